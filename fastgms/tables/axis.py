"""The x of a series: numbers, dates, durations or labels, checked, ordered and scaled."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.tolerances import LARGEST_ERROR, MAPPED_ERROR
from fastgms.tables.arrays import as_vector, check_finite, is_frame_like

_KINDS = {"M": "dates", "m": "durations", "U": "text"}
_UNITS = {"M": ("day", np.timedelta64(1, "D")), "m": ("second", np.timedelta64(1, "s"))}
_YEAR_FIRST = re.compile(r"\d{4}[-/]\d\d($|[-/]\d\d($|[T ]\d))")
_OTHER_DATE = re.compile(r"\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}\b")
_INDEX_TYPES = ("integer", "floating", "datetime64", "datetime", "date", "period", "timedelta64")


def _kind(values: Array) -> str:
    return _KINDS.get(values.dtype.kind, "numbers")


@dataclass(frozen=True)
class Axis:
    """Numbers, datetime64, timedelta64 or text. Dates that had a time zone are held in UTC."""

    values: Array
    zone: datetime.tzinfo | None = None

    @property
    def is_dates(self) -> bool:
        return self.values.dtype.kind == "M"

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def slope_name(self) -> str:
        unit = _UNITS.get(self.values.dtype.kind)
        return f"slope per {unit[0]}" if unit else "slope"

    def labels(self, values: Array) -> Array:
        """Values of this axis as the caller would write them."""
        if self.zone is None:
            return values
        moments = values.astype("M8[us]").tolist()
        return np.array([m.replace(tzinfo=datetime.UTC).astimezone(self.zone) for m in moments])

    def since(self, origin: Any) -> Floats:
        """Distances from ``origin``; in days for dates, and in seconds for durations."""
        if (fitted := _kind(np.asarray(origin))) != _kind(self.values):
            raise refusal("data.x_kind_changed", kind=fitted)
        if unit := _UNITS.get(self.values.dtype.kind):
            return (self.values - origin) / unit[1]
        if self.values.dtype == np.int64:  # large stamps subtract exactly as integers
            return (self.values - origin).astype(np.float64)
        return self.values.astype(np.float64) - float(origin)

    def order(self) -> Ints | None:
        """The rows from first to last; None if they stand so. Labels have no order of their own."""
        if self.is_text or not (self.values[1:] < self.values[:-1]).any():
            return None
        if not (self.values[1:] > self.values[:-1]).any():  # newest first, ties too
            return np.arange(len(self.values))[::-1].copy()
        return np.argsort(self.values, kind="stable")

    def moves(self, rows: Ints | None) -> Flags | None:
        """Which of these rows differ from the one before; None if all do."""
        values = self.values if rows is None else self.values[rows]
        differs = values[1:] != values[:-1]
        return None if differs.all() else np.concatenate([[True], differs])

    def first_equal(self, rows: Ints) -> Ints:
        """For each of these rows, the first that stands at the same place."""
        order = self.order()
        if (moves := self.moves(order)) is None:
            return rows
        starts, ranks = np.flatnonzero(moves), rows if order is None else np.argsort(order)[rows]
        first = starts[starts.searchsorted(ranks, "right") - 1]
        return first if order is None else order[first]


def _parsed(cell: str) -> datetime.date:
    """A date that is written with its year first. A month alone means its first day."""
    text = cell.replace("/", "-") + "-01" * (len(cell) == 7)
    return (datetime.date if len(text) == 10 else datetime.datetime).fromisoformat(text)


def _from_moments(cells: list[Any]) -> Axis:
    """The axis of Python dates, which must all have a time zone or all lack one."""
    zone = getattr(cells[0], "tzinfo", None)
    for row, cell in enumerate(cells):
        if not isinstance(cell, datetime.date) or cell != cell:
            raise refusal("data.x_mixed", kind="dates", cell=repr(cell)[:40], row=row)
        if (getattr(cell, "tzinfo", None) is None) != (zone is None):
            raise refusal("data.x_mixed_zones", row=row)
    if zone:
        cells = [cell.astimezone(datetime.UTC).replace(tzinfo=None) for cell in cells]
    return Axis(np.array(cells, dtype="datetime64"), zone)


def _from_durations(cells: list[Any]) -> Axis:
    for row, cell in enumerate(cells):
        if not isinstance(cell, datetime.timedelta):
            raise refusal("data.x_mixed", kind="durations", cell=repr(cell)[:40], row=row)
    return Axis(np.array(cells, dtype="m8[us]"))


def _from_text(cells: list[Any]) -> Axis:
    """The axis of some text: dates if all of it is dates with the year first, else labels."""
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            raise refusal("data.x_mixed", kind="text", cell=repr(cell)[:40], row=row)
    if all(map(_YEAR_FIRST.match, cells)):
        try:
            moments = list(map(_parsed, cells))
        except ValueError:  # such as the fiscal year 2019/20
            return Axis(np.array(cells))
        return _from_moments(moments)
    return Axis(np.array(cells))


def _other_than_numbers(x: Any) -> Axis | None:
    """The axis of dates, periods, durations or text, in any container; None for anything else."""
    if hasattr(x, "to_timestamp") and str(x.dtype).startswith("period"):
        x = getattr(x, "dt", x).to_timestamp()
    if (zone := getattr(getattr(x, "dtype", None), "tz", None)) is not None:
        return Axis(np.asarray(getattr(x, "dt", x).tz_convert(None)), zone)
    if is_frame_like(x):
        from fastgms.tables.frames import zoned_dates

        if str(getattr(x, "dtype", "")).endswith("Int128"):  # which NumPy lacks
            return None
        if zoned := zoned_dates(x):
            return Axis(*zoned)
    try:
        values = np.asarray(x)
    except (ValueError, NotImplementedError):
        return None
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.dtype.kind in "OUT" and values.size and values.ndim == 1:
        readers = {datetime.date: _from_moments, datetime.timedelta: _from_durations}
        for kind, read in (*readers.items(), (str, _from_text)):
            if isinstance(values[0], kind):
                return read(values.tolist())
    if values.dtype.kind not in "mM":
        return None
    return Axis(values)


def as_axis(x: Any, allow_text: bool = False) -> Axis:
    """``x`` as a checked axis. Its values are a copy, since results keep them."""
    if isinstance(x, Axis):
        return x
    axis = _other_than_numbers(x)
    if axis is None or (axis.is_text and not allow_text):
        values = as_vector(x, "x")
        check_finite(values, "x")
        return Axis(values.copy())
    values = axis.values
    if values.ndim != 1:
        raise refusal("data.not_vector", argument="x", shape=values.shape)
    if not axis.is_text and np.isnat(values).any():
        raise refusal("data.x_missing", kind=_kind(values)[:-1], row=np.isnat(values).argmax())
    coarse = not axis.is_text and np.datetime_data(values.dtype)[0] in "YMW"
    return Axis(values.astype(f"{values.dtype.kind}8[D]") if coarse else values.copy(), axis.zone)


def own_axis(y: Any) -> Axis | None:
    """The axis of a pandas object's index, if it has numbers, durations or dates, even as text."""
    index: Any = getattr(y, "index", None)
    kind = getattr(index, "inferred_type", None)
    if kind == "string" and len(index) and _YEAR_FIRST.match(str(index[0])):
        axis = as_axis(index, allow_text=True)
        return None if axis.is_text else axis
    return as_axis(index) if kind in _INDEX_TYPES else None


