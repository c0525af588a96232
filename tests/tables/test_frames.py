import datetime
import zoneinfo
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastgms as gms
from fastgms.tables import frames
from tests import cases
from tests.naive import variables as naive

X, NOISE = cases.sparse_regression(0, 90, 3, true=1)
SOIL, WIND = np.resize(["sand", "clay", "loam"], 90).tolist(), np.repeat(["n", "s"], 45).tolist()
COLUMNS = {"a": X[:, 0], "soil": SOIL, "b": X[:, 1], "wind": WIND, "c": X[:, 2]}
Y = NOISE + 3 * (np.array(SOIL) == "sand")


def with_dictionary(columns):
    return pa.table(columns | {"soil": pa.array(columns["soil"]).dictionary_encode("encode")})


FRAMES = {
    "pandas": pd.DataFrame,
    "objects": lambda columns: pd.DataFrame(columns).astype(object),
    "categories": lambda columns: pd.DataFrame(columns).astype({"soil": "category"}),
    "polars": pl.DataFrame,
    "polars categories": lambda columns: pl.DataFrame(columns).cast({"soil": pl.Categorical}),
    "pyarrow": pa.table,
    "arrow dictionaries": with_dictionary,
    "pandas on arrow": lambda columns: with_dictionary(columns).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
}


@pytest.mark.parametrize("library", FRAMES)
@pytest.mark.parametrize("intercept", [True, False])
def test_text_enters_as_a_group(library, intercept):
    frame = FRAMES[library]
    result = gms.select_variables(frame(COLUMNS), Y, intercept=intercept, force=["c"])
    dummies = pd.get_dummies(pd.DataFrame(COLUMNS), dtype=float)
    groups = [name.split("_")[0] for name in dummies]
    best = naive.select(dummies.to_numpy(), Y, intercept=intercept, force=[2], groups=groups)[0]
    assert (result.variables, result.dimension) == (("a", "soil", "c"), best.dimension)
    assert result.criterion == pytest.approx(best.criterion)
    assert "soil=sand" in result.summary(levels=True)
    few = {name: COLUMNS[name][:2] for name in ("c", "soil", "a")}
    np.testing.assert_allclose(result.predict(frame(few)), result.fitted[:2])
    with pytest.raises(gms.InputError, match="level 'peat'"):
        result.predict(frame(few | {"soil": ["sand", "peat"]}))


@pytest.mark.parametrize("library", FRAMES)
def test_missing_values_groups_and_identifiers(library):
    frame = FRAMES[library]
    incomplete = frame(COLUMNS | {"soil": [None, *SOIL[1:]], "b": [*X[:-1, 1], None]})
    with pytest.raises(gms.InputError, match=r"row 0, column 'soil'.*'b' \(1 row.*\"level\""):
        gms.select_variables(incomplete, Y)
    result = gms.select_variables(incomplete, Y, missing="drop", groups=[["a", "wind"]])
    assert (result.n_samples, result.variables) == (88, ("a", "soil", "wind"))
    assert "2 rows with missing values" in result.summary()
    with pytest.raises(gms.InputError, match=r"'id'.*identifier; leave it out of X"):
        gms.select_variables(frame(COLUMNS | {"id": [f"p{i}" for i in range(90)]}), Y)


def test_other_columns_are_refused_by_name():
    for column, cause in [
        (pd.date_range("2020", periods=90), "'t' of X holds dates"),
        ([*map(str, range(89)), "?"], r"'t' of X holds numbers and also text \('\?'\)"),
        ([*range(89), "oops"], "'t' of X holds text.*row 89"),
    ]:
        with pytest.raises(gms.InputError, match=cause):
            gms.select_variables(pd.DataFrame(COLUMNS | {"t": column}), Y)
    with pytest.raises(gms.InputError, match="two columns named 'a'"):
        gms.select_variables(pd.DataFrame(X, columns=["a", "b", "a"]), Y)


def test_blocks_need_no_declared_levels():
    frame = pd.DataFrame(COLUMNS)
    blocks = [(frame[:40], Y[:40]), (frame[40:], Y[40:])]
    once = gms.select_variables(gms.reduce_rows(iter(blocks)))
    np.testing.assert_allclose(once.predict(frame), gms.select_variables(frame, Y).fitted)
    assert gms.reduce_rows(blocks).names == gms.select_variables(frame, Y).column_names
    typed = frame.astype({"wind": "category"})
    result = gms.select_variables(gms.reduce_rows([(typed[:40], Y[:40]), (typed[40:], Y[40:])]))
    np.testing.assert_allclose(result.predict(frame), gms.select_variables(frame, Y).fitted)


