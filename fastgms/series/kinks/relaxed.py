"""A lower bound on the cost to go, from pieces that need not meet at their knots.

Every spline is such a fit, so none costs less ("How the search works" in docs/kinks.md).
"""

import math
from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.numerics.tolerances import COST_SLACK, HUGE
from fastgms.runtime.jit import kernel
from fastgms.series.kinks.budgets import (
    LONGEST_STRIDE,
    RELAXED_SLICE,
    SHORTEST_STRIDE,
    STRIDE_SHARE,
)
from fastgms.series.kinks.lines import EMPTY, RSS, load, merged, store


@kernel
def _advance(
    cells: Floats2D,
    price: float,
    after: Floats,
    caps: Floats,
    rest: Floats,
    ends: Floats2D,
    cursor: Ints,
) -> None:
    """A slice of optimal partitioning from the right. A break leads on to the cost ``after`` it.

    ``cells`` is (6, k), and ``after``, ``caps`` and ``rest`` are (k + 1,). ``ends`` (6, k + 1) has
    a line for each place where the current piece may end, with the cost beyond added to its RSS.
    ``cursor`` is (cell, number of ends, stride). Invariant: ``rest`` is final from that cell on.

    An end that falls behind a break never recovers, and one over its cap is of no use. Cells are
    taken a stride at a time. An older end costs at least its own RSS plus that of the stride's
    cells so far, so most ends cannot be the best anywhere in a stride, and take it in one merge.
    """
    cell, size, stride, budget = cursor[0], cursor[1], cursor[2], RELAXED_SLICE
    heads, least = np.empty((6, stride)), np.empty(stride)
    while cell > 0 and budget > 0:
        entry = after[cell] + price if cell < cells.shape[1] else 0.0
        store(ends, size, (0.0, 0.0, 0.0, 0.0, 0.0, entry))
        size, width, whole, best = size + 1, min(stride, cell), EMPTY, 0
        for t in range(width):
            whole = merged(whole, load(cells, cell - 1 - t))
            store(heads, t, whole)
            least[t] = HUGE
        for i in range(size):
            if ends[RSS, i] < ends[RSS, best]:
                best = i
        reach = HUGE  # an end whose RSS is at least this is nowhere the best in the stride
        for turn in range(size + 1):
            i = turn - 1 if turn else best
            if ends[RSS, i] < reach and (i != best or turn == 0):
                end, reach = load(ends, i), 0.0
                for t in range(width):
                    least[t] = min(least[t], merged(end, load(heads, t))[RSS])
                for t in range(width):
                    reach = max(reach, least[t] - heads[RSS, t])
                budget -= width
        for t in range(width):  # the ends that start inside the stride take it cell by cell
            cell -= 1
            new, cost = load(cells, cell), least[t]
            for i in range(size, size + t):
                line = merged(load(ends, i), new)
                store(ends, i, line)
                cost = min(cost, line[RSS])
            rest[cell] = cost
            store(ends, size + t, (0.0, 0.0, 0.0, 0.0, 0.0, after[cell] + price))
        kept = 0
        for i in range(size + width - 1):
            line = merged(load(ends, i), whole) if i < size else load(ends, i)
            if line[RSS] < after[cell] + price and line[RSS] <= caps[cell]:
                store(ends, kept, line)
                kept += 1
        budget -= size + width * width
        size = kept
    cursor[0], cursor[1] = cell, size


def _fill(
    cells: Floats,
    price: float,
    after: Floats,
    caps: Floats,
    rest: Floats,
    checkpoint: Callable[[], None],
) -> None:
    """Fill in ``rest``, slice by slice. If ``after`` is ``rest`` itself, breaks are unlimited."""
    count = cells.shape[1]
    stride = min(max(int(STRIDE_SHARE * math.sqrt(count)), SHORTEST_STRIDE), LONGEST_STRIDE)
    ends, cursor = np.empty((6, count + 1)), np.array([count, 0, stride])
    while cursor[0]:
        checkpoint()
        _advance(cells, price, after, caps, rest, ends, cursor)


def relaxed_rest(cells: Floats, price: float, checkpoint: Callable[[], None]) -> Floats:
    """For each edge, the least ``RSS + price * breaks`` of the cells after it."""
    rest = np.zeros(cells.shape[1] + 1)
    _fill(cells, price, rest, np.full(len(rest), HUGE), rest, checkpoint)
    return rest


def relaxed_by_count(
    cells: Floats, limits: Floats, price: float, checkpoint: Callable[[], None]
) -> Floats:
    """For up to 0, 1, ... breaks and each edge, the least RSS of the cells after it.

    That is a bound only on the rest of a whole fit that is within the limit for its count. Other
    fits are pruned by a pass at ``price``, which bounds the RSS before an edge too.
    """
    priced, counts = relaxed_rest(cells, price, checkpoint), np.arange(len(limits))
    allowed = np.maximum.accumulate((limits + price * (counts + 1))[::-1])[::-1]
    allowed -= priced[0] * (1 - COST_SLACK) + price * counts
    rest, after = np.zeros((len(limits), len(priced))), np.full(len(priced), HUGE)
    for row, extra in zip(rest, allowed, strict=True):
        _fill(cells, 0.0, after, priced + extra, row, checkpoint)
        after = row
    return rest
