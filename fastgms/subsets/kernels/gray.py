"""A walk over subsets on QR factors: the Gray-code enumeration, and the QR dropping tree.

Taking a triangle's first column leaves its trailing block, at no cost. Leaving it out takes one
sweep of Givens rotations. The walk keeps the triangle of each level, so every factor is at most
``m`` sweeps from the first and errors cannot drift.
"""

from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.numerics.dense import aligned
from fastgms.numerics.tolerances import LARGEST_SCREEN_ERROR, LEAST_NORM, SCREEN_ROUNDING
from fastgms.runtime.jit import inline_kernel, inner_kernel, vector_kernel
from fastgms.subsets.kernels.board import Board, Scope, SubsetProblem, submit, submit_cost

INNER_COLUMNS = 14
_TAIL = 3  # the last columns of a block are expanded in registers
_FEWEST_INNER = 4


@inline_kernel
def _leave_out(triangles: Floats, source: int, column: int, carry: Floats) -> None:
    """Write the factor of the columns after ``column`` to ``triangles[column + 1]``. O(m^2)."""
    end = carry.size
    for j in range(column + 1, end):
        carry[j] = triangles[source, column, j]
    for i in range(column + 1, end):
        a, b = triangles[source, i, i], carry[i]
        norm = np.sqrt(a * a + b * b)
        cos, sin = (a / norm, b / norm) if norm > LEAST_NORM else (1.0, 0.0)
        for j in range(np.uint64(i), np.uint64(end)):
            upper, lower = triangles[source, i, j], carry[j]
            triangles[column + 1, i, j] = cos * upper + sin * lower
            carry[j] = cos * lower - sin * upper


@inner_kernel
def _load_block(triangle: Floats, first: int, lanes: Floats, offsets: Ints, row: Floats) -> float:
    """Start the lanes with the Gram matrix of the columns from ``first`` on.

    Returns the relative error that Gram arithmetic can make on that block.
    """
    last = triangle.shape[0] - 1
    size = last - first
    for i in range(size + 1):
        for j in range(i, size + 1):
            total = 0.0
            for k in range(first, first + i + 1):
                total += triangle[k, first + i] * triangle[k, first + j]
            lanes[offsets[i, j]] = total
    trace = 0.0
    for i in range(first, last):
        row[i] = 1.0 / triangle[i, i]
    for i in range(first, last):  # row i of the inverse triangle
        squares = row[i] ** 2
        inverse = row[last + 1 :]
        inverse[i] = row[i]
        for j in range(i + 1, last):
            total = 0.0
            for k in range(i, j):
                total += inverse[k] * triangle[k, j]
            inverse[j] = -total * row[j]
            squares += inverse[j] ** 2
        trace += squares * lanes[offsets[i - first, i - first]]
    return SCREEN_ROUNDING * size * trace


@inner_kernel
def _expand_block(lanes: Floats, offsets: Ints, size: int, ratio: Floats, scale: Floats) -> None:
    """Schur complements of all subsets of the columns before the tail. O(1) a subset.

    Entry (i, j) of subset ``s`` is ``lanes[offsets[i, j] + s]``. Level ``k`` doubles the lanes: the
    old ones leave column ``k`` out and the new ones take it. Entry (size, size) is the RSS.
    """
    for level in range(size - _TAIL):
        count = np.uint64(1 << level)
        pivot = np.uint64(offsets[level, level])
        for s in range(count):
            scale[s] = 1.0 / lanes[pivot + s]
        for i in range(level + 1, size + 1):
            left = np.uint64(offsets[level, i])
            for s in range(count):
                ratio[s] = lanes[left + s] * scale[s]
            for j in range(i, size + 1):
                right, entry = np.uint64(offsets[level, j]), np.uint64(offsets[i, j])
                for s in range(count):
                    lanes[entry + count + s] = lanes[entry + s] - ratio[s] * lanes[right + s]


