"""The paper's bounds as functions.

Arrays list models, or classes of models: ``log_counts`` is then the logarithm of how many share
each entry. ``bias`` is ``|mu - mu_m|^2 / sigma^2``, and risks are in units of ``sigma^2``.
Only a weight, a penalty or a bias may be infinite, and a risk bound needs at least one model.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fastgms.errors import InputError, refusal
from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import BGH, Kullback, check_constant
from fastgms.penalty.special import checked_arrays, log_dkhi, phi, phi_inverse
from fastgms.tables.arrays import check_finite, real_array

__all__ = [
    "complexity_remainder",
    "complexity_risk_bound",
    "dimension_bound",
    "implied_weights",
    "kullback_loss",
    "kullback_penalty_bound",
    "kullback_remainders",
    "kullback_risk_bound",
    "penalty_bound",
    "phi",
    "phi_inverse",
    "remainder",
    "risk_bound",
    "weight_sum",
]


def _models(**named: ArrayLike) -> tuple[Floats, ...]:
    """Checked arrays that list at least one model, for a bound that takes the best of them."""
    arrays = checked_arrays(**named)
    if not arrays[0].size:
        raise refusal("option.no_models", arguments=list(named))
    return arrays


def _number(name: str, value: Any) -> float:
    (array,) = checked_arrays(**{name: value})
    if array.size != 1:
        raise refusal("option.not_one_number", argument=name, shape=array.shape)
    return float(array.item())


def _outside(function: str, condition: str, **got: str) -> InputError:
    """The refusal of arguments that break a condition of a bound."""
    return refusal("option.function_domain", function=function, condition=condition, **got)


def _rest(n: int, D: Floats, least: ArrayLike) -> Floats:
    """The residual degrees of freedom ``n - D``, which must be at least ``least``."""
    size, D = checked_arrays(n=n, D=D)
    least = np.broadcast_to(least, D.shape)
    if (short := size - D < least).any():
        needed, rows, dimension = (array[short].flat[0] for array in (least, size, D))
        got = f"n = {rows:.15g}, D = {dimension:g}"
        raise _outside("this bound", f"n - D >= {needed:g}", got=got)
    return size - D


def _total(logs: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logsumexp(logs))) if logs.size else 0.0


def dimension_bound(n: int, K: float, a: float) -> int:
    """Find the largest dimension that Theorem 1 allows.

    Parameters
    ----------
    n : int
        The number of observations.
    K : float
        The theorem's constant, above 1.
    a : float
        The complexity index, at least 0.

    Returns
    -------
    int
        The bound on ``D``, at least 0.

    Raises
    ------
    InputError
        Unless the constants are finite, with ``K > 1`` and ``a >= 0``.

    Examples
    --------
    A richer collection allows smaller models:

    >>> from fastgms import theory
    >>> [theory.dimension_bound(1000, K=2, a=a) for a in (0, 0.1, 1)]
    [306, 46, 3]
    """
    check_constant("K", K, 1, strict=True)
    size, t = _number("n", n), K * float(phi_inverse(_number("a", a)))
    if 2 * t > size:
        return 0
    first, second = max(2 * t, (t + 1) / (t - 1)), 2 * phi(K) / (t - 1) / (t - 1)
    return int(max(0, min(size - first, (size + 2) * second - 1)))


def complexity_remainder(K: float, a: float, M: float = 1.0) -> float:
    """Compute the remainder ``R`` of Theorem 1.

    Parameters
    ----------
    K : float
        The theorem's constant, above 1.
    a : float
        The complexity index, at least 0.
    M : float, default=1.0
        The collection has at most ``M exp(a D)`` models of each dimension D.

    Returns
    -------
    float
        ``R``, in units of ``sigma^2``.

    Raises
    ------
    InputError
        Unless the constants are finite, with ``K > 1``, ``a >= 0`` and ``M >= 0``.

    Examples
    --------
    >>> from fastgms import theory
    >>> round(theory.complexity_remainder(K=2, a=1), 1)
    1895.8
    """
    check_constant("K", K, 1, strict=True)
    check_constant("M", M, 0, strict=False)
    a = _number("a", a)
    with np.errstate(over="ignore", divide="ignore"):
        crowd = 8 * M * math.exp(-a) / np.expm1(phi(K) / 2) ** 2 if M else 0.0
        return float(K / (K - 1) * K * (K * phi_inverse(a) + 2 + crowd))


def _best_trade_off(n: int, bias: ArrayLike, D: ArrayLike, pen: ArrayLike, K: float) -> float:
    biases, dimension, penalty = _models(bias=bias, D=D, pen=pen)
    with np.errstate(invalid="ignore"):
        terms = biases * (1 + penalty / _rest(n, dimension, 2)) + penalty - dimension
    return float(K / (K - 1) * np.where(penalty < np.inf, terms, np.inf).min())


def complexity_risk_bound(
    n: int, bias: ArrayLike, D: ArrayLike, K: float, a: float, M: float = 1.0, pen: Any = None
) -> float:
    """Compute the risk bound of Theorem 1.

    Parameters
    ----------
    n : int
        The number of observations.
    bias : array-like
        ``|mu - mu_m|^2 / sigma^2`` for each model. For a class of models, the least among them.
    D : array-like
        The dimension of each model.
    K : float
        The theorem's constant, above 1.
    a : float
        The complexity index, at least 0.
    M : float, default=1.0
        The collection has at most ``M exp(a D)`` models of each dimension D.
    pen : array-like, optional
        The penalty of each model. The default is its least value, ``K^2 phi^-1(a) D``.

    Returns
    -------
    float
        A bound on ``E|mu - fitted|^2 / sigma^2``.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If a constant is
        out of its range, ``D`` is above `dimension_bound`, or ``pen`` is below its least value.

    Examples
    --------
    >>> from fastgms import theory
    >>> round(theory.complexity_risk_bound(100, bias=[90, 10, 0], D=[0, 1, 2], K=2, a=0), 1)
    5061.6
    """
    (dimension,), largest = _models(D=D), dimension_bound(n, K, a)
    if dimension.max() > largest:
        raise _outside("Theorem 1", f"D <= {largest} here", got=f"{dimension.max():g}")
    least = K * (K * (phi_inverse(a) * dimension))
    if pen is not None and (checked_arrays(pen=pen, D=D)[0] < least * (1 - 1e-12)).any():
        raise _outside("Theorem 1", "pen >= K^2 phi^-1(a) D")
    trade_off = _best_trade_off(n, bias, D, least if pen is None else pen, K)
    return trade_off + complexity_remainder(K, a, M)


def implied_weights(n: int, D: ArrayLike, pen: ArrayLike, K: float = 1.1) -> Any:
    """Find the weights ``L`` under which the BGH penalty equals ``pen``.

    Parameters
    ----------
    n : int
        The number of observations.
    D : array-like
        The dimension of each model.
    pen : array-like
        The penalty of each model.
    K : float, default=1.1
        The constant of `BGH`, at least 1.

    Returns
    -------
    float or ndarray
        ``L``, in the shape that ``D`` and ``pen`` broadcast to.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D > n - 2``
        or ``K < 1``.

    Examples
    --------
    The penalty ``2 D`` of FPE stands for low weights:

    >>> from fastgms import theory
    >>> theory.implied_weights(100, D=[1, 5, 20], pen=[2, 10, 40]).round(2)
    array([0.89, 2.41, 4.68])
    """
    dimension, penalty = checked_arrays(D=D, pen=pen)
    rest = _rest(n, dimension, 2)
    x = np.asarray((rest - 1) / (BGH(K).K * rest) * penalty)
    return np.abs(log_dkhi(dimension + 1, rest - 1, x))[()]


def weight_sum(D: ArrayLike, L: ArrayLike, log_counts: ArrayLike = 0.0) -> float:
    """Compute ``sum((D + 1) exp(-L))``, which a choice of weights should keep small.

    Parameters
    ----------
    D : array-like
        The dimension of each model.
    L : array-like
        The weight of each model.
    log_counts : array-like, default=0.0
        The logarithm of how many models share each entry.

    Returns
    -------
    float
        The sum over all the models; ``inf`` if it overflows.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast.

    Examples
    --------
    Nested models with ``L = D`` keep the sum bounded, however many they are:

    >>> from fastgms import theory
    >>> round(theory.weight_sum(D=range(1000), L=range(1000)), 3)
    2.503
    """
    dimension, weight, logs = checked_arrays(D=D, L=L, log_counts=log_counts)
    return _total(logs + np.log1p(dimension) - weight)


def remainder(
    n: int,
    D: ArrayLike,
    pen: ArrayLike,
    K: float = 1.1,
    c: float = 0.0,
    log_counts: ArrayLike = 0.0,
) -> float:
    """Compute the remainder ``Sigma`` of Theorem 2, for any penalty.

    Parameters
    ----------
    n : int
        The number of observations.
    D : array-like
        The dimension of each model.
    pen : array-like
        The penalty of each model.
    K : float, default=1.1
        The theorem's constant, above 1.
    c : float, default=0.0
        The theorem's free constant, at least 0. It is added to each penalty in the remainder.
    log_counts : array-like, default=0.0
        The logarithm of how many models share each entry.

    Returns
    -------
    float
        ``Sigma``, in units of ``sigma^2``.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D > n - 2``,
        ``K <= 1`` or ``c < 0``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> D = np.arange(20)
    >>> round(theory.remainder(100, D, pen=gms.BGH(K=2)(100, D, L=D), K=2), 2)
    20.02
    """
    check_constant("K", K, 1, strict=True)
    check_constant("c", c, 0, strict=False)
    weights = implied_weights(n, D, checked_arrays(pen=pen)[0] + c, K)
    return K / (K - 1) * (c + 2 * K * weight_sum(D, weights, log_counts))


def risk_bound(
    n: int,
    bias: ArrayLike,
    D: ArrayLike,
    pen: ArrayLike,
    K: float = 1.1,
    c: float = 0.0,
    log_counts: ArrayLike = 0.0,
) -> float:
    """Compute the risk bound of Theorem 2, for any penalty.

    Parameters
    ----------
    n : int
        The number of observations.
    bias : array-like
        ``|mu - mu_m|^2 / sigma^2`` for each model. For a class of models, the least among them.
    D : array-like
        The dimension of each model.
    pen : array-like
        The penalty of each model.
    K : float, default=1.1
        The theorem's constant, above 1.
    c : float, default=0.0
        The theorem's free constant, at least 0. It is added to each penalty in the remainder.
    log_counts : array-like, default=0.0
        The logarithm of how many models share each entry.

    Returns
    -------
    float
        A bound on ``E|mu - fitted|^2 / sigma^2``.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D > n - 2``,
        ``K <= 1`` or ``c < 0``.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> D = [0, 1, 2]
    >>> pen = gms.BGH(K=2)(100, D, L=D)
    >>> round(theory.risk_bound(100, bias=[90, 10, 0], D=D, pen=pen, K=2), 1)
    33.4
    """
    return remainder(n, D, pen, K, c, log_counts) + _best_trade_off(n, bias, D, pen, K)


def _bracket(D: Floats, N: Floats, L: Floats) -> Floats:
    """The bound on ``EDkhi[D, N, exp(-L)]`` that Propositions 4 and 6 share."""
    delta = (L + math.log(5) + 1 / N) / (1 - 5 / N)
    return (
        1 + np.exp(2 * delta / (N + 2)) * np.sqrt((1 + 2 * D / (N + 2)) * 2 * delta / D)
    ) ** 2 * D


def penalty_bound(n: int, D: ArrayLike, L: ArrayLike, K: float = 1.1) -> Any:
    """Compute the upper bound of Proposition 4 on the BGH penalty.

    Parameters
    ----------
    n : int
        The number of observations.
    D : array-like
        The dimension of each model.
    L : array-like
        The weight of each model.
    K : float, default=1.1
        The constant of `BGH`, at least 1.

    Returns
    -------
    float or ndarray
        The bound, in the shape that ``D`` and ``L`` broadcast to.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``K < 1``. If
        ``n - D`` is below 7, or below 4 where ``D = 0``.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> print(gms.BGH()(100, 5, 12.0).round(1), theory.penalty_bound(100, 5, 12.0).round(1))
    41.4 114.0
    """
    dimension, weight = checked_arrays(D=D, L=L)
    N = _rest(n, dimension, np.where(dimension > 0, 7, 4)) - 1
    with np.errstate(all="ignore"):
        empty = 3 * (1 + np.exp(2 * weight / N) * np.sqrt((1 + 6 / N) * 2 * weight / 3)) ** 2
        bound = np.where(dimension > 0, _bracket(dimension + 1, N, weight), empty)
        return (BGH(K).K * (N + 1) / N * bound)[()]


def kullback_loss(mu: ArrayLike, sigma2: float, nu: ArrayLike, tau2: float) -> float:
    """Compute the Kullback divergence of ``N(nu, tau2 I)`` from the truth ``N(mu, sigma2 I)``.

    Parameters
    ----------
    mu : array-like
        The true mean.
    sigma2 : float
        The true variance.
    nu : array-like
        The estimated mean, such as a result's ``fitted``.
    tau2 : float
        The estimated variance, such as a result's ``sigma2``.

    Returns
    -------
    float
        The divergence, which is 0 for a perfect estimate.

    Raises
    ------
    InputError
        If a variance is not finite and positive, or the means are not finite arrays of one shape.

    Examples
    --------
    >>> import fastgms as gms
    >>> gms.kullback_loss(mu=[0, 0], sigma2=1.0, nu=[1, 2], tau2=1.0)
    2.5
    """
    check_constant("sigma2", sigma2, 0, strict=True)
    check_constant("tau2", tau2, 0, strict=True)
    truth, estimate = real_array(mu, "mu").astype(float), real_array(nu, "nu").astype(float)
    if truth.shape != estimate.shape:
        raise refusal("option.shapes_differ", mu=truth.shape, nu=estimate.shape)
    check_finite(truth.ravel(), "mu")
    check_finite(estimate.ravel(), "nu")
    with np.errstate(over="ignore"):
        ratio, log_ratio = np.float64(sigma2) / tau2, math.log(sigma2) - math.log(tau2)
        if 0.5 < ratio < 2:  # the difference of the logarithms would cancel
            log_ratio = math.log(ratio)
        return float(np.sum(ratio - 1 - log_ratio + (truth - estimate) ** 2 / tau2)) / 2


def kullback_remainders(
    n: int, D: ArrayLike, pen_star: ArrayLike, K1: float, K2: float, log_counts: ArrayLike = 0.0
) -> tuple[float, float]:
    """Compute the two remainders of Theorem 3.

    Parameters
    ----------
    n : int
        The number of observations.
    D : array-like
        The dimension of each model.
    pen_star : array-like
        ``pen*`` of each model, as from `Kullback.star`.
    K1, K2 : float
        The constants of `Kullback`, with ``K2 >= K1 > 1``.
    log_counts : array-like, default=0.0
        The logarithm of how many models share each entry.

    Returns
    -------
    tuple of float
        ``Sigma_1`` and ``Sigma_2``.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D > n - 5``,
        or the constants are out of their range.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> D = [0, 1, 2]
    >>> star = gms.Kullback(2, 2).star(200, D, L=D)
    >>> [round(value, 3) for value in theory.kullback_remainders(200, D, star, K1=2, K2=2)]
    [0.002, 5.354]
    """
    Kullback(K1, K2)
    dimension, star, logs = _models(D=D, pen_star=pen_star, log_counts=log_counts)
    size = _number("n", n)
    rest = _rest(n, dimension, 5)
    alpha = rest.min() / size
    exponent = (1 / alpha - size / 4) / K2 / K2 + 4 / (alpha * size) * logsumexp(logs)
    x = np.asarray((rest - 3) / (K1 * rest) * (dimension + (K2 - 1) / K2 * star))
    second = weight_sum(dimension, np.abs(log_dkhi(dimension + 1, rest - 3, x)), logs)
    return 2.5 * size * _total(exponent), 1.25 * K1 * second


def kullback_risk_bound(
    n: int,
    bias: ArrayLike,
    D: ArrayLike,
    pen_star: ArrayLike,
    K1: float,
    K2: float,
    log_counts: ArrayLike = 0.0,
) -> float:
    """Compute the risk bound of Theorem 3.

    Each model's own risk is bounded as in Proposition 5.

    Parameters
    ----------
    n : int
        The number of observations.
    bias : array-like
        ``|mu - mu_m|^2 / sigma^2`` for each model. For a class of models, the least among them.
    D : array-like
        The dimension of each model.
    pen_star : array-like
        ``pen*`` of each model, as from `Kullback.star`.
    K1, K2 : float
        The constants of `Kullback`, with ``K2 >= K1 > 1``.
    log_counts : array-like, default=0.0
        The logarithm of how many models share each entry.

    Returns
    -------
    float
        A bound on the mean `kullback_loss` of the selected model.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D > n - 5``,
        or the constants are out of their range.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> D = [0, 1, 2]
    >>> star = gms.Kullback(2, 2).star(200, D, L=D)
    >>> round(theory.kullback_risk_bound(200, [90, 10, 0], D, star, K1=2, K2=2), 1)
    52.3
    """
    remainders = sum(kullback_remainders(n, D, pen_star, K1, K2, log_counts))
    biases, dimension, star = _models(bias=bias, D=D, pen_star=pen_star)
    size = _number("n", n)
    variance = (dimension + 2) / (size - dimension - 2) - np.log1p(-dimension / size)
    terms = size / 2 * (np.log1p(biases / size) + variance) + 9 / 4 * np.maximum(star, dimension)
    return float(K1 / (K1 - 1) * (terms.min() + remainders))


def kullback_penalty_bound(n: int, D: ArrayLike, L: ArrayLike, K1: float, K2: float) -> Any:
    """Compute the upper bound of Proposition 6 on ``pen*``.

    Parameters
    ----------
    n : int
        The number of observations.
    D : array-like
        The dimension of each model.
    L : array-like
        The weight of each model.
    K1, K2 : float
        The constants of `Kullback`, with ``K2 >= K1 > 1``.

    Returns
    -------
    float or ndarray
        The bound, in the shape that ``D`` and ``L`` broadcast to.

    Raises
    ------
    InputError
        If an array has a negative value or a NaN, or the arrays do not broadcast. If ``D < 1``,
        ``D > n - 9``, or the constants are out of their range.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms import theory
    >>> star = gms.Kullback(2, 2).star(100, 5, 12.0)
    >>> print(star.round(1), theory.kullback_penalty_bound(100, 5, 12.0, K1=2, K2=2).round(1))
    144.4 429.1
    """
    Kullback(K1, K2)
    dimension, weight = checked_arrays(D=D, L=L)
    if (dimension < 1).any():
        raise _outside("Proposition 6", "D >= 1")
    N = _rest(n, dimension, 9) - 1
    with np.errstate(over="ignore"):
        return (K1 * K2 / (K2 - 1) * (N + 1) / (N - 2) * _bracket(dimension + 1, N - 2, weight))[()]
