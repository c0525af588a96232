"""The search over levels and counts. Knots are fractions of the unit interval throughout."""

import contextlib
import threading
from typing import NamedTuple

import numpy as np

from fastgms import hull
from fastgms.arrays import Floats
from fastgms.kinks.level import Level
from fastgms.kinks.lines import cell_lines, fit_spline
from fastgms.kinks.programme import SLACK, Problem, TooManyStates, deepen, solve
from fastgms.kinks.relaxed import relaxed_rest
from fastgms.penalty.criteria import Criterion, Table
from fastgms.penalty.weights import kink_weights
from fastgms.result import TIE, Profile, criteria, relative_gap
from fastgms.runtime.control import Control, OutOfTime
from fastgms.runtime.threads import thread_map

_FEW_KNOTS = 8  # on a small grid, this many can be placed count by count


class Spline(NamedTuple):
    knots: Floats
    values: Floats  # at 0, the knots and 1
    rss: float
    level: int
    row: Table
    score: float

    @property
    def rank(self) -> int:
        return int(self.row.dimension[0])

    def beats(self, other: "Spline") -> bool:
        if abs(self.score - other.score) > TIE * min(self.score, other.score):
            return self.score < other.score
        keys = [(s.rank, len(s.knots), s.level, s.knots.tolist()) for s in (self, other)]
        return keys[0] < keys[1]


def _edges(knots: Floats) -> Floats:
    return np.concatenate([[0.0], knots, [1.0]])


