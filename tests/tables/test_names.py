"""Whatever holds named columns keeps the names, or is refused."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import fastgms as gms
from tests import cases

X, Y = cases.sparse_regression(0, 60, 3, true=1, size=3)
FRAME = pd.DataFrame(X, columns=list("abc"))
TURNED = FRAME[list("bca")]


class OtherFrame:
    """A frame of a library that narwhals does not know."""

    def __init__(self, frame):
        self.columns, self.frame = list(frame), frame

    def __getitem__(self, name):
        return self.frame[name].to_numpy()

    def __array__(self, dtype=None, copy=None):
        return self.frame.to_numpy(dtype)


@pytest.mark.parametrize(
    "hold",
    [
        pa.RecordBatch.from_pandas,
        OtherFrame,
        lambda frame: list(frame.itertuples()),
        lambda frame: list(frame.itertuples(index=False)),
        lambda frame: next(frame.itertuples(index=False)),
    ],
)
def test_predict_goes_by_name(hold):
    result = gms.select_variables(FRAME, Y, force=["a"])
    predicted = result.predict(hold(TURNED))
    np.testing.assert_allclose(predicted, result.fitted[: len(predicted)])


def test_named_tuples_with_other_names_go_by_position():
    frame = FRAME.add_suffix(" (mm)")  # no field can have such a name
    result = gms.select_variables(frame, Y)
    np.testing.assert_allclose(result.predict(list(frame.itertuples(index=False))), result.fitted)


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda hold: gms.select_variables(hold(FRAME.assign(y=Y, g=["p", "q"] * 30)), "y"),
        lambda hold: gms.select_variables_many(hold(FRAME.assign(y=Y, g=[1, 2] * 30)), "y", by="g")[
            1
        ],
        lambda hold: gms.select_variables_many(X, hold(FRAME.add(Y, axis=0)))[-1],
        lambda hold: gms.select_variables(gms.reduce_rows([(hold(FRAME), Y)])),
        lambda hold: gms.select_fitted(Y, hold(FRAME), [np.ones((60, 1)), X], 1.0),
        lambda hold: gms.select_changepoints(hold(FRAME)),
        lambda hold: gms.select_changepoints(Y, covariates=hold(FRAME[["a"]])),
        lambda hold: gms.select_changepoints_many(hold(FRAME), by=[1, 2] * 30)[2],
        lambda hold: gms.select_changepoints_many(hold(FRAME))[-1],
        lambda hold: gms.select_signal(Y, x=hold(FRAME[["a", "b"]])),
    ],
)
def test_a_record_batch_with_a_stored_index_is_read_as_its_frame(call):
    def batch(frame):
        index = pd.MultiIndex.from_arrays([np.arange(60) % 7, Y])
        return pa.RecordBatch.from_pandas(frame.set_axis(index))

    assert call(batch).summary() == call(pl.from_pandas).summary()


def test_a_stored_index_is_there_for_whoever_names_it():
    table = pa.Table.from_pandas(FRAME.set_axis(pd.Index([1, 2] * 30)))
    assert gms.select_variables(pl.from_arrow(table), Y).column_names == ("a", "b", "c")
    assert list(gms.select_variables_many(table, Y, by="__index_level_0__")) == [1, 2]


@pytest.mark.parametrize(
    "hold", [pa.Table.to_reader, pyarrow.dataset.dataset, lambda t: pl.from_arrow(t).lazy()]
)
def test_rows_that_are_not_in_memory_are_refused(hold):
    for call in (gms.select_variables(FRAME, Y).predict, lambda X: gms.select_variables(X, Y)):
        with pytest.raises(gms.InputError) as caught:
            call(hold(pa.Table.from_pandas(FRAME)))
        assert caught.value.code == "data.lazy_frame"


@pytest.mark.parametrize("last", [X[:, 2], np.arange(60) % 3, ["p", "q"] * 30])
@pytest.mark.parametrize("levels", [[[2020], [1, 2, 3]], [["t"], [0.5, 1.5, 2.5]]])
def test_columns_under_a_multiindex_of_numbers(levels, last):
    frame = FRAME.assign(c=last).set_axis(pd.MultiIndex.from_product(levels), axis=1)
    result = gms.select_variables(frame, Y, force=[0, 1, 2])
    assert result.column_names[0] == str((levels[0][0], levels[1][0]))
    for rows in (frame, frame.iloc[:, ::-1], dict(frame.items()), frame.iloc[0]):
        predicted = result.predict(rows)
        np.testing.assert_allclose(predicted, result.fitted[: len(predicted)])


@pytest.mark.parametrize("hold", [lambda t: t, lambda t: t.to_pandas(types_mapper=pd.ArrowDtype)])
def test_the_widest_decimals_are_numbers(hold):
    cells = [None, *(Decimal(f"{value:.5f}e60") for value in X[1:, 0])]
    table = pa.table({"a": pa.array(cells, pa.decimal256(76, 4))})
    result = gms.select_variables(hold(table), Y, force=[0], missing="drop")
    expected = gms.select_variables(np.array(cells[1:], float)[:, None], Y[1:], force=[0])
    np.testing.assert_allclose(result.coef, expected.coef)
