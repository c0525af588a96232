"""Periods as columns, variables in rows, and headers of several rows."""

import io
from datetime import date

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms


def read(content, **options):
    """The table, and the codes of its notices."""
    told = []
    content = content.encode() if isinstance(content, str) else content
    frame = gms.read_table(io.BytesIO(content), on_notice=told.append, **options)
    return frame, [one.code for one in told]


MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
TWELVE = ",".join(f"{month}.5" for month in range(1, 13))
LONG = [("A", 2019, 1.5), ("A", 2020, 2.5), ("B", 2020, 4.5), ("B", 2021, 5.5)]


@pytest.mark.parametrize(
    "content",
    [
        "name,2019,2020,2021\nA,1.5,2.5,\nB,,4.5,5.5\n",
        '"Source","x",\n\n"Updated","2024-01-05",\n\n"name","2019","2020","2021",\n'
        '"A","1.5","2.5","",\n"B","","4.5","5.5",\n',
        "name\t2019 \t2020 \t2021 \nA\t1.5 \t2.5 p\t: \nB\t: c\t4.5 \t5.5 be\n",
        "name,2019 [YR2019],2020 [YR2020],2021 [YR2021]\nA,1.5,2.5,..\nB,..,4.5,5.5\n",
        "name;X2019;X2020;X2021\nA;1,5;2,5;NA\nB;NA;4,5;5,5\n",
    ],
)
def test_years_as_columns_become_rows(content):
    frame, codes = read(content)
    assert (frame.columns, frame.rows()) == (["name", "year", "value"], LONG)
    assert "file.unpivoted" in codes


@given(
    st.lists(
        st.lists(st.sampled_from([None, 0.5, -3.25, 2001.0]), min_size=5, max_size=5),
        min_size=1,
        max_size=9,
    )
)
def test_no_row_under_a_header_of_years_is_lost_however_sparse(rows):
    lines = [
        ",".join([f"r{i}", *("" if v is None else str(v) for v in row)])
        for i, row in enumerate(rows)
    ]
    content = "\n".join(["id,2001,2002,2003,2004,2005", *lines, "last,1,2,3,4,5"]) + "\n"
    cells = [(f"r{i}", 2001 + j, v) for i, row in enumerate(rows) for j, v in enumerate(row)]
    assert read(content)[0].rows()[:-5] == [cell for cell in cells if cell[2] is not None]


@pytest.mark.parametrize(
    ("names", "second"),
    [
        ("2020-Q1,2020-Q2", date(2020, 4, 1)),
        ("1/22/20,1/23/20", date(2020, 1, 23)),
        ("2020M01,2020M02", date(2020, 2, 1)),
    ],
)
def test_dates_as_columns(names, second):
    assert read(f"geo,{names}\nA,1,2\nB,3,4\n")[0].row(1) == ("A", second, 2)


def test_a_typed_table_is_unpivoted_without_rounding():
    file = io.BytesIO()
    pl.DataFrame(
        {"k": ["a"], "2019": [1.234], "2020": [0.1 + 0.2], "2021": [float("nan")]}
    ).write_parquet(file)
    assert read(file.getvalue())[0]["value"].to_list() == [1.234, 0.1 + 0.2]


@pytest.mark.parametrize("names", [MONTHS, MONTHS.upper(), ",".join(map(str, range(1, 13)))])
def test_months_as_columns_are_one_series_without_their_summaries(names):
    last = TWELVE.replace("12.5", "***")
    frame, codes = read(f"Title\nYear,{names},J-D\n2019,{TWELVE},7\n2020,{last},***\n")
    assert frame.columns == ["date", "value"]
    assert (frame.height, frame.row(-1)) == (23, (date(2020, 11, 1), 11.5))
    assert "file.summaries_left_out" in codes


def test_a_table_that_may_be_meant_as_it_stands_is_kept():
    crops = f"Year,{MONTHS},yield\n2019,{TWELVE},7\n2020,{TWELVE},8\n"
    frame, codes = read(crops)
    assert (frame.shape, codes) == ((2, 14), ["file.may_be_periods"])
    assert read(crops, unpivot=True)[0].shape == (24, 3)
    wide = "name,2019,2020,2021\nA,1.5,2.5,\nB,,4.5,5.5\n"
    assert read(wide, unpivot=False)[0].columns == ["name", "2019", "2020", "2021"]
    assert read(wide, columns="2020")[0].rows() == [(2.5,), (4.5,)]
    assert read("year,q1,q2,q3,q4\n2020,1,2,3,4\n2020,2,2,1,5\n")[0].shape == (2, 5)
    with pytest.raises(gms.InputError, match="named by years"):
        read("a,b\n1,2\n", unpivot=True)


@pytest.mark.parametrize(
    "rows",
    [
        "1990,1995,1999\n2010,1980,2003\n1985,2001,1970\n",
        "2001.0,2002.0,2003.0,2004.0\n2002.0,2003.0,2004.0,2005.0\n2003.0,2004.0,2005.0,2006.0\n",
    ],
)
def test_data_near_two_thousand_are_no_header(rows):
    assert read(rows)[0].height == 3


