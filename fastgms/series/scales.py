"""The scales that a series can be fitted on ("Scales" in docs/monitoring.md)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.tables.series import CheckedSeries

_ANSCOMBE = 3 / 8  # added to a Poisson count, it gives twice its root a variance of about 1


class Scale(NamedTuple):
    """An increasing map of the values. Results pickle these fields.

    ``offset`` is what stands for 0 under the log, and what is added under the root. Ranks depend on
    the whole series, so `normal_scores` takes them, and here they leave the values as they are.
    """

    name: str = "linear"
    offset: float = 0.0

    def forward(self, y: Floats) -> Floats:
        if self.name == "log":
            return np.log(np.maximum(y, self.offset))
        return 2 * np.sqrt(np.maximum(y + self.offset, 0)) if self.name == "sqrt" else y

    def inverse(self, z: Floats) -> Floats:
        if self.name == "log":
            with np.errstate(over="ignore"):
                return np.exp(z)
        return np.maximum(z, 0) ** 2 / 4 - self.offset if self.name == "sqrt" else z

    def slope(self, y: Floats) -> Floats:
        """The derivative of `forward`; at 0, that of the least positive value."""
        if self.name == "log":
            return 1 / np.maximum(y, self.offset)
        if self.name == "sqrt":
            return np.maximum(y + self.offset, _least_positive(y + self.offset)) ** -0.5
        return np.ones(len(y))


LINEAR = Scale()


def _least_positive(y: Floats) -> float:
    return float(y[y > 0].min()) if (y > 0).any() else 1.0


def are_counts(y: Floats) -> bool:
    return bool(y.min() >= 0 and (y == np.round(y)).all())


def scale_for(name: str, series: CheckedSeries) -> tuple[Scale, list[Notice]]:
    """The scale of this name for a series of one column, and a doubt if it has to replace zeros."""
    y = series.values
    if name not in ("log", "sqrt"):
        return Scale(name), []
    if y.min() < 0:
        row = series.used(np.arange(len(series.y)))[y < 0].min()
        raise refusal("data.negative_on_scale", argument=series.label, scale=name, row=row)
    if name == "sqrt":
        return Scale(name, _ANSCOMBE * are_counts(y)), []
    scale = Scale(name, 0.5 if are_counts(y) else _least_positive(y) / 2)
    if count := int(np.sum(y == 0)):
        return scale, [notice("data.zeros_on_log_scale", count=count, value=scale.offset)]
    return scale, []


def normal_scores(y: Floats) -> tuple[Floats, float]:
    """The normal quantile of each value's rank, and the variance that ties have taken from those.

    Equal values share the mean of their quantiles. Breaking ties at random would add noise of that
    variance, so a search adds it to the RSS instead: then fitting a run of ties earns nothing.
    """
    _, which, counts = np.unique(y, return_inverse=True, return_counts=True)
    quantiles = ndtri((np.arange(len(y)) + 0.5) / len(y))
    means = np.add.reduceat(quantiles, counts.cumsum() - counts) / counts
    return means[which], float(np.mean((quantiles - np.repeat(means, counts)) ** 2))


def weights_from_errors(series: CheckedSeries, errors: Floats, scale: Scale) -> Floats:
    """The precision of each row on a scale, given the standard errors of the values.

    A count of 0 has no error to go by. Under the log it counts as half of the least count, so it
    gets half of the least weight.
    """
    used = np.zeros(len(errors), bool)
    used[series.used(np.arange(len(errors)))] = True
    zero = used & (series.y == 0) & (scale.name == "log")
    with np.errstate(all="ignore"):
        weights = (errors * scale.slope(series.y)) ** -2.0
    if (bad := used & ((errors < 0) | ~zero & ~((weights > 0) & (weights < np.inf)))).any():
        raise refusal("data.standard_error", row=bad.argmax(), got=errors[bad.argmax()])
    weights[zero] = weights[used & ~zero].min() / 2 if (used & ~zero).any() else 1.0
    return np.where(used, weights, 0.0)
