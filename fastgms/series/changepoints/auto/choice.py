"""The choice of a model for one column, for ``model="auto"`` in docs/changepoints.md.

On each scale that shows promise, the criterion chooses a season, steps or lines, and the noise's
autocorrelation, and outliers are set aside. The scales then compete by their deviance. A drift may
beat them all. If it does not, and even the winner leaves structure behind, significance means
little, and each change must be prominent too.

Models are tried out with a pass or two each. Only the chosen one is searched to a proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.notices import Notice
from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.auto.candidates import Candidate, posed
from fastgms.series.changepoints.auto.checks import is_sound
from fastgms.series.changepoints.auto.drift import drifting
from fastgms.series.changepoints.auto.loudness import evened_out
from fastgms.series.changepoints.auto.outliers import without_outliers
from fastgms.series.changepoints.auto.prominence import prominent
from fastgms.series.changepoints.auto.season import SeasonSearch, in_own_units
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.auto.waves import period_of
from fastgms.series.changepoints.levels import refit
from fastgms.series.changepoints.means.segments import noise_variance
from fastgms.series.changepoints.preparation import Treatment, timeline_of
from fastgms.series.changepoints.problem import Model, Problem
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.scales import LINEAR, Scale, are_counts, scale_for
from fastgms.tables.series import CheckedSeries

_FEWEST_FOR_SCALES = 20  # points; with fewer, chance passes for skew
_COMMON = 0.08  # the share of the rows from which outliers are common

# Counts and rounded values, whose noise is far from Gaussian of one variance
_SAMPLE = 5000  # points that show the resolution
_SHORTEST_RUN = 3  # a series whose values all repeat so often has no noise
_OFF_LATTICE = 1e-3  # of the resolution: what storing or printing a value may lose
_ON_LATTICE = 0.95  # the share of values that must be on it; the rest may be spikes
_FEWEST_OTHERS = 3  # distinct values beside the usual one; fewer are rounding, or spikes
_COARSE = 2.0  # a resolution matters if its square is over this many noise variances


def _resolution_of(y: Floats) -> float:
    """The step between the values that occur, if it is large beside the noise; otherwise 0."""
    if np.diff(np.flatnonzero(np.diff(y)), prepend=-1, append=len(y) - 1).min() >= _SHORTEST_RUN:
        return 0.0
    sample = y[:: 1 + len(y) // _SAMPLE]
    values, counts = np.unique(sample, return_counts=True)
    if not 1 < len(values) <= len(sample) / 2:
        return 0.0
    commonest = values[counts.argmax()]
    resolution = float(np.diff(values[counts > 1] if (counts > 1).sum() > 1 else values).min())
    steps = (sample - commonest) / resolution
    on_lattice = np.mean(np.abs(steps - np.round(steps)) < _OFF_LATTICE) >= _ON_LATTICE
    coarse = len(values) == 2 or resolution**2 > _COARSE * noise_variance(np.array(y))
    return resolution if on_lattice and coarse else 0.0


def _is_intermittent(y: Floats) -> bool:
    """Whether most values are equal, as zeros are, and the others are noise rather than steps."""
    others = y != np.median(y)
    if 2 * others.sum() >= len(y) or len(np.unique(y[others])) < _FEWEST_OTHERS:
        return False
    return bool(np.mean(np.diff(y, prepend=np.inf)[others] != 0) > 0.5)


@dataclass(frozen=True)
class Choice:
    """The model of one column, with a fit that has no proof yet."""

    found: Candidate
    n_set_aside: int  # changes that are significant, but not prominent
    doubts: list[Notice]

    @cached_property
    def treatment(self) -> Treatment:
        model = self.found.fit.problem.model
        return self.found.treatment._replace(
            season=in_own_units(self.found), trend=model.trend, rho=model.rho
        )

    @property
    def cleaned(self) -> CheckedSeries:
        """The caller's values, with the rows and the weights of the fit."""
        return replace(self.found.fit.problem.scaled.series, y=self.found.series.y)

    @property
    def fitted(self) -> Floats:
        """The fit at every row, in the caller's units."""
        return refit(self.cleaned, [self.treatment], self.found.fit.cuts).fitted[:, 0]

    @property
    def period(self) -> float | None:
        season = self.found.treatment.season
        return period_of(season, timeline_of(self.found.series)) if season else None

    def facts(self, own_share: bool) -> dict[str, Any]:
        """The fields of its note. ``own_share`` says that ``min_share`` is the caller's."""
        found, model = self.found, self.found.fit.problem.model
        scale, noise = found.treatment.scale.name, "ar1" if model.rho else "iid"
        names = [one.cycle.name for one in found.treatment.season if one.cycle.name]
        is_unmodelled = found.treatment.drift or (model.share and not own_share)
        is_coarse = scale == "linear" and _resolution_of(found.series.values)
        return {
            "covariates": found.series.covariates is not None,
            "trend": model.trend,
            "drift": found.treatment.drift is not None,
            "noise": None if is_unmodelled else noise,
            "rho": model.rho or None,
            "square_roots": scale == "sqrt",
            "counts": bool(found.treatment.scale.offset) and scale == "sqrt",
            "scale": scale if scale in ("log", "rank") else None,
            "weighted": found.is_reweighted,
            "resolution": is_coarse or None,
            "period": self.period,
            "cycles": tuple(names) or None,
            "percent": 100 * model.share or None,
        }


