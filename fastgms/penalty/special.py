"""Dkhi, Fish and their inverses, in log space.

With ``a = N/2``, ``b = D/2``, ``t = N/(N+x)`` and ``I`` the regularised incomplete beta function,

    Dkhi = I_t(a, b+1) - (x/D) I_t(a+1, b),        dDkhi/dx = -I_t(a+1, b) / D.

The difference cancels by the same factor as the slope of log Dkhi in log x, so the inverse is as
accurate as ``I`` itself. SciPy supplies ``I`` until it nears underflow; a continued fraction takes
over from there.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.numerics.cells import real_numbers

_LOG_TAIL = -200.0  # SciPy loses digits well before it underflows
_LOG_HUGE = 710.0  # exp of this overflows
_MAX_STEPS = 200
_AT_ONCE = 1 << 15  # values in one call of SciPy, during which Ctrl-C is not seen
_MAY_BE_INFINITE = ("L", "pen", "pen_star", "bias")


def _stirling_error(z: Floats) -> Floats:
    """``lgamma(z)`` less Stirling's formula."""
    r = 1 / (z * z)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / z
    direct = special.gammaln(z) - (z - 0.5) * np.log(z) + z - 0.5 * np.log(2 * np.pi)
    return np.where(z > 30, series, direct)


def log_beta(a: Floats, b: Floats) -> Floats:
    """``log Beta(a, b)`` without the cancellation of ``lgamma`` differences at large arguments."""
    return (
        0.5 * np.log(2 * np.pi * (1 / a + 1 / b))
        - a * np.log1p(b / a)
        - b * np.log1p(a / b)
        + (_stirling_error(a) + _stirling_error(b) - _stirling_error(a + b))
    )


def _beta_cdf(a: Floats, b: Floats, t: Floats, u: Floats) -> Floats:
    """``I_t(a, b)`` through the smaller of ``t`` and ``u = 1 - t``, which has kept its digits."""
    low = t < 0.5
    value = np.empty_like(t)
    value[low] = special.betainc(a[low], b[low], t[low])
    value[~low] = special.betaincc(b[~low], a[~low], u[~low])
    return value


def _beta_fraction(a: Floats, b: Floats, t: Floats) -> Floats:
    """``2F1(a+b, 1; a+1; t)`` by Lentz's method, which needs few terms far below the mean."""
    c = np.ones_like(t)
    d = 1 / (1 - (a + b) * t / (a + 1))
    value = d.copy()
    active = np.ones(t.shape, bool)
    for m in range(1, _MAX_STEPS):
        even = m * (b - m) * t / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * t / ((a + 2 * m) * (a + 2 * m + 1))
        change = np.ones_like(t)
        for term in (even, odd):
            d = 1 / (1 + term * d)
            c = 1 + term / c
            change *= c * d
        value = np.where(active, value * change, value)
        active &= np.abs(change - 1) > 1e-15
        if not active.any():
            break
    return value


def _log_dkhi(D: Floats, N: Floats, log_x: Floats) -> tuple[Floats, Floats]:
    """``log Dkhi`` and minus its slope in ``log x``, for flat arrays."""
    a, b = N / 2, D / 2
    log_odds = log_x - np.log(N)
    log_t, log_u = -np.logaddexp(0, log_odds), -np.logaddexp(0, -log_odds)
    t, u = np.exp(log_t), np.exp(log_u)
    log_front = a * log_t + b * log_u - log_beta(a, b) + np.log(1 / a + 1 / b)
    tail = (log_front + log_t < _LOG_TAIL) & (log_x > np.log(D + 2))
    value, slope = np.empty_like(t), np.empty_like(t)

    if tail.any():
        at, bt, tt, ut = a[tail], b[tail], t[tail], u[tail]
        fraction = _beta_fraction(at + 1, bt, tt) / (at + 1)
        rest = 1 - (at * ut - bt * tt) * fraction
        value[tail] = log_front[tail] + np.log(rest)
        slope[tail] = at * ut * fraction / rest
    if not tail.all():
        body = ~tail
        a, b, t, u = a[body], b[body], t[body], u[body]
        second = np.exp(log_x[body]) / D[body] * _beta_cdf(a + 1, b, t, u)
        q = _beta_cdf(a, b + 1, t, u) - second
        log_q = np.log(q)
        high = q > 0.9  # here 1 - q is a sum of two positive terms
        log_q[high] = np.log1p(-second[high] - _beta_cdf(b[high] + 1, a[high], u[high], t[high]))
        value[body], slope[body] = log_q, second / q
    return value, slope


