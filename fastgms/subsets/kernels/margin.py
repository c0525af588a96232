"""A smooth version of the block bound's margin over the ceilings, and its slope.

Nothing here is trusted: `blocks.certify` checks whatever ``C`` and ``h`` come out.

With ``P_bb = L L'`` and ``core = inv(A A' + RIDGE)``, a block has ``C = L core L'`` and
``s = beta + L core A u``. A point lists ``A`` and ``u`` of each block, then the prices of a term
and of a further column, which stand in for the limits on size. Minima are softened at a
temperature, and a barrier keeps ``C - P`` definite.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Floats3D
from fastgms.numerics.dense import aligned, dot
from fastgms.numerics.tiles import (
    ROWS,
    factor_in_place,
    invert_factor,
    multiply,
    padded,
    store_tile,
    tile_product,
)
from fastgms.runtime.jit import inner_kernel, vector_kernel
from fastgms.runtime.simd import LANES, lane_sum, load, splat, store
from fastgms.subsets.kernels.blocks import Blocks, span
from fastgms.subsets.kernels.lanes import Lanes, drop_subsets, new_lanes, soften, weighted_moments

RIDGE = 1e-4  # keeps C finite
U_SCALE = 2.2  # a point holds u divided by this, which evens out the curvatures


class BlockFit(NamedTuple):
    """What follows from the last point evaluated. Square arrays have one entry for each block."""

    roots: Floats3D  # L'
    cores: Floats3D
    lefts: Floats3D  # L core
    matrices: Floats3D  # C
    shift: Floats  # s - beta
    h: Floats
    dropped: Floats  # the soft share of the subsets without each term
    upper: Floats2D  # the Cholesky factor of C - P
    lower: Floats2D  # its transposed inverse
    lanes: Lanes
    scratch: Floats3D


@inner_kernel
def _squares(count: int, width: int) -> Floats:
    """Zeros of shape (count, width, width), aligned for packs."""
    cells = aligned(count * width, width)
    for i in range(count * width):
        for j in range(width):
            cells[i, j] = 0.0
    return cells.reshape(count, width, width)


@vector_kernel
def new_fit(blocks: Blocks) -> BlockFit:
    """Allocate a fit for these blocks, and set its ``roots``: each block's Cholesky factor."""
    m, count, widest = len(blocks.inverse), blocks.edges.size - 1, 0
    for b in range(count):
        widest = max(widest, span(blocks, b)[1])
    width = padded(widest) + LANES
    roots, big = _squares(count, width), _squares(2, m)
    for b in range(count):
        first, n = span(blocks, b)
        for i in range(n):
            for j in range(i, n):
                entry = blocks.inverse[first + i, first + j]
                for k in range(i):
                    entry -= roots[b, k, i] * roots[b, k, j]
                roots[b, i, j] = entry / roots[b, i, i] if j > i else np.sqrt(max(entry, 1e-14))
    squares = roots, _squares(count, width), _squares(count, width), _squares(count, width)
    rest = big[0], big[1], new_lanes(blocks.starts, blocks.edges), _squares(4, width)
    return BlockFit(*squares, np.zeros(m), np.zeros(m), np.zeros(m), *rest)


@inner_kernel
def _log_det(upper: Floats, n: int) -> float:
    """The log determinant of a matrix, from the first ``n`` rows of its Cholesky factor."""
    total, product = 0.0, 1.0
    for i in range(n):
        product *= upper[i, i]
        if i % LANES == LANES - 1 or i == n - 1:
            total, product = total + 2 * np.log(product), 1.0
    return total