def _seasonal(trials: Trials, search: SeasonSearch) -> Candidate:
    """The best fit on a search's scale, under the caller's periods or any that the data suggest."""
    options = trials.options
    if options.periods:
        found = search.given(options.periods)
        if found.fit.criterion == np.inf:
            raise refusal("option.period_without_room", count=found.model.fitted_before)
        return found
    plain = search.candidate(())
    is_open = options.kind.automatic and options.periods is None
    return search.found(plain) if is_open and search.series.covariates is None else plain


def _cleaned(trials: Trials, found: Candidate) -> Candidate:
    """The candidate without its outliers, unless the caller forbids those. Ranks have none."""
    is_simple = found.series.covariates is None and found.treatment.scale.name != "rank"
    is_open = trials.options.outliers is not False and is_simple and not trials.is_late
    return without_outliers(trials, found) if is_open else found


def _other_scales(series: CheckedSeries) -> list[Scale]:
    """The scales that `auto` tries beside the caller's, which weights and covariates refer to."""
    y = series.values
    if series.covariates is not None or not ((y != y.min()) & (y != y.max())).any():
        return []
    names = ["sqrt"] * are_counts(y)
    if series.weights is None and len(y) >= _FEWEST_FOR_SCALES:
        is_monotone = abs(np.sign(np.diff(y)).mean()) == 1  # then ranks only number the rows
        names += ["log"] * bool(y.min() > 0) + ["rank"] * (not is_monotone)
    return [scale_for(name, series)[0] for name in names]


def _standing(found: Candidate, cleaned: Candidate) -> float:
    """The deviance by which a scale competes, given its fits with and without the outliers.

    Outliers that are common belong to the noise, so setting them aside earns nothing. A series of
    mostly equal values can be fitted almost perfectly, so only its ranks have a likelihood.
    """
    if found.treatment.scale.name != "rank" and _is_intermittent(found.series.values):
        return np.finfo(float).max
    count = len(cleaned.treatment.aside)
    if count and count + len(cleaned.fit.cuts) > _COMMON * found.series.n_used:
        return found.deviance if found.fit.criterion else np.finfo(float).max
    return min(found.deviance, cleaned.deviance)


def _rivals(trials: Trials, linear: Candidate, base: Model, bar: float) -> Iterator[Candidate]:
    """Fits that allow for noise of uneven size or shape: on other scales, or with weights.

    A scale is searched in full only if its deviance under the ``linear`` fit's own model is below
    the ``bar``.
    """
    series, model, season = linear.series, linear.fit.problem.model, linear.treatment.season
    for scale in _other_scales(series):
        if trials.is_late:
            return
        search = SeasonSearch(trials, series, scale, base)
        treatment = Treatment(scale, search.first_fit(season))
        scaled, start = posed(series, treatment, base)
        like = replace(model, resolution=start.resolution)
        if Candidate(series, treatment, start, trials.one(scaled, like)).deviance < bar:
            yield _seasonal(trials, search)
    is_plain = series.weights is None and series.covariates is None and not base.resolution
    if is_plain and not trials.is_late and (weighted := evened_out(trials, linear)):
        yield weighted


def _least_deviance(trials: Trials, linear: Candidate, base: Model) -> Candidate:
    """The best of the ``linear`` candidate and its rivals, without its outliers."""
    best = _cleaned(trials, linear)
    if (least := _standing(linear, best)) == -np.inf:
        return best
    for found in _rivals(trials, linear, base, max(least, linear.deviance)):
        if found.fit.criterion < np.inf:
            cleaned = _cleaned(trials, found)
            if (standing := _standing(found, cleaned)) < least:
                best, least = cleaned, standing
    return best


def choose(trials: Trials, series: CheckedSeries) -> Choice:
    """Settle whatever the options leave open for one column: all under `auto`, else its season."""
    options, base = trials.options, Model.asked(trials.options)
    if obstacle := Problem(ScaledSeries(series), base, options).obstacle():
        raise InputError(obstacle)
    is_auto = options.kind.automatic
    if is_auto:
        coarse = _resolution_of(series.values) if series.covariates is None else 0.0
        base = replace(base, share=0.0, resolution=coarse, outliers=False)
    scale, doubts = scale_for(options.scale, series) if options.scale else (LINEAR, [])
    if is_auto and not (options.periods or options.min_share or base.resolution):
        scaled, model = posed(series, Treatment(scale), base)
        if (plain := trials.one(scaled, model)).criterion < np.inf and is_sound(plain):
            return Choice(Candidate(series, Treatment(scale), model, plain), 0, doubts)
    found = _seasonal(trials, SeasonSearch(trials, series, scale, base))
    if not is_auto:
        return Choice(found, 0, doubts)
    found = _cleaned(trials, found) if options.scale else _least_deviance(trials, found, base)
    if drift := drifting(trials, found):
        return Choice(drift, 0, doubts)
    fit = found.fit
    if options.min_share:
        sparing = replace(found.model, share=options.min_share)
        fit = trials.structure(fit.problem.scaled, sparing, dependent=False)
    elif options.min_share is None:
        fit = prominent(trials, found)
    return Choice(found._replace(fit=fit), len(found.fit.cuts) - len(fit.cuts), doubts)
