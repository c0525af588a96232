"""Whole passes in which a change and an outlier have the same price."""

from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import COST_SLACK
from fastgms.runtime.threads import thread_map
from fastgms.series.changepoints.budgets import FIRST_PIECES
from fastgms.series.changepoints.capped.counts import CappedByCount
from fastgms.series.changepoints.capped.envelope import START, sweep
from fastgms.series.changepoints.envelopes import best_join
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.linear.passes import block_variance
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.passes import NO_MARKS, ByCount, PassSettings, SegmentPasses, trace


def lone_points_as_outliers(marks: Ints, n: int) -> Ints:
    """These marks, with each segment that keeps only one point turned into an outlier.

    Such a segment costs as much as an outlier and fits as well, so the search may find either.
    """
    cuts, outliers = marks[marks < n], marks[marks >= n] - n
    edges = np.concatenate([[0], cuts, [n]])
    lone = np.flatnonzero(np.diff(edges) - np.diff(np.searchsorted(outliers, edges)) == 1)
    if len(lone) == len(edges) - 1:
        lone = lone[1:]
    inliers = np.delete(np.arange(n), outliers) if lone.size else lone
    kept = np.delete(edges[:-1], lone)[1:]
    found = inliers[np.searchsorted(inliers, edges[lone])]
    return np.concatenate([kept, n + np.union1d(outliers, found)])


class CappedSweep:
    """The least cost of each prefix of ``rows``, with the start and level of its last segment."""

    def __init__(self, rows: RegressionRows, settings: PassSettings, error_bound: float) -> None:
        self.rows, self.settings, self.error_bound = rows, settings, error_bound
        self.n = len(rows.weights)
        self.costs, self.levels = np.zeros((2, self.n + 1))
        self.last = np.zeros(self.n + 1, np.int32)

    def run(self, price: float) -> Floats:
        """Sweep all the rows at this price, and return the envelope's pieces after the last."""
        pieces, cursor = np.empty((FIRST_PIECES, 6)), np.zeros(3, np.int64)
        prices = (price + self.settings.surcharge, float(price), self.error_bound)
        found = (self.costs, self.last, self.levels)
        while cursor[0] < self.n:
            self.settings.checkpoint()
            if not sweep(self.rows, *prices, *found, pieces, cursor, self.settings.budgets.slice):
                pieces = np.resize(pieces[cursor[2] :], (2 * len(pieces), 6))
                cursor[2] = 0
        return pieces[cursor[2] :][: cursor[1]]

    def segments(self, end: int) -> tuple[Ints, Floats]:
        """The stops and the levels of the best segments of the first ``end`` rows."""
        stops = np.append(trace(self.last, end)[::-1], end) if end else NO_MARKS
        return stops, self.levels[stops]


class CappedPasses(SegmentPasses):
    """The passes of means with outliers, in segments of any length.

    ``rows`` has one response and no regressor.
    """

    def __init__(self, rows: RegressionRows, settings: PassSettings, floor: float) -> None:
        n = len(rows.weights)
        super().__init__(n, settings, block_variance(rows), floor / n, floor)
        self.rows = rows

    @cached_property
    def _sweeps(self) -> list[CappedSweep]:
        """One sweep over all the rows, or for a long series one from each end to the middle."""
        parts, middle = [self.rows], self.n // 2
        if middle and self.n >= self.settings.budgets.split_from:
            parts = [self.rows.head(middle), self.rows.reversed().head(self.n - middle)]
        return [CappedSweep(rows, self.settings, self.error_bound) for rows in parts]

    def _segments(self, price: float) -> tuple[Ints, Floats]:
        """The stops and the levels of the best segments at this price."""
        ends = thread_map(lambda part: part.run(price), self._sweeps, self.settings.n_threads)
        if len(ends) == 1:
            return self._sweeps[0].segments(self.n)
        left, right = self._sweeps
        cost, level, a, b = best_join(*ends)
        apart = left.costs[-1] + right.costs[-1] + price + self.settings.surcharge
        start, rest, spanning = int(a[START]), int(b[START]), [level]
        if self.rows.edges[left.n] and apart < cost:
            start, rest, spanning = left.n, right.n, []
        (stops, levels), (back, later) = left.segments(start), right.segments(rest)
        stops = np.union1d(stops, self.n - np.append(back, 0))
        return stops, np.concatenate([levels, spanning, later[::-1]])

    def marks(self, price: float) -> Ints:
        """The best cuts, and as outliers the rows whose loss at their segment's level is capped."""
        stops, levels = self._segments(price)
        misses = np.repeat(levels, np.diff(stops, prepend=0))
        misses -= self.rows.values[:, 0]
        misses *= misses
        misses *= self.rows.weights
        return np.concatenate(
            [stops[:-1], self.n + np.flatnonzero(misses > price + self.error_bound)]
        )

    def coarsenings(self, marks: Ints) -> tuple[Floats, Ints]:
        return merge_path(self.rows, marks, self.settings.surcharge)[:2]

    def by_count(self, price: float, cost_limit: float) -> ByCount:
        backward = CappedSweep(self.rows.reversed(), self.settings, self.error_bound)
        backward.run(price)
        limit = cost_limit * (1 + COST_SLACK) + self.error_bound * self.n
        return CappedByCount(self.rows, self.settings, price, backward.costs[::-1], limit)
