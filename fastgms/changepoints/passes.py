"""What a search needs from a segment cost.

A model is given by its *marks*: its sorted cuts, then ``n + row`` for each outlier. Their number is
its count. A cost must not rise when a segment is split.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastgms.changepoints.budgets import ChangepointBudgets
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.runtime.jit import kernel

NO_MARKS: Ints = np.empty(0, np.int64)


@dataclass(frozen=True)
class PassSettings:
    """What all passes of a search share. ``surcharge`` is added to the RSS for each change."""

    min_length: int
    surcharge: float
    n_threads: int
    checkpoint: Callable[[], None]
    budgets: ChangepointBudgets


class ByCount(Protocol):
    """The best model of each count, among those under a limit on their priced cost."""

    def least_rss(self, largest: int) -> Floats:
        """By count up to ``largest``; inf where it is over the limit."""

    def marks(self, count: int) -> Ints: ...


class SegmentPasses(ABC):
    """Every RSS here includes the surcharges.

    ``variance`` is a guess that only steers. Costs within ``error_bound`` tie, and an RSS under
    ``floor`` is that of a perfect fit.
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
        """Drop the cheapest mark again and again.

        Returns the RSS by number of marks left, and for each mark the least number that has it.
        """

    @abstractmethod
    def by_count(self, price: float, cost_limit: float) -> ByCount:
        """For the models with ``RSS + price * count <= cost_limit``."""

    def evenly(self, count: int) -> Ints:
        """Some model with this many changes, if there is one."""
        return evenly(self.n, count, self.settings.min_length)


def evenly(n: int, count: int, min_length: int, edges: Flags | None = None) -> Ints:
    """Up to ``count`` cuts at the given edges, as many as leave every segment long enough."""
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
    """Sets ``target[t]`` to the least ``source[s] + price + RSS(s:t)``, and ``last[t]`` to that s.

    The start 0 pays no price, and ties go to the latest start. ``source`` may be ``target``.
    """

    target: Floats
    last: Array

    def advance(self, end: int) -> None:
        """Go on until ``target[end]`` is set."""


@kernel
def trace(last: Array, end: int) -> Ints:
    """The starts, other than 0, of the segments that lead to ``end``; the latest first."""
    count, t = 0, end
    while t > 0:
        t = last[t]
        count += t > 0
    starts = np.empty(count, np.int64)
    for i in range(count):
        end = starts[i] = last[end]
    return starts
