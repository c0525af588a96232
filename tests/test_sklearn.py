import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fastgms as gms
from fastgms.sklearn import BGHRegressor, SubsetRegressor
from tests import cases

X, Y = cases.sparse_regression(0, 120, 6, true=2, size=2)
FRAME = pd.DataFrame(X, columns=list("abcdef"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [SubsetRegressor(), BGHRegressor()], ids=repr)
def test_check_estimator(model):
    assert {check["status"] for check in check_estimator(model)} <= {"passed", "skipped"}


def test_the_choice_among_estimators_is_that_of_the_function():
    frame = FRAME.assign(g=list("pqr") * 40)
    grid = {"methods": [["pls"], ["lasso", "elastic_net"]]}
    model = GridSearchCV(BGHRegressor(force=["f"]), grid, cv=2).fit(frame, Y).best_estimator_
    expected = gms.select_estimator(frame, Y, methods=model.methods, force=["f"])
    assert (model.method_, model.parameter_) == (expected.method, expected.parameter)
    np.testing.assert_allclose(model.predict(frame), expected.fitted)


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


CODES = np.arange(120) % 3
SHIFTED = Y + 5 * (CODES == 1)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(b=pd.Categorical(CODES)),
        FRAME.assign(b=np.array(["u", "v", "w"])[CODES]),
        pl.from_pandas(FRAME.assign(b=np.array(["u", "v", "w"])[CODES])),
    ],
)
def test_a_frame_means_what_it_does_to_the_function(frame, intercept):
    model = SubsetRegressor(fit_intercept=intercept, force=[5]).fit(frame, SHIFTED)
    expected = gms.select_variables(frame, SHIFTED, intercept=intercept, force=[5])
    assert model.result_.to_dict() == expected.to_dict()
    assert tuple(model.get_feature_names_out()) == expected.variables == ("a", "b", "d", "f")
    assert model.transform(frame).shape == (120, 4)
    np.testing.assert_allclose(model.predict(frame), expected.fitted)
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        np.testing.assert_allclose(model.predict(frame.to_numpy()), expected.fitted)


def test_missing_values_and_a_named_response():
    frame = FRAME.assign(b=np.array(["u", None, "w"])[CODES], c=FRAME.c.where(FRAME.index > 1))
    with pytest.raises(ValueError, match='missing="level"'):
        SubsetRegressor().fit(frame, SHIFTED)
    model = SubsetRegressor(missing="level").fit(frame.assign(y=SHIFTED), "y")
    expected = gms.select_variables(frame, SHIFTED, missing="level")
    np.testing.assert_allclose(model.predict(frame), expected.fitted)
    assert model.transform(frame).shape == (120, 3)
    numbers = frame.drop(columns="b").to_numpy()
    assert SubsetRegressor(missing="drop").fit(numbers, Y).predict(numbers).shape == (120,)


@pytest.mark.parametrize("kind", ["category", str])
def test_a_categorical_is_never_one_slope(kind):
    with pytest.raises(gms.InputError, match="column 'a'"):
        SubsetRegressor().fit(FRAME.astype({"a": kind}), Y)


def test_the_response_never_explains_itself():
    with pytest.raises(gms.InputError, match="copy of y"):
        SubsetRegressor().fit(FRAME.assign(y=Y), Y)
    with pytest.warns(gms.DataWarning, match="left out"):
        model = SubsetRegressor().fit(np.column_stack([X, Y]), Y)
    np.testing.assert_allclose(model.coef_, [*gms.select_variables(X, Y).coef, 0])


def test_labels_in_another_order_are_refused():
    with pytest.raises(gms.InputError, match="y has the same row labels"):
        SubsetRegressor().fit(FRAME[::-1], pd.Series(Y))


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
def test_copies_of_rows_merge_when_dummies_outnumber_them():
    frame = FRAME[:8].assign(g=list("pqrspqrs"))
    twice = SubsetRegressor().fit(pd.concat([frame, frame]), np.tile(Y[:8], 2))
    assert twice.result_.n_samples == 8
    np.testing.assert_allclose(twice.coef_, SubsetRegressor().fit(frame, Y[:8]).coef_)


@pytest.mark.parametrize("kind", [SubsetRegressor, BGHRegressor])
@pytest.mark.parametrize("hold", [np.asarray, pd.DataFrame])
def test_an_estimator_that_allows_nan_predicts_at_it(kind, hold):
    holed = np.where(np.arange(120)[:, None] == 5, np.nan, X)
    model = kind(missing="drop").fit(hold(holed), Y)
    predicted = model.predict(hold(holed))
    assert model.__sklearn_tags__().input_tags.allow_nan
    assert np.flatnonzero(np.isnan(predicted)).tolist() == [5]
    np.testing.assert_allclose(predicted, model.result_.fitted)
    with pytest.raises(ValueError, match=r"NaN|missing"):
        kind().fit(hold(X), Y).predict(hold(holed))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [SubsetRegressor, BGHRegressor])
def test_check_estimator_where_nan_is_allowed(kind):
    checks = check_estimator(kind(missing="drop"))
    assert {check["status"] for check in checks} <= {"passed", "skipped"}


@pytest.mark.parametrize("kind", [SubsetRegressor, BGHRegressor])
def test_importances_are_of_the_columns_of_the_frame(kind):
    frame = pd.DataFrame({"g": list("pqrs") * 30}).join(FRAME)
    selector = SelectFromModel(kind(), threshold=1.0, importance_getter="feature_importances_")
    selector.fit(frame, Y + 5 * (frame.g == "r"))
    assert list(selector.get_feature_names_out()) == ["g", "a", "d"]
    assert selector.transform(frame).shape == (120, 3)
