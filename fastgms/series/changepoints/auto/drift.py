"""Drift as a rival to the best model in segments. See "Drift" in docs/changepoints.md.

A drift that wins is taken off the series as a season is, and what is left is searched for steps.
"""

import math
from dataclasses import replace
from operator import itemgetter

import numpy as np

from fastgms.series.changepoints.auto.candidates import Candidate, posed
from fastgms.series.changepoints.auto.kalman import DriftFit, Walk, fit_drift
from fastgms.series.changepoints.auto.prominence import prominent
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.doubts import LEVEL_PRICE, SHARP
from fastgms.series.changepoints.means.segments import describe, noise_variance
from fastgms.series.changepoints.preparation import Drift, timeline_of
from fastgms.series.changepoints.problem import SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries

_LONGEST_GAP = 1000  # in usual steps; after that, the level is as good as unknown
_CHANCE = 16.0  # times the root of their number: the most that false changes gain on a true drift
_SMOOTH = 0.3  # the slope's usual step over its spread; noise and counters have over 1
_TRACING = 3  # segments that trace a curve have over this many changes for each prominent one
_WANDERING = 0.95  # from this rho on, dependent noise only imitates a drift


def _fitted(trials: Trials, found: Candidate) -> tuple[float, Drift, DriftFit]:
    """The drift of a candidate's values, in their units, after its deviance in those units."""
    problem, scaled = found.fit.problem, found.fit.problem.scaled
    timeline, y = timeline_of(scaled.series), scaled.y[:, 0]
    gaps = np.diff(timeline.axis.since(timeline.axis.values[0]), prepend=0)
    gaps = np.minimum(gaps / (np.median(gaps[gaps > 0]) if gaps.any() else 1), _LONGEST_GAP)
    weights = np.ones(scaled.n) if scaled.weights is None else scaled.weights
    walk = Walk(y - np.median(y), weights, gaps, np.arange(scaled.n) == 0)
    floor, spikes = problem.offset + scaled.floor(False), trials.options.outliers is not False
    fit = fit_drift(walk, floor, spikes, lambda: trials.is_late)
    size = float(scaled.scales[0])
    drift = Drift(timeline.times("x"), fit.curve / size, fit.jump_error / size)
    before = LEVEL_PRICE * found.model.fitted_before + 2 * found.model.weight_before
    return fit.deviance + scaled.n * math.log(scaled.unit) + before, drift, fit


def _without_season(trials: Trials, found: Candidate) -> Candidate:
    """A fit of steps to the values with their season left in, on the same rows and weights."""
    treatment = found.treatment._replace(season=())
    values, model = posed(found.series, treatment, found.model)
    rows = replace(found.fit.problem.scaled.series, y=values.series.y)
    return Candidate(found.series, treatment, model, trials.one(ScaledSeries(rows), model))


def _allowance(rival: SeriesFit, n_jumps: int) -> float:
    """By how much a drift with so many jumps may fit worse than its ``rival``, and still win.

    Segments follow a true drift nearly as well as its own model, and by chance better. So a drift
    is allowed what the criterion leaves uncharged of each change that it explains away, as far as
    chance reaches, but nothing for a plain step that is too sharp for it to have made. One that
    explains none away must be clearly the better model.
    """
    problem, surplus = rival.problem, len(rival.cuts) - n_jumps
    if problem.model.rho >= _WANDERING:
        return 4 * math.log(problem.scaled.n)
    if surplus <= 0:
        return -2 * math.log(problem.scaled.n)
    if problem.is_plain:
        means, _, rss = describe(problem.scaled.y[:, 0], rival.cuts)
        sharp = np.diff(means) ** 2 * (problem.scaled.n - len(means)) >= SHARP * rss
        surplus = min(surplus, int(np.sum(~sharp)))
    return min(LEVEL_PRICE * problem.step * surplus, _CHANCE * math.sqrt(surplus))


def _is_traced(trials: Trials, found: Candidate) -> bool:
    """Whether segments only trace a smooth curve that has almost no noise.

    They then fit better than any drift, but few of their many changes are prominent.
    """
    slopes = np.diff(found.fit.problem.scaled.y[:, 0])
    steps, spread = np.abs(np.diff(slopes)), np.abs(slopes - np.median(slopes))
    is_smooth = bool(np.median(steps) < _SMOOTH * np.median(spread))
    return is_smooth and _TRACING * len(prominent(trials, found).cuts) < len(found.fit.cuts)


def drifting(trials: Trials, found: Candidate) -> Candidate | None:
    """Steps on top of a drift, if they beat the fit that was ``found``, or that traces a curve."""
    treatment, problem = found.treatment, found.fit.problem
    n, series = problem.scaled.n, problem.scaled.series
    is_perfect = found.fit.outcome.score <= 2 * problem.floor
    if not trials.may_drift or treatment.scale.name == "rank" or is_perfect or trials.is_late:
        return None
    starts = [found]
    if treatment.season and trials.options.periods is None:  # a drift can pass for slow waves
        starts.append(_without_season(trials, found))
    fits = [(*_fitted(trials, one), one) for one in starts]
    deviance, drift, fit, start = min(fits, key=itemgetter(0))
    bar = n * math.log(found.fit.criterion) + _allowance(found.fit, len(fit.cuts))
    if deviance >= bar and not _is_traced(trials, found):
        return None
    used = series.used(np.arange(len(series.y)))
    aside = np.union1d(treatment.aside, used[fit.outliers])
    start = start._replace(treatment=start.treatment._replace(drift=drift, aside=aside))
    values, model = posed(start.series, start.treatment, start.model)
    kept = replace(series, y=values.series.y, rows=np.delete(used, fit.outliers))
    # A drift can follow every row, and then leaves far less than the error of a jump's size.
    lacking = max(drift.jump_error**2 - noise_variance(np.array(kept.values)), 0.0)
    model = replace(model, resolution=max(model.resolution, math.sqrt(12 * lacking)))
    steps = trials.one(ScaledSeries(kept), model)
    return start._replace(model=model, fit=steps) if steps.criterion < np.inf else None
