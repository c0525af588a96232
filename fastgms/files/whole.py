"""A whole table as one frame, each column in the type that suits it."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from fastgms.errors import InputError, problem_of, raise_all
from fastgms.files.axes import days_since_first, read_axis_with_nulls
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.codes import epoch_times
from fastgms.files.dates import are_dates
from fastgms.files.loading import joined
from fastgms.files.table import FileTable, check_one_role
from fastgms.files.text import TextTable
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

# Numbers are tried as codes for dates only under such a name, since any amount may fit by chance.
_NAMED_LIKE_DATES = re.compile(
    r"(?<![a-z])(date|datum|fecha|period|quarter|month|week|day|yyyy[a-z]*)(?![a-z])"
)
_EXACT_IN_A_FLOAT = 2**53


def read_frame(
    table: FileTable, listed: Mapping[str, Sequence[str]], guess_dates: bool
) -> pl.DataFrame:
    """``listed`` has the ``columns``, ``categorical``, ``dates`` and ``days`` of `read_table`."""
    found = {argument: table.find_all(names, argument) for argument, names in listed.items()}
    chosen = found.pop("columns")
    roles = check_one_role(found)
    kinds = {
        name: _kind(table, name, roles.get(name), guess_dates) for name in chosen or table.names
    }
    try:
        frame, places = joined(table.blocks(kinds))
    except InputError as error:
        raise_all([*table.problems.values(), problem_of(error)])
        raise
    columns = {}
    for name, kind in kinds.items():
        if name not in table.problems:
            with table.noting(name):
                columns[name] = _typed(
                    table, frame[name], places, kind, roles.get(name), guess_dates
                )
    raise_all([table.problems[name] for name in kinds if name in table.problems])
    table.tell_missing_words()
    if table.unplaced:
        table.options.tell(notice("file.names_unused", reason=table.unplaced))
    labels = None if chosen or len(columns) == 1 else columns.get(table.row_labels or "")
    if labels is not None and _counts_rows(labels):
        table.options.tell(notice("file.row_labels_left_out", given=table.options.row_labels))
        del columns[labels.name]
    return pl.DataFrame(columns)


def _kind(table: FileTable, name: str, role: str | None, guess_dates: bool) -> str:
    """How `FileTable.blocks` is to read a column. ``role`` is the option that lists it, if any."""
    if role is not None:
        return "text" if role == "categorical" else "axis"
    if not isinstance(table, TextTable):
        return "stored"
    return "axis" if guess_dates and _NAMED_LIKE_DATES.search(name.lower()) else "either"


def _typed(
    table: FileTable, column: pl.Series, places: Ints, kind: str, role: str | None, guess: bool
) -> pl.Series:
    """A column that was read as ``kind``, in its final type. With ``guess`` it may become dates."""
    if role == "categorical":
        return column
    if role == "days":
        return days_since_first(table, read_axis_with_nulls(table, column, places, "date", True))[0]
    if role == "dates":
        return _as_dates(table, column, places, "date")
    if not isinstance(table, TextTable):
        return _as_stored(table, column)
    if guess and column.dtype == pl.String:
        cells = missing_to_null(column, table.options.na)
        if cells.count() and (are_dates(cells) or (kind == "axis" and mostly_numbers(cells))):
            values = _as_dates(table, column, places, None)
            if values.dtype.is_temporal():
                table.missing_words.pop(column.name, None)  # among dates, "NA" is no level
                return values
    if kind == "axis":  # it was only named like dates
        column = table.convert(column, "either", places)
    if column.dtype == pl.String:
        return _as_booleans(column)
    column = _as_integers(table, column)
    is_counted = guess and column.dtype.is_integer()
    times = epoch_times(column, table.options, forced=False) if is_counted else None
    return column if times is None else times


def _as_dates(table: FileTable, column: pl.Series, places: Ints, kind: str | None) -> pl.Series:
    """Read a column as an axis. Counts from an origin that all fall on midnight are whole days."""
    values = read_axis_with_nulls(table, column, places, kind)
    is_counted = values.dtype == pl.Datetime("ms", None) and not column.dtype.is_temporal()
    return values.dt.date() if is_counted and (values.dt.truncate("1d") == values).all() else values


def _as_stored(table: FileTable, column: pl.Series) -> pl.Series:
    """A typed column with nulls for NaNs, and with the time zone that its blocks left off."""
    if (zone := table.zones.get(column.name)) is None:
        return column.fill_nan(None) if column.dtype.is_float() else column
    column = column.dt.replace_time_zone("UTC")
    try:
        return column.dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError:
        table.options.tell(notice("file.unknown_zone", zone=zone))
        return column


def _as_booleans(text: pl.Series) -> pl.Series:
    """Text as it is, unless every value is true or false."""
    words = text.drop_nulls().unique().str.to_lowercase()
    is_boolean = len(words) and words.is_in(["true", "false"]).all()
    return text.str.to_lowercase() == "true" if is_boolean else text


def _as_integers(table: TextTable, numbers: pl.Series) -> pl.Series:
    """Floats as they are, unless they were written as whole numbers."""
    name, numbers = numbers.name, numbers.fill_nan(None)
    if not table.looks_whole(name) or not (numbers % 1 == 0).all():
        return numbers
    if (numbers.abs() < _EXACT_IN_A_FLOAT).all():
        return numbers.cast(pl.Int64)
    # Long identifiers lost digits as floats, so they are read again. Past 64 bits they stay text.
    text = missing_to_null(joined(table.blocks({name: "axis"})).frame[name], table.options.na)
    whole = text.cast(pl.Int64, strict=False)
    if whole.null_count() == text.null_count():
        return whole
    return text if text.str.contains(r"^\d+$").all() else numbers


def _counts_rows(labels: pl.Series) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    if not labels.dtype.is_integer() or labels.has_nulls():
        return False
    return labels[0] in (0, 1) and (labels.diff() == 1).all()
