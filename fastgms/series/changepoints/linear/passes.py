"""Whole passes for a regression in each segment."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.tolerances import COST_SLACK
from fastgms.runtime.simd import LANES
from fastgms.series.changepoints.budgets import (
    BLOCK_SAMPLE,
    BLOCK_SPARE,
    BLOCK_TRIM,
    BLOCK_WORK,
    COARSE_PLACES,
    FIRST_PACKS,
    SHORT_SEGMENTS,
    WAKE_MARGIN,
)
from fastgms.series.changepoints.layers import SweptPasses
from fastgms.series.changepoints.linear.factors import RSS
from fastgms.series.changepoints.linear.merging import merge_path, run_states
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.linear.sweep import TIME, Rules, Starts, new_starts, sweep
from fastgms.series.changepoints.passes import PassSettings, evenly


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


def _grown(cells: Floats, pack: int) -> Floats:
    """The cells with a quarter more room, in whole packs of this size. They dominate the memory."""
    larger = np.zeros(len(cells) + (1 + len(cells) // pack // 4) * pack)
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
                pack = self.starts.state.size * LANES
                awake, asleep = (_grown(cells, pack) for cells in self.starts[:2])
                self.starts = self.starts._replace(awake=awake, asleep=asleep)


class LinearPasses(SweptPasses):
    """The passes of a regression in each segment. A ``variance`` of 0 is estimated."""

    def __init__(
        self, rows: RegressionRows, settings: PassSettings, floor: float, variance: float = 0.0
    ) -> None:
        n = len(rows.weights)
        super().__init__(n, settings, variance or block_variance(rows), floor / n, floor)
        self.rows, k = rows, len(rows.cutoffs)
        self.n_coefficients = (1 + k) * (rows.values.shape[1] - k)  # in a segment

    @cached_property
    def _reversed(self) -> RegressionRows:
        return self.rows.reversed()

    def sweep(
        self, backward: bool, source: Floats, target: Floats, last: Array, price: float, start: int
    ) -> LinearSweep:
        """A new sweep, with a margin for waking starts that grows with a segment's coefficients."""
        freedom = self.n_coefficients
        margin = WAKE_MARGIN * self.variance * (freedom / 2 + freedom**0.5)
        rules = Rules(self.settings.min_length, float(price), self.error_bound, margin)
        rows = self._reversed if backward else self.rows
        starts = new_starts(rows, start, FIRST_PACKS)
        return LinearSweep(rows, self.settings, rules, source, target, last, starts)

    def _variant(self, min_length: int, edges: Flags) -> "LinearPasses":
        """The passes of the same rows, under other limits on where a segment may end."""
        other = copy.copy(self)
        other.settings = replace(self.settings, min_length=min_length)
        other.rows = self.rows._replace(edges=edges)
        vars(other).pop("_reversed", None)
        return other

    def _hopeful_edges(self, price: float) -> Flags:
        """The edges that a model of the least priced cost can have among its cuts.

        With shorter segments allowed, a pass from each end bounds the cost of the models with a cut
        at each place. A place is hopeless if that exceeds the cost of a model on a coarse grid.
        """
        length, edges = self.settings.min_length, self.rows.edges
        step = max(length // COARSE_PLACES, 1)
        loose = self._variant(min(length, SHORT_SEGMENTS), edges)
        ahead, behind = (loose.partition(back, price).target for back in (False, True))
        through = ahead + behind[::-1] + price + self.settings.surcharge
        coarse = through <= ahead[-1] * (1 + COST_SLACK)  # the cuts of the loose winner
        coarse[np.flatnonzero(edges)[::step]] = coarse[-1] = True
        known = self._variant(length, coarse).partition(False, price).target[-1]
        hopeful = edges & (through <= known * (1 + COST_SLACK) + 2 * self.error_bound * self.n)
        hopeful[[0, -1]] = True
        return hopeful

    def marks(self, price: float) -> Ints:
        """A pass. After a change no start can sleep for ``min_length`` rows, so few are tried."""
        length, passes = self.settings.min_length, self
        if length >= self.settings.budgets.long_segments:
            passes = self._variant(length, self._hopeful_edges(price))
        return SweptPasses.marks(passes, price)

    def coarsenings(self, marks: Ints) -> tuple[Floats, Ints]:
        return merge_path(self.rows, marks, self.settings.surcharge)[:2]

    def evenly(self, count: int) -> Ints:
        return evenly(self.n, count, self.settings.min_length, self.rows.edges)