COUNTS = np.arange(90) % 7


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([None, *COUNTS[1:].tolist()], dtype=pl.Int128),
        pl.Series(
            [None, *(2**100 * int(k) for k in COUNTS[1:])], dtype=getattr(pl, "UInt128", pl.Int128)
        ),
        pa.array([None, *((2**55 + 1) * COUNTS[1:])]),
        pa.array([None, *(Decimal(int(k)) / 4 for k in COUNTS[1:])]),
        pd.array([None, *((2**55 + 1) * COUNTS[1:])], "int64[pyarrow]"),
    ],
)
def test_numbers_that_numpy_has_no_type_for(column):
    frame = {"polars": pl.DataFrame, "pyarrow": pa.table, "pandas": pd.DataFrame}
    frame = frame[type(column).__module__.partition(".")[0]]({"k": column})
    result = gms.select_variables(frame, Y + COUNTS, missing="drop")
    assert result.rss == pytest.approx(gms.select_variables(COUNTS[1:, None], (Y + COUNTS)[1:]).rss)
    assert result.names == ("k",)


@pytest.mark.parametrize(("zone", "minutes"), [("+05:30", 330), ("-03:00", -180), ("UTC", 0)])
@pytest.mark.parametrize(
    "convert", [lambda a: a, lambda a: pd.Series(pd.arrays.ArrowExtensionArray(a))]
)
def test_fixed_offsets_need_no_database(zone, minutes, convert, monkeypatch):
    def unknown(name):
        raise zoneinfo.ZoneInfoNotFoundError(name)

    monkeypatch.setattr(frames, "ZoneInfo", unknown)
    x = convert(pa.chunked_array([3600 * np.arange(90)]).cast(pa.timestamp("s", zone)))
    (change,) = gms.select_changepoints(X[:, 1] + 50 * (np.arange(90) >= 30), x).locations
    assert change == datetime.datetime(1970, 1, 2, 6, tzinfo=datetime.UTC)
    assert change.utcoffset() == datetime.timedelta(minutes=minutes)


def test_an_unknown_zone_names_its_remedy():
    x = pa.chunked_array([np.arange(90)]).cast(pa.timestamp("s", "Mars/Olympus"))
    with pytest.raises(gms.InputError, match=r"'Mars/Olympus'.*tzdata"):
        gms.select_changepoints(Y, x)


def test_every_problem_column_is_in_one_error():
    days = pd.date_range("2020", periods=90)
    more = {"from": days, "to": days.date, "day": days.astype(str), "wait": days - days[0]}
    more |= {"id": [f"p{i}" for i in range(90)], "mixed": [*SOIL[1:], 3], "hour": days.time}
    more |= {"b": [np.inf, *X[1:, 1]], "c": [*X[2:, 2], None, None], "wind": [None, *WIND[1:]]}
    with pytest.raises(gms.InputError, match="8 problems") as caught:
        gms.select_variables(pd.DataFrame(COLUMNS | more), [*Y[1:], None])
    for part in [
        "columns 'from', 'to', 'day' of X holds dates; leave it out, or use a number",
        "'wait' of X holds durations",
        "'hour' of X holds times of day",
        "'id' of X holds text with 90 different values",
        "'mixed' of X holds text ('clay') at row 0 and another kind of value (3) at row 89",
        "'wind' (1 row), 'c' (2 rows)",
        "y has a missing value (NaN) at row 89",
        "infinite value at row 0, column 'b'",
    ]:
        assert part in str(caught.value)
    assert (caught.value.code, caught.value.fields["count"]) == ("data.several_problems", 8)
    problems = {(one.code, one.fields["argument"]): one for one in caught.value.fields["problems"]}
    assert problems["data.holds_dates", "X"].fields["columns"] == ("from", "to", "day")
    assert problems["data.missing_value", "X"].fields["column"] == "wind"
    assert problems["data.missing_value", "y"].fields["row"] == 89


def test_a_number_late_in_a_column_of_text_is_found():
    frame = pd.DataFrame({"g": ["p", "q"] * 100 + [3]})
    with pytest.raises(gms.InputError, match=r"\(3\) at row 200"):
        gms.select_variables(frame, np.arange(201) % 5)


@pytest.mark.parametrize("library", FRAMES)
@pytest.mark.parametrize(
    "select",
    [
        gms.select_variables,
        gms.select_ordered,
        lambda *data, **weight: gms.best_subsets(*data, **weight)[2],
        lambda *data, **weight: gms.select_variables(gms.reduce_rows([(*data, *weight.values())])),
    ],
)
def test_the_response_and_the_weights_may_name_columns(library, select):
    frame, weight = FRAMES[library], 1.0 + COUNTS
    result = select(frame({"y": Y} | COLUMNS | {"w": weight}), "y", sample_weight="w")
    assert result.to_dict() == select(frame(COLUMNS), Y, sample_weight=weight).to_dict()


def test_a_name_that_is_no_column():
    with pytest.raises(gms.InputError, match="y names the unknown column 'A'; did you mean 'a'"):
        gms.select_variables(pd.DataFrame(COLUMNS), "A")
    with pytest.raises(gms.InputError, match="X has no column names"):
        gms.select_variables(X, "a")
    alone = gms.select_variables(pd.DataFrame({"y": Y}), "y")
    assert (alone.column_names, alone.intercept) == ((), pytest.approx(Y.mean()))
