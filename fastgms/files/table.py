"""What every kind of table offers."""

import unicodedata
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.errors import InputError, problem_of, refusal
from fastgms.files.cells import to_numbers, without_codes
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.options import nearest
from fastgms.tables.arrays import MAX_COLUMNS


class Block(NamedTuple):
    """Some rows, with nulls for missing values, and the line or row of the file that each is on."""

    frame: pl.DataFrame
    places: Ints


def counted_from(start: int, frame: pl.DataFrame) -> Block:
    """The block of some rows that follow ``start`` others."""
    return Block(frame, np.arange(start + 1, start + 1 + frame.height))


def folded(name: str) -> str:
    """A name without its differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Panel(NamedTuple):
    """The columns of a table that was unpivoted: the periods, the values, and whose they are."""

    x: str
    value: str
    key: tuple[str, ...]


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names with _2, _3 and so on added to those that repeat an earlier one."""
    taken, counts, found = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        found.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
    return found


def check_width(count: int) -> None:
    if count > MAX_COLUMNS:
        raise refusal("file.too_many_columns", most=MAX_COLUMNS)


def check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise refusal("file.repeated_name", column=Counter(names).most_common(1)[0][0])


def check_one_role(listed: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Given the columns that each option lists, the option of each column. Two are an error."""
    roles: dict[str, str] = {}
    for role, names in listed.items():
        for name in names:
            if (first := roles.setdefault(name, role)) != role:
                raise refusal("option.column_in_two_roles", column=name, argument=first, other=role)
    return roles


class FileTable(ABC):
    """An open table, whose named columns can be read any number of times, in blocks of rows.

    A column is read as one of these kinds:

    - "number": floats; "code": the same, but whole numbers stay exact;
    - "text": levels;
    - "either": floats or levels, as the column shows; "stored": likewise, in its own type;
    - "axis": for `axes.read_axis`, which needs the whole column;
    - "written": untouched, and for `convert` to turn into another kind.

    A column that cannot be read is entered in ``problems``, so that the others still are.
    """

    has_lines = False  # whether a place is a line of text, and not a row; both count from 1
    row_labels: str | None = None  # a first column that only numbers or names the rows
    stored_index: tuple[str, ...] = ()  # the columns that hold the index of a pandas frame
    unplaced: Notice | None = None  # why the header's names cannot be used
    panel: Panel | None = None

    def __init__(self, source: Source, options: ReadOptions, names: list[str]) -> None:
        if not names:
            raise refusal("file.empty", file=source.name)
        check_width(len(names))
        check_distinct(names)
        self.source, self.options, self.tell, self.names = source, options, options.tell, names
        self.problems: dict[str, Notice] = {}
        self.missing_words: dict[str, set[str]] = defaultdict(set)  # seen in each text column
        self.zones: dict[str, str] = {}  # of columns of times, which blocks hold in UTC
        self.footers: dict[int, int] = {}  # the ``skip_footer`` for each line that looks like one

    @property
    def variables(self) -> list[str]:
        """The columns that do more than label the rows."""
        return [n for n in self.names if n != self.row_labels and n not in self.stored_index]

    @abstractmethod
    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Blocks that have at least these columns, for `convert`."""

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """These columns, each read as its kind. One that has had a problem is all nulls."""
        for frame, places in self.frames(kinds):
            columns = []
            for name, kind in kinds.items():
                column = None
                if name not in self.problems:
                    with self.noting(name):
                        column = self.convert(frame[name], kind, places)
                columns.append(pl.Series(name, [None] * len(places)) if column is None else column)
            yield Block(pl.DataFrame(columns), places)

    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """A typed column of a block as its kind, or an `InputError`. No text is a number here."""
        if kind == "written":
            return column
        column, dtype = without_codes(column, self.options.na), column.dtype
        is_time, is_date = dtype in (pl.Duration, pl.Time), dtype in (pl.Date, pl.Datetime)
        is_exact = kind in ("axis", "code") and dtype.is_integer()
        if kind == "stored" or is_exact or (kind == "axis" and (is_time or is_date)):
            return column
        if is_time and not (kind == "text" and dtype == pl.Time):
            self.tell(notice("file.times_as_seconds", column=column.name))
            per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}[getattr(dtype, "time_unit", "ns")]
            column = column.to_physical() / per_second
        is_number = is_time or dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)
        is_text = dtype in (pl.String, pl.Categorical, pl.Enum)
        if is_number and kind != "text":
            return column if dtype == pl.Float64 else column.cast(pl.Float64)
        if (is_text or is_number or is_date) and kind not in ("number", "code"):
            return column.cast(pl.String)
        holds = {"dates": is_date, "text": is_text, "dtype": dtype}
        raise refusal("file.column_type", column=column.name, optional=kind == "either", **holds)

    @contextmanager
    def noting(self, name: str) -> Iterator[None]:
        """Enter an `InputError` as this column's problem, and go on."""
        try:
            yield
        except InputError as error:
            self.problems.setdefault(name, problem_of(error))

    def numbers(self, text: pl.Series, places: Ints) -> pl.Series:
        """Text as floats, with nulls where a cell is no number."""
        return to_numbers(text, self.options.decimal or ".")

    def at(self, place: int) -> dict[str, int]:
        """The fields of a notice that say where a row is in the file, and if it is in a footer."""
        footer = {"footer": self.footers[place]} if place in self.footers else {}
        return {"line" if self.has_lines else "file_row": place, **footer}

    def cell(self, column: pl.Series, where: pl.Series, places: Ints) -> dict[str, Any]:
        """The fields of a notice about the first of the cells that ``where`` marks."""
        i = where.arg_true()[0]
        return {"column": column.name, "cell": str(column[i])[:40], **self.at(places[i])}

    def tell_missing_words(self) -> None:
        """Say which words of the text columns, such as NA, were taken for missing values."""
        if columns := [name for name, words in self.missing_words.items() if words]:
            words = sorted(set().union(*self.missing_words.values()))
            self.tell(notice("file.words_taken_for_missing", columns=columns, words=words))

    def find(self, name: str, argument: str) -> str:
        """The column that ``argument`` gives by name, in any case, or by its position from 1."""
        if name in self.names:
            return name
        matches = [other for other in self.names if folded(other) == folded(name)]
        given = {"argument": argument, "given": name}
        if len(matches) > 1:
            raise refusal("file.ambiguous_column", column=matches[0], other=matches[1], **given)
        if not matches and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(self.names):
            matches = [self.names[int(name) - 1]]
        if not matches and f"#{name}" in self.names:
            matches = [f"#{name}"]
        if not matches and self.unplaced:
            raise InputError(self.unplaced)
        if not matches:
            hint = nearest(name, self.names)
            raise refusal("file.no_such_column", argument=argument, column=name, hint=hint)
        self.tell(notice("file.column_taken", column=matches[0], **given))
        return matches[0]

    def find_all(self, names: Sequence[str], argument: str) -> list[str]:
        """The columns that ``argument`` lists. Names may also be joined by commas."""
        parts = (p for name in names for p in ([name] if name in self.names else name.split(",")))
        return [self.find(part, argument) for part in parts]
