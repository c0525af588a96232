"""Puts columns that each have a model of their own on one footing, for a search of shared changes.

A column enters as its own changes plus its innovations: what is left once its trend, season,
dependence and outliers are taken off, in units of their standard deviation. So a change that is too
weak in every column can still add up, and no column's drift or spikes count against another's.
See "Several columns" in docs/monitoring.md.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.intervals import OWN_LEVEL, Noise, inflation, likely_places
from fastgms.series.changepoints.levels import residuals_of, whitened_noise
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.preparation import on_all_rows
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.tables.series import CheckedSeries

_CLEAREST = 1e4  # standard deviations: the largest jump, so that a perfect fit has a finite one


class Standardised(NamedTuple):
    """A column at the used rows. Its ``noise`` has a variance of at most 1."""

    steps: Floats
    noise: Floats
    places: Ints  # (changes, 2): where its own model allows each of its changes to be


def standardised(fit: SeriesFit, used: Ints) -> Standardised:
    """A fit as steps and noise, at the ``used`` rows, of which it may have left out some.

    Each step is as high as the fit's jump, or else high enough to gain what its change did, as for
    a change of slope. A fit that only keeps prominent changes has no noise to be judged by.
    """
    problem, cuts = fit.problem, fit.cuts
    scaled, weights = problem.scaled, problem.rows().weights
    own = np.flatnonzero(np.isin(used, scaled.series.used(np.arange(len(scaled.series.y)))))
    residuals = residuals_of(fit)
    noise = whitened_noise(fit, residuals)[:, 0]
    variance = (float(noise @ noise) + problem.offset) / max(scaled.n - problem.base, 1)
    level = (scaled.y - residuals)[:, 0]
    jumps = (level[cuts] - level[cuts - 1]) * np.sqrt(np.minimum(weights[cuts], weights[cuts - 1]))
    lengths = np.diff(cuts, prepend=0, append=scaled.n)
    gains = merge_path(problem.rows(), cuts)[2]
    heights = np.maximum(np.abs(jumps), np.sqrt(gains * (1 / lengths[:-1] + 1 / lengths[1:])))
    deviation = max(math.sqrt(variance), heights.max(initial=0) / _CLEAREST) or 1.0
    level_noise = Noise(variance, problem.floor, 1.0 if problem.model.rho else inflation(noise))
    places = likely_places(problem.rows(), cuts, problem.min_length, level_noise, OWN_LEVEL)
    found = Standardised(np.zeros(len(used)), np.zeros(len(used)), own[places])
    found.steps[own[cuts]] = np.copysign(heights, jumps) / deviation
    if not problem.model.share:
        found.noise[own] = noise / deviation
    return found._replace(steps=found.steps.cumsum())


def joined(
    series: CheckedSeries, columns: Sequence[Standardised], model: Model
) -> tuple[ScaledSeries, Model]:
    """The series whose plain means are searched, and its model.

    Noise that the columns share is shrunk, so that it counts once. Whatever variance a column then
    lacks is added to the RSS, so that a quiet column does not lower the price of a change.
    """
    steps = np.column_stack([one.steps for one in columns])
    noise = np.column_stack([one.noise for one in columns])
    n, p = noise.shape
    variances, axes = np.linalg.eigh(noise.T @ noise / n)
    # Independent columns reach this variance along some axis by chance (Marchenko and Pastur).
    shared = variances > (1 + math.sqrt(p / n)) ** 2
    axes = axes[:, shared]
    noise -= (noise @ axes * (1 - variances[shared] ** -0.5)) @ axes.T
    lacking = max(p - float(np.vdot(noise, noise)) / n, 0.0)
    bare = on_all_rows(replace(series, weights=None, covariates=None), steps + noise)
    return ScaledSeries(bare, standardised=True), replace(model, resolution=math.sqrt(12 * lacking))
