"""Factors by the number of changes, kinks or non-zero means, solved only where a search asks.

A long series allows millions of counts, and each factor costs a root of a special function.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import FACTOR_SLACK
from fastgms.penalty.criteria import Criterion, PenaltyTable
from fastgms.penalty.scores import ByDimension

PLOTTED_BEYOND = 14  # a plot by dimension goes this far past twice the chosen count


@dataclass(frozen=True)
class TableBudgets:
    """How many factors are solved at a time. These tune speed alone."""

    solve_all_up_to: int = 1024  # counts
    batch: int = 64  # factors in one refinement
    first_batches: int = 4  # spread over all counts at the start


DEFAULT_TABLE_BUDGETS = TableBudgets()


class CountTable:
    """``factor[q]`` is ``w`` for a count of ``q`` where ``known[q]``, and a lower bound elsewhere.

    The models of count ``q`` have dimension ``base + step * q`` and weight ``weight(q)``. Both
    grow with ``q``, and then so does the BGH factor: each solved entry bounds all later ones. Any
    other table is computed in full.
    """

    def __init__(
        self,
        criterion: Criterion,
        n: int,
        base: int,
        largest: int,
        weight: Callable[[Ints], Floats],
        budgets: TableBudgets = DEFAULT_TABLE_BUDGETS,
        step: int = 1,
    ) -> None:
        self.step, self.budgets = step, budgets
        self.criterion, self.n, self.base, self.weight = criterion, n, base, weight
        self.factor = np.ones(largest + 1)
        self.known = np.zeros(largest + 1, bool)
        self.complete = largest <= budgets.solve_all_up_to or not criterion.increasing
        if self.complete:
            self._all = self._solve(np.arange(largest + 1))
            self.factor[:], self.known[:] = self._all.factor, True
        else:
            spread = np.geomspace(1, largest + 1, budgets.first_batches * budgets.batch)
            self._fill(np.unique(spread.round()).astype(int) - 1)

    def _solve(self, counts: Ints) -> PenaltyTable:
        return self.criterion.table(self.n, self.base + self.step * counts, self.weight(counts))

    def row(self, count: int) -> tuple[PenaltyTable, int]:
        """A table that has this count, and where."""
        return (self._all, count) if self.complete else (self._solve(np.array([count])), 0)

    def by_dimension(self, rss: Floats, lower: Floats, chosen: int, unit: float) -> ByDimension:
        """For the counts around the chosen one whose factors are known."""
        if self.complete:
            return ByDimension(
                self._all.dimension[: len(rss)], rss, lower, self.factor[: len(rss)], unit
            )
        counts = np.flatnonzero(self.known[: min(len(rss), 2 * chosen + PLOTTED_BEYOND)])
        return ByDimension(
            self.base + self.step * counts, rss[counts], lower[counts], self.factor[counts], unit
        )

    def fork(self) -> "CountTable":
        """A table that one search can refine while other threads refine theirs."""
        if self.complete:
            return self
        twin = copy.copy(self)
        twin.factor, twin.known = self.factor.copy(), self.known.copy()
        return twin

    def _fill(self, counts: Ints) -> None:
        self.factor[counts] = self._solve(counts).factor
        self.known[counts] = True
        # Up to the next solved entry only, so that the cost follows the counts asked for.
        after = self.known[counts[-1] + 1 :]
        part = self.factor[counts[0] : counts[-1] + 1 + (after.argmax() if after.size else 0)]
        np.maximum.accumulate(part, out=part)

    def refine(self, counts: Ints) -> bool:
        """Solve a batch spread over these sorted counts. False if all were known."""
        counts = counts[~self.known[counts]]
        if counts.size:
            stride = -(-counts.size // self.budgets.batch)
            self._fill(np.union1d(counts[::stride], counts[-1:]))
        return bool(counts.size)

    def settle_least(self, rss: Floats, ceiling: float = np.inf) -> None:
        """Solve entries until every count that could minimise ``rss * factor`` is known."""
        while not self.complete:
            scores = rss * self.factor[: len(rss)]
            best = min(ceiling, scores.min(initial=np.inf, where=self.known[: len(rss)]))
            if not self.refine(
                np.flatnonzero((scores <= best * (1 + FACTOR_SLACK)) & (scores < np.inf))
            ):
                return
