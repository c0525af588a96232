"""Chooses the autocorrelation and the outliers of a broken line, in turn with its knots.

Each choice gets an exact search, and the criterion compares them. Which are tried is a heuristic.
"""

import numpy as np

from fastgms.errors import InputError
from fastgms.numerics.arrays import Ints
from fastgms.penalty.scores import criteria
from fastgms.penalty.weights import default_count, nonzero_weights
from fastgms.series.dependence import RHOS, lag_correlation, nearest_rho
from fastgms.series.kinks.budgets import MOST_TURNS
from fastgms.series.kinks.doubts import leaps
from fastgms.series.kinks.lines import interpolate
from fastgms.series.kinks.problem import NO_ROWS, KinkFit, KinkJob, score_of
from fastgms.tables.axis import Axis

_GRID = sorted((0.0, *RHOS))
_SUSPECT = 3.0  # standard deviations; a row that leaps so far is left out of the first fit


def _under_noise(job: KinkJob, aside: Ints) -> KinkFit:
    """The best fit without these rows, at the best ``rho`` if the noise may be dependent.

    Knots hide dependence and their lack invents it, so the climb starts both from no ``rho`` and
    from that of the residuals of one line. Too many knots make residuals alternate, so a negative
    ``rho`` is tried only if those do.
    """
    fits = {0.0: job.solve(0.0, aside)}
    if job.options.noise == "iid" or not score_of(fits[0.0]):
        return fits[0.0]
    data, ends = fits[0.0].incumbent.data, fits[0.0].edges[[0, -1]]
    values, coef, *_ = data.regress(ends)
    line = interpolate(data.u, ends, values) + data.covariates @ coef
    guess = nearest_rho(lag_correlation(data.whitened(data.y - line)))
    grid = [rho for rho in _GRID if rho >= 0 or guess < 0]
    for rho in (0.0, guess):
        previous = None
        while rho != previous:
            at, previous = grid.index(rho), rho
            for other in grid[max(at - 1, 0) : at + 2]:
                if other not in fits and not job.control.expired():
                    fits[other] = job.solve(other, aside)
                if other in fits and (
                    rho not in fits or score_of(fits[other]) < score_of(fits[rho])
                ):
                    rho = other
    return min(fits.values(), key=score_of)


def _outliers_of(job: KinkJob, fit: KinkFit, most: int) -> Ints:
    """The rows whose loss would lower the criterion most, if the line stayed as it is."""
    data, spline = fit.data, fit.spline
    line = interpolate(fit.incumbent.grid.map(Axis(job.x)), fit.edges, spline.values)
    squares = job.weights * (job.y - line - job.covariates @ data.coef) ** 2
    order = np.argsort(-squares, kind="stable")
    dimension = int(spline.row.dimension[0]) - len(fit.aside)
    counts = np.arange(min(most, job.n - dimension - job.options.criterion.spare_rows) + 1)
    weight = (
        spline.row.weight[0] - fit.incumbent.penalties.extra_weight + nonzero_weights(job.n, counts)
    )
    factor = fit.incumbent.penalties.criterion.table(job.n, dimension + counts, weight).factor
    left = np.maximum(np.cumsum(squares[order][::-1])[::-1][counts], fit.incumbent.floor)
    return np.sort(order[: criteria(left, factor).argmin()])


def best_fit(job: KinkJob) -> KinkFit:
    """The best line that is found under the job's options on its noise."""
    fits: dict[tuple[int, ...], KinkFit] = {(): _under_noise(job, NO_ROWS)}
    if job.options.outliers and score_of(fits[()]):
        rows, most = fits[()].data.rows, min(default_count(job.n), job.n // 4)
        # Knots can follow a spike and hide it, so one start leaves out all that might be one.
        sizes = np.abs(leaps(rows))
        suspects = np.argsort(-sizes, kind="stable")[: min(most, int(np.sum(sizes > _SUSPECT)))]
        for aside in (np.sort(suspects), NO_ROWS):
            for _ in range(MOST_TURNS):
                if (key := tuple(aside.tolist())) not in fits:
                    if job.control.expired():
                        break
                    try:
                        fits[key] = _under_noise(job, aside)
                    except InputError:  # too few rows or places are left
                        break
                aside = _outliers_of(job, fits[key], most)
                if tuple(aside.tolist()) in fits:
                    break
    return job.proved(min(fits.values(), key=score_of))
