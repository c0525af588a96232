"""Tables that people write, in which text may stand for numbers and a footer may end the rows."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from fastgms.errors import InputError, refusal
from fastgms.files import cells as spelling
from fastgms.files.dates import are_dates
from fastgms.files.header import Layout
from fastgms.files.options import ReadOptions
from fastgms.files.parsing import NumberParser
from fastgms.files.records import COMMENT, Record, filled
from fastgms.files.source import Source
from fastgms.files.table import Block, FileTable
from fastgms.files.units import holds_numbers
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

LAST_ROWS = 200  # in which a footer is looked for
_TOTAL = re.compile(r"(?i)(grand |sub ?)?(totals?|sum|mean|average):?")
_GUESSED = ("either", "stored")
_EXACT_IN_A_FLOAT = 2**53


class WrittenTable(FileTable):
    """Whether a column holds numbers or text is settled once, in ``holds``, for all its blocks."""

    def __init__(self, source: Source, options: ReadOptions, layout: Layout) -> None:
        super().__init__(source, options, layout.names)
        self.layout, self.row_labels, self.unplaced = layout, layout.row_labels, layout.unplaced
        self.parser = NumberParser(self, layout.sample, layout.delimiter)
        self.holds: dict[str, str] = {}

    def holds_numbers(self, cells: pl.Series) -> bool:
        """Whether a column with these first cells is one of numbers."""
        return holds_numbers(cells)

    def kind_of(self, name: str, kind: str) -> str:
        """The kind itself, or "text" if that is what a guess has come to."""
        return "text" if kind in _GUESSED and self.holds.get(name) == "text" else kind

    def settle(self, names: list[str]) -> None:
        """Enter in ``holds`` what the first block with any values shows of each column."""
        names = [name for name in names if name not in self.holds]
        with contextlib.suppress(InputError):  # the pass that follows meets it again
            for frame, _ in self.frames(dict.fromkeys(names, "written")) if names else ():
                for column in (frame[name] for name in names if name not in self.holds):
                    if column.dtype != pl.String:
                        self.holds[column.name] = "typed"
                        continue
                    cells = spelling.missing_to_null(spelling.trimmed(column), self.options.na)
                    if cells.count():
                        self.holds[column.name] = "number" if self.holds_numbers(cells) else "text"
                if self.holds.keys() >= set(names):
                    break
        self.holds = dict.fromkeys(names, "number") | self.holds

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        self.settle([name for name, kind in kinds.items() if kind in _GUESSED])
        yield from super().blocks(kinds)

    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """Parse text as numbers or levels. An axis is only trimmed."""
        name, na, is_guess = column.name, self.options.na, kind in _GUESSED
        kind = self.kind_of(name, kind)
        if column.dtype.is_numeric() and kind not in ("text", "written") and column.count():
            self.parser.drops_endings(name, {""})  # other blocks may have had a unit
        if column.dtype != pl.String or kind == "written":
            return super().convert(column, kind, places)
        cells = spelling.trimmed(column)
        if kind in ("axis", "text"):
            return cells if kind == "axis" else self._levels(cells)
        text = spelling.missing_to_null(cells, na)
        lower = text.str.to_lowercase()
        if not is_guess and lower.is_in(["true", "false"]).all():
            return (lower == "true").cast(pl.Float64)
        numbers = self.numbers(text, places)
        if (stray := numbers.is_null() & text.is_not_null()).any():
            if are_dates(text):
                raise refusal("file.column_type", column=name, dates=True)
            two_words = not numbers.count() and text.drop_nulls().n_unique() == 2
            cell = self.cell(text, stray, places)
            raise refusal("file.not_a_number", optional=is_guess, two_words=two_words, **cell)
        mark = self.parser.mark(name) or "."
        numbers = spelling.without_codes(numbers, na, mark)
        if kind not in ("stored", "code") or lower.str.contains(f"[{mark}ed]").any():
            return numbers
        if (numbers.abs() < _EXACT_IN_A_FLOAT).all() and (numbers % 1 == 0).all():
            return numbers.cast(pl.Int64)
        # Long identifiers lose digits as floats. Past 64 bits they stay text.
        if (whole := text.cast(pl.Int64, strict=False)).null_count() == text.null_count():
            return whole
        return text if text.str.contains(r"^\d+$").all() else numbers

    def _levels(self, cells: pl.Series) -> pl.Series:
        """Trimmed text with nulls for missing values, whose spellings go to ``missing_words``."""
        options, words = self.options, cells.unique()
        words = words.filter(~words.is_in(options.not_na))
        missing = set(words.filter(words.str.to_lowercase().is_in(spelling.MISSING_TEXT)))
        self.missing_words[cells.name] |= missing - {"", *options.na}
        missing |= set(words.filter(spelling.without_codes(words, options.na).is_null()))
        errors = set(words.filter(words.str.contains(spelling.SPREADSHEET_ERROR))) - missing
        if options.missing_allowed:
            missing |= errors
        elif errors:
            self.tell(notice("file.spreadsheet_error", column=cells.name, cell=min(errors)))
        return cells.set(cells.is_in(list(missing)), None) if missing else cells

    def numbers(self, text: pl.Series, places: Ints) -> pl.Series:
        """Text as floats, under the column's decimal mark, and without its unit or flags."""
        return self.parser.parse(text, places)

    def is_row(self, line: int, cells: list[str]) -> bool:
        """Whether a record is data, and not a comment. One of another width is an error."""
        width = len(self.names)
        if len(cells) == width or filled([cell.strip() for cell in cells]) <= width < len(cells):
            return True
        if COMMENT.match(cells[0]):
            self.tell(notice("file.comments_skipped"))
            return False
        text = self.layout.delimiter.join(cells)[:60]
        raise refusal("file.ragged_line", count=len(cells), width=width, text=text, **self.at(line))

    def check_end(self, last: list[Record], end: int) -> None:
        """Enter in ``footers`` the notes and totals with which the ``last`` records reach ``end``.

        Errors about them then give the count to skip. A total is an error now, since it would pass
        for data, unless earlier rows have that label too.
        """
        width, labels = len(self.names), Counter(cell for _, cells in last for cell in cells)
        lines, total, is_prose = [], None, True
        for line, cells in reversed(last):
            found = [cell for cell in cells if _TOTAL.fullmatch(cell) and labels[cell] == 1]
            is_note = filled(cells) < max(width, 2) and not any(map(spelling.is_value, cells))
            if not (found or is_note or len(cells) < width):
                break
            lines.append(line)
            total = (line, found[0]) if found and is_prose else total
            # A word beside empty cells may be a row of data, and then so is a total above it.
            is_prose &= bool(found) or len(cells) < width or " " in "".join(cells)
        count = end + 1 - min(lines, default=end) + self.options.skip_footer
        self.footers = dict.fromkeys(lines, count)
        if total and not self.options.skip_footer:
            raise refusal("file.footer", cell=total[1], **self.at(total[0]))
