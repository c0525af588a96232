"""Sums over rows that have few non-zero entries, such as the dummies of categorical columns.

A row costs by its entries, however many columns there are. Dense columns come as ``vectors``, one a
row, and the tables that go with them have rows that are padded to whole packs.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Int32s, Int32s2D, Ints
from fastgms.runtime.jit import inline_kernel, kernel
from fastgms.runtime.simd import LANES, Pack, load, prefetch, splat, store

_ROWS_AHEAD = 12  # the sums at many levels are not in the cache, so they are asked for this early


class Entries(NamedTuple):
    """Rows in compressed form: row ``i`` has the places ``starts[i] : starts[i + 1]``.

    An entry that belongs to no column, as that of a baseline level, has the one after the last.
    """

    starts: Ints
    columns: Int32s
    values: Floats


def no_entries(n_rows: int) -> Entries:
    return Entries(np.zeros(n_rows + 1, np.int64), np.empty(0, np.int32), np.empty(0))


@kernel
def put_term(
    entries: Entries, slot: int, cells: Int32s, table: Int32s2D, numbers: Floats2D
) -> None:
    """Write a term's entries from each row's ``slot`` on. ``table`` has each cell's columns.

    ``numbers`` has a vector for each entry, or none if the entries are 1.
    """
    for j in range(table.shape[1]):
        for i in range(cells.size):
            at = np.uint64(entries.starts[i] + slot + j)
            entries.columns[at] = table[cells[i], j]
            entries.values[at] = numbers[j, i] if len(numbers) else 1.0


@kernel
def level_sums(codes: Int32s, values: Floats, count: int) -> Floats:
    """The sum of the values at each of ``count`` codes; without values, how often each occurs."""
    sums = np.zeros((4, count))  # apart, so that a run of one code does not wait for itself
    mask = 3 if count < 1024 else 0
    for i in range(codes.size):
        sums[i & mask, codes[i]] += values[i] if values.size else 1.0
    for code in range(count if mask else 0):
        sums[0, code] += sums[1, code] + sums[2, code] + sums[3, code]
    return sums[0]


@kernel
def move_effects(codes: Int32s, effects: Floats, fitted: Floats, residuals: Floats) -> None:
    """Add the effect of each row's code to its fitted value, and take it off its residual."""
    for i in range(codes.size):
        effect = effects[np.uint64(codes[i])]
        fitted[i] += effect
        residuals[i] -= effect


@kernel
def add_products(entries: Entries, roots: Floats, half: Floats2D, own: Floats2D) -> None:
    """Add each row's products, times its weight, to a Gram matrix ``half + half.T + diag(own[0])``.

    ``roots`` are the square roots of the weights. ``own[1]`` gets each column's largest size.
    """
    starts, columns, values = entries
    for i in range(roots.size):
        stop = np.uint64(starts[i + 1] if roots[i] else 0)
        for a in range(np.uint64(starts[i]), stop):
            j, weighted = np.uint64(columns[a]), roots[i] * roots[i] * values[a]
            own[0, j] += weighted * values[a]
            own[1, j] = max(own[1, j], abs(values[a]))
            for b in range(a + np.uint64(1), stop):
                half[j, np.uint64(columns[b])] += weighted * values[b]


@inline_kernel
def _add_pack(cells: Floats2D, start: int, pack: Pack) -> None:
    store(cells, start, load(cells, start) + pack)


@kernel
def add_sums(
    entries: Entries,
    levels: Int32s2D,
    roots: Floats,
    vectors: Floats2D,
    by_column: Floats2D,
    by_level: Floats2D,
) -> None:
    """Add up the weighted ``vectors`` against each sparse column, and at each of some ``levels``.

    ``levels`` has a row of codes for each factor. The vectors have the ``roots`` in them already.
    """
    width, (starts, columns, values) = by_column.shape[1], entries
    tile = np.zeros((64, width))
    for first in range(0, roots.size, len(tile)):
        count = min(len(tile), roots.size - first)
        for j in range(len(vectors)):
            for i in range(count):
                tile[i, j] = vectors[j, np.uint64(first + i)] * roots[np.uint64(first + i)]
        for j in range(0, width, LANES):
            for i in range(first, first + count):
                pack = load(tile, (i - first) * width + j)
                for a in range(np.uint64(starts[i]), np.uint64(starts[i + 1] if roots[i] else 0)):
                    _add_pack(by_column, columns[a] * width + j, splat(values[a]) * pack)
        for codes in levels:
            for i in range(first, first + count):
                ahead = codes[min(i + _ROWS_AHEAD, codes.size - 1)]
                for j in range(0, width, LANES):
                    prefetch(by_level, ahead * width + j)
                    _add_pack(by_level, codes[i] * width + j, load(tile, (i - first) * width + j))


@kernel
def subtract_fit(
    entries: Entries, levels: Int32s2D, vectors: Floats2D, by_column: Floats2D, by_level: Floats2D
) -> None:
    """Take off the ``vectors`` their fit, which has a row for each sparse column and each level."""
    width, (starts, columns, values) = by_column.shape[1], entries
    tile = np.empty((64, width))
    for first in range(0, vectors.shape[1], len(tile)):
        count = min(len(tile), vectors.shape[1] - first)
        for j in range(0, width, LANES):
            for i in range(first, first + count):
                total = splat(0.0)
                for a in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                    total = total + splat(values[a]) * load(by_column, columns[a] * width + j)
                for factor in range(len(levels)):
                    total = total + load(by_level, levels[factor, i] * width + j)
                store(tile, (i - first) * width + j, total)
        for j in range(len(vectors)):
            for i in range(count):
                vectors[j, np.uint64(first + i)] -= tile[i, j]
