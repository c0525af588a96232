"""Every way to drop some of a block's terms, side by side in vector lanes.

A block has a positive definite matrix ``C`` and a vector ``s``. Dropping the columns ``D`` loses
``s_D' inv(C_DD) s_D``. Bit ``t`` of a lane's number says whether it drops term ``t``. The first
three terms are eliminated inside one pack, under a mask; each later one doubles the packs.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.dense import aligned
from fastgms.runtime.jit import inline_kernel, inner_kernel
from fastgms.runtime.simd import LANES, Pack, lane_max, lane_sum, larger, load, splat, store

_IN_PACK = 3  # terms
_DROPS = np.array(
    [[lane >> t & 1 or t == _IN_PACK for lane in range(LANES)] for t in range(4)], float
)
_NO_SUBSET = -1e300


class Lanes(NamedTuple):
    """Scratch. Entry (i, j) of the symmetric matrix of lane ``l`` is at ``at[i, j] + l``."""

    entries: Floats
    ratios: Floats
    at: Ints2D
    drops: Floats2D


@inline_kernel
def _before(term: int) -> int:
    """The lanes in use before this term is decided."""
    return max(LANES, 1 << term)


@inner_kernel
def lay_out(starts: Ints, at: Ints) -> int:
    """Set ``at`` for the terms ``starts[t] : starts[t + 1]``. Returns the cells needed."""
    size, total = starts[-1] - starts[0], 0
    for term in range(starts.size):
        first = starts[term] - starts[0]
        stop = starts[term + 1] - starts[0] if term + 1 < starts.size else size + 1
        for i in range(first, stop):
            for j in range(i, size + 1):
                at[i, j] = at[j, i] = total
                total += _before(term + (i > first)) + LANES  # spares rows a shared cache set
    return total


@inner_kernel
def new_lanes(starts: Ints, blocks: Ints) -> Lanes:
    """Scratch that is enough for each block of the terms ``blocks[b] : blocks[b + 1]``."""
    widest = cells = 0
    for b in range(blocks.size - 1):
        widest = max(widest, starts[blocks[b + 1]] - starts[blocks[b]])
    at = np.empty((widest + 1, widest + 1), np.int64)
    for b in range(blocks.size - 1):
        cells = max(cells, lay_out(starts[blocks[b] : blocks[b + 1] + 1], at))
    return Lanes(aligned(1, cells)[0], aligned(1, cells)[0], at, _DROPS.copy())


@inner_kernel
def drop_subsets(lanes: Lanes, starts: Ints, matrix: Floats, s: Floats, prices: Floats) -> slice:
    """For each lane, minus its loss and the ``prices`` of the terms that it keeps. O(1) a lane.

    ``matrix`` is the block's ``C``, of which the upper triangle is read, ``s`` has a value for each
    column and ``prices`` one for each term. After term t, a lane holds the Schur complement of the
    columns that it has dropped so far. Returns where ``lanes.entries`` has the result, which is
    2^terms values or one pack.
    """
    entries, ratios, at, drops = lanes
    n_terms, size = starts.size - 1, starts[-1] - starts[0]
    lay_out(starts, at)
    total = 0.0
    for term in range(n_terms):
        total += prices[term]
    for i in range(size):
        for j in range(i, size):
            store(entries, at[i, j], splat(matrix[i, j]))
        store(entries, at[i, size], splat(s[i]))
    values = at[size, size]
    for lane in range(LANES):
        entries[values + lane] = -total if lane < 1 << n_terms else _NO_SUBSET
    for term in range(n_terms):
        count, mask = _before(term), load(drops, LANES * min(term, _IN_PACK))
        source, new = 0, count if term >= _IN_PACK else 0
        for c in range(starts[term] - starts[0], starts[term + 1] - starts[0]):
            pivot, scale, last = at[c, c] + source, at[c, c], at[c, size]
            refund = mask * splat(prices[term] if c == starts[term] - starts[0] else 0.0)
            for lane in range(0, count, LANES):
                inverse = mask / load(entries, pivot + lane)
                target = load(entries, last + source + lane)
                ratio = target * inverse
                store(ratios, scale + lane, inverse)
                store(ratios, last + lane, ratio)
                value = load(entries, values + source + lane) + refund
                store(entries, values + new + lane, value - ratio * target)
            for i in range(c + 1, size):
                own = at[c, i]
                for lane in range(0, count, LANES):
                    ratio = load(entries, own + source + lane) * load(ratios, scale + lane)
                    store(ratios, own + lane, ratio)
                for j in range(i, size + 1):
                    entry, other = at[i, j], at[c, j] + source
                    for lane in range(0, count, LANES):
                        change = load(ratios, own + lane) * load(entries, other + lane)
                        left = load(entries, entry + source + lane) - change
                        store(entries, entry + new + lane, left)
            source = new
    return slice(values, values + _before(n_terms))


@inline_kernel
def _exp(x: Pack) -> Pack:
    """``exp(x)`` for ``x <= 0``, to about eight digits where that matters; never below exp(-32)."""
    y = larger(x, splat(-32.0)) * splat(1 / 256)
    power = splat(1 / 6) + y * splat(1 / 24)
    power = splat(1.0) + y * (splat(1.0) + y * (splat(0.5) + y * power))
    for _ in range(8):
        power = power * power
    return power


@inner_kernel
def soften(values: Floats, temperature: float) -> tuple[float, float]:
    """Turn values into Gibbs weights. Returns the largest value and the sum of the weights."""
    top = total = load(values, 0)
    for lane in range(0, values.size, LANES):
        top = larger(load(values, lane), top)
    top, total, cold = splat(lane_max(top)), splat(0.0), splat(1 / temperature)
    for lane in range(0, values.size, LANES):
        weight = _exp((load(values, lane) - top) * cold)
        store(values, lane, weight)
        total = total + weight
    return lane_max(top), lane_sum(total)


@inner_kernel
def weighted_moments(lanes: Lanes, starts: Ints, moments: Floats, dropped: Floats) -> None:
    """Run `drop_subsets` backward, once its values have been replaced by weights.

    A lane has the vector ``x = (-inv(C_DD) s_D, 1)``, with zeros off ``D``. Sets ``moments`` to
    the weighted sum of ``x x'``, and ``dropped`` to the weight of the lanes without each term.
    """
    entries, ratios, at, drops = lanes
    size, zero = starts[-1] - starts[0], splat(0.0)
    weights = at[size, size]
    for term in range(starts.size - 2, -1, -1):
        count, first = _before(term), starts[term] - starts[0]
        new, mass = count if term >= _IN_PACK else 0, zero
        for lane in range(0, count, LANES):
            mass = mass + load(entries, weights + new + lane)
        dropped[term] = lane_sum(mass * load(drops, LANES * min(term, _IN_PACK)))
        for c in range(starts[term + 1] - starts[0] - 1, first - 1, -1):
            home = 0 if c == first else new
            square = at[c, c] + home
            for j in range(c + 1, size + 1):
                entry, own = at[c, j] + home, at[c, j]
                for lane in range(0, count, LANES):
                    total = zero
                    for i in range(c + 1, size + 1):
                        known = load(entries, at[np.uint64(j), np.uint64(i)] + new + lane)
                        total = total - load(ratios, at[np.uint64(c), np.uint64(i)] + lane) * known
                    store(entries, entry + lane, total)
                    so_far = load(entries, square + lane) if j > c + 1 else zero
                    store(entries, square + lane, so_far - load(ratios, own + lane) * total)
            for j in range(c, size + 1):
                for lane in range(0, home, LANES):
                    store(entries, at[c, j] + lane, zero)
        for i in range(first + 1, size + 1):
            for j in range(i, size + 1):
                entry = at[i, j]
                for lane in range(0, new, LANES):
                    both = load(entries, entry + lane) + load(entries, entry + new + lane)
                    store(entries, entry + lane, both)
    for i in range(size + 1):
        for j in range(i, size + 1):
            moments[i, j] = moments[j, i] = lane_sum(load(entries, at[i, j]))
