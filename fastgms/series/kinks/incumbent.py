"""What all parts of a kink search share: the penalties, the best spline, each level's bounds."""

import math
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import COST_SLACK, HUGE, KNOT_ROUNDING, LARGEST_KNOT_FLOOR, TIE
from fastgms.penalty.criteria import Criterion, PenaltyTable
from fastgms.penalty.scores import ByDimension, criteria, relative_gap
from fastgms.penalty.table import PLOTTED_BEYOND
from fastgms.runtime.control import Control
from fastgms.series.kinks.budgets import LEAST_PRICE, KinkBudgets
from fastgms.series.kinks.data import SplineData
from fastgms.series.kinks.grids import Grid
from fastgms.series.kinks.lines import WEIGHT, fit_spline
from fastgms.series.kinks.passes import KinkProblem, SplinePasses


@dataclass
class KinkPenalties:
    """The table of a grid's splines, for ``n`` rows with any outliers.

    ``extra_dimension`` and ``extra_weight`` are what the model has beside its spline. ``cache`` may
    be shared by all tables of one ``penalty=`` argument.
    """

    criterion: Criterion
    grid: Grid
    n: int
    extra_dimension: int
    extra_weight: float
    cache: dict[Any, dict[Any, Any]]

    def __post_init__(self) -> None:
        self.criterion = self.criterion.on_collection(self.grid.index)
        shape = (self.grid.name, len(self.grid.edges), self.n)
        self._known = self.cache.setdefault((*shape, self.extra_dimension, self.extra_weight), {})

    def _table(self, ranks: Any, level: int, counts: Any) -> PenaltyTable:
        weights = self.grid.weights(level, np.array(counts)) + self.extra_weight
        return self.criterion.table(self.n, np.array(ranks) + self.extra_dimension, weights)

    def row(self, rank: int, level: int, count: int) -> PenaltyTable:
        """The table of one spline, of this rank and this many knots."""
        if (found := self._known.get((rank, level, count))) is None:
            found = self._known[rank, level, count] = self._table([rank], level, [count])
        return found

    def factors(self, level: int, counts: range) -> Floats:
        """The factor of each count, for splines of full rank."""
        if (found := self._known.get((level, counts))) is None:
            ranks = np.array(counts) + 2
            found = self._known[level, counts] = self._table(ranks, level, counts).factor
        return found


class Spline(NamedTuple):
    """A fitted broken line, with its row of the penalty table. Knots are in the grid's units.

    ``score`` is the criterion in the search's scale, or inf if the count or the rank is not
    allowed.
    """

    knots: Floats
    values: Floats  # at the first edge, the knots and the last edge
    rss: float
    level: int
    row: PenaltyTable
    score: float
    rank: int

    def beats(self, other: "Spline") -> bool:
        """Whether this is the better model. Ties go to the lower rank, count and level."""
        if self.score == np.inf:
            return False
        if abs(self.score - other.score) > TIE * min(self.score, other.score):
            return self.score < other.score
        keys = [(s.rank, len(s.knots), s.level, s.knots.tolist()) for s in (self, other)]
        return keys[0] < keys[1]


