"""The doors for programs: Gram matrices, parts of a reduction, a ridge, and quiet loops."""

import itertools
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from tests import cases
from tests.marks import any_noise
from tests.naive import exact

pytestmark = [any_noise]
quiet = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def gram(X, y, centred=False):
    Z = np.column_stack([X, y])
    return (Z := Z - centred * Z.mean(axis=0)).T @ Z


@st.composite
def whole_numbers(draw):
    """Rows whose Gram matrix is exact, with ties, copies, zeros and perfect fits."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    X = rng.integers(-2, 3, (draw(st.integers(5, 30)), draw(st.integers(1, 7)))).astype(float)
    if draw(st.booleans()):
        X[:, -1] = X[:, :-1] @ rng.integers(-1, 2, X.shape[1] - 1)
    return X, 3 * X[:, :2].sum(axis=1) + draw(st.booleans()) * rng.integers(-2, 3, len(X))


@given(whole_numbers())
def test_a_gram_matrix_gives_the_best_model_of_exact_arithmetic(data):
    X, y = data
    models = exact.subsets(X, y, None, False, "bgh")
    best = min(models, key=lambda m: (float(f"{m[0]:.9g}"), m[1], m[2]))
    found = gms.select_gram(gram(X, y), len(y))
    assert (tuple(np.flatnonzero(found.selected)), found.exact, found.gap) == (best[2], True, 0)
    assert found.criterion == pytest.approx(best[0], abs=1e-9)
    assert np.sum((y - X @ found.coef) ** 2) == pytest.approx(found.rss, abs=1e-9)


@quiet
@pytest.mark.parametrize("width", [3, 12, 40])
@pytest.mark.parametrize(
    "options", [{}, {"force": [2, 0], "max_size": 1}, {"penalty": "bic", "force": [0, 1]}]
)
def test_a_stack_equals_its_rows(width, options):
    data = [cases.sparse_regression(k, 90 + k % 3, width, true=2) for k in range(6)]
    data[1][0][:, 1], data[2][0][:, 2] = 2 * data[1][0][:, 0], 0.0
    grams = np.reshape([gram(X, y, True) for X, y in data], (2, 3, width + 1, width + 1))
    found = gms.select_gram(grams, [[90, 91, 92]] * 2, centred=True, **options)
    assert found.exact.all()
    for at, (X, y) in zip(np.ndindex(2, 3), data, strict=True):
        expected = gms.select_variables(X, y, **options)
        assert np.flatnonzero(found.selected[at]).tolist() == expected.support.tolist()
        assert found.criterion[at] == pytest.approx(expected.criterion)
        np.testing.assert_allclose(found.coef[at], expected.coef, atol=1e-9)


def test_a_winner_that_rounding_could_unseat_is_not_proved():
    X, y = cases.sparse_regression(0, 200, 4, true=1)
    twin = X[:, 0] + 1e-5 * X[:, 3]
    matrix = gram(np.column_stack([X[:, 0], twin, X[:, 1]]), 30 * X[:, 0] + X[:, 2])
    assert gms.select_gram(gram(X, y).astype(np.float32), 200).exact
    with pytest.warns(gms.SearchWarning, match="rounding"):
        found = gms.select_gram(matrix, 200)
    assert not found.exact
    assert 0 < found.gap <= 1


def test_a_stack_that_runs_out_of_time_says_so():
    grams = [gram(*cases.sparse_regression(k, 100, 90, true=40)) for k in range(3)]
    with pytest.warns(gms.SearchWarning, match="time ran out for 3"):
        assert (gms.select_gram(grams, 100, time_limit=0).gap > 0).all()
    assert gms.select_gram(np.empty((0, 3, 3)), 9).selected.shape == (0, 2)


@pytest.mark.parametrize(
    ("matrix", "n", "code"),
    [
        ([[1, 2], [2, 1]], 9, "data.not_gram"),
        ([[1, 0], [0.5, 1]], 9, "data.not_gram"),
        ([[1, 1, 0], [1, 1, 0.5], [0, 0.5, 1]], 9, "data.not_gram"),
        ([[1, np.nan], [np.nan, 1]], 9, "data.not_gram"),
        ([[1, 0, 0], [0, 1, 0]], 9, "data.gram_shape"),
        (np.eye(2), 9.5, "data.gram_rows"),
        (np.eye(2), [9, 9], "data.gram_rows"),
        (np.eye(2), 1, "data.too_few_rows"),
    ],
)
def test_what_is_no_gram_matrix_is_refused(matrix, n, code):
    with pytest.raises(gms.InputError) as caught:
        gms.select_gram(matrix, n)
    assert caught.value.code == code


def test_one_reduction_serves_any_columns_and_any_response():
    X, y = cases.sparse_regression(0, 90, 3, true=2)
    frame = pl.DataFrame(X, ["a", "b", "c"]).with_columns(g=np.repeat([*"pqr"], 30), y=y)
    reduced = gms.reduce_rows([(frame, "y")])
    for columns, target in [(["g", "b"], None), ([4, "g", "c"], "a")]:
        own = frame.select("y" if name == 4 else name for name in columns)
        found = gms.select_variables(reduced.take(columns, target), force=["g"])
        expected = gms.select_variables(own, frame[target or "y"], force=["g"])
        np.testing.assert_allclose(found.predict(frame), expected.fitted)
    many = gms.select_variables_many(reduced, ["a", 4])
    expected = gms.select_variables_many(frame, ["a", "y"])
    assert [m.criterion for m in many] == pytest.approx([m.criterion for m in expected])
    moments = gms.reduce_moments(np.cov(X.T), 90, X.mean(axis=0)).take([2], 0)
    assert gms.select_variables(moments).rss == pytest.approx(
        gms.select_variables(X[:, 2:], X[:, 0]).rss
    )
    for columns, target in [(["a"], "a"), (["a"], "g"), ([4], None)]:
        with pytest.raises(gms.InputError, match="one column of numbers"):
            reduced.take(columns, target)


@quiet
@given(whole_numbers(), st.sampled_from([0, 1e-3, 2]), st.sampled_from(["auto", "bound"]))
def test_the_best_few_of_each_size_with_a_ridge(data, ridge, method):
    X, y = data[0] + np.sin(np.arange(data[0].size) ** 2).reshape(data[0].shape), data[1]
    Z, centred = (X - X.mean(axis=0)) / X.std(axis=0) / len(y) ** 0.5, y - y.mean()

    def objective(own):
        A = Z[:, list(own)]
        coef = np.linalg.solve(A.T @ A + ridge * np.eye(len(own)), A.T @ centred)
        return centred @ (centred - A @ coef)

    for size, first in enumerate(
        gms.best_subsets(X, y, ridge=ridge, n_best=3, max_size=2, method=method)
    ):
        expected = sorted(map(objective, itertools.combinations(range(X.shape[1]), size)))[:3]
        assert [m.rss for m in (first, *first.alternatives)] == pytest.approx(expected, abs=1e-8)
        shrunk = ridge * len(y) * np.sum((first.coef * X.std(axis=0)) ** 2)
        assert np.sum(first.residuals**2) + shrunk == pytest.approx(first.rss, abs=1e-8)


@pytest.mark.parametrize(("action", "count"), [("default", 1), ("always", 3)])
def test_a_doubt_that_repeats_is_shown_once_whatever_its_figures(action, count):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter(action)
        for width in (5, 6, 7):
            gms.select_variables(*cases.sparse_regression(0, 200, width, true=2), penalty="aic")
    assert [w.message.code for w in seen] == ["model.penalty_overfits"] * count
    assert len({str(w.message) for w in seen}) == count