def solve_edkhi(D: Floats, N: Floats, L: Floats) -> Floats:
    """EDkhi for flat, valid arrays.

    log Dkhi is concave in log x, so Newton's method converges from any start: after its first
    step it descends on the root from the right.
    """
    if D.size > _AT_ONCE:
        parts = [slice(start, start + _AT_ONCE) for start in range(0, D.size, _AT_ONCE)]
        return np.concatenate([solve_edkhi(D[part], N[part], L[part]) for part in parts])
    with np.errstate(all="ignore"):
        near = np.log(-D * np.expm1(-L))
        far = np.log(D + 2 * np.sqrt(D * L) + 2 * L) + 2 * L / N
        log_x = np.minimum(np.where(L < 1, near, far), _LOG_HUGE)
        active = np.flatnonzero((L > 0) & (np.inf > L))
        for _ in range(_MAX_STEPS):
            if not active.size:
                return np.exp(log_x)
            value, slope = _log_dkhi(D[active], N[active], log_x[active])
            moved = np.minimum(log_x[active] + (value + L[active]) / slope, _LOG_HUGE)
            settled = np.abs(moved - log_x[active]) < 1e-10
            log_x[active] = moved
            active = active[~settled]
    i = active[0]
    raise refusal(
        "option.beyond_precision",
        function="EDkhi",
        solved=True,
        point=f"D={D[i]}, N={N[i]}, L={L[i]}",
    )


def log_dkhi(D: Floats, N: Floats, x: Floats) -> Floats:
    """``log Dkhi`` for valid arrays of one shape."""
    with np.errstate(all="ignore"):
        value = _log_dkhi(D.ravel(), N.ravel(), np.log(x.ravel()))[0].reshape(x.shape)
    if (lost := np.isnan(value)).any():
        place = f"D={D[lost].flat[0]}, N={N[lost].flat[0]}, x={x[lost].flat[0]}"
        raise refusal("option.beyond_precision", function="Dkhi", point=place)
    return value


def checked_arrays(**named: ArrayLike) -> tuple[Floats, ...]:
    """Numbers of at least 0, in one shape. Only ``L``, a penalty or a bias may be infinite."""
    arrays = [real_numbers(value, name).astype(np.float64) for name, value in named.items()]
    for name, array in zip(named, arrays, strict=True):
        unbounded = name in _MAY_BE_INFINITE
        if not (valid := (array >= 0) & ((array < np.inf) | unbounded)).all():
            raise refusal(
                "option.domain", argument=name, finite=not unbounded, got=array[~valid].flat[0]
            )
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = [f"{name} {a.shape}" for name, a in zip(named, arrays, strict=True)]
        raise refusal("option.shapes", shapes=shapes) from None


def phi(x: ArrayLike) -> Any:
    """Compute ``(x - 1 - log x) / 2``.

    Parameters
    ----------
    x : array-like
        Values of at least 1.

    Returns
    -------
    float or ndarray
        In the shape of ``x``.

    Raises
    ------
    InputError
        If a value is below 1, NaN or not a real number.

    Examples
    --------
    >>> from fastgms import theory
    >>> theory.phi([1, 2, 10]).round(4)
    array([0.    , 0.1534, 3.3487])
    """
    values = real_numbers(x, "x").astype(np.float64)
    if not (values >= 1).all():
        raise refusal("option.function_domain", function="phi", condition="x >= 1")
    return ((values - 1) - np.log(values.clip(max=np.finfo(float).max)))[()] / 2


def phi_inverse(a: ArrayLike) -> Any:
    """Find the ``x >= 1`` with ``phi(x) = a``. Newton's method descends on it from a bound.

    Parameters
    ----------
    a : array-like
        Finite values of at least 0.

    Returns
    -------
    float or ndarray
        In the shape of ``a``.

    Raises
    ------
    InputError
        If a value is negative or not a finite real number.

    Examples
    --------
    >>> from fastgms import theory
    >>> theory.phi_inverse(theory.phi([1, 2, 10])).round(6)
    array([ 1.,  2., 10.])
    """
    values = real_numbers(a, "a").astype(np.float64)
    if not ((values >= 0) & (values < np.inf)).all():
        raise refusal("option.function_domain", function="phi_inverse", condition="a finite a >= 0")
    excess = 2 * values + 2 * np.sqrt(values)
    for _ in range(8):
        step = (excess - np.log1p(excess) - 2 * values) * (1 + excess) / np.maximum(excess, 1e-8)
        excess = excess - step
    return (1 + excess)[()]


