"""What the levels of a kink search share. Knots are fractions of the unit interval throughout."""

import threading
from typing import NamedTuple

import numpy as np

from fastgms.kinks.budgets import KinkBudgets
from fastgms.kinks.lines import cell_lines, fit_spline
from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import COST_SLACK, HUGE, TIE
from fastgms.penalty.criteria import Criterion, PenaltyTable
from fastgms.penalty.scores import ByDimension, criteria, relative_gap
from fastgms.penalty.table import PLOTTED_BEYOND
from fastgms.penalty.weights import kink_weights
from fastgms.runtime.control import Control


class Spline(NamedTuple):
    knots: Floats
    values: Floats  # at 0, the knots and 1
    rss: float
    level: int
    row: PenaltyTable
    score: float

    @property
    def rank(self) -> int:
        return int(self.row.dimension[0])

    def beats(self, other: "Spline") -> bool:
        if abs(self.score - other.score) > TIE * min(self.score, other.score):
            return self.score < other.score
        keys = [(s.rank, len(s.knots), s.level, s.knots.tolist()) for s in (self, other)]
        return keys[0] < keys[1]


def edges_of(knots: Floats) -> Floats:
    return np.concatenate([[0.0], knots, [1.0]])


class Incumbent:
    """The best spline so far, the data that score it, and each level's bounds.

    ``floor`` is the RSS of a perfect fit; ``unit`` restores the caller's scale.
    """

    def __init__(
        self,
        u: Floats,
        y: Floats,
        criterion: Criterion,
        max_kinks: int,
        max_level: int,
        floor: float,
        unit: float,
        control: Control,
        budgets: KinkBudgets,
    ) -> None:
        self.u, self.y, self.criterion, self.max_kinks = u, y, criterion, max_kinks
        self.floor, self.unit, self.control, self.budgets = floor, unit, control, budgets
        self.levels = range(max_level if max_kinks else 0, 0, -1)
        self.ledgers: dict[int, hull.Ledger] = {}
        self.lock = threading.Lock()
        self.seen: dict[int, dict[int, float]] = {level: {} for level in self.levels}
        self.scores: dict[int, float] = {}  # the least seen, by rank
        self.best = self.fit(np.empty(0))
        self.offer(self.best.knots)

    def fit(self, knots: Floats) -> Spline:
        edges = edges_of(knots)
        values, rss, rank = fit_spline(cell_lines(self.u, self.y, edges), edges)
        rss *= rss > self.floor
        level = max((k.as_integer_ratio()[1].bit_length() - 1 for k in knots.tolist()), default=1)
        count = min(len(knots), self.max_kinks)
        dimension = np.array([min(rank, self.max_kinks + 2)])
        row = self.criterion.table(len(self.y), dimension, kink_weights(level, np.array([count])))
        score = criteria(np.array(rss), row.factor)[0] if count == len(knots) else np.inf
        return Spline(knots, values, rss, level, row, float(score))

    def offer(self, knots: Floats) -> Spline:
        spline = self.fit(knots)
        with self.lock:
            self.scores[spline.rank] = min(self.scores.get(spline.rank, np.inf), spline.score)
            if spline.beats(self.best):
                self.best = spline
            for level, seen in self.seen.items():
                if level >= spline.level:
                    seen[len(knots)] = min(seen.get(len(knots), np.inf), spline.rss)
        return spline

    def widened(self, cost: float) -> float:
        """A cost limit that rounding cannot push a spline of this cost over."""
        return cost * (1 + COST_SLACK) + self.floor

    def least(self) -> float:
        """A bound on the scores not yet ruled out; inf when there are none."""
        least = np.inf
        for level in self.levels:
            if level not in self.ledgers:
                return 0.0
            ledger = self.ledgers[level]
            counts = hull.open_counts(ledger._replace(score=np.array([self.best.score])))
            least = min(
                least, (ledger.lower * ledger.factor.clip(max=HUGE))[counts].min(initial=np.inf)
            )
        return float(least)

    def by_dimension(self) -> ByDimension:
        size = min(self.max_kinks, 2 * len(self.best.knots) + PLOTTED_BEYOND) + 1
        lower = np.full(size, np.inf if len(self.ledgers) == len(self.levels) else 0.0)
        for ledger in self.ledgers.values():
            bound = np.where(ledger.lower < np.inf, ledger.lower, ledger.upper)
            part = criteria(bound, ledger.factor)[:size]
            np.minimum(lower[: len(part)], part, out=lower[: len(part)])
        scores = np.array([self.scores.get(count + 2, np.inf) for count in range(size)])
        return ByDimension(np.arange(size) + 2, scores, lower, np.ones(size), self.unit)

    def checkpoint(self) -> None:
        self.control.checkpoint(self._status)

    def _status(self) -> str:
        gap = relative_gap(self.least(), self.best.score)
        return (
            f"best {self.best.score * self.unit:.7g} ({len(self.best.knots)} kinks), gap {gap:.2%}"
        )
