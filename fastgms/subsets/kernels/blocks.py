"""The block bound: the part that is proved.

Let ``P`` be the inverse Gram matrix of a node's free columns and ``beta`` their full fit. Dropping
the columns ``D`` adds ``beta_D' inv(P_DD) beta_D`` to the RSS. Take a block-diagonal ``C`` with
``R = C - P`` positive semidefinite, any vector ``h``, and ``s = beta + R h``. That loss is at least

    -h' R h + sum over blocks b of  s_E' inv(C_EE) s_E,    E = D within b.

Each block's subsets are enumerated, and a min-plus convolution joins the blocks for every size.

The derivation is in docs/bounds.md, "The block bound".
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Floats3D, Ints
from fastgms.numerics.dense import aligned
from fastgms.numerics.tiles import factor_in_place
from fastgms.numerics.tolerances import BLOCK_ROUNDING, EPS
from fastgms.runtime.jit import inline_kernel, inner_kernel, vector_kernel
from fastgms.subsets.kernels.lanes import Lanes, drop_subsets


class Blocks(NamedTuple):
    """A node's free terms, ordered block by block and the widest first in each."""

    inverse: Floats2D  # P, scaled to a unit diagonal and padded with zeros
    beta: Floats
    starts: Ints  # term t has the columns starts[t] : starts[t + 1]
    edges: Ints  # block b has the terms edges[b] : edges[b + 1]


@inline_kernel
def span(blocks: Blocks, b: int) -> tuple[int, int]:
    """The first column of a block, and how many it has."""
    first = blocks.starts[blocks.edges[b]]
    return first, blocks.starts[blocks.edges[b + 1]] - first


@vector_kernel
def certify(
    blocks: Blocks, lanes: Lanes, matrices: Floats3D, h: Floats, prices: Floats, error_bound: float
) -> tuple[float, Floats]:
    """The bound's constant, -inf if ``R`` fails its check; and each subset's loss and prices.

    ``matrices[b]`` holds block ``b`` of ``C``, and ``error_bound`` bounds the error in ``P``.
    The diagonal of ``C`` is raised three times by a ``guard``: for the errors of ``P`` and of the
    Cholesky check; for the error ``e`` in ``s``, as ``2 e w <= e^2 / guard + guard w^2``; and for
    the errors of the enumeration.
    """
    inverse, beta, starts, edges = blocks
    m, width, n_lanes = beta.size, len(inverse), 0
    rest, guard = aligned(width, width), np.empty(m)
    for i in range(width):
        for j in range(width):
            rest[i, j] = 1.0 if i == j >= m else -inverse[i, j]
    for b in range(edges.size - 1):
        first, n = span(blocks, b)
        n_lanes += 1 << edges[b + 1] - edges[b]
        for i in range(n):
            guard[first + i] = BLOCK_ROUNDING * (m + 2) ** 2 * matrices[b, i, i] + error_bound
            for j in range(n):
                rest[first + i, first + j] += matrices[b, min(i, j), max(i, j)]
    constant, s, costs = 0.0, np.empty(m), np.empty(n_lanes)
    for i in range(m):
        image, size = guard[i] * h[i], abs(beta[i])
        for j in range(m):
            image += rest[i, j] * h[j]
            size += (abs(rest[i, j]) + 1) * abs(h[j])
        s[i], error = beta[i] + image, 2 * (m + 2) * EPS * size
        constant -= h[i] * image + abs(h[i]) * error + error**2 / guard[i]
    if not (constant > -np.inf and factor_in_place(rest)):
        return -np.inf, costs[:0]
    matrix, at = np.empty(matrices.shape[1:]), 0
    for b in range(edges.size - 1):
        own = starts[edges[b] : edges[b + 1] + 1]
        for i in range(own[-1] - own[0]):
            for j in range(i, own[-1] - own[0]):
                matrix[i, j] = matrices[b, i, j]
            matrix[i, i] += 3 * guard[own[0] + i]
        values = lanes.entries[drop_subsets(lanes, own, matrix, s[own[0] :], prices[edges[b] :])]
        for lane in range(1 << own.size - 1):
            if values[lane] != values[lane]:
                return -np.inf, costs[:0]
            costs[at + lane] = -values[lane]
        at += 1 << own.size - 1
    return constant, costs


@inner_kernel
def _kept_counts(counts: Ints, kept: Ints) -> None:
    """For each lane, the sum of ``counts`` over the terms that it keeps."""
    kept[0] = 0
    for term in range(counts.size):
        for lane in range(1 << term):
            kept[(1 << term) + lane] = kept[lane]
            kept[lane] += counts[term]