@inner_kernel
def _set_block(fit: BlockFit, b: int, first: int, n: int, part: Floats) -> float:
    """Set a block's arrays from its part of a point. Returns ``-log det core``."""
    wide, turned, product = padded(n), fit.scratch[0], fit.scratch[1]
    square = fit.scratch[2].reshape(-1)[: wide * wide].reshape(wide, wide)
    inverse = fit.scratch[3].reshape(-1)[: wide * wide].reshape(wide, wide)
    for i in range(n):
        for j in range(n):
            turned[i, j] = part[j * n + i]
    multiply(turned, turned, n, product)
    for i in range(wide):
        for j in range(wide):
            square[i, j], inverse[i, j] = product[i, j] if max(i, j) < n else 0.0, 0.0
        square[i, i] += RIDGE
    if not factor_in_place(square):
        return -np.inf
    invert_factor(square, inverse)
    multiply(inverse, inverse, n, fit.cores[b])
    multiply(fit.roots[b], fit.cores[b], n, fit.lefts[b])
    multiply(fit.cores[b], fit.roots[b], n, product)
    multiply(fit.roots[b], product, n, fit.matrices[b])
    for i in range(n):
        turned[0, i] = U_SCALE * dot(part[i * n : i * n + n], part[n * n :])
    for i in range(n):
        fit.shift[first + i] = dot(fit.lefts[b, i, :n], turned[0, :n])
        for j in range(i, n):
            fit.upper[first + i, first + j] += fit.matrices[b, i, j]
    return _log_det(square, n)


@inner_kernel
def _solve(fit: BlockFit) -> float:
    """Set ``h = inv(C - P) (s - beta)``, and return its product with ``s - beta``."""
    m, half = fit.h.size, fit.dropped
    for i in range(m):
        total = splat(0.0)
        for j in range(0, i + 1, LANES):
            total = total + load(fit.lower, i * m + j) * load(fit.shift, j)
        half[i] = lane_sum(total)
    for j in range(0, m, LANES):
        total = splat(0.0)
        for i in range(j, m):
            total = total + splat(half[i]) * load(fit.lower, i * m + j)
        store(fit.h, j, total)
    return dot(half, half)


@inner_kernel
def _block_slope(
    fit: BlockFit,
    b: int,
    first: int,
    n: int,
    part: Floats,
    mass: float,
    barrier: float,
    slope: Floats,
) -> None:
    """From the moments in ``scratch[0]`` to the slope in ``C``, ``A A'``, then ``A`` and ``u``."""
    moments, pull, product, factor = fit.scratch[0], fit.scratch[1], fit.scratch[2], fit.scratch[3]
    top, edge, h = first // ROWS * ROWS, first // LANES * LANES, fit.h[first:]
    for i in range(top, first + n, ROWS):
        for j in range(edge, first + n, LANES):
            tile = tile_product(fit.lower, fit.lower, i, j, max(i, j), fit.h.size)
            store_tile(product, i - top, j - edge, tile)
    for i in range(n):
        for j in range(n):
            push = barrier * product[first - top + i, first - edge + j]
            pull[i, j] = h[i] * h[j] - moments[i, j] / mass + push
    multiply(pull, fit.lefts[b], n, product)
    multiply(fit.lefts[b], product, n, pull)
    u, along, image, moved = part[n * n :], moments[0, :n], moments[1, :n], moments[2, :n]
    for i in range(n):
        along[i], moved[i] = 0.0, U_SCALE * dot(part[i * n : i * n + n], u)
    for i in range(n):
        image[i], in_s = dot(fit.cores[b, i, :n], moved), -2 * (moments[i, n] / mass + h[i])
        for j in range(n):
            along[j] += in_s * fit.lefts[b, i, j]
    for i in range(n):
        slope[n * n + i] = 0.0
        for j in range(n):
            push = 2 * (barrier * fit.cores[b, i, j] - pull[i, j])
            pull[i, j] = push - along[i] * image[j] - image[i] * along[j]
            factor[i, j] = part[i * n + j]
    multiply(pull, factor, n, product)
    for i in range(n):
        for j in range(n):
            slope[i * n + j] = product[i, j] + U_SCALE * along[i] * u[j]
            slope[n * n + j] += U_SCALE * along[i] * factor[i, j]


@inner_kernel
def _highest_goal(
    goals: Floats, x: Floats, temperature: float, slope: Floats
) -> tuple[float, float]:
    """The highest goal with its prices, and what softening adds. Starts the slope in the prices."""
    top, mass, terms, further = -np.inf, 0.0, 0.0, 0.0
    for goal in goals:
        top = max(top, goal[2] + x[-2] * goal[0] + x[-1] * goal[1])
    for goal in goals:
        weight = np.exp((goal[2] + x[-2] * goal[0] + x[-1] * goal[1] - top) / temperature)
        mass, terms, further = mass + weight, terms + weight * goal[0], further + weight * goal[1]
    slope[-2], slope[-1] = -terms / mass, -further / mass
    return top, temperature * np.log(mass)


