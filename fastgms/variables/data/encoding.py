"""Text and categorical columns of a frame, as groups of dummy columns.

A fit learns an `Encoding` from its table, and the result keeps it to encode new rows alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.inputs.table import Table
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints

MAX_LEVELS = 1000

Levels = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Encoding:
    """A frame's own columns, its ``sources``, and the ``levels`` of those that are not numbers.

    With ``baseline`` the first level has no dummy, since the intercept stands for it. Under
    ``missing="level"`` the missing values have the level None, which comes last.
    """

    sources: tuple[str, ...]
    levels: dict[str, tuple[Any, ...]]
    baseline: bool

    def dummies(self, source: str) -> tuple[Any, ...]:
        """The levels that have a column."""
        levels = self.levels[source]
        return levels[1:] if self.baseline and len(levels) > 1 else levels

    def baseline_name(self, source: str) -> str | None:
        """``column=level`` for the level that has no dummy, if there is one."""
        if source in self.levels and len(self.dummies(source)) < len(self.levels[source]):
            return f"{source}={self.levels[source][0]}"
        return None

    def _names_of(self, source: str) -> list[str]:
        """The names of the encoded columns that come from one source."""
        if source not in self.levels:
            return [source]
        missing = "(missing)"
        while missing in self.levels[source]:
            missing = f"({missing})"
        return [f"{source}={missing if level is None else level}" for level in self.dummies(source)]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for source in self.sources for name in self._names_of(source))

    @cached_property
    def owner(self) -> Ints:
        """The source of each encoded column."""
        widths = [len(self.dummies(s)) if s in self.levels else 1 for s in self.sources]
        return np.repeat(np.arange(len(widths)), widths)

    def used_by(self, support: Ints) -> "Encoding":
        """The encoding of only those sources that these encoded columns come from."""
        kept = tuple(self.sources[j] for j in np.unique(self.owner[support]))
        return Encoding(kept, {s: self.levels[s] for s in kept if s in self.levels}, self.baseline)

    def without(self, unused: Levels) -> "Encoding":
        """This encoding less some levels. If the first goes, the next becomes the baseline."""
        levels = {
            source: tuple(level for level in listed if level not in gone)
            for source, listed in self.levels.items()
            for gone in [set(unused.get(source, ()))]
        }
        return Encoding(self.sources, levels, self.baseline)

    def expand(self, table: Table) -> Floats:
        """The encoded columns of a table. A cell that has no level gives NaN in all its dummies."""
        values, first = np.empty((table.n_rows, len(self.owner)), order="F"), 0
        for source in self.sources:
            column = table.columns[source]
            if source not in self.levels:
                values[:, first] = column.values
                first += 1
                continue
            codes = np.arange(len(self.levels[source]))[-len(self.dummies(source)) :]
            block = values[:, first : first + len(codes)]
            places = column.places(self.levels[source])
            np.equal(codes[:, None], places, out=block.T)
            block[places < 0] = np.nan
            first += len(codes)
        return values

    def notes(self) -> tuple[Notice, ...]:
        """The note that lists the categorical columns, if there are any."""
        columns = [
            notice("part.levels_of", column=name, count=len(levels), has_missing=None in levels)
            for name, levels in self.levels.items()
        ]
        return (notice("data.categorical_columns", columns=columns),) if columns else ()


def is_identifier(count: int, n_rows: float) -> bool:
    """Whether a column has too many levels for its rows to be a category."""
    return count > min(MAX_LEVELS, max(10, n_rows / 2)) or count == n_rows > 2