@vector_kernel
def join_blocks(
    costs: Floats, edges: Ints, counts: Ints, goal: Floats
) -> tuple[Floats, Floats, Floats]:
    """The least sum of ``costs``, one lane of each block, for each total of the kept ``counts``.

    Also for each term, the least of that sum minus ``goal[total]``: with the term, and without.

    ``costs`` has the 2^terms subsets of each block in turn, ``counts`` a number for each term, and
    ``goal`` a value for each total. This is a min-plus convolution, run forward and then backward.
    """
    n_blocks, size, most = edges.size - 1, goal.size, 0
    for b in range(n_blocks):
        most = max(most, edges[b + 1] - edges[b])
    kept, folded = np.empty(1 << most, np.int64), np.empty(1 << most)
    own, ahead = np.empty((n_blocks, size)), np.empty((n_blocks + 1, size))
    for k in range(size):
        ahead[0, k] = np.inf if k else 0.0
        for b in range(n_blocks):
            own[b, k] = ahead[b + 1, k] = np.inf
    at = 0
    for b in range(n_blocks):
        _kept_counts(counts[edges[b] : edges[b + 1]], kept)
        for lane in range(1 << edges[b + 1] - edges[b]):
            if kept[lane] < size:
                own[b, kept[lane]] = min(own[b, kept[lane]], costs[at + lane])
        at += 1 << edges[b + 1] - edges[b]
        for j in range(min(size, kept[0] + 1)):
            for k in range(size - j):
                ahead[b + 1, j + k] = min(ahead[b + 1, j + k], ahead[b, k] + own[b, j])
    with_term, without = np.empty(counts.size), np.empty(counts.size)
    behind, others = np.empty(size), np.empty(size)
    for k in range(size):
        behind[k] = -goal[k]
    for b in range(n_blocks - 1, -1, -1):
        n_terms = edges[b + 1] - edges[b]
        at -= 1 << n_terms
        _kept_counts(counts[edges[b] : edges[b + 1]], kept)
        reach = min(size, kept[0] + 1)
        for j in range(reach):
            others[j] = np.inf
            for k in range(size - j):
                others[j] = min(others[j], ahead[b, k] + behind[j + k])
        for k in range(size):
            least = np.inf
            for j in range(min(reach, size - k)):
                least = min(least, own[b, j] + behind[j + k])
            behind[k] = least
        for lane in range(1 << n_terms):
            folded[lane] = costs[at + lane] + others[kept[lane]] if kept[lane] < size else np.inf
        for term in range(n_terms - 1, -1, -1):
            keeps = drops = np.inf
            for lane in range(1 << term):
                a, c = folded[lane], folded[(1 << term) + lane]
                keeps, drops, folded[lane] = min(keeps, a), min(drops, c), min(a, c)
            with_term[edges[b] + term], without[edges[b] + term] = keeps, drops
    return ahead[n_blocks], with_term, without


@vector_kernel
def tighten(
    blocks: Blocks,
    costs: Floats,
    plane: tuple[float, float, float],
    price: float,
    lower: Floats2D,
    ceilings: Floats2D,
    take: Flags,
    leave: Flags,
) -> bool:
    """Raise bounds, by (terms, rank - terms), to ``price`` times a ``plane`` and the least costs.

    Closes what passes its ceiling, and flags the terms that every open model takes or leaves.
    Blocks are joined by terms and, with groups, by rank too. False if nothing is left open.

    ``lower`` and ``ceilings`` have the same shape, and ``take`` and ``leave`` a flag for each term.
    Bounds only rise, and flags are only set.
    """
    counts, any_open = np.empty(take.size, np.int64), False
    for by_rank in range(1 + (take.size < blocks.beta.size)):
        for term in range(take.size):
            counts[term] = blocks.starts[term + 1] - blocks.starts[term] if by_rank else 1
        goal, end = np.empty(lower.shape[0] + lower.shape[1]), 1
        for total in range(goal.size):
            goal[total] = -np.inf
        for k in range(lower.shape[0]):
            for e in range(lower.shape[1]):
                if ceilings[k, e] > -np.inf:
                    rest = ceilings[k, e] / price - (plane[0] + plane[1] * k + plane[2] * e)
                    total = k + by_rank * e
                    goal[total], end = max(goal[total], rest), max(end, total + 1)
        least, with_term, without = join_blocks(costs, blocks.edges, counts, goal[:end])
        any_open = False
        for k in range(lower.shape[0]):
            for e in range(lower.shape[1]):
                if ceilings[k, e] > -np.inf:
                    bound = plane[0] + plane[1] * k + plane[2] * e + least[k + by_rank * e]
                    lower[k, e] = max(lower[k, e], price * bound)
                    if lower[k, e] > ceilings[k, e]:
                        lower[k, e], ceilings[k, e] = np.inf, -np.inf
                    any_open |= lower[k, e] < np.inf
        for term in range(take.size):
            take[term] |= without[term] > 0
            leave[term] |= with_term[term] > 0
            any_open &= not (take[term] and leave[term])
        if not any_open:
            break
    return any_open
