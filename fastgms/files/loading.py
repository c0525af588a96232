"""Columns that a model needs whole, joined from their blocks."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.audit import Audit
from fastgms.files.axes import Coordinate, days_since_first, read_axis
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
    frames = [block.frame for block in kept]  # a column turns to nulls once it has a problem
    return Block(
        pl.concat(frames, how="vertical_relaxed"), np.concatenate([b.places for b in kept])
    )


def load(
    table: FileTable,
    kinds: dict[str, str],
    missing: str | None,
    labels: bool = False,
    weights: str | None = None,
) -> tuple[Block, list[Coordinate]]:
    """These columns whole and audited, and the axes among them. The arguments are `Audit`'s."""
    names = tuple(name for name, kind in kinds.items() if kind == "axis")
    keys = tuple(name for name, kind in kinds.items() if kind == "text")
    audit = Audit(table, kinds, missing, names + keys, labels, weights)
    (frame, places), axes = joined(audit.every_block()), []
    for name in filter(audit.is_sound, names):
        with table.noting(name):
            axes.append(read_axis(table, frame[name], places, table.options.x_type, labels))
    audit.finish()
    return Block(frame.with_columns(axis.values for axis in axes), places), axes


def day_counts(table: FileTable, names: Sequence[str]) -> dict[str, pl.Series]:
    """Columns of dates as days since the earliest. Each is read whole, to fit it one spelling."""
    counts: dict[str, pl.Series] = {}
    if not names:
        return counts
    frame, places = joined(Audit(table, dict.fromkeys(names, "axis"), "drop").every_block())
    for name in names:
        with table.noting(name):
            counts[name] = days_since_first(table, frame[name], places)
    return counts


def columns_of(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Pick columns by exact name: `select` would take one like ``^a$`` for a pattern."""
    return pl.DataFrame([frame.get_column(name) for name in names])
