"""Many series with ``by``, or with shared covariates and weights."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms

RNG = np.random.default_rng(0)
SITE = np.tile(["south", "north", "west"], 40)
Y = RNG.standard_normal(120) + 9 * ((SITE == "north") & (np.arange(120) > 60))
DAYS = np.datetime64("2024-01-01") + np.arange(120) // 3
BESIDE = {"covariates": RNG.standard_normal(120), "sample_weight": RNG.uniform(1, 2, 120)}


@pytest.mark.parametrize(
    ("y", "beside"),
    [
        (Y, {}),
        (Y, {"x": DAYS}),
        (Y, BESIDE),
        (pd.Series(Y, DAYS), {}),
        (pd.DataFrame({"a": Y, "b": RNG.standard_normal(120)}), {}),
    ],
)
def test_each_group_is_fitted_as_it_would_be_alone(y, beside):
    results = gms.select_changepoints_many(y, by=SITE, **beside)
    assert list(results) == ["south", "north", "west"]
    assert list(results["north"].changepoints) == [20]
    for label, result in results.items():
        own = {name: values[label == SITE] for name, values in beside.items()}
        assert result.to_dict() == gms.select_changepoints(y[label == SITE], **own).to_dict()


@pytest.mark.parametrize("kind", [list, pd.Series, pd.Index, pl.Series])
def test_groups_come_in_any_container_and_go_to_an_executor(kind):
    with ThreadPoolExecutor(1) as executor:
        results = gms.select_changepoints_many(kind(Y), by=kind(SITE.tolist()), executor=executor)
    assert [list(result.changepoints) for result in results.values()] == [[], [20], []]


def test_a_group_that_cannot_be_fitted_has_its_error():
    y, by = np.append(Y, [1, 2]), np.append(SITE, ["tiny", "tiny"])
    y[8] = np.nan
    with pytest.warns(gms.DataWarning) as caught:
        results = gms.select_changepoints_many(y, by=by)
    assert (results["west"].code, results["west"].fields["row"]) == ("data.missing_value", 8)
    assert results["tiny"].code == "data.too_few_points"
    assert list(results["north"].changepoints) == [20]
    assert [w.message.fields["subject"] for w in caught] == ["group 'west'", "group 'tiny'"]
    assert {w.message.fields["doubt"].code for w in caught} == {"data.not_fitted"}


def test_an_error_in_the_search_spares_the_rest_of_a_batch():
    with pytest.warns(gms.DataWarning, match="rescale"):
        results = gms.select_changepoints_many(Y * np.where(SITE == "west", 1e200, 1), by=SITE)
    assert results["west"].code == "data.squares_overflow"
    assert list(results["north"].changepoints) == [20]


def test_groups_with_the_same_doubt_share_a_warning():
    with pytest.warns(gms.ModelWarning, match="few distinct values") as caught:
        gms.select_changepoints_many(RNG.random(120) < 0.5, by=SITE, model="mean")
    (warning,) = caught
    assert warning.message.fields["doubt"].code == "model.few_distinct_values"
    assert warning.message.fields["others"] == ("group 'north'", "group 'west'")


def test_rows_without_a_label_can_be_dropped():
    with pytest.warns(gms.DataWarning, match="in 3 of the rows"):
        results = gms.select_changepoints_many(Y, by=[None] * 3 + list(SITE[3:]), missing="drop")
    assert [result.n_samples for result in results.values()] == [39] * 3


def test_labels_in_another_order_than_the_rows_are_refused():
    with pytest.raises(gms.InputError, match="in another order"):
        gms.select_changepoints_many(pd.Series(Y), by=pd.Series(SITE)[::-1])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"by": SITE[1:]}, "data.lengths_differ"),
        ({"by": SITE, "x": DAYS[1:]}, "data.lengths_differ"),
        ({"by": "site"}, "data.labels_shape"),
        ({"by": [[1]] * 120}, "data.unhashable"),
        ({"by": [None, *SITE[1:]]}, "data.missing_value"),
        ({"by": [None] * 120, "missing": "drop"}, "data.no_groups"),
        ({"by": SITE, "sample_weight": -np.ones(120)}, "data.nothing_fitted"),
    ],
)
def test_bad_groups_are_refused(options, code):
    with pytest.raises(gms.InputError) as caught:
        gms.select_changepoints_many(Y, **options)
    assert caught.value.code == code


def test_series_share_their_covariates_and_weights():
    series = RNG.standard_normal((2, 120)) + 9 * (np.arange(120) >= 70)
    for result, y in zip(gms.select_changepoints_many(series, **BESIDE), series, strict=True):
        assert result.to_dict() == gms.select_changepoints(y, **BESIDE).to_dict()


@pytest.mark.parametrize("options", [{}, {"model": "auto"}, {"min_length": 5}])
def test_a_bad_series_has_its_error_in_its_place(options):
    good = RNG.standard_normal(60) + 9 * (np.arange(60) >= 20)
    series = [[1.0], good, good * np.nan, good * 1e200, ["a", "b"], [], good[::-1]]
    with pytest.warns(gms.SelectionWarning, match="not fitted") as caught:
        found = gms.select_changepoints_many(series, **options)
    assert [found[i].changepoints.tolist() for i in (1, 6)] == [[20], [40]]
    codes = ["too_few_points", "missing_value", "squares_overflow", "not_number", "too_few_points"]
    assert [found[i].code for i in (0, 2, 3, 4, 5)] == [f"data.{code}" for code in codes]
    assert [one.message.fields["subject"] for one in caught] == [
        f"series {i}" for i in (0, 2, 3, 4)
    ]
    with pytest.raises(gms.InputError) as error:
        gms.select_changepoints_many([[1.0], [2.0]], **options)
    assert error.value.code == "data.too_few_points"


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, lambda rows: pd.DataFrame(rows.T)])
def test_each_series_may_have_its_own_weights(form):
    series, weights = RNG.standard_normal((2, 40)), RNG.uniform(1, 2, (2, 40))
    found = gms.select_changepoints_many(form(series), sample_weight=form(weights))
    for result, y, own in zip(found, series, weights, strict=True):
        assert result.criterion == gms.select_changepoints(y, sample_weight=own).criterion
    with pytest.raises(gms.InputError, match="weights for 2 series, but there are 1"):
        gms.select_changepoints_many(series[:1], sample_weight=form(weights))
