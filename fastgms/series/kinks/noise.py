"""Chooses the autocorrelation and the outliers of a broken line, in turn with its knots.

Each choice gets an exact search, and the criterion compares them. Which are tried is a heuristic.
Where the options leave it open, the plain line stands unless it shows a sign of either.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastgms.errors import InputError
from fastgms.numerics.arrays import Ints
from fastgms.penalty.scores import criteria
from fastgms.penalty.weights import default_count, nonzero_weights
from fastgms.series.dependence import FEWEST_TESTED, RHOS, lag_correlation, nearest_rho
from fastgms.series.kinks.budgets import MOST_TURNS
from fastgms.series.kinks.doubts import leaps, seems_dependent, spikes
from fastgms.series.kinks.lines import interpolate
from fastgms.series.kinks.problem import NO_ROWS, KinkFit, KinkJob, score_of
from fastgms.tables.axis import Axis

_GRID = sorted((0.0, *RHOS))
_SUSPECT = 3.0  # standard deviations; a row that leaps so far is left out of the first fit
_FAINT_SPIKE = 1.0  # standard deviations beyond the largest leap of noise: worth a search
_NEAR_END = 4  # steps; a kink with fewer after it may rest on the last point


def _under_noise(job: KinkJob, aside: Ints) -> KinkFit:
    """The best fit without these rows, at the best ``rho`` if the noise may be dependent.

    Knots hide dependence and their lack invents it, so the climb starts both from no ``rho`` and
    from that of the residuals of one line. Too many knots make residuals alternate, so a negative
    ``rho`` is tried only if those do.
    """
    fits = {0.0: job.solve(0.0, aside)}
    if not job.serial or not score_of(fits[0.0]):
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


def _without_spikes(job: KinkJob, plain: KinkFit) -> KinkFit:
    """The best of the ``plain`` fit and those that set some rows aside."""
    fits: dict[tuple[int, ...], KinkFit] = {(): plain}
    most = min(default_count(job.n), job.n // 4)
    # Knots can follow a spike and hide it, so one start leaves out all that might be one.
    sizes = np.abs(leaps(plain.data.rows))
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
    return min(fits.values(), key=score_of)


def _doubtful_rows(job: KinkJob, fit: KinkFit) -> Iterator[Ints]:
    """Rows that may not make a kink by themselves, whatever the criterion says.

    A 0 between other rates has only a made-up log. The last point looks the same as a spike would.
    """
    is_zero = np.pad((job.series.values == 0) & (job.scale.name == "log"), 1)
    yield np.flatnonzero(is_zero[1:-1] & ~is_zero[:-2] & ~is_zero[2:])
    near = _NEAR_END if len(fit.data.u) >= FEWEST_TESTED else _NEAR_END // 2
    if job.x[-1] != job.x[-2] and (fit.spline.knots > fit.data.u[-1 - near]).any():
        yield np.array([job.n - 1])


def _without_doubtful(job: KinkJob, fit: KinkFit) -> KinkFit:
    """The fit without those rows, where it then has fewer kinks."""
    for rows in _doubtful_rows(job, fit):
        if len(aside := np.union1d(fit.aside, rows)) > len(fit.aside) and len(fit.spline.knots):
            with contextlib.suppress(InputError):  # too few rows or places are left
                other = _unless_late(job, job.solve(fit.data.rho, aside))
                fit = min(fit, other, key=lambda one: len(one.spline.knots))
    return fit


def _cleaned(job: KinkJob) -> KinkFit:
    """The job's best fit, without outliers where the options ask for that or the rows show any."""
    options, fit = job.options, _under_noise(job, NO_ROWS)
    if options.outliers is False or options.is_dyadic:
        return _unless_late(job, fit) if job.serial else fit
    is_spiky = job.n >= FEWEST_TESTED and spikes(fit.data.rows).max() > _FAINT_SPIKE
    is_wanted = options.outliers or is_spiky
    if is_wanted and score_of(fit):
        fit = _without_spikes(job, fit)
    fit = _without_doubtful(job, fit)
    return _unless_late(job, fit) if is_wanted or job.serial else fit


def _unless_late(job: KinkJob, fit: KinkFit) -> KinkFit:
    """The fit, without its proof if time ran out while rivals were still to be tried."""
    return replace(fit, least=0.0, hindrance=None) if job.control.expired() else fit


def best_fit(job: KinkJob) -> tuple[KinkJob, KinkFit]:
    """The best line that is found under the options on the noise, and the job that it is of."""
    options, fit = job.options, _cleaned(job)
    count = len(fit.spline.knots)
    # Too few kinks also leave correlated residuals, and tied rows have no order.
    is_open = options.noise is options.n_kinks is None and count != options.max_kinks
    is_open &= not options.is_dyadic and bool((job.x[1:] != job.x[:-1]).all())
    if is_open and seems_dependent(fit.data.rows, fit.edges, fit.spline):
        serial = KinkJob(job.series, options, job.control, serial=True)
        with contextlib.suppress(InputError):
            rival = fit if job.control.expired() else _cleaned(serial)
            if rival.data.rho and score_of(rival) < score_of(fit):
                job, fit = serial, rival
        fit = _unless_late(job, fit)
    return job, job.proved(fit)
