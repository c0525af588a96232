"""The best models so far, and the only place where a model is accepted.

Searches work in fast, slightly inexact arithmetic. They prune against *ceilings*, which are set a
little too high, and pass whatever stays under one to `offer`, which refits it by QR. So a model's
score never depends on the search, or the thread, that found it.
"""

from typing import NamedTuple

import numpy as np

from fastgms.arrays import Flags, Floats, Ints
from fastgms.dense import eliminate, residual
from fastgms.result import TIE
from fastgms.runtime.jit import inline_kernel, inner_kernel, kernel, vector_kernel

WIDEST_TIE = 1e-7  # scores tie within the rounding of their data, up to this relative width


class Problem(NamedTuple):
    """A subset problem as kernels see it. A *unit* is a column, or a group that enters whole."""

    columns: Floats  # one row each, projected off the forced ones; norm 1 or 0; the response last
    noise: Floats  # rounding level of each of them
    starts: Ints  # unit u is columns[starts[u] : starts[u + 1]]
    factor: Floats  # w by (units, rank - units); inf where there is no such model
    place: Ints  # of each unit in `order`; leading units are scored apart, with their own weights
    per_size: bool  # keep the best model of each size, not the best overall
    tolerance: float  # relative error allowed to a search's arithmetic
    n_samples: int


class Board(NamedTuple):
    """Ranked lists of models: one list, or one for each size. An empty place scores inf."""

    score: Floats
    level: Floats  # rounding level of the model's residual norm
    width: Floats  # relative width of its ties
    rank: Ints
    member: Flags


class Scope(NamedTuple):
    """A node of the search: the ``fixed`` units and any of the single-column ``free`` ones."""

    fixed: Ints
    free: Ints
    excess: int  # rank of the fixed units less their number
    scale: float  # RSS of the fixed units, which is the kernels' unit of RSS
    limit: Floats  # ceiling by number of free units taken; -inf where that number is settled


def empty_board(problem: Problem, n_best: int) -> Board:
    shape = (len(problem.factor) if problem.per_size else 1, n_best)
    member = np.zeros((*shape, len(problem.place)), bool)
    return Board(
        np.full(shape, np.inf), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), member
    )


@inner_kernel
def ceiling(problem: Problem, board: Board, size: int, excess: int) -> float:
    """An RSS above which no model of this size and rank can enter the board."""
    lane = size if problem.per_size else 0
    score, factor = board.score[lane, -1], problem.factor[size, excess]
    if factor == np.inf or (score == 0.0 and size + excess > board.rank[lane, -1]):
        return -np.inf
    return (np.sqrt(score / factor) * (1 + problem.tolerance) + 4 * board.level[lane, -1]) ** 2


@kernel
def ceilings(problem: Problem, board: Board) -> Floats:
    result = np.empty(problem.factor.shape)
    for size in range(problem.factor.shape[0]):
        for excess in range(problem.factor.shape[1]):
            result[size, excess] = ceiling(problem, board, size, excess)
    return result


@kernel
def open_limits(
    problem: Problem, board: Board, size: int, excess: int, scale: float, lower: Floats, most: Ints
) -> Floats:
    """A node's ceilings by added rank, up to the last one open; -inf for those that are closed.

    The node has ``size`` fixed units, and ``k`` free ones add a rank of at most ``k + most[k]``.
    Sets ``lower`` to inf where it is above the ceiling.
    """
    limit = np.empty(lower.size)
    for rank in range(lower.size):
        limit[rank] = -np.inf
    for k in range(min(most.size, problem.factor.shape[0] - size)):
        for more in range(min(most[k] + 1, problem.factor.shape[1] - excess, lower.size - k)):
            bound = ceiling(problem, board, size + k, excess + more) / scale
            limit[k + more] = max(limit[k + more], bound)
    end = 0
    for rank in range(lower.size):
        if lower[rank] <= limit[rank] and lower[rank] < np.inf:
            end = rank + 1
        else:
            lower[rank], limit[rank] = np.inf, -np.inf
    return limit[:end]


@inline_kernel
def _first_difference(a: Flags, b: Flags) -> int:
    for unit in range(a.size):
        if a[unit] != b[unit]:
            return unit
    return -1


@inline_kernel
def _precedes(a: Flags, b: Flags) -> bool:
    """Lexicographic order of two different supports, where a list precedes its extensions."""
    first = _first_difference(a, b)
    for unit in range(first + 1, a.size):
        if b[unit] if a[first] else a[unit]:
            return a[first]
    return b[first]


