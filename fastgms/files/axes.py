"""A whole column as the positions of the rows on an axis: numbers, dates or labels."""

import datetime
import re
import zoneinfo
from typing import Any, NamedTuple

import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.codes import coded_dates
from fastgms.files.dates import are_dates, to_dates
from fastgms.files.table import FileTable
from fastgms.files.units import clock_seconds, holds_numbers
from fastgms.files.writing import TIME_FORMAT
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

_MICROSECONDS_A_DAY = 86_400e6
# 01.2020 and 01022020 pass for numbers, but a number has no leading zero.
_DATES_LIKE_NUMBERS = r"^((0[1-9]|1[0-2])\.|[0-3]\d[0-3]\d)(19|20)\d\d$"


class Coordinate(NamedTuple):
    """Times that have ``offsets``, in minutes east, are held in UTC and reported in ``zone``."""

    values: pl.Series
    offsets: pl.Series | None = None
    zone: datetime.tzinfo | None = None

    def written(self) -> pl.Series:
        """For ``--output``: each time with the offset that it came with."""
        if self.offsets is None:
            return self.values
        endings = {
            m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}"
            for m in self.offsets.unique()
        }
        return self.local().dt.to_string(TIME_FORMAT) + self.offsets.replace_strict(endings)

    def local(self) -> pl.Series:
        """The times as their own clock shows them."""
        if self.offsets is None:
            return self.values
        unit: Any = getattr(self.values.dtype, "time_unit", "ms")  # a sum has the coarser of two
        return self.values + (self.offsets * 60_000).cast(pl.Duration("ms")).dt.cast_time_unit(unit)


def _with_offsets(table: FileTable, values: pl.Series, offsets: pl.Series) -> Coordinate:
    """Times in the zone of their one offset, or in UTC if it changes."""
    if offsets.n_unique() > 1 or abs(offsets[0]) >= 24 * 60:
        table.tell(notice("file.offset_changes", column=values.name))
        return Coordinate(values, offsets, datetime.UTC)
    return Coordinate(values, offsets, datetime.timezone(datetime.timedelta(minutes=offsets[0])))


def in_zone(table: FileTable, values: pl.Series, zone: str) -> pl.Series:
    """Times that are held in UTC, in a zone; or in UTC if polars does not know that one."""
    values = values.dt.replace_time_zone("UTC")
    try:
        return values.dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError:
        table.tell(notice("file.unknown_zone", zone=zone))
        return values


def _zoned(table: FileTable, values: pl.Series, zone: str) -> Coordinate:
    """Times that are stored in UTC with the name of a zone, or with an offset such as +05:30."""
    if fixed := re.fullmatch(r"([-+])(\d\d):?(\d\d)", zone):
        minutes = int(fixed[1] + "1") * (60 * int(fixed[2]) + int(fixed[3]))
        return _with_offsets(table, values, pl.repeat(minutes, len(values), eager=True))
    local = in_zone(table, values, zone).dt.replace_time_zone(None)
    offsets = (local - values).dt.total_minutes()
    try:
        return Coordinate(values, offsets, zoneinfo.ZoneInfo(zone))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):  # polars has a database of its own
        return _with_offsets(table, values, offsets)


def _from_numbers(table: FileTable, numbers: pl.Series, kind: str | None) -> Coordinate | None:
    """Numbers as the dates that they encode, or as they are. None if dates are required."""
    if numbers.dtype.is_integer():  # large stamps subtract exactly as 64-bit integers
        whole = numbers.cast(pl.Int64, strict=False)
        numbers = numbers.cast(pl.Float64) if whole.has_nulls() else whole
    coded = kind != "number" and numbers.is_finite().all()
    if coded and (dates := coded_dates(numbers, table.options, kind == "date")) is not None:
        return Coordinate(dates)
    return None if kind == "date" else Coordinate(numbers)


