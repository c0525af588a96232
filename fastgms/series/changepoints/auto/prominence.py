"""Whether a fit's changes can be believed, and which of them matter if not.

They can if the fit leaves only noise behind. Where no model does, being significant means little.
"""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.trials import WANDERING, Trials
from fastgms.series.changepoints.doubts import is_large
from fastgms.series.changepoints.levels import coefficients, residuals_of
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.preparation import Treatment, treated
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.scales import LINEAR

_BEYOND_DOUBT = 2.0  # times the most that a change gains on noise alone
_LAGS = 12
_NOTABLE_CORRELATION = 0.15  # the grid of rho alone can leave 0.05
_BLOCKS, _SHORTEST_BLOCK = 8, 10
_NOTABLE_RATIO = 4.0  # between the variances of two blocks
_SHARP_JUMP = 2.0  # in standard deviations of the noise
_BLUNT_SHARE = 0.1  # of the changes, which may be smaller jumps than that
_ROWS_EACH = 15  # for each parameter of a segment; shorter segments hide any structure
PROMINENCE = 0.01  # the share of the variance that a change must explain, unless it is clear
_WINDOW = 8  # rows on either side of a jump; fewer would take a short burst for one
_NEARBY = 64  # rows on either side that show how the series wanders
_CLEAR = 6.0  # times the usual jump nearby; noise and random walks stay under it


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
    notable = variances.max() > _NOTABLE_RATIO * variances.min()
    return bool(notable) and is_large(statistic, count - 1)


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


def _believable(fit: SeriesFit) -> int:
    """How many changes stand beyond doubt: none, if the fit leaves more than noise."""
    if not _is_adequate(fit):
        return 0
    path, _, losses = merge_path(fit.problem.rows(), fit.cuts)
    variance = (path[-1] + fit.problem.offset) / fit.problem.scaled.y.size
    price = (2 * math.log(fit.problem.scaled.n) + fit.problem.step) * variance
    return int(np.sum(losses > _BEYOND_DOUBT * price))


def clear_jumps(values: Floats, cuts: Ints) -> Ints:
    """The cuts where some column of ``values`` jumps far more than it does at the places nearby.

    A jump is the difference between the means of the windows on either side of a place. Its usual
    size takes in both noise and wander, and does not depend on anything far away.
    """
    cuts = cuts[(cuts >= 2 * _WINDOW) & (cuts <= len(values) - 2 * _WINDOW)]
    sums = np.cumsum(np.vstack([np.zeros_like(values[:1]), values]), axis=0)
    jumps = sums[2 * _WINDOW :] - 2 * sums[_WINDOW:-_WINDOW] + sums[: -2 * _WINDOW]
    clear = np.zeros(len(cuts), bool)
    for i, at in enumerate(cuts - _WINDOW):
        nearby = np.vstack(
            [jumps[max(at - _NEARBY, 0) : at - _WINDOW + 1], jumps[at + _WINDOW : at + _NEARBY + 1]]
        )
        clear[i] = (jumps[at] ** 2 > _CLEAR**2 * np.mean(nearby**2, axis=0)).any()
    return cuts[clear]


def with_clear_jumps(
    trials: Trials, model: Model, fit: SeriesFit, significant: SeriesFit
) -> SeriesFit:
    """``fit``, in which each change explains ``model.share`` of the variance, or a finer one.

    A huge change makes that share a high bar. So if the fit leaves out a clear jump of the
    ``significant`` one, the share is lowered to half of what that jump explains.
    """
    scaled = fit.problem.scaled
    missed = clear_jumps(residuals_of(fit), np.setdiff1d(significant.cuts, fit.cuts))
    if not missed.size or trials.is_late:
        return fit
    cuts = np.union1d(fit.cuts, missed)
    losses = merge_path(fit.problem.rows(), cuts)[2][cuts.searchsorted(missed)]
    share = min(model.share, losses.min() / 2 / scaled.total())
    return trials.structure(scaled, replace(model, share=share), dependent=False)


def prominent(trials: Trials, found: Candidate) -> SeriesFit:
    """The candidate's own fit if its changes can be believed, or else one with fewer."""
    best, treatment = found.fit, found.treatment
    # The criterion's own model is believed as it is. Any other must leave only noise.
    is_given = treatment.scale == LINEAR and not (treatment.aside.size or found.is_reweighted)
    if (is_given and best.problem.model.is_bare) or trials.is_late or not best.cuts.size:
        return best
    if (sure := _believable(best)) == len(best.cuts):
        return best
    # The share is of the variance with any season in it, but without the outliers.
    scaled, share = best.problem.scaled, PROMINENCE
    if treatment.season and (own := scaled.total()):
        whole = treated(found.series, Treatment(treatment.scale))[0].y
        whole = scaled.series.used(whole) * scaled.scales[0]
        share *= max(1.0, scaled.total(whole[:, None]) / own)
    sparing = replace(found.model, share=share)
    fewer = trials.structure(scaled, sparing, dependent=False)
    if sure > len(fewer.cuts):
        return best
    fewer = with_clear_jumps(trials, sparing, fewer, best)
    # A wandering fit strays from the data, so it loses a tie.
    wins = len(fewer.cuts) < len(best.cuts) + (best.problem.model.rho >= WANDERING)
    return fewer if wins else best