@kernel
def insert(
    board: Board, lane: int, score: float, level: float, width: float, rank: int, member: Flags
) -> bool:
    """Rank a scored model. Ties go to the smaller rank, then to the first support."""
    last = board.score.shape[1] - 1
    place = last + 1
    for i in range(last + 1):
        other = board.score[lane, i]
        if other < np.inf and _first_difference(member, board.member[lane, i]) < 0:
            return False
        if place <= last:
            continue
        if abs(score - other) > max(width, board.width[lane, i]) * score:
            before = score < other
        elif rank != board.rank[lane, i]:
            before = rank < board.rank[lane, i]
        else:
            before = _precedes(member, board.member[lane, i])
        if before:
            place = i
    if place > last or score == np.inf:
        return False
    for i in range(last, place - 1, -1):
        new = i == place
        board.score[lane, i] = score if new else board.score[lane, i - 1]
        board.level[lane, i] = level if new else board.level[lane, i - 1]
        board.width[lane, i] = width if new else board.width[lane, i - 1]
        board.rank[lane, i] = rank if new else board.rank[lane, i - 1]
        for unit in range(member.size):
            board.member[lane, i, unit] = member[unit] if new else board.member[lane, i - 1, unit]
    return True


def copy_board(board: Board) -> Board:
    return Board._make(field.copy() for field in board)


def merge(board: Board, other: Board) -> None:
    """Add the models of ``other`` to ``board``."""
    for lane, i in np.argwhere(
        (other.score != board.score) | (other.member != board.member).any(2)
    ):
        entry = (other.score, other.level, other.width, other.rank, other.member)
        insert(board, lane, *(field[lane, i] for field in entry))


@vector_kernel
def gather(problem: Problem, units: Ints) -> tuple[Floats, Floats]:
    """Copies of these units' columns and rounding levels, followed by the response's."""
    count = 1
    for unit in units:
        count += problem.starts[unit + 1] - problem.starts[unit]
    work, noise = np.empty((count, problem.columns.shape[1])), np.empty(count)
    row = 0
    for u in range(units.size + 1):
        start = problem.starts[units[u]] if u < units.size else problem.starts[-1]
        stop = problem.starts[units[u] + 1] if u < units.size else start + 1
        for column in range(start, stop):
            for i in range(work.shape[1]):
                work[row, i] = problem.columns[column, i]
            noise[row] = problem.noise[column]
            row += 1
    return work, noise


@kernel
def each_adds_rank(problem: Problem, units: Ints, kept: Flags) -> bool:
    row = 0
    for unit in units:
        adds = False
        for _ in range(problem.starts[unit + 1] - problem.starts[unit]):
            adds |= kept[row]
            row += 1
        if not adds:
            return False
    return True


@kernel
def tie_width(rss: float, level: float, n_samples: int) -> float:
    """Rounding errors are all but orthogonal to the residual, hence the square root of n."""
    if rss == 0.0:
        return 0.0
    return min(max(8 * level / np.sqrt(rss * n_samples), TIE), WIDEST_TIE)


@kernel
def offer(problem: Problem, board: Board, member: Flags) -> bool:
    """Refit a set of units and rank it. False if one of them adds nothing to those before it.

    O(rows * size^2).
    """
    units = np.empty(member.size, np.int64)
    size, furthest = 0, -1
    for unit in range(member.size):
        if member[unit]:
            units[size] = unit
            size += 1
            furthest = max(furthest, problem.place[unit])
    if size >= problem.factor.shape[0] or 0 <= furthest < size:
        return True
    lane = size if problem.per_size else 0
    if board.score[lane, 0] < np.inf and _first_difference(member, board.member[lane, 0]) < 0:
        return True
    work, noise = gather(problem, units[:size])
    kept = np.empty(noise.size - 1, np.bool_)
    rank = eliminate(work, noise, kept)
    if not each_adds_rank(problem, units[:size], kept):
        return False
    if rank - size < problem.factor.shape[1] and problem.factor[size, rank - size] < np.inf:
        rss, level = residual(work, noise, kept, rank)
        width = tie_width(rss, level, problem.n_samples)
        insert(board, lane, rss * problem.factor[size, rank - size], level, width, rank, member)
    return True


@inner_kernel
def submit(problem: Problem, board: Board, scope: Scope, picks: Ints) -> bool:
    """`offer` the fixed units with these free ones, and lower the scope's limits to match."""
    member = np.zeros(problem.place.size, np.bool_)
    for unit in scope.fixed:
        member[unit] = True
    for pick in picks:
        member[scope.free[pick]] = True
    independent = offer(problem, board, member)
    for taken in range(scope.limit.size):
        bound = ceiling(problem, board, scope.fixed.size + taken, scope.excess) / scope.scale
        scope.limit[taken] = min(scope.limit[taken], bound)
    return independent


@inline_kernel
def submit_cost(problem: Problem, scope: Scope, taken: int) -> int:
    """Of `submit`, in the searches' unit of work, which is about a nanosecond."""
    return 1000 + problem.columns.shape[1] * (scope.fixed.size + taken) ** 2 // 4
