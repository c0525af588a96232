"""The penalties of broken lines, each solved once for all the series of a call."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import Criterion, PenaltyTable
from fastgms.series.kinks.grids import Grid


@dataclass
class KinkPenalties:
    """The table of a grid's splines, for ``n`` rows with any outliers.

    ``extra_dimension`` and ``extra_weight`` are what the model has beside its spline. ``cache`` may
    be shared by all tables of one ``penalty=`` argument.
    """

    criterion: Criterion
    grid: Grid
    n: int
    extra_dimension: int
    extra_weight: float
    cache: dict[Any, dict[Any, Any]]

    def __post_init__(self) -> None:
        self.criterion = self.criterion.on_collection(self.grid.index)
        shape = (self.grid.name, len(self.grid.edges), self.n)
        self._known = self.cache.setdefault((*shape, self.extra_dimension, self.extra_weight), {})

    def _table(self, ranks: Any, level: int, counts: Any) -> PenaltyTable:
        weights = self.grid.weights(level, np.array(counts)) + self.extra_weight
        return self.criterion.table(self.n, np.array(ranks) + self.extra_dimension, weights)

    def row(self, rank: int, level: int, count: int) -> PenaltyTable:
        """The table of one spline, of this rank and this many knots."""
        if (found := self._known.get((rank, level, count))) is None:
            found = self._known[rank, level, count] = self._table([rank], level, [count])
        return found

    def factors(self, level: int, counts: range) -> Floats:
        """The factor of each count, for splines of full rank."""
        if (found := self._known.get((level, counts))) is None:
            ranks = np.array(counts) + 2
            found = self._known[level, counts] = self._table(ranks, level, counts).factor
        return found
