"""Column names that stand for periods: years, dates, or the months or quarters of a year."""

import re
from collections.abc import Sequence

import numpy as np

from fastgms.files.cells import is_value, marks_of

# 1990, as the World Bank's DataBank, R, FAOSTAT and the IMF write it too.
_YEAR = re.compile(r"(?:[XF]|YR?)?((?:1[7-9]|2[01])\d\d)(?:\.0)?(?: \[YR\d{4}\])?")
_MONTHS = "january february march april may june july august september october november december"
_WIDEST_STEP = 10  # years
_SURE_RUN = 4  # evenly spaced years, which no row of data holds by chance


def year_of(cell: str) -> int | None:
    return int(found[1]) if (found := _YEAR.fullmatch(cell)) else None


def _is_date(cell: str) -> bool:
    return is_value(cell) and not marks_of(cell)


def whole_periods(names: Sequence[str]) -> dict[int, str]:
    """By position, the names that are dates or a run of years. None if another is a number."""
    years = {j: str(year) for j, name in enumerate(names) if (year := year_of(name))}
    found = years or {j: name for j, name in enumerate(names) if _is_date(name)}
    if len(set(found.values())) < max(2, len(found)):
        return {}
    if years:
        steps = np.diff([int(year) for year in years.values()])
        if (steps.min() < 0 < steps.max()) or np.median(abs(steps)) > _WIDEST_STEP:
            return {}
    return {} if any(is_value(name) for j, name in enumerate(names) if j not in found) else found


def parts_of_a_year(names: Sequence[str]) -> dict[int, str]:
    """By position, "-01" to "-12" or "-Q1" to "-Q4", if the names have all twelve or all four."""
    months = [
        (f"-{i:02}", {name, name[:3], name[:4], f"m{i}", f"m{i:02}", f"{i}", f"{i:02}"})
        for i, name in enumerate(_MONTHS.split(), 1)
    ]
    quarters = [(f"-Q{i}", {f"q{i}", f"qtr{i}"}) for i in range(1, 5)]
    lower = [name.lower().rstrip(".") for name in names]
    for parts in (months, quarters):
        found = {j: part for part, forms in parts for j, name in enumerate(lower) if name in forms}
        if len(found) == len(set(found.values())) == len(parts):
            return found
    return {}


def is_header_of_periods(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row names its columns by periods, although those look like values."""
    if not below or not (found := whole_periods(row)) or whole_periods(below[0]):
        return False
    if not (years := [year for j in found if (year := year_of(row[j]))]):
        cells = [cells[j] for cells in below for j in found if j < len(cells)]
        return not any(map(_is_date, cells)) and any(map(marks_of, cells))
    if len(years) >= _SURE_RUN and len(set(np.diff(years))) == 1:
        return True
    cells = [cells[j] for cells in below for j in found if j < len(cells) and cells[j]]
    return 10 * sum(year_of(cell) is not None for cell in cells) < len(cells)