@vector_kernel
def evaluate(
    blocks: Blocks,
    fit: BlockFit,
    x: Floats,
    goals: Floats2D,
    temperature: float,
    barrier: float,
    slope: Floats,
) -> tuple[float, float]:
    """The smooth margin and the true one; -inf where ``C - P`` is not definite. Sets ``slope``.

    A row of ``goals`` has a number of terms, of further columns, and the loss that closes them.
    O(m^3 / 3), and O(1) for each subset of a block.
    """
    m, at, log_det = fit.h.size, 0, 0.0
    for i in range(m):
        for j in range(i // LANES * LANES, m, LANES):
            store(fit.upper, i * m + j, splat(0.0) - load(blocks.inverse, i * m + j))
    for i in range(blocks.beta.size, m):
        fit.upper[i, i] = 1.0
    for b in range(len(fit.roots)):
        first, n = span(blocks, b)
        log_det += _set_block(fit, b, first, n, x[at : at + n * n + n])
        at += n * n + n
    if not (log_det > -np.inf and factor_in_place(fit.upper)):
        return -np.inf, -np.inf
    invert_factor(fit.upper, fit.lower)
    top, softness = _highest_goal(goals, x, temperature, slope)
    margin, at = -_solve(fit) - top, 0
    for b in range(len(fit.roots)):
        first, n = span(blocks, b)
        starts = blocks.starts[blocks.edges[b] : blocks.edges[b + 1] + 1]
        dropped = fit.dropped[blocks.edges[b] :]
        s, prices = fit.scratch[1, 0], fit.scratch[1, 1]
        for i in range(n):
            s[i] = blocks.beta[first + i] + fit.shift[first + i]
        for t in range(starts.size - 1):
            prices[t] = x[-2] + x[-1] * (starts[t + 1] - starts[t] - 1)
        values = fit.lanes.entries[drop_subsets(fit.lanes, starts, fit.matrices[b], s, prices)]
        top, mass = soften(values, temperature)
        margin, softness = margin - top, softness + temperature * np.log(mass)
        weighted_moments(fit.lanes, starts, fit.scratch[0], dropped)
        for t in range(starts.size - 1):
            dropped[t] /= mass
            slope[-2] += 1 - dropped[t]
            slope[-1] += (1 - dropped[t]) * (starts[t + 1] - starts[t] - 1)
        _block_slope(fit, b, first, n, x[at : at + n * n + n], mass, barrier, slope[at:])
        at += n * n + n
    return margin - softness + barrier * (log_det + _log_det(fit.upper, m)), margin


@vector_kernel
def list_goals(ceilings: Floats2D, rss: float, price: float) -> Floats:
    """For each number of terms, the open entries with the fewest and the most further columns.

    Each row of the result is (terms, further columns, the loss in prices that would close them).
    """
    goals, count = np.empty((2 * len(ceilings), 3)), 0
    for k in range(len(ceilings)):
        first = count
        for e in range(ceilings.shape[1]):
            if ceilings[k, e] > -np.inf:
                count = min(count + 1, first + 2)
                goals[count - 1, 0], goals[count - 1, 1] = k, e
                goals[count - 1, 2] = (ceilings[k, e] - rss) / price
    return goals[:count]


@vector_kernel
def covariance(blocks: Blocks, fit: BlockFit) -> Floats:
    """``P inv(C - P) P``: how loosely the bound holds the coefficients, alone and together."""
    m = fit.h.size
    turned, half, result = aligned(m, m), aligned(m, m), aligned(m, m)
    for i in range(m):
        for j in range(m):
            turned[i, j] = fit.lower[j, i]
    for i in range(0, m, ROWS):
        for j in range(0, m, LANES):
            store_tile(half, i, j, tile_product(turned, blocks.inverse, i, j, 0, i + ROWS))
    multiply(half, half, m, result)
    return result