@inline_kernel
def _pair_hits(block: tuple[float, ...], limits: tuple[float, ...]) -> int:
    """A bit for each subset of two columns whose RSS is within the limit for its size."""
    bb, bc, by, cc, cy, yy = block
    reciprocal = 1.0 / bb
    rss, ratio = yy - by * by * reciprocal, bc * reciprocal
    with_c = (yy - limits[1]) * cc <= cy * cy
    with_both = (rss - limits[2]) * (cc - ratio * bc) <= (cy - ratio * by) ** 2
    return (yy <= limits[0]) | (rss <= limits[1]) << 2 | with_c << 4 | with_both << 6


@inline_kernel
def _tail_hits(lanes: Floats, at: tuple[Any, ...], s: Any, limits: tuple[float, ...]) -> int:
    """A bit for each subset of the three tail columns of lane ``s`` that is within its limit."""
    aa, ab, ac, ay = lanes[at[0] + s], lanes[at[1] + s], lanes[at[2] + s], lanes[at[3] + s]
    bb, bc, by = lanes[at[4] + s], lanes[at[5] + s], lanes[at[6] + s]
    cc, cy, yy = lanes[at[7] + s], lanes[at[8] + s], lanes[at[9] + s]
    r = 1.0 / aa
    b, c, y = ab * r, ac * r, ay * r
    with_a = (bb - b * ab, bc - b * ac, by - b * ay, cc - c * ac, cy - c * ay, yy - y * ay)
    return _pair_hits((bb, bc, by, cc, cy, yy), limits[:3]) | _pair_hits(with_a, limits[1:]) << 1


@inline_kernel
def _tail_offsets(offsets: Ints, a: int) -> tuple[Any, ...]:
    """Where the ten entries of the tail's Gram matrix start in the lanes, from column ``a`` on."""
    b, c, y, u = a + 1, a + 2, a + 3, np.uint64
    first = (u(offsets[a, a]), u(offsets[a, b]), u(offsets[a, c]), u(offsets[a, y]))
    second = (u(offsets[b, b]), u(offsets[b, c]), u(offsets[b, y]))
    return first + second + (u(offsets[c, c]), u(offsets[c, y]), u(offsets[y, y]))


@inner_kernel
def _any_hit(lanes: Floats, at: tuple[Any, ...], count: int, limit: Floats, error: float) -> bool:
    """Whether any subset of the block passes the screen.

    ``limit[k, s]`` is the limit for lane ``s`` with ``k`` tail columns.
    """
    hits = 0
    for s in range(np.uint64(count)):
        limits = (
            limit[0, s] + error,
            limit[1, s] + error,
            limit[2, s] + error,
            limit[3, s] + error,
        )
        hits |= _tail_hits(lanes, at, s, limits)
    return hits != 0


@inline_kernel
def _limit_at(limit: Floats, size: int) -> float:
    return limit[size] if size < limit.size else -np.inf


@inner_kernel
def _lane_layout(inner: int) -> tuple[Ints, Ints, int]:
    """For a block of ``inner`` columns: the offsets of `_expand_block`, lanes' sizes, and cells."""
    offsets = np.empty((inner + 1, inner + 1), np.int64)
    sizes = np.empty(1 << max(0, inner - _TAIL), np.int64)
    total = 0
    for i in range(inner + 1):
        for j in range(i, inner + 1):
            offsets[i, j] = total
            # The padding keeps rows from sharing cache sets.
            total += max(8, min(1 << i, sizes.size)) + 8
    sizes[0] = 0
    for s in range(1, sizes.size):
        sizes[s] = sizes[s >> 1] + (s & 1)
    return offsets, sizes, total


@vector_kernel
def block_cost(inner: int) -> int:
    """Work of an inner block of this many columns."""
    return 3500 + (1 << inner) // 2


