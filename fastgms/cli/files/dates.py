"""Dates as people write them. One spelling must fit a whole column."""

import contextlib
import re
from collections.abc import Callable
from datetime import datetime

import polars as pl

from fastgms.errors import InputError

_LAYOUT_SAMPLE = 8  # cells, one of which a layout must fit to be tried on all
# Separators are made uniform first. A missing day or month is filled in with 1.
_LAYOUTS = {
    "ymd": ("%Y %m %d", "%Y %B %d", "%y %m %d"),
    "dmy": ("%d %m %Y", "%d %B %Y", "%d %m %y", "%d %B %y"),
    "mdy": ("%m %d %Y", "%B %d %Y", "%m %d %y"),
}
_REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)$", "${1} ${2} ${3}"),
    (r"^[a-z]{3,9},? +(\d{1,2}[ -][a-z]|[a-z]{3,9}\.? \d{1,2},? \d)", "${1}"),  # a weekday
    (r"(\d)(?:st|nd|rd|th)\b", "${1}"),
    (r"[-/., ]+", " "),
    (r"\bsept\b", "sep"),
    (r"^q(\d) ?(\d{4})$", "${2} q${1}"),
    *((rf"^(\d{{4}}) ?q{quarter + 1}$", f"${{1}} {3 * quarter + 1}") for quarter in range(4)),
    (r"^(\d{1,2}|[a-z]+) (\d{4})$", "${2} ${1}"),
    (r"^(\d{4}) (\d{1,2}|[a-z]+)$", "${1} ${2} 1"),
)
_TIME = (
    r"[ t,]+(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>am|pm)? ?(?:z|utc|gmt|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)


def _microseconds(cells: pl.Series, tell: Callable[[str], None]) -> pl.Series | None:
    """Since midnight, in UTC if there is an offset; None if no cell has a time."""
    parts = cells.str.extract_groups(_TIME).struct.unnest()
    if parts["hour"].null_count() == len(parts):
        return None
    if parts["sign"].null_count() < len(parts):
        tell("times with an offset are converted to UTC")

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)

    half = pl.col("half")
    hour = (
        pl.when(half.is_null())
        .then(number("hour"))
        .otherwise(number("hour") % 12 + 12 * (half == "pm"))
    )
    offset = (60 * number("hours") + number("minutes")) * pl.when(pl.col("sign") == "-").then(
        -1
    ).otherwise(1)
    seconds = 60 * (60 * hour + number("minute") - offset) + number("second")
    return parts.select((seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))).to_series()


def _fits(text: str, layout: str) -> bool:
    for spelled in {layout, layout.replace("%B", "%b")}:
        with contextlib.suppress(ValueError):
            return bool(datetime.strptime(text, spelled))
    return False


def _parse(days: pl.Series, layout: str) -> pl.Series:
    digits = {"%Y": r"[0-9]{4}", "%y": r"[0-9]{2}", "%B": "[a-z]{3,9}"}
    shape = "^" + " ".join(digits.get(part, "[0-9]{1,2}") for part in layout.split()) + "$"
    valid = days.set(~days.str.contains(shape).fill_null(False), None)
    return valid.str.to_date(layout, strict=False)


def to_dates(cells: pl.Series, order: str | None, tell: Callable[[str], None]) -> pl.Series:
    """Under the spelling that fits the most cells; the others are null."""
    text = cells.str.to_lowercase()
    days = text.str.replace(_TIME, "")
    for pattern, replacement in _REWRITES:
        days = days.str.replace_all(pattern, replacement)
    samples = days.drop_nulls().gather_every(1 + len(days) // _LAYOUT_SAMPLE).to_list()
    readings = [
        (own, _parse(days, layout))
        for own, layouts in _LAYOUTS.items()
        for layout in layouts
        if (order in (None, own) or "%B" in layout or layout.startswith("%Y"))
        and (layout != "%y %m %d" or order == "ymd" or "-" in cells[0])
        and any(_fits(sample, layout) for sample in samples)
    ]
    if not readings:
        return cells.clear(len(cells)).cast(pl.Date)
    own, dates = min(readings, key=lambda reading: reading[1].null_count())
    for other_order, other in readings:
        if other.null_count() == dates.null_count() and (differ := other != dates).any():
            raise InputError(
                f"the dates in column {cells.name!r}, such as {cells.filter(differ)[0]!r}, can be "
                f"read in two ways; pass --date-order {own} or --date-order {other_order}"
            )
    if own != "ymd" and order is None and not re.search("[a-z]", samples[0]):
        tell(f"dates in column {cells.name!r} have the {'day' if own == 'dmy' else 'month'} first")
    time = _microseconds(text, tell)
    return dates if time is None else (dates.cast(pl.Datetime("us")) + time).alias(cells.name)
