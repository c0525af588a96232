"""Whole passes for a regression in each segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastgms.changepoints.budgets import (
    BLOCK_SAMPLE,
    BLOCK_SPARE,
    BLOCK_TRIM,
    BLOCK_WORK,
    FIRST_PACKS,
    WAKE_MARGIN,
)
from fastgms.changepoints.layers import SweptPasses
from fastgms.changepoints.linear.factors import RSS
from fastgms.changepoints.linear.merging import merge_path, run_states
from fastgms.changepoints.linear.rows import RegressionRows
from fastgms.changepoints.linear.sweep import TIME, Rules, Starts, new_starts, sweep
from fastgms.changepoints.passes import PassSettings, evenly
from fastgms.numerics.arrays import Array, Floats, Ints


def block_variance(rows: RegressionRows) -> float:
    """The noise variance from fits to short blocks, without those that seem to hold a jump."""
    n, n_responses = len(rows.weights), rows.values.shape[1] - len(rows.cutoffs)
    length = min(n, rows.n_parameters + BLOCK_SPARE)
    most = min(BLOCK_SAMPLE, 3 + int(BLOCK_WORK / (length * rows.values.shape[1] ** 2)))
    starts = np.arange(0, n - length + 1, 1 + n // most)
    rss = run_states(rows, starts, starts + length)[:, RSS]
    if typical := np.median(rss):
        rss = rss[rss <= BLOCK_TRIM * typical]
    return float(rss.mean()) / max(1, length - rows.n_parameters) / n_responses


def _doubled(cells: Floats) -> Floats:
    larger = np.zeros(2 * len(cells))
    larger[: len(cells)] = cells
    return larger


@dataclass
class LinearSweep:
    """The `PrefixSweep` of regressions: calls the kernel in slices, and gives it room."""

    rows: RegressionRows
    settings: PassSettings
    rules: Rules
    source: Floats
    target: Floats
    last: Array
    starts: Starts

    def advance(self, end: int) -> None:
        fixed = (self.rows, self.rules, self.source, self.target, self.last)
        while self.starts.cursor[TIME] < end:
            self.settings.checkpoint()
            if not sweep(*fixed, self.starts, end, self.settings.budgets.slice):
                awake, asleep = map(_doubled, self.starts[:2])
                self.starts = self.starts._replace(awake=awake, asleep=asleep)


class LinearPasses(SweptPasses):
    """The passes of a regression in each segment. A ``variance`` of 0 is estimated."""

    def __init__(
        self, rows: RegressionRows, settings: PassSettings, floor: float, variance: float = 0.0
    ) -> None:
        n = len(rows.weights)
        super().__init__(n, settings, variance or block_variance(rows), floor / n, floor)
        self.rows = rows

    @cached_property
    def _reversed(self) -> RegressionRows:
        return self.rows.reversed()

    def sweep(
        self, backward: bool, source: Floats, target: Floats, last: Array, price: float, start: int
    ) -> LinearSweep:
        """A new sweep, with a margin for waking starts that grows with a segment's coefficients."""
        k = len(self.rows.cutoffs)
        freedom = (1 + k) * (self.rows.values.shape[1] - k)
        margin = WAKE_MARGIN * self.variance * (freedom / 2 + freedom**0.5)
        rules = Rules(self.settings.min_length, float(price), self.error_bound, margin)
        rows = self._reversed if backward else self.rows
        starts = new_starts(rows, start, FIRST_PACKS)
        return LinearSweep(rows, self.settings, rules, source, target, last, starts)

    def coarsenings(self, marks: Ints) -> tuple[Floats, Ints]:
        return merge_path(self.rows, marks, self.settings.surcharge)[:2]

    def evenly(self, count: int) -> Ints:
        return evenly(self.n, count, self.settings.min_length, self.rows.edges)
