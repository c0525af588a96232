"""Numbers that stand for dates, such as 202001 for a month or 43831 in a spreadsheet."""

import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.files.options import ReadOptions
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats

UNIX_EPOCH = datetime(1970, 1, 1)
_SERIAL_EPOCH = datetime(1899, 12, 30)
_YEARS = 1700, 2200
_USUAL_DAYS = 19000101, 20991231  # eight digits in this range that are all dates need no more proof
_SERIALS = 20_000, 80_000  # 1954 to 2119
_UNIX_SECONDS = 1e8, 1e10
_LIKELY_SECONDS = 6e8, 2.5e9  # 1989 to 2049
_EPOCH_UNITS: dict[Any, float] = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_TIME_NAME = r"time|date|stamp|epoch|(?<![a-z])(ts?|at)(?![a-z])"
_DATE = r"(?<![a-z])(date|period|yyyy|datum|fecha)"
_FEWEST_STEPS, _FEWEST_SCATTERED = 3, 8  # between distinct values, to show a calendar
_JUMP, _STEP = 4.0, 1.5  # times the usual step: a jump in the numbers; still no jump in the dates
_WHOLE = 1e-6


class _Code(NamedTuple):
    """A way to write a date as a number: the year, and then the digits of ``layout``."""

    unit: str
    layout: str
    form: str  # for polars, of the year, a space, the other digits and then the ``rest``
    rest: str
    names: str  # of columns, that say so
    rare: bool = False  # whether few numbers fit by chance


_CODES = (
    _Code("quarters", "YYYYQ", "%Y %m %d", " 1", "quarter|qtr|yyyyq"),
    _Code("months", "YYYYMM", "%Y %m %d", " 1", f"month|monat|mois|^(mes|mon|ym)$|{_DATE}", True),
    _Code("ISO weeks", "YYYYWW", "%G %V %u", " 1", "week|yyyyww|woche"),
    _Code("days of the year", "YYYYDDD", "%Y %j", "", "doy|julian|yyyyddd"),
    _Code("days", "YYYYMMDD", "%Y %m%d", "", f"day|{_DATE}", True),
    _Code("hours", "YYYYMMDDhh", "%Y %m%d%H%M", "00", _DATE, True),
    _Code("minutes", "YYYYMMDDhhmm", "%Y %m%d%H%M", "", _DATE, True),
    _Code("seconds", "YYYYMMDDhhmmss", "%Y %m%d%H%M%S", "", _DATE, True),
)


