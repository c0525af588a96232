"""The weights of all subsets of a block of terms, given the other terms of a model.

Both the exact sum and the sampler are made of this step. The other terms are eliminated from the
Gram matrix afresh, so nothing drifts. Bit ``t`` of a lane's number says whether it has term ``t``
of the block, and each term doubles the lanes. See docs/averaging.md, "How it is computed".
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.dense import dot
from fastgms.numerics.tolerances import LEAST_AVERAGED_PIVOT
from fastgms.runtime.jit import inline_kernel, inner_kernel
from fastgms.runtime.simd import (
    LANES,
    Pack,
    if_above,
    lane_max,
    lane_sum,
    larger,
    load,
    ordered_bits,
    splat,
    square_root,
    store,
)
from fastgms.subsets.kernels.links import EXCLUDES, IN_SET, count_in_set

FEWEST_LANES = 4 * LANES  # that are raised to a power side by side
_BLOCK_CELLS = 1 << 21  # of a block's lanes, which groups multiply
NEGLIGIBLE = -100.0  # the log of a weight beside its block's largest; none is subnormal


class Weighing(NamedTuple):
    """Terms from the widest to the narrowest, and what gives a subset its weight.

    The weight is ``(prior[size] * step**rank / sqrt(1 + g * rss)) ** freedom``.
    """

    gram: Floats2D  # of the columns, with norm 1 or 0, and last of the response
    starts: Ints  # term t has the columns starts[t] : starts[t + 1]
    prior: Floats  # by size; 0 where there is no such model
    step: float
    least_steps: float  # what step**rank must be over, for the rank to leave the rows some freedom
    g: float
    freedom: int
    links: Ints2D  # these three as in `SubsetProblem`
    signs: Floats
    forced_signs: Floats2D


class Workspace(NamedTuple):
    """One thread's scratch. Entry (i, j) of the matrix of lane ``l`` is at ``at[i, j] + l``."""

    columns: Ints  # those of the other terms, those of the block, and the response
    # A row for each: its Cholesky row on the other terms, whose pivots are inverted.
    factor: Floats2D
    entries: Floats
    at: Ints2D
    sums: Floats  # laid out like the entries, for an exact sum
    ratios: Floats
    steps: Floats  # by lane: step**rank, or 0 if it is barred
    weights: Floats
    sizes: Ints  # of each lane
    prior: Floats  # for each size, a pack of the priors of that size plus those of the first lanes
    by_size: Floats  # a block's weights, laid out alike


