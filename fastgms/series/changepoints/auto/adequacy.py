"""Whether a fit leaves noise alone behind, so that its significant changes can be believed."""

import math

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.auto.trials import WANDERING
from fastgms.series.changepoints.coefficients import coefficients, residuals_of
from fastgms.series.changepoints.doubts import is_large
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.problem import SeriesFit

_BEYOND_DOUBT = 2.0  # times the most that a change gains on noise alone
_LAGS = 12
_NOTABLE_CORRELATION = 0.15  # the grid of rho alone can leave 0.05
_BLOCKS, _SHORTEST_BLOCK = 8, 10
_NOTABLE_RATIO = 4.0  # between the variances of two blocks
_SHARP_JUMP = 2.0  # in standard deviations of the noise
_BLUNT_SHARE = 0.1  # of the changes, which may be smaller jumps than that
_ROWS_EACH = 15  # for each parameter of a segment; shorter segments hide any structure


def _is_dependent(noise: Floats) -> bool:
    """Whether the noise fails Box and Pierce's test, with a correlation large enough to matter."""
    lags = range(1, min(_LAGS, len(noise) // 4) + 1)
    found = np.array([np.vdot(noise[lag:], noise[:-lag]) for lag in lags]) / np.vdot(noise, noise)
    notable = np.abs(found).max(initial=0) > _NOTABLE_CORRELATION
    return bool(notable) and is_large(noise.size * float(found @ found), len(found))


def _is_uneven(noise: Floats, least: float) -> bool:
    """Whether blocks of rows fail Bartlett's test of equal variances, by a ratio that matters.

    ``least`` is added to each variance, so that a block without noise does not decide.
    """
    if (count := min(_BLOCKS, len(noise) // _SHORTEST_BLOCK)) < 2:
        return False
    variances = np.array([np.mean(block**2) for block in np.array_split(noise, count)]) + least
    statistic = noise.size * (np.log(variances.mean()) - np.log(variances).mean())
    return bool(variances.max() > _NOTABLE_RATIO * variances.min()) and is_large(
        statistic, count - 1
    )


def _only_bends(fit: SeriesFit, deviation: float) -> bool:
    """Whether several of the lines meet, as those that follow a smooth curve do."""
    scaled, cuts = fit.problem.scaled, fit.cuts
    found = coefficients(scaled, fit.problem.model, cuts, NO_MARKS)
    fitted, time = scaled.series.used(found.fitted), scaled.series.used(scaled.time.values)
    carried = fitted[cuts - 1] + found.coef[:-1, :, 1] * (time[cuts] - time[cuts - 1])[:, None]
    jumps = np.abs((fitted[cuts] - carried) * scaled.scales).max(axis=1)
    return bool(np.quantile(jumps, _BLUNT_SHARE) < _SHARP_JUMP * deviation)


def _is_adequate(fit: SeriesFit) -> bool:
    """Whether the segments are long, and their residuals white and of even variance.

    Lines must also have real jumps between them. A perfect fit is always adequate.
    """
    problem, residuals = fit.problem, residuals_of(fit)
    scaled, model = problem.scaled, problem.model
    if scaled.sum_of_squares(residuals) <= problem.floor:
        return True
    if np.median(np.diff(fit.cuts, prepend=0, append=scaled.n)) < _ROWS_EACH * (1 + model.trend):
        return False
    noise = residuals * (1.0 if scaled.weights is None else np.sqrt(scaled.weights)[:, None])
    if model.rho:
        noise[1:] -= model.rho * residuals[:-1]
        noise = np.delete(noise, np.append(0, fit.cuts), axis=0)
    if model.rho >= WANDERING or not noise.any() or _is_dependent(noise):
        return False
    if _is_uneven(noise, (problem.offset + scaled.floor(model.trend)) / scaled.n):
        return False
    lines = model.trend and scaled.series.covariates is None
    return not (lines and _only_bends(fit, float(residuals.std())))


def believable(fit: SeriesFit) -> int:
    """How many changes stand beyond doubt: none, if the fit leaves more than noise."""
    if not _is_adequate(fit):
        return 0
    path, _, losses = merge_path(fit.problem.rows(), fit.cuts)
    variance = (path[-1] + fit.problem.offset) / fit.problem.scaled.y.size
    price = (2 * math.log(fit.problem.scaled.n) + fit.problem.step) * variance
    return int(np.sum(losses > _BEYOND_DOUBT * price))
