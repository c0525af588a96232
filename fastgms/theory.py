"""The paper's bounds as functions.

Arrays list models, or classes of models: ``log_counts`` is then the logarithm of how many share
each entry. ``bias`` is ``|mu - mu_m|^2 / sigma^2``, and risks are in units of ``sigma^2``.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fastgms.errors import InputError
from fastgms.inputs.arrays import real_array
from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import BGH, Kullback, check_constant
from fastgms.penalty.special import log_dkhi, phi, phi_inverse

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


def _arrays(**named: ArrayLike) -> tuple[Floats, ...]:
    arrays = [real_array(value, name).astype(np.float64) for name, value in named.items()]
    for name, array in zip(named, arrays, strict=True):
        if not (array >= 0).all():
            raise InputError(f"{name} must be at least 0")
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        raise InputError(f"{', '.join(named)} do not broadcast to one shape") from None


def _rest(n: int, D: Floats, least: ArrayLike) -> Floats:
    if (short := n - D < np.asarray(least)).any():
        needed = np.broadcast_to(least, D.shape)[short].flat[0]
        raise InputError(
            f"this bound needs n - D >= {needed}; got n = {n}, D = {D[short].flat[0]:g}"
        )
    return n - D


def _total(logs: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logsumexp(logs)))


def dimension_bound(n: int, K: float, a: float) -> int:
    """The largest dimension that Theorem 1 allows in a collection of complexity index ``a``."""
    check_constant("K", K, 1, strict=True)
    t = K * phi_inverse(a)
    first, second = max(2 * t, (t + 1) / (t - 1)), 2 * phi(K) / (t - 1) ** 2
    return int(max(0, min(n - first, (n + 2) * second - 1)))


def complexity_remainder(K: float, a: float, M: float = 1.0) -> float:
    """``R`` of Theorem 1, for at most ``M exp(a D)`` models of each dimension."""
    check_constant("K", K, 1, strict=True)
    check_constant("M", M, 0, strict=False)
    crowd = 8 * K * M * math.exp(-a) / math.expm1(phi(K) / 2) ** 2
    return float(K / (K - 1) * (K**2 * phi_inverse(a) + 2 * K + crowd))


def _best_trade_off(n: int, bias: ArrayLike, D: ArrayLike, pen: ArrayLike, K: float) -> float:
    biases, dimension, penalty = _arrays(bias=bias, D=D, pen=pen)
    with np.errstate(invalid="ignore"):
        terms = biases * (1 + penalty / _rest(n, dimension, 2)) + penalty - dimension
    return float(K / (K - 1) * np.where(penalty < np.inf, terms, np.inf).min())


def complexity_risk_bound(
    n: int, bias: ArrayLike, D: ArrayLike, K: float, a: float, M: float = 1.0, pen: Any = None
) -> float:
    """The risk bound of Theorem 1; ``pen`` defaults to its least value, ``K^2 phi^-1(a) D``."""
    (dimension,), largest = _arrays(D=D), dimension_bound(n, K, a)
    least = K**2 * phi_inverse(a) * dimension
    if dimension.max() > largest:
        raise InputError(f"Theorem 1 needs D <= {largest} here; got {dimension.max():g}")
    if pen is not None and (_arrays(pen=pen, D=D)[0] < least * (1 - 1e-12)).any():
        raise InputError("Theorem 1 needs pen >= K^2 phi^-1(a) D")
    trade_off = _best_trade_off(n, bias, D, least if pen is None else pen, K)
    return trade_off + complexity_remainder(K, a, M)


def implied_weights(n: int, D: ArrayLike, pen: ArrayLike, K: float = 1.1) -> Any:
    """The weights ``L`` under which the BGH penalty equals ``pen``."""
    dimension, penalty = _arrays(D=D, pen=pen)
    rest = _rest(n, dimension, 2)
    x = np.asarray((rest - 1) / (BGH(K).K * rest) * penalty)
    return np.abs(log_dkhi(dimension + 1, rest - 1, x))[()]


def weight_sum(D: ArrayLike, L: ArrayLike, log_counts: ArrayLike = 0.0) -> float:
    """``sum((D + 1) exp(-L))``, which a choice of weights should keep small."""
    dimension, weight, logs = _arrays(D=D, L=L, log_counts=log_counts)
    return _total(logs + np.log1p(dimension) - weight)


def remainder(
    n: int,
    D: ArrayLike,
    pen: ArrayLike,
    K: float = 1.1,
    c: float = 0.0,
    log_counts: ArrayLike = 0.0,
) -> float:
    """``Sigma`` of Theorem 2, for any penalty."""
    check_constant("K", K, 1, strict=True)
    check_constant("c", c, 0, strict=False)
    weights = implied_weights(n, D, _arrays(pen=pen)[0] + c, K)
    return K * c / (K - 1) + 2 * K**2 / (K - 1) * weight_sum(D, weights, log_counts)


def risk_bound(
    n: int,
    bias: ArrayLike,
    D: ArrayLike,
    pen: ArrayLike,
    K: float = 1.1,
    c: float = 0.0,
    log_counts: ArrayLike = 0.0,
) -> float:
    """The risk bound of Theorem 2. For a class of models, ``bias`` is the least among them."""
    return remainder(n, D, pen, K, c, log_counts) + _best_trade_off(n, bias, D, pen, K)


def _bracket(D: Floats, N: Floats, L: Floats) -> Floats:
    """The bound on ``EDkhi[D, N, exp(-L)]`` that Propositions 4 and 6 share."""
    delta = (L + math.log(5) + 1 / N) / (1 - 5 / N)
    return (
        1 + np.exp(2 * delta / (N + 2)) * np.sqrt((1 + 2 * D / (N + 2)) * 2 * delta / D)
    ) ** 2 * D


def penalty_bound(n: int, D: ArrayLike, L: ArrayLike, K: float = 1.1) -> Any:
    """Proposition 4: an upper bound on the BGH penalty."""
    dimension, weight = _arrays(D=D, L=L)
    N = _rest(n, dimension, np.where(dimension > 0, 7, 4)) - 1
    with np.errstate(all="ignore"):
        empty = 3 * (1 + np.exp(2 * weight / N) * np.sqrt((1 + 6 / N) * 2 * weight / 3)) ** 2
        bound = np.where(dimension > 0, _bracket(dimension + 1, N, weight), empty)
        return (BGH(K).K * (N + 1) / N * bound)[()]


def kullback_loss(mu: ArrayLike, sigma2: float, nu: ArrayLike, tau2: float) -> float:
    """The Kullback divergence of ``N(nu, tau2 I)`` from the truth ``N(mu, sigma2 I)``."""
    check_constant("sigma2", sigma2, 0, strict=True)
    check_constant("tau2", tau2, 0, strict=True)
    truth, estimate = real_array(mu, "mu").astype(float), real_array(nu, "nu").astype(float)
    if truth.shape != estimate.shape:
        raise InputError(f"mu has shape {truth.shape} and nu has {estimate.shape}; they must match")
    ratio = sigma2 / tau2
    return (
        float(truth.size * (ratio - 1 - math.log(ratio)) + np.sum((truth - estimate) ** 2) / tau2)
        / 2
    )


def kullback_remainders(
    n: int, D: ArrayLike, pen_star: ArrayLike, K1: float, K2: float, log_counts: ArrayLike = 0.0
) -> tuple[float, float]:
    """``Sigma_1`` and ``Sigma_2`` of Theorem 3."""
    Kullback(K1, K2)
    dimension, star, logs = _arrays(D=D, pen_star=pen_star, log_counts=log_counts)
    rest = _rest(n, dimension, 5)
    alpha = rest.min() / n
    exponent = 1 / (K2**2 * alpha) - n / (4 * K2**2) + 4 / (alpha * n) * logsumexp(logs)
    x = np.asarray((rest - 3) / (K1 * rest) * (dimension + (K2 - 1) / K2 * star))
    second = weight_sum(dimension, np.abs(log_dkhi(dimension + 1, rest - 3, x)), logs)
    return 2.5 * n * _total(exponent), 1.25 * K1 * second


def kullback_risk_bound(
    n: int,
    bias: ArrayLike,
    D: ArrayLike,
    pen_star: ArrayLike,
    K1: float,
    K2: float,
    log_counts: ArrayLike = 0.0,
) -> float:
    """The risk bound of Theorem 3, with each model's own risk bounded as in Proposition 5."""
    remainders = sum(kullback_remainders(n, D, pen_star, K1, K2, log_counts))
    biases, dimension, star = _arrays(bias=bias, D=D, pen_star=pen_star)
    variance = (dimension + 2) / (n - dimension - 2) - np.log1p(-dimension / n)
    terms = n / 2 * (np.log1p(biases / n) + variance) + 9 / 4 * np.maximum(star, dimension)
    return float(K1 / (K1 - 1) * (terms.min() + remainders))


def kullback_penalty_bound(n: int, D: ArrayLike, L: ArrayLike, K1: float, K2: float) -> Any:
    """Proposition 6: an upper bound on ``pen*``, for ``D >= 1``."""
    Kullback(K1, K2)
    dimension, weight = _arrays(D=D, L=L)
    if (dimension < 1).any():
        raise InputError("Proposition 6 needs D >= 1")
    N = _rest(n, dimension, 9) - 1
    with np.errstate(over="ignore"):
        return (K1 * K2 / (K2 - 1) * (N + 1) / (N - 2) * _bracket(dimension + 1, N - 2, weight))[()]
