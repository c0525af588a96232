"""Functional pruning when a point's loss is capped, at the price of calling it an outlier.

The cost of the first ``t`` points is a row of parabolas in the last segment's level, as for plain
means. A new point adds its square to the pieces within its reach, and the cap to the others
(Fearnhead and Rigaill, 2019). That splits pieces at every point, which `means.envelope` is spared.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Int32s, Ints
from fastgms.numerics.tolerances import EPS, RELATIVE_TIE, TINY
from fastgms.runtime.jit import kernel, strict_inline_kernel
from fastgms.series.changepoints.budgets import POINT_WORK
from fastgms.series.changepoints.envelopes import ANCHOR, EDGE, MEAN, VALUE, WEIGHT
from fastgms.series.changepoints.linear.rows import RegressionRows

START = MEAN + 1  # a piece also holds the row at which its segment starts
Parabola = tuple[float, float, float, float]  # value, weight, anchor, mean


@strict_inline_kernel
def with_point(parabola: Parabola, y: float, weight: float) -> Parabola:
    """The parabola plus ``weight * (level - y)^2``.

    The anchor moves to a point that outweighs all before it, so that the mean stays a small offset.
    """
    value, total, anchor, mean = parabola
    miss, inverse = (y - anchor) - mean, 1 / (total + weight)
    value += miss * miss * (total * weight * inverse)
    if weight > total:
        return value, total + weight, y, -miss * total * inverse
    return value, total + weight, anchor, mean + miss * weight * inverse


@strict_inline_kernel
def _put(pieces: Floats, k: int, edge: float, parabola: Parabola, start: float) -> int:
    """Write row ``k`` of ``pieces``, and return the next row."""
    i = np.uint64(k)
    pieces[i, VALUE], pieces[i, WEIGHT], pieces[i, ANCHOR], pieces[i, MEAN] = parabola
    pieces[i, EDGE], pieces[i, START] = edge, start
    return k + 1


@strict_inline_kernel
def _emit(
    pieces: Floats,
    k: int,
    left: float,
    right: float,
    parabola: Parabola,
    start: float,
    point: tuple[float, float, float, float, float],
) -> int:
    """Write the piece from ``left`` to ``right`` at row ``k`` with a point's loss added.

    Returns the next row. ``point`` is its value, weight and cap, and the two ends of its reach, at
    which the piece splits.
    """
    y, weight, cap, low, high = point
    if low <= left and right <= high:
        return _put(pieces, k, right, with_point(parabola, y, weight), start)
    capped = (parabola[0] + cap, parabola[1], parabola[2], parabola[3])
    if right <= low or left >= high:
        return _put(pieces, k, right, capped, start)
    if left < low:
        k = _put(pieces, k, low, capped, start)
    k = _put(pieces, k, min(right, high), with_point(parabola, y, weight), start)
    return _put(pieces, k, right, capped, start) if right > high else k


@kernel
def sweep(
    rows: RegressionRows,
    price: float,
    cap: float,
    error_bound: float,
    costs: Floats,
    last: Int32s,
    levels: Floats,
    pieces: Floats2D,
    cursor: Ints,
    budget: int,
) -> bool:
    """Set the least cost of each prefix, and the start and the level of its last segment.

    ``costs``, ``last`` and ``levels`` are (n + 1,). ``pieces`` is (2 * half, 6), and each row
    copies the envelope, in order of its edges, from one half to the other. A change costs
    ``price``, an outlier ``cap``.

    It resumes at row ``cursor[0]``, with ``cursor[1]`` pieces from row ``cursor[2]``, and goes on
    until ``budget`` pieces have been visited. False if it needs more room for them.
    """
    values, weights, edges = rows.values, rows.weights, rows.edges
    t, size, base, half = cursor[0], cursor[1], cursor[2], pieces.shape[0] // 2
    while t < weights.size and budget > 0 and 2 * size + 3 <= half:
        y, weight = values[t, 0], weights[t]
        reach = max(np.sqrt(cap / weight), 2 * EPS * abs(y), TINY)
        point = (y, weight, cap, y - reach, y + reach)
        entry = 0.0 if t == 0 else costs[t] + price if edges[t] else np.inf
        fresh, bar = (entry, 0.0, y, 0.0), entry * (1 - RELATIVE_TIE) - error_bound
        # Each piece keeps the part where it is under the bar, and the new start takes the rest.
        k, left, covered = half - base, -np.inf, -np.inf
        for i in range(np.uint64(base), np.uint64(base + size)):
            right, value, total = pieces[i, EDGE], pieces[i, VALUE], pieces[i, WEIGHT]
            anchor, mean = pieces[i, ANCHOR], pieces[i, MEAN]
            if value < bar:
                radius = np.sqrt((bar - value) / total)
                low = max(left, anchor + (mean - radius))
                high = min(right, anchor + (mean + radius))
                if low <= high:
                    if low > covered:
                        k = _emit(pieces, k, covered, low, fresh, t, point)
                    old = (value, total, anchor, mean)
                    k, covered = _emit(pieces, k, low, high, old, pieces[i, START], point), high
            left = right
        if covered < np.inf:
            k = _emit(pieces, k, covered, np.inf, fresh, t, point)
        base = half - base
        best, least = base, np.inf
        for i in range(base, k):
            if pieces[i, VALUE] < least:
                best, least = i, pieces[i, VALUE]
        t, size = t + 1, k - base
        costs[t], last[t] = least, int(pieces[best, START])
        levels[t] = pieces[best, ANCHOR] + pieces[best, MEAN]
        budget -= size + POINT_WORK
    cursor[0], cursor[1], cursor[2] = t, size, base
    return 2 * size + 3 <= half
