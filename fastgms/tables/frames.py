"""Data frames and series of any library that narwhals knows, as names, cells and numbers.

This is the only module that imports narwhals, and others import it only once they meet a frame. A
*column* here is a narwhals series, or an array that stands in for one.
"""

import datetime
import re
import sys
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import narwhals as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from fastgms.errors import InputError, column_problems, problem_of, raise_all, refusal
from fastgms.numerics.arrays import Array, Floats
from fastgms.numerics.cells import ARROW_STREAMS, coded, is_null, numbers_from_cells, with_nulls
from fastgms.tables.codes import Codes, number_codes, occurring, polars_codes
from fastgms.tables.labels import label_text

_NOT_IN_NUMPY = (nw.Decimal, nw.Int128, nw.UInt128)
_REFUSED: dict[type, str] = {  # the types that cannot be numbers, with the code that says so
    nw.Categorical: "data.holds_categories",
    nw.Enum: "data.holds_categories",
    nw.Date: "data.holds_dates",
    nw.Datetime: "data.holds_dates",
    nw.Duration: "data.holds_durations",
    nw.Time: "data.holds_times",
}
_OFFSET = re.compile(r"(?:UTC)?([-+])(\d\d):?(\d\d)?")
_STORED_INDEX = re.compile(r"__index_level_\d+__")  # what pandas calls a level without a name


def _repeated(names: Any, label: str) -> InputError:
    name = Counter(map(label_text, names)).most_common(1)[0][0]
    return refusal("data.repeated_name", argument=label, column=name)


def _wrap(values: Any, label: str, asked: Collection[str] = ()) -> Any:
    """A narwhals frame or series; or ``values`` itself, if narwhals does not know its kind.

    Row labels that pandas stored as columns are left out, unless they are ``asked`` for.
    """
    if (arrow := sys.modules.get("pyarrow")) and isinstance(values, arrow.RecordBatch):
        values = arrow.Table.from_batches([values])
    try:
        wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    except DuplicateError:
        raise _repeated(getattr(values, "column_names", values.columns), label) from None
    if isinstance(wrapped, nw.LazyFrame) or any(hasattr(type(values), m) for m in ARROW_STREAMS):
        raise refusal("data.lazy_frame", argument=label)
    if isinstance(wrapped, nw.DataFrame):
        stored = [c for c in wrapped.columns if isinstance(c, str) and _STORED_INDEX.fullmatch(c)]
        if unasked := [name for name in stored if name not in asked]:
            return wrapped.drop(unasked)
    return wrapped


def cells_of(column: Any) -> Array:
    """A column as objects, with None for its missing values. An array stays as it is."""
    if isinstance(column, np.ndarray):
        return column
    cells = np.fromiter(column.to_list(), object, len(column))
    cells[column.is_null().to_numpy()] = None
    if column.dtype == nw.Categorical and any(map(is_null, set(cells))):
        return with_nulls(cells)  # an Arrow dictionary can list a null among its values
    return cells


def codes_of(column: Any) -> Codes:
    """A column's codes. One that is categorical already is not coded again."""
    if isinstance(column, np.ndarray):
        return number_codes(column) if column.dtype.kind in "iuf" else coded(column, len(column))
    native, is_text = column.to_native(), column.dtype in (nw.String, nw.Categorical, nw.Enum)
    if column.dtype.is_integer() and not column.null_count():
        return number_codes(column_numbers(column, "X"))
    if _in_pandas(column):
        if (cells := listed_levels(column)) is not None:
            return occurring(native.cat.codes.to_numpy(), [*cells, None])
        with suppress(TypeError):  # for cells that cannot be told apart
            codes, cells = native.factorize()
            # An Arrow dictionary can list a null among its values.
            if not cells.hasnans:
                return occurring(codes, [*cells.tolist(), None])
    elif is_text:
        text = column.to_polars()  # an Arrow dictionary may hold other things than text
        if may_have_levels(nw.from_native(text, series_only=True)):
            return polars_codes(text)
    return coded(cells_of(column), len(column))


