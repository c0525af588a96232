"""Small problems, settled from start to end in one compiled call.

Every search begins with `settle`, and `select_gram` runs it over a stack of Gram matrices. It is
the pruned `walk`, on the columns in the order of forward selection.
"""

import numpy as np

from fastgms.numerics.arrays import Flags2D, Floats2D, Floats3D, Ints
from fastgms.numerics.dense import cholesky_row, dot, triangulate
from fastgms.numerics.tolerances import WIDEST_TIE
from fastgms.runtime.jit import vector_kernel
from fastgms.subsets.kernels.board import Board, Scope, SubsetProblem, blank_board, submit
from fastgms.subsets.kernels.gray import walk
from fastgms.subsets.kernels.projection import project

MOST_COLUMNS = 32  # with more, the bounds of the full search end sooner
RSS, SCORE, RIVAL, ERROR, SETTLED = range(5)  # the figures of a matrix in `settle_grams`


@vector_kernel
def settle(problem: SubsetProblem, board: Board, terms: Ints, n_fixed: int, budget: int) -> bool:
    """Search the models that have the first ``n_fixed`` of these single columns. True if proved."""
    vectors, _, rounding, free, _, rank, scale, _ = project(problem, terms, n_fixed)
    if rank < 0:
        return False
    order, triangle = np.arange(free.size), np.zeros((len(vectors), len(vectors)))
    triangulate(vectors, triangle, order)
    limit = np.full(min(free.size + 1, len(problem.factor) - n_fixed), np.inf)
    scope = Scope(terms[:n_fixed], free[order], 0, scale, limit)
    submit(problem, board, scope, order[:0])
    return walk(problem, board, scope, triangle, rounding[order], True, budget) >= 0


@vector_kernel
def factor_gram(gram: Floats2D, rounding: float, rows: Floats2D) -> float:
    """Set ``rows``, all 0, to a factor of a unit-diagonal Gram matrix whose response is last.

    This is Cholesky's with pivots, until what is left is within the ``rounding`` of the entries.
    Returns how far that rounding can move any RSS; NaN if the matrix is not semidefinite.
    """
    m = len(gram) - 1
    left, inverse = np.diag(gram), np.zeros((m, m))
    rank, trace = 0, 0.0
    while rank < m and left[:m].max() > rounding:
        pivot = int(left[:m].argmax())
        cholesky_row(gram, rows, rank, pivot, 0)
        root, inverse[rank, rank] = np.sqrt(left[pivot]), 1.0
        for j in range(m + 1):
            rows[rank, j] /= root
            left[j] -= rows[rank, j] ** 2
        for j in range(rank + 1):  # a row of the inverse factor, for the trace of the inverse
            for i in range(j, rank):
                inverse[rank, j] -= rows[i, pivot] * inverse[i, j]
            inverse[rank, j] /= root
        trace += dot(inverse[rank], inverse[rank])
        rank += 1
    error, rest = rounding * (1 + trace), np.flatnonzero(left[:m] <= rounding)
    for pivot in rest if rank < m else rest[:0]:  # nothing may be left off the diagonal either
        cholesky_row(gram, rows, rank, pivot, 0)
        for j in range(m + 1):
            if rows[rank, j] ** 2 > 4 * error * max(error, left[j]):
                return np.nan
            rows[rank, j] = 0.0
    rows[rank, m] = np.sqrt(max(left[m], 0.0))
    return error if left[m] >= -error else np.nan


@vector_kernel
def settle_grams(
    problem: SubsetProblem,
    grams: Floats3D,
    terms: Ints,
    n_fixed: int,
    budget: int,
    found: tuple[Flags2D, Floats2D, Floats2D],
) -> None:
    """`settle` the ``problem`` with the columns of each matrix, which overwrite its own.

    ``found`` gets a row for each: the selected columns, their coefficients, and the figures. The
    runner-up, whose score is the rival's, is sought only where rounding could decide the winner.
    """
    (selected, coef, figures), m = found, terms.size
    for k, gram in enumerate(grams):
        rows = np.zeros(gram.shape)
        error = figures[k, ERROR] = factor_gram(gram, problem.rounding[0, 0] ** 2, rows)
        if m > MOST_COLUMNS or np.isnan(error):
            continue
        for i in range(m + 1):
            for j in range(m + 1):
                problem.columns[j, i] = rows[i, j]
        board = blank_board(1, 1 + (error > WIDEST_TIE * rows[m, m] ** 2), m, m)
        figures[k, SETTLED] = settle(problem, board, terms, n_fixed, budget)
        figures[k, RSS], figures[k, SCORE] = board.rss[0, 0], board.score[0, 0]
        figures[k, RIVAL] = board.score[0, 1] if board.score.shape[1] > 1 else np.inf
        at = 0
        for j in range(m):
            if board.member[0, 0, j]:
                selected[k, j], coef[k, j] = True, board.coef[0, 0, at]
                at += 1
