"""Whether a fit's changes can be believed, and which of them matter if not.

They can if the fit leaves only noise behind. Where no model does, being significant means little.
"""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.checks import is_white
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.levels import residuals_of, whitened_noise
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.scales import LINEAR

_BEYOND_DOUBT = 2.0  # times the most that a change gains on noise alone
_ROWS_EACH = 15  # for each parameter of a segment; shorter segments hide any structure
PROMINENCE = 0.01  # the share of the variance that a change must explain, unless it is clear
_WINDOW = 8  # rows on either side of a jump; fewer would take a short burst for one
_NEARBY = 64  # rows on either side that show how the series wanders
_CLEAR = 6.0  # times the usual jump nearby; noise and random walks stay under it


def is_crowded(fit: SeriesFit) -> bool:
    """Whether a quarter of the segments are too short to show what their model leaves."""
    lengths = np.diff(fit.cuts, prepend=0, append=fit.problem.scaled.n)
    return bool(np.quantile(lengths, 0.25) < _ROWS_EACH * (1 + fit.problem.model.trend))


def _is_adequate(fit: SeriesFit) -> bool:
    """Whether the fit is perfect, or leaves white noise.

    Short lines and short stretches of persistent noise can trace anything, so theirs must be long.
    """
    problem, scaled, residuals = fit.problem, fit.problem.scaled, residuals_of(fit)
    if scaled.sum_of_squares(residuals) <= problem.floor:
        return True
    least = (problem.offset + scaled.floor(problem.model.trend)) / scaled.n
    is_shown = not (problem.model.trend or problem.model.rho > 0) or not is_crowded(fit)
    return is_shown and is_white(whitened_noise(fit, residuals)[:, 0], least, len(fit.cuts))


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
    sparing = replace(found.model, share=PROMINENCE)
    fewer = trials.structure(best.problem.scaled, sparing, dependent=False)
    if sure > len(fewer.cuts):
        return best
    fewer = with_clear_jumps(trials, sparing, fewer, best)
    return fewer if len(fewer.cuts) < len(best.cuts) else best
