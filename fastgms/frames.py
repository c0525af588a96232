"""Data frames and series of any library that narwhals knows."""

from typing import Any
from zoneinfo import ZoneInfo

import narwhals as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from fastgms.arrays import Array
from fastgms.errors import InputError


def _wrap(values: Any, label: str) -> Any:
    try:
        wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    except DuplicateError:
        names = list(getattr(values, "column_names", values.columns))
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{label} has two columns named {repeated!r}; rename one") from None
    if isinstance(wrapped, nw.LazyFrame):
        raise InputError(f"{label} is a lazy frame; collect it first")
    return wrapped


def _numbers(series: Any, label: str) -> Array:
    """One column as numbers, with NaN for its nulls."""
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        if series.dtype == nw.Decimal or series.null_count():
            series = series.cast(nw.Float64)
        return np.asarray(series.to_numpy())
    from fastgms.inputs import real_array

    cells = np.fromiter(series.to_list(), object, len(series))
    cells[series.is_null().to_numpy()] = None
    if series.dtype in (nw.Categorical, nw.Enum):
        raise InputError(f"{label} is categorical; encode it as numbers or dummy columns")
    return real_array(cells, label)


def frame_values(values: Any, label: str) -> Array | None:
    """The numbers in a frame or series, or None if ``values`` is neither."""
    wrapped = _wrap(values, label)
    if isinstance(wrapped, nw.Series):
        return _numbers(wrapped, label)
    if not isinstance(wrapped, nw.DataFrame):
        return None
    if wrapped.columns and all(dtype.is_float() for dtype in wrapped.schema.dtypes()):
        array = wrapped.to_numpy()  # often a view
        if array.dtype.kind == "f":
            return array
    array = np.empty(wrapped.shape, order="F")
    for j, series in enumerate(wrapped.iter_columns()):
        array[:, j] = _numbers(series, f"column {series.name!r} of {label}")
    return array


def column_names(frame: Any) -> tuple[str, ...] | None:
    wrapped = _wrap(frame, "X")
    return tuple(map(str, wrapped.columns)) if isinstance(wrapped, nw.DataFrame) else None


def pick_columns(frame: Any, names: list[str]) -> Any:
    """The columns with these names, in this order."""
    position = {name: j for j, name in enumerate(column_names(frame) or ())}
    if absent := [name for name in names if name not in position]:
        raise InputError(f"X lacks the column {absent[0]!r}, which the model uses")
    return _wrap(frame, "X")[:, [position[name] for name in names]].to_native()


def each_column(frame: Any) -> list[Any]:
    return [column.to_native() for column in _wrap(frame, "series").iter_columns()]


def zoned_dates(series: Any) -> tuple[Array, ZoneInfo] | None:
    """The UTC instants and the zone of a series of dates that has a time zone."""
    wrapped = _wrap(series, "x")
    if not isinstance(wrapped, nw.Series) or not getattr(wrapped.dtype, "time_zone", None):
        return None
    instants = wrapped.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
    return instants, ZoneInfo(wrapped.dtype.time_zone)  # type: ignore[attr-defined]
