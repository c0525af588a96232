"""The ways to fit one column, and the single measure by which they are compared."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.auto.waves import is_found_wave
from fastgms.series.changepoints.preparation import Treatment, treated
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.tables.series import CheckedSeries

_SCALE_WEIGHT = 5.0  # the weight L of a scale other than the caller's own
# Added for each row, so that on a long series a slight gain is not enough. Logs change what a level
# means, weights rule out dependent noise, and ranks blur large steps.
_HANDICAPS = {"log": 0.05, "weighted": 0.1, "rank": 0.2}
_MOST_BINS = 32  # of the density that stands behind ranks
_SEASON_PRECISION = 1e-7  # of the values' range: how well a fitted season can be trusted


class Candidate(NamedTuple):
    """A fit of ``series``, one column as the caller gave it, after a ``treatment``.

    ``model`` is what any fit of the treated values starts from.
    """

    series: CheckedSeries
    treatment: Treatment
    model: Model
    fit: SeriesFit

    @property
    def is_reweighted(self) -> bool:
        """Whether the fit has weights that the caller did not give."""
        return self.fit.problem.scaled.series.weights is not self.series.weights

    @property
    def deviance(self) -> float:
        """Twice the negative log-likelihood of the caller's values, with all parameters charged.

        The criterion stands for the RSS, so it charges for changes, slopes, rho and a season. A
        scale adds its Jacobian. An outlier pays for its place, and for a value anywhere in range.
        """
        series, scale, kept = self.series, self.treatment.scale, self.fit.problem.scaled.series
        if self.fit.criterion in (0, np.inf):
            return self.fit.criterion or -np.inf
        y, n, count = kept.used(series.y), kept.n_used, len(self.treatment.aside)
        total = n * math.log(self.fit.criterion / n) + 2 * _SCALE_WEIGHT * (scale.name != "linear")
        total += n * _HANDICAPS.get("weighted" if self.is_reweighted else scale.name, 0.0)
        if kept.weights is not None:
            total -= np.log(kept.used(kept.weights)).sum()
        if scale.name == "rank":  # normal scores have the variance 1, whatever the density of y
            return total + 2 * n * _entropy(y)
        total += n * math.log(2 * math.pi * math.e) - 2 * np.log(scale.slope(y)).sum()
        if count:
            total += 2 * count * (math.log(np.ptp(series.values)) + math.log(n / count) + 1)
        return float(total)


def _entropy(y: Floats) -> float:
    """The entropy of a histogram of ``y`` with equally full bins, and a charge for each bin.

    Values are taken as spread over the least distance between any two, so that ties have a density.
    """
    y, n = np.sort(y), len(y)
    if not (gaps := np.diff(y)).any():
        return np.inf
    count = max(1, min(_MOST_BINS, math.isqrt(n)))
    least = gaps[gaps > 0].min()
    starts, repeats = np.unique(y[np.arange(count) * n // count], return_counts=True)
    # A value that fills a bin has one to itself.
    edges = np.union1d(starts, np.append(starts[repeats > 1], y[-1]) + least / 2)
    shares = np.diff(np.append(y.searchsorted(edges[:-1]), n)) / n
    widths, shares = np.maximum(np.diff(edges), least)[shares > 0], shares[shares > 0]
    return float(shares @ np.log(widths / shares)) + count * math.log(n) / (2 * n)


def posed(series: CheckedSeries, treatment: Treatment, model: Model) -> tuple[ScaledSeries, Model]:
    """The treated series, and ``model`` with what the treatment has fitted or rounded."""
    values, lost = treated(series, treatment)
    resolution, season = math.sqrt(12 * lost), treatment.season
    if treatment.scale.name != "rank":
        slopes = treatment.scale.slope(series.values) if model.resolution else np.ones(1)
        resolution = model.resolution * float(np.linalg.norm(slopes)) / math.sqrt(len(slopes))
    if season:
        resolution = max(
            resolution, *(_SEASON_PRECISION * float(np.ptp(one.coef)) for one in season)
        )
    dimension = sum(one.dimension + is_found_wave(one) for one in season)  # for its frequency
    weight = len(season) * math.log(series.n_used)
    model = replace(model, resolution=resolution, fitted_before=dimension, weight_before=weight)
    return ScaledSeries(values), model
