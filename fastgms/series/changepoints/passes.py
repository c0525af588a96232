"""The interface between the search and a segment cost.

A model is given by its *marks*: its sorted cuts, then ``n + row`` for each outlier. Their number is
its *count*. A *pass* finds the model that minimises ``RSS + price * count``. Every cost must have
the property that splitting a segment never raises it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastgms.numerics.arrays import Array, Flags, Floats, Int32s, Ints
from fastgms.runtime.jit import kernel
from fastgms.series.changepoints.budgets import ChangepointBudgets

NO_MARKS: Ints = np.empty(0, np.int64)


@dataclass(frozen=True)
class PassSettings:
    """What all the passes of one search share.

    ``surcharge`` is what ``min_share`` adds to the RSS for each change. ``checkpoint`` is called
    between slices of work, and raises `OutOfTime` to end the search.
    """

    min_length: int
    surcharge: float
    n_threads: int
    checkpoint: Callable[[], None]
    budgets: ChangepointBudgets


class ByCount(Protocol):
    """The best model of each count, among those under a limit on their priced cost."""

    def least_rss(self, largest: int) -> Floats:
        """The least RSS of each count from 0 to ``largest``; inf where it is over the limit."""

    def marks(self, count: int) -> Ints: ...


class SegmentPasses(ABC):
    """The passes of one segment cost over ``n`` rows. Every RSS here includes the surcharges.

    ``variance`` is a guess of the noise, which only steers the prices. Costs within ``error_bound``
    of each other tie, and an RSS under ``floor`` is that of a perfect fit.
    """

    def __init__(
        self, n: int, settings: PassSettings, variance: float, error_bound: float, floor: float
    ) -> None:
        self.n, self.settings = n, settings
        self.variance, self.error_bound, self.floor = variance, error_bound, floor

    @abstractmethod
    def marks(self, price: float) -> Ints:
        """A model that minimises ``RSS + price * count``."""

    @abstractmethod
    def coarsenings(self, marks: Ints) -> tuple[Floats, Ints]:
        """The nested models that come from dropping the cheapest mark again and again.

        Returns ``path``, the RSS by the number of marks left, and ``needs``, for each mark the
        least such number that still has it. So the model with q marks is ``marks[needs <= q]``.
        """

    @abstractmethod
    def by_count(self, price: float, cost_limit: float) -> ByCount:
        """A programme by count, over the models with ``RSS + price * count <= cost_limit``."""

    def evenly(self, count: int) -> Ints:
        """Some model with this many changes, if there is one."""
        return evenly(self.n, count, self.settings.min_length)


def evenly(n: int, count: int, min_length: int, edges: Flags | None = None) -> Ints:
    """Up to ``count`` cuts that leave every segment long enough.

    They are evenly spread if a cut may fall anywhere. Otherwise each is at the first of the
    ``edges`` that will do, which fits in as many as possible.
    """
    if edges is None or edges.all():
        count = min(count, n // min_length - 1)
        return np.arange(1, count + 1) * n // (count + 1)
    places, cuts = np.flatnonzero(edges), [0]
    while len(cuts) <= count and cuts[-1] + 2 * min_length <= n:
        if (cut := places[places.searchsorted(cuts[-1] + min_length)]) + min_length > n:
            break
        cuts.append(cut)
    return np.array(cuts[1:], np.int64)


class PrefixSweep(Protocol):
    """One run of the recursion of optimal partitioning, which can be paused.

    It sets ``target[t]`` to the least ``source[s] + price + RSS(s:t)``, and ``last[t]`` to that s.
    All three have n + 1 entries. The start 0 pays no price, and ties go to the latest start. If
    ``source`` is ``target`` this is a pass; otherwise it adds exactly one segment.
    """

    target: Floats
    last: Array

    def advance(self, end: int) -> None:
        """Go on until ``target[end]`` is set."""


@kernel
def trace(last: Int32s, end: int) -> Ints:
    """The starts, other than 0, of the segments that lead to ``end``; the latest first.

    ``last[t] < t`` is the start of the segment that ends at t, as a `PrefixSweep` leaves it.
    """
    count, t = 0, end
    while t > 0:
        t = last[t]
        count += t > 0
    starts = np.empty(count, np.int64)
    for i in range(count):
        end = starts[i] = last[end]
    return starts
