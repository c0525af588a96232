"""A lower bound on the cost to go: pieces that need not meet."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastgms.kinks.budgets import LANES, RELAXED_SLICE
from fastgms.kinks.lines import RSS, Line, load, merged
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import HUGE
from fastgms.runtime.jit import kernel, strict_inline_kernel


@strict_inline_kernel
def _fields(at: Any) -> tuple[Any, ...]:
    step = np.uint64(LANES)
    third = at + step + step + step
    return at + step, at + step + step, third, third + step, third + step + step


@strict_inline_kernel
def _get(tiles: Floats, at: Any) -> Line:
    b, c, d, e, f = _fields(at)
    return tiles[at], tiles[b], tiles[c], tiles[d], tiles[e], tiles[f]


@strict_inline_kernel
def _set(tiles: Floats, at: Any, line: Line) -> None:
    b, c, d, e, f = _fields(at)
    tiles[at], tiles[b], tiles[c], tiles[d], tiles[e], tiles[f] = line


@strict_inline_kernel
def _at(i: int) -> Any:
    return np.uint64(i // LANES * 6 * LANES + i % LANES)


@kernel
def _advance(cells: Floats, price: float, rest: Floats, tiles: Floats, cursor: Ints) -> None:
    """Optimal partitioning from the right. An end that falls a price behind never recovers."""
    cell, size, budget = cursor[0], cursor[1], RELAXED_SLICE
    unused = (0.0, 0.0, 0.0, 0.0, 0.0, HUGE)
    while cell > 0 and budget > 0:
        for i in range(size, size + LANES * (size % LANES == 0)):
            _set(tiles, _at(i), unused)
        entry = rest[cell] + price if cell < cells.shape[1] else 0.0
        _set(tiles, _at(size), (0.0, 0.0, 0.0, 0.0, 0.0, entry))
        cell, size = cell - 1, size + 1
        new, bits = load(cells, cell), np.float64(HUGE).view(np.int64)
        for first in range(0, size, LANES):
            base = _at(first)
            for lane in range(np.uint64(LANES)):
                line = merged(_get(tiles, base + lane), new)
                _set(tiles, base + lane, line)
                bits = min(bits, np.float64(line[RSS]).view(np.int64))  # integer minima vectorise
        rest[cell] = least = np.int64(bits).view(np.float64)
        budget -= size + LANES
        if cell % LANES == 0:
            kept = 0
            for i in range(size):
                line = _get(tiles, _at(i))
                _set(tiles, _at(i), unused)
                if line[RSS] < least + price:
                    _set(tiles, _at(kept), line)
                    kept += 1
            size = kept
    cursor[0], cursor[1] = cell, size


def relaxed_rest(cells: Floats, price: float, checkpoint: Callable[[], None]) -> Floats:
    """For each edge, the least ``RSS + price * breaks`` of the cells after it.

    O(cells * cells in a piece).
    """
    count = cells.shape[1]
    rest, lines, cursor = (
        np.zeros(count + 1),
        np.empty(6 * (count + 2 * LANES)),
        np.array([count, 0]),
    )
    while cursor[0]:
        checkpoint()
        _advance(cells, price, rest, lines, cursor)
    return rest
