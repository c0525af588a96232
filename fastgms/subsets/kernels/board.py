"""The best models so far, and the only place where a model is accepted.

Searches work in fast, slightly inexact arithmetic. They prune against *ceilings*, which are set a
little too high, and pass whatever stays under one to `offer`, which refits it by QR. So a model's
score never depends on the search, or the thread, that found it. The fit stays on the board, so that
nothing is left to compute when time runs out.

docs/method.md, "Rounding", says what counts as a tie and as a perfect fit.
"""

from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Flags3D, Floats, Floats2D, Floats3D, Ints, Ints2D
from fastgms.numerics.dense import eliminate, regress, residual
from fastgms.numerics.tolerances import TIE, TINY, WIDEST_TIE, search_tolerance
from fastgms.runtime.jit import inline_kernel, inner_kernel, kernel, vector_kernel
from fastgms.subsets.kernels.links import as_links, keeps_links

_KEY_BASE, _KEY_MODULUS = 1_000_003, 2**40 - 87  # for speed alone: equal keys are then compared


class SubsetProblem(NamedTuple):
    """A subset problem as kernels see it. A *term* is a column, or a group that enters whole."""

    columns: Floats2D  # one row each, projected off the forced ones; norm 1 or 0; the response last
    rounding: Floats2D  # a row for each of them, as `rounding_floor` takes it
    starts: Ints  # term u is columns[starts[u] : starts[u + 1]]
    factor: Floats2D  # w by (terms, rank - terms); inf where there is no such model
    place: Ints  # of each term in `order`; leading terms are scored apart, with their own weights
    per_size: bool  # keep the best model of each size, not the best overall
    tolerance: float  # relative error allowed to a search's arithmetic
    n_samples: int
    links: Ints2D = as_links()  # between terms, as `terms.links` describes them
    signs: Floats = np.empty(0)  # that each column's coefficient must have, or 0; or none at all
    # For each forced column with a sign, a row whose product with (coefficients, 1) must be >= 0.
    forced_signs: Floats2D = np.empty((0, 0))


def is_constrained(problem: SubsetProblem) -> bool:
    return bool(problem.links.size or problem.signs.size or problem.forced_signs.size)


def posed(
    columns: Floats, rounding: Floats, starts: Ints, factor: Floats, sized: bool, n: int, rules: Any
) -> SubsetProblem:
    """A problem whose terms have no order. If ``sized``, it keeps the best of each size."""
    place, tolerance = np.full(len(starts) - 1, len(starts) - 1), search_tolerance(n)
    return SubsetProblem(columns, rounding, starts, factor, place, sized, tolerance, n, *rules)


class Board(NamedTuple):
    """The best models so far: one sorted list, or one for each size.

    Each array is (lists, n_best), with a last axis of terms for ``member`` and of columns for
    ``coef``. Each list is in the order of `_beats` and holds no model twice. An empty place scores
    inf.
    """

    score: Floats2D
    floor: Floats2D  # the residual norm that rounding alone could give the model
    width: Floats2D  # relative width of its ties
    rank: Ints2D
    rss: Floats2D
    key: Ints2D  # a hash of ``member``
    member: Flags3D
    coef: Floats3D  # of its columns in their order, then zeros


class Scope(NamedTuple):
    """A node of the search: the ``fixed`` terms and any of the single-column ``free`` ones."""

    fixed: Ints
    free: Ints
    excess: int  # rank of the fixed terms less their number
    scale: float  # RSS of the fixed terms, which is the kernels' unit of RSS
    limit: Floats  # ceiling by number of free terms taken; -inf where that number is settled


@kernel
def blank_board(rankings: int, n_best: int, n_terms: int, n_columns: int) -> Board:
    """A board with no model on it."""
    shape = (rankings, n_best)
    score, rank, key = np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    for ranking in range(rankings):
        for i in range(n_best):
            score[ranking, i] = np.inf
    member = np.zeros((rankings, n_best, n_terms), np.bool_)
    coef = np.zeros((rankings, n_best, n_columns))
    return Board(score, np.zeros(shape), np.zeros(shape), rank, np.zeros(shape), key, member, coef)


def empty_board(problem: SubsetProblem, n_best: int) -> Board:
    """A board for this problem, with ``n_best`` empty places in each list."""
    sizes = len(problem.factor)
    widest = sum(sorted((problem.starts[1:] - problem.starts[:-1]).tolist())[::-1][: sizes - 1])
    return blank_board(sizes if problem.per_size else 1, n_best, len(problem.place), widest)


