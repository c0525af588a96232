"""One specification: each option means the same in every function and estimator."""

import dataclasses
import inspect
import pickle
import typing

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import fastgms as gms
from fastgms.regression import spec
from fastgms.sklearn import AveragedRegressor, BGHRegressor, SubsetRegressor

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.ModelWarning")
RNG, N = np.random.default_rng(0), 240
FRAME = pd.DataFrame(RNG.standard_normal((N, 4)), columns=list("abcd")).assign(
    g=RNG.choice(["u", "v", "w"], N), site=np.arange(N) // 8, half=np.arange(N) % 2
)
NOISE = np.convolve(RNG.standard_normal(N), [1, 0.6], "same") + RNG.standard_normal(30)[FRAME.site]
X = FRAME[[*"abcdg"]]
Y = 2 * X.a - X.b + 3 * X.a * X.c + 2 * (X.g == "v") + NOISE
OPTIONS = {
    "formula": {"formula": "~ a * c + bs(b, df=4) + g"},
    "requires": {"requires": {"a": ["d"]}},
    "at_most_one": {"at_most_one": [["a", "b"]]},
    "signs": {"signs": {"b": 1}},
    "noise": {"noise": "ar1"},
    "clusters": {"clusters": "site"},
}
each_option = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)


def table(options):
    return FRAME[[*X, "site"]] if "clusters" in options else X


@pytest.mark.parametrize(
    "kind", ["", "Penalised", "Subset", "Select", "Sizes", "Average", "Estimator"]
)
def test_the_types_list_the_options(kind):
    fields = dataclasses.fields(getattr(spec, f"{kind}Spec"))
    typed = typing.get_type_hints(getattr(spec, f"{kind}Options"))
    assert [field.name for field in fields if field.name != "_budgets"] == list(typed)


def test_help_shows_the_options_and_an_unknown_one_is_refused():
    assert inspect.signature(gms.select_ordered).parameters["noise"].default == "iid"
    for call in (lambda: gms.select_ordered(X, Y, n_best=2), lambda: BGHRegressor(n_best=2)):
        with pytest.raises(TypeError, match="n_best"):
            call()


@each_option
def test_many_equal_one_at_a_time(options):
    responses = pd.DataFrame({"y": Y, "z": Y + 4 * X.d})
    found = gms.select_variables_many(table(options), responses, by=FRAME.half, **options)
    for half, results in found.items():
        rows = FRAME.half == half
        for name, result in zip(responses, results, strict=True):
            alone = gms.select_variables(table(options)[rows], responses[name][rows], **options)
            assert (result.names, result.rss) == (alone.names, pytest.approx(alone.rss))
            np.testing.assert_allclose(result.fitted, alone.fitted)


def test_a_formula_of_many_may_have_the_response_and_leaves_out_the_groups():
    frame = X.assign(y=Y, half=FRAME.half)
    found = gms.select_variables_many(frame, by="half", formula="exp(y / 9) ~ .")
    alone = gms.select_variables(X.assign(y=Y)[1::2], formula="exp(y / 9) ~ .")
    assert found[1].column_names == alone.column_names
    np.testing.assert_allclose(found[1].coef, alone.coef)


@each_option
def test_ordered_is_the_best_admissible_leading_part(options):
    result = gms.select_ordered(table(options), Y, **options)
    sources = list(dict.fromkeys(result.model.encoding.sources))
    criteria = []
    for size in range(len(sources) + 1):  # one model at a time, at its weight in that collection
        try:
            alone = gms.select_variables(
                table(options), Y, force=sources[:size], max_size=0, weights=[size], **options
            )
        except gms.InputError:
            continue
        criteria += [alone.criterion] * (len(alone.variables) == size)
    assert result.criterion == pytest.approx(min(criteria))


@each_option
def test_an_estimators_subset_is_the_selection(options):
    found = gms.select_estimator(table(options), Y, **options)
    (subset,) = (fit for fit in (found, *found.alternatives) if fit.method == "subset")
    np.testing.assert_allclose(subset.coef, gms.select_variables(table(options), Y, **options).coef)


@pytest.mark.parametrize(
    ("name", "keeps"),
    [
        ("requires", lambda coef: not coef[0] or coef[3]),
        ("at_most_one", lambda coef: not (coef[0] and coef[1])),
        ("signs", lambda coef: coef[1] >= 0),
    ],
)
def test_constraints_bind_every_estimator(name, keeps):
    methods, y = ["lasso", "elastic_net", "ridge", "pls"], 2 * X.a - X.b + NOISE / 4
    free = gms.select_estimator(X, y, methods=methods)
    found = gms.select_estimator(X, y, methods=methods, **OPTIONS[name])
    assert not all(keeps(fit.coef) for fit in (free, *free.alternatives)) or name == "requires"
    assert all(keeps(fit.coef) for fit in (found, *found.alternatives))
    assert found.criterion == min(
        fit.path()["criterion"].min() for fit in (found, *found.alternatives)
    )


@each_option
@pytest.mark.parametrize(
    ("estimator", "select"),
    [
        (SubsetRegressor, gms.select_variables),
        (BGHRegressor, gms.select_estimator),
        (AveragedRegressor, gms.average_models),
    ],
)
def test_a_regressor_predicts_as_its_function(estimator, select, options):
    rows = table(options)
    fitted = pickle.loads(pickle.dumps(clone(estimator(**options)).fit(rows, Y)))
    np.testing.assert_allclose(fitted.predict(rows), select(rows, Y, **options).fitted)
    assert fitted.feature_importances_.shape == (rows.shape[1],)


def test_a_selector_keeps_the_columns_that_its_terms_read():
    fitted = SubsetRegressor(formula="~ a:c + log(abs(d))").fit(X, Y)
    assert fitted.get_feature_names_out().tolist() == ["a", "c"]