def seconds_of(column: Any) -> Floats:
    """Dates, or text as in ISO 8601, as the seconds since 1970 that their own clock shows."""
    if isinstance(column, nw.Series) and column.dtype in (nw.Date, nw.Datetime):
        is_zoned = getattr(column.dtype, "time_zone", None)
        column = (column.dt.replace_time_zone(None) if is_zoned else column).to_numpy()
    if not isinstance(column, np.ndarray) or column.dtype.kind != "M":
        codes, cells = codes_of(column)
        return np.array([np.nan if cell is None else _seconds(cell) for cell in cells])[codes]
    return (column.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _seconds(cell: Any) -> float:
    try:
        is_date = isinstance(cell, str | datetime.date | np.datetime64)
        when = datetime.datetime.fromisoformat(str(cell) if is_date else "")
    except ValueError:
        raise refusal("data.not_dates", argument="X", cell=repr(cell)[:40]) from None
    return when.replace(tzinfo=datetime.UTC).timestamp()


def _is_number(dtype: Any) -> bool:
    return dtype.is_numeric() or dtype == nw.Boolean


def column_numbers(column: Any, label: str) -> Array:
    """A column as numbers, with NaN for its missing values. It is copied only if it must be."""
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
    if code := _REFUSED.get(type(dtype)):
        raise refusal(code, argument=label)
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
    array, problems = np.empty(wrapped.shape, order="F"), {}
    for j, series in enumerate(wrapped.iter_columns()):
        try:
            array[:, j] = column_numbers(series, label)
        except InputError as error:
            problems[label_text(series.name)] = problem_of(error)
    raise_all(column_problems(problems))
    return array


def column_names(frame: Any, asked: Collection[str] = ()) -> tuple[str, ...] | None:
    """The names of a frame's columns, as text; None if it is no frame. See `_wrap` on ``asked``."""
    wrapped = _wrap(frame, "X", asked)
    if not isinstance(wrapped, nw.DataFrame):
        return None
    names = tuple(map(label_text, wrapped.columns))
    if len(set(names)) < len(names):
        raise _repeated(names, "X")
    return names


def named_columns(frame: Any, names: Collection[str] | None = None) -> dict[str, Any]:
    """A frame's columns by name: all of them, or those of ``names``, which it must have."""
    wrapped = _wrap(frame, "X", names or ())
    if names is None:
        return {label_text(series.name): series for series in wrapped.iter_columns()}
    labels = {label_text(label): label for label in wrapped.columns}
    require_columns(labels, names)
    return {name: wrapped.get_column(labels[name]) for name in names}


def each_column(frame: Any) -> list[Any]:
    """A frame's columns, as series of its own library."""
    return [series.to_native() for series in _wrap(frame, "series").iter_columns()]


def require_columns(present: Collection[str], names: Iterable[str]) -> None:
    """Refuse new rows that lack some of the columns that a model uses."""
    if absent := [name for name in names if name not in present]:
        raise refusal("data.absent_columns", columns=absent)


def without_columns(frame: Any, names: Collection[str]) -> Any:
    """A frame of the same library, less the columns with these names."""
    wrapped = _wrap(frame, "X")
    kept = [j for j, label in enumerate(wrapped.columns) if label_text(label) not in names]
    return wrapped[:, kept].to_native()


def pick_rows(values: Any, rows: Array) -> Any:
    """The rows of a frame or series at these positions."""
    return _wrap(values, "X")[rows].to_native()


def series_cells(series: Any) -> Array:
    """A series of any library as objects, with None for its missing values."""
    wrapped = _wrap(series, "by")
    return cells_of(wrapped) if isinstance(wrapped, nw.Series) else np.asarray(series)


def label_columns(labels: Any, argument: str) -> dict[str, Any]:
    """A frame, a series or a vector of labels, as columns by name. The last is the ``argument``."""
    wrapped = _wrap(labels, argument)
    if isinstance(wrapped, nw.DataFrame):
        return named_columns(labels)
    if isinstance(wrapped, nw.Series):
        return {label_text(wrapped.name) if wrapped.name else argument: wrapped}
    if (cells := np.asarray(labels, None if hasattr(labels, "dtype") else object)).ndim != 1:
        raise refusal("data.not_vector", argument=argument, shape=cells.shape)
    return {argument: cells if cells.dtype.kind in "iuf" else with_nulls(cells.astype(object))}


def frame_like(frame: Any, columns: dict[str, Array]) -> Any:
    """A frame of these columns, from the library that made ``frame``."""
    return nw.from_dict(columns, backend=_wrap(frame, "X").implementation).to_native()


def may_have_levels(series: Any) -> bool:
    """Whether a column's type is text, a category, or objects that may turn out to be text."""
    return series.dtype in (nw.String, nw.Object, nw.Categorical, nw.Enum)


def holds_objects(series: Any) -> bool:
    """Whether a column's cells can be of any type. narwhals calls it text from the first few."""
    return series.dtype == nw.Object or (_in_pandas(series) and series.to_native().dtype == object)


def listed_levels(series: Any) -> list[Any] | None:
    """The levels that a column's type lists, if it gives them an order."""
    if series.dtype == nw.Enum:
        return list(series.dtype.categories)
    dtype = series.to_native().dtype if _in_pandas(series) else None
    categories = getattr(dtype, "categories", None)
    return None if categories is None else categories.tolist()


def _in_pandas(series: Any) -> bool:
    return series.implementation.is_pandas_like()


def _zone(name: str) -> datetime.tzinfo:
    """The time zone of this name. UTC and fixed offsets need no database of zones."""
    if offset := _OFFSET.fullmatch(name):
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError):
        if name.upper() in ("UTC", "ETC/UTC", "GMT", "Z"):
            return datetime.UTC
        raise refusal("data.unknown_zone", zone=name) from None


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