@inner_kernel
def ceiling(problem: SubsetProblem, board: Board, size: int, excess: int) -> float:
    """An RSS above which no model of this size and rank can enter the board."""
    ranking = size if problem.per_size else 0
    score, factor = board.score[ranking, -1], problem.factor[size, excess]
    if factor == np.inf or (score == 0.0 and size + excess > board.rank[ranking, -1]):
        return -np.inf
    norm = np.sqrt(score / factor) * (1 + problem.tolerance) + 4 * board.floor[ranking, -1]
    return norm**2 + 2 * TINY  # a node counts an RSS of exactly 0 as TINY, and its ties stay open


@kernel
def ceilings(problem: SubsetProblem, board: Board) -> Floats:
    """The `ceiling` of every entry of ``problem.factor``, by (terms, rank - terms)."""
    result = np.empty(problem.factor.shape)
    for size in range(problem.factor.shape[0]):
        for excess in range(problem.factor.shape[1]):
            result[size, excess] = ceiling(problem, board, size, excess)
    return result


@kernel
def open_limits(
    problem: SubsetProblem,
    board: Board,
    size: int,
    excess: int,
    scale: float,
    lower: Floats2D,
    limits: Floats2D,
) -> Floats:
    """A node's highest open ceiling by added rank, up to the last; -inf where none is open.

    ``lower`` and ``limits`` are by the terms and the excess added to those of the fixed terms.
    Sets ``limits`` to the ceilings; where one is below its bound, sets both to infinities.
    """
    by_rank, end = np.empty(lower.shape[0] + lower.shape[1]), 0
    for rank in range(by_rank.size):
        by_rank[rank] = -np.inf
    for k in range(lower.shape[0]):
        for more in range(lower.shape[1]):
            limit = -np.inf
            if lower[k, more] < np.inf:
                limit = ceiling(problem, board, size + k, excess + more) / scale
            if lower[k, more] <= limit:
                by_rank[k + more], end = max(by_rank[k + more], limit), max(end, k + more + 1)
            else:
                lower[k, more], limit = np.inf, -np.inf
            limits[k, more] = limit
    return by_rank[:end]


@inline_kernel
def _first_difference(a: Flags, b: Flags) -> int:
    for term in range(a.size):
        if a[term] != b[term]:
            return term
    return -1


@inline_kernel
def _precedes(a: Flags, b: Flags) -> bool:
    """Lexicographic order of two different supports, where a list precedes its extensions."""
    first = _first_difference(a, b)
    for term in range(first + 1, a.size):
        if b[term] if a[first] else a[term]:
            return a[first]
    return b[first]


@inline_kernel
def _key_of(member: Flags) -> int:
    key = 0
    for term in range(member.size):
        if member[term]:
            key = (key * _KEY_BASE + term + 1) % _KEY_MODULUS
    return key


@inner_kernel
def _holds(board: Board, ranking: int, key: int, member: Flags) -> bool:
    """Whether this list has the model ``member``, whose hash is ``key``."""
    for i in range(board.score.shape[1]):
        if board.score[ranking, i] == np.inf:
            break
        if board.key[ranking, i] == key and _first_difference(member, board.member[ranking, i]) < 0:
            return True
    return False


@inner_kernel
def _beats(a: Board, at: tuple[int, int], b: Board, other: tuple[int, int]) -> bool:
    """Whether one entry ranks before another.

    Ties go to the smaller rank, then the first support.
    """
    if abs(a.score[at] - b.score[other]) > max(a.width[at], b.width[other]) * a.score[at]:
        return bool(a.score[at] < b.score[other])
    if a.rank[at] != b.rank[other]:
        return bool(a.rank[at] < b.rank[other])
    return _precedes(a.member[at], b.member[other])


@inner_kernel
def _copy_entry(a: Board, to: tuple[int, int], b: Board, at: tuple[int, int]) -> None:
    a.score[to], a.floor[to], a.width[to] = b.score[at], b.floor[at], b.width[at]
    a.rank[to], a.rss[to], a.key[to] = b.rank[at], b.rss[at], b.key[at]
    member, coef, new_member, new_coef = a.member[to], a.coef[to], b.member[at], b.coef[at]
    for term in range(member.size):
        member[term] = new_member[term]
    for j in range(coef.size):
        coef[j] = new_coef[j]


