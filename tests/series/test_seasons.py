"""Calendars against pandas, and the fit of a season against a dense regression."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.series.calendars import Cycle, Timeline, wall_clock
from fastgms.series.seasons import fit_season, in_slots, in_waves, season_at
from fastgms.tables.axis import as_axis
from tests import cases


def timeline(x):
    return Timeline.of(as_axis(x), len(x))


@pytest.mark.parametrize("zone", ["Europe/Paris", "Australia/Lord_Howe", "Asia/Kolkata", None])
def test_the_wall_clock_follows_summer_time(zone):
    moments = pd.date_range("2024-03-01", "2024-11-01", freq="37min", tz=zone)
    assert (wall_clock(as_axis(moments)) == moments.tz_localize(None).to_numpy()).all()


@pytest.mark.parametrize(
    ("name", "slots", "field"),
    [("day", 24, "hour"), ("week", 7, "day_of_week"), ("year", 12, "month")],
)
def test_uneven_dates_fall_in_the_calendars_own_slots(name, slots, field):
    seconds = np.sort(np.random.default_rng(0).integers(0, 10**8, 3000))
    moments = pd.to_datetime(seconds, unit="s", utc=True).tz_convert("America/New_York")
    times = timeline(moments)
    found = in_slots(times.cycle(name), slots, times).slot_of_rows(times)
    assert len(set(zip(found, getattr(moments, field), strict=True))) == slots == len(set(found))


def test_readings_around_the_hour_share_a_slot():
    jitter = np.random.default_rng(0).integers(-5, 6, 240)
    times = timeline(np.datetime64("2024-01-01", "s") + 3600 * np.arange(240) + jitter)
    found = in_slots(times.cycle("day"), 24, times).slot_of_rows(times).reshape(10, 24)
    assert (found == found[0]).all()


def test_a_number_on_dates_means_rows():
    working, hours = (
        pd.bdate_range("2024", periods=90),
        pd.date_range("2024", periods=900, freq="h"),
    )
    assert timeline(working).cycle(5.0) == Cycle("day", 7)
    kept = np.random.default_rng(0).random(900) > 0.1
    assert timeline(hours[kept]).cycle(168.0).length == pytest.approx(7)
    assert timeline(pd.date_range("2000", periods=60, freq="MS")).cycle(12.0) == Cycle("month", 12)


@given(cases.seeds, st.integers(2, 9), st.sampled_from([0, 0.6, 1]))
def test_a_season_is_the_least_squares_one_if_nothing_is_clipped(seed, slots, rho):
    rng = np.random.default_rng(seed)
    t = np.flatnonzero(rng.random(150) < 0.8)
    times, y = timeline(t), rng.uniform(-1, 1, len(t)) + t % slots
    season = in_slots(Cycle("x", slots), slots, times), in_waves(Cycle("x", 17.3), 2, times)
    angles = 2 * np.pi * np.outer(t / 17.3, [1, 2])
    design = np.column_stack([np.eye(slots)[t % slots], np.cos(angles), np.sin(angles)])
    filtered = np.column_stack([design[1:] - rho * design[:-1], np.ones(len(t) - 1)])
    expected = design @ np.linalg.lstsq(filtered, y[1:] - rho * y[:-1], rcond=1e-9)[0][:-1]
    assert np.ptp(season_at(fit_season(season, times, y, rho)[0], times) - expected) < 1e-7


def test_a_spike_and_a_jump_have_little_say():
    t = np.arange(140)
    times, pattern = timeline(t), (t % 7 > 4) - 2 / 7
    y = pattern + 0.01 * np.sin(t**2) + 50 * (t >= 80) + 90 * (t == 20)
    season = fit_season((in_slots(Cycle("x", 7), 7, times),), times, y, 1.0)[0]
    np.testing.assert_allclose(season_at(season, times), pattern, atol=0.02)
