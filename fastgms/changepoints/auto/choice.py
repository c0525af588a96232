"""The choice of a model from the data, for ``model="auto"`` in docs/changepoints.md.

The data are first brought nearer to Gaussian noise: counts by their square roots, rounded values
with their resolution, a season taken off, outliers set aside. The criterion then chooses among
steps or lines and the noise's autocorrelation. If even the winner leaves structure behind,
significance means little, and each change must also explain a share of the variance.

Models are tried out with a pass or two each. Only the chosen one is searched to a proof.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.changepoints.auto import discrete
from fastgms.changepoints.auto.adequacy import believable
from fastgms.changepoints.auto.outliers import without_outliers
from fastgms.changepoints.auto.prominence import PROMINENCE, with_clear_jumps
from fastgms.changepoints.auto.season import Season, find_seasons, refit_season
from fastgms.changepoints.auto.trials import WANDERING, Trials, residuals_of
from fastgms.changepoints.models.scaled import ScaledSeries
from fastgms.changepoints.options import ChangepointOptions
from fastgms.changepoints.passes import NO_MARKS
from fastgms.changepoints.problem import Model, Problem, Run, SeriesFit
from fastgms.errors import InputError
from fastgms.inputs.series import CheckedSeries
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints

_ROOTS_WEIGHT = 5.0  # the weight L of taking the roots of counts
_WAVE_DIMENSIONS = 3  # a frequency, an amplitude and a phase
_SEASON_ROUNDS = 3


class AutoChoice(NamedTuple):
    """What was done to the data before the chosen model was fitted."""

    notes: list[Notice]
    unseasoned: Floats  # the series less its season, at every row
    period: float | None
    set_aside: Ints
    is_default: bool  # whether the model is the default one, on the data as given
    finished: bool  # whether every model was tried in time


def _on_scale(trials: Trials, series: CheckedSeries) -> tuple[ScaledSeries, Model, bool]:
    """The series and the base model to go on with, and whether that series is of square roots.

    Counts are replaced by their roots if steps fit those with a higher likelihood.
    """
    scaled, values = ScaledSeries(series), series.values
    model = Model(min_length=trials.options.min_length, resolution=discrete.resolution_of(values))
    if discrete.may_be_counts(values):
        rooted = ScaledSeries(replace(series, y=discrete.roots(np.abs(series.y))))
        plain = replace(model, resolution=model.resolution * discrete.root_resolution(values))
        price = discrete.root_unit(values) * math.exp(2 * _ROOTS_WEIGHT / scaled.n)
        if trials.one(rooted, plain).criterion * price < trials.one(scaled, model).criterion:
            return rooted, plain, True
    return scaled, model, False


def _less_season(
    trials: Trials, model: Model, series: CheckedSeries, season: Season, rival: SeriesFit
) -> tuple[SeriesFit, Model, float] | None:
    """The best fit to the series less this season, with its base model and the period.

    The season and the changes are refitted in turn. None if the fit does not beat ``rival``.
    """
    places, count = _places(series), len(season.frequencies)
    t = series.used(places)
    model = replace(
        model, fitted_before=_WAVE_DIMENSIONS * count, weight_before=count * math.log(len(t))
    )
    for turn in range(_SEASON_ROUNDS):
        scaled = ScaledSeries(replace(series, y=series.y - season.at(places)))
        fit = trials.structure(scaled, model, dependent=turn > 0)
        if (
            trials.is_late
            or fit.criterion == np.inf
            or (turn and fit.criterion >= rival.criterion and _is_bare(rival))
        ):
            return None
        if turn < _SEASON_ROUNDS - 1:
            level = scaled.series.values - residuals_of(fit)[:, 0] / scaled.scales[0]
            season = refit_season(season, series.values - level, t, fit.problem.model.rho)
    return (fit, model, season.period) if fit.criterion < rival.criterion else None


def _places(series: CheckedSeries) -> Floats:
    """Each row's rank in the order of x, which is the time that a season runs on."""
    places = np.arange(len(series.y)) if series.order is None else np.argsort(series.order)
    return places.astype(float)


