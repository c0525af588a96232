"""The paper's model, through the public functions."""

import csv
import datetime
import json
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import fastgms as gms
from tests import cases
from tests.naive import changepoints as naive
from tests.series.changepoints import paper

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
bounds = st.none() | st.integers(0, 12) | st.just(1000)


def assert_same(result, model):
    assert tuple(result.changepoints) == model.support
    assert result.criterion == pytest.approx(model.criterion, rel=1e-9)
    assert (result.exact, result.gap, result.dimension) == (True, 0, model.dimension)


def steps(seed, n, cuts, size=1.0):
    return size * (np.searchsorted(cuts, np.arange(n), "right") % 2) + np.random.default_rng(
        seed
    ).normal(size=n)


@given(cases.some_series(3, 12), cases.penalties, bounds, st.integers(1, 12))
def test_equals_full_enumeration(y, penalty, max_changes, length):
    options = {
        "penalty": penalty,
        "max_changes": max_changes,
        "min_length": 1 + length % len(y) // 2,
    }
    expected = naive.select(y, naive.every_segmentation, **options)
    assert_same(paper.select(y, **options), expected)


@settings(max_examples=3 * settings().max_examples)
@given(cases.some_series(9, 90), cases.penalties, bounds, st.just(1) | st.integers(1, 9))
def test_equals_unpruned_programme(y, penalty, max_changes, min_length):
    options = {"penalty": penalty, "max_changes": max_changes, "min_length": min_length}
    expected = naive.select(y, naive.best_by_count, **options)
    assert_same(paper.select(y, **options), expected)
    assert_same(paper.select_many([y], **options)[0], expected)


@given(cases.some_series(5, 200), st.sampled_from([1, 2, 5]), st.sampled_from([-100, -3, 100]))
def test_units_and_offsets_do_not_matter(y, min_length, power):
    expected = list(paper.select(y, min_length=min_length).changepoints)
    for moved in (y + 1e8, y * 10.0**power, (y + 1e8) * 0.1):
        assert list(paper.select(moved, min_length=min_length).changepoints) == expected


