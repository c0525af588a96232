"""The search of one series."""

import contextlib
from functools import partial
from typing import NamedTuple

import numpy as np

from fastgms.changepoints.batch import blur_holds, first_price
from fastgms.changepoints.budgets import ChangepointBudgets
from fastgms.changepoints.evidence import coarsenings, consider, enter_pass
from fastgms.changepoints.layers import Layers
from fastgms.changepoints.passes import Passes
from fastgms.changepoints.segments import noise_variance, run_starts, splice
from fastgms.errors import OutOfTime
from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import REPEATS_SAMPLE, TIE
from fastgms.penalty.scores import relative_gap
from fastgms.penalty.table import CountTable
from fastgms.runtime.control import Control

_NO_CUTS = np.empty(0, np.int64)


class Outcome(NamedTuple):
    """``cuts`` is None if nothing beat the given score. ``least`` bounds the counts left open."""

    cuts: Ints | None
    score: float
    least: float = np.inf
    bounds: Floats | None = None  # by count: the least RSS seen, over a proved bound


def perfect_cuts(y: Floats, factor: Floats, min_length: int) -> Ints | None:
    """The fewest and first cuts that fit ``y`` exactly, if the collection has any."""
    cuts = run_starts(y, len(factor))
    allowed = np.flatnonzero(factor[len(cuts) :] < np.inf)
    lengths = np.diff(cuts, prepend=0, append=len(y))
    if not allowed.size or lengths.min() < min_length:
        return None
    extra: list[int] = []
    for start, length in zip((0, *cuts), lengths, strict=True) if allowed[0] else ():
        extra += range(start + min_length, start + length - min_length + 1, min_length)[
            : allowed[0]
        ]
    if len(extra) < allowed[0]:
        return None
    return np.union1d(cuts, np.array(extra[: allowed[0]], dtype=np.int64))


