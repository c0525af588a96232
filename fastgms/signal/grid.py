"""Projections along one axis of an even grid.

On a full grid a cell's basis is a product of one basis for each axis, so the axes can be projected
in turn ("How the winner is found" in docs/signal.md).
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.runtime.jit import kernel
from fastgms.signal.basis import orthogonalise


@kernel
def axis_basis(length: int, n_cells: int, degree: int) -> tuple[Floats, Ints, int]:
    """The bases of all cells of an even axis side by side, the cells' starts, and the rank.

    The shapes are (degree + 1, length) and (n_cells + 1,). Within a cell the rows are orthonormal
    polynomials, or 0 from its size on. Each is the coordinate times the one before, which on even
    points loses no digits.
    """
    vectors, starts = np.empty((degree + 1, length)), np.empty(n_cells + 1, np.int64)
    basis, weights = np.empty((degree + 1, length // n_cells + 1)), np.empty(degree + 1)
    starts[0] = rank = 0
    for cell in range(n_cells):
        starts[cell + 1] = ((cell + 1) * length + n_cells - 1) // n_cells
        size = starts[cell + 1] - starts[cell]
        rank += min(degree + 1, size)
        for m in range(degree + 1):
            for i in range(size):
                basis[m, i] = ((2 * i + 1) / size - 1) * basis[m - 1, i] if m else 1.0
            scale = 1 / orthogonalise(basis, m, size, weights) if m < size else 0.0
            for i in range(size):
                vectors[m, starts[cell] + i] = basis[m, i] = basis[m, i] * scale
    return vectors, starts, rank


@kernel
def contract(array: Floats2D, vectors: Floats2D, starts: Ints) -> Floats:
    """The coefficients of each column of ``array`` (length, k) in an `axis_basis`.

    The result is (cells * (degree + 1), k). O(degree * array.size).
    """
    count = vectors.shape[0]
    result = np.zeros(((starts.size - 1) * count, array.shape[1]))
    for cell in range(starts.size - 1):
        for i in range(starts[cell], starts[cell + 1]):
            for m in range(count):
                weight, row = vectors[m, i], cell * count + m
                for j in range(array.shape[1]):
                    result[row, j] += weight * array[i, j]
    return result
