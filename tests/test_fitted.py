import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from sklearn.tree import DecisionTreeRegressor

import fastgms as gms
from tests import cases
from tests.naive import estimators as naive

X, Y = cases.sparse_regression(0, 40, 5, size=2)
MODELS = [X[:, :k] for k in range(6)]
FITS = [model @ np.linalg.lstsq(model, Y)[0] for model in MODELS]


@settings(max_examples=30)
@given(cases.regressions(5), cases.seeds)
def test_criteria_equal_explicit_projections(data, seed):
    (X, y), rng = data, np.random.default_rng(seed)
    models = [X[:, :k] for k in range(min(X.shape[1], len(y) - 2) + 1)]
    fits = [y, 0 * y, y + rng.standard_normal(len(y)), X @ rng.standard_normal(X.shape[1])]
    result = gms.select_fitted(y, fits, models, np.arange(len(models)))
    spaces = [naive.space(model, k) for k, model in enumerate(models)]
    expected = [naive.criterion(y, fit, spaces) for fit in fits]
    np.testing.assert_allclose(result.criteria, expected, rtol=1e-7, atol=1e-15)
    assert result.criterion == pytest.approx(min(expected), rel=1e-7, abs=1e-15)
    own = naive.criterion(y, result.fitted, [spaces[result.space]])
    assert result.criterion == pytest.approx(own, rel=1e-7, abs=1e-15)


def test_least_squares_fits_are_chosen_as_their_models_are():
    result, usual = (
        gms.select_fitted(Y, FITS, MODELS, range(6)),
        gms.select_model(Y, MODELS, range(6)),
    )
    assert result.index == result.space == usual.index
    for name in ("criterion", "rss", "sigma2", "dimension", "penalty", "weight"):
        assert getattr(result, name) == pytest.approx(getattr(usual, name))


def test_a_tree_that_fits_every_row_does_not_win():
    rng, t = np.random.default_rng(0), np.arange(128.0)[:, None]
    y = 3 * (t[:, 0] >= 32) - 2 * (t[:, 0] >= 96) + rng.standard_normal(128)
    fits = {
        f"{k} leaves": DecisionTreeRegressor(max_leaf_nodes=k).fit(t, y).predict(t)
        for k in (2, 3, 30, 128)
    }
    steps = [t * cells // 128 == np.arange(cells) for cells in (1, 2, 4, 8, 16, 32)]
    result = gms.select_fitted(y, fits, steps, [1, 2, 4, 8, 16, 32])
    assert (result.name, result.dimension, result.exact) == ("3 leaves", 4, True)
    assert result.summary().splitlines()[5].startswith("3 leaves")
    assert json.loads(json.dumps(result.to_dict()))["names"] == list(fits)


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.transpose,
        iter,
        lambda f: pd.DataFrame(np.transpose(f)),
        lambda f: pl.DataFrame(np.transpose(f)),
    ],
)
def test_forms_of_fits(form):
    found, expected = (gms.select_fitted(Y, fits, MODELS, 1) for fits in (form(FITS), FITS))
    np.testing.assert_allclose(found.criteria, expected.criteria)


def test_out_of_time():
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_fitted(Y, FITS, MODELS[::-1], 1, time_limit=0)
    assert (result.exact, result.gap, result.space) == (False, 1.0, 5)


@pytest.mark.parametrize(
    ("fits", "models", "message"),
    [
        ([], MODELS, "fits must be a non-empty"),
        (3.0, MODELS, "fits must be a non-empty"),
        ([Y[:5]], MODELS, r"fits\[0\] has 5 values; it needs 40"),
        ({"forest": Y * np.nan}, MODELS, r"fits\['forest'\] has a missing value"),
        ([Y * 1e200], MODELS, "rescale"),
        (FITS, [], "models must be a non-empty"),
        (FITS, [np.eye(40)], "model 0 has dimension 40"),
    ],
)
def test_bad_input(fits, models, message):
    with pytest.raises(gms.InputError, match=message):
        gms.select_fitted(Y, fits, models, 1)
