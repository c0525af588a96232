"""Scans for the best place of one knot while the others are held, at a point or between two.

The fits to the left and to the right of a place are lines (see `lines`). If they cross between the
two points beside it, a knot there costs nothing more than they do. Otherwise the best is at a
point.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D
from fastgms.numerics.tolerances import TIE, TINY
from fastgms.runtime.jit import kernel, strict_inline_kernel
from fastgms.series.kinks.lines import (
    EMPTY,
    MEAN_U,
    MEAN_Y,
    RSS,
    SLOPE,
    SPREAD,
    WEIGHT,
    Line,
    at_knot,
    load,
    merged,
    store,
)


@strict_inline_kernel
def _joined(left: Line, right: Line, u: float) -> float:
    """The RSS of two lines that must meet at ``u``."""
    a, b = at_knot(left, u), at_knot(right, u)
    pull = a[WEIGHT] * b[WEIGHT] / max(a[WEIGHT] + b[WEIGHT], TINY)
    return a[RSS] + b[RSS] + pull * (a[MEAN_Y] - b[MEAN_Y]) ** 2


@strict_inline_kernel
def _crossing(left: Line, right: Line, near: float) -> float:
    """Where two lines cross; ``near`` if they do not, or one has no slope of its own."""
    if left[SPREAD] == 0 or right[SPREAD] == 0 or left[SLOPE] == right[SLOPE]:
        return near
    step = right[MEAN_Y] - left[MEAN_Y]
    step += right[SLOPE] * (near - right[MEAN_U]) - left[SLOPE] * (near - left[MEAN_U])
    return near + step / (left[SLOPE] - right[SLOPE])


@kernel
def replacements(
    places: Floats2D, cells: Floats2D, edges: Floats, span: int, room: int, move: bool
) -> Floats:
    """For each run of ``span`` knots, the best single knot in its stead, the others held. O(n).

    ``places`` (6, n) has a line for each distinct ``u``, ``cells`` (6, k) one for each piece, and
    ``edges`` is (k + 1,). Returns (4, k - span): the RSS (inf if there is no room) and the knot;
    then the RSS of the best jump, and the first place after it. A ``span`` of 0 adds a knot to each
    piece. With ``move``, each knot is moved before the next is tried. Each new piece must
    span ``room`` whole steps from one place to the next.

    Invariant: ``point`` stands for the spline up to ``low``, and ``after[:, i]`` for that from edge
    ``i`` on.
    """
    pieces, n = edges.size - 1, places.shape[1]
    found, after = np.empty((4, pieces - span)), np.empty((6, pieces + 1))
    rights, point = np.empty((6, n)), EMPTY
    for i in range(pieces, 0, -1):
        store(after, i, point)
        point = at_knot(merged(point, load(cells, i - 1)), edges[i - 1])
    point, start, low = EMPTY, 0, edges[0]
    for i in range(pieces - span):
        high, stop = edges[i + span + 1], start
        while stop < n and places[MEAN_U, stop] < high:
            stop += 1
        right = load(after, i + span + 1)
        for j in range(stop - 1, start - 1, -1):
            right = merged(right, load(places, j))
            store(rights, j, right)
        left, before = point, low
        first = start + room if room else -1
        last = stop - room - (stop == n or places[MEAN_U, min(stop, n - 1)] > high) if room else n
        least, knot, jump, landing = np.inf, edges[i + 1], np.inf, high
        for j in range(start, stop):
            right, u = load(rights, j), places[MEAN_U, j]
            apart = left[RSS] + right[RSS]  # of a jump, or of a knot where the two lines cross
            if apart < jump:
                jump, landing = apart, u
            if apart < least and low < u and j < n - 1:
                cost = _joined(left, right, u)
                if cost < least and first <= j <= last:
                    least, knot = cost, u
                crossing = _crossing(left, right, u)
                if before < crossing < u and first < j <= last and apart < least * (1 - TIE):
                    least, knot = apart, crossing
            left, before = merged(left, load(places, j)), u
        found[0, i], found[1, i], found[2, i], found[3, i] = least, knot, jump, landing
        low = knot if move else edges[i + 1]
        while start < n and places[MEAN_U, start] < low:
            point = merged(point, load(places, start))
            start += 1
        point = at_knot(point, low)
    return found


@kernel
def running_lines(places: Floats2D) -> Floats:
    """For lines of shape (6, n), as many more: column ``i`` merges the first ``i + 1``."""
    lines, line = np.empty((6, places.shape[1])), EMPTY
    for i in range(places.shape[1]):
        line = merged(line, load(places, i))
        store(lines, i, line)
    return lines