def _with_season(
    trials: Trials, model: Model, plain: SeriesFit
) -> tuple[SeriesFit, Model, float] | None:
    """The best `_less_season` of the candidate seasons; None if none beats the ``plain`` fit."""
    series, best = plain.problem.scaled.series, None
    for season, always in find_seasons(series.values, series.used(_places(series))):
        if trials.is_late:
            break
        if always or best:
            best = _less_season(trials, model, series, season, best[0] if best else plain) or best
    return best


def _is_bare(fit: SeriesFit) -> bool:
    """Whether these are steps under independent noise, for which the criterion was made."""
    return not (fit.problem.model.trend or fit.problem.model.rho)


def _note(fit: SeriesFit, rooted: bool, period: float | None, n_aside: int, forced: bool) -> Notice:
    """What was chosen. ``forced`` says that the share for each change is the caller's own."""
    model = fit.problem.model
    noise = "ar1" if model.rho else "iid"
    return notice(
        "model.automatic_choice",
        covariates=fit.problem.scaled.series.covariates is not None,
        trend=model.trend,
        noise=None if model.share and not forced else noise,  # no model of the noise fitted
        rho=model.rho or None,
        square_roots=rooted,
        resolution=None if rooted else model.resolution or None,
        period=period,
        n_outliers=n_aside or None,
        percent=100 * model.share or None,
    )


def choose(
    series: CheckedSeries, options: ChangepointOptions, run: Run
) -> tuple[SeriesFit, AutoChoice]:
    """Choose a model, search it to a proof, and say what was done to the data on the way."""
    trials = Trials(options, run)
    scaled, model = ScaledSeries(series), Model(min_length=options.min_length)
    if obstacle := Problem(scaled, model, options).obstacle():
        raise InputError(obstacle)
    rooted, period, unseasoned, set_aside = False, None, series.y, NO_MARKS
    simple = series.y.ndim == 1 and series.covariates is None
    if simple:
        scaled, model, rooted = _on_scale(trials, series)
    best, total = trials.structure(scaled, model), scaled.total() * scaled.unit
    if simple and not trials.is_late and (seasonal := _with_season(trials, model, best)):
        best, model, period = seasonal
        scaled = best.problem.scaled
        unseasoned = discrete.squares(scaled.series.y) if rooted else scaled.series.y
    if simple and not trials.is_late:
        before = scaled.total() * scaled.unit
        best, outliers = without_outliers(trials, model, best)
        set_aside = np.sort(scaled.series.used(np.arange(len(series.y)))[outliers])
        scaled = best.problem.scaled
        total -= before - scaled.total() * scaled.unit

    # The criterion's own model is believed as it is. Any other must leave only noise.
    gaussian = _is_bare(best) and not (set_aside.size or rooted)
    sure = len(best.cuts) if gaussian or trials.is_late or not best.cuts.size else believable(best)
    significant = len(best.cuts)
    if options.min_share:
        best = trials.structure(scaled, replace(model, share=options.min_share), dependent=False)
    elif options.min_share is None and sure < significant:
        # The share is of the variance with any season in it, but without the outliers.
        own = scaled.total() * scaled.unit
        sparing = replace(model, share=PROMINENCE * max(1.0, total / own if own else 1.0))
        prominent = trials.structure(scaled, sparing, dependent=False)
        if sure <= len(prominent.cuts):
            prominent = with_clear_jumps(trials, sparing, prominent, best)
            # A wandering fit strays from the data, so it loses a tie.
            if len(prominent.cuts) < significant + (best.problem.model.rho >= WANDERING):
                best = prominent
    finished = not trials.is_late
    final = Problem(scaled, best.problem.model, options)
    if final.obstacle():
        final = Problem(scaled, model, options)
    if finished or options.n_changes is not None or len(best.cuts) > final.largest:
        best = final.solve(run, known=best.marks if final.model == best.problem.model else None)
    notes = [_note(best, rooted, period, len(set_aside), bool(options.min_share))]
    unasked = options.min_share is None and options.n_changes is None
    if unasked and best.problem.model.share and len(best.cuts) < min(significant, final.largest):
        notes.append(notice("model.changes_set_aside", count=significant - len(best.cuts)))
    is_default = scaled.series is series and best.problem.model == Model(
        min_length=model.min_length
    )
    return best, AutoChoice(notes, unseasoned, period, set_aside, is_default, finished)
