"""Bounds on the RSS and the rank of every model, small ones first.

These are the first two steps of "How the winner is found" in docs/signal.md.
"""

import contextlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from fastgms.errors import OutOfTime
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import EPS, EVEN_MARGIN, GRID_ROUNDING, VALUE_ROUNDING
from fastgms.runtime.control import Control
from fastgms.runtime.threads import thread_map
from fastgms.signal.cells import SignalPoints, group_by_cell
from fastgms.signal.grid import axis_basis, contract
from fastgms.signal.partitions import nominal_dimensions
from fastgms.signal.precise import PreciseCell, fit_precisely
from fastgms.signal.sums import (
    IMPRECISE,
    LOWER,
    NOISY,
    RANK,
    RSS,
    SURELY_NOISY,
    UNSURE,
    UPPER,
    fit_cells,
    largest_sensitivity,
)

# How far a model has been taken: by bases that cells share, on even points; by each cell's own
# basis; or in as many digits as it needs.
UNREACHED, SHARED, OWN, PRECISE = range(-1, 3)
_GRACE_SECONDS = 0.3  # past the time limit, to score the models that were reached
_FIRST_DEGREES, _DEGREE_GROWTH = 16, 3  # on one axis, degrees are fitted in stages


class SignalSearch:
    """Arrays with an entry for each row of ``models``: what is known of its RSS and rank.

    The RSS is between ``lower`` and ``upper``, where a perfect fit counts as 0. The rank is
    ``rank``, or up to ``unsure`` more; in that case the RSS has no upper bound. Unless a model is
    ``imprecise``, its ``rss`` is right for data within rounding of those given. ``depth`` says how
    it was fitted.
    """

    def __init__(self, points: SignalPoints, models: Ints, control: Control) -> None:
        self.points, self.models, self.control = points, models, control
        self.nominal, count = nominal_dimensions(models), len(models)
        self.rss, self.lower, self.upper = np.empty((3, count))
        self.rank, self.unsure, self.depth = np.empty((3, count), np.int64)
        self.imprecise = np.ones(count, bool)
        self.forget(slice(None))
        self.precise: dict[int, tuple[PreciseCell, ...]] = {}
        self.jitter = _jitter(points)

    def forget(self, indices: Ints | slice) -> None:
        """Mark these models as not reached, with bounds that say nothing."""
        self.rss[indices], self.lower[indices], self.upper[indices] = np.inf, 0.0, np.inf
        self.rank[indices], self.unsure[indices], self.depth[indices] = 1, 0, UNREACHED

    def checkpoint(self) -> None:
        self.control.checkpoint(
            lambda: f"{(self.depth != UNREACHED).sum()} of {len(self.depth)} models"
        )

    def out_of_grace(self) -> bool:
        return self.control.expired_for(_GRACE_SECONDS)

    def _record(self, indices: Any, sums: Floats, depth: int) -> None:
        """Enter these models' sums from `fit_cells`. With no noisy cell, the RSS is 0."""
        self.rss[indices] = sums[RSS] * (sums[NOISY] > 0)
        self.lower[indices] = sums[LOWER] * (sums[SURELY_NOISY] > 0)
        self.upper[indices] = np.where(sums[UNSURE] > 0, np.inf, sums[UPPER] * (sums[NOISY] > 0))
        self.rank[indices], self.unsure[indices] = sums[RANK], sums[UNSURE]
        self.depth[indices], self.imprecise[indices] = depth, (sums[IMPRECISE] > 0) | (depth < OWN)

    def _fit(
        self, indices: Sequence[int] | Ints, jitter: float, checkpoint: Callable[[], None]
    ) -> None:
        """Fit these models, which share their cells and are in order of degree."""
        points, starts = group_by_cell(self.points, self.models[indices[0], 1:].copy())
        degrees = self.models[indices, 0]
        if len(points.u) == 1:  # the bases are nested
            sums = fit_cells(points, starts, degrees[-1], checkpoint, jitter)
            self._record(indices, sums[degrees].T, SHARED if jitter else OWN)
            return
        for i, degree in zip(indices, degrees, strict=True):
            checkpoint()
            self._record(i, fit_cells(points, starts, degree, checkpoint)[-1], OWN)

    def fit_alone(self, i: int) -> None:
        """Give a model its own bases, even if time is up."""
        self._fit([i], 0.0, lambda: None)

    def deepen(self, i: int, depth: int) -> None:
        """Narrow a model's bounds. The precise depth refits only the cells that need it."""
        self.checkpoint()
        if depth == OWN:
            self._fit([i], 0.0, self.checkpoint)
            return
        points, starts = group_by_cell(self.points, self.models[i, 1:].copy())
        degree, used = int(self.models[i, 0]), np.flatnonzero(np.diff(starts))
        total, pieces = np.zeros(IMPRECISE + 1), []
        for cell in used.tolist():
            self.checkpoint()
            sums = fit_cells(points, starts[cell : cell + 2], degree, self.checkpoint)[-1]
            if sums[IMPRECISE] and (sums[NOISY] or self.upper[i] > 0):
                fit = fit_precisely(
                    points, slice(*starts[cell : cell + 2]), degree, self.checkpoint
                )
                sums[[RSS, LOWER, UPPER]], sums[[NOISY, SURELY_NOISY]] = fit.rss, fit.noisy
                sums[RANK], sums[UNSURE] = fit.rank, 0
                pieces.append(fit.polynomial._replace(cell=cell))
            sums[IMPRECISE] = 0
            total += sums
        self._record(i, total, PRECISE)
        self.precise[i] = tuple(pieces)

    def _in_groups(self, keys: Ints, work: Callable[[Ints], None]) -> None:
        """Call ``work`` on each group of models with equal rows of ``keys``, until time is up.

        Small models go first. The constant model is fitted in any case, so that there is an answer.
        """
        self.fit_alone(0)
        order = np.lexsort(keys.T[::-1])
        ends = np.append(np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1, len(order))
        starts = np.append(0, ends[:-1])

        def step(group: int) -> None:
            self.checkpoint()
            work(order[starts[group] : ends[group]])

        groups = np.argsort(self.nominal[order[starts]], kind="stable").tolist()
        with contextlib.suppress(OutOfTime):
            thread_map(step, groups, self.control.n_threads, self.control.cancel)

    def run_scattered(self) -> None:
        """Fit every model cell by cell, grouping the points once for several degrees."""
        stages = _FIRST_DEGREES * _DEGREE_GROWTH ** np.arange(20)
        keys = np.column_stack([self.models[:, 1:], stages.searchsorted(self.models[:, 0])])
        self._in_groups(keys, lambda group: self._fit(group, self.jitter, self.checkpoint))

    def run_grid(self, shape: tuple[int, ...]) -> None:
        """Fit every model on a full grid, an axis at a time, sharing work between models."""
        y, basis = self.points.y - self.points.y.mean(), cache(axis_basis)
        total = float(np.square(y).sum())

        def descend(array: Floats, axes: list[int], rank: int, group: Ints) -> None:
            """Project on ``axes[0]`` for each number of cells in the group, then on the rest."""
            length, degree = shape[axes[0]], int(self.models[group[0], 0])
            counts, firsts = np.unique(self.models[group, axes[0] + 1], return_index=True)
            ends: list[Any] = [*firsts[1:].tolist(), None]
            for count, first, end in zip(counts.tolist(), firsts.tolist(), ends, strict=True):
                self.checkpoint()
                vectors, starts, own_rank = basis(length, count, degree)
                coef = contract(array.reshape(length, -1), vectors, starts)
                if axes[1:]:
                    descend(coef.T.copy(), axes[1:], rank * own_rank, group[first:end])
                elif i := group[first]:  # the first model has had its own fit
                    self.rss[i], self.rank[i] = total - np.vdot(coef, coef), rank * own_rank

        @cache
        def leading(axis: int) -> Floats:
            return np.ascontiguousarray(np.moveaxis(y.reshape(shape), axis, 0))

        def start(group: Ints) -> None:
            axis = int(coarsest[group[0]])
            descend(leading(axis), [axis, *(a for a in range(len(shape)) if a != axis)], 1, group)

        # The axis with the fewest cells goes first: it shrinks the array most.
        coarsest = self.models[:, 1:].argmin(axis=1)
        keys = [self.models[:, 0], coarsest, self.models[:, 1:].min(axis=1)]
        self._in_groups(np.column_stack(keys), start)
        # The RSS is a difference of sums of squares, so its error is a share of the total.
        reached = 1 + np.flatnonzero(self.rss[1:] < np.inf)
        rss, nominal = self.rss[reached].clip(min=0), self.nominal[reached]
        degree, cells = self.models[reached, 0], self.models[reached, 1:]
        error = GRID_ROUNDING * total * ((degree + 1) * sum(shape) + nominal + np.log2(len(y)))
        # No cells' own floors can add up to more than this.
        sensitivity = (
            degree * largest_sensitivity(self.points, 1) * np.sqrt(nominal / cells.prod(axis=1))
        )
        floor = (VALUE_ROUNDING * np.linalg.norm(self.points.y) + sensitivity * np.sqrt(total)) ** 2
        self.rss[reached], self.upper[reached], self.depth[reached] = rss, rss + error, SHARED
        self.lower[reached] = np.where(rss - error > floor, rss - error, 0.0)


def _jitter(points: SignalPoints) -> float:
    """How far one axis is from an even grid, if that is only rounding; otherwise 0."""
    if len(points.u) > 1:
        return 0.0
    u = points.u[0]
    jitter = float(np.abs(u - np.linspace(u[0], u[-1], len(u))).max())
    near = jitter <= EVEN_MARGIN * points.error_bound[0] < (u[-1] - u[0]) / len(u) / 4
    return jitter + 2 * EPS if near else 0.0
