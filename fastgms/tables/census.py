"""What was noticed about the rows while they were read. It adds up over blocks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.tables.labels import FINGERPRINTS
from fastgms.tables.sparse import SparseRows
from fastgms.tables.table import Table

Key = str | int  # a column's name, or its position in a table without names


@dataclass(frozen=True)
class Census:
    """The counts behind the notes and warnings about a regression's rows.

    Attributes
    ----------
    n_rows
        The number of rows that were read, whether or not they are used.
    missing, n_missing_responses
        The number of dropped rows in which each column of X, or y, has a missing value.
    n_missing_only_levels
        The number of dropped rows whose missing values are all in categorical columns.
    unused
        For each categorical column, the levels that no used row has.
    counters
        The first value of each column that rises by 1 through all the rows.
    misaligned
        The `label_imbalance` of each argument whose row labels differ from those of X.
    missing_is_level
        Whether the rows were read with ``missing="level"``.
    totals
        For each categorical column, the weight of the used rows at each level.
    ranges
        The least and the greatest value of each encoded column, where the rows are not kept.
    log_weight
        The sum of the logarithms of the used rows' weights, which a likelihood has.
    words
        The distinct cells of a response that is text, which is then read as codes of them.
    """

    n_rows: int = 0
    missing: dict[Key, int] = field(default_factory=dict)
    n_missing_responses: int = 0
    n_missing_only_levels: int = 0
    unused: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    counters: dict[Key, int] = field(default_factory=dict)
    misaligned: dict[str, int] = field(default_factory=dict)
    missing_is_level: bool = False
    totals: dict[str, dict[Any, float]] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    log_weight: float = 0.0
    words: tuple[Any, ...] = ()

    def merge(self, other: "Census") -> "Census":
        """The census of two sets of rows together. A level is unused if it is so in both."""
        imbalance = Counter(self.misaligned)
        imbalance.update(other.misaligned)
        return Census(
            self.n_rows + other.n_rows,
            _added(self.missing, other.missing),
            self.n_missing_responses + other.n_missing_responses,
            self.n_missing_only_levels + other.n_missing_only_levels,
            {n: _common(own, other.unused.get(n, ())) for n, own in self.unused.items()},
            self._joined_counters(other),
            {name: value % FINGERPRINTS for name, value in imbalance.items()},
            self.missing_is_level or other.missing_is_level,
            _in_both(self.totals, other.totals, _added),
            _in_both(self.ranges, other.ranges, lambda a, b: (min(a[0], b[0]), max(a[1], b[1]))),
            self.log_weight + other.log_weight,
            tuple(dict.fromkeys(self.words + other.words)),
        )

    def _joined_counters(self, other: "Census") -> dict[Key, int]:
        """The counters whose count runs on from one set of rows to the other, in either order."""
        if not self.n_rows or not other.n_rows:
            return self.counters | other.counters
        return {
            name: min(first, other.counters[name])
            for name, first in self.counters.items()
            if other.counters.get(name) in (first + self.n_rows, first - other.n_rows)
        }


def _added(a: dict[Any, Any], b: dict[Any, Any]) -> dict[Any, Any]:
    return dict(Counter(a) + Counter(b))


def _common(a: tuple[Any, ...], b: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(filter(set(b).__contains__, a))


def _in_both(a: dict[str, Any], b: dict[str, Any], join: Any) -> dict[str, Any]:
    return {name: join(own, b[name]) for name, own in a.items() if name in b}


def column_key(j: int, names: Sequence[str] | None) -> Key:
    return names[j] if names else j


def mention(key: Key, n_rows: int | None = None) -> Notice:
    """A column as an item of a message, with a number of rows if one is given."""
    name, index = (key, None) if isinstance(key, str) else (None, key)
    return notice("part.which_column", name=name, index=index, n_rows=n_rows)


def row_counters(table: Table) -> dict[Key, int]:
    """The first value of each column of numbers that counts the rows."""
    if table.matrix is not None:
        return {column_key(j, table.names): first for j, first in _counting(table.matrix).items()}
    numbers = {name: c.values[:, None] for name, c in table.columns.items() if c.seen is None}
    return {name: first for name, own in numbers.items() for first in _counting(own).values()}


def _counting(values: Any) -> dict[int, int]:
    """The first value of each column that rises by 1. Only those whose ends fit are read."""
    if not len(values):
        return {}
    span = len(values) - 1
    first, last = ([*map(float, row)] for row in values[np.array([0, span])].tolist())
    column = values.column if isinstance(values, SparseRows) else lambda j: values[:, j]
    ends = {j: int(a) for j, a in enumerate(first) if last[j] - a == span and a >= 0 and a % 1 == 0}
    return {j: k for j, k in ends.items() if (column(j) == np.arange(len(values)) + float(k)).all()}