class Incumbent:
    """The best spline so far, the data that score it, and a ledger of bounds for each level.

    ``counts`` are the numbers of knots allowed: from 0, or only one. An RSS up to ``floor`` is a
    perfect fit, and ``unit`` turns an RSS back into the caller's scale. Levels run on threads, and
    hold ``lock`` while they update ``best``, ``seen`` or each other's ledgers.
    """

    def __init__(
        self,
        data: SplineData,
        penalties: KinkPenalties,
        counts: range,
        floor: float,
        unit: float,
        control: Control,
        budgets: KinkBudgets,
    ) -> None:
        self.data, self.points, self.n = data, data.searched, len(data.u)
        self.penalties = penalties
        self.grid = grid = penalties.grid
        self.min_kinks, self.max_kinks = counts[0], counts[-1]
        self.floor, self.unit, self.control, self.budgets = floor, unit, control, budgets
        self.passes = SplinePasses(self.checkpoint, budgets, self.n, grid.spacing.inner)
        fewest_edges = max(self.min_kinks, 1) + 2
        self.levels = [
            level
            for level in grid.levels
            if self.max_kinks and len(grid.edges_at(level)) >= fewest_edges
        ]
        self.ledgers: dict[int, hull.Ledger] = {}
        self.lock = threading.Lock()
        # The least RSS offered, by level and count.
        self.seen: dict[int, dict[int, float]] = {level: {} for level in self.levels}
        self.scores: dict[int, float] = {}  # the least seen, by rank
        self.best = self.fit(grid.spread_knots(self.min_kinks) if self.min_kinks else np.empty(0))
        self.offer(self.best.knots)

    def spaced(self, problem: KinkProblem) -> KinkProblem:
        """A problem on the whole range of x, with its knots kept to the grid's spacing."""
        inner, ends = self.grid.spacing
        if inner == ends == 1:
            return problem
        steps = self.grid.edges.searchsorted(problem.edges)
        steps[[0, -1]] += ends - inner, inner - ends  # a pass knows one distance, so the ends move
        return problem._replace(steps=steps)

    def price(self, rss: float, count: int, level: int) -> float:
        """About how far one more knot must lower the RSS of such a spline, to pay for itself."""
        most = min(self.max_kinks, len(self.grid.edges_at(level)) - 2)
        counts = (max(min(count, most - 1) + more, 0) for more in (0, 1))
        low, high = (self.penalties.row(q + 2, level, q).factor[0] for q in counts)
        rise = high / low - 1 if max(low, high) < np.inf else 0.0
        return float(rss * max(rise, LEAST_PRICE / self.n))

    def fit(self, knots: Floats, freed: bool = False) -> Spline:
        """Fit these knots, which must be far enough apart. Only here does a spline get its score.

        ``freed`` knots may be off the grid, so a perfect fit is also allowed what rounding them
        leaves. Any covariates are fitted afresh beside them.
        """
        edges = self.grid.around(knots)
        cells, floor = self.points.cells(edges), self.floor
        values, rss, rank = fit_spline(cells, edges)
        if freed and rank == len(edges) and (self.data.rho or self.data.coef.size):
            values, _, rss, _ = self.data.regress(edges)
        if freed and floor < rss < LARGEST_KNOT_FLOOR * floor:
            error_bound = KNOT_ROUNDING * np.maximum(np.abs(edges[:-1]), np.abs(edges[1:]))
            weights = self.data.rows.cells(edges)[WEIGHT]
            floor += weights @ (error_bound * np.diff(values) / np.diff(edges)) ** 2
        rss = float(rss) if rss > floor else 0.0
        level, count = self.grid.level_of(knots), min(len(knots), self.max_kinks)
        charged = min(rank, self.max_kinks + 2)
        row = self.penalties.row(charged, level, count)
        allowed = count == len(knots) and (not self.min_kinks or rank == self.min_kinks + 2)
        factor = float(row.factor[0]) if allowed else math.inf
        score = rss * factor if factor < math.inf else math.inf
        return Spline(knots, values, rss, level, row, score, charged)

    def keep(self, spline: Spline) -> None:
        """Note a spline's score for the plot, and make it the incumbent if it is better."""
        self.scores[spline.rank] = min(self.scores.get(spline.rank, np.inf), spline.score)
        if spline.beats(self.best):
            self.best = spline

    def offer(self, knots: Floats) -> Spline:
        """Fit knots that lie on the grid, and share the result with all levels. Thread-safe."""
        spline = self.fit(knots)
        with self.lock:
            self.keep(spline)
            for level, seen in self.seen.items():
                if level >= spline.level:
                    seen[len(knots)] = min(seen.get(len(knots), np.inf), spline.rss)
        return spline

    def offer_by_count(self, edges: Floats, limits: Floats, rough: bool) -> list[Spline]:
        """Offer the best spline on these edges of each count and rank within its limit.

        A ``rough`` pass is quicker, and its splines are only nearly the best.
        """
        cells = self.points.cells(edges)
        idle = bool(fit_spline(cells, edges)[2] < len(edges))
        problem = self.spaced(self.passes.by_count(cells, edges, limits, idle))
        found = self.passes.run(problem, problem.first_margin(len(limits)) if rough else None)
        return [self.offer(edges[knots]) for knots in found.splines]

    def best_among(self, edges: Floats, rival: Spline) -> Spline | None:
        """A good spline of an allowed count on these edges, if one fits better than the rival."""
        limits = np.full(self.max_kinks + 1, self.widened(rival.rss))
        limits[: self.min_kinks] = -HUGE
        return min(self.offer_by_count(edges, limits, True), key=lambda s: s.score, default=None)

    def widened(self, cost: float) -> float:
        """A cost limit that rounding cannot push a spline of this cost over."""
        return cost * (1 + COST_SLACK) + self.floor

    def least(self) -> float:
        """A lower bound on the scores not yet ruled out; inf when there are none."""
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
        """For the plot: the best score seen at each rank, and a lower bound on it."""
        size = min(self.max_kinks, 2 * len(self.best.knots) + PLOTTED_BEYOND) + 1
        lower = np.full(size, np.inf if len(self.ledgers) == len(self.levels) else 0.0)
        for ledger in self.ledgers.values():
            bound = np.where(ledger.lower < np.inf, ledger.lower, ledger.upper)
            part = criteria(bound, ledger.factor)[:size]
            np.minimum(lower[: len(part)], part, out=lower[: len(part)])
        ranks = np.arange(self.min_kinks, size) + 2
        scores = np.array([self.scores.get(rank, np.inf) for rank in ranks.tolist()])
        dimensions = ranks + self.penalties.extra_dimension
        return ByDimension(dimensions, scores, lower[ranks - 2], np.ones(len(ranks)), self.unit)

    def checkpoint(self) -> None:
        self.control.checkpoint(self._status)

    def _status(self) -> str:
        gap = relative_gap(self.least(), self.best.score)
        return (
            f"best {self.best.score * self.unit:.7g} ({len(self.best.knots)} kinks), gap {gap:.2%}"
        )
