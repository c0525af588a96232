"""The order of a kink search: find a good spline, prove each level, then settle ties.

"How the search works" in docs/kinks.md describes it. Knots are in the grid's own units throughout.
"""

import contextlib

import numpy as np

from fastgms.errors import OutOfTime
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import MEAN_DRIFT, PERFECT_FIT_PRICE
from fastgms.runtime.threads import thread_map
from fastgms.series.kinks.budgets import (
    CELLS_A_KNOT,
    COARSE_CELLS,
    LEAST_GAIN,
    NEAR_CELLS,
    PRICE_RISE,
    PRICE_RISES,
    REFINEMENTS,
    WHOLE_GRID,
)
from fastgms.series.kinks.incumbent import Incumbent, Spline
from fastgms.series.kinks.level import Level
from fastgms.series.kinks.passes import KinkProblem, TooManyStates
from fastgms.series.kinks.scan import replacements


class KinkSearch:
    """Improves an incumbent, then proves it level by level."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.out_of_memory = incumbent, False
        self.few = incumbent.budgets.few_counts

    def run(self) -> bool:
        """Search, and return whether the incumbent is proved optimal."""
        incumbent, control = self.incumbent, self.incumbent.control
        try:
            with contextlib.suppress(TooManyStates):
                self._refine_stage_by_stage()
            levels = [Level(incumbent, level) for level in incumbent.levels if incumbent.best.score]
            thread_map(Level.prove, levels, control.n_threads, control.cancel)
            # Nothing scores below a perfect fit, but a smaller or coarser one wins the tie.
            if incumbent.best.score == 0 and len(incumbent.best.knots) > incumbent.min_kinks:
                self._shrink_perfect_fit()
            if incumbent.best.score == 0:
                self._coarsen_perfect_fit()
        except TooManyStates:
            self.out_of_memory = True
            return False
        except OutOfTime:
            return False
        return True

    def _priced(self, edges: Floats, price: float, limit: float) -> KinkProblem:
        incumbent = self.incumbent
        return incumbent.spaced(
            incumbent.passes.priced(incumbent.points.cells(edges), edges, price, limit)
        )

    def _small_grid(self, knots: Floats, step: int) -> Floats:
        """A few of every ``step``-th edge: near the knots, between them, and evenly spread."""
        edges = self.incumbent.grid.edges
        if len(edges) <= WHOLE_GRID and step == 1:
            return edges
        held = edges.searchsorted(self.incumbent.grid.around(knots))
        near = np.add.outer(np.round(held / step), np.arange(-NEAR_CELLS, NEAR_CELLS + 1))
        wanted = min(max(len(knots), self.incumbent.min_kinks), self.few)
        coarse = np.linspace(0, held[-1], max(COARSE_CELLS, CELLS_A_KNOT * wanted) + 1)
        spread = np.round(np.append((held[1:] + held[:-1]) / 2, coarse) / step)
        places = np.append(np.append(near, spread) * step, held).clip(0, held[-1])
        return edges[np.unique(places).astype(np.int64)]

    def _refine_stage_by_stage(self) -> None:
        """Find incumbents on small grids, of ever finer places."""
        incumbent = self.incumbent
        current = incumbent.fit(np.empty(0))
        for step, level in incumbent.grid.stages():
            for _ in range(REFINEMENTS if level in incumbent.levels else 0):
                price = incumbent.price(current.rss, len(current.knots), level)
                # A small set count is searched for by count, and needs no price.
                price *= not incumbent.min_kinks or incumbent.min_kinks > self.few
                found = self._within_bound(self._small_grid(current.knots, step), price, current)
                if found is None or found.rss + price * len(found.knots) > (
                    current.rss + price * len(current.knots)
                ) * (1 - LEAST_GAIN / incumbent.n):
                    break
                current = found
                if current.rss == 0:
                    break
            if current.rss == 0:
                break
        if len(current.knots) < incumbent.min_kinks:
            self._fill_up(current)

    def _within_bound(self, edges: Floats, price: float, start: Spline) -> Spline | None:
        """The cheapest spline on these edges, at a higher price if it has too many knots."""
        incumbent, most = self.incumbent, self.incumbent.max_kinks
        if most <= self.few and (len(start.knots) == most or incumbent.min_kinks):
            return incumbent.best_among(edges, start)
        for _ in range(PRICE_RISES):
            limit = incumbent.widened(start.rss + price * len(start.knots))
            splines = incumbent.passes.run(self._priced(edges, price, limit)).splines
            if not splines or len(splines[0]) <= most:
                return incumbent.offer(edges[splines[0]]) if splines else None
            if most <= self.few:
                return incumbent.best_among(edges, start)
            price *= PRICE_RISE
        return None

    def _fill_up(self, spline: Spline) -> None:
        """Add the knot that gains most, until there are as many as were asked for."""
        incumbent, knots = self.incumbent, spline.knots
        points, grid = incumbent.data.independent, incumbent.grid
        places, room = points.places(), max(grid.spacing) * (max(grid.spacing) > 1)
        for _ in range(incumbent.min_kinks - len(knots)):
            incumbent.checkpoint()
            edges = grid.around(knots)
            costs, wanted = replacements(places, points.cells(edges), edges, 0, room, False)[:2]
            wanted = grid.edges[grid.edges.searchsorted(wanted).clip(1, len(grid.edges) - 2)]
            knots = np.union1d(
                knots, wanted[np.where(np.isin(wanted, knots), np.inf, costs).argmin()]
            )
        if not room or grid.allows(knots):
            incumbent.offer(knots)

    def _price_above_rounding(self) -> float:
        """A price at which the cheapest spline is the perfect fit with the fewest knots."""
        incumbent = self.incumbent
        _, y, weights, _ = incumbent.data.rows
        merges = min(len(incumbent.grid.edges), len(y))
        drift = weights.sum() * (MEAN_DRIFT * merges * float(y.max() - y.min())) ** 2
        return PERFECT_FIT_PRICE * max(incumbent.floor, drift)

    def _shrink_perfect_fit(self) -> None:
        """Look for a perfect fit with fewer knots than the incumbent."""
        incumbent, edges = self.incumbent, self.incumbent.grid.edges
        price, count = self._price_above_rounding(), len(incumbent.best.knots)
        found = incumbent.passes.run(self._priced(edges, price, price * (count - 0.5))).splines
        if found and incumbent.offer(edges[found[0]]).score:  # the penalty bars that fit
            incumbent.offer_by_count(edges, np.full(count, price / 2), rough=False)

    def _coarsen_perfect_fit(self) -> None:
        """Look for an equally small perfect fit on a coarser level.

        The first perfect fit stops all levels, so without this the winner would depend on their
        threads.
        """
        incumbent, price = self.incumbent, self._price_above_rounding()
        for level in sorted(incumbent.levels):
            if level >= incumbent.best.level:
                return
            edges, limit = incumbent.grid.edges_at(level), price * (len(incumbent.best.knots) + 0.5)
            if found := incumbent.passes.run(self._priced(edges, price, limit)).splines:
                incumbent.offer(edges[found[0]])
