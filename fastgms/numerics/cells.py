"""Arrays of Python objects: their missing cells, and their conversion to numbers or to codes."""

import datetime
import itertools
import numbers
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from types import NoneType
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats

ARROW_STREAMS = ("read_next_batch", "count_rows")  # methods of readers, and of data sets


def position(index: Sequence[Any], names: Sequence[str] | None = None) -> dict[str, Any]:
    """The fields of a notice that locate a cell: ``row`` and ``column``, or ``index`` past 2-D."""
    if len(index) > 2:
        return {"index": tuple(index)}
    if len(index) == 2:
        return {"row": index[0], "column": index[1] if names is None else names[index[1]]}
    return {"row": index[0]} if len(index) else {}


def is_null(cell: Any) -> bool:
    """Whether a cell is NaN, NaT or the NA of pandas."""
    try:
        return bool(cell != cell)
    except TypeError:  # NA has no truth value
        return True
    except ValueError:  # nor has an array
        return False


def with_nulls(column: Array) -> Array:
    """A vector with None for each kind of missing value. Numbers with none stay as they are."""
    if column.dtype.kind in "biu" or (column.dtype.kind == "f" and not np.isnan(column).any()):
        return column
    return np.fromiter((None if is_null(cell) else cell for cell in column), object, len(column))


def cell_types(cells: Array) -> set[type]:
    """The types of the cells that are not None."""
    return set(map(type, cells.flat)) - {NoneType}


def coded(cells: Iterable[Any], count: int) -> tuple[Array, tuple[Any, ...]]:
    """The place of each cell among the distinct ones, and those in order of first appearance."""
    place: dict[Any, int] = defaultdict(itertools.count().__next__)
    try:
        codes = np.fromiter(map(place.__getitem__, cells), np.int32, count)
    except TypeError:
        raise refusal("data.unhashable", argument="X") from None
    return codes, tuple(place)


def _time_code(kind: type) -> str | None:
    """The code that refuses this type as a number, if it is a date, a duration or a time of day."""
    if issubclass(kind, datetime.date | np.datetime64) or hasattr(kind, "to_timestamp"):
        return "data.holds_dates"
    if issubclass(kind, datetime.timedelta | np.timedelta64):
        return "data.holds_durations"
    return "data.holds_times" if issubclass(kind, datetime.time) else None


def _is_real(kind: type) -> bool:
    return issubclass(kind, numbers.Real | Decimal | np.bool_) and kind is not np.timedelta64


def numbers_from_cells(values: Array, label: str) -> Floats:
    """Objects as floats, with NaN for None. The first that is no real number is refused."""
    if all(map(_is_real, cell_types(values))):
        with suppress(OverflowError), np.errstate(over="ignore"):
            return values.astype(np.float64)
    result = np.full(values.shape, np.nan)
    for index, cell in np.ndenumerate(values):  # cell by cell, to name the one at fault
        if _is_real(kind := type(cell)):
            try:
                result[index] = float(cell)
            except OverflowError:
                raise refusal("data.number_too_large", argument=label, **position(index)) from None
        elif (code := _time_code(kind)) and values.ndim == 2:
            raise refusal(code, argument=label, columns=index[1:])
        elif code and values.ndim == 1 and np.isnan(result[: index[0]]).all():
            raise refusal(code, argument=label)
        elif cell is not None:
            other = None if isinstance(cell, str | bytes) else kind.__name__
            found = {"cell": repr(cell)[:40], "type": other, **position(index)}
            raise refusal("data.not_number", argument=label, **found)
    return result


def real_numbers(values: Any, label: str) -> Array:
    """Anything that NumPy reads, as a boolean, integer or float array. It is copied if need be."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, real_numbers(values.data, label))
    try:
        array = np.asarray(values)
    except ValueError:
        raise refusal("data.ragged", argument=label) from None
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "c":
        where = np.unravel_index(np.argmax(array.imag != 0), array.shape) if array.size else ()
        raise refusal("data.complex_value", argument=label, **position(where))
    if array.dtype.kind in "mM":
        code = "data.holds_dates" if array.dtype.kind == "M" else "data.holds_durations"
        raise refusal(code, argument=label)
    if array.dtype.kind == "V":
        raise refusal("data.record_type", argument=label, dtype=array.dtype)
    return numbers_from_cells(np.asarray(values, dtype=object), label)
