"""Tabu search over single adds and drops. It finds good models quickly, and proves nothing.

The state is the Gram matrix swept on the model's columns. Only their rows are kept, with the
diagonal and the response's row, so a move costs O(size * columns) and no matrix of all pairs is
needed. Flipping column ``j``, in or out, changes the RSS by ``-product[j]^2 / diagonal[j]``.
Sweeps drift, so whatever looks good is refitted by `offer`.

See docs/bounds.md, "The local search".
"""

from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.dense import dot
from fastgms.runtime.jit import inline_kernel, inner_kernel, vector_kernel
from fastgms.runtime.simd import ordered_bits
from fastgms.subsets.kernels.board import Board, SubsetProblem, offer, refit_cost
from fastgms.subsets.kernels.links import NEEDS, flag_excluded

RESOLUTION = 1e-12  # Gram arithmetic cannot tell smaller squared norms from zero
_LEAST_PIVOT = 100 * RESOLUTION
_PROGRESS = 1 - 1e-9  # a score must fall by more than its drift
_INDICES = 1 << 20  # a column's number rides in the low bits of its gain
_ABOVE_ALL = np.iinfo(np.int64).max
MOVE, BEST_MOVE, SIZE, RANK, PLANNED, RANDOM, NEIGHBOUR, BELOW = range(8)  # of the counters


class TabuSpace(NamedTuple):
    """The models that are searched: free terms on top of ``fixed`` ones, whose RSS is ``scale``."""

    vectors: Floats2D  # of norm 1; the response last
    starts: Ints  # free term t has the vectors starts[t] : starts[t + 1]
    free: Ints
    fixed: Ints
    excess: int
    scale: float
    single: Ints  # for each vector, its term if it is alone in it, and otherwise -1
    groups: Ints  # the terms of several vectors
    gram: Floats2D  # a cache: row j of the Gram matrix goes to gram[j % len(gram)]
    cached: Ints  # which row each slot holds
    links: Ints2D  # between the free terms
    signs: Floats  # by vector, or none


class TabuRun(NamedTuple):
    """The state of one run of the search, which can be resumed.

    ``rows`` is (most columns, vectors), and ``diagonal`` and ``product`` have a value for each
    vector. Invariant: they belong to the Gram matrix swept on ``swept[: counters[RANK]]``, so
    ``product[-1]`` is the model's RSS.
    """

    guide: Floats2D  # what multiplies the RSS, by (terms, rank - terms); inf bars a model
    plan: Ints  # terms to add before the search starts
    rows: Floats2D  # of the swept columns
    swept: Ints  # those columns
    diagonal: Floats
    product: Floats
    within: Floats  # the square of each group, at `corners`
    corners: Ints
    inside: Flags  # by term
    barred: Flags  # by term: whether a constraint keeps it from flipping now
    movable: Ints  # `TabuSpace.single`, with -1 for those
    until: Ints  # by first column: the move from which a term may flip again
    counters: Ints
    best: Floats  # the run's least score


@inner_kernel
def _gram_slot(space: TabuSpace, j: int) -> int:
    """Where the cache has row ``j`` of the Gram matrix, which is computed if it is not there."""
    slot = j % len(space.gram)
    if space.cached[slot] != j:
        space.cached[slot] = j
        for i in range(space.gram.shape[1]):
            space.gram[slot, i] = dot(space.vectors[j], space.vectors[i])
    return slot


@inline_kernel
def _sweep(space: TabuSpace, run: TabuRun, j: int, row: Floats, sign: float) -> None:
    """Pivot on column ``j``, whose ``row`` is not among the kept ones. Leaves its new row there."""
    rows, pivot, response = run.rows, run.diagonal[j], row[-1]
    scale = 1 / pivot
    for i in range(run.counters[RANK]):
        ratio = rows[i, j] * scale
        for b in range(row.size):
            rows[i, b] -= ratio * row[b]
        rows[i, j] = sign * ratio
    for b in range(row.size):
        run.diagonal[b] -= row[b] * scale * row[b]
        run.product[b] -= response * scale * row[b]
    for g, term in enumerate(space.groups):
        first, width = space.starts[term], space.starts[term + 1] - space.starts[term]
        for a in range(width):
            at = run.corners[g] + a * width
            for b in range(a):
                run.within[at + b] -= row[first + a] * scale * row[first + b]
            if first + a == j:
                for b in range(a):
                    run.within[at + b] = sign * scale * row[first + b]
            elif first <= j < first + a:
                run.within[at + j - first] = sign * scale * row[first + a]
    for b in range(row.size):
        row[b] *= sign * scale
    run.diagonal[j] = row[j] = -scale
    run.product[j] = row[-1]


