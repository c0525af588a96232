"""Which changes matter where no model fits, so that being significant means little."""

from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.auto.adequacy import believable
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.trials import WANDERING, Trials
from fastgms.series.changepoints.coefficients import residuals_of
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.preparation import Treatment, treated
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.scales import LINEAR

PROMINENCE = 0.01  # the share of the variance that a change must explain, unless it is clear
_WINDOW = 8  # rows on either side of a jump; fewer would take a short burst for one
_NEARBY = 64  # rows on either side that show how the series wanders
_CLEAR = 6.0  # times the usual jump nearby; noise and random walks stay under it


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
    if (sure := believable(best)) == len(best.cuts):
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