def zeros(count: int) -> Floats:
    """Zeros that start on a cache line, so that no pack straddles two."""
    cells = np.zeros(count + LANES)
    return cells[-cells.ctypes.data // cells.itemsize % LANES :][:count]


def block_terms(widths: Ints, most: int) -> Ints:
    """The last terms, up to ``most``, whose subsets fit in one block's lanes."""
    count = min(most, len(widths))
    while count > 1 and (1 << count) * widths[-count] ** 2 > _BLOCK_CELLS:
        count -= 1
    return np.arange(len(widths) - count, len(widths))


def new_workspace(weighing: Weighing, block_widths: Ints, most_columns: int) -> Workspace:
    """Scratch for blocks no wider, term by term, than this, and models of so many columns."""
    width, n_lanes = int(block_widths.sum()), max(FEWEST_LANES, 1 << len(block_widths))
    # A row of the matrix has the lanes of the terms before its own, and a pack to spare.
    lanes = np.append(np.repeat(1 << np.arange(len(block_widths)), block_widths), n_lanes)
    cells = int((lanes.clip(LANES) + LANES) @ np.arange(width + 1, 0, -1))
    sizes = np.bitwise_count(np.arange(n_lanes)).astype(np.int64)
    prior = np.append(weighing.prior, np.zeros(len(weighing.starts) + LANES))
    rows = most_columns + width + 1
    return Workspace(
        np.zeros(rows, np.int64),
        np.zeros((rows, most_columns + 1)),
        zeros(cells),
        np.zeros((width + 1, width + 1), np.int64),
        zeros(cells),
        zeros(n_lanes),
        zeros(n_lanes),
        zeros(n_lanes),
        sizes,
        prior[np.arange(len(prior) - LANES)[:, None] + sizes[:LANES]].ravel(),
        zeros((len(prior) - LANES) * LANES),
    )


@inline_kernel
def condition(
    weighing: Weighing, work: Workspace, member: Flags, block: Ints
) -> tuple[int, int, float]:
    """Eliminate the terms in ``member``, which must have none of the ``block``.

    Returns how many of their columns are independent, which then lead ``work.columns``; their
    number of terms; and ``step**rank``, or 0 if a term of one column adds nothing. O(rank^3).
    """
    gram, starts, columns, factor = weighing.gram, weighing.starts, work.columns, work.factor
    rank, size, steps = 0, 0, 1.0
    for term in range(member.size):
        size += member[term]
        for j in range(starts[term], starts[term + 1] * member[term]):
            columns[rank] = j
            pivot = _solve_row(gram, work, rank, rank)
            if pivot > LEAST_AVERAGED_PIVOT and rank + 1 < factor.shape[1]:
                factor[rank, rank] = 1 / np.sqrt(pivot)
                rank, steps = rank + 1, steps * weighing.step
            elif pivot > LEAST_AVERAGED_PIVOT or starts[term + 1] - starts[term] == 1:
                steps = 0.0
    row = rank
    for term in block:
        for j in range(starts[term], starts[term + 1]):
            columns[row] = j
            _solve_row(gram, work, row, rank)
            row += 1
    columns[row] = starts[-1]
    _solve_row(gram, work, row, rank)
    return rank, size, steps


@inline_kernel
def _solve_row(gram: Floats, work: Workspace, row: int, rank: int) -> float:
    """Fill a row of the factor. Returns the square of what the first ``rank`` leave of it."""
    own, products = work.factor[row], gram[work.columns[row]]
    for i in range(rank):
        other = work.factor[i]
        own[i] = (products[work.columns[i]] - dot(own[:i], other[:i])) * other[i]
    return products[work.columns[row]] - dot(own[:rank], own[:rank])


@inner_kernel
def back_substitute(work: Workspace, rank: int, values: Floats) -> None:
    """Turn products with the orthonormal columns into coefficients, in place."""
    for i in range(rank - 1, -1, -1):
        row = work.factor[i]
        values[i] *= row[i]
        for j in range(i):
            values[j] -= values[i] * row[j]


@inner_kernel
def keeps_signs(weighing: Weighing, work: Workspace, member: Flags) -> bool:
    """Whether a model has a weight, and its least-squares fit the signs. Overwrites the factor."""
    rank, _, steps = condition(weighing, work, member, work.columns[:0])
    coef, forced = work.factor[rank], weighing.forced_signs
    back_substitute(work, rank, coef)
    for i in range(rank if weighing.signs.size else 0):
        if weighing.signs[work.columns[i]] * coef[i] < 0:
            return False
    for row in range(len(forced)):
        total = forced[row, -1]
        for i in range(rank):
            total += forced[row, work.columns[i]] * coef[i]
        if total < 0:
            return False
    return steps > 0


@inline_kernel
def _start_lanes(weighing: Weighing, work: Workspace, block: Ints, rank: int) -> int:
    """Lay the lanes out, and put the block's Schur complement in the first. Returns its width."""
    width, total, i = 0, 0, 0
    for term in block:
        width += weighing.starts[term + 1] - weighing.starts[term]
    for t in range(block.size + 1):
        own = weighing.starts[block[t] + 1] - weighing.starts[block[t]] if t < block.size else 1
        for _ in range(own):
            row, products = work.factor[rank + i], weighing.gram[work.columns[rank + i]]
            for j in range(i, width + 1):
                work.at[i, j] = total
                inner = dot(row[:rank], work.factor[rank + j, :rank])
                work.entries[total] = products[work.columns[rank + j]] - inner
                total += max(1 << t, LANES) + LANES
            i += 1
    return width


@inline_kernel
def expand(
    weighing: Weighing, work: Workspace, block: Ints, levels: int, rank: int, steps: float
) -> int:
    """After `condition`, set ``work.steps``, and return where the lanes' RSS start. O(1) a lane.

    Only the first ``levels`` terms of the block are expanded. Each column's row stays as it was
    when the column was eliminated, with its pivot inverted. While the lanes are fewer than a pack,
    the rest of it holds numbers that nothing reads.
    """
    entries, at, ratios, zero = work.entries, work.at, work.ratios, splat(0.0)
    width, first = _start_lanes(weighing, work, block, rank), 0
    least, step, work.steps[0] = splat(LEAST_AVERAGED_PIVOT), splat(weighing.step), steps
    for t in range(levels):
        count, stop = 1 << t, first + weighing.starts[block[t] + 1] - weighing.starts[block[t]]
        idle = splat(0.0 if stop == first + 1 else 1.0)  # only a group may have a dependent column
        for c in range(first, stop):
            source, pivots = 0 if c == first else count, at[c, c]
            for s in range(0, count, LANES):
                pivot = load(entries, pivots + s)
                store(entries, pivots + s, if_above(pivot, least, splat(1.0) / pivot, zero))
                gain = if_above(pivot, least, step, idle)
                store(work.steps, count + s, load(work.steps, source + s) * gain)
            for i in range(c + 1, width + 1):
                own, old, new = at[c, i], source * (i >= stop), count * (i >= stop)
                entry = at[i, i]
                for s in range(0, count, LANES):
                    product = load(entries, own + s)
                    ratio = product * load(entries, pivots + s)
                    store(ratios, s, ratio)
                    left = load(entries, entry + old + s) - ratio * product
                    store(entries, entry + new + s, left)
                for j in range(i + 1, width + 1):
                    entry, other = at[i, j], at[c, j]
                    for s in range(0, count, LANES):
                        change = load(ratios, s) * load(entries, other + s)
                        store(entries, entry + new + s, load(entries, entry + old + s) - change)
        first = stop
    return at[width, width]


@inline_kernel
def bar_lanes(weighing: Weighing, work: Workspace, member: Flags, block: Ints) -> None:
    """Bar the lanes that break a link of one of the block's terms."""
    links, current, count, rivals = weighing.links, -1, 0, 0
    for i in range(len(links)):
        a, b, kind = links[i, 0], links[i, 1], links[i, 2]
        own = other = 0  # the bits of a and b
        for t in range(block.size):
            own, other = own | (block[t] == a) << t, other | (block[t] == b) << t
        if kind == IN_SET:  # `rivals` has the bits of the set's earlier terms
            if b != current:
                current, count, rivals = b, count_in_set(links, i, member), 0
            for lane in range(1 << block.size if own else 0):
                work.steps[lane] *= not (lane & own and (count or lane & rivals))
            rivals |= own
        elif (own or member[a]) and (other or member[b] == (kind == EXCLUDES)):
            for lane in range(1 << block.size):
                work.steps[lane] *= lane & (own | other) != own | other * kind


@inner_kernel
def take_roots(weighing: Weighing, work: Workspace, first: int, n_lanes: int, size: int) -> float:
    """Set ``work.weights`` to the weights to the power ``1 / freedom``. Returns the largest."""
    least, g, zero, most = splat(weighing.least_steps), splat(weighing.g), splat(0.0), splat(0.0)
    for s in range(n_lanes, FEWEST_LANES):
        work.steps[s] = 0.0
    for s in range(0, max(n_lanes, FEWEST_LANES), LANES):
        steps = load(work.steps, s)
        prior = load(work.prior, LANES * (size + work.sizes[s]))
        steps = if_above(steps, least, steps, zero) * prior
        roots = steps / square_root(splat(1.0) + g * larger(load(work.entries, first + s), zero))
        store(work.weights, s, roots)
        most = larger(roots, most)
    return lane_max(most)


@inline_kernel
def powers(roots: tuple[Pack, ...], least: Pack, freedom: int) -> tuple[Pack, Pack, Pack, Pack]:
    """Four packs to this power, with 0 for what is under ``least``. Four hide the latency."""
    a = if_above(roots[0], least, roots[0], splat(0.0))
    b = if_above(roots[1], least, roots[1], splat(0.0))
    c = if_above(roots[2], least, roots[2], splat(0.0))
    d = if_above(roots[3], least, roots[3], splat(0.0))
    p, q, r, u = a, b, c, d
    bit = 1 << (ordered_bits(np.float64(freedom)) >> 52) - 1023 >> 1  # the one after the highest
    while bit:
        p, q, r, u = p * p, q * q, r * r, u * u
        if freedom & bit:
            p, q, r, u = p * a, q * b, r * c, u * d
        bit >>= 1
    return p, q, r, u


@inline_kernel
def raise_roots(work: Workspace, n_lanes: int, largest: float, freedom: int) -> None:
    """Turn the roots into weights, as shares of the largest."""
    weights, scale, least = work.weights, splat(1 / largest), splat(np.exp(NEGLIGIBLE / freedom))
    for s in range(0, n_lanes, FEWEST_LANES):
        a, b = load(weights, s) * scale, load(weights, s + LANES) * scale
        c, d = load(weights, s + 2 * LANES) * scale, load(weights, s + 3 * LANES) * scale
        a, b, c, d = powers((a, b, c, d), least, freedom)
        store(weights, s, a)
        store(weights, s + LANES, b)
        store(weights, s + 2 * LANES, c)
        store(weights, s + 3 * LANES, d)


@inline_kernel
def fold_weights(weights: Floats, count: int) -> float:
    """Add the next ``count`` weights to the first, and return their sum. They stay as they are."""
    packs, total = splat(0.0), 0.0
    for s in range(0, count - LANES + 1, LANES):
        upper = load(weights, count + s)
        store(weights, s, load(weights, s) + upper)
        packs = packs + upper
    for s in range(count % LANES):
        weights[s] += weights[count + s]
        total += weights[count + s]
    return total + lane_sum(packs)
