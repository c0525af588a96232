"""Penalties, all in the form ``Crit = RSS * w`` with ``w = 1 + pen / (n - D)``."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastgms.arrays import Floats, Ints
from fastgms.errors import InputError
from fastgms.inputs import real_array
from fastgms.penalty.cache import cached_edkhi

PenaltyFunction: TypeAlias = Callable[[int, Any, Any], ArrayLike]
Penalty: TypeAlias = str | PenaltyFunction


@dataclass(frozen=True)
class BGH:
    """The penalty of Baraud, Giraud and Huet: ``K N/(N-1) EDkhi[D+1, N-1, exp(-L)]``, N = n - D.

    The risk bound needs ``K > 1``. ``K = 1`` is allowed, outside that guarantee.
    """

    K: float = 1.1

    def __post_init__(self) -> None:
        if not (isinstance(self.K, numbers.Real) and 1 <= self.K < math.inf):
            raise InputError(f"K must be a finite number of at least 1; got {self.K!r}")

    def __call__(self, n: int, D: ArrayLike, L: ArrayLike) -> Floats:
        dimension, weight = np.broadcast_arrays(np.asarray(D, float), np.asarray(L, float))
        rest = n - dimension
        if not ((dimension >= 0) & (rest >= 2) & (weight >= 0)).all():
            raise InputError(f"the BGH penalty needs 0 <= D <= n - 2 and L >= 0, with n = {n}")
        x = cached_edkhi(dimension.ravel() + 1, rest.ravel() - 1, weight.ravel())
        with np.errstate(over="ignore"):
            return self.K * rest / (rest - 1) * x.reshape(rest.shape)


def fpe(n: int, D: Ints, L: Floats) -> Floats:
    return np.asarray(2 * D, dtype=float)


def _likelihood(n: int, D: Ints, price: float) -> Floats:
    """The penalty with the same minimiser as ``n log RSS + price * D``."""
    return (n - D) * np.expm1(price * D / n)


def aic(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 2.0)


def bic(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, math.log(n))


def amdl(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 3 * math.log(n))


NAMED: dict[str, PenaltyFunction] = {
    "bgh": BGH(),
    "aic": aic,
    "bic": bic,
    "fpe": fpe,
    "amdl": amdl,
}


class Table(NamedTuple):
    """D, L, pen and w of some models, side by side."""

    dimension: Ints
    weight: Floats
    penalty: Floats
    factor: Floats


class Criterion:
    """A checked ``penalty=`` argument."""

    def __init__(self, penalty: Penalty) -> None:
        function = NAMED.get(penalty.lower()) if isinstance(penalty, str) else penalty
        if not callable(function) or isinstance(function, type):
            raise InputError(
                f"penalty must be one of {', '.join(map(repr, NAMED))}, an object such as "
                f"BGH(K=1.1), or a function (n, D, L) -> pen; got {penalty!r}"
            )
        self.function: PenaltyFunction = function
        self.spare_rows = 2  # the least n - D
        self.increasing = type(function) is BGH  # w grows with D and L, and is dear to compute
        self.built_in = isinstance(function, BGH) or function in NAMED.values()
        if isinstance(function, BGH):
            self.name = f"BGH, K = {function.K:g}"
        else:
            name = getattr(function, "__name__", type(function).__name__)
            self.name = name.upper() if self.built_in else name

    def table(self, n_samples: int, dimension: Ints, weight: Floats) -> Table:
        values = self.function(n_samples, dimension.copy(), weight.copy())
        penalty = real_array(values, "the penalty function's value").astype(np.float64)
        if penalty.shape not in ((), dimension.shape):
            raise InputError(
                f"the penalty function returned shape {penalty.shape} for D of shape "
                f"{dimension.shape}; return one value for each D"
            )
        penalty = np.broadcast_to(penalty, dimension.shape)
        if not (penalty >= 0).all():
            i = np.argmin(penalty >= 0)
            raise InputError(
                f"the penalty function returned {penalty[i]} at D = {dimension[i]}; "
                "a penalty is at least 0 (inf excludes a dimension)"
            )
        return Table(dimension, weight, penalty, 1 + penalty / (n_samples - dimension))


def require_finite(factor: Floats) -> None:
    if np.isinf(factor).all():
        raise InputError("the penalty is infinite for every model, so none can be chosen")