def _arguments(
    D: ArrayLike, N: ArrayLike, last: ArrayLike, name: str, least_n: int
) -> tuple[Floats, Floats, Floats]:
    """Checked ``D``, ``N`` above ``least_n``, and the argument called ``name``, in one shape."""
    d, n, z = (
        real_numbers(value, label).astype(np.float64)
        for value, label in ((D, "D"), (N, "N"), (last, name))
    )
    for values, valid, rule in (
        (d, np.isfinite(d) & (d > 0), {"argument": "D", "finite": True, "positive": True}),
        (n, np.isfinite(n) & (n > least_n), {"argument": "N", "finite": True, "above": least_n}),
        (z, z >= 0, {"argument": name}),
    ):
        if not valid.all():
            raise refusal("option.domain", **rule, got=values[~valid].flat[0])
    try:
        d, n, z = np.broadcast_arrays(d, n, z)
    except ValueError:
        raise refusal(
            "option.shapes_of_three", argument=name, D=d.shape, N=n.shape, last=z.shape
        ) from None
    return d, n, z


def dkhi(D: ArrayLike, N: ArrayLike, x: ArrayLike) -> Any:
    """Compute ``E[(X_D - x X_N / N)+] / D`` for independent chi-squares ``X_D`` and ``X_N``.

    Parameters
    ----------
    D, N : array-like
        Degrees of freedom, finite and above 0.
    x : array-like
        At least 0. The function falls from 1 to 0 as ``x`` grows.

    Returns
    -------
    float or ndarray
        In the shape that the arguments broadcast to.

    Raises
    ------
    InputError
        If an argument is out of its range or NaN, or the shapes do not broadcast.

    Examples
    --------
    >>> import fastgms as gms
    >>> gms.dkhi(2, 2, [0, 2, 6]).round(6)
    array([1.  , 0.5 , 0.25])
    """
    return np.exp(log_dkhi(*_arguments(D, N, x, "x", 0)))[()]


def edkhi(D: ArrayLike, N: ArrayLike, L: ArrayLike) -> Any:
    """Find the ``x`` with ``dkhi(D, N, x) = exp(-L)``.

    Parameters
    ----------
    D, N : array-like
        Degrees of freedom, finite and above 0.
    L : array-like
        At least 0. The paper's level ``q`` is ``exp(-L)``, which may be too small for a float.

    Returns
    -------
    float or ndarray
        In the shape that the arguments broadcast to; ``inf`` where ``x`` is too large for a float.

    Raises
    ------
    InputError
        If an argument is out of its range or NaN, or the shapes do not broadcast.
        If the equation cannot be solved in double precision.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> gms.edkhi(2, 2, -np.log([0.5, 0.25])).round(6)
    array([2., 6.])
    """
    d, n, weight = _arguments(D, N, L, "L", 0)
    return solve_edkhi(d.ravel(), n.ravel(), weight.ravel()).reshape(d.shape)[()]


def fish(D: ArrayLike, N: ArrayLike, x: ArrayLike) -> Any:
    """Compute ``E[(F - x)+] / E[F]`` for a Fisher variable ``F``.

    Parameters
    ----------
    D, N : array-like
        Degrees of freedom, finite, with ``D > 0`` and ``N > 2``.
    x : array-like
        At least 0. The function falls from 1 to 0 as ``x`` grows.

    Returns
    -------
    float or ndarray
        In the shape that the arguments broadcast to.

    Raises
    ------
    InputError
        If an argument is out of its range or NaN, or the shapes do not broadcast.

    Examples
    --------
    >>> import fastgms as gms
    >>> gms.fish(2, 4, [0, 2, 6]).round(6)
    array([1.  , 0.5 , 0.25])
    """
    d, n, level = _arguments(D, N, x, "x", 2)
    with np.errstate(over="ignore"):
        return np.exp(log_dkhi(d, n - 2, np.asarray((n - 2) / n * d * level)))[()]


def efish(D: ArrayLike, N: ArrayLike, L: ArrayLike) -> Any:
    """Find the ``x`` with ``fish(D, N, x) = exp(-L)``.

    Parameters
    ----------
    D, N : array-like
        Degrees of freedom, finite, with ``D > 0`` and ``N > 2``.
    L : array-like
        At least 0. The paper's level ``q`` is ``exp(-L)``, which may be too small for a float.

    Returns
    -------
    float or ndarray
        In the shape that the arguments broadcast to; ``inf`` where ``x`` is too large for a float.

    Raises
    ------
    InputError
        If an argument is out of its range or NaN, or the shapes do not broadcast.
        If the equation cannot be solved in double precision.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> gms.efish(2, 4, -np.log([0.5, 0.25])).round(6)
    array([2., 6.])
    """
    d, n, weight = _arguments(D, N, L, "L", 2)
    with np.errstate(over="ignore"):
        return edkhi(d, n - 2, weight) * (n / ((n - 2) * d))
