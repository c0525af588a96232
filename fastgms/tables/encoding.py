"""The columns of a design, from a frame's own: dummies for levels, and the terms of a formula.

A fit learns an `Encoding` from its table, and the result keeps it to encode new rows alike.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.tables.table import Table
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
    """

    sources: tuple[str, ...]
    levels: dict[str, tuple[Any, ...]]
    baseline: bool
    formula: Formula | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of a frame that are read."""
        return self.formula.inputs() if self.formula else self.sources

    @property
    def texts(self) -> tuple[str, ...]:
        """Those of them that are read as levels."""
        texts = self.formula.texts if self.formula else self.levels
        return tuple(name for name in self.inputs if name in texts)

    def _factors(self, source: str) -> Mapping[str, bool]:
        """The factors of a source, each with whether its first level has a dummy."""
        return self.formula.terms[source] if self.formula else {source: not self.baseline}

    def _dummies(self, factor: str, is_full: bool) -> tuple[Any, ...]:
        """The levels that have a column."""
        levels = self.levels[factor]
        return levels if is_full or len(levels) == 1 else levels[1:]

    def baseline_name(self, source: str) -> str | None:
        """``column=level`` for the level that has no dummy, if there is one."""
        if source in self.levels and len(self._labels(source, self._factors(source)[source])) < len(
            self.levels[source]
        ):
            return f"{source}={self.levels[source][0]}"
        return None

    def _labels(self, factor: str, is_full: bool) -> list[str]:
        """The names of the columns of one factor."""
        if factor not in self.levels:
            numbers = self.formula and self.formula.basis_columns(factor, is_full)
            return [f"{factor}[{k}]" for k in numbers] if numbers else [factor]
        missing = "(missing)"
        while missing in self.levels[factor]:
            missing = f"({missing})"
        return [
            f"{factor}={missing if level is None else level}"
            for level in self._dummies(factor, is_full)
        ]

    def _each_labels(self, source: str) -> list[list[str]]:
        return [self._labels(*factor) for factor in self._factors(source).items()]

    @cached_property
    def names(self) -> tuple[str, ...]:
        if not (self.levels or self.formula):
            return self.sources
        products = (itertools.product(*self._each_labels(source)) for source in self.sources)
        return tuple(map(":".join, itertools.chain.from_iterable(products)))

    @cached_property
    def widths(self) -> list[int]:
        """The number of encoded columns of each source."""
        if not (self.levels or self.formula):
            return [1] * len(self.sources)
        return [math.prod(map(len, self._each_labels(source))) for source in self.sources]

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
        kept = tuple(self.sources[j] for j in np.unique(self.owner[support]))
        formula = self.formula and self.formula.only(kept)
        levels = {
            f: self.levels[f] for f in (formula.used if formula else kept) if f in self.levels
        }
        return Encoding(kept, levels, self.baseline, formula)

    def without(self, unused: Levels) -> "Encoding":
        """This encoding less some levels. If the first goes, the next becomes the baseline."""
        levels = {
            source: tuple(level for level in listed if level not in gone)
            for source, listed in self.levels.items()
            for gone in [set(unused.get(source, ()))]
        }
        return replace(self, levels=levels)

    def _write(
        self,
        factor: str,
        is_full: bool,
        table: Table,
        shares: Shares | None,
        out: Floats | None = None,
    ) -> Floats:
        """The columns of one factor, one a row. Dummies go straight into any ``out``."""
        column = table.columns[factor]
        if factor not in self.levels:
            values = column.values.astype(np.float64, copy=False)
            if self.formula and (numbers := self.formula.basis_columns(factor, is_full)):
                return self.formula.basis(factor, values).T[-len(numbers) :]
            return values[None]
        levels, count = self.levels[factor], len(self._dummies(factor, is_full))
        out = np.empty((count, table.n_rows)) if out is None else out
        places = column.places(levels)
        np.equal(np.arange(len(levels), dtype=np.int32)[-count:, None], places, out=out)
        if (is_lost := places < 0).any():
            out[:, is_lost] = np.nan
            if shares is not None:  # an earlier release kept none, so levels count alike
                own = shares.get(factor, np.full(len(levels), 1 / len(levels)))
                out[:, is_lost & (column.places([None]) < 0)] = own[-count:, None]
        return out

    @np.errstate(over="ignore", invalid="ignore")  # whoever reads the values checks them
    def expand(self, table: Table, shares: Shares | None = None) -> Floats:
        """The encoded columns of a table of the factors.

        A cell that has no level gives NaN in all its dummies, or with ``shares`` those of the
        levels, unless it is missing.
        """
        values, first = np.empty((len(self.owner), table.n_rows)), 0
        made: dict[tuple[str, bool], Floats] = {}
        for source, width in zip(self.sources, self.widths, strict=True):
            out, factors = values[first : first + width], list(self._factors(source).items())
            first += width
            if len(factors) == 1:
                if (block := self._write(*factors[0], table, shares, out)) is not out:
                    out[:] = block
                made[factors[0]] = out
                continue
            for factor in factors:
                if factor not in made:
                    made[factor] = self._write(*factor, table, shares)
            product = made[factors[0]]
            for factor in factors[1:-1]:
                product = np.concatenate(product[:, None] * made[factor])
            last = made[factors[-1]]
            np.multiply(product[:, None], last, out=out.reshape(len(product), *last.shape))
        return values.T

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
