import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fastgms as gms
from fastgms.sklearn import SubsetRegressor
from tests import cases

X, Y = cases.sparse_regression(0, 120, 6, true=2, size=2)
FRAME = pd.DataFrame(X, columns=list("abcdef"))


@pytest.mark.filterwarnings("ignore")
def test_check_estimator():
    assert {check["status"] for check in check_estimator(SubsetRegressor())} <= {
        "passed",
        "skipped",
    }


def test_as_a_selector_with_names():
    pipeline = make_pipeline(StandardScaler(), SubsetRegressor(force=["f"]), Ridge())
    pipeline.set_output(transform="pandas").fit(FRAME, Y)
    assert list(pipeline[-1].feature_names_in_) == ["a", "d", "f"]
    assert pipeline.score(FRAME, Y) > 0.8


def test_as_a_regressor_in_a_grid_search():
    grid = {"penalty": ["bgh", gms.BGH(2)], "max_size": [1, 3]}
    search = GridSearchCV(SubsetRegressor(), grid).fit(FRAME, Y)
    assert search.best_params_["max_size"] == 3
    assert search.best_estimator_.result_.names == ("a", "d")


def test_sample_weight_is_a_relative_precision():
    weight = np.linspace(1, 5, 120)
    expected = gms.select_variables(X, Y, sample_weight=weight)
    np.testing.assert_allclose(
        SubsetRegressor().fit(X, Y, 1000 * weight).predict(X), expected.fitted
    )
