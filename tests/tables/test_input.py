"""What variable selection accepts, what it refuses, and what it returns."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from tests import cases
from tests.marks import any_noise

pytestmark = any_noise

X, Y = cases.sparse_regression(0, 60, 6)
X = np.round(4 * X)
NAMES = list("abcdef")


def changed(array, index, value, dtype=None):
    array = array.astype(dtype or array.dtype)
    array[index] = value
    return array


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.int8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.float16),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: a.tolist(),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: a[::-1].copy()[::-1],
        np.asfortranarray,
        np.ma.masked_invalid,
        read_only,
    ],
)
def test_kinds_of_array(convert):
    y = np.round(3 * Y)
    given_x, given_y = convert(X), convert(y)
    result = gms.select_variables(given_x, given_y)
    np.testing.assert_allclose(result.fitted, gms.select_variables(X, y).fitted, atol=1e-10)
    np.testing.assert_array_equal(given_x, X)
    np.testing.assert_array_equal(given_y, y)


def test_booleans_and_untouched_flags():
    floats = (X > 0) * 1.0
    assert gms.select_variables(X > 0, Y > 0).rss == gms.select_variables(floats, (Y > 0) * 1.0).rss
    assert floats.flags.writeable


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        (changed(X, (7, 2), np.nan), Y, {}, 'NaN.*row 7, column 2.*missing="drop"'),
        (changed(X, (7, 2), np.inf), Y, {"missing": "drop"}, "infinite value at row 7, column 2"),
        (changed(X[:5], (4, 2), np.nan), Y[:5], {}, "row 4, column 2"),
        (np.ma.masked_array(X, changed(X * 0, (3, 1), 1)), Y, {}, "row 3, column 1"),
        (X, changed(Y, 9, -np.inf), {}, "y has an infinite value at row 9"),
        (changed(X, (3, 1), "4", object).tolist(), Y, {}, "text.*row 3, column 1"),
        (changed(X, (3, 1), 1j, complex), Y, {}, "complex number at row 3, column 1"),
        ([[1, 2], [3]], Y, {}, "different lengths"),
        (X, Y[:-1], {}, "60 rows and y has 59"),
        (X[:2], Y[:2], {}, "too few rows"),
        (X[:0], Y[:0], {}, "too few rows"),
        (X[:4], Y[:4], {"force": [0, 1, 2]}, "too few rows"),
        (X[:, 0], Y, {}, "2-D"),
        (X, X, {}, "y must be 1-D"),
        (X, None, {}, "y is missing"),
        (X, Y * 1e200, {}, "rescale y"),
        (X, Y, {"method": "fast"}, "method must be one of"),
        (X, Y, {"penalty": "cp"}, "penalty must be one of"),
        (X, Y, {"penalty": gms.BGH}, "penalty must be one of"),
        (X, Y, {"penalty": lambda n, D, L: -1.0 * D}, "returned -1.0 at D = 1"),
        (X, Y, {"penalty": lambda n, D, L: D[:2]}, "one value for each D"),
        (X, Y, {"penalty": lambda n, D, L: np.inf}, "infinite for every model"),
        (X, Y, {"weights": "flat"}, "weights must be one of"),
        (X, Y, {"weights": [0, 1]}, "each size from 0 to 6"),
        (X, Y, {"weights": [0, -1, 1, 1, 1, 1, 1]}, r"weights\[1\]"),
        (X, Y, {"max_size": -1}, "max_size"),
        (X, Y, {"max_size": 2.5}, "max_size"),
        (X, Y, {"n_best": 0}, "n_best"),
        (X, Y, {"n_best": 10**9}, "n_best must be at most"),
        (X, Y, {"force": [6]}, "force has column 6"),
        (X, Y, {"force": ["a"]}, "no column names"),
        (X, Y, {"force": [True]}, "positions or names"),
        (X, Y, {"order": [1, 1]}, "twice"),
        (X, Y, {"groups": [0, 1]}, "one label for each"),
        (X, Y, {"groups": [[0, 1], [1, 2]]}, "twice"),
        (X, Y, {"intercept": "no"}, "intercept"),
        (X, Y, {"missing": "skip"}, "missing must be"),
        (X, Y, {"sample_weight": -np.ones(60)}, "negative at row 0"),
        (X, Y, {"time_limit": -1}, "time_limit"),
        (X, Y, {"n_jobs": 0}, "n_jobs"),
        (X, Y, {"progress": "yes"}, "progress"),
        (*cases.sparse_regression(0, 200, 70), {"method": "gray"}, 'use method="bound"'),
    ],
)
def test_bad_input_names_its_cause(x, y, options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_variables(x, y, **options)


def test_k_of_one_is_allowed():
    result = gms.select_variables(X, Y, penalty=gms.BGH(K=1))
    rest = 60 - result.dimension
    expected = rest / (rest - 1) * gms.edkhi(result.dimension + 1, rest - 1, result.weight)
    assert result.penalty == pytest.approx(expected)


def test_dropped_rows_are_counted_and_keep_their_places():
    result = gms.select_variables(changed(X, (7, 2), np.nan), changed(Y, 9, np.nan), missing="drop")
    expected = gms.select_variables(np.delete(X, [7, 9], 0), np.delete(Y, [7, 9]))
    np.testing.assert_allclose(np.delete(result.residuals, [7, 9]), expected.residuals, atol=1e-10)
    assert result.criterion == pytest.approx(expected.criterion)
    assert "2 rows with missing values were dropped" in result.summary()


def test_result_object():
    result = gms.select_variables(X, Y, n_best=3, force=[5])
    assert result.names == tuple(f"x{j}" for j in result.support)
    assert not np.delete(result.coef, result.support).any()
    assert result.sigma2 == result.rss / (60 - result.dimension)
    assert len(repr(result)) < 120
    assert all(word in result.summary() for word in ("proved optimal", "x5 (forced)", "Runners-up"))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rss = 0
    with pytest.raises(ValueError, match="read-only"):
        result.coef[0] = 0
    with pytest.raises(TypeError):
        iter(result)
    with pytest.raises(gms.InputError, match="5 columns"):
        result.predict(X[:, 1:])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_keep_their_names(frame):
    columns = dict(zip(NAMES, X.T, strict=True))
    result = gms.select_variables(frame(columns), frame({"y": Y})["y"], force="f")
    assert result.names == tuple(NAMES[j] for j in gms.select_variables(X, Y, force=[5]).support)
    reordered = frame(dict(reversed(columns.items())))
    np.testing.assert_allclose(result.predict(reordered), result.fitted)
    with pytest.raises(gms.InputError, match="lacks the column 'f'"):
        result.predict(frame({name: columns[name] for name in "abcde"}))
    with pytest.raises(gms.InputError, match="did you mean 'f'"):
        gms.select_variables(frame(columns), Y, force="F")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("dtype", [np.float16, np.longdouble])
def test_rare_floats_pass_the_checks_of_a_long_table(dtype):
    table, y = np.tile(X, (2, 1)), np.append(Y, Y + 0.1)
    for labels in (None, np.arange(120) % 3):
        rare = None if labels is None else labels.astype(dtype)
        result = gms.select_variables(table.astype(dtype), y, absorb=rare)
        assert result.coef == pytest.approx(gms.select_variables(table, y, absorb=labels).coef)
    table[[0, -1], 0] = np.inf
    with pytest.raises(gms.InputError, match="infinite"):
        gms.select_variables(table.astype(dtype), y)
