"""Rows in which each cell has a type of its own, as in a sheet or in JSON.

A column of one type keeps it. Any other becomes text, to be read as a text table's would be.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.dialect import sampled
from fastgms.files.header import Layout, layout_of
from fastgms.files.options import ReadOptions
from fastgms.files.records import Record
from fastgms.files.source import Source
from fastgms.files.table import Block
from fastgms.files.written import LAST_ROWS, WrittenTable

Row = tuple[int, Sequence[Any]]  # its place, and its cells
Rows = Callable[[], Iterator[Row]]
_BLOCK_CELLS = 1 << 20


def spelled(cell: Any) -> str:
    """A cell as a text table would have it."""
    if isinstance(cell, timedelta):
        hours, rest = divmod(cell, timedelta(hours=1))
        return f"{hours}{str(rest)[1:]}"
    text = "" if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)
    return text.encode(errors="backslashreplace").decode()  # JSON can spell half a character


def unmarked(cell: Any) -> str:
    """Likewise, but 1.5 as 15e-1, which is the same number under any decimal mark."""
    if not isinstance(cell, float) or not math.isfinite(cell):
        return spelled(cell)
    digits, _, power = f"{cell:.16e}".partition("e")
    return f"{digits.replace('.', '')}e{int(power) - 16}"


def _column(name: str, cells: Sequence[Any], kind: str) -> pl.Series:
    """Some cells in their one type, or else as text."""
    types = set(map(type, cells)) - {type(None)}
    if kind != "text" and types in ({int}, {int, float}, {float}):
        numbers = pl.Series(name, cells, pl.Float64 if float in types else pl.Int64, strict=False)
        if numbers.null_count() == cells.count(None):  # or some are past 64 bits
            return numbers
    if kind != "text" and types in ({date}, {datetime}, {date, datetime}, {time}, {timedelta}):
        return pl.Series(name, cells, pl.Datetime if datetime in types else None, strict=False)
    text = pl.Series(name, map(spelled, cells), pl.String)
    if float not in types or kind in ("text", "written"):
        return text
    is_labels = kind == "axis" and not mostly_numbers(missing_to_null(text, ()))
    return text if is_labels else pl.Series(name, map(unmarked, cells), pl.String)


class HeldTable(WrittenTable):
    """A table of the ``rows`` that a function gives each time, with None for an empty cell."""

    stores_text = True  # so that a cell such as 01234 is text by its writer's choice

    def __init__(self, source: Source, options: ReadOptions, layout: Layout, rows: Rows) -> None:
        # A stored number shows nothing of the decimal mark that the writer of the text uses.
        written = ((place, [c for c in cells if isinstance(c, str)]) for place, cells in rows())
        super().__init__(source, options, layout._replace(sample=sampled(written)))
        self.rows = rows

    def holds_numbers(self, cells: pl.Series) -> bool:
        has_zeros = self.stores_text and cells.str.contains(r"^0[0-9]+$").any()
        return not has_zeros and super().holds_numbers(cells)

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        rows = self.rows()
        while part := list(itertools.islice(rows, 1 + _BLOCK_CELLS // len(self.names))):
            places, cells = zip(*part, strict=True)
            columns = [
                _column(name, own, self.kind_of(name, kinds[name]))
                for name, own in zip(self.names, zip(*cells, strict=False), strict=False)
                if name in kinds
            ]
            yield Block(pl.DataFrame(columns), np.array(places))


def texts(rows: Iterable[Row]) -> Iterator[Record]:
    """Rows as the records of a text table, with each cell on one line."""
    return (
        (place, [" ".join(spelled(c).splitlines()).strip() for c in row]) for place, row in rows
    )


def sheet_table(source: Source, options: ReadOptions, rows: list[Row], gap: str = ",") -> HeldTable:
    """The table among some rows of one length, which may have a title, a header and a footer."""
    rows = [row for row in rows if any(spelled(cell).strip() for cell in row[1])]
    end = rows[-1][0] - options.skip_footer if rows else 0
    rows = [row for row in rows if (options.skip_rows or 0) < row[0] <= end]
    if not rows:
        raise refusal("file.no_rows")
    layout = layout_of(sampled(texts(rows)), options, gap, {}, {})
    rows = [row for row in rows if row[0] >= layout.sample[0][0]]
    table = HeldTable(source, options, layout, rows.__iter__)
    table.has_lines = True
    table.check_end(list(texts(rows[-LAST_ROWS:])), end)
    for record in texts(row for row in rows if set(row[1][len(table.names) :]) - {None}):
        table.is_row(*record)
    return table
