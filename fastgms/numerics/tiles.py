"""Dense algebra in tiles that stay in registers, on matrices padded to whole packs.

BLAS would do, but it brings threads of its own, which compete with those of a search.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.runtime.jit import inline_kernel, inner_kernel, kernel
from fastgms.runtime.simd import LANES, Pack, load, splat, store

ROWS = 4  # of a tile, which is one pack wide
_BAND = 32  # rows that share a column of tiles while it is in the cache


@kernel
def padded(size: int) -> int:
    """``size``, rounded up to whole packs."""
    return (size + LANES - 1) // LANES * LANES


@inline_kernel
def tile_product(
    left: Floats, right: Floats, i: int, j: int, start: int, stop: int
) -> tuple[Pack, Pack, Pack, Pack]:
    """The rows of ``left[start:stop, i : i + 4].T @ right[start:stop, j : j + 8]``."""
    a = b = c = d = splat(0.0)
    column, width = np.uint64(i), right.shape[1]
    for k in range(np.uint64(start), np.uint64(stop)):
        row = load(right, np.int64(k) * width + j)
        a = a + splat(left[k, column]) * row
        b = b + splat(left[k, column + np.uint64(1)]) * row
        c = c + splat(left[k, column + np.uint64(2)]) * row
        d = d + splat(left[k, column + np.uint64(3)]) * row
    return a, b, c, d


@inline_kernel
def _less(matrix: Floats, i: int, j: int, tile: tuple[Pack, ...]) -> tuple[Pack, Pack, Pack, Pack]:
    """The tile of ``matrix`` at row ``i`` and column ``j``, minus ``tile``."""
    width = matrix.shape[1]
    at = i * width + j
    return (
        load(matrix, at) - tile[0],
        load(matrix, at + width) - tile[1],
        load(matrix, at + 2 * width) - tile[2],
        load(matrix, at + 3 * width) - tile[3],
    )


@inline_kernel
def store_tile(matrix: Floats, i: int, j: int, tile: tuple[Pack, ...]) -> None:
    width = matrix.shape[1]
    store(matrix, i * width + j, tile[0])
    store(matrix, (i + 1) * width + j, tile[1])
    store(matrix, (i + 2) * width + j, tile[2])
    store(matrix, (i + 3) * width + j, tile[3])


@inline_kernel
def _corner(upper: Floats, i: int) -> tuple[float, ...]:
    """The diagonal tile of a factor, with its diagonal inverted."""
    u, a, b, c, d = upper, i, i + 1, i + 2, i + 3
    diagonal = (1 / u[a, a], 1 / u[b, b], 1 / u[c, c], 1 / u[d, d])
    return (*diagonal, u[a, b], u[a, c], u[a, d], u[b, c], u[b, d], u[c, d])


@inline_kernel
def _solved(corner: tuple[float, ...], tile: tuple[Pack, ...]) -> tuple[Pack, Pack, Pack, Pack]:
    """Forward substitution of a tile by the triangle that `_corner` gave."""
    aa, bb, cc, dd, ab, ac, ad, bc, bd, cd = corner
    a = tile[0] * splat(aa)
    b = (tile[1] - splat(ab) * a) * splat(bb)
    c = (tile[2] - splat(ac) * a - splat(bc) * b) * splat(cc)
    return a, b, c, (tile[3] - splat(ad) * a - splat(bd) * b - splat(cd) * c) * splat(dd)


@inner_kernel
def factor_in_place(matrix: Floats) -> bool:
    """Replace the upper triangle by its Cholesky factor, or return False. O(m^3 / 6).

    Below the diagonal, the tiles that meet it are left as scratch and the rest is untouched.
    """
    m = matrix.shape[0]
    for top in range(0, m, _BAND):
        for j in range(top, m, LANES):
            for i in range(top, min(top + _BAND, j + LANES), ROWS):
                rest = _less(matrix, i, j, tile_product(matrix, matrix, i, j, 0, i))
                store_tile(matrix, i, j, _solved(_corner(matrix, i), rest) if i < j else rest)
                for row in range(i, i + ROWS if i >= j else i):
                    pack = load(matrix, row * m + j)
                    for k in range(i, row):
                        pack = pack - splat(matrix[k, row]) * load(matrix, k * m + j)
                    store(matrix, row * m + j, pack)
                    if not matrix[row, row] > 0:
                        return False
                    store(matrix, row * m + j, pack * splat(1 / np.sqrt(matrix[row, row])))
    return True


@inner_kernel
def invert_factor(upper: Floats, lower: Floats) -> None:
    """Set ``lower`` to the transposed inverse of a factor. Its upper tiles must be zero already.

    Each column is a forward substitution, and so is backward stable. O(m^3 / 6).
    """
    m, zero = upper.shape[0], splat(0.0)
    for top in range(0, m, _BAND):
        for j in range(0, min(top + _BAND, m), LANES):
            for i in range(max(top, j), min(top + _BAND, m), ROWS):
                store_tile(lower, i, j, (zero, zero, zero, zero))
                for row in range(i, i + ROWS if i < j + LANES else i):
                    lower[row, row] = 1.0
                rest = _less(lower, i, j, tile_product(upper, lower, i, j, j, i))
                store_tile(lower, i, j, _solved(_corner(upper, i), rest))


@inner_kernel
def multiply(left: Floats, right: Floats, size: int, product: Floats) -> None:
    """Set ``product`` to ``left.T @ right``, in the leading ``size`` by ``size`` corners."""
    for i in range(0, size, ROWS):
        for j in range(0, size, LANES):
            store_tile(product, i, j, tile_product(left, right, i, j, 0, size))
