"""Numbers that are written with more than digits: a unit, a flag, a limit, or as a time of day."""

import re

import polars as pl

from fastgms.files.cells import marks_of, mostly_numbers, spread

# Any one word may follow all the numbers of a column. These also show that a cell is a measurement.
_UNITS = (
    r"[kMGTmcn\u00b5\u03bcu]?(?:m|g|s|l|L|V|A|W|Wh|VA|Pa|Hz|J|N|B|iB|b|bps|bar|mol|\u03a9)"
    r"|(?:\u00b0|\u00ba|deg ?)[CFK]?|K|hPa|psi|mmHg|inHg|pp[mb]|dBm?|rpm|mph|kph|kn|lx|lux|min|sec"
    r"|h|hr|d|t|ha|in|ft|mi|lbs?|oz|kcal|%|\u2030"
)
_UNIT = rf"(?:{_UNITS})[23\u00b2\u00b3]?"
_KNOWN_UNIT = re.compile(rf" ?{_UNIT}(?:/{_UNIT})?")
_FLAGS = re.compile(r" [bcdefinprsuz]{1,3}")  # Eurostat's: break, estimated, provisional and so on
_PARTS = re.compile(  # in a syntax that polars reads too
    r"^(?P<limit>[<>]=? ?|[\u2264\u2265] ?)?(?P<number>[-+\u2212]?[.,]?[0-9](?:[0-9., ']*[0-9])?)"
    r"(?P<ending> ?(?:[^\W\d_]|[\u00b0\u2030])(?:[^\W\d_]|[\u00b0\u00b2\u00b3/ ]){0,11}[23]?)?$"
)
_CLOCK = (
    r"^(?P<hours>[0-9]{1,5}):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:\.[0-9]+)?))?$"
)
_MOST_LEVELS = 12  # a column with no more values than this, such as doses, may be categories


def is_unit(text: str) -> bool:
    return bool(_KNOWN_UNIT.fullmatch(text))


def is_flag(ending: str) -> bool:
    return bool(_FLAGS.fullmatch(ending))


def has_unit(cell: str) -> bool:
    """Whether a cell is a number and a known unit."""
    found = _PARTS.match(cell)
    return bool(found and is_unit(found["ending"] or "") and marks_of(found["number"]))


def is_qualified(cell: str) -> bool:
    """Whether a cell is a number with a flag after it, or a sign such as < before it."""
    found = _PARTS.match(cell)
    return bool(found and (found["limit"] or is_flag(found["ending"] or "")))


def parts_of(cells: pl.Series) -> pl.DataFrame:
    """The ``limit`` (such as <), ``number`` and ``ending`` of each cell, or nulls."""
    return cells.str.extract_groups(_PARTS.pattern).struct.unnest()


def holds_numbers(cells: pl.Series) -> bool:
    """Whether most cells are numbers, or all are measurements with too many values to be levels."""
    if mostly_numbers(cells):
        return True
    seen = spread(cells)
    is_measured = all(marks_of(cell) or has_unit(cell) or is_qualified(cell) for cell in seen)
    return is_measured and seen.n_unique() > min(_MOST_LEVELS, len(seen) // 2)


def clock_seconds(cells: pl.Series) -> pl.Series | None:
    """Cells such as 8:30 or 26:00:05 as seconds, if all that are present are such."""
    if not cells.count() or not cells.drop_nulls().str.contains(_CLOCK).all():
        return None
    hours, minutes, seconds = cells.str.extract_groups(_CLOCK).struct.unnest().cast(pl.Float64)
    return (3600 * hours + 60 * minutes + seconds.fill_null(0)).alias(cells.name)
