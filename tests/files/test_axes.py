"""How an axis is guessed, whatever its name: codes for dates, and two-digit years."""

from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.cli.parser import build_parser
from fastgms.cli.terms import FlagTerms
from fastgms.files.dates import full_years
from tests.files.samples import DAYS, HOURS, MONTHS, QUARTERS, WEEKS

FLAGS = FlagTerms(build_parser(), "changepoints")


def axis(read, cells, name="t", **options):
    return read(
        f"{name},v\n" + "".join(f'"{cell}",1.5\n' for cell in cells), {name: "axis"}, **options
    )[name]


@pytest.mark.parametrize(
    ("moments", "layout"),
    [
        *((MONTHS, s) for s in ("%Y%m", "%Y.%m", "%Y-%m", "%YM%m", "%m.%Y", "%b-%y", "%Y%m%d")),
        *((DAYS, s) for s in ("%Y%m%d", "%Y%j", "%d%m%Y", "%b %d, %y")),
        *((WEEKS, s) for s in ("%G%V", "%G-W%V")),
        *((HOURS, s) for s in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")),
        *((QUARTERS, s) for s in ("%Y{}", "%Y.{}", "%Y-Q{}", "{}Q%Y", "%Y%m")),
        ([day.replace(year=day.year - 170) for day in MONTHS], "%Y%m"),
    ],
)
def test_dates_without_a_telling_name(read, moments, layout):
    cells = [moment.strftime(layout).format((moment.month + 2) // 3) for moment in moments]
    assert axis(read, cells) == moments
    assert axis(read, cells[::-1]) == moments[::-1]


@pytest.mark.parametrize(
    "numbers",
    [
        range(200001, 200013),
        range(200001, 200200),
        range(190010, 195010, 100),
        range(20201, 20231),
        range(1990, 2020),
        range(1701011200, 1701011224),
        [2020.1, 2020.2, 2020.3, 2020.4, 2020.5],
        [190003, 195011, 201107, 209902],
    ],
)
def test_ordinary_numbers_stay_numbers(read, numbers):
    assert axis(read, list(numbers)) == list(numbers)


def test_a_name_or_a_flag_settles_what_the_values_leave_open(read):
    cells, told, months = [202001, 202002], [], [date(2020, 1, 1), date(2020, 2, 1)]
    assert axis(read, cells, tell=told.append) == cells
    assert "--x-type date" in told[0]._render(FLAGS)
    assert axis(read, cells, "month", tell=told.append) == months
    assert "months (YYYYMM); --x-type number" in told[1]._render(FLAGS)
    assert axis(read, cells, x_type="date") == months
    assert axis(read, cells, "month", x_type="number") == cells
    assert axis(read, cells, "week") == [date(2019, 12, 30), date(2020, 1, 6)]
    assert axis(read, [1999, 2000.5], x_type="date") == [date(1999, 1, 1), date(2000, 7, 2)]
    assert axis(read, [1_600_000_000], x_type="date") == [datetime(2020, 9, 13, 12, 26, 40)]
    assert axis(read, ["310199"], x_type="date", date_order="dmy") == [date(1999, 1, 31)]


@pytest.mark.parametrize(
    ("years", "century"),
    [
        ([1955, 1956, 1957], None),
        ([1965, 1970, 2005], None),
        ([2005, 1965, 1970], None),
        (range(1920, 2000), None),
        (range(2025, 2041), None),
        (range(2020, 1880, -1), None),
        ([2055, 2056], 2000),
        ([1995, 1905, 1996], 1900),
        (range(1750, 1900), 1700),
    ],
)
def test_the_century_of_two_digit_years(years, century):
    assert full_years(np.array(years) % 100, century, 2026).tolist() == list(years)


@given(st.integers(1928, 2026), st.lists(st.integers(0, 45), min_size=1, max_size=20))
def test_a_recent_stretch_of_years_comes_back_in_any_order(first, later):
    years = np.minimum(first + np.array([*later, 0]), 2026)
    assert (full_years(years % 100, None, 2026) == years).all()
