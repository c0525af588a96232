"""Penalties, all in the form ``Crit = RSS * w`` with ``w = 1 + pen / (n - D)``.

Their formulas are in docs/method.md, "Penalties".
"""

import math
import numbers
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.cells import real_numbers
from fastgms.penalty.cache import cached_edkhi
from fastgms.penalty.special import checked_arrays, phi_inverse
from fastgms.storage.state import Stored, public

PenaltyFunction: TypeAlias = Callable[[int, Any, Any], ArrayLike]
Penalty: TypeAlias = str | PenaltyFunction
_REMEMBERED_ROWS = 100


def check_constant(name: str, value: Any, least: float, strict: bool) -> None:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and value <= sys.float_info.max and (value > least if strict else value >= least)):
        raise refusal(
            "option.constant", argument=name, strict=strict, least=least, got=repr(value)[:60]
        )


def _quantile(n: int, D: ArrayLike, L: ArrayLike, lost: int, spare: int) -> tuple[Floats, Floats]:
    """``N = n - D`` and ``EDkhi[D + 1, N - lost, exp(-L)]``."""
    size, dimension, weight = checked_arrays(n=n, D=D, L=L)
    rest = size - dimension
    if not (rest >= spare).all():
        raise refusal("option.penalty_domain", spare=spare, n=n)
    x = cached_edkhi(dimension.ravel() + 1, rest.ravel() - lost, weight.ravel())
    return rest, x.reshape(rest.shape)


@public
@dataclass(frozen=True)
class BGH(Stored):
    """The penalty of Baraud, Giraud and Huet: ``K N/(N-1) EDkhi[D+1, N-1, exp(-L)]``, N = n - D.

    This is the default ``penalty`` of every selector.

    Parameters
    ----------
    K : float, default=1.1
        The risk bound needs ``K > 1``. ``K = 1`` is allowed, outside that guarantee.

    Raises
    ------
    InputError
        If ``K`` is not a finite number of at least 1.

    Examples
    --------
    A larger ``K`` selects fewer variables:

    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> [len(gms.select_variables(X, y, penalty=gms.BGH(K)).support) for K in (1.1, 5)]
    [6, 2]
    """

    K: float = 1.1

    def __post_init__(self) -> None:
        check_constant("K", self.K, 1, strict=False)

    def __call__(self, n: int, D: ArrayLike, L: ArrayLike) -> Floats:
        """Compute the penalty of some models.

        Parameters
        ----------
        n : int
            The number of observations.
        D : array-like
            The dimension of each model.
        L : array-like
            The weight of each model.

        Returns
        -------
        float or ndarray
            ``pen``, in the shape that ``D`` and ``L`` broadcast to; ``inf`` if it overflows.

        Raises
        ------
        InputError
            Unless ``0 <= D <= n - 2`` and ``L >= 0``, in shapes that broadcast.

        Examples
        --------
        >>> import fastgms as gms
        >>> gms.BGH()(100, D=[1, 2, 3], L=[1, 2, 3]).round(2)
        array([2.25, 5.57, 9.48])
        """
        rest, x = _quantile(n, D, L, 1, 2)
        with np.errstate(over="ignore"):
            return self.K * rest / (rest - 1) * x


