"""A local search that moves knots off the values of x, starting from the best spline on the grid.

It proves nothing, but it takes only splines of a lower criterion, so what was proved still holds
("What is proved" in docs/kinks.md).
"""

import itertools

import numpy as np

from fastgms.numerics.arrays import Flags, Floats
from fastgms.series.kinks.budgets import (
    COUNTS_AROUND,
    FREEING_GRACE,
    LEAST_FREE_GAIN,
    MOST_SWEEPS,
    SNAP_SHARE,
)
from fastgms.series.kinks.incumbent import Incumbent, Spline
from fastgms.series.kinks.lines import SPREAD, fit_spline
from fastgms.series.kinks.scan import replacements


class Freeing:
    """The local search. It steps from one count to the next by merging or adding knots.

    ``least`` holds the spline of least RSS for each count, and ``waiting`` the counts whose spline
    has changed since their neighbours were tried.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        # These propose the moves, even under dependent noise. The incumbent scores each exactly.
        self.incumbent, self.points = incumbent, incumbent.data.independent
        self.places, self.u = self.points.places(), np.unique(incumbent.data.u)
        self.least: dict[int, Spline] = {}
        self.waiting: set[int] = set()

    def run(self) -> None:
        """Improve the incumbent, taking first the counts that are nearest to its own."""
        incumbent = self.incumbent
        self._enter(incumbent.best.knots)
        while self.waiting and not self._expired():
            held = len(incumbent.best.knots)
            count = min(self.waiting, key=lambda count: (abs(count - held), count))
            self.waiting.remove(count)
            spline = self.least[count]
            if count and -COUNTS_AROUND < count - held <= COUNTS_AROUND:
                self._merge(spline)
            held = len(incumbent.best.knots)
            if spline.rss and -COUNTS_AROUND <= count - held < COUNTS_AROUND:
                self._split(spline)

    def _expired(self) -> bool:
        return self.incumbent.control.expired_for(FREEING_GRACE)

    def _gains(self, new: Spline, old: Spline) -> bool:
        return new.rss < old.rss * (1 - LEAST_FREE_GAIN / self.incumbent.n)

    def _fit(self, knots: Floats) -> Spline | None:
        """The spline on these knots; None unless they are spaced, and each adds to the rank.

        A piece with only one value of x between two free knots would always fit it exactly.
        """
        if not self.incumbent.grid.allows(knots):
            return None
        spline = self.incumbent.fit(knots, freed=True)
        return spline if spline.rank == len(knots) + 2 else None

    def _enter(self, knots: Floats) -> None:
        """Settle these knots, and keep the spline if it is the best of its count."""
        if (spline := self._fit(knots)) is None:
            return
        spline, count = self._settled(spline), len(knots)
        if count not in self.least or self._gains(spline, self.least[count]):
            self.least[count] = spline
            self.waiting.add(count)
            self.incumbent.keep(spline)

    def _scan(self, knots: Floats, span: int, move: bool = False) -> Floats:
        """The `replacements` for each run of ``span`` of these knots."""
        edges = self.incumbent.grid.around(knots)
        return replacements(
            self.places,
            self.points.cells(edges),
            edges,
            span,
            min(self.incumbent.grid.spacing),
            move,
        )

    def _merge(self, spline: Spline) -> None:
        """Replace neighbouring knots by one: all pairs that pay, or else the cheapest pair."""
        knots, incumbent = spline.knots, self.incumbent
        if len(knots) == 1:
            return self._enter(knots[:0])
        costs, places = self._scan(knots, 2)[:2]
        rises = np.maximum(costs - spline.rss, incumbent.floor)  # perfect fits merge from the left
        price = incumbent.price(spline.rss, len(knots) - 1, 0) + incumbent.floor
        merged, order = knots.copy(), np.argsort(rises, kind="stable")
        taken = np.zeros(len(knots), bool)
        for i in order[rises[order] <= price]:
            if not taken[i : i + 2].any():
                merged[i : i + 2], taken[i : i + 2] = places[i], True
        before = incumbent.best
        if taken.sum() > 2:
            self._enter(np.unique(merged))
        if incumbent.best is before and np.isfinite(costs[i := order[0]]):
            self._enter(np.concatenate([knots[:i], places[i : i + 1], knots[i + 2 :]]))

    def _split(self, spline: Spline) -> None:
        """Add the one knot that lowers the RSS most."""
        costs, places = self._scan(spline.knots, 0)[:2]
        if np.isfinite(costs[i := costs.argmin()]):
            self._enter(np.insert(spline.knots, i, places[i]))

    def _settled(self, spline: Spline) -> Spline:
        """Move each knot to its best place between its neighbours, until none gains."""
        for _ in range(MOST_SWEEPS if len(spline.knots) else 0):
            if not spline.rss or self._expired():
                break
            start = spline
            for step in (lambda knots: self._scan(knots, 1, True)[1], self._jointly):
                moved = self._fit(step(spline.knots))
                if moved is not None and moved.rss < spline.rss:
                    spline = moved
            if not self._gains(spline, start):
                break
        # Rounding can leave a perfect fit's knot just beside the point where it belongs.
        snapped = self._snapped(spline.knots)
        if not spline.rss and (snapped != spline.knots).any():
            moved = self._fit(snapped)
            return spline if moved is None or moved.rss else moved
        return spline

    def _points_around(self, knots: Floats) -> tuple[Floats, Floats]:
        """The data's last place at or before each knot, and the first one after."""
        after = self.u.searchsorted(knots, "right")
        return self.u[after - 1], self.u[after]

    def _snapped(self, knots: Floats) -> Floats:
        """The knots, with each that is very near a point moved onto it."""
        low, high = self._points_around(knots)
        reach = SNAP_SHARE * (high - low)
        return np.where(knots - low < reach, low, np.where(high - knots < reach, high, knots))

    def _jointly(self, knots: Floats) -> Floats:
        """The best places of all knots at once, if each stays between the same two points.

        The fit is allowed to break at each knot that is not on a point, and the knot then goes to
        where the two sides cross. Moving one knot at a time would converge to this only slowly.
        """
        low, high = self._points_around(knots)
        between = knots > low
        if not between.any():
            return knots
        edges = self.incumbent.grid.around(knots)
        cells = self.points.cells(edges)
        lone: Flags = cells[SPREAD] == 0  # such a piece needs its neighbours for its slope
        between &= ~lone[:-1] & ~lone[1:]
        first, last = np.empty((2, len(edges) - 1))
        # Fit each run of pieces between two breaks alone, and keep each piece's end values.
        cuts = [0, *(np.flatnonzero(between) + 1), len(edges) - 1]
        for start, stop in itertools.pairwise(cuts):
            values = fit_spline(cells[:, start:stop].copy(), edges[start : stop + 1])[0]
            first[start:stop], last[start:stop] = values[:-1], values[1:]
        bends = np.diff((last - first) / np.diff(edges))
        shift = np.divide(last[:-1] - first[1:], bends, np.zeros(len(knots)), where=bends != 0)
        return np.clip(knots + shift, low, high)
