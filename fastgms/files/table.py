"""What every kind of table offers."""

import unicodedata
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from fastgms.errors import InputError, problem_of, refusal
from fastgms.files.cells import to_numbers
from fastgms.files.options import ReadOptions
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.options import nearest


class Block(NamedTuple):
    """Some rows, with nulls for missing values, and the line or row of the file that each is on."""

    frame: pl.DataFrame
    places: Ints


def folded(name: str) -> str:
    """A name without its differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Panel(NamedTuple):
    """The columns of a table that was unpivoted: the periods, the values, and whose they are."""

    x: str
    value: str
    key: tuple[str, ...]


def distinct_names(
    names: Sequence[str], tell: Callable[[Notice], None] = lambda _: None
) -> list[str]:
    """Names with _2, _3 and so on added to those that repeat an earlier one."""
    taken, counts, found = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        found.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
    if changed := [new for new, name in zip(found, names, strict=True) if new != name]:
        tell(notice("file.names_numbered", names=changed))
    return found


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

    A column that cannot be read is entered in ``problems``, so that the others still are.
    """

    names: list[str]
    has_lines = False  # whether a place is a line of text, and not a row; both count from 1
    row_labels: str | None = None  # a first column that only numbers or names the rows
    stored_index: tuple[str, ...] = ()  # the columns that hold the index of a pandas frame
    unplaced: Notice | None = None  # why the header's names cannot be used
    panel: Panel | None = None

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.problems: dict[str, Notice] = {}
        self.missing_words: dict[str, set[str]] = defaultdict(set)  # seen in each text column
        self.zones: dict[str, str] = {}  # of columns of times, which blocks hold in UTC

    @property
    def variables(self) -> list[str]:
        """The columns that do more than label the rows."""
        return [n for n in self.names if n != self.row_labels and n not in self.stored_index]

    @abstractmethod
    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """These columns, each read as its kind.

        A kind is "number", "text", "either" of those, "axis" (numbers or dates, for
        `axes.read_axis`), or "stored" (as it is, in a format that has types).
        """

    @abstractmethod
    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """One column of a block as its kind, or an `InputError`."""

    def _block(self, frame: pl.DataFrame, kinds: dict[str, str], places: Ints) -> Block:
        """Convert each column of some rows. One that has had a problem is all nulls."""
        columns = []
        for name, kind in kinds.items():
            column = None
            if name not in self.problems:
                with self.noting(name):
                    column = self.convert(frame[name], kind, places)
            columns.append(pl.Series(name, [None] * len(places)) if column is None else column)
        return Block(pl.DataFrame(columns), places)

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
        """The field of a notice that says where a row is in the file."""
        return {"line" if self.has_lines else "file_row": place}

    def cell(self, column: pl.Series, where: pl.Series, places: Ints) -> dict[str, Any]:
        """The fields of a notice about the first of the cells that ``where`` marks."""
        i = where.arg_true()[0]
        return {"column": column.name, "cell": str(column[i])[:40], **self.at(places[i])}

    def tell_missing_words(self) -> None:
        """Say which words of the text columns, such as NA, were taken for missing values."""
        if columns := [name for name, words in self.missing_words.items() if words]:
            words = sorted(set().union(*self.missing_words.values()))
            self.options.tell(notice("file.words_taken_for_missing", columns=columns, words=words))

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
            raise refusal(
                "file.name_unplaced", argument=argument, column=name, reason=self.unplaced
            )
        if not matches:
            hint = nearest(name, self.names)
            raise refusal("file.no_such_column", argument=argument, column=name, hint=hint)
        self.options.tell(notice("file.column_taken", column=matches[0], **given))
        return matches[0]

    def find_all(self, names: Sequence[str], argument: str) -> list[str]:
        """The columns that ``argument`` lists. Names may also be joined by commas."""
        parts = (p for name in names for p in ([name] if name in self.names else name.split(",")))
        return [self.find(part, argument) for part in parts]

    def check_names(self, file: str) -> None:
        """Refuse a table without columns, or with two of one name."""
        if not self.names:
            raise refusal("file.empty", file=file)
        if len(set(self.names)) < len(self.names):
            raise refusal("file.repeated_name", column=Counter(self.names).most_common(1)[0][0])
