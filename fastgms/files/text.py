"""Text tables, read block by block.

A block goes to polars if it is plain numbers in a regular grid. Any other goes through the `csv`
module, which knows each record's line and length, so that nothing odd passes unreported.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from fastgms.errors import InputError, refusal
from fastgms.files import cells as spelling
from fastgms.files.ahead import ahead
from fastgms.files.dates import are_dates
from fastgms.files.dialect import sniff
from fastgms.files.lines import TextLines
from fastgms.files.options import ReadOptions
from fastgms.files.parsing import NumberParser
from fastgms.files.plain import Begun, Layout, PlainParser
from fastgms.files.records import COMMENT, ONE_COLUMN, filled, records
from fastgms.files.source import Source
from fastgms.files.table import Block, FileTable, distinct_names
from fastgms.files.units import holds_numbers
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

_TOTAL = re.compile(r"(?i)^(grand |sub ?)?(totals?|sum|mean|average):?$")
_ROWS_ABOVE_TOTAL = 50  # a last row named like a total is data if one of these is named so too
_BLANKS_AFTER_FOOTER = 1000  # lines allowed for when the last blocks are joined
_CAREFUL_CELLS = 1 << 20


class TextTable(FileTable):
    """A delimited file. A column's kind and decimal mark are settled once, for all its blocks."""

    has_lines = True

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(options)
        self.lines = TextLines(source, options)
        self.dialect = sniff(next(iter(self.lines), b"").decode(), source.name, options)
        self.names, self.row_labels, self.unplaced = self.dialect.naming
        self.names = self.names if options.names else distinct_names(self.names, options.tell)
        self.check_names(source.name)
        self._position = {name: j for j, name in enumerate(self.names)}
        self._parser = NumberParser(self, self.dialect)
        self._kinds: dict[str, str] = {}
        self._plain = PlainParser(self.dialect.delimiter)
        self._last_rows: list[tuple[int, list[str]]] = []

    def _raw_blocks(self) -> Iterator[tuple[bytes, int, int, bool]]:
        """The data: each block with its first line, its number of lines, and if it is last."""
        line, footer = 1, self.options.skip_footer
        blocks = iter(self.lines)
        block = next(blocks, None)
        while block is not None:
            following = next(blocks, None)
            if (
                footer
                and following is not None
                and following.count(b"\n") <= footer + _BLANKS_AFTER_FOOTER
            ):
                block += following
                continue
            if (skipped := self.dialect.first_data_line - line) > 0:
                parts = block.split(b"\n", skipped)
                block, line = parts[-1], line + len(parts) - 1
            if footer and following is None:
                kept = block.rstrip(b"\n \t" + self.dialect.delimiter.encode())
                ends = kept.rsplit(b"\n", footer)
                block = ends[0] + b"\n" if len(ends) > footer else b""
            count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))
            yield block, line, count, following is None
            block, line = following, line + count

    def _begun_blocks(self) -> Iterator[tuple[tuple[bytes, int, int, bool], Begun | None]]:
        """The raw blocks, with two parses under way, to keep polars busy while one is checked."""
        source, raws = self.lines.source, self._raw_blocks()
        if source.size <= source.budgets.block_bytes:
            yield from ((raw, None) for raw in raws)
            return
        with ThreadPoolExecutor(2) as pool:
            yield from ahead((raw, self._plain.begin(raw[0], pool)) for raw in raws)

    def _sampled(self, name: str) -> Iterator[str]:
        """A column's first cells that are not missing."""
        j = self._position[name]
        cells = (row[j] for _, row in self.dialect.sample if j < len(row))
        return (cell for cell in cells if not spelling.is_missing(cell, self.options.na))

    def looks_whole(self, name: str) -> bool:
        """Whether the first numbers of a column have neither a decimal mark nor an exponent."""
        cells, signs = list(self._sampled(name)), {self._parser.marks.get(name) or ".", *"eEdD"}
        return bool(cells) and all(map(signs.isdisjoint, cells))

    def _guess_kind(self, name: str) -> str:
        """Before a column has been read: "text" only if its sample shows no numbers."""
        if any(map(spelling.marks_of, self._sampled(name))):
            return "number"
        cells = pl.Series(list(self._sampled(name)), dtype=pl.String)
        return "number" if len(cells) and holds_numbers(cells) else "text"

    def _look_ahead(self, kinds: dict[str, str]) -> None:
        """Settle the kind of columns that start with missing values, from their first values."""
        blank = {
            name: "axis"
            for name, kind in kinds.items()
            if kind == "either" and name not in self._kinds and not any(self._sampled(name))
        }
        with contextlib.suppress(InputError):  # the pass that follows meets it again
            for frame, _ in self.blocks(blank) if blank else ():
                for name in blank.keys() - self._kinds.keys():
                    cells = spelling.missing_to_null(frame[name], self.options.na)
                    if cells.null_count() < len(cells):
                        self._kinds[name] = "number" if holds_numbers(cells) else "text"
                if blank.keys() <= self._kinds.keys():
                    break
        self._kinds = dict.fromkeys(blank, "number") | self._kinds

    def _quick(
        self, block: bytes, count: int, kinds: dict[str, str], begun: Begun | None
    ) -> pl.DataFrame | None:
        """The block by polars alone, if there is no room for doubt."""
        delimiter, width, whole = self.dialect.delimiter, len(self.names), self._parser.evidence
        known = {
            name: self._kinds.get(name) or self._guess_kind(name) if kind == "either" else kind
            for name, kind in kinds.items()
            if name not in self.problems
        }
        usual = self.options.decimal or ("." if whole.point and not whole.comma else None)
        own = {
            name: self._parser.marks.get(name) or usual
            for name, kind in known.items()
            if kind == "number"
        }
        marks, head = set(own.values()), block[: block.find(b"\n")]
        if {".", ","} <= marks or self.options.na or not count:
            return None
        if b'"' not in head and head.count(delimiter.encode()) != width - 1:
            return None
        schema: dict[str, type[pl.DataType]] = dict.fromkeys(self.names, pl.String)
        schema |= {name: pl.Float64 if mark else pl.Int64 for name, mark in own.items()}
        layout = Layout(schema, "," in marks, known.keys() - own.keys())
        frame = self._plain.parse(block, layout, begun)
        if frame is None or frame.height != count or ("," in marks and b"." in block):
            return None
        if frame[:, -1].has_nulls():  # polars pads a short row with nulls
            regular = b'"' not in block and block.count(delimiter.encode()) == count * (width - 1)
            if not regular or frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
                return None
        if any(isinstance(cell, str) and _TOTAL.match(cell.strip()) for cell in frame.row(-1)):
            return None
        self._parser.marks |= own
        self._kinds |= {name: kind for name, kind in known.items() if kinds[name] == "either"}
        return frame

    def _careful(self, block: bytes, line: int, kinds: dict[str, str]) -> Iterator[Block]:
        """A block by the `csv` module, as text. A line of another width is an error."""
        width, wanted = len(self.names), [self._position[name] for name in kinds]
        found = records(block.decode(), self.dialect.delimiter, line)
        while part := list(itertools.islice(found, 1 + _CAREFUL_CELLS // width)):
            rows = [record for record in part if record[1]]
            if self.dialect.delimiter == ONE_COLUMN and rows and len(rows) < len(part):
                self.options.tell(notice("file.blank_lines_skipped"))
            odd = {
                place: cells
                for place, cells in rows
                if (len(cells) != width and not filled(cells) <= width < len(cells))
            }
            rows = [record for record in rows if record[0] not in odd] if odd else rows
            for place, cells in odd.items():
                if not COMMENT.match(cells[0]):
                    text = self.dialect.delimiter.join(cells)[:60]
                    raise refusal(
                        "file.ragged_line", line=place, count=len(cells), width=width, text=text
                    )
                self.options.tell(notice("file.comments_skipped"))
            if rows:
                self._last_rows = (self._last_rows + rows[-_ROWS_ABOVE_TOTAL:])[-_ROWS_ABOVE_TOTAL:]
                columns = {
                    n: [cells[j] for _, cells in rows] for n, j in zip(kinds, wanted, strict=True)
                }
                frame = pl.DataFrame(columns, schema=dict.fromkeys(kinds, pl.String))
                yield Block(frame, np.array([place for place, _ in rows]))

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """An axis stays text here, as written, to be converted once the whole column is known."""
        self._look_ahead(kinds)
        self._last_rows = []
        for (raw, line, count, last), begun in self._begun_blocks():
            quick = self._quick(raw, count, kinds, begun)
            if quick is None:
                parts = self._careful(raw, line, kinds)
            else:
                parts, self._last_rows = iter([Block(quick, np.arange(line, line + count))]), []
            if last:  # before a total's empty cells are reported as missing
                parts = iter(list(parts))
                self._check_no_total()
            for frame, places in parts:
                yield self._block(frame, kinds, places)

    def _check_no_total(self) -> None:
        """Refuse a last row that is labelled as a total, which would pass for data."""
        for place, cells in self._last_rows[-1:]:
            for j, cell in enumerate(cells):
                earlier = (row[j] for _, row in self._last_rows[:-1] if j < len(row))
                if _TOTAL.match(cell) and cell not in earlier and not self.options.skip_footer:
                    raise refusal("file.footer", line=place, cell=cell)

    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """Parse text as numbers or levels. Numbers that polars has parsed only become floats."""
        if column.dtype != pl.String:
            self._parser.check_bare(column)
            return column if column.dtype == pl.Float64 else column.cast(pl.Float64)
        name, cells = column.name, spelling.trimmed(column)
        if kind == "axis":
            return cells
        if self._kinds.get(name) == "text" if kind == "either" else kind == "text":
            return self._levels(cells)
        text = spelling.missing_to_null(cells, self.options.na)
        if kind == "either" and name not in self._kinds:
            self._kinds[name] = "number" if holds_numbers(text) else "text"
            return self.convert(column, kind, places)
        lower = text.str.to_lowercase()
        if kind == "number" and lower.drop_nulls().is_in(["true", "false"]).all():
            return (lower == "true").cast(pl.Float64)
        numbers = self.numbers(text, places)
        if (stray := numbers.is_null() & text.is_not_null()).any():
            if are_dates(text):
                raise refusal("file.column_type", column=name, dates=True)
            cell = self.cell(text, stray, places)
            raise refusal("file.not_a_number", optional=kind == "either", **cell)
        return numbers

    def _levels(self, cells: pl.Series) -> pl.Series:
        """Trimmed text with nulls for missing values, whose spellings go to ``missing_words``."""
        options, name = self.options, cells.name
        words = cells.unique()
        words = words.filter(~words.is_in(list(options.not_na)))
        missing = words.filter(
            spelling.spelled_as(words, spelling.MISSING_TEXT, options.na)
        ).to_list()
        self.missing_words[name].update(set(missing) - {"", *options.na})
        errors = words.filter(words.str.contains(spelling.SPREADSHEET_ERROR)).sort().to_list()
        if options.missing_allowed:
            missing += errors
        elif errors := [error for error in errors if error not in missing]:
            options.tell(notice("file.spreadsheet_error", column=name, cell=errors[0]))
        return cells.set(cells.is_in(missing), None) if missing else cells

    def numbers(self, text: pl.Series, places: Ints) -> pl.Series:
        """Text as floats, under the column's decimal mark, and without its unit or flags."""
        return self._parser.parse(text, places)
