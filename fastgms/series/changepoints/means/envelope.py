"""Optimal partitioning of means, with functional pruning.

The cost of the first ``t`` points, as a function of the last segment's level, is the lower envelope
of one parabola for each start of that segment. The envelope is kept as a row of pieces, and a start
that owns no piece can never be optimal again. See "Change points" in docs/architecture.md.

With a least segment length ``l`` the envelope runs ``l`` points behind: starts are compared on the
points that they have seen, and the window of points that all must still cover is added afterwards.
That window adds the same parabola to each of them, so the pruning stays exact.

This is not `capped.envelope` with an infinite cap, because here no point splits a piece, so a step
takes a square root only where the envelope crosses the cost of a new start.
"""

from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Int32s, Ints
from fastgms.numerics.tolerances import RELATIVE_TIE
from fastgms.runtime.jit import kernel, strict_inline_kernel
from fastgms.series.changepoints.budgets import POINT_WORK
from fastgms.series.changepoints.envelopes import ANCHOR, EDGE, MEAN, VALUE, WEIGHT

COUNT = WEIGHT  # every point weighs 1, and the anchor is the segment's first point


class Track(NamedTuple):
    """A series in the direction of a sweep."""

    y: Floats
    min_length: int
    window_mean: Floats  # of the min_length - 1 points after each point, less that point
    window_rss: Floats
    error_bound: float  # absolute: costs closer than this are equal


@kernel
def make_track(y: Floats, min_length: int, error_bound: float) -> Track:
    """The track of ``y`` (n,), with the mean and the RSS of each window.

    There are ``n - min_length + 1`` windows, or none if ``min_length`` is 1. Every window holds one
    pivot, and is summed outward from it, so that no sum is ever undone by a subtraction. O(n).
    """
    width = min_length - 1
    size = max(0, y.size - width) if width else 0
    mean, rss = np.empty(size), np.empty(size)
    for pivot in range(width, size + width, max(width, 1)):
        total = squares = 0.0
        for j in range(pivot - 1, pivot - width - 1, -1):  # the part from j + 1 to the pivot
            step = y[j + 1] - y[pivot]
            total, squares = total + step, squares + step * step
            if j < size:
                mean[j], rss[j] = total, squares
        total = squares = 0.0
        for j in range(pivot - width, min(pivot, size)):  # and the part after the pivot
            step = y[j + width] - y[pivot]
            total, squares = total + step, squares + step * step
            centre = (mean[j] + total) / width
            rss[j] = max(0.0, rss[j] + squares - centre * centre * width)
            mean[j] = (y[pivot] - y[j]) + centre
    return Track(y, min_length, mean, rss, error_bound)


@strict_inline_kernel
def _put(
    pieces: Floats, k: Any, edge: float, value: float, count: float, anchor: float, mean: float
) -> None:
    """Write row ``k`` of ``pieces``."""
    pieces[k, EDGE], pieces[k, VALUE], pieces[k, COUNT] = edge, value, count
    pieces[k, ANCHOR], pieces[k, MEAN] = anchor, mean


@strict_inline_kernel
def _step(
    pieces: Floats, old: int, size: int, new: int, entry: float, bar: float, y: float
) -> tuple[int, float]:
    """Let a new start in at cost ``entry`` where the envelope is above ``bar``, then add ``y``.

    It reads ``size`` pieces from row ``old``, and writes up to ``2 * size + 1`` from row ``new``,
    in order of their edges. Returns their number and their least value. No branch waits for a
    square root.
    """
    one = np.uint64(1)
    k = first = np.uint64(new)
    left, least = -np.inf, np.inf
    below = False  # whether the last piece ended below the bar
    for i in range(np.uint64(old), np.uint64(old + size)):
        right, value, count = pieces[i, EDGE], pieces[i, VALUE], pieces[i, COUNT]
        anchor, mean = pieces[i, ANCHOR], pieces[i, MEAN]
        room, reach = bar - value, (right - anchor) - mean
        ends_below = count * reach * reach < room
        edge = right
        if not (below & ends_below):
            inside = (reach >= 0) & ((left - anchor) <= mean) & (room > 0)
            if not (below | ends_below | inside):
                left = right
                continue
            radius = np.sqrt(max(room, 0.0) / count)
            if not below:
                _put(pieces, k, max(anchor + (mean - radius), left), entry, 1.0, y, 0.0)
                k += one
                least = min(least, entry)
            edge = right if ends_below else max(min(anchor + (mean + radius), right), left)
            below = ends_below
        miss = (y - anchor) - mean
        shift = miss / (count + 1)
        value += miss * (miss - shift)
        _put(pieces, k, edge, value, count + 1, anchor, mean + shift)
        k += one
        left, least = right, min(least, value)
    _put(pieces, k, np.inf, entry, 1.0, y, 0.0)
    return np.int64(k - first) + 1, min(least, entry)  # type: ignore[return-value]


