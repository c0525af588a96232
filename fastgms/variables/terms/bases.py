"""The functions of a formula that learn from the rows: centres, polynomials and splines.

Each has a ``learn`` that takes a column's finite values and the call's options, and returns a few
numbers; and an ``apply`` that takes any values and those numbers. They are all that a model keeps.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats

Learnt = Sequence[float]
_MOST_COLUMNS = 200


class Learner(NamedTuple):
    """``width`` gives the number of columns, for a function that has several."""

    learn: Callable[..., list[float]]
    apply: Callable[[Floats, Learnt], Floats]
    width: Callable[[Learnt], int] | None = None


def _count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, int) or not least <= value <= _MOST_COLUMNS:
        raise ValueError(f"{name} must be a whole number from {least} to {_MOST_COLUMNS}")
    return value


def _scale(x: Floats, center: bool = True, scale: bool = True, ddof: int = 1) -> list[float]:
    mean = x.mean() if center else 0.0
    spread = np.sqrt(np.square(x - mean).sum() / max(len(x) - ddof, 1)) if scale else 1.0
    return [mean, spread or 1.0]


def _poly(x: Floats, degree: int = 1, raw: bool = False) -> list[float]:
    """For each degree, the shift and the norm in the recurrence of the orthonormal polynomials."""
    if len(np.unique(x)) <= _count("degree", degree, 1) and not raw:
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


def _knots(x: Floats, count: int, inner: Any, low: Any, high: Any) -> list[float]:
    """Both ends, and between them the given knots, or else ``count`` at quantiles; all distinct."""
    low, high = x.min() if low is None else float(low), x.max() if high is None else float(high)
    within = x[(x >= low) & (x <= high)]
    if not low < high or not within.size:
        raise ValueError("a spline needs distinct values between its bounds")
    if inner is None:
        inner = np.quantile(within, np.linspace(0, 1, count + 2)[1:-1])
    elif not all(low < knot < high for knot in inner):
        raise ValueError(f"the knots must lie between {low:g} and {high:g}")
    return np.unique([low, *inner, high]).tolist()


def _bs(
    x: Floats,
    df: Any = None,
    knots: Any = None,
    degree: int = 3,
    lower_bound: Any = None,
    upper_bound: Any = None,
) -> list[float]:
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both")
    count = _count("df", degree if df is None else df, _count("degree", degree, 1)) - degree
    return [degree, *_knots(x, count, knots, lower_bound, upper_bound)]


def _b_splines(x: Floats, learnt: Learnt) -> Floats:
    """All but the first, which the intercept stands for. The end pieces go on past the bounds."""
    from scipy.interpolate import BSpline

    knots = np.pad(learnt[1:], degree := int(learnt[0]), mode="edge")
    return BSpline(knots, np.eye(len(knots) - degree - 1)[:, 1:], degree)(x)


def _ns(
    x: Floats, df: Any = None, knots: Any = None, lower_bound: Any = None, upper_bound: Any = None
) -> list[float]:
    if (df is None) == (knots is None):
        raise ValueError("give df or knots")
    return _knots(x, 0 if df is None else _count("df", df, 1) - 1, knots, lower_bound, upper_bound)


def _cr(x: Floats, df: Any = None, *more: Any, **options: Any) -> list[float]:
    """mgcv's spline, whose ``df`` counts the intercept and whose knots ignore repeated values."""
    return _ns(np.unique(x), df and _count("df", df, 2) - 1, *more, **options)


def _natural_splines(x: Floats, knots: Learnt) -> Floats:
    """For each knot but the first, the one that is 1 there and 0 at the others."""
    from scipy.interpolate import CubicSpline

    splines = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return splines(inside) + splines(inside, 1) * (x - inside)[:, None]


def _scaled(x: Floats, learnt: Learnt) -> Floats:
    return (x - learnt[0]) / learnt[1]


LEARNERS = {
    "center": Learner(lambda x: _scale(x, scale=False), _scaled),
    "scale": Learner(_scale, _scaled),
    "standardize": Learner(lambda x, ddof=0: _scale(x, ddof=ddof), _scaled),
    "poly": Learner(_poly, _polynomials, lambda learnt: len(learnt) // 2),
    "bs": Learner(_bs, _b_splines, lambda learnt: len(learnt) + int(learnt[0]) - 3),
    "ns": Learner(_ns, _natural_splines, lambda knots: len(knots) - 1),
    "cr": Learner(_cr, _natural_splines, lambda knots: len(knots) - 1),
}
