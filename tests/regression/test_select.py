"""Variable selection against brute force."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from tests import cases
from tests.marks import any_noise
from tests.naive import variables as naive

pytestmark = [
    any_noise,
    pytest.mark.filterwarnings(
        "ignore:the selected model has|.*overfits|X holds a copy|weights has one value for each row"
    ),
]
methods = st.sampled_from(["gray", "bound"])


def assert_same(result, models):
    found = [result, *result.alternatives]
    assert [tuple(r.support) for r in found] == [m.support for m in models]
    assert [r.dimension for r in found] == [m.dimension for m in models]
    assert [r.criterion for r in found] == pytest.approx([m.criterion for m in models], rel=1e-8)
    assert (result.exact, result.gap) == (True, 0)


@given(
    cases.regressions(),
    cases.penalties,
    st.booleans(),
    st.sampled_from(["default", "paper", "linear", (9, 1, 5, 2, 8, 3, 3, 0, 4)]),
    st.none() | st.integers(0, 9),
    st.sampled_from([1, 1, 4]),
)
@pytest.mark.parametrize("method", ["gray", "bound"])
def test_equals_brute_force(method, data, penalty, intercept, weights, max_size, n_best):
    options = {"penalty": penalty, "intercept": intercept, "weights": weights, "max_size": max_size}
    result = gms.select_variables(*data, method=method, n_best=n_best, **options)
    assert_same(result, naive.select(*data, **options)[:n_best])
    X, y = data
    np.testing.assert_allclose(result.fitted, result.predict(X), atol=1e-7)
    np.testing.assert_allclose(result.fitted + result.residuals, y, atol=1e-9)
    assert result.residuals @ result.residuals == pytest.approx(result.rss, rel=1e-8, abs=1e-15)


@given(cases.regressions(), cases.seeds, methods, st.sampled_from([1, 3]), st.booleans())
def test_force_and_order(data, seed, method, n_best, ordered):
    shuffled = np.random.default_rng(seed).permutation(data[0].shape[1]).tolist()
    options = {
        "force": shuffled[: seed % 2],
        "order": shuffled[::-1][: seed % 7] if ordered else (),
    }
    result = gms.select_variables(*data, method=method, n_best=n_best, **options)
    assert_same(result, naive.select(*data, **options)[:n_best])


@given(cases.regressions(10), cases.seeds, methods, st.sampled_from(["bgh", "aic"]))
def test_groups(data, seed, method, penalty):
    N = data[0].shape[1]
    options = {"groups": np.random.default_rng(seed).integers(0, N, N), "penalty": penalty}
    result = gms.select_variables(*data, method=method, **options)
    best = naive.select(*data, **options)[0]
    assert result.criterion == pytest.approx(best.criterion, rel=1e-8)
    assert (result.dimension, result.exact) == (best.dimension, True)
    assert np.isin(options["groups"], options["groups"][result.support]).sum() == len(
        result.support
    )


@given(cases.regressions(), cases.penalties, st.booleans())
def test_ordered(data, penalty, intercept):
    X = data[0]
    usable = [j for j in range(X.shape[1]) if not intercept or np.ptp(X[:, j])]
    options = {"penalty": penalty, "intercept": intercept}
    models = naive.select(*data, order=range(X.shape[1]), weights="linear", **options)
    nested = [m for m in models if list(m.support) == usable[: m.size]]
    assert_same(gms.select_ordered(*data, **options), nested[:1])


@given(cases.regressions(), methods, st.booleans())
def test_best_subsets(data, method, intercept):
    X, y = data
    results = gms.best_subsets(X, y, method=method, intercept=intercept)
    assert len(results) == min(X.shape[1], len(y) - 2 - intercept) + 1
    models = naive.all_models(X, y, intercept=intercept, max_size=99, penalty="fpe")
    for size, result in enumerate(results):
        assert len(result.support) == size
        assert result.exact
        least = min(m.rss for m in models if m.size <= size)
        assert result.rss == pytest.approx(least, rel=1e-8)
        assert result.dimension == naive.least_squares(X, y, result.support, intercept)[1]
        if ties := naive.ranked([m._replace(criterion=m.rss) for m in models if m.size == size]):
            assert tuple(result.support) == ties[0].support


@given(cases.regressions(), cases.seeds, methods)
def test_units_and_offsets_do_not_matter(data, seed, method):
    X, y = data
    expected = gms.select_variables(X, y, method=method).support
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.choice([-100, -7, 0, 3, 100], X.shape[1] + 1)
    scaled = gms.select_variables(X * scales[:-1], y * scales[-1], method=method)
    np.testing.assert_array_equal(scaled.support, expected)
    shifts = 1e8 * rng.integers(0, 2, X.shape[1] + 1)
    shifted = gms.select_variables(X + shifts[:-1], y + shifts[-1], method=method)
    np.testing.assert_array_equal(shifted.support, expected)


@given(cases.regressions(kinds=["plain", "dummies"]), cases.seeds)
def test_sample_weight_scales_the_rows(data, seed):
    X, y = data
    root = np.random.default_rng(seed).uniform(0.1, 9, len(y))
    root[0] = 0
    result = gms.select_variables(X, y, sample_weight=root**2, penalty="bic")
    scaled = np.column_stack([X, np.ones(len(y))])[1:] * root[1:, None]
    options = {"intercept": False, "force": [X.shape[1]], "penalty": "bic"}
    best = naive.select(scaled, (y * root)[1:], **options)[0]
    assert tuple(result.support) == best.support[:-1]
    assert result.criterion == pytest.approx(best.criterion)


@pytest.mark.parametrize("N", [0, 5, 60])
def test_constant_response_and_pure_noise_give_the_empty_model(N):
    X, noise = cases.sparse_regression(1, 200, N, true=0)
    assert gms.select_variables(X, noise).support.size == 0
    result = gms.select_variables(X, np.full(200, 0.1))
    assert (result.support.size, result.rss, result.exact) == (0, 0, True)
    assert result.intercept == pytest.approx(0.1)


@pytest.mark.parametrize(("n", "N"), [(100, 60), (30, 60)])
def test_perfect_fit_among_many_columns(n, N):
    X, _ = cases.sparse_regression(2, n, N)
    y = 2 * X[:, 7] - X[:, 30] + 1e-6 * X[:, 50] + 5
    result = gms.select_variables(X, y)
    assert (list(result.support), result.rss, result.exact) == ([7, 30, 50], 0, True)


def test_best_subsets_of_a_perfect_fit_do_not_visit_every_tie():
    X, _ = cases.sparse_regression(2, 100, 40)
    results = gms.best_subsets(X, X[:, 7] - X[:, 30])
    assert list(results[5].support) == [0, 1, 2, 7, 30]
    assert all(r.exact for r in results)


def test_a_huge_effect_does_not_hide_small_ones():
    X, y = cases.sparse_regression(3, 300, 50)
    expected = gms.select_variables(X, y, force=[5]).support
    assert list(gms.select_variables(X, y + 1e10 * X[:, 5]).support) == list(expected)


def test_default_bound_warns():
    X, _ = cases.sparse_regression(0, 12, 9)
    with pytest.warns(gms.SelectionWarning, match="default bound"):
        result = gms.select_variables(X, X @ 5.0 ** np.arange(9), penalty="aic")
    assert "default bound" in result.summary()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*default bound")
        gms.select_variables(X, X @ 5.0 ** np.arange(9), penalty="aic", max_size=6)


@pytest.mark.parametrize("method", ["gray", "bound"])
def test_ties_at_exactly_zero_go_to_the_first_supports(method):
    X = cases.sparse_regression(0, 30, 12)[0]
    result = gms.select_variables(X, np.zeros(30), intercept=False, n_best=4, method=method)
    assert [list(r.support) for r in result.alternatives] == [[0], [1], [2]]


@pytest.mark.parametrize("method", ["gray", "bound"])
def test_a_column_that_a_later_group_spans_is_in_no_model_with_it(method):
    X, y = cases.sparse_regression(0, 50, 5, true=5)
    X[:, 0] = X[:, 1] + X[:, 2]
    result = gms.select_variables(
        X, y + X[:, 1], groups=[[1, 2]], penalty="aic", n_best=20, method=method
    )
    supports = [list(r.support) for r in (result, *result.alternatives)]
    assert supports[0] == [1, 2, 3, 4]
    assert len(supports) == 12


@pytest.mark.parametrize(("n", "dimensions"), [(4, [1]), (6, [1, 3]), (7, [1, 3, 5])])
def test_best_subsets_of_groups_end_where_the_rows_do(n, dimensions):
    X, y = cases.sparse_regression(0, n, 6)
    results = gms.best_subsets(X, y, groups=[0, 0, 1, 1, 2, 2])
    assert [(r.dimension, r.exact) for r in results] == [(d, True) for d in dimensions]
