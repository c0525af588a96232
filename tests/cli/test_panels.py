"""Several series in one file, and what the file's own layout says about the columns' roles."""

import io

import numpy as np
import pandas as pd
import pytest

YEARS = np.arange(1991, 2021)
NOISE = np.random.default_rng(0).normal(0, 0.3, (4, 30))
WIDE = pd.DataFrame(NOISE + 6 * np.less_equal.outer([2003, 2011, 1999, 3000], YEARS), columns=YEARS)
WIDE.insert(0, "sex", ["f", "m"] * 2)
WIDE.insert(0, "land", ["=North", "=North", "South", "South"])
LONG = WIDE.melt(["land", "sex"], var_name="year", value_name="rate")
FOUND = {"=North, f": [2003], "=North, m": [2011], "South, f": [1999], "South, m": []}


def locations(done):
    return {one["group"]: one["locations"] for one in done.result}


def test_each_row_of_a_wide_file_is_a_series(run):
    done = run(WIDE.to_csv(index=False), "changepoints")
    assert locations(done) == FOUND
    assert list(done.rows[0].items())[:3] == [("land", "'=North"), ("sex", "f"), ("year", "1991")]


@pytest.mark.parametrize("by", ["", "--by land", "--by land,sex"])
def test_a_panel_with_a_plain_key_is_fitted_apart(run, by):
    done = run(LONG.to_csv(index=False), f"changepoints --column rate --x year {by}")
    assert locations(done) == FOUND


def test_a_short_series_beside_a_long_one_is_not_pooled(run):
    rows = pd.concat([LONG[::4], LONG[3::4][:3].assign(sex="f")])
    done = run(rows.to_csv(index=False), "changepoints --column rate --x year")
    assert locations(done)["=North"] == [2003]


@pytest.mark.parametrize(
    "key",
    [[1, 2, 3, 4], ["Jan", "Apr", "Jul", "Oct"], ["a", "a", "b", "b"]],
    ids=["numbers", "months", "with repeats"],
)
def test_a_doubtful_key_is_refused_until_a_flag_settles_it(run, key):
    content = LONG[["year", "rate"]].assign(part=key * 30).to_csv(index=False)
    line = "changepoints --column rate --x year"
    done = run(content, line)
    assert (done.status, "--by part fits each on its own; --pool" in done.err) == (2, True)
    assert len(run(content, f"{line} --by part").result) == len(set(key))
    assert run(content, f"{line} --pool").result["n_samples"] == 120


def test_a_command_without_groups_refuses_a_panel(run):
    assert "keep the rows of one" in run(LONG.to_csv(), "signal --column rate --x year").err


def test_a_stray_repeat_is_no_panel(run):
    rows = LONG[::4].assign(sex=["f", "m"] * 15, year=[1992, *YEARS[1:]])
    assert run(rows.to_csv(index=False), "changepoints --column rate --x year").result["locations"]


HOURS = pd.date_range("2024-03-13", periods=48, freq="h")
TEMP = np.resize(NOISE, 48) + 9 * (np.arange(48) >= 30)


@pytest.mark.parametrize("x", ["Date,Time", "Time,Date", "Date"])
@pytest.mark.parametrize(
    ("day", "clock"),
    [("%Y-%m-%d", "%H:%M:%S"), ("%d/%m/%Y", "%H.%M.%S"), ("%Y%m%d", "%I:%M %p"), (None, None)],
)
def test_a_date_and_a_time_are_one_axis(run, x, day, clock):
    frame = pd.DataFrame({"Date": HOURS.date, "Time": HOURS.time, "temp": TEMP})
    content = frame.to_parquet()
    if day:
        content = frame.assign(Date=HOURS.strftime(day), Time=HOURS.strftime(clock)).to_csv()
    done = run(content, f"changepoints --column temp --x {x}")
    assert done.result["locations"] == ["2024-03-14T06:00"]


def test_two_columns_that_are_no_date_and_time_are_refused(run):
    done = run(LONG.to_csv(index=False), "changepoints --column rate --x year,sex")
    assert "one of dates and one of times of day" in done.err


def test_replicates_are_no_panel(run):
    content = LONG.assign(id=range(120))[["id", "year", "rate"]].to_csv(index=False)
    assert "--by" not in run(content, "changepoints --column rate --x year").err


@pytest.mark.parametrize(
    "line", ["nonzero --column 2003", "variables --target 2003 --columns 2002"]
)
def test_a_named_year_is_still_a_column(run, line):
    wide = pd.DataFrame(NOISE.T, columns=[2001, 2002, 2003, 2004]).to_csv(index=False)
    assert run(wide, line).result["n_samples"] == 30


def test_a_stored_index_is_no_candidate(run):
    frame = pd.DataFrame(NOISE.T, columns=list("abcy")).set_index([YEARS, NOISE[3]])
    frame.to_parquet(file := io.BytesIO())
    done = run(file.getvalue(), "variables --target y")
    assert done.result["names"] == []
    assert "__index_level_1__" in done.err
