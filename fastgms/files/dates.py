"""Dates as people write them. One spelling must fit a whole column."""

from datetime import MAXYEAR, MINYEAR, date

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import blanked, spread
from fastgms.files.codes import seconds_since
from fastgms.files.options import ReadOptions
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

_LAYOUT_SAMPLE = 8  # cells, one of which a layout must fit to be tried on all
_DATE_SHARE = 0.9  # of a column's cells: if so many are dates, it is called a column of dates
_YEARS_AHEAD = 20  # how far two-digit years that start by next year may reach into the future
# Separators are made uniform first. A missing day or month is filled in with 1.
_LAYOUTS = {
    "ymd": ("%Y %m %d", "%Y %B %d", "%y %m %d", "%G w%V %u"),
    "dmy": ("%d %m %Y", "%d %B %Y", "%d %m %y", "%d %B %y"),
    "mdy": ("%m %d %Y", "%B %d %Y", "%m %d %y", "%B %d %y"),
}
_SHAPES = {"%Y": "[0-9]{4}", "%G": "[0-9]{4}", "%y": "[0-9]{2}", "%B": "[a-z]+", "w%V": "w[0-9]+"}
_REWRITES = (
    (r"^(\d{4})(0[1-9]|1[0-2])(\d\d)$", "${1} ${2} ${3}"),
    (r"^(\d\d)(\d\d)(\d{4}|\d\d)$", "${1} ${2} ${3}"),
    (r"^[a-z]{3,9},? +(\d{1,2}[ -][a-z]|[a-z]{3,9}\.? \d{1,2},? \d)", "${1}"),  # a weekday
    (r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", "${1}"),  # from one day to another
    (r"(\d)(?:st|nd|rd|th)\b", "${1}"),
    (r"[-/., ]+", " "),
    (r"\bsept\b", "sep"),
    (r"^(\d{4}) ?m(\d\d?)$", "${1} ${2}"),
    (r"^(\d{4}) ?w(\d\d?)$", "${1} w${2} 1"),
    *((rf"^(\d{{4}}) ?[sh]{half + 1}$", f"${{1}} {6 * half + 1}") for half in range(2)),
    (r"^(?:q(\d)|(\d)q) ?(\d{4})$", "${3} q${1}${2}"),
    *((rf"^(\d{{4}}) ?q{quarter + 1}$", f"${{1}} {3 * quarter + 1}") for quarter in range(4)),
    (r"^(\d{1,2}|[a-z]+) (\d{4})$", "${2} ${1}"),
    (r"^(\d{4}) (\d{1,2}|[a-z]+)$", "${1} ${2} 1"),
)
_TIME = (
    r"[ t,]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>am|pm)? ?(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)


Dates = tuple[pl.Series, pl.Series | None]  # and any offsets in minutes east: then times are in UTC


def _with_times(days: pl.Series, cells: pl.Series) -> Dates:
    """Add to each day the time and the offset that its cell ends with, if any cell has one."""
    parts = cells.str.extract_groups(_TIME).struct.unnest()
    if not parts["hour"].count():
        return days, None
    hour, minute, second, hours, minutes = (
        parts[name].str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    hour = (hour % 12 + 12 * (parts["half"] == "pm").cast(pl.Int8)).fill_null(hour)
    offsets = (60 * hours + minutes) * (1 - 2 * parts["sign"].eq_missing("-").cast(pl.Int8))
    seconds = 60 * (60 * hour + minute - offsets) + second
    moments = days.cast(pl.Datetime("us")) + seconds_since(None, seconds)
    moments = blanked(moments, ~moments.dt.year().is_between(MINYEAR, MAXYEAR))
    offsets = blanked(offsets.cast(pl.Int64), parts["zone"].is_null())
    return moments, offsets if offsets.count() else None


def _parse(days: pl.Series, layout: str) -> pl.Series:
    """Dates under one layout. The shape is checked first, since polars takes 20 for a ``%Y``."""
    shape = " ".join(_SHAPES.get(part, "[0-9]{1,2}") for part in layout.split())
    return blanked(days, ~days.str.contains(f"^{shape}$")).str.to_date(layout, strict=False)


def _readings(cells: pl.Series, order: str | None) -> list[tuple[str, str, pl.Series]]:
    """The order, the layout and the days of each spelling that fits some cells."""
    days = cells.str.replace(_TIME, "")
    if days.str.contains(r"^[a-z]{3}-\d\d$").all():
        # A spreadsheet's "Jan-20" is a month, unless the number runs on within one.
        months = days.unique(maintain_order=True).str.head(3)
        if len(months) > 1 and (months[1:] != months[:-1]).all():
            days = "1 " + days
    for pattern, replacement in _REWRITES:
        days = days.str.replace_all(pattern, replacement)
    samples = spread(days, _LAYOUT_SAMPLE)
    return [
        (own, layout, _parse(days, layout).alias(cells.name))
        for own, layouts in _LAYOUTS.items()
        for layout in layouts
        if (order in (None, own) or "%B" in layout or layout[:2] in ("%Y", "%G"))
        and (layout != "%y %m %d" or order == "ymd" or "-" in cells[0] or cells[0].isdecimal())
        and _parse(samples, layout).count()
    ]


def are_dates(cells: pl.Series) -> bool:
    """Whether one spelling of dates fits nearly all of a spread sample of the cells."""
    seen = spread(cells).str.to_lowercase()
    if seen.str.contains(r"^\D*$|^\d*\.?\d*$").all():  # words or numbers
        return False
    return any(days.count() >= _DATE_SHARE * len(seen) for *_, days in _readings(seen, None))


def full_years(short: Ints, century: int | None, this_year: int) -> Ints:
    """Two-digit years as one stretch of time: the latest that does not lie in the future."""
    steps = (np.diff(short, prepend=short[0]) + 50) % 100 - 50
    years = short[0] + np.cumsum(steps)
    if not ((steps >= 0).all() or (steps <= 0).all()):  # no order to follow past a century's end
        seen = np.unique(short)
        first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
        years = first + (short - first) % 100
    if century is None:
        room = min(this_year + 1 - years.min(), this_year + _YEARS_AHEAD - years.max())
        return years + room // 100 * 100
    if np.ptp(years) < 100:
        return century + (short - century) % 100
    return years - (years.min() - century) // 100 * 100


def _in_their_century(days: pl.Series, options: ReadOptions) -> pl.Series:
    """Move dates that had two-digit years to the years that `full_years` gives them."""
    parsed = days.dt.year().fill_null(strategy="forward").fill_null(strategy="backward").to_numpy()
    years = full_years(parsed.astype(np.int64) % 100, options.century, date.today().year)
    if options.century is None:
        first, last = years.min(), years.max() if np.ptp(years) else None
        options.tell(notice("file.century_assumed", column=days.name, first=first, last=last))
    moved = days.dt.offset_by(pl.Series(years - parsed).cast(pl.String) + "y")
    return blanked(moved, moved.dt.day() != days.dt.day())  # 29 February 1900


def to_dates(cells: pl.Series, options: ReadOptions, can_label: bool) -> Dates:
    """Complete cells as dates, under the spelling that fits the most; the others are null.

    Two spellings that fit equally well and disagree are an error. ``can_label`` says whether it may
    suggest taking the text for labels.
    """
    text, order = cells.str.to_lowercase(), options.date_order
    if not (readings := _readings(text, order)):
        return cells.clear(len(cells)).cast(pl.Date), None
    own, layout, days = min(readings, key=lambda reading: reading[2].null_count())
    if 2 * days.null_count() > len(days):  # a few labels that happen to look like dates
        return days, None
    for other_order, _, other in readings:
        if other.null_count() == days.null_count() and (differ := other != days).any():
            ways = {"order": own, "other": other_order, "can_label": can_label}
            cell = cells.filter(differ)[0]
            raise refusal("file.date_order_unknown", column=cells.name, cell=cell, **ways)
    if own != "ymd" and order is None and "%B" not in layout:
        options.tell(notice("file.date_order_found", column=cells.name, day_first=own == "dmy"))
    return _with_times(_in_their_century(days, options) if "%y" in layout else days, text)
