"""A series in the units of a kink search, and its best line given ``rho`` and the outliers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.criteria import require_finite
from fastgms.penalty.weights import default_count, nonzero_weights
from fastgms.runtime.control import Control
from fastgms.series.kinks.budgets import FIRST_KNOTS, FREE_KNOT_PRICE, LEAST_GAIN, MOST_TURNS
from fastgms.series.kinks.data import SplineData
from fastgms.series.kinks.freeing import Freeing
from fastgms.series.kinks.grids import DataGrid, DyadicGrid, Grid
from fastgms.series.kinks.incumbent import Incumbent, KinkPenalties, Spline
from fastgms.series.kinks.options import MAX_LEVEL, KinkOptions
from fastgms.series.kinks.search import KinkSearch
from fastgms.series.kinks.subsets import best_subset
from fastgms.series.scales import scale_for, weights_from_errors
from fastgms.tables.axis import Axis
from fastgms.tables.series import (
    CheckedSeries,
    binary_scale,
    rough_centre,
    rounding_rss,
    scaled_weights,
)

NO_ROWS: Ints = np.empty(0, np.int64)
_FILTERED_ROUNDING = 1e4  # times the RSS that rounding leaves in a plain fit


@dataclass(frozen=True)
class KinkFit:
    """A broken line, and how far it is proved. ``aside`` has the outliers, among the used rows."""

    incumbent: Incumbent
    spline: Spline
    aside: Ints
    least: float  # a lower bound on the scores that were not ruled out
    hindrance: Notice | None = None  # what kept the proof from being finished, if not the time

    @property
    def is_exact(self) -> bool:
        """Even a search that was cut short has a proof if freeing took it below all bounds."""
        return self.least == math.inf or self.least > self.spline.score * (1 + TIE) > 0

    @property
    def edges(self) -> Floats:
        return self.incumbent.grid.around(self.spline.knots)

    @cached_property
    def data(self) -> SplineData:
        """The rows that were fitted, with the covariates at the coefficients of this line."""
        data = self.incumbent.data
        return replace(data, coef=data.regress(self.edges)[1]) if data.coef.size else data


class KinkJob:
    """The used rows of a series, on its scale, centred and brought to about 1.

    Scaling is by powers of two, which keeps squares in range and changes no digit. A value of the
    scale is ``y / size + centre``, and an RSS times ``unit`` is in the caller's terms. A ``serial``
    job also chooses an autocorrelation, which costs a dimension.
    """

    def __init__(
        self, series: CheckedSeries, options: KinkOptions, control: Control, serial: bool = False
    ) -> None:
        options.check_supported(series)
        self.serial = serial or options.noise == "ar1"
        self.series, self.options, self.control, self.n = series, options, control, series.n_used
        table = np.empty((len(series.y), 0)) if series.covariates is None else series.covariates[0]
        self.extra = table.shape[1] + self.serial - (options.through is not None)
        if self.n < (least := options.criterion.spare_rows + 2 + max(self.extra, 0)):
            raise refusal("data.too_few_points", argument=series.label, count=self.n, least=least)
        self.axis = series.axis or Axis(np.arange(len(series.y)))
        self.x = series.used(self.axis.values)
        self.scale, self.doubts = scale_for(options.scale, series)
        values = self.scale.forward(series.values)
        self.size, self.centre = binary_scale(np.abs(values).max()), rough_centre(values)
        self.y = (values - self.centre) * self.size
        self.given_weights = series.weights
        if series.errors is not None:
            self.given_weights = weights_from_errors(series, series.errors, self.scale)
        weights = np.ones(self.n) if self.given_weights is None else series.used(self.given_weights)
        self.weights, self.unit = scaled_weights(weights, self.size, "y")
        # The rounding of a value is an absolute error in its log.
        in_logs = rounding_rss(np.full(self.n, self.size)) if self.scale.name == "log" else 0.0
        self.rounding = rounding_rss(values * self.size) + in_logs
        covariates = series.used(table)
        self.sizes = np.array([binary_scale(np.abs(z).max(), "covariates") for z in covariates.T])
        self.covariates = covariates * self.sizes

    def _grid(self, x: Floats) -> Grid:
        options, axis = self.options, Axis(x)
        if x[0] == x[-1]:
            raise refusal("data.x_constant")
        if not options.is_dyadic:
            return DataGrid(axis, options.through and options.through[0], options.spacing)
        if options.max_level is None and len(x) > 2**MAX_LEVEL:
            raise refusal("option.kink_level_needed", most=2**MAX_LEVEL, level=MAX_LEVEL)
        return DyadicGrid(
            axis, (len(x) - 1).bit_length() if options.max_level is None else options.max_level
        )

    def most_kinks(self, grid: Grid, n_aside: int) -> int:
        """How many knots the rows have room for; below 0 if not even for a line."""
        most = self.n - n_aside - self.options.criterion.spare_rows - 2 - self.extra
        if isinstance(grid, DataGrid):
            most = min(most, grid.spacing.most(len(grid.edges) - 1))
        return most

    def _counts(self, most: int) -> range:
        """The numbers of knots to choose among, where there is room for ``most``."""
        count, bound = self.options.n_kinks, self.options.max_kinks
        if (count or 0) > most:
            raise refusal("option.kinks_without_room", count=count or 0, most=most)
        if count is None:
            return range(min(most, default_count(self.n) if bound is None else bound) + 1)
        return range(count, count + 1)

    def _incumbent(self, data: SplineData, grid: Grid, n_aside: int) -> Incumbent:
        """A new search of these rows."""
        options, counts = self.options, self._counts(self.most_kinks(grid, n_aside))
        weight = float(nonzero_weights(self.n, np.array([n_aside]))[0]) if n_aside else 0.0
        penalties = KinkPenalties(
            options.criterion, grid, self.n, self.extra + n_aside, weight, options.tables
        )
        floor = self.rounding + self.n * (grid.map.error_bound * np.ptp(self.y)) ** 2
        if data.rho or data.coef.size or data.pin:  # each value is then made from several
            pinned = abs(data.pin[1]) if data.pin else 0
            parts = np.abs(data.covariates) @ np.abs(data.coef) + pinned
            floor = _FILTERED_ROUNDING * (floor + rounding_rss(parts))
        floor = float(floor * self.weights.mean())
        incumbent = Incumbent(
            data, penalties, counts, floor, self.unit, self.control, options.budgets
        )
        if incumbent.best.rank < counts[0] + 2:
            raise refusal("option.kink_grid_too_coarse", count=counts[0])
        if len(counts) == 1:
            require_finite(incumbent.best.row.factor)
        return incumbent

    def _freed(self, incumbent: Incumbent) -> Spline:
        """The incumbent's best spline after its knots were freed, where the options allow that.

        Rates are published with their knots on the years, so they stay there unless freeing saves
        a knot or pays for the places that it fits.
        """
        held, choice = incumbent.best, self.options.free_knots
        if self.options.is_dyadic or choice is False:
            return held
        seen = dict(incumbent.scores)
        if incumbent.max_kinks:
            Freeing(incumbent).run()
        freed = incumbent.best
        if choice is None and self.scale.name == "log" and len(freed.knots) >= len(held.knots):
            price = FREE_KNOT_PRICE * len(freed.knots) / (self.n - int(freed.row.dimension[0]))
            if freed.score * (1 + price) >= held.score:
                incumbent.best, incumbent.scores = held, seen
        return incumbent.best

    def _searched(self, data: SplineData, grid: Grid, aside: Ints) -> KinkFit:
        """The best line at the data's own coefficients of any covariates, which it then refits."""
        incumbent = self._incumbent(data, grid, len(aside))
        search = KinkSearch(incumbent)
        is_proved = search.run()
        if data.coef.size:
            incumbent.best = incumbent.fit(incumbent.best.knots, freed=True)
        spline = self._freed(incumbent)
        require_finite(spline.row.factor)
        hindrance = (
            notice("part.kink_memory", dyadic=self.options.is_dyadic)
            if search.out_of_memory
            else None
        )
        return KinkFit(
            incumbent, spline, aside, math.inf if is_proved else incumbent.least(), hindrance
        )

    def solve(self, rho: float = 0.0, aside: Ints = NO_ROWS) -> KinkFit:
        """The best line under this ``rho``, without the rows ``aside``.

        With covariates it is only a good one, from fitting them and the knots in turn.
        """
        kept = np.delete(np.arange(self.n), aside) if aside.size else slice(None)
        y, weights, covariates = self.y[kept], self.weights[kept], self.covariates[kept]
        grid, pin = self._grid(self.x), None
        u = grid.u[kept]
        if u[0] == u[-1]:
            raise refusal("data.x_constant")
        if self.options.through is not None:
            place, value = self.options.through
            height = math.log(value) if self.scale.name == "log" else value
            pin = float(grid.map(place)[0]), (height - self.centre) * self.size
        after = aside - np.arange(len(aside))  # among the kept rows, the next after each outlier
        firsts = np.union1d([0], after[after < len(u)])
        data = SplineData(u, y, weights, covariates, np.zeros(len(self.sizes)), firsts, rho, pin)
        if not data.coef.size:
            return self._searched(data, grid, aside)
        if data.regress(grid.around(np.empty(0)))[3] < data.coef.size:
            raise refusal("data.kink_covariates_redundant")
        count = min(FIRST_KNOTS, self._counts(self.most_kinks(grid, len(aside)))[-1])
        # A knot among outliers alone would have no rows to settle its height.
        knots = np.intersect1d(grid.spread_knots(count), np.unique(u)[1:-1])
        data = replace(data, coef=data.regress(grid.around(knots))[1])
        best = self._searched(data, grid, aside)
        for _ in range(MOST_TURNS):
            if self.control.expired():
                break
            held, best = best, min(best, self._searched(best.data, grid, aside), key=score_of)
            if best.spline.score >= held.spline.score * (1 - LEAST_GAIN / self.n):
                break
        return replace(best, least=0.0, hindrance=notice("part.kink_covariates"))

    def proved(self, fit: KinkFit) -> KinkFit:
        """A fit with covariates after a search of subsets, if the problem is small enough."""
        if not self.sizes.size or (found := best_subset(fit.incumbent)) is None:
            return fit
        knots, least = found
        incumbent = self._incumbent(fit.data, fit.incumbent.grid, len(fit.aside))
        incumbent.best = incumbent.fit(knots, freed=True)
        rival = KinkFit(incumbent, self._freed(incumbent), fit.aside, 0.0)
        return replace(min(rival, fit, key=score_of), least=least, hindrance=None)


def score_of(fit: KinkFit) -> float:
    return fit.spline.score
