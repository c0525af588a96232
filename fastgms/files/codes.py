"""Numbers that stand for dates, such as 202001 for a month or 43831 in a spreadsheet."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.files.options import ReadOptions
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats

_YEARS = 1700, 2199
_USUAL_DAYS = 19000101, 20991231  # eight digits in this range that are all dates need no more proof
_SERIAL_OF_1970 = 25_569
_LIKELY_SERIALS = 20_000, 80_000  # 1954 to 2119
_UNIX_SECONDS = 1e8, 1e10
_LIKELY_SECONDS = 6e8, 2.5e9  # 1989 to 2049
_EPOCH_UNITS: dict[Any, tuple[str, float]] = {
    "ms": ("milliseconds", 1e3),
    "us": ("microseconds", 1e6),
    "ns": ("nanoseconds", 1e9),
}
_TIME_NAME = r"time|date|stamp|epoch|(?<![a-z])(ts?|at)(?![a-z])"
_FEWEST_STEPS, _FEWEST_SCATTERED = 3, 8  # between distinct values, to show a calendar
_JUMP, _STEP = 4.0, 1.5  # times the usual step: a jump in the numbers; still no jump in the dates
_WHOLE = 1e-6
_DATE_NAME = r"(?<![a-z])(date|period|yyyy|datum|fecha)"


class _Code(NamedTuple):
    """A way to write a date as a number: the year, and then the digits of ``layout``."""

    unit: str
    layout: str
    decode: Callable[[pl.Series], pl.Series]  # null where the text is no such date
    names: str  # of columns, that say so
    rare: bool = False  # whether few numbers fit by chance


def _quarters(text: pl.Series) -> pl.Series:
    month = text.str.tail(1).replace_strict(list("1234"), ["01", "04", "07", "10"], default="")
    return (text.str.head(4) + "-" + month + "-01").str.to_date("%Y-%m-%d", strict=False)


def _days(layout: str, rest: str = "") -> Callable[[pl.Series], pl.Series]:
    return lambda text: (text.str.head(4) + " " + text.str.slice(4) + rest).str.to_date(
        layout, strict=False
    )


def _times(text: pl.Series) -> pl.Series:
    return text.str.pad_end(14, "0").str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False)


_CODES = (
    _Code("quarters", "YYYYQ", _quarters, "quarter|qtr|yyyyq"),
    _Code(
        "months",
        "YYYYMM",
        _days("%Y %m %d", " 01"),
        f"month|monat|mois|^(mes|mon|ym)$|{_DATE_NAME}",
        rare=True,
    ),
    _Code("ISO weeks", "YYYYWW", _days("%G %V %u", " 1"), "week|yyyyww|woche"),
    _Code("days of the year", "YYYYDDD", _days("%Y %j"), "doy|julian|yyyyddd"),
    _Code("days", "YYYYMMDD", _days("%Y %m%d"), f"day|{_DATE_NAME}", rare=True),
    _Code("hours", "YYYYMMDDhh", _times, _DATE_NAME, rare=True),
    _Code("minutes", "YYYYMMDDhhmm", _times, _DATE_NAME, rare=True),
    _Code("seconds", "YYYYMMDDhhmmss", _times, _DATE_NAME, rare=True),
)


def _decoded(values: Floats, code: _Code) -> pl.Series | None:
    """The dates, if every value fits the code. Short codes may follow a point, as in 2020.01."""
    digits = len(code.layout.removeprefix("YYYY"))
    scale = 10**digits
    if digits <= 2 and values[0] < _YEARS[1] + 1:
        values = values * scale
    whole = np.round(values)
    if not _YEARS[0] * scale <= whole.min() <= whole.max() < (_YEARS[1] + 1) * scale:
        return None
    if np.abs(values - whole).max() > _WHOLE:
        return None
    dates = code.decode(pl.Series(whole.astype(np.int64)).cast(pl.String))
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


def _counted(values: Floats, name: str, forced: bool) -> tuple[str, Floats] | None:
    """Numbers that count from an origin: what they are, and the seconds since 1970."""

    def within(low: float, high: float) -> bool:
        return bool(low <= values.min() and values.max() <= high)

    if (forced or "date" in name or "timestamp" in name) and within(*_LIKELY_SERIALS):
        return "a spreadsheet's serial dates", np.round((values - _SERIAL_OF_1970) * 86_400)
    if forced and within(*_UNIX_SECONDS):
        return "seconds since 1970", values
    if forced and within(1000, _YEARS[1]):
        years = np.floor(values).astype(np.int64) - 1970
        start, end = ((years + k).astype("M8[Y]").astype("M8[s]").astype(float) for k in (0, 1))
        return "years", np.round(start + values % 1 * (end - start))
    return None


def epoch_times(numbers: pl.Series, options: ReadOptions, forced: bool) -> pl.Series | None:
    """Milliseconds or finer steps since 1970 as times, if ``forced`` or the name says so."""
    if not numbers.count() or not (forced or re.search(_TIME_NAME, numbers.name.lower())):
        return None
    values = numbers.drop_nulls().cast(pl.Float64).to_numpy()
    low, high = _UNIX_SECONDS if forced else _LIKELY_SECONDS
    for unit, (words, per_second) in _EPOCH_UNITS.items():
        if low * per_second <= values.min() and values.max() < min(high * per_second, 2.0**63):
            counted = f"{words} since 1970"
            options.tell(
                notice(
                    "file.numbers_as_dates", column=numbers.name, unit=counted, guessed=not forced
                )
            )
            return numbers.cast(pl.Int64).cast(pl.Datetime(unit))
    return None


def coded_dates(numbers: pl.Series, options: ReadOptions, forced: bool) -> pl.Series | None:
    """The dates that a complete column stands for, if its values or its name show that.

    With ``forced`` the caller has said that they are dates, so any code that fits is taken.
    """
    values, name = numbers.cast(pl.Float64).to_numpy(), numbers.name.lower()

    def tell(code: str, unit: str, layout: str | None = None) -> None:
        options.tell(
            notice(code, column=numbers.name, unit=unit, layout=layout, guessed=not forced)
        )

    fitting = [(code, dates) for code in _CODES if (dates := _decoded(values, code)) is not None]
    fitting.sort(key=lambda item: not re.search(item[0].names, name))
    usual_days = _USUAL_DAYS[0] <= values.min() and values.max() <= _USUAL_DAYS[1]
    for code, dates in fitting:
        named = re.search(code.names, name)
        if (
            named
            or usual_days
            or (forced and code.rare)
            or _follows_a_calendar(values, dates, code)
        ):
            tell("file.numbers_as_dates", code.unit, code.layout)
            return dates.alias(numbers.name)
    if (times := epoch_times(numbers, options, forced)) is not None:
        return times
    if counted := _counted(values, name, forced):
        tell("file.numbers_as_dates", counted[0])
        return pl.Series(numbers.name, np.round(counted[1] * 1000).astype(np.int64)).cast(
            pl.Datetime("ms")
        )
    for code, dates in fitting:
        if forced:
            tell("file.numbers_as_dates", code.unit, code.layout)
            return dates.alias(numbers.name)
        if code.rare:
            tell("file.numbers_may_be_dates", code.unit, code.layout)
    return None
