"""Points in the cells of a regular partition, and a polynomial on each cell.

``cells`` (axes,) holds the number of cells along each axis, and cells are numbered in C order.
Monomial ``m`` has the digits of ``m`` in base ``degree + 1`` as its exponents.
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Floats3D, Ints
from fastgms.runtime.jit import kernel, strict_inline_kernel
from fastgms.storage.old_names import old_class

UNWEIGHTED = np.empty(0)


class SignalPoints(NamedTuple):
    """The values of a signal, their places in the unit cube, and how well those are known."""

    u: Floats2D  # (axes, n), in [0, 1); equal points are adjacent, and one axis is sorted
    y: Floats
    error_bound: Floats  # of each axis: how far rounding can move any of its coordinates
    rounding: Floats2D  # (axes, 2), rows (a, b): it can move the coordinate u by a + b * u
    # The square roots of the weights, in (0, 1], or none. Their rounding moves any RSS by at most
    # EPS of itself, however unequal they are.
    roots: Floats = UNWEIGHTED


class Polynomials(NamedTuple):
    """The polynomial of each cell, as coefficients on functions that a recurrence defines.

    Function ``m`` is a coordinate, shifted and scaled by ``box``, times its parent (see
    `parent_of`), less ``recurrence[m, :m]`` times the earlier ones, over the diagonal entry. It is
    0 where that is. Only results stored by earlier versions have a ``box`` other than (0, 1), or
    entries off the diagonal other than the parent's.
    """

    box: Floats3D  # cells by axes by (centre, reciprocal half width)
    recurrence: Floats3D  # cells by basis by basis
    coef: Floats2D


def no_polynomials(n_cells: int = 0, n_axes: int = 0, size: int = 0) -> Polynomials:
    """Polynomials that are all 0, with ``size`` coefficients in each cell."""
    shapes = (n_cells, n_axes, 2), (n_cells, size, size), (n_cells, size)
    return Polynomials._make(map(np.zeros, shapes))


@strict_inline_kernel
def _cell_of(u: Floats, i: int, error_bound: Floats, cells: Ints) -> int:
    """The cell of point ``i``. Within rounding of a boundary, it is the one that starts there."""
    index = 0
    for axis in range(cells.size):
        place = min(max((u[axis, i] + error_bound[axis]) * cells[axis], 0.0), cells[axis] - 1.0)
        index = index * cells[axis] + int(place)
    return index


@strict_inline_kernel
def parent_of(monomial: int, degree: int) -> tuple[int, int]:
    """The monomial with its leading exponent one lower, and the axis of that exponent."""
    axis, stride = 0, 1
    while stride * (degree + 1) <= monomial:
        axis, stride = axis + 1, stride * (degree + 1)
    return monomial - stride, axis


@kernel
def _grouped(
    points: SignalPoints, cells: Ints, n_cells: int
) -> tuple[Floats, Floats, Floats, Ints]:
    """``u``, ``y`` and ``roots`` in the order of the cells, and ``starts`` of shape (n_cells + 1,).

    The points of cell ``c`` are those from ``starts[c]`` up to ``starts[c + 1]``.
    """
    u, y, roots, n = points.u, points.y, points.roots, points.y.size
    starts = np.zeros(n_cells + 1, np.int64)
    if cells.size == 1:  # the points are sorted already, so search for each cell's start
        for cell in range(1, n_cells + 1):
            low, high, reach = starts[cell - 1], n, n // n_cells  # most cells are about that wide
            while low < high:
                middle = min((low + high) // 2, low + reach)
                if _cell_of(u, middle, points.error_bound, cells) < cell:
                    low, reach = middle + 1, 2 * reach + 1
                else:
                    high = middle
            starts[cell] = low
        return u, y, roots, starts
    # A stable counting sort, which keeps equal points adjacent.
    index, new_u, new_y = np.empty(n, np.int64), np.empty(u.shape), np.empty(n)
    new_roots = np.empty(roots.size)
    for i in range(n):
        index[i] = _cell_of(u, i, points.error_bound, cells)
        starts[index[i]] += 1
    for cell in range(n_cells):
        starts[cell + 1] += starts[cell]
    for i in range(n - 1, -1, -1):
        starts[index[i]] -= 1
        place = starts[index[i]]
        new_y[place] = y[i]
        if roots.size:
            new_roots[place] = roots[i]
        for axis in range(cells.size):
            new_u[axis, place] = u[axis, i]
    return new_u, new_y, new_roots, starts


def group_by_cell(points: SignalPoints, cells: Ints) -> tuple[SignalPoints, Ints]:
    """The points in the order of the cells, and where each cell starts. O(n)."""
    u, y, roots, starts = _grouped(points, cells, math.prod(cells.tolist()))
    return SignalPoints(u, y, points.error_bound, points.rounding, roots), starts


@kernel
def cell_indices(u: Floats2D, error_bound: Floats, cells: Ints) -> Ints:
    """The cell of each point of ``u`` (axes, n). Points outside the cube get the nearest."""
    index = np.empty(u.shape[1], np.int64)
    for i in range(index.size):
        index[i] = _cell_of(u, i, error_bound, cells)
    return index


@kernel
def evaluate(
    u: Floats2D, index: Ints, degree: int, polynomials: Polynomials, dense: bool
) -> Floats:
    """The fit at the points ``u`` (axes, n), which lie in the cells ``index`` (n,).

    O(basis) a point, or its square if the recurrence is ``dense``, as in results of earlier
    versions.
    """
    box, recurrence, coef = polynomials
    values, basis = np.empty(u.shape[1]), np.empty(coef.shape[1])
    parents, axes = np.zeros(basis.size, np.int64), np.zeros(basis.size, np.int64)
    for m in range(1, basis.size):
        parents[m], axes[m] = parent_of(m, degree)
    for i, cell in enumerate(index):
        total, value = 0.0, 1.0
        for m in range(basis.size):
            if m:
                parent, axis = parents[m], axes[m]
                local = (u[axis, i] - box[cell, axis, 0]) * box[cell, axis, 1]
                value = (local - recurrence[cell, m, parent]) * basis[parent]
                for earlier in range(m if dense else 0):
                    value -= (earlier != parent) * recurrence[cell, m, earlier] * basis[earlier]
            basis[m] = value / recurrence[cell, m, m] if recurrence[cell, m, m] else 0.0
            total += coef[cell, m] * basis[m] if m else 0.0
        values[i] = total + coef[cell, 0] * basis[0]
    return values


Pieces = old_class("Pieces")  # where pickles of format 1 look
