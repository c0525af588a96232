"""The best segmentations with given numbers of changes, for counts that no pass can settle.

Layer ``k`` holds, for each ``t``, the least RSS of the last ``t`` points in ``k`` segments. A pass
from the other end prices the rest of the series, so a state that cannot end under the cost limit is
dropped. Near the hull few survive, and a layer costs about as much as a segment. See "Change
points" in docs/architecture.md.

Outliers need `capped.counts` instead, because they raise the count inside a segment, so that a
count is not a number of layers.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.tolerances import COST_SLACK
from fastgms.series.changepoints.budgets import FIRST_REACH
from fastgms.series.changepoints.passes import ByCount, PrefixSweep, SegmentPasses, trace


class SweptPasses(SegmentPasses):
    """Passes of a cost whose only marks are cuts. A subclass supplies a `PrefixSweep`."""

    @abstractmethod
    def sweep(
        self, backward: bool, source: Floats, target: Floats, last: Array, price: float, start: int
    ) -> PrefixSweep:
        """A new sweep that tries no start before ``start``. It adds no surcharges of its own."""

    def partition(self, backward: bool, price: float) -> PrefixSweep:
        """A finished sweep, whose ``target`` has the least priced cost of each prefix."""
        costs = np.empty(self.n + 1)
        costs[0], costs[1 : self.settings.min_length] = 0.0, np.inf
        last = np.empty(self.n + 1, np.int32)
        run = self.sweep(backward, costs, costs, last, price + self.settings.surcharge, 0)
        run.advance(self.n)
        return run

    def marks(self, price: float) -> Ints:
        """A pass that runs backward, where preferring late starts gives the first optimal cuts."""
        return self.n - trace(self.partition(True, price).last, self.n)

    def by_count(self, price: float, cost_limit: float) -> ByCount:
        return Layers(self, price, cost_limit)


class Layer(NamedTuple):
    """The states that survive with this many segments, counting rows from the series' end.

    State i covers ``ends[i]`` rows at a cost of ``rss[i]``, and its last segment begins at
    ``starts[i]``.
    """

    segments: int
    ends: Ints
    rss: Floats
    starts: Array


class Layers:
    """The programme by count over the segmentations with ``RSS + price * count <= cost_limit``.

    ``rest[t]`` is the least priced cost of the rows that a state with the end t has yet to cover.
    """

    def __init__(self, passes: SweptPasses, price: float, cost_limit: float) -> None:
        self.passes, self.price, self.n = passes, price + passes.settings.surcharge, passes.n
        self.cost_limit = cost_limit * (1 + COST_SLACK) + passes.error_bound * self.n
        self.rest = passes.partition(False, price).target[::-1]
        self.rest[-1] = -self.price  # no cut at the very end
        self.source, self.target = np.full(self.n + 1, np.inf), np.empty(self.n + 1)
        self.last = np.empty(self.n + 1, np.int32)
        self.first = Layer(0, np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64))

    def _after(self, layer: Layer) -> Layer:
        """The next layer, swept only as far as a state can stay under the limit."""
        n, length, low = self.n, self.passes.settings.min_length, int(layer.ends[0])
        limit = self.cost_limit - self.price * (layer.segments + 1)
        self.source[layer.ends] = layer.rss
        run = self.passes.sweep(True, self.source, self.target, self.last, 0.0, low)
        # Past the last start, ending later than t saves at most one price on ending at t.
        end, reach, over = int(layer.ends[-1]) + length, FIRST_REACH, False
        while end < n and not over:
            end = min(n, end + reach)
            run.advance(end)
            over = limit + self.price < self.target[end] + self.rest[end] < np.inf
            reach *= 2
        end = min(n, end + length)
        run.advance(end)
        self.source[layer.ends] = np.inf
        part = slice(low + length, end + 1)
        total = self.target[part] + self.rest[part]
        ends = part.start + np.flatnonzero((total <= limit) & (total < np.inf))
        return Layer(layer.segments + 1, ends, self.target[ends], self.last[ends])

    def _from(self, layer: Layer, segments: int) -> Iterator[Layer]:
        """The layers after this one, up to this many segments or until one is empty."""
        while layer.segments < segments and layer.ends.size:
            layer = self._after(layer)
            yield layer

    def least_rss(self, largest: int) -> Floats:
        """The least RSS of each count from 0 to ``largest``; inf where it is over the limit."""
        rss = np.full(largest + 1, np.inf)
        for layer in self._from(self.first, largest + 1):
            if layer.ends.size and layer.ends[-1] == self.n:
                rss[layer.segments - 1] = layer.rss[-1]
        return rss + self.passes.settings.surcharge * np.arange(largest + 1)

    def marks(self, count: int) -> Ints:
        return self.n - np.array(self._trace(self.first, count + 1, self.n)[:-1], dtype=np.int64)

    def _trace(self, base: Layer, segments: int, end: int) -> list[int]:
        """The starts of the segments between layer ``base`` and a state, the latest first.

        If the layers between do not fit in the budget, only the middle one is kept, and each half
        is computed again and traced on its own.
        """
        kept, room = [], self.passes.settings.budgets.states_per_point * self.n
        middle, halfway = base, (base.segments + segments) // 2
        for layer in self._from(base, segments):
            room -= layer.ends.size
            if room >= 0 or halfway == base.segments:
                kept.append(layer)
            if layer.segments == halfway:
                middle = layer
            if room < 0 and middle is not base:
                del kept
                late = self._trace(middle, segments, end)
                return late + self._trace(base, halfway, late[-1])
        starts = []
        for layer in reversed(kept):
            end = int(layer.starts[np.searchsorted(layer.ends, end)])
            starts.append(end)
        return starts