@strict_inline_kernel
def _carry(pieces: Floats, base: int, size: int, y: float) -> float:
    """Add ``y`` in place to ``size`` pieces from row ``base``, where no segment may start.

    Returns their least value.
    """
    least = np.inf
    for i in range(base, base + size):
        miss = (y - pieces[i, ANCHOR]) - pieces[i, MEAN]
        pieces[i, COUNT] += 1
        shift = miss / pieces[i, COUNT]
        pieces[i, MEAN] += shift
        pieces[i, VALUE] += miss * (miss - shift)
        least = min(least, pieces[i, VALUE])
    return least


@strict_inline_kernel
def _with_window(pieces: Floats, i: Any, y: float, mean: float, width: int) -> float:
    """The least value of piece ``i`` with a window of this ``mean``, less the window's RSS."""
    count, jump = pieces[i, COUNT], (y - pieces[i, ANCHOR]) + mean - pieces[i, MEAN]
    return pieces[i, VALUE] + count * width / (count + width) * jump * jump


@kernel
def _advance(
    track: Track,
    source: Floats,
    target: Floats,
    last: Int32s,
    price: float,
    pieces: Floats2D,
    cursor: Ints,
    stop: int,
    budget: int,
) -> int:
    """Run `sweep` until it stops or needs more room for pieces. Returns the budget left.

    ``pieces`` is (2 * half, 5), and each step copies the envelope from one half to the other. At
    start j the envelope is of all the earlier starts, on the points before j.
    """
    y, width, half = track.y, track.min_length - 1, pieces.shape[0] // 2
    j, size, base = cursor[0], cursor[1], cursor[2]
    while j < stop and budget > 0 and 2 * size + 1 <= half:
        entry = source[j] + price if j else source[0]
        if entry < np.inf:
            bar = entry * (1 - RELATIVE_TIE) - track.error_bound
            size, least = _step(pieces, base, size, half - base, entry, bar, y[j])
            base = half - base
        else:
            least = _carry(pieces, base, size, y[j])
        span, shortest = range(np.uint64(base), np.uint64(base + size)), np.inf
        if width:
            least = np.inf
            for i in span:
                least = min(least, _with_window(pieces, i, y[j], track.window_mean[j], width))
            bar = (least + track.window_rss[j]) * RELATIVE_TIE + least + track.error_bound
            for i in span:
                if _with_window(pieces, i, y[j], track.window_mean[j], width) <= bar:
                    shortest = min(shortest, pieces[i, COUNT])
            least += track.window_rss[j]
        else:
            bar = least * (1 + RELATIVE_TIE) + track.error_bound
            for i in span:
                shortest = min(shortest, pieces[i, COUNT] if pieces[i, VALUE] <= bar else np.inf)
        j += 1
        target[j + width] = least
        last[j + width] = j - int(shortest) if size else 0
        budget -= size + POINT_WORK
    cursor[0], cursor[1], cursor[2] = j, size, base
    return budget


@kernel
def sweep(
    track: Track,
    source: Floats,
    target: Floats,
    last: Int32s,
    price: float,
    pieces: Floats2D,
    cursor: Ints,
    stop: int,
    budget: int,
) -> Floats:
    """Run a `PrefixSweep` of means; ``source``, ``target`` and ``last`` are (n + 1,).

    It resumes at start ``cursor[0]``, with ``cursor[1]`` pieces from row ``cursor[2]``, and goes on
    to start ``stop`` or until ``budget`` pieces have been visited. Returns ``pieces``, or a larger
    array in its place. About O(log n) a point on noisy data; O(n) at worst.
    """
    while True:
        budget = _advance(track, source, target, last, price, pieces, cursor, stop, budget)
        if cursor[0] >= stop or budget <= 0:
            return pieces
        larger = np.empty((2 * pieces.shape[0], 5))
        for i in range(cursor[1]):
            for field in range(5):
                larger[i, field] = pieces[cursor[2] + i, field]
        pieces, cursor[2] = larger, 0
