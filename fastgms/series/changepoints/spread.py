"""Changes in the size of the noise, alone or with those of its level.

The level is what ``model="auto"`` fits. The sizes of what that leaves are ranked, so that heavy
tails make no changes, and their normal scores are searched for steps. See "Changes of spread" in
docs/monitoring.md.
"""

from dataclasses import replace

import numpy as np

from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.auto.choice import Choice
from fastgms.series.changepoints.auto.joining import standardised
from fastgms.series.changepoints.auto.loudness import SHORTEST_SPREAD, ranked
from fastgms.series.changepoints.auto.prepared import choose_each, preparation, search_joined
from fastgms.series.changepoints.fit import build_result
from fastgms.series.changepoints.levels import segment_of_rows
from fastgms.series.changepoints.models import AUTO, MEAN
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.preparation import Preparation
from fastgms.series.changepoints.problem import Model, Problem, Run, SeriesFit
from fastgms.series.changepoints.scaled import largest_magnitude
from fastgms.series.dependence import innovations, notable_correlation
from fastgms.series.scales import LINEAR
from fastgms.tables.series import CheckedSeries

_DIGITS = 10  # of a residual, relative to the largest value: the rest is rounding


def _level_options(options: ChangepointOptions) -> ChangepointOptions:
    """The options for the level, which the bounds on the changes of spread do not concern."""
    free = replace(options, model=AUTO.name, min_length=1, min_share=None, min_effect=None)
    return replace(free, n_changes=None, max_changes=None)


def _sizes(level: Choice, on_its_scale: bool) -> Floats:
    """How far each used row's innovation is from the middle one of its level's segment."""
    series, treatment = level.found.series, level.treatment
    scale = treatment.scale if on_its_scale else LINEAR
    y, fitted = scale.forward(series.values), scale.forward(series.used(level.fitted))
    noise: Floats = (y - fitted) / (largest_magnitude(y) or 1.0)
    if series.weights is not None:
        noise *= np.sqrt(series.used(series.weights) / series.used(series.weights).max())
    segment = series.used(segment_of_rows(level.cleaned, level.found.fit.cuts))
    cuts = np.flatnonzero(np.diff(segment)) + 1
    noise = innovations(noise, treatment.rho or notable_correlation(noise), cuts)
    # The middle one is a value that occurs, so that equal values stay equally far from it.
    centred = [part - np.quantile(part, 0.5, method="lower") for part in np.split(noise, cuts)]
    return np.abs(np.concatenate(centred)).round(_DIGITS)


def _steps_around(level: Choice, options: ChangepointOptions, run: Run) -> SeriesFit:
    """The best steps in the size of the noise: in the units of y, unless a scale is given."""
    sizes = _sizes(level, options.scale is not None)
    return Problem(*ranked(level.found.series, sizes, Model.asked(options)), options).solve(run)


def search_spread(
    series: CheckedSeries, options: ChangepointOptions, run: Run
) -> tuple[SeriesFit, Preparation]:
    """The changes of spread. The preparation has the level that they are measured around."""
    free = _level_options(options)
    (level,) = choose_each(series, free, run)
    prepared = preparation(level.cleaned, [level], free, run)
    centre = build_result(series, level.found.fit, run.control, prepared, MEAN)
    note = notice("model.spread_around_level", count=len(centre.changepoints) or None)
    treatment = level.treatment if options.scale else level.treatment._replace(scale=LINEAR)
    return _steps_around(level, options, run), prepared._replace(
        cleaned=series,
        treatments=(treatment,),
        notices=[note, *prepared.notices],
        joined=True,
        centre=replace(centre, notices=()),
    )


def search_distribution(
    series: CheckedSeries, options: ChangepointOptions, run: Run
) -> tuple[SeriesFit, Preparation]:
    """The shared changes of two columns: the level, and the size of the noise around it."""
    free, used = _level_options(options), series.used(np.arange(len(series.y)))
    (level,) = choose_each(series, free, run)
    columns = [
        standardised(fit, used) for fit in (level.found.fit, _steps_around(level, free, run))
    ]
    shortest = max(options.min_length, min(SHORTEST_SPREAD, len(used)))
    return search_joined(
        series, [level], columns, replace(options, model=AUTO.name, min_length=shortest), run
    )