class Search:
    """``floor`` is the RSS of a perfect fit; ``unit`` restores the caller's scale."""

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
    ) -> None:
        self.u, self.y, self.criterion, self.max_kinks = u, y, criterion, max_kinks
        self.floor, self.unit, self.control = floor, unit, control
        self.levels = range(max_level if max_kinks else 0, 0, -1)
        self.ledgers: dict[int, hull.Ledger] = {}
        self.out_of_memory = False
        self.lock = threading.Lock()
        self.seen: dict[int, dict[int, float]] = {level: {} for level in self.levels}
        self.scores: dict[int, float] = {}  # the least seen, by rank
        self.best = self.fit(np.empty(0))
        self.offer(self.best.knots)

    def fit(self, knots: Floats) -> Spline:
        edges = _edges(knots)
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

    def least(self) -> float:
        """A bound on the scores not yet ruled out; inf when there are none."""
        least = np.inf
        for level in self.levels:
            if level not in self.ledgers:
                return 0.0
            ledger = self.ledgers[level]
            counts = hull.open_counts(ledger._replace(score=np.array([self.best.score])))
            least = min(
                least, (ledger.lower * ledger.factor.clip(max=1e300))[counts].min(initial=np.inf)
            )
        return float(least)

    def profile(self) -> Profile:
        size = min(self.max_kinks, 2 * len(self.best.knots) + 14) + 1
        lower = np.full(size, np.inf if len(self.ledgers) == len(self.levels) else 0.0)
        for ledger in self.ledgers.values():
            bound = np.where(ledger.lower < np.inf, ledger.lower, ledger.upper)
            part = criteria(bound, ledger.factor)[:size]
            np.minimum(lower[: len(part)], part, out=lower[: len(part)])
        scores = np.array([self.scores.get(count + 2, np.inf) for count in range(size)])
        return Profile(np.arange(size) + 2, scores, lower, np.ones(size), self.unit)

    def checkpoint(self) -> None:
        self.control.checkpoint(self._status)

    def _status(self) -> str:
        gap = relative_gap(self.least(), self.best.score)
        return (
            f"best {self.best.score * self.unit:.7g} ({len(self.best.knots)} kinks), gap {gap:.2%}"
        )

    def run(self) -> bool:
        """True if the incumbent is proved optimal."""
        try:
            with contextlib.suppress(TooManyStates):
                self._refine_level_by_level()
            levels = [Level(self, level) for level in self.levels if self.best.score > 0]
            thread_map(Level.prove, levels, self.control.n_threads, self.control.cancel)
            if self.best.score == 0 and len(self.best.knots):
                self._shrink_perfect_fit()
            self._prefer_first()
        except TooManyStates:
            self.out_of_memory = True
            return False
        except OutOfTime:
            return False
        return True

    def _cheapest(self, edges: Floats, price: float, budget: float, most: int = -1) -> list[Floats]:
        cells = cell_lines(self.u, self.y, edges)
        rest = relaxed_rest(cells, price, self.checkpoint)
        problem = Problem(cells, edges, rest, price, budget * SLACK + self.floor, most)
        return [edges[knots] for knots in solve(problem, self.checkpoint)]

    def _refine_level_by_level(self) -> None:
        """Find incumbents on small grids: around the last knots, between them, and a coarse one."""
        current, n = self.best, len(self.y)
        for level in reversed(self.levels):
            cells = 2**level
            for _ in range(8):
                edges = _edges(current.knots)
                near = np.add.outer(edges * cells, np.arange(-3, 4)).ravel()
                spread = np.append((edges[1:] + edges[:-1]) / 2, np.arange(32) / 32) * cells
                grid = np.unique(np.append(near, spread.round()).clip(0, cells)) / cells
                counts = np.arange(2) + min(len(current.knots), self.max_kinks - 1, cells - 2)
                factor = self.criterion.table(n, counts + 2, kink_weights(level, counts)).factor
                rise = factor[1] / factor[0] - 1 if factor.max() < np.inf else 0.0
                price = current.rss * max(rise, 2 / n)
                found = self._within_bound(grid, price, current)
                if found is None or found.rss + price * len(found.knots) > (
                    current.rss + price * len(current.knots)
                ) * (1 - 0.1 / n):
                    break
                current = found
            if current.rss == 0:
                return

    def _within_bound(self, grid: Floats, price: float, start: Spline) -> Spline | None:
        """The cheapest spline on the grid, at a higher price if it has too many knots."""
        for _ in range(40):
            found = self._cheapest(grid, price, start.rss + price * len(start.knots))
            if not found or len(found[0]) <= self.max_kinks:
                return self.offer(found[0]) if found else None
            if self.max_kinks <= _FEW_KNOTS:
                found = self._cheapest(grid, 0.0, start.rss, self.max_kinks)
                return min(map(self.offer, found), key=lambda s: s.score, default=None)
            price *= 1.5
        return None

    def _shrink_perfect_fit(self) -> None:
        """At a price above any rounding, the cheapest spline is the smallest perfect fit."""
        price, grid = 4 * self.floor, np.linspace(0, 1, 2 ** self.levels[0] + 1)
        cells = cell_lines(self.u, self.y, grid)
        rest = relaxed_rest(cells, price, self.checkpoint)
        for most in (-1, len(self.best.knots) - 1):  # count by count if the penalty bars that fit
            problem = Problem(cells, grid, rest, price, price * (len(self.best.knots) - 0.5), most)
            found = (
                solve(problem, self.checkpoint)
                if most >= 0
                else deepen(problem, price, self.checkpoint)
            )
            if max((self.offer(grid[knots]).score for knots in found), default=0) == 0:
                return

    def _prefer_first(self) -> None:
        """A knot can sometimes slide within a gap in the data without changing the fit."""
        for i in range(len(self.best.knots)):
            knots, step = self.best.knots.copy(), 2.0**-self.best.level
            before = max(self.u[np.searchsorted(self.u, knots[i]) - 1], knots[i - 1] if i else 0.0)
            for place in (np.ceil(before / step) * step, np.floor(before / step + 1) * step):
                if (knots[i - 1] if i else 0.0) < place < self.best.knots[i]:
                    knots[i] = place
                    if self.control.expired():
                        return
                    self.offer(knots.copy())