def axis_missing_to_null(table: FileTable, column: pl.Series, labels: bool) -> pl.Series:
    """An axis with nulls for missing values. Among labels, "NA" is a label like any other."""
    values = missing_to_null(column, table.options.na)
    if not labels or not values.has_nulls() or column.dtype != pl.String:
        return values
    is_text = table.options.x_type == "text" or not (mostly_numbers(values) or are_dates(values))
    return column.replace("", None) if is_text else values


def read_axis(
    table: FileTable, column: pl.Series, places: Ints, kind: str | None, labels: bool = False
) -> Coordinate:
    """Read a complete column as ``kind``: "number", "date", "text", or None to guess.

    With ``labels``, a guess may be text.
    """
    name = column.name
    if column.dtype == pl.Duration or (column.dtype == pl.Time and kind != "text"):
        column = table.convert(column, "number", places)
    if kind == "text":
        return Coordinate(column.cast(pl.String))
    if column.dtype.is_temporal():
        if kind == "number":
            raise refusal("file.dates_not_numbers", column=name)
        zone = table.zones.get(name)
        return Coordinate(column) if zone is None else _zoned(table, column, zone)
    if column.dtype != pl.String:
        if (found := _from_numbers(table, column, kind)) is not None:
            return found
        column = column.cast(pl.String)
    padded = column.str.contains(_DATES_LIKE_NUMBERS).all() and column.str.starts_with("0").any()
    # Where labels are allowed, "1.5 m" and "8:30" are more use as they are written.
    is_measured = not labels and (holds_numbers(column) or clock_seconds(column) is not None)
    if kind == "number" or ((is_measured or mostly_numbers(column)) and not padded):
        whole = column.cast(pl.Int64, strict=False)
        numbers = table.numbers(column, places) if whole.has_nulls() else whole
        if numbers.has_nulls() or not numbers.is_finite().all():
            bad = ~numbers.is_finite().fill_null(False)
            raise refusal("file.not_finite", can_label=labels, **table.cell(column, bad, places))
        if (found := _from_numbers(table, numbers, kind)) is not None:
            return found
    dates, offsets = to_dates(column, table.options, labels)
    if labels and kind is None and 2 * dates.null_count() > len(column):
        table.tell(notice("file.text_as_labels", column=name))
        return Coordinate(column)
    if dates.has_nulls():
        cell = table.cell(column, dates.is_null(), places)
        known = {"or_number": kind is None, "like_others": dates.count() > 0, "can_label": labels}
        raise refusal("file.not_a_date", **known, **cell)
    if offsets is not None and offsets.has_nulls():
        cell = table.cell(column, offsets.is_null(), places)
        raise refusal("file.some_offsets", can_label=labels, **cell)
    if padded and kind is None:
        table.tell(notice("file.numbers_as_dates", column=name, guessed=True))
    return Coordinate(dates) if offsets is None else _with_offsets(table, dates, offsets)


def read_axis_with_nulls(
    table: FileTable, column: pl.Series, places: Ints, kind: str | None, local: bool = False
) -> pl.Series:
    """The values of an axis that may have missing ones.

    Times with an offset get a time zone, or with ``local`` are what their own clock shows.
    """
    column = axis_missing_to_null(table, column, labels=False)
    present = column.is_not_null()
    if not present.any():
        raise refusal("file.empty_column", column=column.name)
    axis = read_axis(table, column.filter(present), places[present.to_numpy()], kind)
    values = axis.local() if local else axis.values
    if axis.zone is not None and not local:  # polars has no zone for a fixed offset
        values = in_zone(table, values, getattr(axis.zone, "key", "UTC"))
    return values.gather((present.cast(pl.Int64).cum_sum() - 1).set(~present, None))


def days_since_first(table: FileTable, dates: pl.Series) -> tuple[pl.Series, float]:
    """Dates as the days since their earliest, and that in seconds since 1970."""
    first = dates.drop_nulls().bottom_k(1).cast(pl.String).item().removesuffix(".000000")
    table.tell(notice("file.dates_as_days", column=dates.name, first=first))
    stamps: Any = dates.cast(pl.Datetime("us")).to_physical()
    return (stamps - stamps.min()) / _MICROSECONDS_A_DAY, stamps.min() / 1e6
