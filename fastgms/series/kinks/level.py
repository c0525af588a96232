"""The proof for one level of a grid, by the cheaper of two kinds of pass that makes progress.

A pass at a price gives a line below the least RSS of every count, and `numerics.hull` picks the
prices ("How the search works" in docs/kinks.md). Pieces that need not meet give such a line at
little cost, but a weak one at low prices, where noise buys many jumps. A whole exact pass finds a
vertex of the hull, and is pruned by them. Counts that lie off the hull, as under a binding bound,
are settled one by one.
"""

import numpy as np

from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import (
    ENVELOPE_MARGIN,
    HUGE,
    LARGEST_COST_LIMIT,
    MERGE_ROUNDING,
    TIE,
)
from fastgms.penalty.scores import criteria
from fastgms.series.kinks.budgets import (
    COUNTS_BEYOND,
    HELPED_SHARE,
    PRICE_FALL,
    PRICE_FALLS,
    TABLE_SLICE,
)
from fastgms.series.kinks.incumbent import Incumbent
from fastgms.series.kinks.lines import fit_spline
from fastgms.series.kinks.passes import KinkProblem
from fastgms.series.kinks.relaxed import relaxed_rest


class Level:
    """The proof that no spline on one level beats the incumbent.

    The ledger is indexed by rank less 2, which is the number of knots unless some are idle.
    """

    def __init__(self, incumbent: Incumbent, level: int) -> None:
        incumbent.checkpoint()
        self.incumbent, self.level = incumbent, level
        self.edges = incumbent.grid.edges_at(level)
        self.cells, self.size = incumbent.points.cells(self.edges), len(self.edges) - 1
        counts = range(min(incumbent.max_kinks, self.size - 1) + 1)
        self.has_idle = fit_spline(self.cells, self.edges)[2] < len(self.edges)
        factor = np.empty(len(counts))
        for start in counts[::TABLE_SLICE]:
            if start:
                incumbent.checkpoint()
            part = slice(start, start + TABLE_SLICE)
            factor[part] = incumbent.penalties.factors(level, counts[part])
        factor[: incumbent.min_kinks] = np.inf
        self.ledger = incumbent.ledgers[level] = hull.new_ledger(factor, incumbent.best.score)
        hull.record(self.ledger, np.inf, 0, incumbent.fit(self.edges[:0]).rss)
        self.ledger.lower[0] = np.inf

    def _open(self) -> Ints:
        """Bring the ledger up to date with the incumbent, and return the counts still open."""
        incumbent, ledger = self.incumbent, self.ledger
        with incumbent.lock:
            ledger.score[0] = incumbent.best.score
            for count, rss in incumbent.seen[self.level].items():
                if count < len(ledger.upper):
                    ledger.upper[count] = rss
        ledger.marks[hull.BEST] = criteria(ledger.upper, ledger.factor).argmin()
        return hull.open_counts(ledger) if ledger.score[0] > 0 else np.empty(0, np.int64)

    def _raise(self, price: float, cost: float | Floats) -> None:
        """Enter that no spline on this level, hence on a coarser one, costs less at this price.

        An array has a cost for each of the first counts. Bounds are lowered by their possible
        rounding.
        """
        merges = len(self.edges) + 2 * self.incumbent.n.bit_length()  # of cells, and in one
        with self.incumbent.lock:
            for level, ledger in self.incumbent.ledgers.items():
                if level <= self.level:
                    lower = ledger.lower[: np.size(cost) if np.ndim(cost) else None]
                    counts = np.arange(len(lower))
                    margin = MERGE_ROUNDING * merges + ENVELOPE_MARGIN * counts
                    line = np.ravel(cost)[: len(lower)] * (1 - margin) - price * counts
                    np.maximum(lower, line, out=lower)

    def _cost_limit(self, counts: Ints, price: float) -> float:
        """The highest cost at this price with which one of these counts could still win."""
        ceilings = self.ledger.score[0] * (1 + TIE) / self.ledger.factor[counts]
        return float((ceilings + price * counts).max(initial=0.0))

    def prove(self) -> None:
        """Run passes until no count is open."""
        while (counts := self._open()).size:
            aim = hull.next_aim(self.ledger, counts)
            if self._few(counts):
                self._count_by_count(counts)
            elif (price := hull.next_price(self.ledger, aim)) >= 0:
                self._pass(aim, float(price))
            else:
                self._count_by_count(self._beside(aim, counts))

    def _few(self, counts: Ints) -> bool:
        """Whether to go count by count at once: prices are no help where a small bound binds."""
        held, few = len(self.incumbent.best.knots), self.incumbent.budgets.few_counts
        if held == self.incumbent.max_kinks:
            return held <= few
        return bool(counts[-1] <= min(few, held + COUNTS_BEYOND))

    def _helped(self, aim: int) -> bool:
        """Whether the open counts have moved well back from the aim, towards the incumbent's."""
        counts, held = self._open(), self.ledger.marks[hull.BEST]
        reach = (np.sign(aim - held) * (counts - held)).max(initial=-1)
        return bool(not counts.size or reach < HELPED_SHARE * abs(aim - held))

    def _relax(self, price: float) -> Floats:
        """Enter the relaxation's bound at this price, and return its cost to go."""
        rest = relaxed_rest(self.cells, price, self.incumbent.checkpoint)
        self._raise(price, rest[0])
        return rest

    def _relax_lower(self, aim: int, price: float, cost: float) -> None:
        """Relax at ever lower prices while the bound at the aim rises."""
        best = cost - price * aim
        for _ in range(PRICE_FALLS):
            price *= PRICE_FALL
            if self._helped(aim) or (bound := self._relax(price)[0] - price * aim) <= best:
                return
            best = bound

    def _pass(self, aim: int, price: float) -> None:
        """Close counts near the aim: by relaxations, or else by a whole pass."""
        incumbent, ledger = self.incumbent, self.ledger
        rest = self._relax(price)
        self._relax_lower(aim, price, rest[0])
        if self._helped(aim):
            return
        # The bounds were not enough: run a whole pass, pruned by the best cost known.
        known = (ledger.upper + price * np.arange(len(ledger.upper))).min()
        cost_limit = incumbent.widened(min(known, self._cost_limit(self._open(), price)))
        problem = KinkProblem(self.cells, self.edges, rest[None], price, np.array([cost_limit]))

        def learn(splines: list[Ints], costs: Floats) -> Floats:
            nonlocal cost_limit
            self._raise(price, costs[0])
            for knots in splines:
                cost = incumbent.offer(self.edges[knots]).rss + price * len(knots)
                cost_limit = min(cost_limit, incumbent.widened(cost))
            return np.array([cost_limit])

        found = incumbent.passes.solve(incumbent.spaced(problem), len(incumbent.best.knots), learn)
        if not found:
            self._raise(price, cost_limit)
            if aim in (counts := self._open()):  # only through rounding; do not try it again
                self._count_by_count(self._beside(aim, counts))
            return
        spline, count = incumbent.offer(self.edges[found[0]]), len(found[0])
        if hull.record(ledger, price, count, spline.rss):
            self._raise(price, spline.rss + price * count)
            if count < len(ledger.lower):
                ledger.lower[count] = np.inf

    def _beside(self, aim: int, counts: Ints) -> Ints:
        """The counts that lie between the same two vertices as the aim."""
        vertices, (left, right) = self.ledger.vertices, hull.bracket(self.ledger, aim)
        high = vertices[right, hull.COUNT] if right >= 0 else np.inf
        return counts[(counts > vertices[left, hull.COUNT]) & (counts < high)]

    def _limits(self, counts: Ints) -> Floats:
        """By number of knots, the RSS that a spline needs to win with one of these ranks."""
        limits = np.full(counts[-1] + 1, -HUGE)
        ceilings = self.incumbent.best.score * (1 + TIE) / self.ledger.factor[counts]
        limits[counts] = [self.incumbent.widened(min(one, LARGEST_COST_LIMIT)) for one in ceilings]
        return limits

    def _count_by_count(self, counts: Ints) -> None:
        """Close these counts with a pass that keeps a winner for each."""
        incumbent = self.incumbent
        limits = self._limits(counts)
        problem = incumbent.spaced(
            incumbent.passes.by_count(self.cells, self.edges, limits, self.has_idle)
        )
        self._raise(0.0, np.minimum(problem.rest[:, 0], problem.limits))

        def learn(splines: list[Ints], costs: Floats) -> Floats:
            self._raise(0.0, costs)
            for knots in splines:
                incumbent.offer(self.edges[knots])
            return self._limits(counts)

        for knots in incumbent.passes.solve(problem, int(counts[-1]), learn):
            incumbent.offer(self.edges[knots])
        hull.rule_out(self.ledger._replace(score=np.array([incumbent.best.score])), counts)
