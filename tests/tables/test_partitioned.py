"""A Dask frame means what the same frame means in memory."""

import datetime
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fastgms as gms
from tests import cases

N = 60
X, NOISE = cases.sparse_regression(0, N, 2, true=1)
CODES = np.arange(N) // 20
Y = NOISE + 4 * (CODES == 1)
FRAME = pd.DataFrame({"a": X[:, 0], "g": np.array(["w", "v", "u"])[CODES], "y": Y})
PRICES = [Decimal(k % 7) / 4 for k in range(N)]


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"b": pd.Categorical([f"0{k % 4}" for k in range(N)])}, {}),
        ({"g": pd.Categorical(CODES, [9, 2, 7, 1, 0])}, {}),
        ({"g": pd.Categorical(CODES, range(2000))}, {"intercept": False}),
        ({"g": FRAME.g.where(CODES != 1)}, {"missing": "level"}),
        ({"y": np.where(CODES == 2, np.nan, Y)}, {"missing": "drop"}),
        ({"b": CODES}, {"sample_weight": "b"}),
    ],
)
def test_the_same_answer_as_in_memory(changes, options):
    frame = FRAME.assign(**changes)
    expected = gms.select_variables(frame, "y", **options)
    lazy = dd.from_pandas(frame, npartitions=3)
    for data in [(lazy, "y"), (lazy.drop(columns="y"), lazy["y"])]:
        result = gms.select_variables(*data, **options)
        assert (result.column_names, result.notes) == (expected.column_names, expected.notes)
        np.testing.assert_allclose(result.coef, expected.coef)
        assert result.criterion == pytest.approx(expected.criterion)


@pytest.mark.parametrize("column", [PRICES, [f"0{k % 4}" for k in range(N)]])
def test_numerals_that_dask_may_have_made_of_numbers_are_refused(column):
    with pytest.raises(gms.InputError, match="'b' of the Dask frame holds numbers as text"):
        gms.select_variables(dd.from_pandas(FRAME.assign(b=column), npartitions=3), "y")


def test_decimals_and_categories_from_parquet(tmp_path):
    frame = FRAME.assign(b=PRICES).astype({"g": "category"})
    frame.to_parquet(tmp_path / "rows.parquet")
    result = gms.select_variables(dd.read_parquet(tmp_path / "rows.parquet"), "y", force=["b"])
    assert result.names == ("a", "g=v", "g=w", "b")
    np.testing.assert_allclose(result.coef, gms.select_variables(frame, "y", force=["b"]).coef)


@pytest.mark.parametrize(
    ("column", "doubt"),
    [([f"p{k % 40}" for k in range(N)], "like an identifier"), (range(N), "counts the rows")],
)
def test_doubts_span_partitions(column, doubt):
    frame = FRAME.assign(b=column, y=Y + np.arange(N) * (doubt == "counts the rows"))
    with pytest.warns(gms.SelectionWarning, match=doubt):
        gms.select_variables(dd.from_pandas(frame, npartitions=3), "y")


def test_problem_columns_are_refused_together():
    frame = pd.DataFrame({"id": [f"p{k}" for k in range(1200)], "y": np.arange(1200) % 7})
    frame["t"] = pd.date_range("2020", periods=1200)
    with pytest.raises(gms.InputError, match=r"'t' of X holds dates.*'id'.* 1,200 .*identifier"):
        gms.select_variables(dd.from_pandas(frame, npartitions=3), "y")


def test_bytes_and_times_of_day_are_still_levels(tmp_path):
    hours = [datetime.time(k % 2) for k in range(N)]
    FRAME.assign(g=FRAME.g.map(str.encode), hour=hours).to_parquet(tmp_path / "rows.parquet")
    with pytest.warns(gms.SelectionWarning, match="'hour' holds dates or times"):
        result = gms.select_variables(dd.read_parquet(tmp_path / "rows.parquet"), "y")
    assert result.column_names == ("a", "g=b'v'", "g=b'w'", "hour=01:00:00")
