"""Cells that hold more than a number, and numbers that stand for times."""

import io
from datetime import date, datetime, time

import pandas as pd
import pytest
import xlsxwriter

import fastgms as gms
from fastgms.files.budgets import ReadBudgets

NUMBER = {"v": "number"}


def column(*cells):
    return "k;v\n" + "".join(f"r;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["19.5 °C", "-2 °C", "NA"], [19.5, -2, None]),
        (["1,5 m/s", "1.200,5 m/s"], [1.5, 1200.5]),
        (["12ms", "7ms"], [12, 7]),
        (["3 widgets", "4 widgets"], [3, 4]),
        (["44.5 p", "43", ":", ": c", "1 234.5 be", "***"], [44.5, 43, None, None, 1234.5, None]),
        (["8:30", "26:00:05.5"], [30_600, 93_605.5]),
    ],
)
def test_numbers_with_a_unit_or_a_flag(read, cells, values):
    assert read(column(*cells), NUMBER)["v"] == values


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["5 kg", "300 g"], "mixes the units"),
        (["5 s", "2 d"], "mixes the units"),
        (["5 kg", "3"], "mixes the units"),
        (["1", "2", "3x"], "line 4: '3x'"),
        (["1.5", "2.5 M"], "line 3: '2.5 M'"),
        (["3", "<1"], "line 3: '<1' in column 'v' is a censored value.*censored=.half"),
    ],
)
def test_endings_that_may_change_a_value_are_refused(read, cells, message):
    with pytest.raises(gms.InputError, match=message):
        read(column(*cells), NUMBER)


@pytest.mark.parametrize("pair", [("5 kg", "3 g"), ("5 kg", "3"), ("3", "5 kg")])
def test_units_must_agree_across_blocks(read, pair):
    for count in range(40, 60):
        content = column(*[pair[0]] * count, *[pair[1]] * count)
        with pytest.raises(gms.InputError, match="mixes the units"):
            read(content, NUMBER, budgets=ReadBudgets(block_bytes=100))


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("limit", [1, 3, 90]),
        ("half", [0.5, 3, 90]),
        ("zero", [0, 3, 90]),
        ("missing", [None, 3, None]),
    ],
)
def test_censored_values(read, rule, values):
    assert read(column("<1", "3", "≥ 90"), NUMBER, censored=rule)["v"] == values


def test_measurements_are_numbers_and_a_few_doses_are_levels(read):
    assert read(column(*(f"{i}.5 kg" for i in range(30))))["v"][:2] == [0.5, 1.5]
    assert read(column(*["10 mg", "20 mg"] * 15))["v"][:2] == ["10 mg", "20 mg"]
    assert read(column(*(f"{i} Main" for i in range(30))))["v"][0] == "0 Main"
    assert read("temp\n19.5 °C\n20 °C\n21 °C\n") == {"temp": [19.5, 20, 21]}


@pytest.mark.parametrize("scale", [10**3, 10**6, 10**9])
def test_counts_since_1970_are_times_only_under_such_a_name(scale):
    rows = "".join(f"{(1704067200 + 3600 * i) * scale + 1}\n" for i in range(3))
    times = gms.read_table(io.BytesIO(f"Time\n{rows}".encode()))["Time"]
    assert times.to_physical()[1] == (1704067200 + 3600) * scale + 1
    assert times.dt.truncate("1s")[1] == datetime(2024, 1, 1, 1)
    assert gms.read_table(io.BytesIO(f"bytes\n{rows}".encode()))["bytes"].dtype.is_integer()


@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h"])
def test_the_periods_of_pandas_are_the_times_when_they_begin(tmp_path, frequency):
    periods = pd.period_range("2020-01-01", periods=4, freq=frequency).insert(4, pd.NaT)
    pd.DataFrame({"t": periods, "y": range(5)}).to_parquet(tmp_path / "periods")
    starts = gms.read_table(tmp_path / "periods")["t"].to_list()
    assert pd.DatetimeIndex(starts).as_unit("s").equals(periods.start_time.as_unit("s"))


@pytest.mark.parametrize(
    ("cells", "second"),
    [
        (("2020-S1", "2020-S2"), date(2020, 7, 1)),
        (("2019-12-30/2020-01-05", "2020-01-06/2020-01-12"), date(2020, 1, 6)),
    ],
)
def test_half_years_and_spans(cells, second):
    assert gms.read_table(io.BytesIO(column(*cells).encode()))["v"][1] == second


def test_a_sheets_times_and_durations_are_not_days_of_1899(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "[h]:mm:ss"})
        sheet.write_column(0, 0, ["v"])
        sheet.write_column(1, 0, [time(0), time(8, 30), 1.0, 1.25], clock)
    assert read(file.getvalue(), NUMBER)["v"] == [0, 30_600, 86_400, 108_000]


@pytest.mark.parametrize("size", [100, 10_000])
def test_a_flag_that_is_also_a_unit_needs_evidence_or_the_option(read, size):
    cells, budgets = ["900"] * 60 + ["1.2 s"] * 3, ReadBudgets(size)
    with pytest.raises(gms.InputError, match=r"mixes the units.*flags=True"):
        read(column(*cells), NUMBER, budgets)
    assert read(column(*cells), NUMBER, budgets, flags=True)["v"][-1] == 1.2
    for sign in (":", "5 p"):
        assert read(column(sign, *cells), NUMBER, budgets)["v"][-1] == 1.2
