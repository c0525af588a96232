"""What every kind of table offers."""

import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from fastgms.errors import InputError
from fastgms.inputs.options import nearest
from fastgms.numerics.arrays import Ints


@dataclass(frozen=True)
class ReadOptions:
    """The flags that settle what a file leaves open. ``tell`` is given each assumption."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int = 0
    na: tuple[str, ...] = ()
    date_order: str | None = None
    sheet: str | None = None
    expected: tuple[str, ...] = ()  # column names that the command was given
    tell: Callable[[str], None] = lambda _: None


class Block(NamedTuple):
    """Some rows, with nulls for missing values, and the line or row of the file that each is on."""

    frame: pl.DataFrame
    places: Ints


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class FileTable(ABC):
    names: list[str]
    options: ReadOptions
    place = "row"
    row_labels: str | None = None  # a first column that only numbers or names the rows

    @abstractmethod
    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """These columns, each as "number", "text", "either" or "axis" (numbers or dates)."""

    @abstractmethod
    def axis(self, column: pl.Series, places: Ints) -> pl.Series:
        """A whole "axis" column as numbers or dates."""

    def find(self, name: str, flag: str) -> str:
        """A column by its name, by its name in another case, or by its position from 1."""
        if name in self.names:
            return name
        matches = [other for other in self.names if folded(other) == folded(name)]
        if len(matches) > 1:
            raise InputError(
                f"{flag} {name!r} could be {matches[0]!r} or {matches[1]!r}; match the case"
            )
        if not matches and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(self.names):
            matches = [self.names[int(name) - 1]]
        if not matches:
            raise InputError(f"{flag}: there is no column {name!r}; {nearest(name, self.names)}")
        self.options.tell(f"taking column {matches[0]!r} for {flag} {name}")
        return matches[0]

    def find_all(self, names: Sequence[str], flag: str) -> list[str]:
        """Names may also be joined by commas."""
        parts = (p for name in names for p in ([name] if name in self.names else name.split(",")))
        return [self.find(part, flag) for part in parts]

    def check_unique(self, names: Sequence[str]) -> None:
        if len(set(names)) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise InputError(f"two columns are named {repeated!r}; rename one")
