"""Delimited text, read block by block.

A block goes to polars if it is a regular grid. Any other goes through the `csv` module, which knows
each record's line and length, so that nothing odd passes unreported.
"""

import contextlib
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import InputError
from fastgms.files.ahead import ahead
from fastgms.files.cells import is_missing, marks_of
from fastgms.files.dialect import sniff
from fastgms.files.lines import line_blocks
from fastgms.files.options import ReadOptions
from fastgms.files.records import ONE_COLUMN, pads_quotes, records
from fastgms.files.source import Source
from fastgms.files.table import Block, counted_from
from fastgms.files.written import LAST_ROWS, WrittenTable
from fastgms.notices import notice

_MISSING = ["NA", "NaN", "nan", "N/A", "NULL", "null"]
_PLAIN_STARTS = b'0123456789+-."'
_CAREFUL_CELLS = 1 << 20
_LAST_BYTES = 1 << 20  # in which a footer is looked for
_BLANKS_AFTER_FOOTER = 1000  # lines allowed for when the last blocks are joined
_SHOWN_ROWS = 20  # of the sample: a column with only numbers in these needs no closer look


class TextTable(WrittenTable):
    """A file of lines, whose cells one character separates."""

    has_lines = True

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options, sniff(line_blocks(source, options), source.name, options))
        self._fractions: set[str] = set()  # the columns that are known not to be whole numbers
        self._has_missing_words = False  # looking for them slows polars by a third
        sample = [row for _, row in self.layout.sample if len(row) >= len(self.names)]
        for name, cells in zip(self.names, zip(*sample, strict=False), strict=False):
            shown = [c for c in cells[:: 1 + len(cells) // _SHOWN_ROWS] if not is_missing(c)]
            if shown and all(map(marks_of, shown)) and not options.na:
                self.holds[name] = "number"
            if re.search("[.,eE]", "".join(cells)):
                self._fractions.add(name)

    def _raw_blocks(self) -> Iterator[tuple[bytes, int, int]]:
        """The data: each block, with its first line and its number of lines."""
        line, footer = 1, self.options.skip_footer
        blocks = line_blocks(self.source, self.options)
        block = next(blocks, None)
        while block is not None:
            following = next(blocks, None)
            if footer and following and following.count(b"\n") <= footer + _BLANKS_AFTER_FOOTER:
                block += following  # so that the last block holds the whole footer
                continue
            if (skipped := self.layout.sample[0][0] - line) > 0:
                parts = block.split(b"\n", skipped)
                block, line = parts[-1], line + len(parts) - 1
            if following is None:
                block = self._without_footer(block, line)
            if count := int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)):
                yield block, line, count
            block, line = following, line + count

    def _without_footer(self, block: bytes, line: int) -> bytes:
        """The last block less ``skip_footer`` lines, once what then ends it has been checked."""
        footer, delimiter = self.options.skip_footer, self.layout.delimiter
        kept = block.rstrip(b"\n \t" + delimiter.encode())
        if footer:
            kept = kept.rsplit(b"\n", footer)[0] if kept.count(b"\n") >= footer else b""
            block = kept + b"\n" if kept else b""
        end = line + kept.count(b"\n")
        tail = block[max(0, len(kept) - _LAST_BYTES) :].decode(errors="ignore").split("\n")
        tail = tail[: len(tail) - block.count(b"\n", len(kept))][-LAST_ROWS:]
        last = []
        with contextlib.suppress(InputError):  # the cut may lie within quotes
            last = list(records("\n".join([*tail, ""]), delimiter, end + 1 - len(tail)))
        self.check_end([record for record in last if record[1]], end)
        return block

    def _dtype(self, name: str, kind: str | None) -> Any:
        """The type in which polars is to try a column."""
        is_guess = kind in ("either", "stored")
        if name in self.problems or (self.holds[name] if is_guess else kind) != "number":
            return pl.String
        is_whole = kind == "stored" and name not in self._fractions
        return pl.Float64 if self.parser.mark(name) and not is_whole else pl.Int64

    def _parsed(self, block: bytes, kinds: dict[str, str]) -> pl.DataFrame:
        """A block by polars, with its numbers parsed if they are plain, and otherwise as text."""
        schema = {name: self._dtype(name, kinds.get(name)) for name in self.names}
        marks = {self.parser.mark(name) for name in kinds if schema[name] == pl.Float64}
        # Behind a line feed, since polars would take a start such as "x^" for compressed data.
        lead = b"" if block[0] in _PLAIN_STARTS else b"\n"
        given: Any = {"separator": self.layout.delimiter, "skip_lines": len(lead)}
        parse = partial(pl.read_csv, lead + block, has_header=False, **given)
        as_text = partial(parse, schema=dict.fromkeys(schema, pl.String))
        if "," in marks and (len(marks) > 1 or b"." in block):
            return as_text()
        for words in [_MISSING] if self._has_missing_words else [None, _MISSING]:
            with contextlib.suppress(pl.exceptions.ComputeError):
                frame = parse(schema=schema, null_values=words, decimal_comma="," in marks)
                self._has_missing_words |= bool(words)
                texts = (frame[name] for name in kinds if words and schema[name] == pl.String)
                if holed := [column.name for column in texts if column.has_nulls()]:
                    return frame.with_columns(map(as_text().get_column, holed))  # NA may be a level
                return frame
        return as_text()

    def _quick(self, block: bytes, count: int, kinds: dict[str, str]) -> pl.DataFrame | None:
        """The block by polars, if each of its ``count`` lines is surely one whole row."""
        delimiter, gaps = self.layout.delimiter, len(self.names) - 1
        head, has_quotes = block[: block.find(b"\n")], b'"' in block
        if b'"' not in head and head.count(delimiter.encode()) != gaps:
            return None
        if has_quotes and b' "' in block and pads_quotes(block.decode(), delimiter):
            return None
        try:
            frame = self._parsed(block, kinds)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None
        may_be_padded = delimiter == " " and (b"\t" in block or any(frame.null_count().row(0)))
        if may_be_padded and any(gap in block for gap in (b"\t", b"  ", b"\n ", b" \n")):
            return None
        is_blank = pl.all().cast(pl.String).str.strip_chars().fill_null("") == ""
        last = frame[:, -1].to_frame()
        if last.select(is_blank if last.dtypes[0] == pl.String else pl.all().is_null())[:, 0].any():
            # polars pads a short row with nulls, and keeps a blank one.
            if has_quotes or block.count(delimiter.encode()) != count * gaps:
                return None
            blanks = frame.filter(last.select(is_blank)[:, 0]).select(pl.all_horizontal(is_blank))
            if blanks[:, 0].any():
                return None
        return frame if frame.height == count else None

    def _careful(self, block: bytes, line: int, kinds: dict[str, str]) -> Iterator[Block]:
        """A block by the `csv` module, as text."""
        wanted = {name: j for j, name in enumerate(self.names) if name in kinds}
        found = records(block.decode(), self.layout.delimiter, line, trim=False)
        while part := list(islice(found, 1 + _CAREFUL_CELLS // len(self.names))):
            if rows := [record for record in part if record[1] and self.is_row(*record)]:
                if self.layout.delimiter == ONE_COLUMN and len(rows) < len(part):
                    self.tell(notice("file.blank_lines_skipped"))
                columns = {name: [cells[j] for _, cells in rows] for name, j in wanted.items()}
                yield Block(pl.DataFrame(columns), np.array([place for place, _ in rows]))

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        """The first block may settle the marks. Then polars is kept busy with the next two."""
        raws = self._raw_blocks()
        with ThreadPoolExecutor(2) as pool:
            begun = ((raw, pool.submit(self._quick, raw[0], raw[2], kinds)) for raw in raws)
            for (block, line, _), quick in chain(islice(begun, 1), ahead(begun)):
                if (frame := quick.result()) is None:
                    yield from self._careful(block, line, kinds)
                else:
                    yield counted_from(line - 1, frame)
