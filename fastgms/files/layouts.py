"""Tables that are not laid out with a row for each observation, rearranged so that they are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.header import Layout, numbered
from fastgms.files.held import HeldTable, sheet_table, unmarked
from fastgms.files.loading import joined, sound_blocks
from fastgms.files.options import ReadOptions
from fastgms.files.periods import parts_of_a_year, whole_periods, year_of
from fastgms.files.table import Block, FileTable, Panel, check_width, distinct_names, folded
from fastgms.files.text import TextTable
from fastgms.files.written import WrittenTable
from fastgms.notices import notice

# What climate and price tables put beside the months. Each would pass for a label of the series.
_SUMMARY = re.compile(
    r"(?i)ann(ual)?|total|sum|mean|avg|average|half[12]|j-d|d-n|djf|mam|jja|son|win|spr|aut"
)
KEY_NAME = re.compile(r"(?i)(?<![a-z])(code|id|fips|lat|long?)(?![a-z])")
_YEAR_NAME = re.compile(r"(?i)(?<![a-z])(year|yr|yyyy|jahr|ann[e\u00e9]e|a[n\u00f1]n?o)(?![a-z])")


def transposed(table: FileTable, options: ReadOptions) -> FileTable:
    """A table with its rows as columns. ``table`` must have been opened without a header."""
    rows: list[Any] = [] if table.names == numbered(len(table.names)) else [table.names]
    kinds = dict.fromkeys(table.names, "axis" if isinstance(table, WrittenTable) else "stored")
    cells = (row for block in sound_blocks(table, kinds) for row in block.frame.iter_rows())
    for row in (row for _, row in table.rows()) if isinstance(table, HeldTable) else cells:
        rows.append([None if cell == "" else cell for cell in row[: len(table.names)]])
        check_width(len(rows))
    options = replace(options, skip_rows=None, skip_footer=0)
    columns: list[Any] = list(enumerate(zip(*rows, strict=True), 1))
    turned = sheet_table(table.source, options, columns, _layout(table).delimiter)
    turned.has_lines, turned.stores_text = False, not isinstance(table, TextTable)
    return turned


def _layout(table: FileTable) -> Layout:
    """What a table shows about its decimal mark and its flags."""
    return table.layout if isinstance(table, WrittenTable) else Layout([], [])


class _Unpivoted(WrittenTable):
    """A row for each cell of a wide table, whose messages name the line that the cell was on."""

    def __init__(self, wide: FileTable, block: Block, panel: Panel) -> None:
        layout = _layout(wide)._replace(names=block.frame.columns, row_labels=None)
        super().__init__(wide.source, wide.options, layout)
        self._block, self.panel, self.has_lines = block, panel, wide.has_lines

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        yield self._block


def _key_of(labels: list[pl.Series]) -> tuple[str, ...]:
    """The first column that tells the rows apart, or else the fewest leading ones that help to."""
    counts = [1, *(pl.DataFrame(labels[: j + 1]).n_unique() for j in range(len(labels)))]
    single = [column.name for column in labels if 1 < column.n_unique() == counts[-1]]
    return tuple(single[:1] or (c.name for j, c in enumerate(labels) if counts[j + 1] > counts[j]))


def unpivoted(table: FileTable) -> FileTable:
    """One row for each period, if the columns are periods and that is plain or asked for."""
    names, options, asked = table.names, table.options, table.options.unpivot
    year = next(filter(_YEAR_NAME.search, names), None)
    periods = (year and parts_of_a_year(names)) or {}
    year, periods = (year, periods) if periods else (None, whole_periods(names))
    if asked and not periods:
        raise refusal("file.no_periods", names=names)
    if not periods:
        return table
    others = [name for j, name in enumerate(names) if j not in periods and name != year]
    kept = [name for name in others if not _SUMMARY.fullmatch(name)]
    in_years = not year and all(map(year_of, periods.values()))
    *_, x, value = distinct_names([*kept, "year" if in_years else "date", "value"])
    wanted = {folded(part) for name in options.expected for part in (name, *name.split(","))}
    wanted -= set(map(folded, [*kept, x, value]))
    if not asked and (wanted & set(map(folded, names)) or any(map(str.isdecimal, wanted))):
        return table  # the caller means a column as it stands
    kinds = dict.fromkeys(names, "axis")
    kinds |= dict.fromkeys(() if isinstance(table, WrittenTable) else kept, "stored")
    frame, places = joined(sound_blocks(table, kinds))
    texts = {name: missing_to_null(frame[name].cast(pl.String), options.na) for name in kept}
    numeric = [name for name, cells in texts.items() if cells.count() and mostly_numbers(cells)]
    numeric = [n for n in numeric if n != table.row_labels and not KEY_NAME.search(n)]
    span = {"first": names[min(periods)], "last": names[max(periods)]}
    if numeric and not asked:  # as in a regression on the rain of each month
        options.tell(notice("file.may_be_periods", other=numeric[0], **span))
        return table
    if year and not asked and pl.DataFrame(frame[n] for n in (year, *kept)).is_duplicated().any():
        return table  # such as a survey's questions 1 to 4
    values = [missing_to_null(frame[:, j], options.na) for j in periods]
    if len({column.dtype == pl.String for column in values}) > 1:
        values = [column.map_elements(unmarked, pl.String) for column in values]
    rows, columns = np.nonzero(np.column_stack([column.is_not_null() for column in values]))
    if not len(rows):
        raise refusal("file.no_rows")
    when = pl.Series(x, list(periods.values())).gather(columns)
    if year:
        when = (frame[year].cast(pl.String).str.strip_suffix(".0").gather(rows) + when).alias(x)
    cells = pl.concat([column.to_frame(value) for column in values], how="vertical_relaxed")
    cells = cells[columns * frame.height + rows]
    long = pl.DataFrame([*(frame[name].gather(rows) for name in kept), when, *cells])
    options.tell(notice("file.unpivoted", x=x, value=value, **span))
    if summaries := [name for name in others if name not in kept]:
        options.tell(notice("file.summaries_left_out", columns=summaries))
    panel = Panel(x, value, _key_of([frame[name] for name in kept]))
    return _Unpivoted(table, Block(long, places[rows]), panel)
