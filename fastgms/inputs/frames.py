"""Data frames and series of any library that narwhals knows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import narwhals as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from fastgms.errors import InputError
from fastgms.inputs.cells import numbers_from_cells
from fastgms.numerics.arrays import Array, Ints

_CATEGORICAL = (nw.Categorical, nw.Enum)


def _repeated(names: Any, label: str) -> InputError:
    name = Counter(map(str, names)).most_common(1)[0][0]
    return InputError(f"{label} has two columns named {name!r}; rename one")


def _wrap(values: Any, label: str) -> Any:
    try:
        wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    except DuplicateError:
        raise _repeated(getattr(values, "column_names", values.columns), label) from None
    if isinstance(wrapped, nw.LazyFrame):
        raise InputError(f"{label} is a lazy frame; collect it first")
    return wrapped


def _cells(series: Any) -> Array:
    cells = np.fromiter(series.to_list(), object, len(series))
    cells[series.is_null().to_numpy()] = None
    return cells


def column_numbers(series: Any, label: str) -> Array:
    """One wrapped column as numbers, with NaN for its nulls."""
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        if series.dtype == nw.Decimal or series.null_count():
            series = series.cast(nw.Float64)
        return np.asarray(series.to_numpy())
    if series.dtype in _CATEGORICAL:
        raise InputError(f"{label} is categorical; real numbers are needed")
    return numbers_from_cells(_cells(series), label)


def frame_values(values: Any, label: str) -> Array | None:
    """The numbers in a frame or series, or None if ``values`` is neither."""
    wrapped = _wrap(values, label)
    if isinstance(wrapped, nw.Series):
        return column_numbers(wrapped, label)
    if not isinstance(wrapped, nw.DataFrame):
        return None
    if wrapped.columns and all(dtype.is_float() for dtype in wrapped.schema.dtypes()):
        array = wrapped.to_numpy()  # often a view
        if array.dtype.kind == "f":
            return array
    array = np.empty(wrapped.shape, order="F")
    for j, series in enumerate(wrapped.iter_columns()):
        array[:, j] = column_numbers(series, f"column {series.name!r} of {label}")
    return array


def column_names(frame: Any) -> tuple[str, ...] | None:
    wrapped = _wrap(frame, "X")
    if not isinstance(wrapped, nw.DataFrame):
        return None
    names = tuple(map(str, wrapped.columns))
    if len(set(names)) < len(names):
        raise _repeated(names, "X")
    return names


def named_columns(frame: Any) -> dict[str, Any]:
    """Wrapped columns by name."""
    return {str(series.name): series for series in _wrap(frame, "X").iter_columns()}


def each_column(frame: Any) -> list[Any]:
    return [series.to_native() for series in _wrap(frame, "series").iter_columns()]


def pick_columns(frame: Any, names: Sequence[str]) -> Any:
    """The columns with these names, in this order."""
    present = column_names(frame) or ()
    if present == tuple(names):
        return frame
    position = {name: j for j, name in enumerate(present)}
    if absent := [name for name in names if name not in position]:
        raise InputError(f"X lacks the column {absent[0]!r}, which the model uses")
    return _wrap(frame, "X")[:, [position[name] for name in names]].to_native()


def levels_of(series: Any, declared: bool) -> tuple[Any, ...] | None:
    """The levels of a wrapped text or categorical column; None for any other."""
    if series.dtype not in (nw.String, nw.Object, *_CATEGORICAL):
        return None
    seen = set(series.drop_nulls().unique().to_list()) if series.dtype != nw.Object else None
    if seen is None:
        cells = [cell for cell in _cells(series) if cell is not None]
        if not cells or not all(isinstance(cell, str) for cell in cells):
            return None
        seen = set(cells)
    if series.dtype == nw.Enum:
        listed = series.dtype.categories
    elif series.dtype == nw.Categorical and series.implementation.is_pandas_like():
        listed = series.to_native().cat.categories.tolist()
    else:
        return tuple(sorted(seen))
    return tuple(level for level in listed if declared or level in seen)


def level_codes(series: Any, levels: Sequence[Any]) -> Ints:
    """The place of each cell among ``levels``; -1 for a null."""
    place = {level: code for code, level in enumerate(levels)} | {None: -1}
    try:
        return np.fromiter(map(place.__getitem__, _cells(series)), np.int64, len(series))
    except KeyError as error:
        raise InputError(
            f"column {series.name!r} of X has the level {error.args[0]!r}, which the model has "
            "not seen"
        ) from None


def zoned_dates(series: Any) -> tuple[Array, ZoneInfo] | None:
    """The UTC instants and the zone of a series of dates that has a time zone."""
    wrapped = _wrap(series, "x")
    zone = getattr(getattr(wrapped, "dtype", None), "time_zone", None)
    if not isinstance(wrapped, nw.Series) or not zone:
        return None
    return wrapped.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy(), ZoneInfo(zone)
