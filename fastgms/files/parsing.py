"""The numbers in cells of text. What one block shows of a column holds for all its blocks."""

from collections import Counter, defaultdict

import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import SYMBOL, blanked, marks_of, marks_shown, spread, to_numbers
from fastgms.files.records import Record
from fastgms.files.table import FileTable
from fastgms.files.units import clock_seconds, is_flag, is_unit, parts_of
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

_MARK_COLUMNS = 500  # whose first rows decide the file's decimal mark
_EITHER_MARK = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"
_SHARE_OF_LIMIT = {"limit": 1.0, "half": 0.5, "zero": 0.0}  # that stands for a value below it


class NumberParser:
    """Turns cells into floats, and remembers each column's decimal mark and unit."""

    def __init__(self, table: FileTable, sample: list[Record], delimiter: str) -> None:
        self.options, self._cell, self._delimiter = table.options, table.cell, delimiter
        cells = [cell for _, row in sample for cell in row[:_MARK_COLUMNS]]
        self._shown, self._marks = marks_shown(cells), dict[str, str]()
        self._endings: dict[str, set[str]] = defaultdict(set)  # "" is that of a bare number
        # Eurostat's colon for a missing value shows whose flags the letters are.
        self._has_flags = self.options.flags or any(cell[:2] in (":", ": ") for cell in cells)

    def mark(self, name: str) -> str | None:
        """A column's decimal mark, or None while it has shown only whole numbers."""
        usual = "." if self._shown.keys() == {"."} else None
        return self.options.decimal or self._marks.get(name) or usual

    def _found_mark(self, text: pl.Series, places: Ints) -> str:
        """The decimal mark that a column's own cells show, or else that of the whole file."""
        marked = text.filter(text.str.contains("[.,]"))
        is_open = marked.str.contains(_EITHER_MARK)
        shown = marks_shown(spread(marked.filter(~is_open)))
        shown = shown or (self._shown if len(self._shown) == 1 else Counter())
        doubtful = [cell for cell in spread(marked.filter(is_open)) if marks_of(cell)]
        if doubtful and not shown:
            cell = max(doubtful, key=lambda cell: "," in cell)
            if "," in cell or self._delimiter == ";" or "," in self._shown:
                raise refusal("file.decimal_mark_unknown", **self._cell(text, text == cell, places))
        if shown or doubtful:
            self._marks[text.name] = "," if shown[","] > shown["."] else "."
        if self._marks.get(text.name) == ",":
            self.options.tell(notice("file.decimal_comma"))
        return self._marks.get(text.name, ".")

    def _bare(self, text: pl.Series, places: Ints) -> pl.Series:
        """Floats, and nulls where a cell is more than a number. Mixed currencies are an error."""
        numbers = to_numbers(text, self.mark(text.name) or self._found_mark(text, places))
        signs = sorted(text.drop_nulls().str.extract(f"({SYMBOL})").fill_null("").unique())
        if any(signs) and numbers.null_count() == text.null_count():
            if len(signs) > 1 and ("%" in signs or signs[0] or len(signs) > 2):
                raise refusal("file.mixed_units", column=text.name, units=signs)
            self.options.tell(notice("file.unit_ignored", column=text.name, unit=signs[-1]))
        return numbers

    def drops_endings(self, name: str, endings: set[str], **where: object) -> bool:
        """Whether what follows a column's numbers can go: one unit throughout, or flags.

        Several units are an error. Letters that are flags and units alike, as in "1.2 s", are
        units unless something in the file shows that it has flags.
        """
        self._endings[name] |= endings
        named = list(filter(None, self._endings[name]))
        units = sorted({ending.strip() for ending in self._endings[name]})
        are_flags, are_units = all(map(is_flag, named)), all(map(is_unit, named))
        self._has_flags |= are_flags and not are_units
        if named and (len(units) == 1 or (are_flags and self._has_flags)):
            dropped = ", ".join(filter(None, units))
            self.options.tell(notice("file.unit_ignored", column=name, unit=dropped))
        elif named and are_units:
            raise refusal("file.mixed_units", column=name, units=units, or_flags=are_flags, **where)
        return len(units) == 1 or are_flags

    def parse(self, text: pl.Series, places: Ints) -> pl.Series:
        """Text as floats, with nulls where a cell is no number."""
        name, numbers, rule = text.name, self._bare(text, places), self.options.censored
        if numbers.null_count() == text.null_count():
            self.drops_endings(name, {""} if numbers.count() else set())
            return numbers
        if (seconds := clock_seconds(text)) is not None:
            self.options.tell(notice("file.times_as_seconds", column=name, from_text=True))
            return seconds
        limits, digits, endings = parts_of(blanked(text, numbers.is_not_null()))
        if not digits.count():
            return numbers
        endings = blanked(endings.fill_null(""), digits.is_null() & numbers.is_null())
        counts = Counter(endings.drop_nulls())
        rarest = self._cell(text, endings == counts.most_common()[-1][0], places)
        if not self.drops_endings(rarest.pop("column"), set(counts), **rarest):
            return numbers
        numbers = self._bare(digits.fill_null(text).alias(name), places)
        if not limits.count():
            return numbers
        if rule is None:
            raise refusal("file.censored", **self._cell(text, limits.is_not_null(), places))
        self.options.tell(notice("file.censored_replaced", column=name, rule=rule))
        if rule == "missing":
            return numbers.set(limits.is_not_null(), float("nan"))
        is_below = limits.str.contains("[<\u2264]").fill_null(False)
        return (numbers * _SHARE_OF_LIMIT[rule]).zip_with(is_below, numbers)
