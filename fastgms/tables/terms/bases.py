"""The functions of a formula that learn from the rows: centres, polynomials and splines.

Each has a ``learn`` that takes a column's finite values and the call's options, and returns a few
numbers; and an ``apply`` that takes any values and those numbers. They are all that a model keeps.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats

Learnt = Sequence[float]
_MOST_DEGREES = 200  # of a polynomial, or of freedom
_MOST_KNOTS = 2000


class Learner(NamedTuple):
    """``width`` gives the number of columns, for a function that has several.

    ``check`` raises for numbers that ``learn`` may not give, wherever they come from. A basis
    ``has_constant`` if its columns add up to one, as dummies do; ``width`` then omits the first.
    """

    learn: Callable[..., list[float]]
    apply: Callable[[Floats, Learnt], Floats]
    check: Callable[[Learnt], object]
    width: Callable[[Learnt], int] | None = None
    has_constant: bool = False


def _count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or value not in range(least, _MOST_DEGREES + 1):
        raise ValueError(f"{name} must be a whole number from {least} to {_MOST_DEGREES}")
    return int(value)


def _scale(x: Floats, center: Any = True, scale: Any = True, ddof: int = 1) -> list[float]:
    """As in R, ``center`` and ``scale`` are flags, or else the very numbers."""
    mean = x.mean() * center if isinstance(center, bool) else center + 0.0
    spread = np.sqrt(np.square(x - mean).sum() / max(len(x) - _count("ddof", ddof, 0), 1))
    return [mean, (spread * scale or 1.0) if isinstance(scale, bool) else scale + 0.0]


def _check_scale(learnt: Learnt) -> None:
    if len(learnt) != 2 or not np.isfinite(learnt).all() or not learnt[1]:
        raise ValueError("its centre and scale must be finite, and the scale not 0")


def _poly(x: Floats, degree: int = 1, raw: bool = False) -> list[float]:
    """For each degree, the shift and the norm in the recurrence of the orthonormal polynomials."""
    if raw not in (True, False):
        raise ValueError("raw must be True or False")
    if len(np.unique(x)) <= (degree := _count("degree", degree, 1)) and not raw:
        raise ValueError("the degree must be less than the number of distinct values")
    learnt = [0.0 if raw else len(x) ** -0.5]  # the constant one; 0 stands for plain powers
    before, now, norm = 0.0, np.full(len(x), learnt[0]), 0.0
    for _ in range(degree):
        shift = float(x @ now**2)
        rest = (x - shift) * now - norm * before
        norm = float(np.linalg.norm(rest)) or 1.0
        before, now, learnt = now, rest / norm, [*learnt, shift, norm]  # type: ignore[assignment]
    return learnt


def _polynomials(x: Floats, learnt: Learnt) -> Floats:
    columns, last = [0.0 * x, learnt[0] + 0.0 * x], 0.0
    for k, (shift, norm) in enumerate(zip(learnt[1::2], learnt[2::2], strict=True), 1):
        rest = ((x - shift) * columns[-1] - last * columns[-2]) / norm if learnt[0] else x**k
        columns, last = [*columns, rest], norm
    return np.array(columns[2:]).T


def _knots(
    x: Floats, count: int, inner: Any, /, lower_bound: Any = None, upper_bound: Any = None
) -> list[float]:
    """Both ends, and between them the given knots, or else ``count`` at quantiles; all distinct."""
    low = x.min() if lower_bound is None else float(lower_bound)
    high = x.max() if upper_bound is None else float(upper_bound)
    within = x[(x >= low) & (x <= high)]
    if not low < high or not within.size:
        raise ValueError("a spline needs distinct values between its bounds")
    if inner is None:
        inner = np.quantile(within, np.linspace(0, 1, count + 2)[1:-1])
    elif not all(low < knot < high for knot in np.ravel(inner)):
        raise ValueError(f"the knots must lie between {low:g} and {high:g}")
    return np.unique([low, *np.ravel(inner), high]).tolist()


def _check_knots(knots: Learnt, degree: float = 3) -> None:
    _count("degree", degree, 1)
    if not (
        2 <= len(knots) <= _MOST_KNOTS and np.isfinite(knots).all() and min(np.diff(knots)) > 0
    ):
        raise ValueError(f"a spline has 2 to {_MOST_KNOTS:,} finite knots, in rising order")


def _bs(
    x: Floats, df: Any = None, knots: Any = None, degree: int = 3, **bounds: Any
) -> list[float]:
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    degree = _count("degree", degree, 1)
    count = _count("df", degree if df is None else df, degree) - degree
    return [degree, *_knots(x, count, knots, **bounds)]


def _b_splines(x: Floats, learnt: Learnt) -> Floats:
    """All but the first, which the intercept stands for. The end pieces go on past the bounds."""
    from scipy.interpolate import BSpline

    knots = np.pad(learnt[1:], degree := int(learnt[0]), mode="edge")
    return BSpline(knots, np.eye(len(knots) - degree - 1)[:, 1:], degree)(x)


def _ns(x: Floats, df: Any = None, knots: Any = None, **bounds: Any) -> list[float]:
    if (df is None) == (knots is None):
        raise ValueError("give df or knots")
    return _knots(x, 0 if df is None else _count("df", df, 1) - 1, knots, **bounds)


def _cr(x: Floats, df: Any = None, knots: Any = None, **bounds: Any) -> list[float]:
    """mgcv's spline, whose ``df`` counts the constant and whose knots ignore repeated values."""
    return _ns(np.unique(x), None if df is None else _count("df", df, 2) - 1, knots, **bounds)


def _natural_splines(x: Floats, knots: Learnt, first: int = 1) -> Floats:
    """For each knot from the ``first``, the one that is 1 there and 0 at the others."""
    from scipy.interpolate import CubicSpline

    splines = CubicSpline(knots, np.eye(len(knots))[:, first:], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return splines(inside) + splines(inside, 1) * (x - inside)[:, None]


def _scaled(x: Floats, learnt: Learnt) -> Floats:
    return (x - learnt[0]) / learnt[1]


LEARNERS = {
    "center": Learner(lambda x: _scale(x, scale=False), _scaled, _check_scale),
    "days": Learner(lambda seconds: [seconds.min(), 86_400], _scaled, _check_scale),
    "scale": Learner(_scale, _scaled, _check_scale),
    "standardize": Learner(lambda x, *, ddof=0: _scale(x, ddof=ddof), _scaled, _check_scale),
    "poly": Learner(
        _poly,
        _polynomials,
        lambda learnt: _count("degree", (len(learnt) - 1) / 2, 1),
        lambda learnt: len(learnt) // 2,
    ),
    "bs": Learner(
        _bs,
        _b_splines,
        lambda learnt: _check_knots(learnt[1:], learnt[0]),
        lambda learnt: len(learnt) + int(learnt[0]) - 3,
    ),
    "ns": Learner(_ns, _natural_splines, _check_knots, lambda knots: len(knots) - 1),
    "cr": Learner(
        _cr, partial(_natural_splines, first=0), _check_knots, lambda knots: len(knots) - 1, True
    ),
}
