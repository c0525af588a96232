"""Segmentations into means: their sums, and cheap ways to turn one into others.

Throughout, ``y`` is (n,), and ``cuts`` (q,) has the sorted first positions of the segments after
the first. Sums are taken around a point of their own segment, so that an offset costs no digits.
"""

import heapq

import numpy as np

from fastgms.numerics.arrays import Floats, Ints, UserFloats
from fastgms.numerics.tolerances import RUN_ROUNDING, SUM_BLOCK
from fastgms.runtime.jit import kernel, strict_inline_kernel
from fastgms.series.changepoints.budgets import (
    BRIDGE_SEGMENTS,
    VARIANCE_SAMPLE,
    VARIANCE_SETTLED,
    VARIANCE_TRIM,
)


@strict_inline_kernel
def span_sums(y: Floats, start: int, stop: int) -> tuple[float, float]:
    """The mean, less ``y[start]``, and the RSS of ``y[start:stop]``, by merging short blocks."""
    mean = rss = 0.0
    for first in range(start, stop, SUM_BLOCK):
        block = y[first : min(first + SUM_BLOCK, stop)]
        total = squares = other_total = other_squares = 0.0
        for i in range(block.size // 2):  # two chains of sums, to halve the wait for each addition
            a, b = block[i] - block[0], block[block.size - 1 - i] - block[0]
            total, squares = total + a, squares + a * a
            other_total, other_squares = other_total + b, other_squares + b * b
        middle = block[block.size // 2] - block[0] if block.size % 2 else 0.0
        total, squares = total + other_total + middle, squares + other_squares + middle * middle
        jump = (block[0] - y[start]) + total / block.size - mean
        share = block.size / (first - start + block.size)
        rss += max(0.0, squares - total * total / block.size) + jump * jump * share * (
            first - start
        )
        mean += jump * share
    return mean, rss


@strict_inline_kernel
def _edge(cuts: Ints, i: int, n: int) -> int:
    """The start of segment ``i``: 0 up to the first segment, and ``n`` past the last."""
    return 0 if i <= 0 else n if i > cuts.size else cuts[i - 1]


@kernel
def segment_sums(y: Floats, cuts: Ints) -> tuple[Floats, Floats, float]:
    """Each segment's mean, the jump in the mean at each cut, and the RSS. O(n)."""
    means, jumps = np.empty(cuts.size + 1), np.empty(cuts.size)
    total = before = anchor = 0.0
    for i in range(cuts.size + 1):
        start = _edge(cuts, i, y.size)
        mean, rss = span_sums(y, start, _edge(cuts, i + 1, y.size))
        means[i] = y[start] + mean
        if i:
            jumps[i - 1] = (y[start] - anchor) + (mean - before)
        before, anchor = mean, y[start]
        total += rss
    return means, jumps, total


@strict_inline_kernel
def _joining_cost(left: float, right: float, jump: float) -> float:
    """The rise in RSS from joining runs of these two lengths, whose means differ by ``jump``."""
    return left * right / (left + right) * jump * jump


@kernel
def merge_path(cuts: Ints, jumps: Floats, n: int, rss: float) -> tuple[Floats, Ints]:
    """`SegmentPasses.coarsenings`, from the ``jumps`` (q,) and ``rss`` of `segment_sums`.

    O(q log q). ``before`` and ``after`` link the cuts that are left, and ``cost`` is the current
    loss from dropping each. An entry of the heap that differs from that is outdated.
    """
    q = cuts.size
    path, needs, cost, jump = np.empty(q + 1), np.empty(q, np.int64), np.empty(q), jumps.copy()
    before, after = np.empty(q, np.int64), np.empty(q, np.int64)
    heap = [(np.inf, -1)]
    for i in range(q):
        before[i], after[i] = i - 1, i + 1
        cost[i] = _joining_cost(
            cuts[i] - _edge(cuts, i, n), _edge(cuts, i + 2, n) - cuts[i], jump[i]
        )
        heapq.heappush(heap, (cost[i], i))
    path[q] = rss
    while q:
        loss, i = heapq.heappop(heap)
        if loss != cost[i]:  # outdated
            continue
        path[q - 1], needs[i], cost[i] = path[q] + loss, q, -1.0
        q -= 1
        a, b = before[i], after[i]
        start, stop = _edge(cuts, a + 1, n), _edge(cuts, b + 1, n)
        if a >= 0:
            after[a] = b
            jump[a] += jump[i] * (stop - cuts[i]) / (stop - start)
            cost[a] = _joining_cost(start - _edge(cuts, before[a] + 1, n), stop - start, jump[a])
            heapq.heappush(heap, (cost[a], a))
        if b < cuts.size:
            before[b] = a
            jump[b] += jump[i] * (cuts[i] - start) / (stop - start)
            cost[b] = _joining_cost(stop - start, _edge(cuts, after[b] + 1, n) - stop, jump[b])
            heapq.heappush(heap, (cost[b], b))
    return path, needs


@kernel
def coarsenings(y: Floats, cuts: Ints) -> tuple[Floats, Ints]:
    """`SegmentPasses.coarsenings` for plain means, without surcharges."""
    _, jumps, rss = segment_sums(y, cuts)
    return merge_path(cuts, jumps, y.size, rss)


@kernel
def window_gains(y: Floats, cuts: Ints) -> Floats:
    """What each cut saves in the window between the middles of its two segments. O(n)."""
    gains = np.zeros(cuts.size)
    for i, cut in enumerate(cuts):
        start, stop = (_edge(cuts, i, y.size) + cut) // 2, (cut + _edge(cuts, i + 2, y.size)) // 2
        if stop > cut:
            jump = (y[cut] - y[start]) + (span_sums(y, cut, stop)[0] - span_sums(y, start, cut)[0])
            gains[i] = _joining_cost(cut - start, stop - cut, jump)
    return gains


@kernel
def run_starts(y: Floats, most: int) -> Ints:
    """Cuts between runs of values that are equal up to rounding; stops after ``most + 1``."""
    cuts, count, first = np.empty(most + 1, np.int64), 0, y[0]
    for i in range(1, y.size):
        if abs(y[i] - first) > RUN_ROUNDING * abs(first):
            cuts[count], first = i, y[i]
            count += 1
            if count > most:
                break
    return cuts[:count]


@kernel
def noise_variance(y: Floats) -> float:
    """A rough guess of the noise variance from differences, less those that span a large jump."""
    stride, variance, limit = 1 + y.size // VARIANCE_SAMPLE, 0.0, np.inf
    while True:
        total, count = 0.0, 0
        for i in range(1, y.size, stride):
            square = 0.5 * (y[i] - y[i - 1]) ** 2
            if square <= limit:
                total, count = total + square, count + 1
        if total == 0:
            return variance
        if variance and total > VARIANCE_SETTLED * variance * count:
            return total / count
        variance = total / count
        limit = VARIANCE_TRIM * variance


@kernel
def splice(y: Floats, few: Ints, many: Ints, count: int, min_length: int) -> Ints:
    """The best ``count`` cuts that start like ``few`` and end like ``many``; none if impossible.

    Only short bridges are tried, which keeps it O(n).
    """
    n = y.size
    tail = np.zeros(many.size + 2)  # RSS from the j-th edge of `many` on
    for j in range(many.size, -1, -1):
        tail[j] = tail[j + 1] + span_sums(y, _edge(many, j, n), _edge(many, j + 1, n))[1]
    head, best, taken = 0.0, np.inf, -1
    for i in range(min(few.size, count) + 1):
        j = many.size - (count - i) + 1
        start, stop = _edge(few, i, n), _edge(many, j, n)
        if j > 0 and start + min_length <= stop <= _edge(few, i + BRIDGE_SEGMENTS, n):
            rss = head + span_sums(y, start, stop)[1] + tail[j]
            if rss < best:
                best, taken = rss, i
        head += span_sums(y, start, _edge(few, i + 1, n))[1]
    cuts = np.empty(count if taken >= 0 else 0, np.int64)
    for i in range(cuts.size):
        cuts[i] = few[i] if i < taken else many[many.size - count + i]
    return cuts


@kernel
def describe(y: Floats, cuts: Ints) -> tuple[Floats, Floats, float]:
    """Each segment's mean, the rise in RSS without each cut, and the RSS. O(n)."""
    means, losses, rss = segment_sums(y, cuts)
    for i in range(cuts.size):
        left, right = cuts[i] - _edge(cuts, i, y.size), _edge(cuts, i + 2, y.size) - cuts[i]
        losses[i] = _joining_cost(left, right, losses[i])
    return means, losses, rss


@kernel
def fill_steps(y: UserFloats, cuts: Ints, means: Floats, fitted: Floats, residuals: Floats) -> None:
    """Write each segment's mean (q + 1,) into ``fitted`` (n,), and the rest into ``residuals``."""
    for i in range(means.size):
        for t in range(np.uint64(_edge(cuts, i, y.size)), np.uint64(_edge(cuts, i + 1, y.size))):
            fitted[t], residuals[t] = means[i], y[t] - means[i]