@inner_kernel
def _merge_ranking(board: Board, ranking: int, other: Board, source: int) -> bool:
    """Merge two sorted lists, moving each entry once. True if any of ``other`` enters."""
    n_best = board.score.shape[1]
    origin = np.empty(n_best, np.int64)  # of each place: i of the board, or ~j of the other
    i = filled = 0
    for j in range(other.score.shape[1]):
        if other.score[source, j] == np.inf or filled == n_best:
            break
        if _holds(board, ranking, other.key[source, j], other.member[source, j]):
            continue
        while filled < n_best and not _beats(other, (source, j), board, (ranking, i)):
            origin[filled], filled, i = i, filled + 1, i + 1
        if filled < n_best:
            origin[filled], filled = ~j, filled + 1
    for place in range(n_best - 1, -1, -1):
        old = origin[place] if place < filled else i + place - filled
        if old < 0:
            _copy_entry(board, (ranking, place), other, (source, ~old))
        elif old != place and board.score[ranking, old] < np.inf:
            _copy_entry(board, (ranking, place), board, (ranking, old))
    return filled > i


@inner_kernel
def _keeps_links(problem: SubsetProblem, member: Flags, rank: int) -> bool:
    """Whether a model keeps the links. A ``rank`` of -1 takes it to span what it must carry."""
    if not len(problem.links):
        return True
    carried, terms = np.empty(member.size, np.bool_), np.empty(member.size, np.int64)
    if not keeps_links(problem.links, member, carried):
        return False
    if rank < 0 or _first_difference(member, carried) < 0:
        return True
    size = 0
    for term in range(member.size):
        if carried[term]:
            terms[size] = term
            size += 1
    work, rounding = gather(problem, terms[:size])
    return eliminate(work, rounding, np.empty(len(work) - 1, np.bool_)) <= rank


@inner_kernel
def _keeps_signs(problem: SubsetProblem, member: Flags, coef: Floats) -> bool:
    """Whether the model's own coefficients, and those of the forced columns, have their signs."""
    forced = problem.forced_signs
    for row in range(-1 if problem.signs.size else 0, len(forced)):  # -1 is for its own
        at, total = 0, forced[row, -1] if row >= 0 else 0.0
        for term in range(member.size):
            for j in range(problem.starts[term], problem.starts[term + 1] * member[term]):
                if row >= 0:
                    total += forced[row, j] * coef[at]
                elif problem.signs[j] * coef[at] < 0:
                    return False
                at += 1
        if total < 0:
            return False
    return True


@kernel
def insert(
    problem: SubsetProblem,
    board: Board,
    member: Flags,
    fit: tuple[float, float, int],
    coef: Floats,
    factor: float,
) -> None:
    """Rank a model on the board, given the RSS, rounding floor and rank of its ``fit``.

    ``member`` has a flag for each term, and ``coef`` a value for each of the model's columns. A
    model that breaks a constraint is passed over.
    """
    rss, floor, rank = fit
    if not (_keeps_signs(problem, member, coef) and _keeps_links(problem, member, rank)):
        return
    entry = blank_board(1, 1, member.size, board.coef.shape[2])
    entry.score[0, 0], entry.rss[0, 0], entry.key[0, 0] = rss * factor, rss, _key_of(member)
    entry.floor[0, 0], entry.rank[0, 0] = floor, rank
    entry.width[0, 0] = tie_width(rss, floor, problem.n_samples)
    size = 0
    for term in range(member.size):
        entry.member[0, 0, term] = member[term]
        size += member[term]
    for j in range(coef.size):
        entry.coef[0, 0, j] = coef[j]
    _merge_ranking(board, size if problem.per_size else 0, entry, 0)


def copy_board(board: Board) -> Board:
    return Board._make(field.copy() for field in board)


@kernel
def merge(board: Board, other: Board) -> bool:
    """Add the models of ``other`` to ``board``. True if any enters."""
    gained = False
    for ranking in range(len(board.score)):
        gained |= _merge_ranking(board, ranking, other, ranking)
    return gained


@vector_kernel
def gather(problem: SubsetProblem, terms: Ints) -> tuple[Floats, Floats]:
    """Copies of these terms' columns, one a row, and of their rounding; the response comes last."""
    count = 1
    for term in terms:
        count += problem.starts[term + 1] - problem.starts[term]
    work = np.empty((count, problem.columns.shape[1]))
    rounding = np.empty((count, problem.rounding.shape[1]))
    row = 0
    for u in range(terms.size + 1):
        start = problem.starts[terms[u]] if u < terms.size else problem.starts[-1]
        stop = problem.starts[terms[u] + 1] if u < terms.size else start + 1
        for column in range(start, stop):
            for i in range(work.shape[1]):
                work[row, i] = problem.columns[column, i]
            for i in range(rounding.shape[1]):
                rounding[row, i] = problem.rounding[column, i]
            row += 1
    return work, rounding


