"""Branch and bound on the dropping tree, for a node whose Gram matrix is well conditioned.

Each step fixes or drops the free column that costs most to drop. Dropping is one step of a
Cholesky factorisation of the inverse Gram matrix, and fixing is one step of that of the Gram
matrix, so both are a few vectorised passes over a row, and no chain of updates is longer than
the number of columns.

The bound is that of docs/bounds.md, "The full fit".
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.numerics.dense import aligned
from fastgms.numerics.tolerances import TINY
from fastgms.runtime.jit import inline_kernel, vector_kernel
from fastgms.runtime.simd import LANES, load, ordered_bits, splat, store
from fastgms.subsets.kernels.board import Board, Scope, SubsetProblem, submit, submit_cost

# A drop cost is kept as a key of `ordered_bits`, with its column in the low bits.
MAX_COLUMNS = 1 << 10
_FIX, _DROP = 0, 1  # a node's next move
# Of the random paths that estimate a tree. Any positive odds would leave the estimate unbiased.
_FEWEST_DROPS, _ODDS_POWER = 0.1, 0.75
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1  # Lehmer's generator


@inline_kernel
def _pivot(
    matrix: Floats, rows: Floats, diagonal: Floats, target: Floats, depth: int, pivot: int
) -> float:
    """Eliminate ``pivot`` into level ``depth + 1``; returns the change in the RSS."""
    scale, width = 1.0 / np.sqrt(diagonal[depth, pivot]), rows.shape[1]
    step = target[depth, pivot] * scale
    for j in range(0, width, LANES):
        entry, at = load(matrix, pivot * width + j), depth * width + j
        for i in range(depth):
            entry = entry - splat(rows[i, pivot]) * load(rows, i * width + j)
        entry = entry * splat(scale)
        store(rows, at, entry)
        store(diagonal, at + width, load(diagonal, at) - entry * entry)
        store(target, at + width, load(target, at) - entry * splat(step))
    return step * step


@inline_kernel
def _price(keys: Ints, diagonal: Floats, coef: Floats, depth: int) -> None:
    """Set level ``depth`` of ``keys`` to each column's drop cost, as sortable bits."""
    for j in range(keys.shape[1]):
        keys[depth, j] = ordered_bits(coef[depth, j] ** 2 / diagonal[depth, j]) & -MAX_COLUMNS | j


@inline_kernel
def _count_costlier(keys: Ints, depth: int, free: Ints, slack: float) -> int:
    """How many free columns cost more than ``slack`` to drop. ``free`` is -1 for those, else 0."""
    threshold = ordered_bits(slack) | (MAX_COLUMNS - 1)
    count = 0
    for j in range(free.size):
        count += (keys[depth, j] & free[j]) > threshold
    return count


@inline_kernel
def _open_sizes(
    keys: Ints,
    free: Ints,
    limit: Floats,
    rss: float,
    m: int,
    fixed: int,
    dropped: int,
    low: int,
    high: int,
) -> tuple[int, int]:
    """Narrow a parent's range of open sizes to a node's. None is left if ``low > high``."""
    low, high = max(low, fixed + 2), min(high, m - dropped - 1)
    while high >= low and limit[high] < rss:
        high -= 1
    while low <= high and (
        limit[low] < rss or _count_costlier(keys, dropped, free, limit[low] - rss) > low - fixed
    ):
        low += 1
    return low, high


@inline_kernel
def _take_costliest(keys: Ints, depth: int, free: Ints) -> int:
    """The free column that costs most to drop, which is then no longer free."""
    costliest = 0
    for j in range(free.size):
        costliest = max(costliest, keys[depth, j] & free[j])
    free[costliest & (MAX_COLUMNS - 1)] = 0
    return costliest & (MAX_COLUMNS - 1)


