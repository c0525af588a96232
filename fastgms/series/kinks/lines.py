"""Least-squares lines that merge without cancellation, and the spline that they chain into.

A *line* sums up a set of points as (weight, mean u, mean y, spread, slope, RSS), where the spread
is the weighted sum of squares of u about its mean. An array of lines has shape (6, count).

Given the data before a knot, the cost of the value there is a parabola, which acts on the next
piece exactly like one weighted point. So extending a spline over more data is just merging two
lines ("How the search works" in docs/kinks.md).
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D
from fastgms.numerics.tolerances import TINY
from fastgms.runtime.jit import kernel, strict_inline_kernel

Line: TypeAlias = tuple[float, float, float, float, float, float]
WEIGHT, MEAN_U, MEAN_Y, SPREAD, SLOPE, RSS = range(6)
EMPTY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@strict_inline_kernel
def load(lines: Floats, i: int) -> Line:
    return lines[0, i], lines[1, i], lines[2, i], lines[3, i], lines[4, i], lines[5, i]


@strict_inline_kernel
def store(lines: Floats, i: int, line: Line) -> None:
    lines[0, i], lines[1, i], lines[2, i], lines[3, i], lines[4, i], lines[5, i] = line


@strict_inline_kernel
def merged(a: Line, b: Line) -> Line:
    """The line through both sets of points. The RSS only ever has squares added to it."""
    share = b[WEIGHT] / max(a[WEIGHT] + b[WEIGHT], TINY)
    pair, du, dy = a[WEIGHT] * share, b[MEAN_U] - a[MEAN_U], b[MEAN_Y] - a[MEAN_Y]
    spread = a[SPREAD] + b[SPREAD] + pair * du * du
    slope = (a[SPREAD] * a[SLOPE] + b[SPREAD] * b[SLOPE] + pair * du * dy) / max(spread, TINY)
    misfit = a[SPREAD] * (a[SLOPE] - slope) ** 2 + b[SPREAD] * (b[SLOPE] - slope) ** 2
    rss = a[RSS] + b[RSS] + misfit + pair * (dy - slope * du) ** 2
    mean_u = a[MEAN_U] + share * du if a[WEIGHT] > 0 else b[MEAN_U]
    return a[WEIGHT] + b[WEIGHT], mean_u, a[MEAN_Y] + share * dy, spread, slope, rss


@strict_inline_kernel
def at_knot(line: Line, u: float) -> Line:
    """The weighted point that stands for a line at a later ``u``. At weight 0 the value is free."""
    distance = u - line[MEAN_U]
    weight = line[WEIGHT] * line[SPREAD] / max(line[SPREAD] + line[WEIGHT] * distance**2, TINY)
    value = line[MEAN_Y] + line[SLOPE] * distance if weight > 0 else 0.0
    return weight, u, value, 0.0, 0.0, line[RSS]


@kernel
def cell_lines(keys: Floats, u: Floats, y: Floats, weights: Floats, edges: Floats) -> Floats:
    """The lines, (6, cells), of the points in each ``[edges[i], edges[i+1])``. O(n).

    The four arrays are as in `Points`, from ``edges[0]`` on. Lines are merged in pairs of equal
    size, as in pairwise summation: point by point, the rounding of the means would grow with n.
    ``halves`` is a stack with one line for each set bit of the count of points so far.
    """
    cells, halves, i = np.empty((6, edges.size - 1)), np.empty((6, 64)), 0
    for cell in range(edges.size - 1):
        depth = count = 0
        while i < u.size and keys[i] < edges[cell + 1]:
            line, i, count = (weights[i], u[i], y[i], 0.0, 0.0, 0.0), i + 1, count + 1
            carry = count
            while carry % 2 == 0:
                depth, carry = depth - 1, carry // 2
                line = merged(load(halves, depth), line)
            store(halves, depth, line)
            depth += 1
        line = EMPTY
        for part in range(depth):
            line = merged(line, load(halves, part))
        store(cells, cell, line)
    return cells


@kernel
def fit_spline(cells: Floats2D, edges: Floats) -> tuple[Floats, float, int]:
    """The values at the edges, RSS and rank of the spline with a knot at each inner edge.

    ``cells`` is (6, k) and ``edges`` (k + 1,). O(k). Going forward, ``point`` stands for all data
    before an edge; going back, each value follows from the next. A value is undetermined, and costs
    no rank, when nothing before the next knot bears on it.
    """
    count = edges.size - 1
    chain, values = np.empty((6, count)), np.empty(count + 1)
    point, rank = EMPTY, 0
    for i in range(count):
        line = merged(point, load(cells, i))
        store(chain, i, line)
        rank += line[WEIGHT] > 0
        point = at_knot(line, edges[i + 1])
    values[count] = point[MEAN_Y]
    for i in range(count - 1, -1, -1):
        weight, mean_u, mean_y, spread, slope, _ = load(chain, i)
        distance = edges[i + 1] - mean_u
        pull = spread * slope + weight * distance * (values[i + 1] - mean_y)
        slope = pull / max(spread + weight * distance**2, TINY)
        values[i] = values[i + 1] - slope * (edges[i + 1] - edges[i])
    return values, point[RSS], rank + (point[WEIGHT] > 0)


def mirrored(cells: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The cells and edges reflected to ``-u``, for a pass from the other end."""
    signs = np.ones((6, 1))
    signs[[MEAN_U, SLOPE]] = -1
    return np.ascontiguousarray(cells[:, ::-1] * signs), -edges[::-1]


class Points(NamedTuple):
    """Weighted points, sorted by their ``keys``, which say whose piece must fit each.

    A row's key is its own ``u``. A point that stands for a condition on a piece (see `data`) may
    lie anywhere.
    """

    u: Floats
    y: Floats
    weights: Floats
    keys: Floats

    def cells(self, edges: Floats) -> Floats:
        """The lines of the points between these edges."""
        u, y, weights, keys = self
        if edges[0] > keys[0]:
            start = keys.searchsorted(edges[0])
            u, y, weights, keys = u[start:], y[start:], weights[start:], keys[start:]
        return cell_lines(keys, u, y, weights, edges)

    def places(self) -> Floats:
        """A line for each distinct key."""
        return self.cells(np.append(np.unique(self.keys), np.inf))


def interpolate(u: Floats, edges: Floats, values: Floats) -> Floats:
    """Linear interpolation that carries the end pieces on."""
    piece = np.searchsorted(edges[1:-1], u, "right")
    return values[piece] + (np.diff(values) / np.diff(edges))[piece] * (u - edges[piece])
