"""Selection from a covariance matrix agrees with the rows, or says why it may not."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from fastgms.data import load_diabetes

X, y, names = load_diabetes()
FRAME = pd.DataFrame(X, columns=names).assign(y=y)


def moments(frame):
    return gms.reduce_moments(frame.cov(), len(frame), frame.mean())


@pytest.mark.parametrize("options", [{}, {"intercept": False, "force": ["age"]}])
def test_moments_give_the_fit_of_the_rows(options):
    expected = gms.select_variables(FRAME, "y", **options)
    rest = gms.reduce_rows([(FRAME[200:], "y")])
    for reduced in (
        pickle.loads(pickle.dumps(moments(FRAME))),
        gms.reduce_moments(FRAME.corr(), 442, FRAME.mean(), deviations=FRAME.std()),
        moments(FRAME[:200]) + moments(FRAME[200:]),
        rest + moments(FRAME[:200]),
    ):
        assert isinstance(reduced, gms.ReducedMoments)
        found = gms.select_variables(reduced, **options)
        assert (found.names, found.exact) == (expected.names, True)
        assert found.criterion == pytest.approx(expected.criterion, rel=1e-10)
        np.testing.assert_allclose(found.predict(FRAME), expected.fitted, rtol=1e-9)


def test_a_first_column_may_label_the_rows():
    labelled = pl.DataFrame({"name": list(FRAME), **FRAME.cov().to_dict("list")})
    assert gms.reduce_moments(labelled, 442).names == tuple(names)


def test_without_means_the_intercept_is_unknown():
    reduced = gms.reduce_moments(FRAME.cov(), 442)
    result = gms.select_variables(reduced)
    assert result.to_dict()["intercept"] is None
    assert "the intercept is unknown" in result.summary()
    for call in (
        lambda: result.predict(FRAME),
        lambda: gms.select_variables(reduced, intercept=False),
        lambda: moments(FRAME) + reduced,
    ):
        with pytest.raises(gms.InputError, match="means"):
            call()
    with pytest.raises(gms.InputError, match="wrong intercept"):
        gms.reduce_moments(FRAME.corr(), 442, FRAME.mean())


@pytest.mark.parametrize(
    ("stored", "error"),
    [
        (lambda matrix: matrix.round(2), 5e-3),
        (lambda matrix: matrix.round(3).astype("f4"), 5e-4),
        (lambda matrix: np.char.mod("%.5g", matrix).astype(float), 5e-6),
        (lambda matrix: matrix.astype("f4"), 2.0**-21),
        (lambda matrix: matrix, 4e-14),
    ],
)
def test_the_rounding_is_told_from_the_entries(stored, error):
    reduced = gms.reduce_moments(stored(FRAME.corr().to_numpy()), 442)
    assert reduced.rounding[2, 10] / 441 == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("stored", [np.float64, np.float32, lambda matrix: matrix.round(3)])
def test_no_fit_is_perfect_by_rounding(stored):
    matrix = stored(np.corrcoef(np.c_[X[:, :4], X[:, 1] * 9 + X[:, 2]].T))
    with pytest.warns(gms.SelectionWarning, match="closer than the rounded matrix can tell"):
        result = gms.select_variables(gms.reduce_moments(matrix, 442))
    assert result.names == ("x1", "x2")
    assert result.rss > 0


def test_copies_and_constants_are_passed_over_as_in_the_rows():
    rows = np.c_[X, 3 * X[:, 2], np.ones(442), y]
    result = gms.select_variables(gms.reduce_moments(np.cov(rows.T), 442))
    assert list(result.support) == [1, 2, 3, 4, 5, 8]


def test_wide_moments_keep_the_rank_of_their_rows():
    reduced = moments(FRAME[:8])
    assert len(reduced.factor) == 8
    found, expected = (gms.best_subsets(*data, max_size=3) for data in ([reduced], [X[:8], y[:8]]))
    assert [r.rss for r in found] == pytest.approx([r.rss for r in expected], rel=1e-8)


@pytest.mark.parametrize(
    "select", [gms.select_variables, gms.select_ordered, lambda *data: gms.best_subsets(*data)[2]]
)
def test_an_answer_that_rounding_changed_is_doubted(select):
    changed = quiet = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        rows = rng.standard_normal((300, 6)) + seed % 4 * 2 * rng.standard_normal((300, 1))
        rows[:, -1] += 0.5 * rows[:, :3].sum(axis=1) * (seed % 3 + 1) ** -1
        with warnings.catch_warnings(action="ignore", category=gms.SelectionWarning):
            found = select(gms.reduce_moments(np.corrcoef(rows.T).round(2), 300))
        differs = found.names != select(rows[:, :-1], rows[:, -1]).names
        doubted = any("rounding" in note for note in found.notes)
        assert doubted or not differs
        changed, quiet = changed + differs, quiet + (not doubted)
    assert changed
    assert quiet


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, 0.2], [0.5, 1]], {}, "not symmetric: for column 0 and column 1"),
        ([[1, 2], [2, 1]], {}, "not positive semidefinite"),
        ([[1, 0], [0, -1]], {}, "column 1 has a negative variance"),
        ([[1, 0.9, 0.9], [0.9, 1, 0.55], [0.9, 0.55, 1]], {}, "eigenvalue -0.02"),
        ([[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]], {"rounding": 0}, "eigenvalue -0.003"),
        ([[1, np.nan], [0.5, 1]], {}, "both triangles"),
        (np.ones((2, 3)), {}, "must be square"),
        (np.eye(2), {"n": 1}, "n must be"),
        (np.eye(2), {"means": [1]}, "1 values for 2 columns"),
        (np.eye(2), {"rounding": 2}, "rounding must be"),
        (2 * np.eye(2), {"deviations": [1, 2]}, "1 on its diagonal"),
        (FRAME.cov()[::-1], {}, "row 'y' where the columns have 'age'"),
        (FRAME.cov(), {"means": FRAME.mean()[::-1]}, "means has the row 'y'"),
    ],
)
def test_bad_input(matrix, options, message):
    with pytest.raises(gms.InputError, match=message):
        gms.reduce_moments(matrix, **{"n": 50} | options)


def test_a_negative_eigenvalue_within_the_rounding_is_accepted():
    reduced = gms.reduce_moments([[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]], 50)
    assert np.linalg.matrix_rank(reduced.factor) == 3
