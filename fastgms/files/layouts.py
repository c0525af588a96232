"""Tables that are not laid out with a row for each observation, rewritten so that they are.

The new table is text in a temporary file, so its cells are read as any others are.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import missing_to_null, mostly_numbers
from fastgms.files.loading import joined
from fastgms.files.options import ReadOptions
from fastgms.files.periods import parts_of_a_year, whole_periods, year_of
from fastgms.files.source import Source
from fastgms.files.table import Block, FileTable, Panel, distinct_names, folded
from fastgms.files.text import TextTable
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints
from fastgms.tables.arrays import MAX_COLUMNS

# What climate and price tables put beside the months. Each would pass for a label of the series.
_SUMMARY = re.compile(
    r"(?i)ann(ual)?|total|sum|mean|avg|average|half[12]|j-d|d-n|djf|mam|jja|son|win|spr|aut"
)
_KEY_NAME = re.compile(r"(?i)(?<![a-z])(code|id|fips|lat|long?)(?![a-z])")
_YEAR_NAME = re.compile(r"(?i)(?<![a-z])(year|yr|yyyy|jahr|ann[e\u00e9]e|a[n\u00f1]n?o)(?![a-z])")
_ROWS_AT_ONCE = 1 << 16


def _cells(table: FileTable) -> Block:
    """A whole table as text, in which a missing value of a typed file is empty."""
    kind = "axis" if isinstance(table, TextTable) else "stored"
    frame, places = joined(table.blocks(dict.fromkeys(table.names, kind)))
    return Block(frame.cast(pl.String).fill_null(""), places)


def _as_file(
    source: Source, table: FileTable, frame: pl.DataFrame, options: ReadOptions
) -> tuple[Source, ReadOptions]:
    """Cells as text without a header, and the options that still apply to it."""
    is_text = isinstance(table, TextTable)
    # A semicolon is evidence about the decimal mark.
    delimiter = ";" if isinstance(table, TextTable) and table.dialect.delimiter == ";" else ","

    def chunks() -> Iterator[bytes]:
        for rows in frame.iter_slices(_ROWS_AT_ONCE):
            rows = pl.DataFrame([column.str.replace_all("[\r\n]+", " ") for column in rows])
            yield rows.write_csv(include_header=False, separator=delimiter).encode()

    options = replace(options, delimiter=delimiter, encoding=None, skip_rows=None, skip_footer=0)
    return source.derived(chunks()), replace(options, decimal=options.decimal if is_text else ".")


def transposed(source: Source, table: FileTable, options: ReadOptions) -> FileTable:
    """A table with its rows as columns. A text ``table`` must have been opened without a header."""
    frame = _cells(table).frame
    has_names = table.names != [str(j + 1) for j in range(frame.width)]
    if frame.height > MAX_COLUMNS:
        raise refusal("file.too_many_columns", file=source.name, most=MAX_COLUMNS)
    turned = TextTable(*_as_file(source, table, frame.transpose(include_header=has_names), options))
    turned.has_lines = False
    return turned


class _Unpivoted(TextTable):
    """A row for each cell of a wide table, whose messages name the line that the cell was on."""

    origins: Ints

    def _block(self, frame: pl.DataFrame, kinds: dict[str, str], places: Ints) -> Block:
        return super()._block(frame, kinds, self.origins[places - 1])


def _key_of(labels: pl.DataFrame) -> tuple[str, ...]:
    """The first column that tells the rows apart, or else the fewest leading ones that help to."""
    distinct = labels.n_unique() if labels.width else 1
    if distinct == 1:
        return ()
    if single := [column.name for column in labels if column.n_unique() == distinct]:
        return (single[0],)
    key: list[pl.Series] = []
    for column in labels:
        if pl.DataFrame([*key, column]).n_unique() > (pl.DataFrame(key).n_unique() if key else 1):
            key.append(column)
    return tuple(column.name for column in key)


def unpivoted(source: Source, table: FileTable, options: ReadOptions) -> FileTable:
    """One row for each period, if the columns are periods and that is plain or asked for."""
    names, asked = table.names, options.unpivot
    year = next(filter(_YEAR_NAME.search, names), None)
    periods = (year and parts_of_a_year(names)) or {}
    year, periods = (year, periods) if periods else (None, whole_periods(names))
    if not periods:
        if asked:
            raise refusal("file.no_periods", names=names)
        return table
    others = [name for j, name in enumerate(names) if j not in periods and name != year]
    summaries = [name for name in others if _SUMMARY.fullmatch(name)]
    kept = [name for name in others if name not in summaries]
    in_years = not year and all(map(year_of, periods.values()))
    *_, x, value = distinct_names([*kept, "year" if in_years else "date", "value"])
    wanted = {folded(part) for name in options.expected for part in (name, *name.split(","))}
    known = set(map(folded, [*kept, x, value]))
    if not asked and any(folded(name) in wanted - known for name in names):
        return table  # the caller means a column as it stands
    if not asked and any(name.isdecimal() for name in wanted):
        return table  # and so does a position
    frame, places = _cells(table)
    present = pl.DataFrame([missing_to_null(column, options.na) for column in frame])
    numeric = [n for n in kept if present[n].count() and mostly_numbers(present[n])]
    numeric = [n for n in numeric if n != table.row_labels and not _KEY_NAME.search(n)]
    span = {"first": names[min(periods)], "last": names[max(periods)]}
    if numeric and not asked:  # as in a regression on the rain of each month
        options.tell(notice("file.may_be_periods", other=numeric[0], **span))
        return table
    if (
        year
        and not asked
        and frame.select(pl.nth([names.index(n) for n in (year, *kept)])).is_duplicated().any()
    ):
        return table  # such as a survey's questions 1 to 4
    # The cells that are present, row by row.
    is_present = np.column_stack([present[:, j].is_not_null().to_numpy() for j in periods])
    rows, columns = np.nonzero(is_present)
    if not len(rows):
        raise refusal("file.no_rows")
    when = pl.Series(x, list(periods.values())).gather(columns)
    when = (frame[year].str.strip_suffix(".0").gather(rows) + when).alias(x) if year else when
    cells = pl.concat([frame[:, j] for j in periods]).gather(columns * frame.height + rows)
    long = pl.DataFrame([*(frame[name].gather(rows) for name in kept), when, cells.alias(value)])
    skipped = is_present.size - len(rows) or None
    options.tell(notice("file.unpivoted", x=x, value=value, skipped=skipped, **span))
    if summaries:
        options.tell(notice("file.summaries_left_out", columns=summaries))
    text, options = _as_file(source, table, long, options)
    options = replace(options, header=False, names=tuple(long.columns), row_labels=False)
    result = _Unpivoted(text, options)
    result.origins, result.has_lines = places[rows], table.has_lines
    result.panel = Panel(x, value, _key_of(pl.DataFrame([frame[name] for name in kept])))
    return result
