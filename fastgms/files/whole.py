"""A whole table as one frame, each column in the type that suits it."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from fastgms.files.axes import days_since_first, in_zone, read_axis_with_nulls
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.codes import epoch_unit
from fastgms.files.dates import are_dates
from fastgms.files.loading import every_block, finish, joined
from fastgms.files.table import FileTable, check_one_role
from fastgms.files.written import WrittenTable
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

# Numbers are tried as codes for dates only under such a name, since any amount may fit by chance.
_NAMED_LIKE_DATES = re.compile(
    r"(?i)(?<![a-z])(date|datum|fecha|period|quarter|month|week|day|yyyy[a-z]*)(?![a-z])"
)


def read_frame(
    table: FileTable, listed: Mapping[str, Sequence[str]], guess_dates: bool
) -> pl.DataFrame:
    """``listed`` has the ``columns``, ``categorical``, ``dates`` and ``days`` of `read_table`."""
    found = {argument: table.find_all(names, argument) for argument, names in listed.items()}
    chosen, is_written = found.pop("columns"), isinstance(table, WrittenTable)
    roles, guess, kinds = check_one_role(found), guess_dates and is_written, {}
    for name in chosen or table.names:
        is_axis = name in roles or (guess and _NAMED_LIKE_DATES.search(name))
        kinds[name] = "text" if name in found["categorical"] else "axis" if is_axis else "stored"
    (frame, places), columns = joined(every_block(table, kinds)), {}
    for name in (name for name in kinds if name not in table.problems):
        column, role = frame[name], roles.get(name)
        with table.noting(name):
            if role in ("dates", "days"):
                column = read_axis_with_nulls(table, column, places, "date", local=role == "days")
            elif role is None and is_written:
                column = _guessed(table, column, places, kinds[name] == "axis", guess)
            elif name in table.zones and role is None:
                column = in_zone(table, column, table.zones[name])
            column = column.fill_nan(None) if column.dtype.is_float() else column
            columns[name] = days_since_first(table, column)[0] if role == "days" else column
    finish(table, kinds)
    if table.unplaced:
        table.tell(notice("file.names_unused", reason=table.unplaced))
    labels = None if chosen or len(columns) == 1 else columns.get(table.row_labels or "")
    if labels is not None and _counts_rows(labels):
        table.tell(notice("file.row_labels_left_out", given=table.options.row_labels))
        del columns[labels.name]
    return pl.DataFrame(columns)


def _guessed(
    table: FileTable, column: pl.Series, places: Ints, is_named: bool, guess: bool
) -> pl.Series:
    """A written column in its final type. One that ``is_named`` like dates is not yet parsed."""
    cells, is_text = missing_to_null(column, table.options.na), column.dtype == pl.String
    if guess and cells.count() and not column.dtype.is_temporal():
        is_coded = is_named and (not is_text or mostly_numbers(cells))
        is_counted = column.dtype.is_integer() and epoch_unit(cells)
        if is_coded or is_counted or (is_text and are_dates(cells)):
            dates = read_axis_with_nulls(table, column, places, None)
            if dates.dtype.is_temporal():
                table.missing_words.pop(column.name, None)  # among dates, "NA" is no level
                return dates
    if is_named:
        column = joined(table.blocks({column.name: "stored"})).frame.to_series()
    if column.dtype != pl.String or not column.count():
        return column if column.count() else column.cast(pl.Float64)
    lower = column.str.to_lowercase()
    return lower == "true" if lower.is_in(["true", "false"]).all() else column


def _counts_rows(labels: pl.Series) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    is_whole = labels.dtype.is_integer() and not labels.has_nulls()
    return is_whole and labels[0] in (0, 1) and (labels.diff() == 1).all()