def spacing_problem(y: Any, axis: Axis | None) -> Notice | None:
    """A sign that the distances between rows are not what the caller means."""
    if axis is None:
        index: Any = getattr(y, "index", None)
        if getattr(index, "inferred_type", None) == "string" and _OTHER_DATE.match(str(index[0])):
            return notice("data.index_text_dates", example=index[0])
        return None
    values = axis.values  # numbers such as 202401 or 20240131 may be dates
    if values.dtype.kind not in "iuf" or not 160001 <= float(values[0]) <= 22001231:
        return None
    for name, days in (("months", 1), ("days", 100)):
        years, months = np.divmod(values // days, 100)
        fits = (years >= 1600) & (years <= 2200) & (months >= 1) & (months <= 12)
        if fits.all() and np.ptp(values // 100) and (days == 1 or (values % 100 <= 31).all()):
            return notice("data.x_looks_like_dates", unit=name, example=values[0])
    return None


@dataclass(frozen=True)
class UnitMap:
    """``u = (x - origin) / width``, which sends ``count`` even points to ``i / count``.

    ``error_bound`` is how far the rounding of ``x`` can move ``u``.
    """

    origin: Any
    width: float
    error_bound: float

    @classmethod
    def spanning(cls, axis: Axis, count: int) -> "UnitMap":
        """The map that sends the least x to 0 and the greatest to ``1 - 1 / count``."""
        origin = axis.values.min()
        extent = float(axis.since(origin).max())
        width = extent * count / (count - 1) if extent else 1.0
        level = abs(float(origin)) if axis.values.dtype.kind == "f" else 0.0
        return cls(origin, width, min(MAPPED_ERROR * (1 + level / width), LARGEST_ERROR / count))

    def __call__(self, axis: Axis) -> Floats:
        return axis.since(self.origin) / self.width

    def back(self, u: Floats) -> Array:
        """The values of x that map to ``u``. Dates and durations are rounded to a microsecond."""
        if (unit := _UNITS.get(np.asarray(self.origin).dtype.kind)) is None:
            return self.origin + u * self.width
        microseconds = u * self.width * (unit[1] / np.timedelta64(1, "us"))
        return self.origin + np.round(microseconds).astype("m8[us]")
