"""Models tried out with a pass or two each, and compared by the criterion."""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Ints
from fastgms.runtime.threads import thread_map
from fastgms.series.changepoints.levels import residuals_of
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.problem import Model, Problem, Run, SeriesFit, best_of
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.changepoints.search import Outcome
from fastgms.series.changepoints.serial import AR1_MIN_LENGTH, guess_rho
from fastgms.series.dependence import RHOS, nearest_rho
from fastgms.tables.series import CheckedSeries

SHORTEST_LINE = 5  # points; a line through fewer takes up a single outlier
_CHANCE = 2.0  # standard errors; a smaller autocorrelation cannot pay for its parameter
_SLOPE_SURCHARGE = 0.5  # where changes must explain a share of the variance, slopes this part of it
_LONG = 200  # rows in a segment, on average, that cannot hide dependence
_FEWEST_DRIFTING = 20  # rows; with fewer, any two levels pass for a drift
_WIDE = 16  # columns, from which trials are quick
_RHO_ROUNDS = 4


def _likely_rho(fit: SeriesFit, cuts: Ints) -> float:
    """The ``rho`` on the grid that the residuals at these cuts suggest; 0 if chance explains it."""
    residuals = residuals_of(fit, cuts=cuts)
    before = residuals[:-1].copy()
    before[cuts - 1] = 0.0
    squares = float(np.vdot(before, before))
    slope = float(np.vdot(before, residuals[1:])) / squares if squares else 0.0
    return nearest_rho(slope) if abs(slope) * residuals.size**0.5 > _CHANCE else 0.0


def _with_slope_surcharges(fit: SeriesFit) -> float:
    """The criterion, with each slope also charged a part of the surcharge for a change."""
    problem = fit.problem
    if not problem.model.trend or fit.criterion == np.inf:
        return fit.criterion
    surcharges = _SLOPE_SURCHARGE * problem.surcharge * (len(fit.cuts) + 1)
    return fit.criterion + surcharges * problem.table.factor[len(fit.cuts)] * problem.scaled.unit


class Trials:
    """Fits models without a proof, and without the caller's bounds on the number of changes.

    ``quick`` trials are for a table of many columns. They leave lines and long waves to the drift,
    and try only one ``rho``.
    """

    def __init__(self, series: CheckedSeries, options: ChangepointOptions, run: Run) -> None:
        self.options, self.run = replace(options, n_changes=None, max_changes=None), run
        # A caller who names the noise, or which changes count, has asked for segments.
        is_open = options.noise is options.min_share is options.n_changes is None
        is_simple = series.covariates is None and series.n_used >= _FEWEST_DRIFTING
        self.may_drift = options.kind.automatic and is_open and is_simple
        self.quick = self.may_drift and series.y.size >= _WIDE * len(series.y)

    def one(self, scaled: ScaledSeries, model: Model) -> SeriesFit:
        """A good fit of this model. Its criterion is infinite if the series is too short for it."""
        problem = Problem(scaled, model, self.options)
        if problem.obstacle():
            return SeriesFit(problem, Outcome(None, np.inf))
        return problem.solve(self.run, prove=False)

    @property
    def is_late(self) -> bool:
        """Whether time is up, so that no further kind of model is to be tried."""
        return self.run.control.expired()

    def _with_noise(self, iid: SeriesFit) -> list[SeriesFit]:
        """The fit ``iid``, and fits of its shape with AR(1) noise at promising values of ``rho``.

        Changes hide dependence and their lack invents it, so ``rho`` and the cuts are fitted in
        turn from two starts: the cuts of ``iid``, and none. Then the best ``rho`` moves along the
        grid while that helps.
        """
        scaled, model, fits = iid.problem.scaled, iid.problem.model, {0.0: iid}
        model = replace(model, min_length=max(model.min_length, AR1_MIN_LENGTH))
        if self.quick:
            rho = nearest_rho(guess_rho(scaled.y[:, 0])) if _likely_rho(iid, iid.cuts) else 0.0
            return [iid, self.one(scaled, replace(model, rho=rho))] if rho else [iid]
        for cuts in (iid.cuts, NO_MARKS):
            if not cuts.size and len(fits) == 1 and scaled.n > _LONG * (len(iid.cuts) + 1):
                break
            fit = iid
            for _ in range(_RHO_ROUNDS):
                if self.is_late or (rho := _likely_rho(fit, cuts)) in fits:
                    break
                fit = fits[rho] = self.one(scaled, replace(model, rho=rho))
                if fit.criterion == np.inf:
                    break
                cuts = fit.cuts
        while rho := best_of(list(fits.values())).problem.model.rho:
            near = RHOS[max(RHOS.index(rho) - 1, 0) : RHOS.index(rho) + 2]
            if self.is_late or not (untried := [other for other in near if other not in fits]):
                break
            fits |= {other: self.one(scaled, replace(model, rho=other)) for other in untried}
        return list(fits.values())

    def best(self, scaled: ScaledSeries, model: Model, dependent: bool = True) -> SeriesFit:
        """A good fit within what the options leave open: shape and noise, noise alone, or none."""
        if self.options.kind.automatic:
            return self.structure(scaled, model, dependent)
        iid = self.one(scaled, model)
        serial = dependent and self.options.noise == "ar1" and 0 < iid.criterion < np.inf
        return best_of(self._with_noise(iid)) if serial else iid

    def structure(self, scaled: ScaledSeries, model: Model, dependent: bool = True) -> SeriesFit:
        """The best of steps and lines, with independent noise or, if allowed, dependent."""
        lines = replace(model, trend=True, min_length=max(model.min_length, SHORTEST_LINE))
        # Slopes weigh as much as a change, so that a small step is not taken for a line.
        lines = replace(lines, weight_before=model.weight_before + math.log(scaled.n))
        has_lines = not self.quick and (scaled.edges is None or scaled.edges[1:-1].any())
        shapes = [model, lines] if has_lines else [model]

        dependent &= self.options.noise != "iid"

        def family(shape: Model) -> list[SeriesFit]:
            iid = self.one(scaled, shape)
            serial = dependent and scaled.weights is None and 0 < iid.criterion < np.inf
            return self._with_noise(iid) if serial else [iid]

        families = thread_map(family, shapes, self.run.n_threads, self.run.control.cancel)
        return min((best_of(fits) for fits in families), key=_with_slope_surcharges)
