"""From the command's flags to checked columns."""

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import polars as pl

from fastgms.cli.files import open_table
from fastgms.cli.files.dialect import DELIMITERS
from fastgms.cli.files.source import Source
from fastgms.cli.files.table import Block, FileTable, ReadOptions
from fastgms.cli.output import say
from fastgms.errors import InputError
from fastgms.inputs.options import check_count

MAX_LOADED_CELLS = 1_000_000_000


@contextmanager
def table_of(args: Namespace, *expected: str | None) -> Iterator[FileTable]:
    delimiter = {**DELIMITERS, "\\t": "\t"}.get(args.delimiter, args.delimiter)
    options = ReadOptions(
        delimiter=delimiter,
        decimal={"point": ".", "comma": ","}.get(args.decimal, args.decimal),
        encoding=args.encoding,
        header=args.header,
        skip_rows=None if args.skip_rows is None else check_count("--skip-rows", args.skip_rows),
        skip_footer=check_count("--skip-footer", args.skip_footer),
        na=tuple(args.na),
        date_order=args.date_order,
        sheet=args.sheet,
        expected=tuple(filter(None, expected)),
        tell=cache(say),  # each assumption once
    )
    with Source(args.file, args.budgets) as source:
        yield open_table(source, options)


def check_cells(table: FileTable, block: Block, may_drop: Iterable[str], hint: str) -> Block:
    """Report gaps and infinities by their line, which the library could not."""
    droppable = set(may_drop)
    for column in block.frame.iter_columns():
        gaps, mend = column.has_nulls(), hint
        if column.dtype.is_float() and not math.isfinite(column.sum()):
            if (infinite := column.is_infinite()).any():
                place = block.places[infinite.arg_true()[0]]
                raise InputError(
                    f"{table.place} {place}: column {column.name!r} has an infinite value"
                )
            column = column.fill_nan(None)
            gaps = column.has_nulls()
        if gaps and column.name not in droppable:
            if column.null_count() == len(column):
                mend = "the column seems to be empty"
            place = block.places[column.is_null().arg_true()[0]]
            raise InputError(
                f"{table.place} {place}: column {column.name!r} has a missing value; {mend}"
            )
    return block


def checked_blocks(table: FileTable, kinds: dict[str, str], missing: str | None) -> Iterator[Block]:
    """``missing`` is None for a command that cannot drop rows. An axis can have no gaps."""
    may_drop = [name for name, kind in kinds.items() if missing == "drop" and kind != "axis"]
    hint = (
        "--missing drop leaves out such rows"
        if missing == "raise"
        else "fill it in or remove the row"
    )
    return (check_cells(table, block, may_drop, hint) for block in table.blocks(kinds))


def joined(blocks: Iterable[Block]) -> Block:
    kept, cells = [], 0
    for block in blocks:
        kept.append(block)
        if (cells := cells + block.frame.height * block.frame.width) > MAX_LOADED_CELLS:
            raise InputError(
                f"the table has over {MAX_LOADED_CELLS:,} cells to hold, which is the limit"
            )
    if not kept:
        raise InputError("the table has no rows of data")
    return Block(pl.concat([b.frame for b in kept]), np.concatenate([b.places for b in kept]))


def load(table: FileTable, kinds: dict[str, str], missing: str | None) -> Block:
    frame, places = joined(checked_blocks(table, kinds, missing))
    axes = [table.axis(frame[name], places) for name, kind in kinds.items() if kind == "axis"]
    return Block(frame.with_columns(axes), places)


def check_sorted(table: FileTable, block: Block, name: str) -> None:
    column = block.frame[name]
    if (falls := column[1:] < column[:-1]).any():
        i = falls.arg_true()[0] + 1
        raise InputError(
            f"{table.place} {block.places[i]}: column {name!r} is not sorted, since {column[i]} "
            f"follows {column[i - 1]}; sort the rows by it"
        )


def columns_of(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """By exact name: `select` would take one like ``^a$`` for a pattern."""
    return pl.DataFrame([frame.get_column(name) for name in names])