@pytest.mark.parametrize("min_length", [1, 7])
@pytest.mark.parametrize("n", [3000, 120_000])
def test_a_huge_step_hides_and_invents_nothing(n, min_length):
    y, late = steps(0, n, [n // 6, n // 2 + 40, n - 500], 3.0), np.arange(n) >= n // 2
    expected = paper.select(y + 100 * late, min_length=min_length)
    result = paper.select(y + 1e9 * late, min_length=min_length)
    assert (len(result.changepoints), result.exact) == (4, True)
    assert list(result.changepoints) == list(expected.changepoints)
    assert result.rss == pytest.approx(expected.rss, rel=1e-7)


def test_noiseless_series():
    assert paper.select(np.full(50, 0.1)).changepoints.size == 0
    result = paper.select(np.repeat([0.1 + 0.2, 0.3, 1e9, 1e-9, 0], 20))
    assert (list(result.changepoints), result.rss, result.exact) == ([40, 60, 80], 0, True)


def test_a_long_shallow_ramp_is_proved():
    n = 200_000
    with pytest.warns(gms.SelectionWarning, match="default bound"):
        result = paper.select(np.arange(n) * 1e-6)
    assert (len(result.changepoints), result.exact) == (int(n / math.log(n)), True)
    assert np.ptp(np.diff(result.changepoints, prepend=0, append=n)) == 1


def test_a_time_out_warns():
    with pytest.warns(gms.SelectionWarning, match="time limit") as caught:
        assert not paper.select(steps(0, 200, [50]), time_limit=0).exact
    assert caught[0].filename == __file__


def test_gains_are_the_cost_of_each_change():
    y = steps(0, 200, [50, 90, 160], 4.0)
    result = paper.select(y)
    w = 1 + gms.BGH()(200, 3, math.log(math.comb(199, 2) * 16)) / 197
    without = [naive.rss(y, np.delete(result.changepoints, i)) * w for i in range(3)]
    np.testing.assert_allclose(result.gains, np.array(without) - result.criterion)


@pytest.mark.parametrize("n", [6, 20, 100, pytest.param(1000, marks=pytest.mark.slow)])
def test_independent_noise_seldom_warns(n):
    results = paper.select_many(np.random.default_rng(n).standard_normal((2000, n)))
    assert np.mean([bool(result.notes) for result in results]) < 0.01


@pytest.mark.slow
def test_ar1_noise():
    noise = lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal((60, 1100)))[:, 100:]
    with pytest.warns(gms.SelectionWarning, match='model="auto"'):
        paper.select(noise[0])
    quiet = paper.select_many(noise, noise="ar1")
    assert np.mean([not len(result.changepoints) for result in quiet]) >= 0.9
    assert np.median([result.rho for result in quiet]) == 0.7
    jumped = paper.select_many(noise + 5 * (np.arange(1000) >= 400), noise="ar1")
    assert np.mean([np.any(np.abs(result.changepoints - 400) <= 5) for result in jumped]) >= 0.9


DAYS = pd.date_range("2020-01-01", periods=40)
Y = steps(0, 40, [25], 20.0)


@pytest.mark.parametrize(
    ("y", "x", "location"),
    [
        (Y, None, 25),
        (Y, np.arange(40) / 2, 12.5),
        (pd.Series(Y, range(1900, 1940)), None, 1925),
        (pd.Series(Y, DAYS), None, "2020-01-26"),
        (pd.Series(Y, DAYS.to_period()), None, "2020-01-26"),
        (pd.Series(Y, DAYS.tz_localize("Asia/Tokyo")), None, "2020-01-26T00:00:00+09:00"),
        (pd.Series(Y, [f"row {i}" for i in range(40)]), None, 25),
        (Y, list(DAYS.date), "2020-01-26"),
        (pl.Series(Y), pl.Series(list(DAYS.date)), "2020-01-26"),
        (Y, pl.Series(DAYS.values).dt.replace_time_zone("Asia/Tokyo"), "2020-01-26T00:00:00+09:00"),
    ],
)
def test_locations_speak_in_x(y, x, location):
    result = pickle.loads(pickle.dumps(paper.select(y, x)))
    printed = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (printed["locations"], printed["segments"][1]["first"]) == ([location], location)
    assert str(location) in repr(result)
    assert str(location) in result.summary().splitlines()[-1]


def test_missing_values_keep_the_original_rows():
    y = Y.copy()
    y[[3, 25]] = np.nan
    result = paper.select(y, missing="drop")
    assert (list(result.changepoints), result.n_samples) == ([26], 38)
    np.testing.assert_allclose(result.fitted + result.residuals, y)
    assert "2 rows with missing values" in result.summary()


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([1, 2], {}, "too few points"),
        (Y, {"min_length": 41}, "min_length is 41"),
        (Y, {"min_length": 0}, "min_length"),
        (Y, {"max_changes": -1}, "max_changes"),
        (Y, {"noise": "red"}, "noise must be"),
        (np.broadcast_to(0.0, 2**31), {}, "split it"),
        (Y, {"x": np.arange(39)}, "39 values"),
        (Y, {"x": [datetime.date(2020, 1, 1)] * 39 + [None]}, "row 39"),
        ([1, 2, np.nan, 4], {}, 'row 2.*missing="drop"'),
        ([1, 2, np.inf, 4], {"missing": "drop"}, "infinite value at row 2"),
        (Y.reshape(4, 5, 2), {}, "1-D"),
        (Y * 1e200, {}, "rescale"),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(gms.InputError, match=cause):
        paper.select(y, **options)


def test_many_takes_lists_arrays_and_frames():
    ragged = [
        cases.series(i, kind, 30 + 9000 * (i == 1) + i) for i, kind in enumerate(cases.SERIES_KINDS)
    ]
    for result, y in zip(paper.select_many(ragged, n_jobs=2), ragged, strict=True):
        assert result.to_dict() == paper.select(y).to_dict()
    frame = pd.DataFrame({"a": Y, "b": Y[::-1]}, DAYS)
    assert [str(r.locations[0])[:10] for r in paper.select_many(frame)] == [
        "2020-01-26",
        "2020-01-16",
    ]
    assert paper.select_many([]) == []
    with pytest.raises(gms.InputError, match="series 0 has a missing value"):
        paper.select_many(np.array([Y * np.nan, Y * np.nan]))


@pytest.mark.parametrize("name", ["nile", "well_log", "coriell_05296", "lai_gbm29", "hc1"])
def test_reference_series(reference, name):
    y = np.genfromtxt(reference / "series" / f"{name}.csv", delimiter=",", names=True)["value"]
    with open(reference / "series" / f"{name}.best.csv") as file:
        least = np.array([float(row["rss"]) for row in csv.DictReader(file)])
    n, count = len(y), np.arange(len(least))
    weight = np.array(
        [math.log(math.comb(n - 1, min(q, (n - 1) // 2)) * (q + 2) ** 2) for q in count.tolist()]
    )
    scores = least * (1 + gms.BGH()(n, count + 1, weight) / (n - count - 1))
    for bound in {1, 2, 7, len(least) // 2, len(least) - 1}:
        result = paper.select(y, max_changes=bound)
        assert (len(result.changepoints), result.exact) == (scores[: bound + 1].argmin(), True)
        assert result.criterion == pytest.approx(scores[: bound + 1].min(), rel=1e-9)
    result = paper.select(y)
    assert result.exact
    assert result.criterion <= scores[: int(n / math.log(n)) + 1].min() * (1 + 1e-9)


@given(cases.seeds, st.integers(4, 10), st.integers(1, 4), st.booleans())
def test_frequent_huge_steps_hide_no_small_ones(seed, digits, min_length, batched):
    rng = np.random.default_rng(seed)
    small = rng.standard_normal(200) + 8 * (rng.random(40) < 0.05).repeat(5)
    huge, large = (small + step * (np.arange(200) // 10 % 2) for step in (10.0**digits, 1e3))
    expected = paper.select(large, min_length=min_length)
    if batched:
        (result,) = paper.select_many([huge], min_length=min_length)
    else:
        result = paper.select(huge, min_length=min_length)
    assert result.exact
    assert result.criterion == pytest.approx(expected.criterion, rel=1e-4)
