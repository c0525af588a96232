"""Text tables, read block by block.

A block goes to polars if it is plain numbers in a regular grid. Any other goes through the `csv`
module, which knows each record's line and length, so that nothing odd passes unreported.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from fastgms.cli.files import cells as spelling
from fastgms.cli.files.dates import to_dates
from fastgms.cli.files.dialect import ONE_COLUMN, filled, records, sniff
from fastgms.cli.files.lines import TextLines
from fastgms.cli.files.source import Source
from fastgms.cli.files.table import Block, FileTable, ReadOptions
from fastgms.errors import InputError
from fastgms.numerics.arrays import Ints

_TOTAL = re.compile(r"(?i)^(grand |sub ?)?(totals?|sum|mean|average):?$")
_QUICK_GAPS = ["NA", "NaN", "nan", "N/A", "NULL", "null"]
_SERIAL_OF_1970 = 25_569
_LIKELY_SERIALS = 20_000, 80_000  # 1954 to 2119
_KIND_SAMPLE = 200  # cells that decide whether a column holds numbers
_MARK_SAMPLE = 50  # cells of a column that decide its decimal mark, from the top and throughout
_MARK_COLUMNS = 500  # whose first rows decide the file's decimal mark
_ROWS_ABOVE_TOTAL = 50  # a last row named like a total is data if one of these is named so too
_BLANKS_AFTER_FOOTER = 1000  # lines allowed for when the last blocks are joined
_CAREFUL_CELLS = 1 << 20


class TextTable(FileTable):
    place = "line"

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.options, self.lines = options, TextLines(source, options)
        self.dialect = sniff(next(iter(self.lines), b"").decode(), source.name, options)
        self.names, self.row_labels = self.dialect.names, self.dialect.row_labels
        self.check_unique(self.names)
        self._position = {name: j for j, name in enumerate(self.names)}
        self._marks: dict[str, str | None] = {}  # None while a column has shown only whole numbers
        self._kinds: dict[str, str] = {}
        self._last_rows: list[tuple[int, list[str]]] = []
        self._evidence = spelling.evidence_of(
            c for _, cells in self.dialect.sample for c in cells[:_MARK_COLUMNS]
        )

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

    def _guess_kind(self, name: str) -> str:
        """Before a column has been read: "text" only if no sampled cell is a number."""
        j = self._position[name]
        cells = (row[j] for _, row in self.dialect.sample if j < len(row))
        seen = (cell for cell in cells if not spelling.is_missing(cell))
        first = next(seen, "0")
        return "number" if any(map(spelling.marks_of, itertools.chain([first], seen))) else "text"

    def _quick(self, block: bytes, count: int, kinds: dict[str, str]) -> pl.DataFrame | None:
        """The block by polars alone, if there is no room for doubt."""
        delimiter, width, whole = self.dialect.delimiter, len(self.names), self._evidence
        known = {
            name: self._kinds.get(name) or self._guess_kind(name) if kind == "either" else kind
            for name, kind in kinds.items()
        }
        usual = self.options.decimal or ("." if whole.point and not whole.comma else None)
        own = {
            name: self._marks.get(name) or usual for name, kind in known.items() if kind == "number"
        }
        marks, head = set(own.values()), block[: block.find(b"\n")]
        if {".", ","} <= marks or self.options.na or not count:
            return None
        if b'"' not in head and head.count(delimiter.encode()) != width - 1:
            return None
        schema: dict[str, type[pl.DataType]] = dict.fromkeys(self.names, pl.String)
        schema |= {name: pl.Float64 if mark else pl.Int64 for name, mark in own.items()}
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=delimiter,
                schema=schema,
                null_values=_QUICK_GAPS,
                decimal_comma="," in marks,
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None
        if frame.height != count or ("," in marks and b"." in block):
            return None
        if frame[:, -1].has_nulls():  # polars pads a short row with nulls
            regular = b'"' not in block and block.count(delimiter.encode()) == count * (width - 1)
            if not regular or frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
                return None
        if any(isinstance(cell, str) and _TOTAL.match(cell.strip()) for cell in frame.row(-1)):
            return None
        self._marks |= own
        self._kinds |= {name: known[name] for name, kind in kinds.items() if kind == "either"}
        return frame

    def _careful(self, block: bytes, line: int, kinds: dict[str, str]) -> Iterator[Block]:
        width, wanted = len(self.names), [self._position[name] for name in kinds]
        found = records(block.decode(), self.dialect.delimiter, line)
        while part := list(itertools.islice(found, 1 + _CAREFUL_CELLS // width)):
            rows = [record for record in part if record[1]]
            if self.dialect.delimiter == ONE_COLUMN and rows and len(rows) < len(part):
                self.options.tell("blank lines are skipped, not taken for missing values")
            for place, cells in rows:
                if len(cells) != width and not filled(cells) <= width < len(cells):
                    raise InputError(
                        f"line {place} has {len(cells)} cells, not {width}: "
                        f"{self.dialect.delimiter.join(cells)[:60]!r}; mend it, or see "
                        "--skip-footer, --skip-rows and --delimiter"
                    )
            if rows:
                self._last_rows = (self._last_rows + rows[-_ROWS_ABOVE_TOTAL:])[-_ROWS_ABOVE_TOTAL:]
                columns = {
                    n: [cells[j] for _, cells in rows] for n, j in zip(kinds, wanted, strict=True)
                }
                frame = pl.DataFrame(columns, schema=dict.fromkeys(kinds, pl.String))
                yield Block(frame, np.array([place for place, _ in rows]))

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """An axis stays text here: `axis` converts it once the whole column is known."""
        self._last_rows = []
        for raw, line, count, last in self._raw_blocks():
            quick = self._quick(raw, count, kinds)
            if quick is None:
                parts = self._careful(raw, line, kinds)
            else:
                parts, self._last_rows = iter([Block(quick, np.arange(line, line + count))]), []
            if last:  # before a total's empty cells are reported as gaps
                parts = iter(list(parts))
                self._check_no_total()
            for frame, places in parts:
                columns = [self._convert(frame[name], kind, places) for name, kind in kinds.items()]
                yield Block(pl.DataFrame(columns), places)

    def _check_no_total(self) -> None:
        for place, cells in self._last_rows[-1:]:
            for j, cell in enumerate(cells):
                earlier = (row[j] for _, row in self._last_rows[:-1] if j < len(row))
                if _TOTAL.match(cell) and cell not in earlier and not self.options.skip_footer:
                    raise InputError(
                        f"line {place} looks like a footer ({cell!r}); pass --skip-footer 1, or "
                        "rename that cell if it is data"
                    )

    def _convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        if column.dtype != pl.String:
            return column if column.dtype == pl.Float64 else column.cast(pl.Float64)
        name, extra = column.name, self.options.na
        text = spelling.without_gaps(column, spelling.MISSING, extra)
        if kind == "either" and name not in self._kinds:
            seen = text.drop_nulls().gather_every(1 + len(text) // _KIND_SAMPLE).to_list()
            numbers = sum(bool(spelling.marks_of(cell)) for cell in seen)
            self._kinds[name] = "number" if 2 * numbers >= len(seen) else "text"
        resolved = self._kinds[name] if kind == "either" else kind
        if resolved == "text":
            return spelling.without_gaps(column, spelling.MISSING_TEXT, extra)
        return text if resolved == "axis" else self._numbers(text, places, kind == "either")

    def _mark(self, text: pl.Series, places: Ints) -> str:
        """A column's decimal mark: from the flag, its own cells, or those of the whole file."""
        name, mark = text.name, self.options.decimal or self._marks.get(text.name)
        if mark is None:
            marked = text.filter(text.str.contains("[.,]"))
            clear = marked.filter(~marked.str.contains(r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"))
            own = spelling.evidence_of(
                [*clear.gather_every(1 + len(clear) // _MARK_SAMPLE), *marked.head(_MARK_SAMPLE)]
            )
            whole = self._evidence
            mark = own.mark or (None if whole.point and whole.comma else whole.mark)
            if mark is None and own.doubtful is not None:
                if "," in own.doubtful or self.dialect.delimiter == ";" or whole.comma:
                    raise InputError(
                        f"line {places[(text == own.doubtful).arg_true()[0]]}: {own.doubtful!r} in "
                        f"column {name!r} could have a decimal mark or a thousands separator; pass "
                        "--decimal point or --decimal comma"
                    )
                mark = "."
            if mark == ",":
                self.options.tell("the decimal mark is the comma")
        self._marks[name] = mark
        return mark or "."

    def _numbers(self, text: pl.Series, places: Ints, may_be_text: bool) -> pl.Series:
        name, lower = text.name, text.str.to_lowercase()
        if not may_be_text and lower.drop_nulls().is_in(["true", "false"]).all():
            return (lower == "true").cast(pl.Float64)
        numbers = spelling.to_numbers(text, self._mark(text, places))
        if (stray := numbers.is_null() & text.is_not_null()).any():
            i = stray.arg_true()[0]
            other = ", --categorical or --exclude" * may_be_text
            raise InputError(
                f"line {places[i]}: {text[i][:40]!r} in column {name!r} is not a number; mend it, "
                f"or see --na, --decimal, --skip-footer{other}"
            )
        if (symbols := spelling.symbols_of(text)) not in ([], [""]):
            if len(symbols) > 1 and ("%" in symbols or "" not in symbols or len(symbols) > 2):
                raise InputError(f"column {name!r} mixes the units {symbols}; write them all alike")
            self.options.tell(f"the sign {symbols[-1]} in column {name!r} is ignored")
        return numbers

    def axis(self, column: pl.Series, places: Ints) -> pl.Series:
        if column.has_nulls():
            return column
        seen = column.gather_every(1 + len(column) // _KIND_SAMPLE).to_list()
        numeric = 2 * sum(bool(spelling.marks_of(cell)) for cell in seen) > len(seen)
        compact = column.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$").all()
        if numeric and not compact:
            whole = column.cast(pl.Int64, strict=False)
            numbers = self._numbers(column, places, False) if whole.has_nulls() else whole
            if "date" not in column.name.lower() or not numbers.is_between(*_LIKELY_SERIALS).all():
                return numbers
            self.options.tell(f"column {column.name!r} is read as a spreadsheet's serial dates")
            seconds = ((numbers - _SERIAL_OF_1970) * 86_400).round().cast(pl.Int64)
            return (seconds * 1000).cast(pl.Datetime("ms"))
        dates = to_dates(column, self.options.date_order, self.options.tell)
        if dates.has_nulls():
            i = dates.is_null().arg_true()[0]
            raise InputError(
                f"line {places[i]}: {column[i][:40]!r} in column {column.name!r} is neither a "
                "number nor a date like the others; mend it, or see --date-order and --skip-footer"
            )
        if compact:
            self.options.tell(f"column {column.name!r} is read as dates, year first")
        return dates