@inline_kernel
def _add(space: TabuSpace, run: TabuRun, term: int) -> None:
    """Sweep those of a term's columns that are independent of the model."""
    rows, swept = run.rows, run.swept
    for j in range(space.starts[term], space.starts[term + 1]):
        rank = run.counters[RANK]
        if not run.diagonal[j] > _LEAST_PIVOT or rank == len(rows):
            continue
        gram, row = space.gram[_gram_slot(space, j)], rows[rank]
        for b in range(row.size):
            row[b] = gram[b]
        for i in range(rank):
            weight = gram[swept[i]]
            for b in range(row.size):
                row[b] -= weight * rows[i, b]
        for i in range(rank):
            row[swept[i]] = rows[i, j]
        _sweep(space, run, j, row, 1.0)
        swept[rank] = j
        run.counters[RANK] += 1


@inline_kernel
def flip(space: TabuSpace, run: TabuRun, term: int) -> None:
    """Add a term to the model, or drop it."""
    rows, swept, counters = run.rows, run.swept, run.counters
    run.inside[term] = not run.inside[term]
    counters[SIZE] += 1 if run.inside[term] else -1
    if run.inside[term]:
        _add(space, run, term)
        return
    for i in range(counters[RANK] - 1, -1, -1):
        j = swept[i]
        if space.starts[term] <= j < space.starts[term + 1]:
            last = counters[RANK] = counters[RANK] - 1
            for b in range(rows.shape[1]):
                rows[i, b], rows[last, b] = rows[last, b], rows[i, b]
            swept[i] = swept[last]
            _sweep(space, run, j, rows[last], -1.0)
    for group in space.groups:  # a column that depended on the dropped ones may now count
        if run.inside[group]:
            _add(space, run, group)


@inner_kernel
def group_change(space: TabuSpace, run: TabuRun, g: int, scratch: Floats) -> tuple[float, int]:
    """What flipping the ``g``-th group does to the RSS and to the rank."""
    term = space.groups[g]
    first, width = space.starts[term], space.starts[term + 1] - space.starts[term]
    sign, change, count = -1 if run.inside[term] else 1, 0.0, 0
    steps, scales = scratch[-1], scratch[-2]
    for a in range(width):
        row, pivot, step = scratch[a], sign * run.diagonal[first + a], run.product[first + a]
        for b in range(a):
            entry = sign * run.within[run.corners[g] + a * width + b]
            for c in range(b):
                entry -= row[c] * scratch[b, c]
            row[b] = entry * scales[b]
            pivot -= row[b] ** 2
            step -= row[b] * steps[b]
        scales[a] = 1 / np.sqrt(pivot) if pivot > _LEAST_PIVOT else 0.0
        steps[a] = step * scales[a]
        change -= sign * steps[a] ** 2
        count += sign * (pivot > _LEAST_PIVOT)
    return change, count


@inline_kernel
def _score(run: TabuRun, change: float, step: int, rank_step: int) -> float:
    """The score after a move that changes the RSS, the size and the rank by these amounts."""
    size, rank = run.counters[SIZE] + step, run.counters[RANK] + rank_step
    if size >= run.guide.shape[0] or rank - size >= run.guide.shape[1]:
        return np.inf
    return max(run.product[-1] + change, RESOLUTION) * run.guide[size, max(rank - size, 0)]


@inline_kernel
def _gain_key(space: TabuSpace, run: TabuRun, j: int) -> Any:
    """What adding column ``j`` gains, with ``j`` in the low bits; 0 if it cannot be added alone."""
    key = ordered_bits(run.product[j] ** 2 / run.diagonal[j]) & -_INDICES | j | _INDICES
    return key & -np.int64((run.diagonal[j] > _LEAST_PIVOT) & (run.movable[j] >= 0))


@inner_kernel
def _bar_moves(space: TabuSpace, run: TabuRun) -> int:
    """Bar the flips that would break a constraint. Returns a term to drop for its sign, or -1."""
    links, inside, barred, wrong = space.links, run.inside, run.barred, -1
    for term in range(barred.size):
        barred[term] = False
    flag_excluded(links, inside, barred)
    for term in range(barred.size):
        barred[term] &= not inside[term]
    for i in range(len(links)):
        if links[i, 2] == NEEDS:
            a, b = links[i, 0], links[i, 1]
            barred[a] |= not (inside[a] or inside[b])
            barred[b] |= inside[a] and inside[b]
    for term in range(barred.size if space.signs.size else 0):
        j = space.starts[term]  # `product` has the sign that its coefficient has, or would have
        if space.single[j] >= 0 and space.signs[j] * run.product[j] < 0:
            wrong = term if inside[term] and not barred[term] else wrong
            barred[term] |= not inside[term]
    for j in range(space.single.size):
        run.movable[j] = -1 if barred[space.single[j]] else space.single[j]
    return wrong