@vector_kernel
def search_dropping_tree(
    problem: SubsetProblem,
    board: Board,
    scope: Scope,
    gram: Floats2D,
    inverse: Floats2D,
    full_rss: float,
    budget: int,
) -> int:
    """Settle every size from 2 up, or give up. Returns the unspent budget, negative on giving up.

    ``gram`` and ``inverse`` are (m + 1, m), padded with zero columns. Their last rows hold the
    products with the response, and the full model's coefficients. Invariant: at a node with ``f``
    columns fixed, sizes up to ``f + 1`` and the size with nothing more dropped are settled.
    Taking ``j`` more columns is ruled out when over ``j`` of them cost too much to drop.
    A node costs O(m * depth).
    """
    m, width, limit = scope.free.size, gram.shape[1], scope.limit
    in_rows, out_rows = aligned(m, width), aligned(m, width)
    in_diagonal, out_diagonal = aligned(m + 1, width), aligned(m + 1, width)
    product, coef = aligned(m + 1, width), aligned(m + 1, width)
    in_rss, out_rss = np.empty(m + 1), np.empty(m + 1)
    keys, free = np.empty((m + 1, width), np.int64), np.empty(width, np.int64)
    picks, stack = np.empty(m + 1, np.int64), np.empty((m + 1, 4), np.int64)
    for j in range(width):
        free[j] = -1 if j < m else 0
        in_diagonal[0, j], out_diagonal[0, j] = 1.0, inverse[j, j] if j < m else 1.0
        product[0, j], coef[0, j] = gram[m, j], inverse[m, j]
    in_rss[0], out_rss[0] = 1.0, full_rss
    _price(keys, out_diagonal, coef, 0)

    fixed = dropped = ready = 0  # `ready` of the fixed columns have been eliminated
    low, high = 2, limit.size - 1
    entering = fresh = True
    while budget >= 0:
        depth = fixed + dropped
        if entering:
            entering = False
            rss = out_rss[dropped]
            if fresh and low <= m - dropped <= high and rss <= limit[m - dropped]:
                count = fixed
                for j in range(m):
                    picks[count] = j
                    count -= free[j]
                submit(problem, board, scope, picks[:count])
                budget -= submit_cost(problem, board, scope, count)
            low, high = _open_sizes(keys, free, limit, rss, m, fixed, dropped, low, high)
            if low <= high:
                stack[depth, 0], stack[depth, 1] = _take_costliest(keys, dropped, free), _FIX
                stack[depth, 2], stack[depth, 3] = low, high
                budget -= width
                continue
        else:
            column, move = stack[depth, 0], stack[depth, 1]
            low, high = stack[depth, 2], stack[depth, 3]
            stack[depth, 1] += 1
            if move == _FIX:
                picks[fixed] = column
                ready = min(ready, fixed)
                fixed += 1
                if low == fixed + 1:
                    while ready < fixed:
                        gain = _pivot(gram, in_rows, in_diagonal, product, ready, picks[ready])
                        in_rss[ready + 1] = in_rss[ready] - gain
                        ready += 1
                        budget -= width * (ready + 8) // 12
                    needed, hits = in_rss[fixed] - limit[low], 0
                    for j in range(width):
                        hits += (product[fixed, j] ** 2 >= needed * in_diagonal[fixed, j]) & free[j]
                    for j in range(m if hits else 0):
                        needed = in_rss[fixed] - limit[low]
                        if free[j] and product[fixed, j] ** 2 >= needed * in_diagonal[fixed, j]:
                            picks[fixed] = j
                            submit(problem, board, scope, picks[:low])
                            budget -= submit_cost(problem, board, scope, low)
                entering, fresh = True, False
                continue
            if move == _DROP:
                rss = out_rss[dropped] + coef[dropped, column] ** 2 / out_diagonal[dropped, column]
                while low <= high and limit[low] < rss:
                    low += 1
                if low <= high:
                    _pivot(inverse, out_rows, out_diagonal, coef, dropped, column)
                    dropped += 1
                    out_rss[dropped] = rss
                    _price(keys, out_diagonal, coef, dropped)
                    budget -= width * (dropped + 12) // 12
                    entering = fresh = True
                    continue
            free[column] = -1
        if depth == 0:
            return max(budget, 0)
        if stack[depth - 1, 1] == _DROP:  # the parent's last move fixed its column
            fixed -= 1
        else:
            dropped -= 1
    return budget


@vector_kernel
def estimate_dropping_tree(
    inverse: Floats2D, m: int, full_rss: float, limit: Floats, budget: int, enough: float
) -> float:
    """About the work that `search_dropping_tree` would spend, from random paths down its tree.

    Each node on a path counts as the inverse of its chance of being reached (Knuth, 1975), so the
    estimate is unbiased. It is usually within a factor of three, but can be far too low. Paths are
    drawn until ``budget`` is spent, or until the estimate is sure to be over ``enough``.
    """
    width = inverse.shape[1]
    rows, diagonal, coef = aligned(m, width), aligned(m + 1, width), aligned(m + 1, width)
    keys, free = np.empty((m + 1, width), np.int64), np.empty(width, np.int64)
    for j in range(width):
        diagonal[0, j], coef[0, j] = inverse[j, j] if j < m else 1.0, inverse[m, j]
    _price(keys, diagonal, coef, 0)
    total, paths, spent, draw = 0.0, 0, 0, 1
    while spent < budget and total * spent <= enough * paths * budget:
        for j in range(width):
            free[j] = -1 if j < m else 0
        fixed = dropped = 0
        low, high, rss, weight = 2, limit.size - 1, full_rss, 1.0
        paths += 1
        while True:
            spent += width
            low, high = _open_sizes(keys, free, limit, rss, m, fixed, dropped, low, high)
            if low > high:
                break
            column = _take_costliest(keys, dropped, free)
            total += weight * width
            cost = coef[dropped, column] ** 2 / diagonal[dropped, column]
            # The odds of dropping follow the sizes of the two subtrees: they rise with the drops
            # that the ceiling has room for, and fall with the columns that are still to be taken.
            drops = min(m - dropped - low, (limit[low] - rss) / (cost + TINY) - 1)
            odds = max(drops, _FEWEST_DROPS) ** _ODDS_POWER / np.sqrt(low - fixed)
            draw = draw * _MULTIPLIER % _MODULUS
            if draw * (1 + odds) < odds * _MODULUS:
                _pivot(inverse, rows, diagonal, coef, dropped, column)
                dropped, rss, weight = dropped + 1, rss + cost, weight * (1 + 1 / odds)
                _price(keys, diagonal, coef, dropped)
                total += weight * (width * (dropped + 12) // 12)
                spent += width * (dropped + 12) // 12
            else:
                fixed, weight = fixed + 1, weight * (1 + odds)
    return total / paths
