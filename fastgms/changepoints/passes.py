"""Whole passes over a series, in slices that heed the time limit."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastgms.arrays import Floats, Ints
from fastgms.changepoints.batch import tie_width
from fastgms.changepoints.envelope import (
    ANCHOR,
    COUNT,
    EDGE,
    MEAN,
    VALUE,
    Track,
    make_track,
    sweep,
    trace,
)
from fastgms.changepoints.segments import noise_variance
from fastgms.runtime.threads import thread_map

SLICE = 4_000_000  # pieces, about 30 ms
SPLIT_FROM = 50_000


class Sweep:
    """A resumable `sweep`."""

    def __init__(
        self, track: Track, source: Floats, target: Floats, last: Ints, price: float, start: int = 0
    ) -> None:
        self.track, self.source, self.target, self.last = track, source, target, last
        self.price = price
        self.pieces, self.cursor = np.empty((64, 5)), np.array([start, 0, 0])

    def run(self, stop: int, checkpoint: Callable[[], None]) -> None:
        arrays = (self.track, self.source, self.target, self.last, self.price)
        while self.cursor[0] < stop:
            checkpoint()
            self.pieces = sweep(*arrays, self.pieces, self.cursor, stop, SLICE)

    def envelope(self) -> Floats:
        return self.pieces[self.cursor[2] :][: self.cursor[1]]


class Passes:
    """Passes run backward: preferring late starts then gives the first optimal cuts."""

    def __init__(
        self, y: Floats, min_length: int, n_threads: int, checkpoint: Callable[[], None]
    ) -> None:
        self.y, self.min_length = y, min_length
        self.n_threads, self.checkpoint = n_threads, checkpoint
        self.variance = noise_variance(y)
        self.tie = tie_width(y, self.variance)
        self.splits = min_length == 1 and len(y) >= SPLIT_FROM

    @cached_property
    def forward(self) -> Track:
        return make_track(self.y, self.min_length, self.tie)

    @cached_property
    def backward(self) -> Track:
        return make_track(self.y[::-1].copy(), self.min_length, self.tie)

    def partition(self, track: Track, price: float, length: int) -> Sweep:
        """The least cost of each prefix up to ``length``."""
        costs = np.empty(length + 1)
        costs[0], costs[1 : self.min_length] = 0.0, np.inf
        run = Sweep(track, costs, costs, np.empty(length + 1, np.int32), price)
        run.run(length - self.min_length + 1, self.checkpoint)
        return run

    def whole(self, price: float) -> Ints:
        n = len(self.y)
        return n - trace(self.partition(self.backward, price, n).last, n)

    def cuts(self, price: float) -> Ints:
        """A segmentation that minimises ``RSS + price * q``."""
        return self._from_both_ends(price) if self.splits else self.whole(price)

    def _from_both_ends(self, price: float) -> Ints:
        """Two threads meet in the middle, where the segment that spans it is chosen."""
        n, middle = len(self.y), len(self.y) // 2
        halves = [(lambda: self.forward, middle), (lambda: self.backward, n - middle)]
        left, right = thread_map(
            lambda h: self.partition(h[0](), price, h[1]), halves, self.n_threads
        )
        a, b = left.envelope(), right.envelope()
        edges = np.union1d(a[:, EDGE], b[:, EDGE])  # pair the pieces that overlap
        a, b = a[np.searchsorted(a[:, EDGE], edges)], b[np.searchsorted(b[:, EDGE], edges)]
        gap = (a[:, ANCHOR] - b[:, ANCHOR]) + (a[:, MEAN] - b[:, MEAN])
        costs = a[:, VALUE] + b[:, VALUE] + gap**2 / (1 / a[:, COUNT] + 1 / b[:, COUNT])
        best = costs.argmin()
        if left.target[-1] + right.target[-1] + price < costs[best]:
            start, rest, inner = middle, n - middle, [middle]
        else:
            start, rest = middle - int(a[best, COUNT]), n - middle - int(b[best, COUNT])
            inner = [start] * (start > 0) + [n - rest] * (rest > 0)
        parts = [trace(left.last, start)[::-1], inner, n - trace(right.last, rest)]
        return np.concatenate(parts, dtype=np.int64, casting="unsafe")
