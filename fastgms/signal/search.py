"""The RSS and rank of every model, small ones first."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from fastgms.errors import OutOfTime
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import EVEN_BLURS, GRID_ROUNDING
from fastgms.runtime.control import Control
from fastgms.runtime.threads import thread_map
from fastgms.signal.cells import (
    Points,
    axis_basis,
    contract,
    fit_cells,
    fit_even_cells,
    group_by_cell,
    no_polynomials,
)
from fastgms.signal.partitions import nominal_dimensions


class SignalSearch:
    """``rss`` is inf for a model not reached. On a grid it is within ``error`` until refitted."""

    def __init__(self, points: Points, models: Ints, control: Control) -> None:
        self.points, self.models, self.control = points, models, control
        self.nominal = nominal_dimensions(models)
        self.rss, self.error = np.full(len(models), np.inf), np.zeros(len(models))
        self.rank = np.ones(len(models), np.int64)
        self._no_polynomials = no_polynomials()
        self.even = len(points.u) == 1 and (
            np.ptp(np.diff(points.u[0]))
            <= EVEN_BLURS * points.blur[0]
            < np.ptp(points.u) / len(points.y)
        )

    def checkpoint(self) -> None:
        self.control.checkpoint(lambda: f"{np.isfinite(self.rss).sum()} of {len(self.rss)} models")

    def refit(self, indices: Sequence[int] | Ints) -> None:
        """Fit these models, which share their cells and are in order of degree."""
        points, cells = self.points, self.models[indices[0], 1:].copy()
        grouped = (*group_by_cell(points, cells, int(cells.prod())), points.blur)
        degrees = self.models[indices, 0]
        if len(cells) == 1:  # the bases are nested
            if self.even:
                rss, rank = fit_even_cells(points.y, grouped[2], degrees[-1])
            else:
                rss, rank = fit_cells(*grouped, degrees[-1], self._no_polynomials)
            self.rss[indices], self.rank[indices] = rss[degrees], rank[degrees]
        else:
            for i, degree in zip(indices, degrees, strict=True):
                if i != indices[0]:
                    self.checkpoint()
                rss, rank = fit_cells(*grouped, degree, self._no_polynomials)
                self.rss[i], self.rank[i] = rss[-1], rank[-1]
        self.error[indices] = 0.0

    def _in_groups(self, keys: Ints, work: Callable[[Ints], None]) -> None:
        self.refit([0])
        order = np.lexsort(keys.T[::-1])
        groups = np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1)
        groups.sort(key=lambda group: self.nominal[group[0]])

        def step(group: Ints) -> None:
            self.checkpoint()
            work(group)

        with contextlib.suppress(OutOfTime):
            thread_map(step, groups, self.control.n_threads, self.control.cancel)

    def run_scattered(self) -> None:
        self._in_groups(self.models[:, 1:], self.refit)

    def run_grid(self, shape: tuple[int, ...]) -> None:
        """On a grid the projection is a product over the axes, shared between models."""
        y, basis = self.points.y, cache(axis_basis)
        total = float(np.square(y).sum())

        def descend(array: Floats, axes: list[int], rank: int, group: Ints) -> None:
            self.checkpoint()
            length, degree = shape[axes[0]], int(self.models[group[0], 0])
            counts, firsts = np.unique(self.models[group, axes[0] + 1], return_index=True)
            ends: list[Any] = [*firsts[1:].tolist(), None]
            for count, first, end in zip(counts.tolist(), firsts.tolist(), ends, strict=True):
                vectors, starts, own_rank = basis(length, count, degree)
                coef = contract(array.reshape(length, -1), vectors, starts)
                if axes[1:]:
                    descend(coef.T.copy(), axes[1:], rank * own_rank, group[first:end])
                else:
                    i = group[first]
                    self.rss[i], self.rank[i] = total - np.vdot(coef, coef), rank * own_rank

        @cache
        def leading(axis: int) -> Floats:
            return np.ascontiguousarray(np.moveaxis(y.reshape(shape), axis, 0))

        def start(group: Ints) -> None:
            axis = int(coarsest[group[0]])
            descend(leading(axis), [axis, *(a for a in range(len(shape)) if a != axis)], 1, group)

        # The axis with the fewest cells goes first: it shrinks the array most.
        coarsest = self.models[:, 1:].argmin(axis=1)
        self.error[:] = GRID_ROUNDING * total * np.sqrt(max(shape))
        keys = [self.models[:, 0], coarsest, self.models[:, 1:].min(axis=1)]
        self._in_groups(np.column_stack(keys), start)
