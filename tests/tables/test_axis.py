"""What series stand at, and in which order."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from matplotlib.figure import Figure

import fastgms as gms
from tests import cases

NOISE = np.random.default_rng(0).standard_normal(40)
STEP = NOISE + 20 * (np.arange(40) >= 25)
DAYS = pd.date_range("2020-01-01", periods=40)
UNEVEN = np.r_[0:20, 150:170]


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@given(cases.some_series(8, 40, ["steps", "walk"]), cases.seeds)
def test_any_order_gives_the_sorted_answer(y, seed):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.random(len(y))), np.where(np.arange(len(y)) == seed % 30, np.nan, y)
    rows = rng.permutation(len(y)) if seed % 2 else np.arange(len(y))[::-1]
    for select in (gms.select_kinks, partial(gms.select_changepoints, model="mean")):
        expected, result = (select(y[r], x[r], missing="drop") for r in (slice(None), rows))
        assert result.criterion == expected.criterion
        np.testing.assert_array_equal(result.fitted, expected.fitted[rows])
        np.testing.assert_array_equal(result.residuals, expected.residuals[rows])
        assert "sorted by x" in result.notes[0]
    assert list(rows[result.changepoints]) == list(expected.changepoints)
    assert result.segments == expected.segments


def test_an_unsorted_index():
    result = gms.select_changepoints(pd.Series(STEP, DAYS)[::-1])
    assert (list(result.changepoints), result.locations[0]) == ([14], DAYS[25])
    drawn = result.plot(Figure().subplots()).lines[0]
    np.testing.assert_allclose(drawn.get_ydata(), STEP)
    with pytest.raises(gms.InputError, match="old row numbers"):
        gms.select_changepoints(pd.Series(STEP)[::-1])
    assert gms.select_changepoints(pd.Series(STEP)[::-1].rename_axis("t")).locations[0] == 25


@pytest.mark.parametrize(
    ("y", "x", "printed"),
    [
        (pd.Series(STEP, pd.to_timedelta(7 * np.arange(40), unit="s")), None, "175 s"),
        (STEP, [datetime.timedelta(minutes=m) for m in range(40)], "1500 s"),
        (pd.Series(STEP, DAYS.strftime("%Y-%m-%d")), None, "2020-01-26"),
        (STEP, list(DAYS.strftime("%Y/%m/%d %H:%M+05:30")), "2020-01-26T00:00:00+05:30"),
        (STEP, [f"{2000 + m // 12}-{m % 12 + 1:02}" for m in range(40)], "2002-02-01"),
        (STEP, pl.Series([f"c{99 - i}" for i in range(40)]), "c74"),
        (STEP, [f"{1970 + i}/{(71 + i) % 100:02}" for i in range(40)], "1995/96"),
    ],
)
def test_durations_text_dates_and_labels(y, x, printed):
    result = gms.select_changepoints(y, x)
    assert list(result.changepoints) == [25]
    assert f"at {printed} (" in result.summary()
    result.plot(Figure().subplots()).figure.draw_without_rendering()


@pytest.mark.parametrize(
    "index",
    [
        pd.to_timedelta(UNEVEN, unit="s"),
        (DAYS[0] + pd.to_timedelta(UNEVEN, unit="D")).strftime("%Y-%m-%d"),
    ],
)
def test_a_line_on_an_uneven_index_has_no_kink(index):
    result = gms.select_kinks(pd.Series(3 * UNEVEN + NOISE, index))
    assert result.slopes == pytest.approx([3], abs=0.01)
    np.testing.assert_allclose(result.predict(index), result.fitted)
    with pytest.raises(gms.InputError, match=r"x must hold (dates|durations)"):
        result.predict(1.0)


@pytest.mark.parametrize(
    ("y", "x", "doubt"),
    [
        (NOISE, [202001 + m // 12 * 100 + m % 12 for m in range(40)], "months written as numbers"),
        (NOISE, DAYS.strftime("%Y%m%d").astype(int), "days written as numbers"),
        (pd.Series(NOISE, DAYS.strftime("%d/%m/%Y")), None, "pandas.to_datetime"),
    ],
)
def test_dates_in_disguise_are_refused_where_spacing_matters(y, x, doubt):
    with pytest.raises(gms.InputError, match=doubt):
        gms.select_kinks(y, x)
    for model in ("trend", "auto"):
        with pytest.raises(gms.InputError, match=doubt):
            gms.select_changepoints(y + 5 * np.arange(40), x, model=model)
    assert not gms.select_changepoints(y, x).notes
    assert not gms.select_kinks(NOISE, 202001 + np.arange(40)).notes


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (["a"] * 39 + [None], "text, but None at row 39"),
        (["2020-01-01T00:00Z"] * 39 + ["2020-01-02T00:00"], "time zone, at row 39"),
        (np.array([*range(39), "NaT"], "m8[s]"), "missing duration at row 39"),
    ],
)
def test_bad_axes(x, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_changepoints(STEP, x)


def test_a_tall_array_of_series_warns():
    with pytest.warns(gms.SelectionWarning, match="40 series of 3 points.*transpose"):
        gms.select_changepoints_many(np.column_stack([STEP] * 3))


def test_a_series_of_mostly_missing_values_warns():
    with pytest.warns(
        gms.SelectionWarning, match="only 10 of the 40 rows of y have no missing value"
    ):
        gms.select_changepoints(np.where(np.arange(40) % 4, np.nan, NOISE), missing="drop")
