"""Least squares on a run of rows, kept up to date by Givens rotations that need no square root.

A *state* has the run's total weight, its means, and the triangular factor ``U' D U`` of its centred
columns, with ``D`` on the diagonal. A mean is held as an anchor, which is one of the run's heavier
rows, plus an offset, so that no sum ever holds the series' level.

Eight states lie side by side in a *pack*, and take each update together. In the flat array
``cells``, field f of the pack at ``at`` is the eight numbers from ``at + f * LANES``. ``m`` counts
the columns, ``cutoffs`` (k,) is as in `RegressionRows`, and ``work`` has room for m fields.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY
from fastgms.runtime.jit import strict_inline_kernel
from fastgms.runtime.simd import LANES, Pack, if_above, larger, load, splat, store
from fastgms.series.changepoints.linear.rows import RegressionRows

# The first three fields are a sweep's own. From ANCHOR on there are rows of one field a column:
# the anchors, the offsets, then the factor.
START, BASE, DIES, RSS, WEIGHT, ANCHOR = range(6)


def state_size(rows: RegressionRows) -> int:
    return ANCHOR + (2 + len(rows.cutoffs)) * rows.values.shape[1]


@strict_inline_kernel
def _rotate(
    cells: Floats, at: int, m: int, cutoffs: Floats, work: Floats, first: int, weight: Pack
) -> Pack:
    """Rotate the row in ``work`` into the factor from pivot ``first`` on. Returns the RSS added."""
    zero, one = splat(0.0), splat(1.0)
    total = load(cells, at + WEIGHT * LANES)
    for j in range(first, cutoffs.size):
        row = at + (ANCHOR + (2 + j) * m) * LANES
        x, pivot = load(work, j * LANES), load(cells, row + j * LANES)
        grown, bar = pivot + weight * x * x, total * splat(cutoffs[j])
        inverse = one / larger(grown, splat(TINY))
        keep = if_above(grown, bar, pivot * inverse, one)
        share = if_above(grown, bar, weight * x * inverse, zero)
        store(cells, row + j * LANES, if_above(grown, bar, grown, pivot))
        for c in range((j + 1) * LANES, m * LANES, LANES):
            old, value = load(cells, row + c), load(work, c)
            miss = value - x * old
            store(work, c, miss)
            slope = if_above(keep, splat(0.5), old + share * miss, keep * old + share * value)
            store(cells, row + c, slope)
        weight = weight * keep
    squares = zero
    for c in range(cutoffs.size * LANES, m * LANES, LANES):
        squares = squares + load(work, c) * load(work, c)
    return weight * squares


@strict_inline_kernel
def _centre(cells: Floats, at: int, m: int, state: Floats, work: Floats) -> Pack:
    """Join a state's weight and means to those of the pack.

    The difference of the means is left in ``work``, as a row to rotate in with the weight that is
    returned.
    """
    weight, before = splat(state[WEIGHT]), load(cells, at + WEIGHT * LANES)
    store(cells, at + WEIGHT * LANES, before + weight)
    inverse = splat(1.0) / larger(before + weight, splat(TINY))
    share, keep = weight * inverse, before * inverse
    for c in range(m):
        anchor_at, offset_at = at + (ANCHOR + c) * LANES, at + (ANCHOR + m + c) * LANES
        anchor, offset = load(cells, anchor_at), load(cells, offset_at)
        new_anchor, new_offset = splat(state[ANCHOR + c]), splat(state[ANCHOR + m + c])
        miss = (new_anchor - anchor) + (new_offset - offset)
        moved = if_above(weight, before, new_offset - keep * miss, offset + share * miss)
        store(cells, offset_at, moved)
        store(cells, anchor_at, if_above(weight, before, new_anchor, anchor))
        store(work, c * LANES, miss)
    return weight * keep


@strict_inline_kernel
def absorb_row(cells: Floats, at: int, m: int, cutoffs: Floats, row: Floats, work: Floats) -> None:
    """Extend the eight runs of the pack at ``at`` by a state of one row."""
    added = _rotate(cells, at, m, cutoffs, work, 0, _centre(cells, at, m, row, work))
    store(cells, at + RSS * LANES, load(cells, at + RSS * LANES) + added)


@strict_inline_kernel
def absorb(cells: Floats, at: int, m: int, cutoffs: Floats, state: Floats, work: Floats) -> None:
    """Extend the eight runs of the pack at ``at`` by the rows of any state, without its own RSS."""
    absorb_row(cells, at, m, cutoffs, state, work)
    rss = load(cells, at + RSS * LANES)
    for j in range(cutoffs.size):
        row = ANCHOR + (2 + j) * m
        for c in range(j, m):
            store(work, c * LANES, splat(state[row + c] if c > j else 1.0))
        rss = rss + _rotate(cells, at, m, cutoffs, work, j, splat(state[row + j]))
    store(cells, at + RSS * LANES, rss)


@strict_inline_kernel
def read_row(values: Floats, weights: Floats, t: int, row: Floats) -> None:
    """Make the state of row ``t``, in an array that is 0 elsewhere."""
    row[WEIGHT] = weights[t]
    for c in range(values.shape[1]):
        row[ANCHOR + c] = values[t, c]


@strict_inline_kernel
def lane_at(lane: int, size: int) -> int:
    """Where a lane's first field is, among packs of states of this size."""
    return (lane >> 3) * size * LANES + (lane & 7)


@strict_inline_kernel
def read_lane(cells: Floats, at: int, state: Floats) -> None:
    """Copy the state whose first field is at ``at`` into a plain array."""
    for field in range(state.size):
        state[field] = cells[np.uint64(at + field * LANES)]


@strict_inline_kernel
def fill_pack(cells: Floats, state: Floats) -> None:
    """Copy a state into every lane of the first pack."""
    for field in range(state.size):
        store(cells, field * LANES, splat(state[field]))
