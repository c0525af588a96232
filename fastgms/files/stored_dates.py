"""Dates, periods and durations that Stata, SPSS, SAS and pandas store as numbers with a format."""

import re
from datetime import datetime, timedelta

import polars as pl

from fastgms.errors import refusal
from fastgms.files.codes import UNIX_EPOCH, months_since, seconds_since

_DAY, _1960, _1582 = 86_400, datetime(1960, 1, 1), datetime(1582, 10, 14)
# By program: how a format starts, what its numbers count from, and the seconds in a step.
# Durations have no origin. The first pattern that fits is taken.
_FORMATS = {
    "Stata": (
        (r"%-?tc[HhMSs:.]+$", None, 1e-3),
        (r"%-?tc", _1960, 1e-3),
        (r"%-?t?d", _1960, _DAY),
    ),
    "SPSS": (
        (r"[DM]?TIME", None, 1),
        (r"[AEJS]?DATE|YMDHMS|[QM]O?YR|WKYR", _1582, 1),
    ),
    "SAS": (
        (r"TIME|TOD|HHMM|HOUR|MMSS|NLTIM|(IS|[BE])8601(T|LZ)", None, 1),
        (r"DATETIME|DATEAMPM|DT[DMWY]|MDYAMPM|NLDATM|...DFDT|(IS|[BE])8601(D[NTXZ]|LX)", _1960, 1),
        (r"DATE|DAY|DDMM|DOWNAME|JUL|MMDD|MMYY|MON(NAME|TH|YY)|QTR|WEEK|WORDDAT", _1960, _DAY),
        (r"YEAR|YY|MINGUO|NENGO|PDJUL|H(EB)?DATE|NLDATE|...DF[DMW]|(IS|[BE])8601DA", _1960, _DAY),
    ),
}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_SECONDS_IN = {"W": 604_800, "D": 86_400, "h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}
_FIRST_WEEK = datetime(1969, 12, 22)  # the start of week 0, among weeks that end on a Sunday


def with_format(numbers: pl.Series, form: str, program: str) -> pl.Series:
    """What the numbers of a column stand for under its format, which may be themselves."""
    form = form if program == "Stata" else form.upper()
    for pattern, origin, seconds in _FORMATS[program]:
        if re.match(pattern, form):
            return seconds_since(origin, numbers.cast(pl.Float64) * seconds)
    unit = found[1] if (found := re.match(r"%-?t(.)", form)) else None
    if unit in _STATA_MONTHS:
        return months_since(1960, numbers * _STATA_MONTHS[unit])
    if unit == "w":  # Stata starts its 52 weeks anew on each 1 January
        days = months_since(1960, numbers // 52 * 12).cast(pl.Int64) + numbers % 52 * 7
        return days.cast(pl.Int32).cast(pl.Date)
    if unit in ("b", "C"):  # the calendar of business days or of leap seconds is not in the file
        raise refusal("file.column_type", column=numbers.name, dtype=form, optional=True)
    return numbers


def period_starts(column: pl.Series, frequency: str) -> pl.Series:
    """When each period begins. pandas counts them from the one that ends in 1970."""
    counts = column if column.dtype.is_integer() else column.ext.storage()
    unit, _, last = frequency.lstrip("0123456789").partition("-")
    if unit in _MONTHS_IN:
        return months_since(1970, counts * _MONTHS_IN[unit] + _MONTHS.index(last or "DEC") - 11)
    if unit not in _SECONDS_IN:
        raise refusal("file.column_type", column=column.name, dtype=f"period[{frequency}]")
    origin = _FIRST_WEEK + timedelta(_WEEKDAYS.index(last)) if unit == "W" else UNIX_EPOCH
    return seconds_since(origin, counts * _SECONDS_IN[unit])
