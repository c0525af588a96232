"""The exact search over the number of changes, for any segment cost.

The criterion is ``RSS * factor[count]``. Each pass bounds the RSS of every count from below, and
the search runs passes until no count can beat the best model found. `numerics.hull` keeps the
bounds and picks the prices; see "Change points" in docs/architecture.md.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from fastgms.errors import OutOfTime
from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.scores import relative_gap
from fastgms.penalty.table import CountTable
from fastgms.runtime.jit import kernel
from fastgms.series.changepoints.budgets import CHORD_SHARE, FALLBACK_PRICE, SCOUTING_PASSES
from fastgms.series.changepoints.passes import NO_MARKS, SegmentPasses


class OutOfRoom(Exception):
    """A programme by count has more states than it may keep."""


class Goal(NamedTuple):
    """What to minimise: ``(RSS + offset) * table.factor[count]``, among the models under ``score``.

    If ``only`` is set, it is the one count allowed.
    """

    table: CountTable
    offset: float = 0.0
    only: int | None = None
    score: float = np.inf
    known: Ints | None = None  # the marks of a good model


class Outcome(NamedTuple):
    """What a search found, in its own units.

    ``marks`` is None if nothing beat the goal's score. ``least`` is a lower bound on the scores of
    the counts left open, so it is infinite after a proof.
    """

    marks: Ints | None
    score: float
    least: float = np.inf
    bounds: Floats | None = None  # by count: the least RSS seen, over a proved bound
    out_of_room: bool = False


@kernel
def first_price(factor: Floats, n: int, variance: float) -> float:
    """A price that rules out the largest counts if the series is mostly noise.

    With an RSS of ``n * variance`` at no change, the chord is the saving for each change at which
    the largest count would tie. ``factor`` is by count.
    """
    chord = n * (1 - factor[0] / factor[-1]) / max(factor.size - 1, 1)
    return (CHORD_SHARE * chord if 1 < chord < np.inf else FALLBACK_PRICE) * variance


@kernel
def consider(
    ledger: hull.Ledger, best_marks: Ints, marks: Ints, path: Floats, needs: Ints, optimal: bool
) -> None:
    """Let a model and its coarsenings lower the ledger's upper bounds, and replace its incumbent.

    ``path`` (q + 1,) and ``needs`` (q,) are the `SegmentPasses.coarsenings` of the q ``marks``.
    ``optimal`` says that no model of their count is better, which closes that count. The incumbent
    is always the first ``ledger.marks[BEST]`` entries of ``best_marks``.
    """
    pick, score, held = -1, ledger.score[0], ledger.marks[hull.BEST]
    for q in range(min(path.size, ledger.factor.size)):
        ledger.upper[q] = min(ledger.upper[q], path[q])
        proved = optimal and q == marks.size
        # A tie goes to the smaller count, and within a count to the model that a pass proved.
        slack = TIE if q < held or (q == held and proved) else -TIE
        if path[q] * ledger.factor[q] < score * (1 + slack):
            pick, score, held = q, path[q] * ledger.factor[q], q
        if proved:
            ledger.lower[q] = np.inf
    if pick >= 0:
        ledger.score[0], ledger.marks[hull.BEST] = score, pick
        size = 0
        for i in range(marks.size):
            if needs[i] <= pick:
                best_marks[size] = marks[i]
                size += 1


class ChangepointSearch:
    """Passes at prices close most counts. A programme by count settles those off the hull."""

    def __init__(self, passes: SegmentPasses, goal: Goal) -> None:
        self.passes, self.goal, self.table = passes, goal, goal.table
        factor = self.table.factor
        if goal.only is not None:
            self.table.refine(np.array([goal.only]))
            factor = np.where(np.arange(len(factor)) == goal.only, factor, np.inf)
        self.ledger = hull.new_ledger(factor, goal.score)
        self.best_marks = np.empty(len(factor), np.int64)
        self.out_of_room = False

    def run(self) -> Outcome:
        """Find the best model and prove it, or return the best found when time or memory ends."""
        self._prove()
        outcome, factor = self._outcome(), self.ledger.factor
        if outcome.marks is None or self.goal.offset:
            return outcome
        best = len(outcome.marks)
        costlier = (factor[:best] >= factor[best]) & (factor[:best] < np.inf)
        if self.ledger.upper[best] > self.passes.floor or not costlier.any():
            return outcome
        # Of perfect fits the smallest wins, whatever its factor. Search again under rising ones.
        rising = np.where(factor < np.inf, 1.0 + np.arange(len(factor)), np.inf)
        self.ledger = hull.new_ledger(rising, np.inf)
        self.goal = self.goal._replace(known=outcome.marks)
        self._prove()
        return outcome._replace(
            marks=self._outcome().marks, least=min(outcome.least, self._least())
        )

    def scout(self) -> Outcome:
        """A good model from a pass or two, at the price that the criterion itself charges."""
        ledger, factor = self.ledger, self.table.factor
        with contextlib.suppress(OutOfTime):
            self._begin()
            tried = 0.0
            for _ in range(SCOUTING_PASSES):
                scores = ledger.upper * factor
                best = int(scores.argmin())
                after = min(best + 1, len(factor) - 1)
                self.table.refine(np.array([best, after]))
                price = ledger.upper[best] * (1 - factor[best] / factor[after])
                if best not in self._open() or not 0 < price < np.inf:
                    break
                if CHORD_SHARE < tried / price < 1 / CHORD_SHARE:
                    break
                self._pass(CHORD_SHARE * (tried := price))
        return self._outcome()

    def status(self, unit: float) -> str:
        """A line for the progress bar. ``unit`` turns a score into the caller's units."""
        score, count = self.ledger.score[0], self.ledger.marks[hull.BEST]
        gap = relative_gap(self._least(), score)
        return f"best {score * unit:.7g} ({max(count, 0)} changes), gap {gap:.2%}"

    def _prove(self) -> None:
        try:
            self._begin()
            self._close_all()
        except OutOfTime:
            pass
        except OutOfRoom:
            self.out_of_room = True

    def _outcome(self) -> Outcome:
        ledger, count = self.ledger, self.ledger.marks[hull.BEST]
        marks = self.best_marks[:count].copy() if count >= 0 else None
        bounds = np.array([ledger.upper, ledger.lower])
        return Outcome(marks, float(ledger.score[0]), self._least(), bounds, self.out_of_room)

    def _least(self) -> float:
        """A lower bound on the score of every open count; inf if none is open."""
        counts = hull.open_counts(self.ledger)
        return float((self.ledger.lower[counts] * self.ledger.factor[counts]).min(initial=np.inf))

    def _open(self) -> Ints:
        """The counts that could still beat the incumbent.

        The table solves factors lazily, and holds lower bounds for the rest. Those of the least and
        the largest open count are solved here, since the next pass aims at one of them.
        """
        known = self.table.known
        while (counts := hull.open_counts(self.ledger)).size and not known[counts[[0, -1]]].all():
            self.table.refine(counts)
        return counts

    def _offer(self, marks: Ints, price: float | None = None, optimal: bool = False) -> float:
        """Enter a model and its coarsenings in the ledger, and return its RSS with the offset.

        ``price`` is that of the pass that found it, if one did. ``optimal`` says that it is known
        in some other way to be the best of its count.
        """
        ledger, offset, floor = self.ledger, self.goal.offset, self.passes.floor
        path, needs = self.passes.coarsenings(marks)
        rss = float(path[-1]) + offset
        if price is not None:
            optimal = hull.record(ledger, price, len(marks), rss)
        # A perfect fit is the best of its count, which closes that count.
        if floor:
            ledger.lower[np.flatnonzero(path[: len(ledger.lower)] <= floor)] = np.inf
        path = np.maximum(path, floor) + offset
        if self.goal.only is None:
            self.table.settle_least(path[: len(ledger.factor)], ledger.score[0])
        consider(ledger, self.best_marks, marks, path, needs, optimal)
        return rss

    def _pass(self, price: float) -> None:
        self._offer(self.passes.marks(price), price)

    def _begin(self) -> None:
        """Enter the models that cost nothing to find, and run the first pass."""
        ledger, passes = self.ledger, self.passes
        np.maximum(ledger.lower, passes.floor + self.goal.offset, out=ledger.lower)
        self._offer(NO_MARKS, np.inf)
        if self.goal.known is not None:
            self._offer(self.goal.known)
        if self.goal.only:
            self._offer(passes.evenly(self.goal.only))  # so that a time-out has an answer
        variance = passes.variance + self.goal.offset / self.table.n
        if variance > 0 and self._open().size:
            self._pass(first_price(self.table.factor, self.table.n, variance))

    def _close_all(self) -> None:
        """Run passes until no count is open, and a programme by count where no price can help."""
        while (counts := self._open()).size:
            aim = hull.next_aim(self.ledger, counts)
            if (price := hull.next_price(self.ledger, aim)) >= 0:
                self._pass(price)
            else:
                self._settle_around(aim)

    def _settle_around(self, aim: int) -> None:
        """Settle the open counts between the vertices around ``aim``: they lie off the hull."""
        ledger, offset = self.ledger, self.goal.offset
        left, right = hull.bracket(ledger, aim)
        low = ledger.vertices[left, hull.COUNT] if left >= 0 else -1
        high = ledger.vertices[right, hull.COUNT] if right >= 0 else np.inf
        while self.table.refine(counts := self._between(low, high)):
            pass
        if not counts.size:
            return
        price = hull.edge_price(ledger, aim)
        # No model with a higher priced cost than this can beat the incumbent at these counts.
        cost_limit = max(hull.ceiling(ledger, q) + price * q for q in counts) - offset
        models = self.passes.by_count(price, cost_limit)
        rss = np.maximum(models.least_rss(int(counts[-1]))[counts], self.passes.floor)
        scores = (rss + offset) * ledger.factor[counts]
        if scores.min() < np.inf:
            best = counts[np.argmax(scores <= scores.min() * (1 + TIE))]
            self._offer(models.marks(best), optimal=True)
        hull.rule_out(ledger, counts)

    def _between(self, low: float, high: float) -> Ints:
        counts = self._open()
        return counts[(counts > low) & (counts < high)]
