"""Whole passes over a series, in slices that heed the time limit."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastgms.changepoints.batch import cost_blur
from fastgms.changepoints.budgets import FIRST_PIECES, ChangepointBudgets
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
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.runtime.threads import thread_map


class Sweep:
    """A resumable `sweep`."""

    def __init__(
        self,
        track: Track,
        source: Floats,
        target: Floats,
        last: Array,
        price: float,
        start: int = 0,
    ) -> None:
        self.track, self.source, self.target, self.last = track, source, target, last
        self.price = price
        self.pieces: Floats = np.empty((FIRST_PIECES, 5))
        self.cursor = np.array([start, 0, 0])

    def run(self, stop: int, checkpoint: Callable[[], None], work: int) -> None:
        arrays = (self.track, self.source, self.target, self.last, self.price)
        while self.cursor[0] < stop:
            checkpoint()
            self.pieces = sweep(*arrays, self.pieces, self.cursor, stop, work)

    def envelope(self) -> Floats:
        return self.pieces[self.cursor[2] :][: self.cursor[1]]


class Passes:
    """Passes run backward: preferring late starts then gives the first optimal cuts."""

    def __init__(
        self,
        y: Floats,
        min_length: int,
        n_threads: int,
        checkpoint: Callable[[], None],
        budgets: ChangepointBudgets,
        variance: float,
    ) -> None:
        self.y, self.min_length = y, min_length
        self.n_threads, self.checkpoint, self.budgets = n_threads, checkpoint, budgets
        self.variance = variance
        self.blur = cost_blur(y, self.variance)
        self.splits = min_length == 1 and len(y) >= budgets.split_from
        self._halves: dict[int, tuple[Track, Floats, Array]] = {}

    @cached_property
    def forward(self) -> Track:
        return make_track(self.y, self.min_length, self.blur)

    @cached_property
    def backward(self) -> Track:
        return make_track(self.y[::-1].copy(), self.min_length, self.blur)

    def advance(self, run: Sweep, stop: int) -> None:
        run.run(stop, self.checkpoint, self.budgets.slice)

    def partition(self, track: Track, price: float) -> Sweep:
        """The least cost of each prefix."""
        n = len(self.y)
        costs = np.empty(n + 1)
        costs[0], costs[1 : self.min_length] = 0.0, np.inf
        run = Sweep(track, costs, costs, np.empty(n + 1, np.int32), price)
        self.advance(run, n - self.min_length + 1)
        return run

    def whole(self, price: float) -> Ints:
        return len(self.y) - trace(self.partition(self.backward, price).last, len(self.y))

    def cuts(self, price: float) -> Ints:
        """A segmentation that minimises ``RSS + price * q``."""
        return self._from_both_ends(price) if self.splits else self.whole(price)

    def _half(self, side: int, price: float) -> Sweep:
        """A pass from one end to the middle. Fresh memory is slow, so the arrays are kept."""
        if side not in self._halves:
            middle = len(self.y) // 2
            y = self.y[middle:][::-1].copy() if side else self.y[:middle]
            buffers = np.zeros(len(y) + 1), np.empty(len(y) + 1, np.int32)
            self._halves[side] = (make_track(y, 1, self.blur), *buffers)
        track, costs, last = self._halves[side]
        run = Sweep(track, costs, costs, last, price)
        self.advance(run, len(track.y))
        return run

    def _from_both_ends(self, price: float) -> Ints:
        """Two threads meet in the middle, where the segment that spans it is chosen."""
        n, middle = len(self.y), len(self.y) // 2
        left, right = thread_map(lambda side: self._half(side, price), (0, 1), self.n_threads)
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
        parts = [
            trace(left.last, start)[::-1],
            np.array(inner, np.int64),
            n - trace(right.last, rest),
        ]
        return np.concatenate(parts)
