"""The columns of a design, from a frame's own: dummies for levels, and the terms of a formula.

A fit learns an `Encoding` from its table, and the result keeps it to encode new rows alike.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.tables.table import SECONDS_A_DAY, Table, table_of
from fastgms.tables.terms.formula import Formula

MAX_LEVELS = 1000

Levels = Mapping[str, Sequence[Any]]
Shares = Mapping[str, Floats]  # of the rows, for each level


@dataclass(frozen=True)
class Encoding:
    """A frame's own columns, its ``sources``, and the ``levels`` of those that are not numbers.

    With ``baseline`` the first level has no dummy, since the intercept stands for it. Under
    ``missing="level"`` the missing values have the level None, which comes last.

    With a ``formula``, the sources are its terms, and the levels are those of its factors. Without
    one, each source is its own only factor.

    Under ``missing="indicator"``, ``fills`` has the value that stands for a missing one in each
    factor of numbers that had some. Such a factor has one more column, which is 1 there.
    ``origins`` has, for each column of the command's ``--days``, its first time in seconds.
    """

    sources: tuple[str, ...]
    levels: dict[str, tuple[Any, ...]]
    baseline: bool
    formula: Formula | None = None
    fills: dict[str, float] = field(default_factory=dict)
    origins: dict[str, float] = field(default_factory=dict)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of a frame that are read."""
        return self.formula.inputs() if self.formula else self.sources

    @property
    def texts(self) -> tuple[str, ...]:
        """Those of them that are read as levels."""
        texts = self.formula.texts if self.formula else self.levels
        return tuple(name for name in self.inputs if name in texts)

    @property
    def dates(self) -> tuple[str, ...]:
        """Those of them that are read as dates."""
        dates = {*(self.formula.dates if self.formula else ()), *self.origins}
        return tuple(name for name in self.inputs if name in dates) if dates else ()

    def typed(self, sources: Mapping[str, Any], n_rows: int) -> Table:
        """The table of its ``inputs`` among some new columns, each read as in the fit."""
        own = {name: sources[name] for name in self.inputs}
        table = table_of(own, n_rows, self.texts, self.dates)
        for name in self.origins.keys() & own.keys():
            days = (table.columns[name].values - self.origins[name]) / SECONDS_A_DAY
            table.columns[name] = replace(table.columns[name], values=days)
        return table

    @property
    def is_plain(self) -> bool:
        """Whether each source is one column."""
        return not (self.levels or self.formula or self.fills)

    def factors(self, source: str) -> Mapping[str, bool]:
        """The factors of a source, each with whether its first level has a dummy."""
        return self.formula.terms[source] if self.formula else {source: not self.baseline}

    def _dummies(self, factor: str, is_full: bool) -> tuple[Any, ...]:
        """The levels that have a column."""
        levels = self.levels[factor]
        return levels if is_full or len(levels) == 1 else levels[1:]

    def baseline_name(self, source: str) -> str | None:
        """``column=level`` for the level that has no dummy, if there is one."""
        levels = self.levels.get(source)
        has_one = levels and self.width(source, self.factors(source)[source]) < len(levels)
        return f"{source}={levels[0]}" if levels and has_one else None

    def width(self, factor: str, is_full: bool) -> int:
        """The number of columns of one factor."""
        is_coded = factor in self.levels
        return len(self._dummies(factor, is_full) if is_coded else self._labels(factor, is_full))

    def _labels(self, factor: str, is_full: bool) -> list[str]:
        """The names of the columns of one factor."""
        if factor not in self.levels:
            numbers = self.formula and self.formula.basis_columns(factor, is_full)
            own = [f"{factor}[{k}]" for k in numbers] if numbers else [factor]
            return own + [f"{factor}=(missing)"] * (factor in self.fills)
        missing = "(missing)"
        while missing in self.levels[factor]:
            missing = f"({missing})"
        levels = self._dummies(factor, is_full)
        return [f"{factor}={missing if level is None else level}" for level in levels]

    def _each_labels(self, source: str) -> list[list[str]]:
        return [self._labels(*factor) for factor in self.factors(source).items()]

    @cached_property
    def names(self) -> tuple[str, ...]:
        if self.is_plain:
            return self.sources
        products = (itertools.product(*self._each_labels(source)) for source in self.sources)
        return tuple(map(":".join, itertools.chain.from_iterable(products)))

    @cached_property
    def widths(self) -> list[int]:
        """The number of encoded columns of each source."""
        if self.is_plain:
            return [1] * len(self.sources)
        terms = (self.factors(source).items() for source in self.sources)
        return [math.prod(self.width(*factor) for factor in term) for term in terms]

    @cached_property
    def positions(self) -> dict[str, int]:
        """The position of each source."""
        return {name: j for j, name in enumerate(self.sources)}

    @cached_property
    def owner(self) -> Ints:
        """The source of each encoded column."""
        return np.repeat(np.arange(len(self.sources)), self.widths)

    def used_by(self, support: Ints) -> "Encoding":
        """The encoding of only those sources that these encoded columns come from."""
        return self.only(tuple(self.sources[j] for j in np.unique(self.owner[support])))

    def only(self, kept: tuple[str, ...]) -> "Encoding":
        """The encoding of these sources."""
        formula = self.formula and self.formula.only(kept)
        factors = formula.used if formula else kept
        levels = {f: self.levels[f] for f in factors if f in self.levels}
        return replace(self, sources=kept, levels=levels, formula=formula)

    def without(self, unused: Levels) -> "Encoding":
        """This encoding less some levels. If the first goes, the next becomes the baseline."""
        gone = {source: set(unused.get(source, ())) for source in self.levels}
        levels = {n: tuple(v for v in own if v not in gone[n]) for n, own in self.levels.items()}
        return replace(self, levels=levels)

    def numbers(self, factor: str, is_full: bool, values: Array) -> Floats:
        """The columns of a factor of numbers, one a row, from its values."""
        values, marks = values.astype(np.float64, copy=False), None
        if factor in self.fills:
            values = np.where(marks := np.isnan(values), self.fills[factor], values)
        columns = values[None]
        if self.formula and (numbers := self.formula.basis_columns(factor, is_full)):
            columns = self.formula.basis(factor, values).T[-len(numbers) :]
        return columns if marks is None else np.vstack([columns, marks])

    def notes(self) -> tuple[Notice, ...]:
        """The notes that list any categorical columns, and any that were filled in."""
        columns = [
            notice("part.levels_of", column=name, count=len(levels), has_missing=None in levels)
            for name, levels in self.levels.items()
        ]
        found = [notice("data.categorical_columns", columns=columns)] if columns else []
        found += [notice("data.missing_filled", columns=[*self.fills])] if self.fills else []
        return tuple(found)


def is_identifier(count: int, n_rows: float) -> bool:
    """Whether a column has too many levels for its rows to be a category."""
    return count > min(MAX_LEVELS, max(10, n_rows / 2)) or count == n_rows > 2