@inline_kernel
def _best_move(space: TabuSpace, run: TabuRun, scratch: Floats) -> tuple[int, float]:
    """The term to flip, -1 if there is none, and the score. A new best overrides a ban."""
    diagonal, product, until, single = run.diagonal, run.product, run.until, run.movable
    move, record = run.counters[MOVE], run.best[0] * _PROGRESS
    of_all = allowed = 0
    for j in range(single.size):
        key = _gain_key(space, run, j)
        of_all, allowed = max(of_all, key), max(allowed, key & -np.int64(until[j] <= move))
    pick, least = -1, np.inf
    for key in (of_all, allowed):
        j = key & (_INDICES - 1)
        score = _score(run, -(product[j] ** 2) / diagonal[j], 1, 1) if key else np.inf
        if score < least and (until[j] <= move or score < record) and not run.inside[single[j]]:
            pick, least = single[j], score
    for j in run.swept[: run.counters[RANK]]:
        score = _score(run, -(product[j] ** 2) / diagonal[j], -1, -1)
        if score <= least and single[j] >= 0 and (until[j] <= move or score < record):
            pick, least = single[j], score
    for g, term in enumerate(space.groups):
        change, count = group_change(space, run, g, scratch)
        score = _score(run, change, -1 if run.inside[term] else 1, count)
        movable = (count != 0 or run.inside[term]) and not run.barred[term]
        if score < least and movable and (until[space.starts[term]] <= move or score < record):
            pick, least = term, score
    return pick if least < np.inf else -1, least


@inner_kernel
def _offer_flipped(
    problem: SubsetProblem, board: Board, space: TabuSpace, run: TabuRun, extra: int
) -> None:
    """The rare part of `_report`, which is apart because it allocates."""
    member = np.zeros(problem.place.size, np.bool_)
    for term in space.fixed:
        member[term] = True
    for t, term in enumerate(space.free):
        member[term] = run.inside[t] != (extra >= 0 and t == space.single[extra])
    offer(problem, board, member)


@inline_kernel
def _report(
    problem: SubsetProblem, board: Board, space: TabuSpace, run: TabuRun, extra: int, change: float
) -> int:
    """Offer the model, with an ``extra`` column flipped, if it seems to belong on the board."""
    step = 0 if extra < 0 else -1 if run.inside[space.single[extra]] else 1
    size = space.fixed.size + run.counters[SIZE] + step
    excess = space.excess + max(run.counters[RANK] - run.counters[SIZE], 0)
    if size >= problem.factor.shape[0] or excess >= problem.factor.shape[1]:
        return 0
    rss = max(run.product[-1] + change, 0.0) * space.scale
    held = board.score[size if problem.per_size else 0, -1]
    if not rss * problem.factor[size, excess] < held * _PROGRESS:
        return 0
    _offer_flipped(problem, board, space, run, extra)
    return refit_cost(problem, board, size + excess)


@inline_kernel
def _draw(run: TabuRun, most: int) -> int:
    """From 1 to ``most``, by Lehmer's generator."""
    run.counters[RANDOM] = run.counters[RANDOM] * 48271 % (2**31 - 1)
    return 1 + run.counters[RANDOM] % most


@inline_kernel
def _move_cost(space: TabuSpace, run: TabuRun) -> int:
    sweep = run.product.size * (run.counters[RANK] + 12) // 5
    return 100 + sweep + 4 * run.within.size + 2 * len(space.links)


