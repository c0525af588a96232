"""Whole passes for means, in slices that heed the time limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.runtime.threads import thread_map
from fastgms.series.changepoints.budgets import FIRST_PIECES
from fastgms.series.changepoints.envelopes import best_join
from fastgms.series.changepoints.layers import SweptPasses
from fastgms.series.changepoints.means.bounds import cost_error_bound
from fastgms.series.changepoints.means.envelope import COUNT, Track, make_track, sweep
from fastgms.series.changepoints.means.segments import coarsenings
from fastgms.series.changepoints.passes import PassSettings, trace


@dataclass
class MeanSweep:
    """The `PrefixSweep` of means: calls the kernel in slices, and keeps its envelope."""

    track: Track
    settings: PassSettings
    source: Floats
    target: Floats
    last: Array
    price: float
    start: int = 0

    def __post_init__(self) -> None:
        self.pieces: Floats = np.empty((FIRST_PIECES, 5))
        self.cursor = np.array([self.start, 0, 0])

    def advance(self, end: int) -> None:
        arrays = (self.track, self.source, self.target, self.last, self.price)
        stop = end - self.track.min_length + 1
        while self.cursor[0] < stop:
            self.settings.checkpoint()
            self.pieces = sweep(
                *arrays, self.pieces, self.cursor, stop, self.settings.budgets.slice
            )

    def envelope(self) -> Floats:
        """The pieces (size, 5) after the last point that was swept."""
        return self.pieces[self.cursor[2] :][: self.cursor[1]]


class MeanPasses(SweptPasses):
    """The passes of plain means. ``y`` is writable, contiguous and of magnitude about 1."""

    def __init__(self, y: Floats, settings: PassSettings, variance: float) -> None:
        super().__init__(len(y), settings, variance, cost_error_bound(y, variance), 0.0)
        self.y = y
        self.splits = settings.min_length == 1 and len(y) >= settings.budgets.split_from
        self._halves: dict[int, tuple[Track, Floats, Array]] = {}

    @cached_property
    def _forward(self) -> Track:
        return make_track(self.y, self.settings.min_length, self.error_bound)

    @cached_property
    def _backward(self) -> Track:
        return make_track(self.y[::-1].copy(), self.settings.min_length, self.error_bound)

    def sweep(
        self, backward: bool, source: Floats, target: Floats, last: Array, price: float, start: int
    ) -> MeanSweep:
        track = self._backward if backward else self._forward
        return MeanSweep(track, self.settings, source, target, last, price, start)

    def whole(self, price: float) -> Ints:
        """The cuts from one sweep over the whole series, which are the first of any that tie."""
        return super().marks(price)

    def marks(self, price: float) -> Ints:
        return (
            self._from_both_ends(price + self.settings.surcharge)
            if self.splits
            else self.whole(price)
        )

    def coarsenings(self, marks: Ints) -> tuple[Floats, Ints]:
        path, needs = coarsenings(self.y, marks)
        return path + self.settings.surcharge * np.arange(len(path)), needs

    def _half(self, side: int, price: float) -> MeanSweep:
        """A pass from one end to the middle. Fresh memory is slow, so the arrays are kept."""
        if side not in self._halves:
            middle = len(self.y) // 2
            y = self.y[middle:][::-1].copy() if side else self.y[:middle]
            buffers = np.zeros(len(y) + 1), np.empty(len(y) + 1, np.int32)
            self._halves[side] = (make_track(y, 1, self.error_bound), *buffers)
        track, costs, last = self._halves[side]
        run = MeanSweep(track, self.settings, costs, costs, last, price)
        run.advance(len(track.y))
        return run

    def _from_both_ends(self, price: float) -> Ints:
        """The cuts from two sweeps, on two threads, that meet in the middle.

        Either a cut falls there, or one segment spans it, at the level where the two envelopes sum
        to least.
        """
        n, middle = len(self.y), len(self.y) // 2
        left, right = thread_map(
            lambda side: self._half(side, price), (0, 1), self.settings.n_threads
        )
        cost, _, a, b = best_join(left.envelope(), right.envelope())
        start, rest = middle - int(a[COUNT]), n - middle - int(b[COUNT])
        if left.target[-1] + right.target[-1] + price < cost:
            start, rest = middle, n - middle
        inner = np.array(sorted({start, n - rest} - {0, n}), np.int64)
        return np.concatenate([trace(left.last, start)[::-1], inner, n - trace(right.last, rest)])
