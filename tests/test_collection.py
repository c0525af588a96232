"""Any collection, and the penalties that every selector shares."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given

import fastgms as gms
from fastgms import collection
from tests import cases
from tests.controls import StopsAfter
from tests.naive import variables as naive

X, Y = cases.sparse_regression(0, 40, 8, size=2.0)
SELECTORS = {
    "variables": (lambda **o: gms.select_variables(X, Y, **o), math.log(8)),
    "ordered": (lambda **o: gms.select_ordered(X, Y, **o), 0),
    "nonzero": (lambda **o: gms.select_nonzero(Y + 30 * (Y[3] == Y), **o), math.log(40)),
    "changepoints": (lambda **o: gms.select_changepoints(Y, **o), math.log(40)),
    "kinks": (lambda **o: gms.select_kinks(Y, max_level=4, **o), math.log(16)),
    "signal": (lambda **o: gms.select_signal(Y, max_degree=0, **o), 0),
    "model": (lambda **o: gms.select_model(Y, [X[:, :k] for k in range(9)], 1, **o), 0),
}


@given(cases.regressions(5), cases.penalties)
@pytest.mark.filterwarnings("ignore:.*overfits")
def test_equals_brute_force(data, penalty):
    X, y = data
    models = naive.all_models(X, y, intercept=False, penalty=penalty)
    weights = [
        naive.weight("default", X.shape[1], min(X.shape[1], len(y) // 2), m.size) for m in models
    ]
    best, designs = naive.ranked(models)[0], [X[:, list(m.support)] for m in models]
    for scale in (1, 1e-100):
        result = gms.select_model(y * scale, [d / scale for d in designs], weights, penalty=penalty)
        assert models[result.index].support == best.support
        assert result.criterion / scale**2 == pytest.approx(best.criterion, rel=1e-8)
    rss, ranks = [m.rss for m in models], [m.dimension for m in models]
    assert gms.select_rss(rss, ranks, weights, len(y), penalty=penalty).index == result.index


def test_dimension_is_the_rank_and_offsets_do_not_matter():
    ones = np.ones(40)
    models = [None, ones, *(np.column_stack([ones, X[:, :k], 2 * X[:, 0]]) for k in (1, 5, 8))]
    result = gms.select_model(Y + 1e8, models, range(5))
    assert (list(result.dimensions), result.index) == ([0, 1, 2, 6, 9], 3)
    np.testing.assert_allclose(
        result.residuals, gms.select_model(Y, models, range(5)).residuals, atol=1e-6
    )
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        assert not gms.select_model(Y, models, 1, time_limit=0).exact


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gms.select_model(Y, [], []), "non-empty"),
        (lambda: gms.select_model(Y, [X, X[1:]], 1), r"models\[1\] has shape"),
        (lambda: gms.select_model(Y, [X * np.nan], 1), r"models\[0\] has a missing"),
        (lambda: gms.select_model(Y, [X], [1, 2]), "one value for each"),
        (lambda: gms.select_model(Y, [X, np.eye(40)], 1), "model 1 has dimension 40"),
        (lambda: gms.select_rss([1, -1], [1, 2], 1, 9), r"rss\[1\]"),
        (lambda: gms.select_rss([2, 1], [1, 2.5], 1, 9), "whole number"),
        (lambda: gms.select_rss([2], [1], 1, 9).fitted, "given no data"),
        (lambda: gms.Kullback(1.0, 2), "K1 must"),
        (lambda: gms.Kullback(3, 2), "K2 must"),
        (lambda: gms.select_nonzero([1, 2, 3, 4], penalty="kullback"), "5 are needed"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gms.InputError, match=cause):
        call()


@pytest.mark.parametrize("name", SELECTORS)
@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
def test_kullback_and_complexity_in_every_selector(name):
    select, index = SELECTORS[name]
    result = select(penalty=gms.Kullback(1.2, 3))
    D, N = result.dimension, 40 - result.dimension
    star = 1.5 * max(0, 1.2 * (D + 1) * N / (N - 1) * gms.efish(D + 1, N - 1, result.weight) - D)
    assert 40 * math.log(result.criterion / 40) == pytest.approx(
        40 * math.log(result.sigma2) + star
    )
    result = select(penalty=gms.Complexity(1.05))
    assert result.penalty == pytest.approx(
        1.05**2 * gms.theory.phi_inverse(index) * result.dimension
    )


def test_kullback_minimises_its_own_criterion_within_its_bound():
    x, y, penalty = X[:11], Y[:11], gms.Kullback()

    def criterion(support):
        D, weight = len(support) + 1, naive.weight("default", 8, 5, len(support))
        return 11 * math.log(naive.least_squares(x, y, support)[0] / (11 - D)) + penalty.star(
            11, D, weight
        )

    supports = [s for k in range(6) for s in itertools.combinations(range(8), k)]
    assert tuple(gms.select_variables(x, y, penalty=penalty, max_size=8).support) == min(
        supports, key=criterion
    )


@pytest.mark.parametrize("name", SELECTORS)
@pytest.mark.parametrize("penalty", ["aic", "fpe", "bic", "amdl", "bgh"])
@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
def test_weak_penalties_warn_on_large_collections(name, penalty):
    select, index = SELECTORS[name]
    warned = any("overfits" in note for note in select(penalty=penalty).notes)
    assert warned == (index > 0 and penalty in ("aic", "fpe", "bic"))


def test_a_large_design_is_fitted_in_slices(monkeypatch):
    X = np.random.default_rng(0).standard_normal((3000, 400))
    Y, models = X.sum(axis=1) + np.cos(np.arange(3000)), [np.c_[X, X[:, 0] - X[:, 1]], X[:, :1]]
    sliced, (coef, (rss,), *_) = gms.select_model(Y, models, 1), np.linalg.lstsq(X, Y)
    assert (list(sliced.dimensions), sliced.rss) == ([400, 1], pytest.approx(rss))
    np.testing.assert_allclose(sliced.coef, [*coef, 0])
    monkeypatch.setattr(collection, "Control", lambda *_: StopsAfter(2))
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        assert list(gms.select_model(Y, models, 1).dimensions) == [-1, 1]
