"""A lower bound on the cost to go: pieces that need not meet."""

from collections.abc import Callable

import numpy as np

from fastgms.arrays import Floats, Ints
from fastgms.kinks.lines import RSS, load, merged, store
from fastgms.runtime.jit import kernel

SLICE = 5_000_000  # merges of two lines, about 20 ms


@kernel
def _advance(cells: Floats, price: float, rest: Floats, lines: Floats, cursor: Ints) -> None:
    """Optimal partitioning from the right. An end that falls a price behind never recovers."""
    cell, size, budget = cursor[0], cursor[1], SLICE
    while cell > 0 and budget > 0:
        entry = rest[cell] + price if cell < cells.shape[1] else 0.0
        store(lines, size, (0.0, 0.0, 0.0, 0.0, 0.0, entry))
        cell, size = cell - 1, size + 1
        new, least = load(cells, cell), np.inf
        for i in range(size):
            store(lines, i, merged(load(lines, i), new))
        for i in range(size):
            least = min(least, lines[RSS, i])
        rest[cell] = least
        budget -= size + 8
        if cell % 8 == 0:
            kept = 0
            for i in range(size):
                if lines[RSS, i] < least + price:
                    store(lines, kept, load(lines, i))
                    kept += 1
            size = kept
    cursor[0], cursor[1] = cell, size


def relaxed_rest(cells: Floats, price: float, checkpoint: Callable[[], None]) -> Floats:
    """For each edge, the least ``RSS + price * breaks`` of the cells after it.

    O(cells * cells in a piece).
    """
    count = cells.shape[1]
    rest, lines, cursor = np.zeros(count + 1), np.empty((6, count + 1)), np.array([count, 0])
    while cursor[0]:
        checkpoint()
        _advance(cells, price, rest, lines, cursor)
    return rest
