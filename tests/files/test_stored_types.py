"""A type that a file stores is the truth."""

import io
import json
from datetime import date, datetime, time, timedelta

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import fastgms as gms
from tests.files.samples import saved, workbook

DAY, NOON, STAY = date(2020, 1, 1), datetime(2020, 1, 1, 12), timedelta(hours=26)
SINCE_1960, SINCE_1582 = 21_915 * 86_400, (DAY - date(1582, 10, 14)).days * 86_400


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return gms.read_table(io.BytesIO(content), **options).to_dict(as_series=False)


def formatted(path, writer, form, number):
    frame = pd.DataFrame({"v": [float(number), None], "w": 1.0})
    getattr(pyreadstat, f"write_{writer}")(frame, str(path), variable_format={"v": form})
    return path


@pytest.mark.parametrize(
    ("writer", "form", "number", "value"),
    [
        *(("dta", form, 21_915, DAY) for form in ("%td", "%tdDD/NN/CCYY", "%-tdCCYY", "%dD_m_Y")),
        ("dta", "%tcCCYY-NN-DD_HH:MM", (SINCE_1960 + 43_200) * 1000, NOON),
        ("dta", "%tcHH:MM:SS", 26 * 3_600_000, STAY),
        ("dta", "%tw", 60 * 52 + 51, date(2020, 12, 23)),
        ("dta", "%tm", -1, date(1959, 12, 1)),
        ("dta", "%tq", 241, date(2020, 4, 1)),
        ("dta", "%th", 121, date(2020, 7, 1)),
        ("dta", "%ty", 2020, 2020),
        ("dta", "%9.0g", 21_915, 21_915),
        *(("sav", form, SINCE_1582, DAY) for form in ("ADATE10", "MOYR8", "QYR8", "WKYR10")),
        ("sav", "DATETIME20", SINCE_1582 + 43_200, NOON),
        *(("sav", form, 26 * 3600, STAY) for form in ("TIME8", "DTIME11")),
        ("sav", "DOLLAR8", 3, 3),
        *(("xport", form, 21_915, DAY) for form in ("WORDDATE18.", "MONYY7.", "YYQ6.", "DATE9.")),
        *(("xport", form, SINCE_1960 + 43_200, NOON) for form in ("DATEAMPM.", "E8601DT19.")),
        *(("xport", form, 26 * 3600, STAY) for form in ("TIME8.", "HHMM5.")),
        ("xport", "BEST12.", 21_915, 21_915),
    ],
)
def test_a_format_says_what_a_number_is(tmp_path, writer, form, number, value):
    path = formatted(tmp_path / "t", writer, form, number)
    assert gms.read_table(path)["v"].to_list() == [value, None]


@pytest.mark.parametrize("form", ["%tC", "%tbnyse"])
def test_a_calendar_that_the_file_lacks_is_refused(tmp_path, form):
    with pytest.raises(gms.InputError, match=form):
        gms.read_table(formatted(tmp_path / "t", "dta", form, 5))


@pytest.mark.parametrize(
    ("form", "hours", "values"),
    [
        ("[h]:mm", [26, 30], [STAY, timedelta(hours=30)]),
        ("h:mm", [6, 12], [time(6), time(12)]),
        ("h:mm", [6, 26, 48], [timedelta(hours=6), STAY, timedelta(2)]),
        ("dd/mm/yy hh:mm", [43_831 * 24, 43_831.5 * 24], [datetime(2020, 1, 1), NOON]),
    ],
)
def test_the_times_of_a_sheet(form, hours, values):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        (sheet := book.add_worksheet()).write("A1", "v")
        sheet.write_column("A2", [h / 24 for h in hours], book.add_format({"num_format": form}))
    assert read(file.getvalue()) == {"v": values}


def test_an_xls_workbook():
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for j, cells in enumerate([("zip", "01234"), ("v", 1.5), ("day", DAY)]):
        style = xlwt.easyxf(num_format_str="DD/MM/YY" if j == 2 else "General")
        for i, cell in enumerate(cells):
            sheet.write(i, j, cell, style)
    assert read(saved(book.save)) == {"zip": ["01234"], "v": [1.5], "day": [DAY]}


@pytest.mark.parametrize("form", ["json", "xlsx"])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["01234", "10001"], ["01234", "10001"]),
        (["01234", 10001], ["01234", "10001"]),
        (["1.5", "2"], [1.5, 2]),
        ([1.234, "n/a", "2,5"], [1.234, None, 2.5]),
        (["a", "b", 1.5], ["a", "b", "1.5"]),
    ],
)
def test_text_beside_stored_numbers(form, cells, values):
    rows = [["k", "v"], *([i, cell] for i, cell in enumerate(cells))]
    content = workbook(rows) if form == "xlsx" else json.dumps([{"v": cell} for cell in cells])
    assert read(content)["v"] == values


def test_text_that_reads_both_ways_among_stored_numbers_is_refused():
    content = workbook([["v"], [1.5], ["1,234"], [2.5]])
    with pytest.raises(gms.InputError, match=r"line 3: '1,234'.*decimal="):
        read(content)
    assert read(content, decimal=",")["v"] == [1.5, 1.234, 2.5]


def test_a_name_on_two_lines_and_a_stray_cell_in_a_sheet():
    rows = [["rain\n(mm)", "v"], *[[1, 2]] * 400]
    assert list(read(workbook(rows))) == ["rain (mm)", "v"]
    with pytest.raises(gms.InputError, match="line 402 has 3 cells"):
        read(workbook([*rows, [1, 2, 0]]))


def test_json_keeps_long_whole_numbers():
    assert read(json.dumps({"a": [2**62 + 1, None], "b": [10**25 + 1, 1]})) == {
        "a": [2**62 + 1, None],
        "b": [str(10**25 + 1), "1"],
    }


def test_a_rearranged_sheet_keeps_its_numbers():
    content = workbook(
        [["code", 2019, 2020, 2021], ["007", 1.234, "..", "2,5"], ["b", 2.345, 3, 4]]
    )
    assert read(content)["value"] == [1.234, 2.5, 2.345, 3, 4]
    assert read(content)["code"][0] == "007"
    turned = read(workbook([["a", 1.234, 2.345], ["b", "1,5", 2]]), transpose=True)
    assert turned == {"a": [1.234, 2.345], "b": [1.5, 2]}


@pytest.mark.skipif(pl.__version__.startswith("1."), reason="polars 1 does not show them")
def test_the_periods_in_an_arrow_file():
    frame = pd.DataFrame({"t": pd.period_range("2020", periods=2, freq="Q")})
    assert read(saved(frame.to_feather))["t"] == [DAY, date(2020, 4, 1)]


@pytest.mark.parametrize(
    "content",
    [
        "co,v\n5.2,1\n-200,2\n-200.0,3\n",
        "co;v\n5,2;1\n-200;2\n-200,0;3\n",
        "co,v\n$5.2,1\n-2e2,2\n(200),3\n",
        json.dumps({"co": [5.2, -200, -200.0]}),
        saved(pl.DataFrame({"co": [5.2, -200, -200]}).write_parquet),
    ],
    ids=lambda _: "",
)
@pytest.mark.parametrize("na", ["-200", -200.0])
def test_a_missing_code_matches_the_number(content, na):
    assert read(content, na=na)["co"] == [5.2, None, None]
