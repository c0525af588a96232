"""The search over levels and counts. Knots are fractions of the unit interval throughout."""

import contextlib
import threading
from typing import NamedTuple

import numpy as np

from fastgms import hull
from fastgms.arrays import Floats, Ints
from fastgms.kinks.lines import cell_lines, fit_spline
from fastgms.kinks.programme import Problem, TooManyStates, solve
from fastgms.kinks.relaxed import relaxed_rest
from fastgms.penalty.criteria import Criterion, Table
from fastgms.penalty.weights import kink_weights
from fastgms.result import TIE, criteria, relative_gap
from fastgms.runtime.control import Control, OutOfTime
from fastgms.runtime.threads import thread_map

_SLACK = 1 + 1e-9  # on a budget, for the rounding of the costs compared with it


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

    def cheapest(self, edges: Floats, price: float, budget: float, most: int = -1) -> list[Floats]:
        cells = cell_lines(self.u, self.y, edges)
        rest = relaxed_rest(cells, price, self.checkpoint)
        problem = Problem(cells, edges, rest, price, budget * _SLACK + self.floor, most)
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
        for _ in range(12):
            found = self.cheapest(grid, price, start.rss + price * len(start.knots))
            if not found or len(found[0]) <= self.max_kinks:
                return self.offer(found[0]) if found else None
            price *= 3
        return None

    def _shrink_perfect_fit(self) -> None:
        count, price = len(self.best.knots), 4 * self.floor
        grid = np.linspace(0, 1, 2 ** self.levels[0] + 1)
        for knots in self.cheapest(grid, price, price * (count - 1), count - 1):
            self.offer(knots)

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


class Level:
    """The proof that no spline on one grid beats the incumbent. Counts are ranks less 2."""

    def __init__(self, search: Search, level: int) -> None:
        search.checkpoint()
        self.search, self.level = search, level
        self.edges = np.linspace(0, 1, 2**level + 1)
        self.cells = cell_lines(search.u, search.y, self.edges)
        counts = np.arange(min(search.max_kinks, 2**level - 1) + 1)
        weight = kink_weights(level, counts)
        # On a nearly full grid the weight falls again, so knots that add no rank can pay off.
        self.idle = len(self.edges) - fit_spline(self.cells, self.edges)[2]
        least = np.minimum(weight, weight[np.minimum(counts + self.idle, counts[-1])])
        self.padded = least < weight
        factor = search.criterion.table(len(search.y), counts + 2, least).factor
        self.ledger = search.ledgers[level] = hull.new_ledger(factor, search.best.score)
        hull.record(self.ledger, np.inf, 0, search.fit(self.edges[:0]).rss)
        self.ledger.lower[0] = np.inf

    def _open(self) -> Ints:
        search, ledger = self.search, self.ledger
        with search.lock:
            ledger.score[0] = search.best.score
            for count, rss in search.seen[self.level].items():
                if count < len(ledger.upper):
                    ledger.upper[count] = rss
        ledger.marks[hull.BEST] = criteria(ledger.upper, ledger.factor).argmin()
        return hull.open_counts(ledger) if ledger.score[0] > 0 else np.empty(0, np.int64)

    def _raise(self, price: float, cost: float) -> None:
        """No spline on this grid, hence on a coarser one, costs less than this."""
        with self.search.lock:
            for level, ledger in self.search.ledgers.items():
                if level <= self.level:
                    line = cost * (1 - 1e-12) - price * np.arange(len(ledger.lower))
                    np.maximum(ledger.lower, line, out=ledger.lower)

    def _budget(self, counts: Ints, price: float) -> float:
        ceilings = self.ledger.score[0] * (1 + TIE) / self.ledger.factor[counts]
        return float((ceilings + price * counts).max())

    def prove(self) -> None:
        while (counts := self._open()).size:
            aim = hull.next_aim(self.ledger, counts)
            if (price := hull.next_price(self.ledger, aim)) >= 0:
                self._pass(aim, price)
            else:
                self._count_by_count(aim, counts)

    def _pass(self, aim: int, price: float) -> None:
        search, ledger = self.search, self.ledger
        rest = relaxed_rest(self.cells, price, search.checkpoint)
        self._raise(price, rest[0])
        counts, held = self._open(), ledger.marks[hull.BEST]
        reach = (np.sign(aim - held) * (counts - held)).max(initial=-1)
        if not counts.size or reach < 0.7 * abs(aim - held):
            return  # the relaxation made good progress on its own
        known = (ledger.upper + price * np.arange(len(ledger.upper))).min()
        budget = min(known, self._budget(counts, price)) * _SLACK + search.floor
        found = solve(Problem(self.cells, self.edges, rest, price, budget, -1), search.checkpoint)
        if not found:
            self._raise(price, budget)
            return
        spline, count = search.offer(self.edges[found[0]]), len(found[0])
        if hull.record(ledger, price, count, spline.rss):
            self._raise(price, spline.rss + price * count)
            if count < len(ledger.lower) and not self.padded[count]:
                ledger.lower[count] = np.inf

    def _count_by_count(self, aim: int, counts: Ints) -> None:
        search, ledger = self.search, self.ledger
        left, right = hull.bracket(ledger, aim)
        high = ledger.vertices[right, hull.COUNT] if right >= 0 else np.inf
        counts = counts[(counts > ledger.vertices[left, hull.COUNT]) & (counts < high)]
        price, idle = hull.edge_price(ledger, aim), self.idle * int(self.padded[counts].any())
        most = min(int(counts[-1]) + idle, len(ledger.lower) - 1)
        budget = self._budget(counts, price) + price * idle
        for knots in search.cheapest(self.edges, price, min(budget, 1e200), most):
            search.offer(knots)
        ledger.lower[counts] = np.inf