@vector_kernel
def tabu_search(
    problem: SubsetProblem,
    board: Board,
    space: TabuSpace,
    run: TabuRun,
    tenure: int,
    patience: int,
    most: int,
    budget: int,
) -> tuple[bool, int]:
    """Always take the best allowed move, even uphill. Returns whether it ended, and the work.

    An added term stays for up to ``tenure`` moves, and a dropped one stays out for up to four
    times that. A run ends after ``most`` moves, or ``patience`` without a new best of its own.
    With no budget it only offers the model that it stands on.
    """
    counters, widest, spent = run.counters, 0, 0
    for term in space.groups:
        widest = max(widest, space.starts[term + 1] - space.starts[term])
    scratch = np.empty((widest + 2, widest))
    if not budget:
        return True, _report(problem, board, space, run, -1, 0.0)
    while spent < budget:
        if counters[PLANNED] < run.plan.size:
            term, score = run.plan[counters[PLANNED]], 0.0
            counters[PLANNED] += 1
            column = space.starts[term]
            if not run.diagonal[column] > _LEAST_PIVOT and space.single[column] >= 0:
                continue
        else:
            now, resumed = _score(run, 0.0, 0, 0), counters[BELOW] != 0
            wrong = _bar_moves(space, run) if len(space.links) or space.signs.size else -1
            record = now < run.best[0] * _PROGRESS and wrong < 0
            if record:
                run.best[0], counters[BEST_MOVE] = now, counters[MOVE]
            term, score = _best_move(space, run, scratch) if wrong < 0 else (wrong, np.inf)
            ended = term < 0 or counters[MOVE] >= min(most, counters[BEST_MOVE] + patience)
            bottom = ended or not score < now * _PROGRESS
            is_descending = record and not (bottom or problem.per_size)
            if not (resumed or is_descending) and wrong < 0:
                spent += _report(problem, board, space, run, -1, 0.0)
            if resumed or (bottom and record and board.score.shape[1] > 1):
                spent += _report_neighbours(problem, board, space, run, budget - spent)
                if counters[BELOW]:
                    break
            if ended:
                return True, spent
        first = space.starts[term]
        width = space.starts[term + 1] - first
        if not run.inside[term] and space.cached[first % len(space.gram)] != first:
            spent += width * space.vectors.size // 4
        flip(space, run, term)
        spent += width * _move_cost(space, run)
        counters[MOVE] += 1
        run.until[first] = counters[MOVE] + _draw(run, tenure if run.inside[term] else 4 * tenure)
    return False, spent


@inner_kernel
def _report_neighbours(
    problem: SubsetProblem, board: Board, space: TabuSpace, run: TabuRun, budget: int
) -> int:
    """Runners-up are often next door: the best adds, as many as the board holds, and the drops.

    If the budget runs out first, the counter ``BELOW`` stays set, and the next call goes on.
    """
    counters, n_best, spent = run.counters, board.score.shape[1], 0
    if not counters[BELOW]:
        counters[NEIGHBOUR], counters[BELOW] = 0, _ABOVE_ALL
    while counters[NEIGHBOUR] < n_best + counters[RANK]:
        if spent >= budget:
            return spent
        adding, best = counters[NEIGHBOUR] < n_best, 0
        if adding:
            for j in range(space.single.size):
                key = _gain_key(space, run, j)
                if key < counters[BELOW]:
                    best = max(best, key)
        j = best & (_INDICES - 1) if adding else run.swept[counters[NEIGHBOUR] - n_best]
        cost = 0
        if best or (not adding and run.movable[j] >= 0):
            change = -(run.product[j] ** 2) / run.diagonal[j]
            cost = _report(problem, board, space, run, j, change)
        spent += cost
        counters[NEIGHBOUR] = n_best if adding and not cost else counters[NEIGHBOUR] + 1
        counters[BELOW] = max(best, 1)
    counters[BELOW] = 0
    return spent


@vector_kernel
def new_run(space: TabuSpace, guide: Floats2D, plan: Ints, seed: int) -> TabuRun:
    """A run that stands at the model without free terms, and will first add those of ``plan``."""
    count, corners = len(space.vectors), np.zeros(space.groups.size + 1, np.int64)
    for g, term in enumerate(space.groups):
        corners[g + 1] = corners[g] + (space.starts[term + 1] - space.starts[term]) ** 2
    within, diagonal, product = np.empty(corners[-1]), np.empty(count), np.empty(count)
    for g, term in enumerate(space.groups):
        vectors = space.vectors[space.starts[term] : space.starts[term + 1]]
        for a in range(len(vectors)):
            for b in range(a):
                within[corners[g] + a * len(vectors) + b] = dot(vectors[a], vectors[b])
    response = space.gram[_gram_slot(space, count - 1)]
    for j in range(count):
        diagonal[j], product[j] = 1.0, response[j]
    most = min(count - 1, space.vectors.shape[1], guide.shape[0] + guide.shape[1] - 2)
    counters, best = np.zeros(8, np.int64), np.empty(1)
    counters[RANDOM], best[0] = seed, np.inf
    rows, swept = np.empty((most, count)), np.empty(most, np.int64)
    inside, until = np.zeros(space.free.size, np.bool_), np.zeros(count, np.int64)
    barred, movable = np.zeros(space.free.size, np.bool_), np.empty(space.single.size, np.int64)
    for j in range(movable.size):
        movable[j] = space.single[j]
    state = (rows, swept, diagonal, product, within, corners, inside, barred, movable, until)
    return TabuRun(guide, plan, *state, counters, best)