@vector_kernel
def walk(
    problem: SubsetProblem,
    board: Board,
    scope: Scope,
    triangle: Floats2D,
    rounding: Floats,
    prune: bool,
    budget: int,
) -> int:
    """Settle every size from 1 up, or give up. Returns the unspent budget, negative on giving up.

    ``triangle``, of shape (m + 1, m + 1), is the QR factor of the free columns and the response,
    and ``rounding`` has a value for each column. Without ``prune``, the outer columns
    go in reflected Gray order, one change at a time, and the last ones form a vectorised block
    wherever they are well conditioned. With it, a subtree is skipped when the RSS of all its
    columns is above the limit of every size in it. Memory is O(m^3), however long the walk.
    """
    m, limit = rounding.size, scope.limit
    inner = 0 if prune else min(m, INNER_COLUMNS)
    offsets, sizes, n_lanes = _lane_layout(inner)
    lanes, ratio, scale = aligned(1, n_lanes)[0], aligned(1, n_lanes)[0], aligned(1, n_lanes)[0]
    lane_limit, stale = aligned(limit.size + _TAIL, sizes.size), np.empty(m + 1, np.bool_)
    triangles, carry = np.empty((m + 1, m + 1, m + 1)), np.empty(2 * m + 2)
    source, visits = np.empty(m + 1, np.int64), np.empty(m + 1, np.int64)
    picks, taken = np.empty(m + 1, np.int64), np.empty(m + 1, np.int64)
    takes = np.empty(m + 1, np.bool_)
    for i in range(m + 1):
        takes[i] = stale[i] = True
        for j in range(i, m + 1):
            triangles[0, i, j] = triangle[i, j]

    depth = source[0] = visits[0] = taken[0] = 0
    while depth >= 0 and budget >= 0:
        slot, size, rest = source[depth], taken[depth], m - depth
        if visits[depth] == 0:
            least = triangles[slot, m, m] ** 2 if prune else 0.0
            open_size = False
            for k in range(size + 1, min(size + rest + 1, limit.size)):
                open_size |= limit[k] >= least
            if not open_size:
                depth -= 1
                continue
            if _FEWEST_INNER <= rest <= inner:
                error = _load_block(triangles[slot], depth, lanes, offsets, carry)
                if error < LARGEST_SCREEN_ERROR:
                    _expand_block(lanes, offsets, rest, ratio, scale)
                    error *= lanes[offsets[rest, rest]]
                    head = rest - _TAIL
                    at = _tail_offsets(offsets, head)
                    if stale[size]:  # limits only fall, so an old copy is still a valid screen
                        for k in range(size, size + _TAIL + 1):
                            for s in range(sizes.size):
                                lane_limit[k, s] = _limit_at(limit, k + sizes[s])
                    stale[size] = _any_hit(lanes, at, 1 << head, lane_limit[size:], error)
                    for s in range(1 << head if stale[size] else 0):
                        k = size + sizes[s]
                        limits = (
                            _limit_at(limit, k) + error,
                            _limit_at(limit, k + 1) + error,
                            _limit_at(limit, k + 2) + error,
                            _limit_at(limit, k + 3) + error,
                        )
                        hits = _tail_hits(lanes, at, np.uint64(s), limits)
                        for tail in range(1 << _TAIL if hits else 0):
                            if hits >> tail & 1:
                                count = size
                                for j in range(rest):
                                    picks[count] = depth + j
                                    count += (s | tail << head) >> j & 1
                                submit(problem, board, scope, picks[:count])
                                budget -= submit_cost(problem, board, scope, count)
                    budget -= block_cost(rest)
                    depth -= 1
                    continue
            takes[depth] |= prune
        elif visits[depth] == 1:
            takes[depth] = not takes[depth]
        else:
            depth -= 1
            continue
        visits[depth] += 1
        if takes[depth]:
            if abs(triangles[slot, depth, depth]) <= rounding[depth]:
                continue  # dependent on the columns taken
            picks[size] = depth
            size += 1
            own_rss = 0.0
            for i in range(depth + 1, m + 1):
                own_rss += triangles[slot, i, m] ** 2
            if own_rss <= limit[size]:
                budget -= submit_cost(problem, board, scope, size)
                if not submit(problem, board, scope, picks[:size]):
                    continue
        else:
            _leave_out(triangles, slot, depth, carry[: m + 1])
            slot = depth + 1
            budget -= rest * (20 + rest // 4)
        depth += 1
        source[depth], taken[depth], visits[depth] = slot, size, 0
    return budget if depth >= 0 else max(budget, 0)
