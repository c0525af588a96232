"""The weights ``L`` of each collection of models.

docs/method.md, "Weights", has the formulas and why each sum of ``exp(-L)`` is finite.
"""

import math
from functools import lru_cache
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.cells import real_numbers
from fastgms.options import SubsetWeights
from fastgms.penalty.special import log_beta


def log_binomial(n: int, k: Ints) -> Floats:
    if n <= 1000:  # lgamma is quicker, and at this size as accurate
        return np.maximum(math.lgamma(n + 1) - gammaln(k + 1) - gammaln(n - k + 1), 0.0)
    value = -math.log(n + 1) - log_beta(n - k + 1.0, k + 1.0)
    return np.where((k == 0) | (k == n), 0.0, value)


def log_choices(n: int, k: Ints) -> Floats:
    """``log C(n, k)``, held level from ``k = n/2`` on.

    Past there it falls again, which would make the fullest models cheap. Larger weights keep the
    risk bound.
    """
    return log_binomial(n, np.minimum(k, n // 2))


def subset_weights(weights: str | ArrayLike, n_columns: int, bound: int, largest: int) -> Floats:
    """``L`` for subsets of 0 to ``largest`` of ``n_columns`` columns; ``bound`` is the paper's p.

    The paper's have ``log C(N, k)`` where the default has `log_choices`.
    """
    if isinstance(weights, str):
        return _named_weights(weights, n_columns, bound, largest).copy()
    return _given_weights(weights, largest)


@lru_cache(64)  # for loops over small problems
def _named_weights(weights: str, n_columns: int, bound: int, largest: int) -> Floats:
    size = np.arange(largest + 1)
    if weights not in get_args(SubsetWeights):
        raise refusal("option.weights", choices=get_args(SubsetWeights), got=repr(weights))
    if weights == "linear":
        return (math.log(max(n_columns, 1)) + 1) * size
    choices = log_binomial if weights == "paper" else log_choices
    return choices(n_columns, size) + math.log(max(bound, 1)) + np.log(size + 1)


def nonzero_weights(n: int, size: Ints) -> Floats:
    return log_choices(n, size) + 2 * np.log(size + 1)


def changepoint_weights(n: int, count: Ints) -> Floats:
    return log_choices(n - 1, count) + 2 * np.log(count + 2)


def outlier_weights(n: int, count: Ints) -> Floats:
    """``L`` for ``count`` changes and outliers together: each row can be either."""
    return log_choices(2 * n, count) + 2 * np.log(count + 2)


def kink_weights(level: int, count: Ints) -> Floats:
    weight = log_choices(2**level - 1, count) + count + 2 * math.log(level)
    return np.where(count == 0, 0.0, weight)


def data_kink_weights(n_inner: int, count: Ints) -> Floats:
    """``L`` for knots among the ``n_inner`` distinct values of x that are not at an end."""
    return changepoint_weights(n_inner + 1, count)


def complexity_index(dimensions: Ints) -> float:
    """The least ``a`` such that at most ``exp(a D)`` of these models have any dimension D >= 1."""
    values, counts = np.unique(dimensions[dimensions > 0], return_counts=True)
    return float((np.log(counts) / values).max(initial=0.0))


def default_count(n: int) -> int:
    """The default bound on non-zero means, changes or kinks: with none, ties fit exactly."""
    return int(n / math.log(n))


def _given_weights(weights: ArrayLike, largest: int) -> Floats:
    """The caller's own weights for the sizes 0 to ``largest``, checked."""
    values = real_numbers(weights, "weights").astype(np.float64)
    if values.ndim != 1 or values.size <= largest:
        raise refusal(
            "option.weights_by_size", largest=largest, shape=values.shape, needed=largest + 1
        )
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        size = np.argmin(valid)
        raise refusal("option.weight_of_size", size=size, value=values[size])
    return values[: largest + 1]
