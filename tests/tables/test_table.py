"""Each column is typed once, and nothing is copied or imported without need."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from fastgms.sklearn import SubsetRegressor
from fastgms.tables import codes, frames
from fastgms.tables.intake import checked_rows
from tests import cases

X, NOISE = cases.sparse_regression(0, 60, 3, true=1)
SOIL, SITE = np.resize(["clay", "sand", "loam"], 60), np.repeat([1, 2], 30)
FRAME = pd.DataFrame({"a": X[:, 0], "soil": SOIL.astype(object), "b": X[:, 1]})
Y = NOISE + 5 * (SOIL == "sand")
TWO = np.column_stack([Y, np.where(np.arange(60) == 4, np.nan, Y)])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    "fit",
    [
        lambda frame: gms.select_variables(frame, Y),
        lambda frame: gms.reduce_rows(iter([(frame, Y)])),
        lambda frame: gms.select_variables_many(frame, TWO, by=SITE, missing="drop"),
        lambda frame: SubsetRegressor().fit(frame, Y),
    ],
)
def test_a_text_column_is_read_once(fit, convert, monkeypatch):
    read, codes_of = [], frames.codes_of
    monkeypatch.setattr(frames, "codes_of", lambda c: read.append(c.name) or codes_of(c))
    fit(convert(FRAME))
    assert read == ["soil"]


def test_a_level_that_the_sample_of_a_long_text_lacks_is_coded(monkeypatch):
    frame = pl.from_pandas(FRAME).with_columns(soil=pl.Series([*SOIL[:-1], "peat"]))
    expected = gms.select_variables(frame.to_pandas(), Y, force=["soil"]).fitted
    monkeypatch.setattr(codes, "_SAMPLE_ROWS", 2)
    np.testing.assert_allclose(gms.select_variables(frame, Y, force=["soil"]).fitted, expected)


def test_floats_are_not_copied():
    for table in (X, pd.DataFrame(X, copy=False)):
        assert np.shares_memory(checked_rows(table, Y, None, "drop").X, X)


@pytest.mark.slow
def test_arrays_do_not_import_narwhals():
    script = (
        "import sys, numpy as np, fastgms as gms; X = np.sin(np.arange(60.0) ** 2).reshape(20, 3);"
        "gms.select_variables_many(X[:, 1:], X[:, 0], by=[0, 1] * 10)[0].predict(X[:, 1:]);"
        "sys.exit('narwhals' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_bad_cell_costs_only_its_group_and_has_its_row_in_the_table():
    frame = FRAME.astype({"b": object})
    frame.loc[40, "b"], frame.loc[50, "a"] = "oops", np.inf
    with pytest.warns(gms.SelectionWarning, match="not fitted"):
        found = gms.select_variables_many(frame, Y, by=SITE)
    assert found[1].to_dict() == gms.select_variables(FRAME[:30], Y[:30]).to_dict()
    mixed, infinite = (problem.fields for problem in found[2].fields["problems"])
    assert (mixed["row"], mixed["other_row"], infinite["row"]) == (40, 30, 50)


def test_a_block_passes_on_its_problem_as_a_field():
    with pytest.raises(gms.InputError) as caught:
        gms.reduce_rows([(X, Y), (X, TWO[:, 1])])
    assert (caught.value.code, caught.value.fields["index"]) == ("data.bad_block", 1)
    error = caught.value.fields["error"]
    assert (error.code, error.fields["row"]) == ("data.missing_value", 4)
