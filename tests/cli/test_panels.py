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


def test_a_pooled_panel_names_the_flag_that_then_works(run):
    content = LONG.to_csv(index=False)
    pooled = run(content, "changepoints --column rate --x year")
    assert "--by land,sex" in pooled.err
    assert "file.pooled" in [one["code"] for one in pooled.result["notices"]]
    assert "--by land,sex" in run(content, "changepoints --column rate --x year --by land").err
    apart = run(content, "changepoints --column rate --x year --by land,sex")
    assert locations(apart) == FOUND
    assert "repeats" not in apart.err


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
