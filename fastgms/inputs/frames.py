"""Data frames and series of any library that narwhals knows."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import narwhals as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from fastgms.errors import InputError
from fastgms.inputs.cells import (
    NULL,
    UNSEEN,
    NotNumbers,
    column_problems,
    is_null,
    listed,
    not_numbers,
    numbers_from_cells,
    raise_all,
    with_nulls,
)
from fastgms.numerics.arrays import Array

_CATEGORICAL = (nw.Categorical, nw.Enum)
_NOT_IN_NUMPY = (nw.Decimal, nw.Int128, nw.UInt128)
_TIMES: dict[type, str] = {nw.Date: "M", nw.Datetime: "M", nw.Duration: "m", nw.Time: "time"}
_OFFSET = re.compile(r"(?:UTC)?([-+])(\d\d):?(\d\d)?")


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


def cells_of(column: Any) -> Array:
    """A wrapped column as objects, with None for its nulls. An array of those stays as it is."""
    if isinstance(column, np.ndarray):
        return column
    cells = np.fromiter(column.to_list(), object, len(column))
    cells[column.is_null().to_numpy()] = None
    if column.dtype == nw.Categorical and any(map(is_null, set(cells))):
        return with_nulls(cells)  # an Arrow dictionary can list a null among its values
    return cells


def _is_number(dtype: Any) -> bool:
    return dtype.is_numeric() or dtype == nw.Boolean


def column_numbers(column: Any, label: str) -> Array:
    """One wrapped column, or array of cells, as numbers with NaN for its nulls."""
    if isinstance(column, np.ndarray):
        return column if column.dtype.kind in "biuf" else numbers_from_cells(column, label)
    dtype = column.dtype
    if _is_number(dtype):
        if dtype.is_integer() and column.null_count():  # Arrow refuses a cast that rounds
            filled = column_numbers(column.fill_null(0), label)
            return np.where(column.is_null().to_numpy(), np.nan, filled)
        if dtype in _NOT_IN_NUMPY or column.null_count():
            column = column.cast(nw.Float64)
        return column_numbers(np.asarray(column.to_numpy()), label)
    if dtype in _CATEGORICAL:
        raise NotNumbers(label, "is categorical; real numbers are needed")
    if type(dtype) in _TIMES:
        raise not_numbers(label, _TIMES[type(dtype)])
    return numbers_from_cells(cells_of(column), label)


def all_numbers(frame: Any) -> bool:
    return all(map(_is_number, _wrap(frame, "X").schema.dtypes()))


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
    array, complaints = np.empty(wrapped.shape, order="F"), {}
    for j, series in enumerate(wrapped.iter_columns()):
        try:
            array[:, j] = column_numbers(series, label)
        except NotNumbers as error:
            complaints[series.name] = error.complaint
    raise_all(column_problems(complaints, label))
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


def require_columns(present: Iterable[str], names: Sequence[str]) -> None:
    found = set(present)
    if absent := [repr(name) for name in names if name not in found]:
        raise InputError(
            f"X lacks the column{'s' * (len(absent) > 1)} {listed(absent)}, which the model uses"
        )


def pick_columns(frame: Any, names: Sequence[str]) -> Any:
    """The columns with these names, in this order."""
    present = column_names(frame) or ()
    if present == tuple(names):
        return frame
    require_columns(present, names)
    position = {name: j for j, name in enumerate(present)}
    return _wrap(frame, "X")[:, [position[name] for name in names]].to_native()


def pick_rows(values: Any, rows: Array) -> Any:
    """The rows of a frame or series at these positions."""
    return _wrap(values, "X")[rows].to_native()


def series_cells(series: Any) -> Array:
    """A series as objects, with None for its nulls."""
    wrapped = _wrap(series, "by")
    return cells_of(wrapped) if isinstance(wrapped, nw.Series) else np.asarray(series)


def frame_like(frame: Any, columns: dict[str, Array]) -> Any:
    """A frame of these columns, from the library that made ``frame``."""
    return nw.from_dict(columns, backend=_wrap(frame, "X").implementation).to_native()


def may_have_levels(series: Any) -> bool:
    return series.dtype in (nw.String, nw.Object, *_CATEGORICAL)


def listed_levels(series: Any) -> list[Any] | None:
    """The levels that a wrapped column's type lists, if it gives them an order."""
    if series.dtype == nw.Enum:
        return list(series.dtype.categories)
    categories = (
        getattr(series.to_native().dtype, "categories", None) if _in_pandas(series) else None
    )
    return None if categories is None else categories.tolist()


def _in_pandas(series: Any) -> bool:
    return series.implementation.is_pandas_like()


def levels_of(series: Any, declared: bool) -> tuple[Any, ...] | None:
    """The levels of a wrapped text or categorical column; None for any other."""
    if isinstance(series, np.ndarray) or not may_have_levels(series):
        return None
    if (order := listed_levels(series)) is not None:
        seen = set(order if declared else series.drop_nulls().unique().to_list())
        return tuple(level for level in order if level in seen)
    if series.dtype == nw.Categorical:
        return tuple(sorted(set(cells_of(series)) - {None}))
    # narwhals takes a column of objects for text from its first cells alone.
    if series.dtype == nw.Object or (_in_pandas(series) and series.to_native().dtype == object):
        cells = [cell for cell in cells_of(series) if cell is not None]
        if not all(isinstance(cell, str) for cell in cells):
            return None
        return tuple(sorted(set(cells))) if cells or series.dtype == nw.String else None
    return tuple(sorted(series.drop_nulls().unique().to_list()))


def level_codes(column: Any, levels: Sequence[Any]) -> Array:
    """The place of each cell among ``levels``, which may hold None; else `NULL` or `UNSEEN`."""
    place = {None: NULL} | {level: code for code, level in enumerate(levels)}
    cells = cells_of(column)
    try:
        return np.fromiter(map(place.get, cells, repeat(UNSEEN)), np.int32, len(cells))
    except TypeError:  # a cell that cannot be hashed
        raise NotNumbers("a categorical column", "holds a list or the like") from None


def _zone(name: str) -> datetime.tzinfo:
    if offset := _OFFSET.fullmatch(name):
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError):
        if name.upper() in ("UTC", "ETC/UTC", "GMT", "Z"):
            return datetime.UTC
        raise InputError(
            f"x has the time zone {name!r}, which Python does not know here; run "
            "'pip install tzdata', or convert x to UTC"
        ) from None


def zoned_dates(series: Any) -> tuple[Array, datetime.tzinfo] | None:
    """The UTC instants and the zone of a series of dates that has a time zone."""
    wrapped = _wrap(series, "x")
    name = getattr(getattr(wrapped, "dtype", None), "time_zone", None)
    if not isinstance(wrapped, nw.Series) or not name:
        return None
    zone = _zone(name)
    # A cast needs no database of zones: the stored instants are in UTC already.
    if wrapped.implementation.is_polars() or wrapped.implementation.is_pyarrow():
        return wrapped.cast(nw.Datetime(wrapped.dtype.time_unit)).to_numpy(), zone  # type: ignore[attr-defined]
    return wrapped.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy(), zone
