"""Where a signal's points stand in the unit cube ("Places" in docs/signal.md)."""

from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import GIVEN_ERROR, MAPPED_ERROR, RANK_MARGIN
from fastgms.tables.arrays import check_finite, real_array
from fastgms.tables.axis import Axis, UnitMap, as_axis

MAX_AXES = 16
AS_IT_IS = UnitMap(0.0, 1.0, GIVEN_ERROR)


def as_axes(x: Any) -> tuple[Axis, ...]:
    """One axis for each column of ``x``."""
    if isinstance(x, tuple) and x and isinstance(x[0], Axis):
        return x
    if hasattr(x, "columns"):
        from fastgms.tables.frames import each_column

        axes = tuple(map(as_axis, each_column(x)))
    elif len(getattr(x, "shape", ())) == 2 or (
        isinstance(x, list | tuple) and x and isinstance(x[0], list | tuple | np.ndarray)
    ):
        values = real_array(x, "x")
        if values.ndim != 2:
            raise refusal("data.signal_x_shape", shape=values.shape)
        check_finite(values, "x")
        axes = tuple(Axis(column.copy()) for column in values.T)
    else:
        axes = (as_axis(x),)
    if not 1 <= len(axes) <= MAX_AXES:
        raise refusal("data.signal_x_columns", most=MAX_AXES, count=len(axes))
    return axes


def unit_map(axis: Axis) -> UnitMap:
    """An axis inside [0, 1) is used as it is. Any other is mapped so that a grid gives i / m."""
    if not axis.is_dates and axis.values.min() >= 0 and axis.values.max() < 1:
        return AS_IT_IS
    return UnitMap.spanning(axis, len(np.unique(axis.values)))


def rounding_of(to_unit: UnitMap) -> tuple[float, float]:
    """``(a, b)`` such that rounding moves a coordinate ``u`` by at most ``a + b * u``."""
    relative = min(to_unit.error_bound, MAPPED_ERROR)
    return to_unit.error_bound - relative, relative


def merged(u: Floats, x: Floats, rounding: Floats) -> tuple[Floats, int]:
    """``u`` with each run of values that differ only by rounding set to its least.

    Also returns the most values in one run that ``x`` itself tells apart. That can exceed 1 where x
    is near 0 and so has finer digits than ``u``.
    """
    ranked = np.sort(u)
    limit = RANK_MARGIN * (rounding[0] + rounding[1] * ranked[1:])
    starts = np.append(True, np.diff(ranked) > limit)
    if starts.all():
        return u, 1
    order = np.argsort(x)
    own = x[order]
    run, result = starts.cumsum() - 1, np.empty(len(u))
    result[order] = ranked[starts][run]
    apart = own[1:] != own[:-1]
    if own.dtype.kind == "f":
        apart = np.diff(own) > RANK_MARGIN * MAPPED_ERROR * np.abs(own[1:])
    return result, 1 + int(np.bincount(run[1:][apart & ~starts[1:]]).max(initial=0))
