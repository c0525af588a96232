"""Columns that a model needs whole, joined from their blocks."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from fastgms.errors import InputError, problem_of, raise_all, refusal
from fastgms.files.axes import Coordinate, axis_missing_to_null, read_axis, read_axis_with_nulls
from fastgms.files.table import Block, FileTable

MAX_LOADED_CELLS = 1_000_000_000


def joined(blocks: Iterable[Block]) -> Block:
    """All the blocks as one. It refuses a table without rows, and one too large to hold."""
    kept, cells = [], 0
    for block in blocks:
        kept.append(block)
        if (cells := cells + block.frame.height * block.frame.width) > MAX_LOADED_CELLS:
            raise refusal("file.too_many_cells", most=MAX_LOADED_CELLS)
    if not kept:
        raise refusal("file.no_rows")
    frames, places = zip(*kept, strict=True)
    # Whole numbers may be followed by fractions, and a column by nulls once it has a problem.
    return Block(pl.concat(frames, how="vertical_relaxed"), np.concatenate(places))


def every_block(table: FileTable, kinds: dict[str, str]) -> Iterator[Block]:
    """All blocks, sound or not. A line that ends the reading is raised with all so far."""
    try:
        yield from table.blocks(kinds)
    except InputError as error:
        raise_all([*table.problems.values(), problem_of(error)])


def finish(table: FileTable, kinds: dict[str, str]) -> None:
    """Say which words were taken for missing, and raise the problem of each column that has one."""
    table.tell_missing_words()
    raise_all([table.problems[name] for name in kinds if name in table.problems])


def sound_blocks(table: FileTable, kinds: dict[str, str]) -> Iterator[Block]:
    """The blocks before the first problem. The rest are only read, and then all are raised."""
    yield from (block for block in every_block(table, kinds) if not table.problems)
    finish(table, kinds)


def load(
    table: FileTable, kinds: dict[str, str], labels: bool = False
) -> tuple[Block, list[Coordinate]]:
    """These columns whole, and the axes among them. With ``labels``, an axis may be text.

    A row cannot be placed without its axes and its text, which names its group.
    """
    (frame, places), axes = joined(every_block(table, kinds)), []
    for name in (name for name, kind in kinds.items() if kind != "number"):
        is_axis = kinds[name] == "axis"
        column = axis_missing_to_null(table, frame[name], labels) if is_axis else frame[name]
        with table.noting(name):  # which keeps any earlier problem
            if column.has_nulls():
                where = table.at(places[column.is_null().arg_true()[0]])
                more = column.null_count() - 1
                raise refusal("file.missing_value", column=name, more=more or None, **where)
            if is_axis:
                axes.append(read_axis(table, column, places, table.options.x_type, labels))
    finish(table, kinds)
    return Block(frame.with_columns(axis.values for axis in axes), places), axes


def local_dates(table: FileTable, names: Sequence[str]) -> dict[str, pl.Series]:
    """Columns of dates as their own clock shows them. Each is read whole, in one spelling."""
    dates: dict[str, pl.Series] = {}
    if names:
        frame, places = joined(every_block(table, dict.fromkeys(names, "axis")))
    for name in names:
        with table.noting(name):
            dates[name] = read_axis_with_nulls(table, frame[name], places, "date", local=True)
    return dates


def columns_of(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Pick columns by exact name: `select` would take one like ``^a$`` for a pattern."""
    return pl.DataFrame([frame.get_column(name) for name in names])
