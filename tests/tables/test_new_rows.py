"""The forms in which `predict` takes rows."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from tests import cases
from tests.marks import any_noise

pytestmark = any_noise

X, Y = cases.sparse_regression(0, 60, 3, true=1, size=3)
NUMBERS = pd.DataFrame(X, columns=list("abc"))
CODES = np.arange(60) % 3
FRAMES = {
    "numbers": NUMBERS,
    "numbered columns": pd.DataFrame(X),
    "text": NUMBERS.assign(b=np.array(["u", "v", "w"])[CODES]),
    "two levels": NUMBERS.assign(b=np.where(CODES == 1, "v", "u")),
    "categories": NUMBERS.assign(b=pd.Categorical(CODES)),
    "missing values": NUMBERS.assign(b=np.array(["u", None, "w"])[CODES]),
    "only text": pd.DataFrame({"b": np.array(["u", "v", "w"])[CODES]}),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=list(FRAMES))
def test_one_row_and_many(frame):
    result = gms.select_variables(frame, Y + 9 * (CODES == 1), missing="level")
    row = frame.iloc[1]
    for one in (row, row[::-1], row.to_dict(), row.to_numpy(), row.tolist(), frame[1:2]):
        np.testing.assert_allclose(result.predict(one), result.fitted[1:2], strict=True)
    for many in (frame.to_dict("list"), dict(frame), frame.to_numpy()):
        np.testing.assert_allclose(result.predict(many), result.fitted)


def test_a_model_without_names():
    result = gms.select_variables(X, Y)
    for one in (X[4], X[4].tolist(), NUMBERS.iloc[4], pl.Series(X[4])):
        np.testing.assert_allclose(result.predict(one), result.fitted[4:5], strict=True)
    with pytest.raises(gms.InputError, match=r"one row of 60 values.*3 columns"):
        result.predict(X[:, 0])
    with pytest.raises(gms.InputError, match="without column names"):
        result.predict({"a": 1})


def test_a_vector_is_the_column_of_a_model_that_needs_only_it():
    result = gms.select_variables(X[:, :1], Y)
    np.testing.assert_allclose(result.predict(X[:, 0]), result.fitted)
    result = gms.select_variables(NUMBERS, Y, max_size=1)
    for column in (NUMBERS.a, NUMBERS.a.rename(index=str), pl.Series("a", X[:, 0])):
        np.testing.assert_allclose(result.predict(column), result.fitted)
    np.testing.assert_allclose(result.predict(NUMBERS.a[:3]), result.fitted[:3])


def test_dummies_are_still_taken_by_position():
    result = gms.select_variables(FRAMES["text"], Y + 9 * (CODES == 1))
    dummies = np.column_stack([X[:, 0], CODES == 1, CODES == 2, X[:, 2]])
    np.testing.assert_allclose(result.predict(dummies), result.fitted)
    np.testing.assert_allclose(result.predict(dummies[1]), result.fitted[1:2])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"c": 1}, "lacks the columns 'a', 'b'"),
        (pd.Series({"a": 1, "z": 2}), "lacks the column 'b'"),
        ({"a": "one", "b": "x"}, "'a' of X holds text.*'b' of X has the level 'x'"),
        ({"a": pd.NA, "b": "u"}, "missing value.*column 'a'"),
        ({"a": [1, 2], "b": ["u", "v", "w"]}, "columns of one length"),
    ],
)
def test_bad_rows(row, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_variables(FRAMES["text"], Y + 9 * (CODES == 1), max_size=2).predict(row)