def test_a_bad_cell_is_reported_on_its_line_of_the_wide_file():
    with pytest.raises(gms.InputError, match="line 3: 'oops'"):
        read("name,2019,2020,2021\nA,1.5,2.5,3\nB,1,oops,5.5\n")


def test_transpose():
    frame, _ = read("day;2020-01-01;2020-01-02\nx;1,5;2\nkind;a;b\n", transpose=True)
    assert frame.to_dict(as_series=False) == {
        "day": [date(2020, 1, 1), date(2020, 1, 2)],
        "x": [1.5, 2.0],
        "kind": ["a", "b"],
    }
    file = io.BytesIO()
    pl.DataFrame({"gene": ["g", "h"], "s": [1.234, 2.0], "t": [3.0, 4.5]}).write_parquet(file)
    assert read(file.getvalue(), transpose=True)[0].rows() == [("s", 1.234, 2.0), ("t", 3.0, 4.5)]


@pytest.mark.parametrize(
    ("tickers", "names"),
    [(["A"], ["Close", "Open"]), (["A", "B"], ["Close A", "Close B", "Open A", "Open B"])],
)
def test_the_levels_of_pandas_columns(tickers, names):
    columns = pd.MultiIndex.from_product([["Close", "Open"], tickers], names=["Price", "Ticker"])
    index = pd.date_range("2024-01-01", periods=5, name="Date")
    content = pd.DataFrame(1.5, index, columns).to_csv()
    frame, _ = read(content)
    assert (frame.columns, frame.height) == (["Date", *names], 5)
    assert read(content, columns=["Date", names[0]])[0].equals(frame[:, :2])


ROWS = "1,2.5,3.5\n2,2.6,3.6\n3,2.7,3.7\n4,2.8,3.8\n"


@pytest.mark.parametrize(
    "units", ["s,°C,m/s\n", ",degC,hPa\n", "[s],(m),\n", "TS,Deg C,Volts\n,Smp,Avg\n"]
)
@pytest.mark.parametrize("columns", [None, ["t", "a", "b"]])
def test_rows_of_units_are_skipped(units, columns):
    frame, codes = read(f"t,a,b\n{units}{ROWS}", columns=columns)
    assert (frame.columns, frame.height, set(codes)) == (["t", "a", "b"], 4, {"file.units_skipped"})


def test_names_that_are_also_units_stay_names():
    assert read(f"t,m,s\n{ROWS}")[0].columns == ["t", "m", "s"]
    assert read(f"A title,,\nt,m,s\n{ROWS}")[0].columns == ["t", "m", "s"]


def test_repeated_names_are_told_apart_by_the_row_above_or_by_number():
    assert read(f",North,South\nt,rain,rain\n{ROWS}")[0].columns == [
        "t",
        "North rain",
        "South rain",
    ]
    with pytest.warns(gms.FileWarning, match="'a_3'"):
        assert read(f"a,a,a_2\n{ROWS}")[0].columns == ["a", "a_3", "a_2"]


def test_a_word_in_the_first_row_of_data_is_not_skipped_as_a_header():
    with pytest.raises(gms.InputError, match="'oops'"):
        read(f"t,a,b\n0,oops,3.4\n{ROWS}")


def test_empty_cells_and_dashes_are_no_names():
    assert read(f"t,a,b\n-,-,-\n{ROWS}")[0].columns == ["t", "a", "b"]
    rows = ROWS.replace("\n", ",\n")
    assert read(f"Price,a,b,\nTicker,X,X,\nt,,,\n{rows}")[0].columns == ["t", "a", "b"]


def test_a_word_above_reaches_only_the_names_that_repeat():
    content = ",North,,South,,\nt,rain,sun,rain,sun,y\n" + "1,2.5,3.5,4.5,5.5,6.5\n" * 4
    names = ["t", "North rain", "North sun", "South rain", "South sun", "y"]
    assert read(content)[0].columns == names
    centred = content.replace(",North,,South,,", ",,North,,South,")
    with pytest.raises(gms.InputError, match="name the columns with names"):
        read(centred)
    assert read(centred, names=names)[0].shape == (4, 6)


@pytest.mark.parametrize("notes", ["", '"{""Id"":1}","{""Id"":2}","{""Id"":3}"\n'])
@pytest.mark.parametrize("columns", [None, ["id", "Q1", "Q2"]])
def test_a_survey_is_read_by_its_first_row(notes, columns):
    content = f"id,Q1,Q2\nResponse ID,How fast was it?,Rate us from 1 to 5\n{notes}{ROWS}"
    frame, _ = read(content, columns=columns)
    assert (frame.columns, frame.height) == (["id", "Q1", "Q2"], 4)


def test_a_first_row_whose_numbers_are_missing_is_no_header():
    assert read("k,v\nr,NA\ns,1\nt,2\nu,3\n")[0]["k"].to_list() == list("rstu")