def months_since(year: int, months: pl.Series) -> pl.Series:
    """The first days of the months that come so many after the January of this year."""
    whole = pl.lit(months).cast(pl.Int64)
    return pl.select(pl.date(year + whole // 12, whole % 12 + 1, 1).alias(months.name)).to_series()


def seconds_since(origin: datetime | None, seconds: pl.Series) -> pl.Series:
    """The times so long after the origin, or dates if all are midnights. Without one, durations."""
    spans = (seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
    return spans if origin is None else _days_if_whole((spans + origin).alias(seconds.name))


def _days_if_whole(times: pl.Series) -> pl.Series:
    return times.dt.date() if (times.dt.truncate("1d") == times).all() else times


def _decoded(values: Floats, code: _Code) -> pl.Series | None:
    """The dates, if every value fits the code. Short codes may follow a point, as in 2020.01."""
    digits = len(code.layout.removeprefix("YYYY"))
    scale = 10**digits
    values = values * scale if digits <= 2 and values[0] < _YEARS[1] else values
    whole = np.round(values)
    is_within = _YEARS[0] * scale <= whole.min() and whole.max() < _YEARS[1] * scale
    if not is_within or np.abs(values - whole).max() > _WHOLE:
        return None
    years, parts = map(pl.Series, np.divmod(whole.astype(np.int64), scale))
    parts = 3 * parts - 2 if code.unit == "quarters" else parts
    text = years.cast(pl.String) + " " + parts.cast(pl.String).str.zfill(digits) + code.rest
    dates = text.str.strptime(pl.Datetime if "H" in code.form else pl.Date, code.form, strict=False)
    return None if dates.has_nulls() else dates


def _follows_a_calendar(values: Floats, dates: pl.Series, code: _Code) -> bool:
    """Whether the numbers jump where the dates run on, or are too scattered to fit by chance."""
    distinct, first = np.unique(values, return_index=True)
    steps, spans = np.diff(distinct), np.diff(dates.to_physical().to_numpy()[first])
    if len(steps) < _FEWEST_STEPS:
        return False
    usual = np.argsort(steps)[len(steps) // 4]
    jumps = steps > _JUMP * steps[usual]
    if (jumps & (spans <= _STEP * spans[usual])).any():
        return True
    varied = len(np.unique(distinct % 100 // 1)) >= _FEWEST_STEPS
    years = dates.dt.year().n_unique()
    return code.rare and len(steps) >= _FEWEST_SCATTERED and varied and years > 1 and jumps.any()


def epoch_unit(numbers: pl.Series, forced: bool = False) -> Any:
    """The unit, "ms" or finer, in which numbers count from 1970, if ``forced`` or named so."""
    low, high = _UNIX_SECONDS if forced else _LIKELY_SECONDS
    if forced or re.search(_TIME_NAME, numbers.name.lower()):
        for unit, steps in _EPOCH_UNITS.items():
            if numbers.is_between(low * steps, min(high * steps, 2.0**63), "left").all():
                return unit
    return None


def _counted(numbers: pl.Series, forced: bool) -> tuple[str, pl.Series] | None:
    """Numbers that count from an origin, if ``forced`` or the name says so: how, and the times."""
    name, values = numbers.name.lower(), numbers.cast(pl.Float64)
    if unit := epoch_unit(numbers, forced):
        return f"{unit} since 1970", _days_if_whole(numbers.cast(pl.Int64).cast(pl.Datetime(unit)))
    if (forced or re.search("date|timestamp", name)) and values.is_between(*_SERIALS).all():
        return "serial dates", seconds_since(_SERIAL_EPOCH, (values * 86_400).round())
    if forced and values.is_between(*_UNIX_SECONDS).all():
        return "seconds since 1970", seconds_since(UNIX_EPOCH, values)
    if forced and values.is_between(1000, _YEARS[1]).all():
        start, end = (months_since(k, values // 1 * 12).dt.epoch("s") for k in (0, 1))
        return "years", seconds_since(UNIX_EPOCH, (start + values % 1 * (end - start)).round())
    return None


def coded_dates(numbers: pl.Series, options: ReadOptions, forced: bool) -> pl.Series | None:
    """The dates that a complete column stands for, if its values or its name show that.

    With ``forced`` the caller has said that they are dates, so any code that fits is taken.
    """
    values, name = numbers.cast(pl.Float64).to_numpy(), numbers.name.lower()
    fitting = [(code, dates) for code in _CODES if (dates := _decoded(values, code)) is not None]
    is_usual = _USUAL_DAYS[0] <= values.min() and values.max() <= _USUAL_DAYS[1]
    sure = [(code, dates) for code, dates in fitting if re.search(code.names, name)]
    for code, dates in fitting:
        if is_usual or (forced and code.rare) or _follows_a_calendar(values, dates, code):
            sure.append((code, dates))
    counted, sure = None if sure else _counted(numbers, forced), sure or fitting * forced
    if found := counted or next(((f"{c.unit} ({c.layout})", dates) for c, dates in sure), None):
        guess = {"column": numbers.name, "unit": found[0], "guessed": not forced}
        options.tell(notice("file.numbers_as_dates", **guess))
        return found[1].alias(numbers.name)
    for code in (code for code, _ in fitting if code.rare):
        maybe = {"column": numbers.name, "unit": code.unit, "layout": code.layout}
        options.tell(notice("file.numbers_may_be_dates", **maybe))
    return None