@public
@dataclass(frozen=True)
class Kullback(Stored):
    """The penalty for estimating the mean and the variance together.

    Models are limited to ``D <= n - 5``. The defaults come from ``benchmarks/kullback.py``.

    Parameters
    ----------
    K1 : float, default=1.1
        The factor on the quantile, above 1.
    K2 : float, default=20.0
        At least ``K1``. ``pen*`` has the factor ``K2 / (K2 - 1)``.

    Raises
    ------
    InputError
        Unless the constants are finite numbers with ``K2 >= K1 > 1``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> y[[7, 42]] = 9.0, -8.0
    >>> result = gms.select_nonzero(y, penalty=gms.Kullback(K2=10))
    >>> result.support, result.penalty_name
    (array([ 7, 42]), 'Kullback, K1 = 1.1, K2 = 10')
    """

    K1: float = 1.1
    K2: float = 20.0

    def __post_init__(self) -> None:
        check_constant("K1", self.K1, 1, strict=True)
        check_constant("K2", self.K2, self.K1, strict=False)

    def star(self, n: int, D: ArrayLike, L: ArrayLike) -> Floats:
        """Compute ``pen*``, which is added to ``n log(RSS / (n - D))``.

        Parameters
        ----------
        n : int
            The number of observations.
        D : array-like
            The dimension of each model.
        L : array-like
            The weight of each model.

        Returns
        -------
        float or ndarray
            ``pen*``, in the shape that ``D`` and ``L`` broadcast to.

        Raises
        ------
        InputError
            Unless ``0 <= D <= n - 5`` and ``L >= 0``, in shapes that broadcast.

        Examples
        --------
        >>> import fastgms as gms
        >>> gms.Kullback().star(100, D=[1, 2, 3], L=[1, 2, 3]).round(2)
        array([1.36, 3.88, 7.04])
        """
        rest, x = _quantile(n, D, L, 3, 5)
        with np.errstate(over="ignore"):
            excess = self.K1 * rest / (rest - 3) * x - checked_arrays(D=D)[0]
            return self.K2 / (self.K2 - 1) * np.maximum(excess, 0.0)

    def __call__(self, n: int, D: ArrayLike, L: ArrayLike) -> Floats:
        """Compute the penalty that selects as ``pen*`` does: ``n exp(pen* / n) - (n - D)``.

        Parameters
        ----------
        n : int
            The number of observations.
        D : array-like
            The dimension of each model.
        L : array-like
            The weight of each model.

        Returns
        -------
        float or ndarray
            ``pen``, in the shape that ``D`` and ``L`` broadcast to; ``inf`` if it overflows.

        Raises
        ------
        InputError
            Unless ``0 <= D <= n - 5`` and ``L >= 0``, in shapes that broadcast.

        Examples
        --------
        >>> import fastgms as gms
        >>> gms.Kullback()(100, D=[1, 2, 3], L=[1, 2, 3]).round(2)
        array([ 2.37,  5.96, 10.29])
        """
        size, dimension = checked_arrays(n=n, D=D)
        with np.errstate(over="ignore"):
            return size * np.expm1(self.star(n, D, L) / size) + dimension


@public
@dataclass(frozen=True)
class Complexity(Stored):
    """The penalty ``K^2 phi^-1(a) D`` of Theorem 1.

    It does not enforce that theorem's `dimension_bound`.

    Parameters
    ----------
    K : float, default=1.1
        The risk bound needs ``K > 1``. ``K = 1`` is allowed, outside that guarantee.
    a : float, optional
        The complexity index. By default a selector puts in that of its collection.

    Raises
    ------
    InputError
        Unless the constants are finite numbers with ``K >= 1`` and ``a >= 0``.

    Examples
    --------
    For non-zero means the index is ``log n``:

    >>> import numpy as np
    >>> import fastgms as gms
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> y[[7, 42]] = 9.0, -8.0
    >>> result = gms.select_nonzero(y, penalty=gms.Complexity())
    >>> result.support, result.penalty_name
    (array([ 7, 42]), 'Complexity, K = 1.1, a = 5.29832')
    """

    K: float = 1.1
    a: float | None = None

    def __post_init__(self) -> None:
        check_constant("K", self.K, 1, strict=False)
        if self.a is not None:
            check_constant("a", self.a, 0, strict=False)

    def __call__(self, n: int, D: ArrayLike, L: ArrayLike) -> Floats:
        """Compute the penalty of some models.

        Parameters
        ----------
        n, L
            Not used. Every penalty takes ``(n, D, L)``.
        D : array-like
            The dimension of each model.

        Returns
        -------
        float or ndarray
            ``pen``, in the shape of ``D``.

        Raises
        ------
        InputError
            If the object was made without ``a``, or ``D`` is not finite and at least 0.

        Examples
        --------
        >>> import fastgms as gms
        >>> gms.Complexity(K=2, a=0)(100, D=[1, 2, 3], L=0)
        array([ 4.,  8., 12.])
        """
        if self.a is None:
            raise refusal("option.complexity_index")
        with np.errstate(over="ignore"):
            return checked_arrays(D=D)[0] * float(phi_inverse(self.a)) * self.K * self.K


def fpe(n: int, D: Ints, L: Floats) -> Floats:
    return 2 * D.astype(np.float64)


def _likelihood(n: int, D: Ints, price: Any) -> Floats:
    """The penalty with the same minimiser as ``n log RSS + price * D``."""
    return np.asarray((n - D) * np.expm1(price * D / n), dtype=float)


def aic(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 2.0)


def bic(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, math.log(n))


def amdl(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 3 * math.log(n))


def hqic(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 2 * math.log(math.log(max(n, 3))))


def aicc(n: int, D: Ints, L: Floats) -> Floats:
    return _likelihood(n, D, 2 * n / (n - D - 1))


NAMED: dict[str, PenaltyFunction] = {
    "bgh": BGH(),
    "aic": aic,
    "aicc": aicc,
    "bic": bic,
    "hqic": hqic,
    "fpe": fpe,
    "amdl": amdl,
    "kullback": Kullback(),
    "complexity": Complexity(),
}


