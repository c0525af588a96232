"""`predict` warns of rows far from those of the fit, and still gives the linear prediction."""

import numpy as np
import pytest

import fastgms as gms
from fastgms.sklearn import BGHRegressor, SubsetRegressor

FITS = {
    "variables": gms.select_variables,
    "estimator": gms.select_estimator,
    "SubsetRegressor": lambda X, y: SubsetRegressor().fit(X, y),
    "BGHRegressor": lambda X, y: BGHRegressor().fit(X, y),
}


def table(n=60):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 4))
    return X, 100 + 3 * X[:, 1] + rng.standard_normal(n)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_wild_cell_is_named_and_its_prediction_is_unchanged(fit):
    X, y = table()
    model, new = fit(X, y), X[:5].copy()
    new[1, 1], new[3, 1] = 500, -9999
    with pytest.warns(gms.SelectionWarning, match=r"row 3 is -.*2 rows are far out: 1, 3") as seen:
        predicted = model.predict(new)
    assert seen[0].filename == __file__
    result = getattr(model, "result_", model)
    np.testing.assert_allclose(predicted, new @ result.coef + result.intercept)


def test_a_forecast_and_a_wild_cell_in_an_unused_column_pass():
    X, y = table()
    X[:, 1] = np.arange(60)
    result = gms.select_variables(X, y + X[:, 1], force=[1])
    assert result.predict([1e9, 300, 0, 0]) == pytest.approx(400, rel=0.05)


@pytest.mark.filterwarnings("ignore:most rows are not used")
@pytest.mark.parametrize("start", [np.nan, 0.0])
def test_the_range_is_that_of_all_the_rows(start):
    X, y = table(1500)
    X[:1200, 1], y[:1200] = start, 100
    result = gms.select_variables(X, y, missing="drop")
    np.testing.assert_allclose(result.predict(X[1200:]), result.fitted[1200:])


def test_a_constant_fit_and_one_without_rows_do_not_warn():
    X, y = table()
    assert gms.select_variables(X, y, max_size=0).predict(1e9 * X) == pytest.approx(y.mean())
    assert gms.select_variables(gms.reduce_rows([(X, y)])).predict([0, 1e6, 0, 0]) > 1e6
