"""Noise whose size changes. Sizes are ranked, so that heavy tails make no such change."""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.preparation import on_all_rows
from fastgms.series.changepoints.problem import Model
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.scales import normal_scores
from fastgms.tables.series import CheckedSeries

SHORTEST_SPREAD = 5  # rows in a segment; fewer say nothing of a spread
_SHORTEST_WEIGHTED = 20  # rows that share a weight
_MOSTLY_STILL = 0.2  # the share of rows that repeat the one before, from which they are no noise
_LOUDEST = 1e6  # times the calmest stretch; more means that one has no noise at all


def ranked(series: CheckedSeries, sizes: Floats, model: Model) -> tuple[ScaledSeries, Model]:
    """The normal scores of a size for each used row, and ``model`` for a search of their steps."""
    scores, lost = normal_scores(sizes)
    scaled = ScaledSeries(on_all_rows(replace(series, weights=None, covariates=None), scores))
    shortest = max(model.min_length, min(SHORTEST_SPREAD, scaled.n))
    return scaled, replace(model, min_length=shortest, resolution=math.sqrt(12 * lost))


def evened_out(trials: Trials, found: Candidate) -> Candidate | None:
    """The best fit with a weight for each stretch of equally loud noise; None if there is but one.

    Loudness is judged by the differences between neighbours, which needs no fit of the level.
    """
    from scipy.ndimage import minimum_filter1d

    series = found.fit.problem.scaled.series
    if np.mean(np.diff(found.series.values) == 0) > _MOSTLY_STILL:
        return None
    sizes = np.abs(np.diff(found.fit.problem.scaled.y[:, 0]))
    sizes = np.append(sizes[0], sizes)
    steps = trials.one(*ranked(series, sizes, Model(min_length=_SHORTEST_WEIGHTED)))
    if steps.criterion == np.inf or not (count := len(cuts := steps.cuts)):
        return None
    usual = np.array([np.median(part) for part in np.split(sizes, cuts)])
    if usual.max() >= _LOUDEST * usual.min():
        return None
    logs = -2 * np.repeat(np.log(usual), np.diff(cuts, prepend=0, append=len(sizes)))
    # A change of loudness is only roughly placed, and a loud row must not get a calm one's weight.
    logs = minimum_filter1d(logs, 2 * _SHORTEST_WEIGHTED + 1)
    weights = on_all_rows(series, np.exp(logs - logs.mean())).y
    model = replace(
        found.model,
        fitted_before=found.model.fitted_before + count,
        weight_before=found.model.weight_before + count * math.log(len(sizes)),
    )
    fit = trials.structure(ScaledSeries(replace(series, weights=weights)), model)
    return found._replace(model=model, fit=fit)