@kernel
def each_adds_rank(problem: SubsetProblem, terms: Ints, kept: Flags) -> bool:
    """Whether every term has a column that `eliminate` flagged in ``kept``."""
    row = 0
    for term in terms:
        adds = False
        for _ in range(problem.starts[term + 1] - problem.starts[term]):
            adds |= kept[row]
            row += 1
        if not adds:
            return False
    return True


@inner_kernel
def _one_is_spanned(
    problem: SubsetProblem, terms: Ints, work: Floats, rounding: Floats, kept: Flags
) -> bool:
    """After `eliminate`: whether groups that come later make up for one of the terms."""
    coef, replaceable, rank = np.empty(kept.size), np.zeros(kept.size, np.bool_), 0
    for j in range(kept.size):
        rank += kept[j]
        if not kept[j]:
            regress(work, kept[:j], rank, j, coef)
            for i in range(j + 1):
                replaceable[i] |= i == j or abs(coef[i]) > rounding[j, 0]
    row, others = 0, np.empty(max(0, terms.size - 1), np.int64)
    for t, term in enumerate(terms):
        suspect = True
        for _ in range(problem.starts[term + 1] - problem.starts[term]):
            suspect &= replaceable[row]
            row += 1
        if suspect:
            for i in range(others.size):
                others[i] = terms[i + (i >= t)]
            rest, rest_rounding = gather(problem, others)
            if eliminate(rest, rest_rounding, np.empty(len(rest) - 1, np.bool_)) >= rank:
                return True
    return False


@kernel
def tie_width(rss: float, floor: float, n_samples: int) -> float:
    """The relative difference within which two scores tie, for the rounding of their data.

    Rounding errors are all but orthogonal to the residual, hence the square root of n.
    """
    if rss == 0.0:
        return 0.0
    return min(max(8 * floor / np.sqrt(rss * n_samples), TIE), WIDEST_TIE)


@kernel
def offer(problem: SubsetProblem, board: Board, member: Flags) -> bool:
    """Refit a set of terms and rank it. False if one of them adds nothing to the others.

    O(rows * size^2).
    """
    terms = np.empty(member.size, np.int64)
    size, furthest = 0, -1
    for term in range(member.size):
        if member[term]:
            terms[size] = term
            size += 1
            furthest = max(furthest, problem.place[term])
    if size >= problem.factor.shape[0] or 0 <= furthest < size:
        return True
    if not _keeps_links(problem, member, -1):
        return True
    if _holds(board, size if problem.per_size else 0, _key_of(member), member):
        return True
    work, rounding = gather(problem, terms[:size])
    kept = np.empty(len(rounding) - 1, np.bool_)
    rank = eliminate(work, rounding, kept)
    if not each_adds_rank(problem, terms[:size], kept) or _one_is_spanned(
        problem, terms[:size], work, rounding, kept
    ):
        return False
    if rank - size < problem.factor.shape[1] and problem.factor[size, rank - size] < np.inf:
        rss, floor = residual(work, rounding, kept, rank)
        coef = np.empty(kept.size)
        regress(work, kept, rank, kept.size, coef)
        insert(problem, board, member, (rss, floor, rank), coef, problem.factor[size, rank - size])
    return True


@inner_kernel
def submit(problem: SubsetProblem, board: Board, scope: Scope, picks: Ints) -> bool:
    """`offer` the fixed terms with these free ones, and lower the scope's limits to match."""
    member = np.zeros(problem.place.size, np.bool_)
    for term in scope.fixed:
        member[term] = True
    for pick in picks:
        member[scope.free[pick]] = True
    independent = offer(problem, board, member)
    for taken in range(scope.limit.size):
        bound = ceiling(problem, board, scope.fixed.size + taken, scope.excess) / scope.scale
        scope.limit[taken] = min(scope.limit[taken], bound)
    return independent


@inline_kernel
def refit_cost(problem: SubsetProblem, board: Board, rank: int) -> int:
    """The work of one `offer`, in the searches' unit, which is about a nanosecond."""
    moved = (board.score.shape[1] - 1) * (problem.place.size // 32 + board.coef.shape[2] // 4)
    moved += 4 * len(problem.links)
    return 1000 + problem.place.size + problem.columns.shape[1] * (rank + 2) ** 2 // 4 + moved


@inline_kernel
def submit_cost(problem: SubsetProblem, board: Board, scope: Scope, taken: int) -> int:
    """The work of one `submit` of ``taken`` free columns."""
    rank = scope.fixed.size + scope.excess + taken
    return refit_cost(problem, board, rank) + 8 * scope.limit.size