def classical_price(name: str, n: int, dimension: int) -> float:
    """What a classical penalty adds to minus twice the log-likelihood; NaN for any other."""
    if NAMED.get(name := name.lower()) not in (aic, aicc, bic, hqic, amdl):
        return math.nan
    return n * math.log1p(
        float(np.asarray(NAMED[name](n, np.array(dimension), 0))) / (n - dimension)
    )


class PenaltyTable(NamedTuple):
    """D, L, pen and w of some models, side by side."""

    dimension: Ints
    weight: Floats
    penalty: Floats
    factor: Floats


@lru_cache(1024)
def _remembered(function: BGH, n: int, D: tuple[int, ...], L: tuple[float, ...]) -> Floats:
    """A loop over small problems asks for the same few tables again and again."""
    return function(n, D, L)


class Criterion:
    """A checked ``penalty=`` argument."""

    def __init__(self, penalty: Penalty) -> None:
        function = NAMED.get(penalty.lower()) if isinstance(penalty, str) else penalty
        if not callable(function) or isinstance(function, type):
            raise refusal("option.penalty", choices=list(NAMED), got=repr(penalty))
        self.function: PenaltyFunction = function
        self.spare_rows = 5 if isinstance(function, Kullback) else 2  # the least n - D
        self.increasing = type(function) is BGH  # w grows with D and L, and is slow to solve
        self.name = getattr(function, "__name__", type(function).__name__)
        if isinstance(function, BGH | Kullback | Complexity):
            constants = [f"{k} = {v:g}" for k, v in vars(function).items() if v is not None]
            self.name = ", ".join([self.name, *constants])
        elif function in NAMED.values():
            self.name = self.name.upper()

    def on_collection(self, index: float) -> "Criterion":
        """This criterion for a collection with about ``exp(index * D)`` models of dimension D."""
        if isinstance(self.function, Complexity) and self.function.a is None:
            return Criterion(replace(self.function, a=index))
        return self

    def overfit_doubts(self, n_samples: int, index: float, size: int) -> list[Notice]:
        """A warning if a classical penalty is too light for a collection of this complexity index.

        Below ``2 * index`` for a dimension, a penalty lets the best of many noise models win. The
        default charges less as a model takes more of the candidates, so whether it is a remedy
        depends on the ``size`` of the selected model.
        """
        price = 2.0 if self.function in (aic, aicc, fpe) else math.inf
        if self.function in (bic, hqic):
            price = classical_price(self.name, n_samples, 1)
        if price >= 2 * index:
            return []
        n_samples = max(n_samples, 4)  # the fewest for which the default prices one more
        size = max(1, min(size, n_samples - 3))
        steps = np.log(np.maximum((math.exp(index) + 1) / np.arange(1, size + 1) - 1, 1.0))
        weights = np.append(0.0, steps.cumsum())[-2:] + np.log([size, size + 1])
        before, after = (
            Criterion("bgh").table(n_samples, np.array([size - 1, size]), weights).factor
        )
        helps = n_samples * math.log(after / before) > price
        facts = {"price": price, "needed": 2 * index, "default_helps": helps}
        return [notice("model.penalty_overfits", penalty=self.name, **facts)]

    def table(self, n_samples: int, dimension: Ints, weight: Floats) -> PenaltyTable:
        """The penalty and factor of models with these dimensions and weights, checked."""
        if self.increasing and dimension.size <= _REMEMBERED_ROWS:
            listed = tuple(dimension.tolist()), tuple(weight.tolist())
            penalty = _remembered(self.function, n_samples, *listed).copy()
            return PenaltyTable(dimension, weight, penalty, 1 + penalty / (n_samples - dimension))
        values = self.function(n_samples, dimension.copy(), weight.copy())
        penalty = real_numbers(values, "the penalty function's value").astype(np.float64)
        if penalty.shape not in ((), dimension.shape):
            raise refusal("option.penalty_shape", shape=penalty.shape, expected=dimension.shape)
        if not penalty.ndim:
            penalty = np.full(dimension.shape, penalty)
        if not (penalty >= 0).all():
            i = np.argmin(penalty >= 0)
            raise refusal("option.penalty_negative", value=penalty[i], dimension=dimension[i])
        return PenaltyTable(dimension, weight, penalty, 1 + penalty / (n_samples - dimension))


def require_finite(factor: Floats) -> None:
    """Refuse a table of factors in which every model is excluded."""
    if np.isinf(factor).all():
        raise refusal("option.penalty_infinite")
