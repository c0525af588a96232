"""Checked series: values, the numbers or dates that they stand at, and the rows that are used."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import as_vector, check_finite, is_frame_like, real_array
from fastgms.inputs.options import check_choice, dropped_note
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.tolerances import (
    CENTRE_SAMPLE,
    FIT_ROUNDING,
    LARGEST_BLUR,
    LARGEST_MAGNITUDE,
    MAPPED_BLUR,
    SMALLEST_MAGNITUDE,
    VALUE_ROUNDING,
)

DROP_HINT = 'pass missing="drop" to skip gaps'
_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True)
class Axis:
    """Numbers, or datetime64 values. Dates that had a time zone are held in UTC."""

    values: Array
    zone: datetime.tzinfo | None = None

    @property
    def is_dates(self) -> bool:
        return self.values.dtype.kind == "M"

    def labels(self, values: Array) -> Array:
        """Values of this axis as the caller would write them."""
        if self.zone is None:
            return values
        moments = values.astype("M8[us]").tolist()
        return np.array([m.replace(tzinfo=datetime.UTC).astimezone(self.zone) for m in moments])

    def since(self, origin: Any) -> Floats:
        """Distances from ``origin``; in days for dates."""
        if self.is_dates != (np.asarray(origin).dtype.kind == "M"):
            raise InputError(
                f"x must hold {'numbers' if self.is_dates else 'dates'}, as in the fit"
            )
        if self.is_dates:
            return (self.values - origin) / np.timedelta64(1, "D")
        if self.values.dtype == np.int64:  # large stamps subtract exactly as integers
            return (self.values - origin).astype(np.float64)
        return self.values.astype(np.float64) - float(origin)


def _date_axis(x: Any) -> Axis | None:
    if hasattr(x, "to_timestamp") and str(x.dtype).startswith("period"):
        x = getattr(x, "dt", x).to_timestamp()
    if (zone := getattr(getattr(x, "dtype", None), "tz", None)) is not None:
        return Axis(np.asarray(getattr(x, "dt", x).tz_convert(None)), zone)
    if is_frame_like(x):
        from fastgms.inputs.frames import zoned_dates

        if zoned := zoned_dates(x):
            return Axis(*zoned)
    try:
        values = np.asarray(x)
    except ValueError:
        return None
    if values.dtype == object and values.size and isinstance(values.flat[0], datetime.date):
        cells = values.ravel().tolist()
        for row, cell in enumerate(cells):
            if not isinstance(cell, datetime.date) or cell != cell:
                raise InputError(f"x holds dates, but {cell!r:.40} at row {row}")
        if zone := getattr(cells[0], "tzinfo", None):
            cells = [cell.astimezone(datetime.UTC).replace(tzinfo=None) for cell in cells]
        return Axis(np.array(cells, dtype="datetime64"), zone)
    if values.dtype.kind != "M":
        return None
    coarse = np.datetime_data(values.dtype)[0] in "YMW"
    return Axis(values.astype("M8[D]") if coarse else values)


def as_axis(x: Any) -> Axis:
    """A checked copy, since results keep it."""
    if isinstance(x, Axis):
        return x
    if (axis := _date_axis(x)) is None:
        axis = Axis(as_vector(x, "x"))
        check_finite(axis.values, "x")
    elif axis.values.ndim != 1:
        raise InputError(f"x must be 1-D; got shape {axis.values.shape}")
    elif np.isnat(axis.values).any():
        raise InputError(f"x has a missing date at row {np.isnat(axis.values).argmax()}")
    return Axis(axis.values.copy(), axis.zone)


def _own_axis(y: Any) -> Axis | None:
    """The index of a pandas object, if it holds numbers or dates."""
    index = getattr(y, "index", None)
    kind = getattr(index, "inferred_type", None)
    usable = ("integer", "floating", "datetime64", "datetime", "date", "period")
    return as_axis(index) if kind in usable else None


@dataclass(frozen=True)
class CheckedSeries:
    """``y`` has every row. ``rows`` lists those without a gap, or is None if all are."""

    y: Floats
    axis: Axis | None = None
    rows: Ints | None = None

    @property
    def values(self) -> Floats:
        return self.y if self.rows is None else self.y[self.rows]

    @property
    def n_used(self) -> int:
        return len(self.y if self.rows is None else self.rows)

    def notes(self) -> tuple[str, ...]:
        return dropped_note(len(self.y) - self.n_used)


def as_floats(values: Array) -> Floats:
    """Contiguous doubles, as a read-only view where they are that already."""
    with np.errstate(over="ignore"):
        view = np.require(values, np.float64, ("C", "A", "E")).view()
    view.flags.writeable = False
    return view


def as_series(y: Any, x: Any, missing: str, label: str = "y") -> CheckedSeries:
    check_choice("missing", missing, ("raise", "drop"))
    values = as_floats(as_vector(y, label))
    rows = None
    if not np.isfinite(values).all():
        check_finite(values, label, mend=DROP_HINT, allow_nan=missing == "drop")
        rows = np.flatnonzero(~np.isnan(values))
    axis = _own_axis(y) if x is None else as_axis(x)
    if axis is not None:
        name = "x" if x is not None else f"the index of {label}"
        if len(axis.values) != len(values):
            raise InputError(f"x has {len(axis.values)} values and {label} has {len(values)}")
        if (falls := axis.values[1:] < axis.values[:-1]).any():
            row = falls.argmax() + 1
            raise InputError(
                f"{name} is not sorted: {axis.values[row]} at row {row} follows "
                f"{axis.values[row - 1]}; sort the rows by it"
            )
    return CheckedSeries(values, axis, rows)


def each_series(series: Any) -> Floats | list[Any]:
    """The rows of a 2-D array, as one array; or the items of a list, or the columns of a frame."""
    if hasattr(series, "columns"):
        from fastgms.inputs.frames import each_column

        return each_column(series)
    if isinstance(series, np.ndarray) and series.dtype != object:
        if series.ndim != 2:
            raise InputError(f"series must be 2-D, one series a row; got shape {series.shape}")
        return as_floats(real_array(series, "series"))
    if not isinstance(series, Iterable) or isinstance(series, str | Mapping):
        raise InputError(f"series must be a 2-D array or a list; got {type(series).__name__}")
    return list(series)


def as_many_series(series: Any, x: Any, missing: str) -> list[CheckedSeries]:
    check_choice("missing", missing, ("raise", "drop"))
    items, axis = each_series(series), None if x is None else as_axis(x)
    if isinstance(items, np.ndarray) and len(items) and np.isfinite(items).all():
        axis = as_series(items[0], axis, missing, "series 0").axis
        return [CheckedSeries(row, axis) for row in items]
    return [as_series(item, axis, missing, f"series {i}") for i, item in enumerate(items)]


def group_by_length(lengths: Iterable[int]) -> dict[int, list[int]]:
    """The positions of the series of each length, which can share a penalty table."""
    groups: dict[int, list[int]] = {}
    for position, length in enumerate(lengths):
        groups.setdefault(length, []).append(position)
    return groups


@dataclass(frozen=True)
class UnitMap:
    """``u = (x - origin) / width``, which sends ``count`` even points to ``i / count``.

    ``blur`` is how far the rounding of ``x`` can move ``u``.
    """

    origin: Any
    width: float
    blur: float

    @classmethod
    def spanning(cls, axis: Axis, count: int) -> "UnitMap":
        origin = axis.values.min()
        extent = float(axis.since(origin).max())
        width = extent * count / (count - 1) if extent else 1.0
        level = abs(float(origin)) if axis.values.dtype.kind == "f" else 0.0
        return cls(origin, width, min(MAPPED_BLUR * (1 + level / width), LARGEST_BLUR / count))

    def __call__(self, axis: Axis) -> Floats:
        return axis.since(self.origin) / self.width

    def back(self, u: Floats) -> Array:
        if not isinstance(self.origin, np.datetime64):
            return self.origin + u * self.width
        return self.origin + np.round(u * self.width * _MICROSECONDS_A_DAY).astype("m8[us]")


def rough_centre(y: Floats) -> float:
    """An offset to take off, so that sums do not hold it."""
    return float(np.median(y[:: 1 + len(y) // CENTRE_SAMPLE]))


def rounding_rss(y: Floats) -> float:
    """The RSS that rounding alone can leave in a fit of centred ``y``."""
    return float(y.size * (VALUE_ROUNDING * np.abs(y).max() + FIT_ROUNDING * np.ptp(y)) ** 2)


def binary_scale(largest: float, label: str = "y") -> float:
    """The power of two that brings a magnitude to about 1."""
    if largest and not SMALLEST_MAGNITUDE < largest < LARGEST_MAGNITUDE:
        raise InputError(f"the squares of {label} are beyond the range of a float; rescale it")
    return math.ldexp(1.0, -math.frexp(largest)[1])
