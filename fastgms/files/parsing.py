"""The numbers in the columns of a text table. What one block shows of a column holds for all."""

from collections import Counter, defaultdict

import polars as pl

from fastgms.errors import refusal
from fastgms.files import cells as spelling
from fastgms.files.dialect import Dialect
from fastgms.files.table import FileTable
from fastgms.files.units import clock_seconds, is_flag, is_unit, parts_of
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints

_MARK_SAMPLE = 50  # cells of a column that decide its decimal mark, from the top and throughout
_MARK_COLUMNS = 500  # whose first rows decide the file's decimal mark
_SHARE_OF_LIMIT = {"limit": 1.0, "half": 0.5, "zero": 0.0}  # that stands for a value below it


class NumberParser:
    """Turns cells into floats, and remembers each column's decimal mark and unit."""

    def __init__(self, table: FileTable, dialect: Dialect) -> None:
        self.options, self._cell, self._delimiter = table.options, table.cell, dialect.delimiter
        self.marks: dict[str, str | None] = {}  # None while a column has shown only whole numbers
        self.units: dict[str, set[str]] = defaultdict(set)  # "" is that of a bare number
        self.evidence = spelling.evidence_of(
            c for _, cells in dialect.sample for c in cells[:_MARK_COLUMNS]
        )

    def _mark(self, text: pl.Series, places: Ints) -> str:
        """A column's decimal mark: from the option, its own cells, or those of the whole file."""
        name, mark = text.name, self.options.decimal or self.marks.get(text.name)
        if mark is None:
            marked = text.filter(text.str.contains("[.,]"))
            clear = marked.filter(~marked.str.contains(r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"))
            own = spelling.evidence_of(
                [*clear.gather_every(1 + len(clear) // _MARK_SAMPLE), *marked.head(_MARK_SAMPLE)]
            )
            whole = self.evidence
            mark = own.mark or (None if whole.point and whole.comma else whole.mark)
            if mark is None and own.doubtful is not None:
                if "," in own.doubtful or self._delimiter == ";" or whole.comma:
                    cell = self._cell(text, text == own.doubtful, places)
                    raise refusal("file.decimal_mark_unknown", **cell)
                mark = "."
            if mark == ",":
                self.options.tell(notice("file.decimal_comma"))
        self.marks[name] = mark
        return mark or "."

    def _bare(self, text: pl.Series, places: Ints) -> pl.Series:
        """Floats, and nulls where a cell is more than a number. Mixed currencies are an error."""
        name, numbers = text.name, spelling.to_numbers(text, self._mark(text, places))
        if numbers.null_count() > text.null_count():
            return numbers
        if (symbols := spelling.symbols_of(text)) not in ([], [""]):
            if len(symbols) > 1 and ("%" in symbols or "" not in symbols or len(symbols) > 2):
                raise refusal("file.mixed_units", column=name, units=symbols)
            self.options.tell(notice("file.sign_ignored", column=name, sign=symbols[-1]))
        return numbers

    def _drops_endings(self, name: str, endings: set[str]) -> bool:
        """Whether what follows a column's numbers can go: flags, or one unit throughout."""
        self.units[name] |= endings
        endings = self.units[name]
        words = sorted({ending.strip() for ending in endings})
        if len(words) == 1:
            if words[0]:
                self.options.tell(notice("file.unit_ignored", column=name, unit=words[0]))
            return True
        named = list(filter(None, endings))
        # Where no number is bare, "5 s" beside "2 d" is more likely time than flags.
        if all(map(is_flag, named)) and ("" in endings or not all(map(is_unit, named))):
            self.options.tell(
                notice("file.flags_ignored", column=name, flags=words[not words[0] :])
            )
            return True
        return False

    def _uncensored(
        self, text: pl.Series, numbers: pl.Series, limits: pl.Series, places: Ints
    ) -> pl.Series:
        """The numbers, with what the option ``censored`` puts in place of a cell such as <1."""
        rule, is_censored = self.options.censored, limits.is_not_null()
        if rule is None:
            raise refusal("file.censored", **self._cell(text, is_censored, places))
        self.options.tell(notice("file.censored_replaced", column=text.name, rule=rule))
        if rule == "missing":
            return numbers.set(is_censored, float("nan"))
        is_below = limits.str.contains("[<\u2264]").fill_null(False)
        return (numbers * _SHARE_OF_LIMIT[rule]).zip_with(is_below, numbers)

    def check_bare(self, numbers: pl.Series) -> None:
        """Refuse bare numbers in a column whose other blocks have a unit."""
        if numbers.count() and not self._drops_endings(numbers.name, {""}):
            raise refusal(
                "file.mixed_units",
                column=numbers.name,
                units=sorted(map(str.strip, self.units[numbers.name])),
            )

    def parse(self, text: pl.Series, places: Ints) -> pl.Series:
        """Text as floats, with nulls where a cell is no number."""
        name, numbers = text.name, self._bare(text, places)
        is_odd = numbers.is_null() & text.is_not_null()
        if not is_odd.any():
            self.check_bare(numbers)
            return numbers
        if (seconds := clock_seconds(text)) is not None:
            self.options.tell(notice("file.times_as_seconds", column=name, from_text=True))
            return seconds
        limits, digits, endings = parts_of(text.set(~is_odd, None))
        is_split = digits.is_not_null()
        endings = endings.fill_null("").set(~is_split & numbers.is_null(), None)
        if not is_split.any():
            return numbers
        if not self._drops_endings(name, set(endings.drop_nulls().unique())):
            if not all(map(is_unit, filter(None, self.units[name]))):
                return numbers
            rarest = Counter(endings.drop_nulls()).most_common()[-1][0]
            units = sorted({unit.strip() for unit in self.units[name]})
            raise refusal(
                "file.mixed_units", units=units, **self._cell(text, endings == rarest, places)
            )
        numbers = self._bare(digits.zip_with(is_split, text).alias(name), places)
        return self._uncensored(text, numbers, limits, places) if limits.count() else numbers
