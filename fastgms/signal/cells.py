"""Tensor polynomials on the points of one cell, made orthonormal on those very points.

Each basis vector is a coordinate times an earlier one, less its part in all before it (Arnoldi).
That stays well conditioned at any degree and in thin cells, and it shows the true rank. Monomial
``m`` has the digits of ``m`` in base ``degree + 1`` as its exponents.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import dot, subtract_multiple
from fastgms.numerics.tolerances import ONE_SWEEP_SHARE, RANK_BLURS, RANK_CUTOFF
from fastgms.runtime.jit import inner_kernel, kernel, strict_inline_kernel


class Points(NamedTuple):
    u: Floats  # axes by points, in [0, 1); sorted if there is one axis
    y: Floats
    blur: Floats  # how far rounding can move each coordinate


class Polynomials(NamedTuple):
    """What `evaluate` needs of each cell. A dependent basis vector has a zero diagonal."""

    box: Floats  # cells by axes by (centre, reciprocal half width)
    recurrence: Floats  # cells by basis by basis
    coef: Floats


def no_polynomials(n_cells: int = 0, n_axes: int = 0, size: int = 0) -> Polynomials:
    shapes = (n_cells, n_axes, 2), (n_cells, size, size), (n_cells, size)
    return Polynomials._make(map(np.zeros, shapes))


@strict_inline_kernel
def _cell_of(u: Floats, i: int, blur: Floats, cells: Ints) -> int:
    """A point within rounding of a boundary belongs to the cell that starts there."""
    index = 0
    for axis in range(cells.size):
        place = min(max((u[axis, i] + blur[axis]) * cells[axis], 0.0), cells[axis] - 1.0)
        index = index * cells[axis] + int(place)
    return index


@strict_inline_kernel
def _parent(monomial: int, degree: int) -> tuple[int, int]:
    """The monomial with its leading exponent one lower, and the axis of that exponent."""
    axis, stride = 0, 1
    while stride * (degree + 1) <= monomial:
        axis, stride = axis + 1, stride * (degree + 1)
    return monomial - stride, axis


@kernel
def group_by_cell(points: Points, cells: Ints, n_cells: int) -> tuple[Floats, Floats, Ints]:
    """``u`` and ``y`` in the order of the cells, and where each cell starts. O(n)."""
    u, y, n = points.u, points.y, points.y.size
    starts = np.zeros(n_cells + 1, np.int64)
    if cells.size == 1:
        for cell in range(1, n_cells + 1):
            low, high = starts[cell - 1], n
            while low < high:
                middle = (low + high) // 2
                if _cell_of(u, middle, points.blur, cells) < cell:
                    low = middle + 1
                else:
                    high = middle
            starts[cell] = low
        return u, y, starts
    index, new_u, new_y = np.empty(n, np.int64), np.empty(u.shape), np.empty(n)
    for i in range(n):
        index[i] = _cell_of(u, i, points.blur, cells)
        starts[index[i]] += 1
    for cell in range(n_cells):
        starts[cell + 1] += starts[cell]
    for i in range(n - 1, -1, -1):
        starts[index[i]] -= 1
        place = starts[index[i]]
        new_y[place] = y[i]
        for axis in range(cells.size):
            new_u[axis, place] = u[axis, i]
    return new_u, new_y, starts


@strict_inline_kernel
def _to_box(u: Floats, local: Floats, is_sorted: bool) -> tuple[float, float]:
    low, high = u[0], u[-1]
    for i in range(0 if is_sorted else u.size):
        low, high = min(low, u[i]), max(high, u[i])
    centre, scale = (low + high) / 2, 2 / (high - low) if high > low else 0.0
    for i in range(u.size):
        local[i] = (u[i] - centre) * scale
    return centre, scale


@inner_kernel
def _next_vector(basis: Floats, m: int, size: int, weights: Floats, cutoff: float) -> float:
    """Orthonormalise ``basis[m]``, twice if most of it went. Returns its norm; 0 if dependent."""
    vector, norm = basis[m, :size], 0.0
    for earlier in range(m):
        weights[earlier] = 0.0
    for _ in range(2):
        removed = 0.0
        for earlier in range(m):
            part = dot(vector, basis[earlier, :size])
            subtract_multiple(vector, part, basis[earlier, :size])
            weights[earlier] += part
            removed += part * part
        norm = np.sqrt(dot(vector, vector))
        if norm * norm > ONE_SWEEP_SHARE * removed:
            break
    norm *= norm > cutoff
    scale = 1 / norm if norm else 0.0
    for i in range(size):
        vector[i] *= scale
    return norm


@kernel
def fit_cells(
    u: Floats, y: Floats, starts: Ints, blur: Floats, degree: int, polynomials: Polynomials
) -> tuple[Floats, Ints]:
    """RSS and rank, summed over the cells, after each basis vector. O(n * basis^2).

    Fills ``polynomials`` too, if it has room.
    """
    n_axes, widest = u.shape[0], 0
    count = (degree + 1) ** n_axes
    for cell in range(starts.size - 1):
        widest = max(widest, starts[cell + 1] - starts[cell])
    basis, local = np.empty((count, widest)), np.empty((n_axes, widest))
    rest, weights, norms = np.empty(widest), np.empty(count), np.empty(count)
    rss, rank, keep = np.zeros(count), np.zeros(count, np.int64), polynomials.coef.size > 0
    for cell in range(starts.size - 1):
        start, size = starts[cell], starts[cell + 1] - starts[cell]
        if not size:
            continue
        cutoff, own_rank, values = RANK_CUTOFF, 0, y[start : start + size]
        for axis in range(n_axes if degree else 0):
            centre, scale = _to_box(u[axis, start : start + size], local[axis], n_axes == 1)
            cutoff = max(cutoff, RANK_BLURS * blur[axis] * scale)
            if keep:
                polynomials.box[cell, axis, 0], polynomials.box[cell, axis, 1] = centre, scale
        for i in range(size):
            rest[i] = values[i] - values[0]
        for m in range(count):
            vector = basis[m, :size]
            if m:
                parent, axis = _parent(m, degree)
                for i in range(size):
                    vector[i] = local[axis, i] * basis[parent, i]
                norms[m] = _next_vector(
                    basis, m, size, weights, cutoff if own_rank < size else np.inf
                )
            else:
                norms[0] = np.sqrt(size)
                for i in range(size):
                    vector[i] = 1 / norms[0]
            coef, left = _project(rest[:size], vector)
            own_rank += norms[m] > 0
            rss[m] += left
            rank[m] += own_rank
            if keep:
                polynomials.coef[cell, m] = coef if m else coef + values[0] * norms[0]
                polynomials.recurrence[cell, m, m] = norms[m]
                for earlier in range(m):
                    polynomials.recurrence[cell, m, earlier] = weights[earlier]
    return rss, rank


@inner_kernel
def _project(rest: Floats, vector: Floats) -> tuple[float, float]:
    coef, left = dot(rest, vector), 0.0
    for i in range(rest.size):
        rest[i] -= coef * vector[i]
        left += rest[i] * rest[i]
    return coef, left


@kernel
def evaluate(u: Floats, blur: Floats, cells: Ints, degree: int, polynomials: Polynomials) -> Floats:
    """The fit at any points; 0 in a cell that had none. O(basis^2) a point."""
    count = polynomials.coef.shape[1]
    values, basis = np.empty(u.shape[1]), np.empty(count)
    for i in range(values.size):
        cell, total = _cell_of(u, i, blur, cells), 0.0
        for m in range(count):
            value = 1.0
            if m:
                parent, axis = _parent(m, degree)
                local = (u[axis, i] - polynomials.box[cell, axis, 0]) * polynomials.box[
                    cell, axis, 1
                ]
                value = local * basis[parent]
                for earlier in range(m):
                    value -= polynomials.recurrence[cell, m, earlier] * basis[earlier]
            norm = polynomials.recurrence[cell, m, m]
            basis[m] = value / norm if norm else 0.0
            total += polynomials.coef[cell, m] * basis[m]
        values[i] = total
    return values


@inner_kernel
def _even_basis(basis: Floats, size: int) -> None:
    weights = np.empty(basis.shape[0])
    for m in range(basis.shape[0]):
        for i in range(size):
            basis[m, i] = ((2 * i + 1) / size - 1) * basis[m - 1, i] if m else 1.0
        _next_vector(basis, m, size, weights, 0.0 if m < size else np.inf)


@kernel
def fit_even_cells(y: Floats, starts: Ints, degree: int) -> tuple[Floats, Ints]:
    """`fit_cells` for even points, where cells of one size share a basis. O(n * degree)."""
    rss, rank, widest = np.zeros(degree + 1), np.zeros(degree + 1, np.int64), 0
    for cell in range(starts.size - 1):
        widest = max(widest, starts[cell + 1] - starts[cell])
    bases, sizes, rest = np.empty((2, degree + 1, widest)), np.zeros(2, np.int64), np.empty(widest)
    for cell in range(starts.size - 1):
        values = y[starts[cell] : starts[cell + 1]]
        size, slot = values.size, values.size % 2
        if not size:
            continue
        if sizes[slot] != size:
            sizes[slot] = size
            _even_basis(bases[slot], size)
        for i in range(size):
            rest[i] = values[i] - values[0]
        for m in range(degree + 1):
            rss[m] += _project(rest[:size], bases[slot, m, :size])[1]
            rank[m] += min(m + 1, size)
    return rss, rank


@kernel
def axis_basis(length: int, n_cells: int, degree: int) -> tuple[Floats, Ints, int]:
    """For an even grid: the basis of every cell side by side, the cells' starts, and the rank."""
    vectors, starts = np.empty((degree + 1, length)), np.empty(n_cells + 1, np.int64)
    basis, size, rank = np.empty((degree + 1, length // n_cells + 1)), 0, 0
    for cell in range(n_cells + 1):
        starts[cell] = (cell * length + n_cells - 1) // n_cells
    for cell in range(n_cells):
        if size != starts[cell + 1] - starts[cell]:
            size = starts[cell + 1] - starts[cell]
            _even_basis(basis, size)
        rank += min(degree + 1, size)
        for m in range(degree + 1):
            for i in range(size):
                vectors[m, starts[cell] + i] = basis[m, i]
    return vectors, starts, rank


@kernel
def contract(array: Floats, vectors: Floats, starts: Ints) -> Floats:
    """The coefficients of each column of ``array`` in an `axis_basis`. O(degree * array.size)."""
    count = vectors.shape[0]
    result = np.zeros(((starts.size - 1) * count, array.shape[1]))
    for cell in range(starts.size - 1):
        for i in range(starts[cell], starts[cell + 1]):
            for m in range(count):
                weight, row = vectors[m, i], cell * count + m
                for j in range(array.shape[1]):
                    result[row, j] += weight * array[i, j]
    return result