class ChangepointSearch:
    """``y`` is writable, contiguous and of magnitude about 1; ``unit`` restores its RSS."""

    def __init__(
        self,
        y: Floats,
        table: CountTable,
        min_length: int,
        control: Control,
        n_threads: int,
        budgets: ChangepointBudgets,
        unit: float | None = None,
        score: float = np.inf,
    ) -> None:
        self.y, self.table, self.min_length, self.unit = y, table, min_length, unit
        self.ledger = hull.new_ledger(table.factor, score)
        self.best_cuts = np.empty(len(table.factor), np.int64)
        status = None if unit is None else self._status
        self._passes_for = partial(
            Passes, y, min_length, n_threads, lambda: control.checkpoint(status), budgets
        )
        self.passes = self._passes_for(noise_variance(y))

    def run(self) -> Outcome:
        if (cuts := perfect_cuts(self.y, self.table.factor, self.min_length)) is not None:
            return Outcome(cuts, 0.0)
        while True:
            self._enter(_NO_CUTS, np.inf)
            with contextlib.suppress(OutOfTime):
                self._close_all()
            holds, variance = blur_holds(self.y, self.passes.blur, self.ledger)
            if holds:
                break
            self.passes = self._passes_for(variance)
            hull.forget_bounds(self.ledger)
        ledger, count = self.ledger, self.ledger.marks[hull.BEST]
        cuts = self.best_cuts[:count].copy() if count >= 0 else None
        return Outcome(
            cuts, float(ledger.score[0]), self._least(), np.array([ledger.upper, ledger.lower])
        )

    def _least(self) -> float:
        counts = hull.open_counts(self.ledger)
        return float((self.ledger.lower[counts] * self.table.factor[counts]).min(initial=np.inf))

    def _status(self) -> str:
        score, count = self.ledger.score[0], self.ledger.marks[hull.BEST]
        gap = relative_gap(self._least(), score)
        return f"best {score * self.unit:.7g} ({max(count, 0)} changes), gap {gap:.2%}"

    def _open(self) -> Ints:
        """The open counts, with the factors at both ends solved."""
        while (counts := hull.open_counts(self.ledger)).size and not self.table.known[
            counts[[0, -1]]
        ].all():
            self.table.refine(counts)
        return counts

    def _coarsenings(self, cuts: Ints) -> tuple[Floats, Ints]:
        """With the factors solved for those that could become the incumbent."""
        path, needs = coarsenings(self.y, cuts)
        self.table.settle_least(path[: len(self.table.factor)], self.ledger.score[0])
        return path, needs

    def _offer(self, cuts: Ints, optimal: bool) -> float:
        path, needs = self._coarsenings(cuts)
        consider(self.ledger, self.best_cuts, cuts, path, needs, optimal)
        return float(path[-1])

    def _enter(self, cuts: Ints, price: float) -> None:
        coarser = self._coarsenings(cuts)
        enter_pass(self.ledger, self.best_cuts, self.y, cuts, coarser, price, self.min_length)

    def _close_all(self) -> None:
        ledger, passes = self.ledger, self.passes
        if len(ledger.factor) > 1 and passes.variance > 0:
            price = first_price(ledger.factor, len(self.y), passes.variance)
            self._enter(passes.cuts(price), price)
        while (counts := self._open()).size:
            aim = hull.next_aim(ledger, counts)
            if (price := hull.next_price(ledger, aim)) >= 0:
                self._enter(passes.cuts(price), price)
            else:
                self._settle_around(aim)
        sample = self.y[:: 1 + len(self.y) // REPEATS_SAMPLE]
        if passes.splits and len(np.unique(sample)) < len(sample):
            self._prefer_first()

    def _prefer_first(self) -> None:
        """Repeated values make ties likely, and a pass from both ends may not find the first."""
        vertices = self.ledger.vertices[: self.ledger.marks[hull.PASSES]]
        prices = vertices[vertices[:, hull.COUNT] == self.ledger.marks[hull.BEST], hull.PRICE]
        if prices.size and prices.max() < np.inf:
            cuts = self.passes.whole(prices.min())
            if len(cuts) == self.ledger.marks[hull.BEST]:
                self._offer(cuts, optimal=True)

    def _settle_around(self, aim: int) -> None:
        """Settle the open counts between the vertices around ``aim``: they lie off the hull."""
        ledger = self.ledger
        left, right = hull.bracket(ledger, aim)
        low = ledger.vertices[left, hull.COUNT] if left >= 0 else -1
        high = ledger.vertices[right, hull.COUNT] if right >= 0 else np.inf
        dear = aim * len(self.y) >= self.passes.budgets.splice_from
        if left >= 0 and right >= 0 and dear and self._splice(aim):
            return
        while self.table.refine(counts := self._between(low, high)):
            pass
        if not counts.size:
            return
        price = hull.edge_price(ledger, aim)
        cost_limit = max(hull.ceiling(ledger, q) + price * q for q in counts)
        layers = Layers(self.passes, price, cost_limit)
        with np.errstate(invalid="ignore"):
            scores = layers.least_rss(int(counts[-1]))[counts] * ledger.factor[counts]
        if scores.min() < np.inf:
            self._offer(
                layers.cuts(counts[np.argmax(scores <= scores.min() * (1 + TIE))]), optimal=True
            )
        hull.rule_out(ledger, counts)

    def _between(self, low: float, high: float) -> Ints:
        counts = self._open()
        return counts[(counts > low) & (counts < high)]

    def _splice(self, aim: int) -> bool:
        """Join the two vertices' segmentations. True if that closes ``aim``."""
        ledger = self.ledger
        prices = ledger.vertices[list(hull.bracket(ledger, aim)), hull.PRICE]
        few, many = (self.passes.cuts(p) if p < np.inf else _NO_CUTS for p in prices)
        cuts = splice(self.y, few, many, aim, self.min_length)
        tied = ledger.lower[aim] * (1 + TIE) + aim * self.passes.blur  # as in a pass, for each cut
        if len(cuts) == aim and self._offer(cuts, optimal=False) <= tied:
            ledger.lower[aim] = np.inf
        return aim not in hull.open_counts(ledger)
