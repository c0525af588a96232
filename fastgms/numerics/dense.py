"""Dense linear algebra for least squares. A vector is always a contiguous row.

So a set of vectors is an array of shape (vectors, length). The rule of rank is in docs/method.md,
"Rounding".
"""

from typing import cast

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints
from fastgms.numerics.tiles import factor_in_place, invert_factor, padded
from fastgms.numerics.tolerances import EPS, LARGEST_TRUSTED_COEFFICIENT, LEAST_NORM
from fastgms.runtime.jit import inline_kernel, inner_kernel, vector_kernel
from fastgms.runtime.simd import LANES

# Up to this many vectors the kernels below replace BLAS, whose own threads cost more to wake than
# they save and would compete with the search's.
SMALL = 512
SHARED_ROUNDING = 2  # where the shared errors start, in a row of `rounding_floor`'s array
_UNBLOCKED = 160  # vectors whose QR factorisation stays in the cache
_ALIASED = 128  # rows of a multiple of this many cells would share their cache sets


@inner_kernel
def aligned(n_rows: int, width: int) -> Floats:
    """An empty matrix that starts on a cache line, so that no vector load straddles two."""
    cells = np.empty(n_rows * width + 7)
    start = -np.int64(cells.ctypes.data // 8) % 8
    return cells[start : start + n_rows * width].reshape(n_rows, width)


@inline_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inline_kernel
def subtract_multiple(target: Floats, scale: float, source: Floats) -> None:
    for i in range(target.size):
        target[i] -= scale * source[i]


@vector_kernel
def regress(work: Floats2D, kept: Flags, rank: int, j: int, coef: Floats) -> None:
    """Set ``coef`` to the coefficients of vector ``j`` on those kept by `eliminate`. O(rank^2)."""
    rest = np.empty(rank)
    for i in range(rank):
        rest[i] = work[j, i]
    for i in range(kept.size - 1, -1, -1):
        coef[i] = 0.0
        if kept[i]:
            rank -= 1
            coef[i] = rest[rank] / work[i, rank]
            subtract_multiple(rest[:rank], coef[i], work[i, :rank])


@inline_kernel
def rounding_floor(rounding: Floats, j: int, coef: Floats, cap: float) -> float:
    """The residual norm that rounding alone gives vector ``j``, with ``coef`` on the first vectors.

    This is the one rule of rank: a combination of columns is zero if its norm is at most the root
    sum of squares of each column's rounding times its coefficient. ``cap`` limits the coefficients.

    ``rounding`` has a row for each vector, which starts with how far rounding can have moved it.
    Where other columns were projected out first, the row goes on with their joint rounding, and
    then with the rounding of each times the vector's coefficient on it. Those errors are shared by
    all the vectors, so they cancel in a combination, and must not be added up in squares.
    """
    total, shared = rounding[j, 0] ** 2, 0.0
    for i in range(coef.size):
        total += (min(abs(coef[i]), cap) * rounding[i, 0]) ** 2
    for source in range(SHARED_ROUNDING, rounding.shape[1]):
        left = rounding[j, source]
        for i in range(coef.size):
            left -= coef[i] * rounding[i, source]
        shared += left * left
    if shared and cap < np.inf:
        shared = min(shared, (cap * rounding[j, 1]) ** 2)
    return np.sqrt(total + shared)


@inline_kernel
def _reflect(work: Floats, j: int, start: int, end: int, norm: float) -> None:
    """Turn ``work[j, start:end]``, of this norm, onto its first entry; later vectors follow."""
    head = work[j, start:end]
    if head.size > 1:
        pivot = -norm if head[0] > 0 else norm
        head[0] -= pivot
        scale = -1.0 / (pivot * head[0])
        for other in range(j + 1, work.shape[0]):
            tail = work[other, start:end]
            subtract_multiple(tail, scale * dot(head, tail), head)
        for i in range(head.size):
            head[i] = 0.0
        head[0] = pivot


@vector_kernel
def triangulate(work: Floats2D, square: Floats2D, order: Ints) -> None:
    """Householder QR of the vectors ``work``, which it overwrites, into the zeros of ``square``.

    Unless ``order`` is empty, the vectors are first swapped as it is: each next one is that which
    explains the most of the last.
    """
    for j in range(len(work)):
        best, most = j, 0.0
        for i in range(j, order.size):
            gain = dot(work[i, j:], work[-1, j:]) ** 2 / (dot(work[i, j:], work[i, j:]) + EPS)
            best, most = (i, gain) if gain > most else (best, most)
        if best != j:
            order[j], order[best] = order[best], order[j]
            for i in range(work.shape[1]):
                work[j, i], work[best, i] = work[best, i], work[j, i]
        norm = np.sqrt(dot(work[j, j:], work[j, j:]))
        if norm > LEAST_NORM:
            _reflect(work, j, j, work.shape[1], norm)
        for i in range(min(j + 1, work.shape[1])):
            square[i, j] = work[j, i]


def square_factor(vectors: Floats) -> Floats:
    """The square triangle of a QR factorisation of the vectors, which are overwritten."""
    square = np.zeros((len(vectors), len(vectors)))
    if len(vectors) <= _UNBLOCKED:
        triangulate(vectors, square, np.empty(0, np.int64))
    else:
        square[: min(vectors.shape)] = qr_factor(vectors.T)
    return square


@vector_kernel
def eliminate(work: Floats2D, rounding: Floats2D, kept: Flags) -> int:
    """Householder QR of the first ``kept.size`` vectors, applied to all. Returns their rank.

    A vector is skipped as dependent, with ``kept`` False, when its residual is no larger than its
    `rounding_floor`, which says what ``rounding`` holds. Afterwards ``work[j, rank:]`` is the
    residual of any later vector ``j``. O(kept.size * work.size).
    """
    coef = np.empty(kept.size)
    rank = 0
    for j in range(kept.size):
        end = work.shape[1]
        while end > rank and work[j, end - 1] == 0.0:  # triangular input has little to reflect
            end -= 1
        head = work[j, rank:end]
        norm = np.sqrt(dot(head, head))
        regress(work, kept[:j], rank, j, coef)
        kept[j] = norm > rounding_floor(rounding, j, coef[:j], np.inf)
        if not kept[j]:
            continue
        _reflect(work, j, rank, end, norm)
        rank += 1
    return rank


@vector_kernel
def residual(work: Floats2D, rounding: Floats2D, kept: Flags, rank: int) -> tuple[float, float]:
    """RSS of the last vector after `eliminate`, 0 if it is only rounding, and that floor."""
    last = work.shape[0] - 1
    coef = np.empty(kept.size)
    regress(work, kept, rank, last, coef)
    floor = rounding_floor(rounding, last, coef, LARGEST_TRUSTED_COEFFICIENT)
    rss = dot(work[last, rank:], work[last, rank:])
    return (rss if rss > floor * floor else 0.0), floor


@inline_kernel
def cholesky_row(matrix: Floats, rows: Floats, depth: int, pivot: int, first: int) -> None:
    """Set ``rows[depth]`` to row ``pivot`` of ``matrix - rows[:depth].T @ rows[:depth]``.

    Entries before ``first`` are left alone.
    """
    start, width = np.uint64(first), np.uint64(rows.shape[1])
    for j in range(start, width):
        rows[depth, j] = matrix[pivot, j]
    for block in range(depth // 4):
        i = 4 * block
        a, b, c, d = rows[i, pivot], rows[i + 1, pivot], rows[i + 2, pivot], rows[i + 3, pivot]
        for j in range(start, width):
            rows[depth, j] -= (
                a * rows[i, j] + b * rows[i + 1, j] + c * rows[i + 2, j] + d * rows[i + 3, j]
            )
    for i in range(depth - depth % 4, depth):
        a = rows[i, pivot]
        for j in range(start, width):
            rows[depth, j] -= a * rows[i, j]


@inner_kernel
def _square(matrix: Floats, m: int) -> Floats:
    """The upper triangle of a leading block, padded with the identity for the tiles."""
    width = padded(m) + LANES * (padded(m) % _ALIASED == 0)
    square = aligned(width, width)
    for i in range(width):
        for j in range(np.uint64(i // LANES * LANES), np.uint64(width)):
            square[i, j] = 0.0
        square[i, i] = 1.0
        for j in range(np.uint64(i), np.uint64(m)):
            square[i, j] = matrix[i, j]
    return square


@vector_kernel
def invert_by_tiles(upper: Floats2D) -> Floats:
    """The inverse of a square upper triangle, by tiles."""
    m, square = len(upper), _square(upper, len(upper))
    lower, inverse = aligned(len(square), len(square)), np.zeros(upper.shape)
    invert_factor(square, lower)
    for first in range(0, m, LANES):
        for j in range(first, m):
            for i in range(first, min(first + LANES, j + 1)):
                inverse[i, j] = lower[j, i]
    return inverse


def invert_upper(upper: Floats, *, stable: bool = False) -> Floats:
    """The inverse of an upper triangle.

    Each row is backward stable, except that a large triangle goes by products unless ``stable``.
    """
    if stable or len(upper) <= SMALL:
        return invert_by_tiles(np.ascontiguousarray(upper))
    half, inverse = len(upper) // 2, np.zeros(upper.shape)
    first = inverse[:half, :half] = invert_upper(upper[:half, :half])
    last = inverse[half:, half:] = invert_upper(upper[half:, half:])
    inverse[:half, half:] = -(first @ upper[:half, half:]) @ last
    return inverse


@vector_kernel
def fill_cholesky(gram: Floats2D, shift: Floats, upper: Floats2D) -> bool:
    """Whether ``gram - diag(shift)`` is definite. Its factor goes to ``upper``, unless empty."""
    square = _square(gram, shift.size)
    for i in range(shift.size):
        square[i, i] -= shift[i]
    if not factor_in_place(square):
        return False
    for i in range(len(upper)):
        for j in range(np.uint64(i), np.uint64(len(upper))):
            upper[i, j] = square[i, j]
    return True


def cholesky(gram: Floats, shift: Floats) -> Floats | None:
    """The upper factor of the leading block of ``gram``, less ``diag(shift)``, if it has one."""
    m = len(shift)
    if m <= SMALL:
        upper = np.zeros((m, m))
        return upper if fill_cholesky(gram, shift, upper) else None
    shifted = gram[:m, :m].copy()
    shifted.flat[:: m + 1] -= shift
    try:
        return np.linalg.cholesky(shifted.T).T
    except np.linalg.LinAlgError:
        return None


def is_definite(gram: Floats, shift: Floats) -> bool:
    """Whether `cholesky` has a factor."""
    if len(shift) <= SMALL:
        return fill_cholesky(gram, shift, np.empty((0, 0)))
    return cholesky(gram, shift) is not None


def factorise(gram: Floats, largest_trace: float) -> tuple[Floats, Floats] | None:
    """The upper Cholesky factor of a unit-diagonal Gram matrix, and its inverse.

    None unless ``trace(inv(gram)) <= largest_trace``. Rounding in Gram form changes any quadratic
    form, so any RSS, by a relative amount of the order of that trace times the machine epsilon.
    """
    upper = cholesky(gram, np.zeros(len(gram)))
    if upper is None or not upper.diagonal().min(initial=1.0) ** 2 * largest_trace >= 1:
        return None
    with np.errstate(all="ignore"):
        inverse = invert_upper(upper)
        return (upper, inverse) if np.vecdot(inverse, inverse).sum() <= largest_trace else None


def pivoted_factor(
    gram: Floats, least_pivot: float, largest_trace: float = np.inf
) -> tuple[Ints, Floats, Floats]:
    """The columns of a Gram matrix that are far from dependent, their factor, and its inverse.

    They are as many as keep each pivot and the trace of `factorise` within these bounds.
    """
    if found := len(gram) and factorise(gram, min(largest_trace, 1 / least_pivot)):
        return np.arange(len(gram)), *found
    if gram.diagonal().max(initial=0) <= least_pivot:
        return np.empty(0, np.int64), gram[:0, :0], gram[:0, :0]
    from scipy.linalg.lapack import dpstrf

    factor, order, rank, _ = dpstrf(gram, least_pivot)
    inverse = invert_upper(upper := np.triu(factor[:rank, :rank]))
    rank = np.count_nonzero(np.vecdot(inverse.T, inverse.T).cumsum() <= largest_trace)
    return order[:rank] - 1, upper[:rank, :rank], inverse[:rank, :rank]


@vector_kernel
def add_gram(vectors: Floats2D, gram: Floats2D) -> None:
    """Add ``vectors @ vectors.T`` to ``gram``, in tiles of 4 by 3 sums that stay in registers."""
    m = vectors.shape[0]
    tile = np.empty((4, 3))
    for top in range(0, m, 4):
        i0, i1, i2, i3 = top, min(top + 1, m - 1), min(top + 2, m - 1), min(top + 3, m - 1)
        for left in range(top, m, 3):
            j0, j1, j2 = left, min(left + 1, m - 1), min(left + 2, m - 1)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = 0.0
            for k in range(vectors.shape[1]):
                a, b, c = vectors[j0, k], vectors[j1, k], vectors[j2, k]
                p, q, r, s = vectors[i0, k], vectors[i1, k], vectors[i2, k], vectors[i3, k]
                s00, s01, s02 = s00 + p * a, s01 + p * b, s02 + p * c
                s10, s11, s12 = s10 + q * a, s11 + q * b, s12 + q * c
                s20, s21, s22 = s20 + r * a, s21 + r * b, s22 + r * c
                s30, s31, s32 = s30 + s * a, s31 + s * b, s32 + s * c
            tile[0, 0], tile[0, 1], tile[0, 2] = s00, s01, s02
            tile[1, 0], tile[1, 1], tile[1, 2] = s10, s11, s12
            tile[2, 0], tile[2, 1], tile[2, 2] = s20, s21, s22
            tile[3, 0], tile[3, 1], tile[3, 2] = s30, s31, s32
            for i in range(top, min(top + 4, m)):
                for j in range(max(left, i), min(left + 3, m)):
                    gram[j, i] = gram[i, j] = gram[i, j] + tile[i - top, j - left]


def gram_of(vectors: Floats) -> Floats:
    """``vectors @ vectors.T``."""
    if len(vectors) > SMALL:
        return vectors @ vectors.T
    gram = np.zeros((len(vectors), len(vectors)))
    add_gram(np.ascontiguousarray(vectors), gram)
    return gram


def qr_factor(matrix: Floats) -> Floats:
    """The triangle of a QR factorisation of the columns."""
    return cast(Floats, np.linalg.qr(matrix, mode="r"))


def row_norms(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))
