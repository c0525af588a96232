"""The places that knots may take, and the weights of their models ("Weights" in docs/method.md)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import CLOSEST_PLACES, LARGEST_SNAP, NEGLIGIBLE_SPACING, SAME_PLACE
from fastgms.penalty.weights import data_kink_weights, kink_weights
from fastgms.series.kinks.budgets import COARSE_CELLS, THINNING, WHOLE_GRID
from fastgms.tables.axis import Axis, UnitMap


class Spacing(NamedTuple):
    """The fewest whole cells between two knots, and between a knot and an end."""

    inner: int = 1
    ends: int = 1

    def most(self, cells: int) -> int:
        """How many knots so many cells have room for."""
        return max((cells - 2 * self.ends) // self.inner + 1, 0)


class Grid(ABC):
    """Nested sets of edges, one for each of the ``levels``, the finest first.

    ``u`` holds the sorted places of the rows, from the first edge up to but not at the last. Knots
    lie on the edges between. ``index`` is the collection's complexity index.
    """

    name: str
    map: UnitMap
    u: Floats
    edges: Floats
    levels: range
    index: float
    spacing = Spacing()

    def edges_at(self, level: int) -> Floats:
        return np.ascontiguousarray(self.edges[:: 2 ** (self.levels.start - level)])

    def around(self, knots: Floats) -> Floats:
        """The edges of a spline's pieces: its knots, and the two ends of the grid."""
        return np.concatenate([self.edges[:1], knots, self.edges[-1:]])

    @abstractmethod
    def spread_knots(self, count: int) -> Floats:
        """Up to ``count`` knots that divide the data evenly, each at an occupied cell's start."""

    def allows(self, knots: Floats) -> bool:
        """Whether each piece spans as many whole cells as the ``spacing`` asks."""
        after, before = self.edges.searchsorted(knots), self.edges.searchsorted(knots, "right") - 1
        spans = np.append(before, len(self.edges) - 1) - np.append(0, after)
        inner, ends = self.spacing
        return not len(knots) or (min(spans[0], spans[-1]) >= ends and all(spans[1:-1] >= inner))

    @abstractmethod
    def level_of(self, knots: Floats) -> int:
        """The coarsest level that has all these knots among its edges."""

    @abstractmethod
    def weights(self, level: int, counts: Ints) -> Floats:
        """The weight L of a spline on this level, for each of these numbers of knots."""

    @abstractmethod
    def stages(self) -> Iterator[tuple[int, int]]:
        """The stages of the search for incumbents, coarse to fine: (step in edges, level)."""


class DyadicGrid(Grid):
    """The paper's grids: level ``j`` cuts the unit interval into ``2^j`` cells."""

    name = "dyadic"

    def __init__(self, axis: Axis, level: int) -> None:
        self.map = UnitMap.spanning(axis, len(axis.values))
        u = self.map(axis)
        on_grid = np.round(u * 2**level) / 2**level  # a point that is on a knot must be exactly so
        reach = min(self.map.error_bound, LARGEST_SNAP / 2**level)
        self.u = np.where((np.abs(u - on_grid) <= reach) & (on_grid < 1), on_grid, u)
        self.edges, self.levels = np.linspace(0, 1, 2**level + 1), range(level, 0, -1)
        self.index = level * math.log(2)

    def spread_knots(self, count: int) -> Floats:
        starts = np.unique(self.edges.searchsorted(self.u, "right") - 1)[1:]
        starts = starts[: max(count, len(starts) - 1)]
        picks = np.arange(1, count + 1) * (len(starts) + 1) // (count + 1) - 1
        return self.edges[starts[picks] if count < len(starts) else starts]

    def level_of(self, knots: Floats) -> int:
        return max((k.as_integer_ratio()[1].bit_length() - 1 for k in knots.tolist()), default=1)

    def weights(self, level: int, counts: Ints) -> Floats:
        return kink_weights(level, counts)

    def stages(self) -> Iterator[tuple[int, int]]:
        return ((2 ** (self.levels.start - level), level) for level in reversed(self.levels))


class DataGrid(Grid):
    """A grid of one level, 0, with an edge at each distinct x but the last.

    Places are measured from the x that is nearest to 0, and scaled by a power of two, so they keep
    their digits however x is spaced. ``too_close`` says that values which differ by more than their
    own rounding had to be taken as one place. The last cell also takes in the place ``reach``.
    """

    name = "data"

    def __init__(
        self, axis: Axis, reach: Axis | None = None, spacing: Spacing | None = None
    ) -> None:
        self.spacing = spacing or Spacing()
        values, even = axis.values, UnitMap.spanning(axis, len(axis.values))
        if not math.isfinite(2 * even.width):
            raise refusal("data.kink_x_range")
        origin = values[0 if values.dtype.kind in "mM" else np.abs(values * 1.0).argmin()]
        self.map = UnitMap(origin, math.ldexp(1.0, math.frexp(even.width)[1]), even.error_bound)
        u = self.map(axis)
        offset = abs(float(origin)) / self.map.width if values.dtype.kind == "f" else 0.0
        spacings = np.diff(u)
        # Neighbours within rounding of each other are one place. A large offset rounds x coarsely
        # but costs u no digits, so it joins only those whose spacing is negligible beside the rest.
        clear = spacings[spacings > SAME_PLACE * offset]
        negligible = (
            min(SAME_PLACE * offset, NEGLIGIBLE_SPACING * clear.min()) if clear.size else 0.0
        )
        rounding = SAME_PLACE * np.abs(u[1:]) + negligible
        moves = np.append(True, spacings > np.maximum(rounding, CLOSEST_PLACES))
        self.places = u[moves]
        self.u = self.places[moves.cumsum() - 1]
        self.too_close = bool(((u - self.u)[1:] > 2 * rounding).any())
        # The last edge lies beyond the last point, so that every point is in a cell.
        self.edges = np.append(self.places[:-1], 2 * self.places[-1] - self.places[-2])
        if reach is not None:
            beyond = self.map(reach)[0] + self.edges[-1] - self.places[-1]
            self.edges[-1] = max(self.edges[-1], beyond)
        self.levels, self.index = range(0, -1, -1), math.log(len(self.places) - 1)

    def spread_knots(self, count: int) -> Floats:
        (inner, ends), ranks = self.spacing, np.arange(count)
        slack = len(self.edges) - 1 - 2 * ends - (count - 1) * inner
        return self.edges[ends + ranks * inner + (ranks + 1) * slack // (count + 1)]

    def level_of(self, knots: Floats) -> int:
        return 0

    def weights(self, level: int, counts: Ints) -> Floats:
        return data_kink_weights(len(self.places) - 2, counts)

    def stages(self) -> Iterator[tuple[int, int]]:
        steps = [1]
        while steps[-1] * COARSE_CELLS < len(self.edges) > WHOLE_GRID:
            steps.append(steps[-1] * THINNING)
        return ((step, 0) for step in reversed(steps))
