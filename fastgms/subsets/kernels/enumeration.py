"""Enumeration of all subsets of a few columns, whatever the rank or conditioning of the rest.

Subsets are screened in Gram arithmetic, and those that pass are refitted by `board.offer`.
"""

import math

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D
from fastgms.numerics.dense import cholesky_row
from fastgms.numerics.tolerances import SCREEN_ROUNDING
from fastgms.runtime.jit import inline_kernel, vector_kernel
from fastgms.runtime.simd import LANES, lane_max, larger, load, splat
from fastgms.subsets.kernels.board import Board, Scope, SubsetProblem, submit, submit_cost


def count_subsets(n_columns: int, largest: int, enough: float = math.inf) -> int:
    """Subsets of at most ``largest`` columns; the sum stops once it passes ``enough``."""
    total = 0
    for size in range(min(largest, n_columns) + 1):
        total += math.comb(n_columns, size)
        if total > enough:
            break
    return total


def enumeration_cost(n_columns: int, largest: int, enough: float) -> int:
    """The work of `enumerate_small`: a pass over a row for each subset that is extended."""
    return count_subsets(n_columns, largest - 1, enough) * (60 + n_columns // 5)


@inline_kernel
def _most_gain(
    gram: Floats,
    rows: Floats,
    diagonal: Floats,
    product: Floats,
    depth: int,
    column: int,
    needed: float,
) -> float:
    """Once ``column`` is taken, the most by which a later one passes the screen. Stores nothing."""
    m = rows.shape[1]
    source, at = gram, column * gram.shape[1]
    if depth > 1:
        cholesky_row(gram, rows, depth, column, column + 1)
        source, at = rows, depth * m
    inverse = 1 / diagonal[depth, column]
    weight, step = rows[0, column] if depth == 1 else 0.0, product[depth, column] * inverse
    most, j = splat(-np.inf), m - LANES
    while j > column:
        entry = load(source, at + j)
        if depth == 1:
            entry = entry - splat(weight) * load(rows, j)
        rest = load(product, depth * m + j) - entry * splat(step)
        pivot = load(diagonal, depth * m + j) - entry * entry * splat(inverse)
        most = larger(rest * rest - splat(needed) * pivot, most)
        j = max(j - LANES, column + 1) if j > column + 1 else -1
    return lane_max(most) if m - LANES > column else np.inf


@vector_kernel
def enumerate_small(
    problem: SubsetProblem,
    board: Board,
    scope: Scope,
    gram: Floats2D,
    products: Floats,
    largest: int,
    leading: int,
    budget: int,
) -> tuple[int, int]:
    """Screen each subset of 1 to ``largest`` free columns that starts in the first ``leading``.

    ``products`` has the m correlations with the response. ``gram`` is that of the m columns, and
    needs only its ``leading`` rows when ``largest <= 2``. Each subset's RSS comes from a
    partial Cholesky factorisation and is lowered by a bound on its rounding error, which grows
    with the trace of the subset's inverse Gram matrix. So a nearly dependent subset always
    passes the screen and is judged by QR. O(largest) a subset.

    Refits spend the ``budget``. Returns the leading columns that were finished, and what is left.
    """
    m, limit = products.size, scope.limit
    rows = np.empty((largest, m))
    diagonal, product = np.empty((largest, m)), np.empty((largest, m))
    rss, trace, coef = np.empty(largest), np.empty(largest), np.empty(largest)
    picks = np.empty(largest, np.int64)
    for j in range(m):
        diagonal[0, j], product[0, j] = 1.0, products[j]
    rss[0], trace[0] = 1.0, 0.0
    step_error = SCREEN_ROUNDING * (largest + np.sqrt(problem.columns.shape[1]))

    depth, entering = 0, True
    while depth >= 0:
        stop = m if depth else leading
        error = step_error * (1 + trace[depth])
        if entering:
            entering = False
            start = picks[depth - 1] + 1 if depth else 0
            if limit[depth + 1] > -np.inf:
                needed, hits = rss[depth] - limit[depth + 1] - error, 0
                for j in range(np.uint64(start), np.uint64(stop)):
                    hits += not needed * diagonal[depth, j] > product[depth, j] ** 2 + error
                for j in range(start, stop if hits or not needed > 0 else 0):
                    needed = rss[depth] - limit[depth + 1] - error
                    pivot = max(diagonal[depth, j], 0.0)
                    if needed != np.inf and not needed * pivot > product[depth, j] ** 2 + error:
                        picks[depth] = j
                        submit(problem, board, scope, picks[: depth + 1])
                        budget -= submit_cost(problem, board, scope, depth + 1)
                        if budget < 0:
                            done = picks[0] + 1 if largest == 1 else picks[0] * (depth > 0)
                            return done, budget
            picks[depth] = start - 1
        picks[depth] += 1
        column = picks[depth]
        if depth + 1 == largest or column >= min(stop, m - 1):
            depth -= 1
            continue
        pivot = diagonal[depth, column]
        trusted = pivot > error
        if not trusted:
            budget -= submit_cost(problem, board, scope, depth + 1)
            if budget < 0:
                return picks[0], budget
            if not submit(problem, board, scope, picks[: depth + 1]):
                continue  # dependent, and so is every extension
        growth = 1.0
        for i in range(depth - 1, -1, -1):
            value = rows[i, column]
            for later in range(i + 1, depth):
                value -= rows[i, picks[later]] * coef[later]
            coef[i] = value / rows[i, picks[i]]
            growth += coef[i] ** 2
        if trusted and depth + 2 == largest:  # most last columns have no extension worth a look
            last_error = step_error * (1 + trace[depth] + growth / pivot)
            needed = rss[depth] - product[depth, column] ** 2 / pivot - limit[largest] - last_error
            if needed == np.inf or (
                needed > 0
                and _most_gain(gram, rows, diagonal, product, depth, column, needed) < -last_error
            ):
                continue
        first = max(0, m - (m - column + 15) // 16 * 16)  # whole vectors, covering what is needed
        cholesky_row(gram, rows, depth, column, first)
        scale = 1.0 / np.sqrt(pivot) if trusted else 0.0
        step = product[depth, column] * scale
        for j in range(np.uint64(first), np.uint64(m)):
            entry = rows[depth, j] * scale
            rows[depth, j] = entry
            diagonal[depth + 1, j] = diagonal[depth, j] - entry * entry
            product[depth + 1, j] = product[depth, j] - entry * step
        rss[depth + 1] = rss[depth] - step * step
        trace[depth + 1] = trace[depth] + growth / pivot if trusted else np.inf
        depth += 1
        entering = True
    return leading, budget
