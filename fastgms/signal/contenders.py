"""Picks the winner among models whose RSS is known only within bounds.

A model is a *contender* while its lower bound could beat the least upper bound ("How the winner is
found" in docs/signal.md). This module decides which models to refit, and does no fitting itself.
"""

import numpy as np

from fastgms.errors import OutOfTime
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE, WIDEST_TIE
from fastgms.penalty.criteria import Criterion, PenaltyTable, require_finite
from fastgms.penalty.scores import criteria, first_best, relative_gap
from fastgms.signal.precise import Undecided
from fastgms.signal.search import OWN, PRECISE, UNREACHED, SignalSearch

_SETTLED = TIE / 4  # bounds this close, relatively, cannot turn a tie into a loss or the reverse
_TABLE_SLICE = 4096  # factors solved between checks of the time


class SignalContenders:
    """Refits the models that their bounds leave in contention, the most promising first.

    ``factor`` is each model's at its computed rank, and ``least_factor`` holds for any rank that it
    may have.
    """

    def __init__(self, search: SignalSearch, criterion: Criterion) -> None:
        self.search, self.criterion, self.n = search, criterion, len(search.points.y)
        self.factor = np.full(len(search.rank), np.inf)
        reached = np.flatnonzero(search.depth != UNREACHED)
        # Many models share a weight and a rank, so each pair's factor is solved once.
        keys = search.nominal[reached] * (self.n + 1) + search.rank[reached]
        pairs, inverse = np.unique(keys, return_inverse=True)
        factor = np.full(len(pairs), np.nan)
        for start in range(0, len(pairs), _TABLE_SLICE):
            if start and search.out_of_grace():
                break
            weight, rank = np.divmod(pairs[start : start + _TABLE_SLICE], self.n + 1)
            factor[start : start + _TABLE_SLICE] = self._table(rank, weight).factor
        unsolved = np.isnan(factor[inverse])
        self.factor[reached[~unsolved]] = factor[inverse[~unsolved]]
        search.forget(reached[unsolved])
        # A penalty need not grow with the rank, so only 1 bounds the factor of an open rank.
        self.least_factor = np.where(search.depth == UNREACHED, 1.0, self.factor)
        self.least_factor[(search.unsure > 0) & (not criterion.increasing)] = 1.0

    def _table(self, rank: Ints, weight: Ints) -> PenaltyTable:
        return self.criterion.table(self.n, rank, weight * 1.0)

    def row(self, i: int) -> PenaltyTable:
        """The penalty table of model ``i`` alone."""
        return self._table(self.search.rank[i : i + 1], self.search.nominal[i : i + 1])

    def scores(self) -> Floats:
        """The computed criteria; inf where a model was not reached or its rank is open."""
        return criteria(np.where(self.search.unsure > 0, np.inf, self.search.rss), self.factor)

    def _standing(self) -> tuple[float, float]:
        """A score that some model surely has at most; and if that is 0, the least such rank."""
        upper = criteria(self.search.upper, self.factor)
        return upper.min(), self.search.rank[upper == 0].min(initial=self.n)

    def _contenders(self, among: Ints, best: float, rank: float) -> Ints:
        """Those of these models that could beat or tie with what `_standing` gave."""
        lower = criteria(self.search.lower[among], self.least_factor[among])
        return among[
            (lower <= best * (1 + TIE)) & (lower < np.inf) & (self.search.rank[among] <= rank)
        ]

    def _is_imprecise(self, i: int, width: float) -> bool:
        """Whether a refit could narrow bounds that are wider than this, relatively."""
        search = self.search
        narrow = search.depth[i] >= OWN and search.upper[i] <= search.lower[i] * (1 + width)
        return bool(search.imprecise[i] and not narrow)

    def _refine(self, depth: int) -> bool:
        """Refit the contenders to this depth. False if one of them is too large for it."""
        search, (best, rank), decided = self.search, self._standing(), True
        among = self._contenders(np.flatnonzero(search.depth != UNREACHED), best, rank)
        lower = criteria(search.lower[among], self.least_factor[among])
        for i in among[np.lexsort((search.rank[among], lower))]:
            if search.depth[i] >= depth or not self._is_imprecise(i, _SETTLED):
                continue
            if search.unsure[i]:
                ranks = search.rank[i] + np.arange(search.unsure[i] + 1)
                weights = np.full(len(ranks), search.nominal[i])
                self.least_factor[i] = self._table(ranks, weights).factor.min()
            if not self._contenders(np.array([i]), best, rank).size:
                continue
            if (
                not self._is_imprecise(i, WIDEST_TIE)
                and len(self._contenders(among, best, rank)) == 1
            ):
                break  # it is the only contender, and its RSS is known well enough to report
            try:
                search.deepen(i, depth)
            except Undecided:
                decided = False
                continue
            self.factor[i] = self.row(i).factor[0]
            self.least_factor[i] = 1.0 if search.unsure[i] else self.factor[i]
            if self.factor[i] < np.inf:
                best = min(best, search.upper[i] * self.factor[i])
                rank = min(rank, search.rank[i]) if search.upper[i] == 0 else rank
        return decided

    def decide(self) -> tuple[int, float, Notice | None]:
        """The index of the best model, its gap, and why it is not proved, or None if it is."""
        search, cause = self.search, None
        try:
            self._refine(OWN)
            cause = None if self._refine(PRECISE) else notice("part.signal_rank_open")
        except OutOfTime:
            cause = search.control.cause()
        everything = np.arange(len(self.factor))
        among, scores = self._contenders(everything, *self._standing()), self.scores()
        if (search.depth[among] == UNREACHED).any():
            cause = search.control.cause()
        if cause:  # an estimate can be far too low
            scores = criteria(search.upper, self.factor)
        else:
            scores[np.setdiff1d(everything, among, assume_unique=True)] = np.inf
        require_finite(scores)
        best = first_best(scores, search.rank)
        if search.depth[best] < OWN:
            search.fit_alone(best)
        least = criteria(search.lower, self.least_factor).min()
        gap = relative_gap(least, search.rss[best] * self.factor[best]) if cause else 0.0
        return best, gap, cause
