"""From an RSS and a penalty table to a criterion, a winner and a gap."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.criteria import PenaltyTable

# What a fit pays for its distance from a space: the alpha of the sequel to the paper, at its
# authors' value. Any positive one has a risk bound.
DISTANCE_SHARE = 0.5


class ByDimension(NamedTuple):
    """By dimension: the least RSS seen and a proved bound, in ``unit``s, and the factor ``w``.

    An infinite bound says that the RSS seen is the least.
    """

    dimension: Ints
    rss: Floats
    lower: Floats
    factor: Floats
    unit: float = 1.0

    @classmethod
    def of_models(cls, dimensions: Ints, scores: Floats, exact: bool) -> "ByDimension":
        """From the criteria of listed models. ``exact`` says that no other model is better."""
        dimension = np.array(sorted(set(dimensions.tolist())), np.int64)
        index = dimension.searchsorted(dimensions)
        least = np.full(len(dimension), np.inf)
        np.fmin.at(least, index, scores)
        return cls(
            dimension, least, np.full(len(least), np.inf if exact else 0.0), np.ones(len(least))
        )


def scored(n_samples: int, rss: float, table: PenaltyTable, row: int) -> dict[str, Any]:
    """The fields of a result that follow from its RSS and its row of a penalty table."""
    dimension, factor = int(table.dimension[row]), float(table.factor[row])
    return {
        "n_samples": n_samples,
        "dimension": dimension,
        "rss": rss,
        "sigma2": rss / (n_samples - dimension),
        "weight": float(table.weight[row]),
        "penalty": float(table.penalty[row]),
        "criterion": rss * factor if factor < math.inf else math.inf,
    }


def criteria(rss: Floats, factor: Floats) -> Floats:
    """``rss * factor``, where an infinite factor excludes even a perfect fit."""
    with np.errstate(invalid="ignore"):
        return np.where(factor < np.inf, rss * factor, np.inf)


def first_best(scores: Floats, dimensions: Ints) -> int:
    """The least score; ties go to the smaller dimension, then to the first."""
    tied = np.flatnonzero(scores <= scores.min() * (1 + TIE))
    return int(tied[dimensions[tied].argmin()])


def relative_gap(lower: float, value: float) -> float:
    """The share of a criterion ``value`` by which a proved ``lower`` bound falls short of it."""
    return min(1.0, max(0.0, 1 - float(lower / value))) if value > 0 else 0.0
