"""Scales, seasons, several columns, spread, and the ends of a monitored series."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.signal import lfilter

import fastgms as gms
from benchmarks.monitoring import CASES, measure
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
T = np.arange(420)
NOISE, OTHER, THIRD = np.random.default_rng(0).standard_normal((3, 420))
AFTER = T >= 250
DAYS = np.datetime64("2023-01-02") + T
WEEK = np.array([1, 1.1, 1.1, 1.05, 0.95, 0.5, 0.45])[T % 7]


def codes(result):
    return [one.code for one in result.notices]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("drift")])
def test_each_kind_of_series_is_mostly_right(name):
    all_found, no_other = measure(CASES[name], 6, 7)
    # Among many close changes, the criterion often adds one.
    assert (all_found if name.startswith("steps every") else no_other) > 0.6


def test_the_log_scale_is_the_search_of_the_logs_in_the_callers_units():
    y = np.exp(np.where(AFTER, 3 - T / 100, T / 200) + 0.1 * NOISE)
    result = gms.select_changepoints(y, scale="log", model="trend")
    logs = gms.select_changepoints(np.log(y), model="trend")
    assert (result.scale, result.exact, list(result.changepoints)) == ("log", True, [250])
    assert result.criterion == pytest.approx(logs.criterion)
    np.testing.assert_allclose(result.log_coef, logs.coef)
    np.testing.assert_allclose(result.fitted, np.exp(logs.fitted))
    np.testing.assert_allclose(result.predict([500]), np.exp(logs.predict([500])))
    np.testing.assert_allclose(result.coef[0, ::-1], np.polyfit(T[:250], result.fitted[:250], 1))
    ours, theirs = result.effects().row(0, named=True), logs.effects().row(0, named=True)
    assert ours["after"] == pytest.approx(np.exp(theirs["after"]))
    assert ours["percent_low"] == pytest.approx(100 * np.expm1(theirs["low"]))
    assert (result.intervals() == logs.intervals()).all()


@pytest.mark.parametrize(
    ("y", "scale"),
    [
        (np.exp(1.5 * NOISE + 4 * AFTER), "log"),
        (np.random.default_rng(1).poisson(np.where(AFTER, 40, 1)), "sqrt"),
        (30 * (OTHER > 0.8) + NOISE + 9 * AFTER, "rank"),
        (np.exp(NOISE) * (np.where(AFTER, -0.7, 1) < OTHER), "rank"),
        (100 + NOISE + 5 * AFTER, "linear"),
    ],
)
def test_auto_chooses_the_scale(y, scale):
    result = gms.select_changepoints(y, model="auto")
    assert (result.scale, list(result.changepoints)) == (scale, [pytest.approx(250, abs=10)])
    last = y[np.setdiff1d(T[result.changepoints[0] :], result.outliers)]
    level = np.exp(np.log(last).mean()) if scale == "log" else last.mean()
    assert result.means[1] == pytest.approx(level)
    assert gms.select_changepoints(y, model="auto", scale="linear").scale == "linear"


@pytest.mark.parametrize("rows", [[40], [40, 300], [40, 41, 300], range(3, 420, 21)])
def test_rare_events_among_zeros_are_no_changes(rows):
    assert not gms.select_changepoints(
        np.exp(NOISE) * np.isin(T, rows), model="auto"
    ).changepoints.size


def test_zeros_on_the_log_scale_are_replaced_with_a_warning():
    y = np.round(np.exp(NOISE + 4 * AFTER))
    with pytest.warns(gms.DataWarning, match=f"{np.sum(y == 0)} such values were taken as 0.5"):
        result = gms.select_changepoints(y, scale="log")
    assert result.means[0] == pytest.approx(np.exp(np.log(np.maximum(y[:250], 0.5)).mean()))


@pytest.mark.parametrize(
    "options", [{"model": "auto"}, {"period": "week"}, {"period": "7d"}, {"period": 7}]
)
def test_a_season_follows_the_dates_in_any_order_and_goes_on(options):
    kept = np.random.default_rng(1).permutation(np.flatnonzero(OTHER > -1))
    truth = 100 * WEEK + 15 * AFTER
    result = gms.select_changepoints((truth + NOISE)[kept], DAYS[kept], **options)
    assert (result.period, list(result.locations)) == (7, [DAYS[np.min(kept[kept >= 250])]])
    np.testing.assert_allclose(result.predict(DAYS[-7:] + 700), truth[-7:], atol=0.6)
    assert result.effects()["change"][0] == pytest.approx(15, abs=0.4)


def test_office_hours_keep_to_local_time_across_a_change_of_the_clocks():
    hours = pd.date_range("2024-03-04", periods=1008, freq="h", tz="Europe/Paris")
    busy = 10.0 * ((hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5))
    y = busy + 4 * (np.arange(1008) >= 300) + np.random.default_rng(0).standard_normal(1008)
    result = gms.select_changepoints(y, hours, model="auto")
    assert (result.period, list(result.changepoints), result.outliers.size) == (168, [300], 0)
    np.testing.assert_allclose(result.predict(hours.tz_convert("UTC")), result.fitted)


def test_auto_finds_the_whole_period_and_can_be_told_that_there_is_none():
    y = np.array([0, 9, 0, 9, 0, 9, 3])[T % 7] + NOISE  # its strongest wave is the third harmonic
    assert gms.select_changepoints(y, model="auto").period == 7
    assert gms.select_changepoints(y, model="auto", period=[]).period is None


def test_several_periods_with_covariates_that_share_one():
    driver = 2 * np.sin(T * np.pi / 5) + OTHER
    y = 9 * WEEK + 4 * np.sin(T * np.pi / 5) + 3 * driver + 6 * AFTER + 0.3 * NOISE
    result = gms.select_changepoints(y, T / 2, period=[3.5, 5], covariates=driver)
    assert list(result.changepoints) == [250]
    np.testing.assert_allclose(result.coef[:, 1], 3, atol=0.06)


@pytest.mark.parametrize("options", [{"model": "auto"}, {"period": 7}])
def test_a_season_without_noise_leaves_no_false_change(options):
    assert list(gms.select_changepoints(WEEK + AFTER, **options).changepoints) == [250]


def test_each_column_has_its_own_model_and_says_whether_it_moved():
    frame = pl.DataFrame(
        {
            "odometer": (1 + np.tanh(OTHER)).cumsum(),
            "sensor": NOISE + 6 * (T >= 100) + 40 * (T == 30),
            "visits": 100 * WEEK + 15 * AFTER + THIRD,
            "flat": 0.0,
        }
    )
    result = gms.select_changepoints(frame, DAYS, model="auto")
    assert (list(result.changepoints), 30 in result.outliers) == ([100, 250], True)
    assert result.moved.tolist() == [[False, True, False, False], [False, False, True, False]]
    table = result.effects().filter("moved")
    assert table["column"].to_list() == ["sensor", "visits"]
    np.testing.assert_allclose(table["change"], [6, 15], atol=0.4)
    np.testing.assert_allclose(result.predict(DAYS), result.fitted, atol=1e-8)


def test_joined_columns_still_name_a_redundant_covariate():
    Z = np.column_stack([THIRD, 2 * THIRD])
    result = gms.select_changepoints(np.c_[NOISE, OTHER], covariates=Z, model="auto")
    assert "data.redundant_covariates" in codes(result)


def test_a_bend_in_one_column_is_as_hard_to_place_as_it_is_alone():
    y = np.abs(T - 200) / 10 + NOISE
    alone, joined = (gms.select_changepoints(v, model="auto") for v in (y, np.c_[y, OTHER]))
    assert np.ptp(alone.intervals()) > 5
    np.testing.assert_allclose(joined.intervals(), alone.intervals(), atol=1)


def test_a_smooth_year_is_a_season_even_in_dependent_noise_or_in_rain():
    rng, days = np.random.default_rng(0), np.arange(1300)
    year = np.cos(days * 2 * np.pi / 365.25)
    warmth = lfilter([1], [1, -0.75], rng.standard_normal(1300)) + 6 * year
    rain = rng.exponential(5, 1300) * (rng.random(1300) < 0.4 + 0.3 * year)
    for y in (warmth, rain):
        result = gms.select_changepoints(y, DAYS[0] + days, model="auto")
        assert (result.changepoints.size, result.period) == (0, pytest.approx(365.25, rel=0.02))
        assert np.mean(result.fitted) == pytest.approx(np.mean(y), abs=0.1)


def test_a_change_of_spread_is_measured_around_the_level():
    y = 20 * (T >= 100) + NOISE * np.where(AFTER, 4, 1)
    spread, both = (gms.select_changepoints(y, model=m) for m in ("spread", "distribution"))
    assert list(spread.changepoints) == [pytest.approx(250, abs=4)]
    np.testing.assert_allclose(spread.spreads, [1, 4], rtol=0.1)
    np.testing.assert_allclose(spread.predict([0, 200]), [0, 20], atol=0.3)
    (row,) = spread.effects().to_dicts()
    assert row["percent_low"] < 300 < row["percent_high"] < 400
    assert list(both.changepoints) == pytest.approx([100, 250], abs=4)
    assert both.effects().filter("moved")["measure"].to_list() == ["level", "spread"]


def test_min_effect_drops_small_changes_but_not_their_sum():
    y = np.repeat([100, 102, 120, 122, 124, 126, 128], 60) + 0.1 * OTHER
    every, large = (gms.select_changepoints(y, min_effect=m) for m in (1.5, "3%"))
    assert (len(every.changepoints), every.exact) == (6, True)
    assert 120 in large.changepoints
    assert len(large.changepoints) == 2
    assert large.effects()["percent"].min() >= 3
    assert (large.exact, large.gap) == (False, pytest.approx(1 - every.criterion / large.criterion))
    assert "model.small_changes_dropped" in codes(large)


def test_min_effect_keeps_a_change_of_slope():
    y = 100 + np.abs(T - 200) / 5 + 0.1 * NOISE
    assert len(gms.select_changepoints(y, model="trend", min_effect="5%").changepoints) == 1


@pytest.mark.parametrize("model", ["mean", "auto"])
def test_a_change_in_an_outage_may_be_anywhere_in_it(model):
    y, out = NOISE + 20 * AFTER, abs(T - 250) < 10
    holed = gms.select_changepoints(
        np.where(out, np.nan, y)[::-1], DAYS[::-1], missing="drop", model=model
    )
    absent = gms.select_changepoints(y[~out], DAYS[~out], model=model)
    assert (419 - holed.intervals()).tolist() == [[241, 260]]
    for result in (holed, absent):
        assert (result.location_intervals() == DAYS[[241, 260]]).all()
        assert f"{DAYS[241]} to {DAYS[260]}" in result.summary()


@pytest.mark.parametrize("options", [{}, {"model": "mean"}, {"outliers": True}, {"scale": "rank"}])
def test_a_last_point_that_jumps_is_too_early_to_tell(options):
    for row in (419, 400):
        result = gms.select_changepoints(NOISE + 15 * (row == T), DAYS, **options)
        assert ("model.too_early_to_tell" in codes(result)) == (row == 419)


def test_the_effects_of_many_series_are_ranked():
    sizes = {"a": 5, "b": 0, "c": -30}
    y = np.concatenate([100 + size * AFTER + NOISE for size in sizes.values()])
    table = gms.collect_effects(
        gms.select_changepoints_many([*y, 1], by=[*np.repeat(list(sizes), 420), "lone"])
    )
    assert table["group"].to_list() == ["c", "a"]
    assert (table["percent_low"] < np.array([-30, 5])).all()
    assert (table["percent_high"] > np.array([-30, 5])).all()
    with pytest.raises(gms.InputError, match="results"):
        gms.collect_effects([gms.select_nonzero(NOISE)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "exp"}, "scale must be"),
        ({"scale": "log"}, 'negative at row 1, which scale="log"'),
        ({"period": "fortnight"}, "period must be"),
        ({"period": [7, -1]}, "period must be"),
        ({"period": "week"}, "needs dates"),
        ({"period": "year", "x": DAYS}, "spans 1.2 cycles"),
        ({"period": "day", "x": DAYS}, "too far apart"),
        ({"min_effect": "5 percent"}, "min_effect must be"),
        ({"min_effect": 1, "n_changes": 2}, "not supported with n_changes"),
        ({"min_effect": 1, "covariates": OTHER}, "not supported with covariates"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_changepoints(NOISE, **options)


@settings(max_examples=3 * settings().max_examples)
@given(
    cases.some_series(3, 120),
    st.sampled_from(["mean", "trend", "auto", "auto", "spread", "distribution"]),
    st.sampled_from([None, None, "log", "sqrt", "rank"]),
    st.sampled_from([{}, {}, {"period": 3}, {"period": [2, 7.5]}, {"min_effect": "20%"}]),
    st.sampled_from(
        [
            {},
            {"min_length": 3},
            {"n_changes": 1},
            {"outliers": True},
            {"noise": "ar1"},
            {"min_share": 0.1},
        ]
    ),
    st.sampled_from([{}, {"sample_weight": T % 3}, {"covariates": OTHER}]),
    st.sampled_from([None, T // 2, DAYS[::-1], (T * T).astype("m8[s]"), T.astype(str)]),
    st.sampled_from(["one", "one", "holed", "two", "huge"]),
)
def test_any_options_give_a_whole_result_or_a_refusal(y, model, scale, more, bounds, data, x, form):
    n, y = len(y), np.abs(y) * (1e120 if form == "huge" else 1)
    y = np.column_stack([y, y[::-1] ** 2]) if form == "two" else y
    y = np.where((T[:n] % 9 == 4) & (form == "holed"), np.nan, y.T).T
    data = {name: values[:n] for name, values in data.items()}
    x = None if x is None else x[:n]
    try:
        result = gms.select_changepoints(
            y, x, model=model, scale=scale, missing="drop", **more, **bounds, **data
        )
    except gms.InputError as error:
        if error.notice.family == "option" or error.notice.code == "data.too_few_points":
            return
        raise
    result = pickle.loads(pickle.dumps(result))
    count, size = len(result.changepoints), np.nanmax(np.abs(result.fitted)) + np.nanmax(y)
    assert result.exact or "min_effect" in more
    assert count == bounds.get("n_changes", count)
    np.testing.assert_allclose(result.fitted + result.residuals, y, atol=1e-9 * size)
    again = result.predict(T[:n] if x is None else x, data.get("covariates"))
    np.testing.assert_allclose(again, result.fitted, atol=1e-6 * size)
    table = result.effects()
    assert len(table) == result.moved.size
    assert (table["low"] <= table["high"]).all()
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.summary()
    if n % 8 == 0:
        result.plot(Figure().subplots()).figure.draw_without_rendering()
