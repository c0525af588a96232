"""Aiming the diagonal bound at the sizes that a node still has open.

The bound is derived in docs/bounds.md, "The diagonal bound".
"""

from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.subsets.kernels.relaxation import (
    RANK,
    Relaxed,
    cold_start,
    feasible,
    fit_diagonal,
    fit_dual,
)
from fastgms.subsets.search.node import NOTHING
from fastgms.subsets.search.view import FullFit, NodeView

_FEWEST_SWEEPS, _MOST_SWEEPS = 15, 80
_COLD_CELLS, _WARM_CELLS = 3e4, 1e5  # buy further sweeps; easy problems end at a cold node
_FEWEST_DUAL_SWEEPS = 8
_FIRST_PRICE = 8  # noise variances
_UNIFORM_PART = 0.04  # of the diagonal, which keeps the scores of idle columns from being 0/0


class DiagonalBound:
    """Fits the diagonal bound to one node, and raises the node's lower bounds by it."""

    def __init__(self, view: NodeView, full: FullFit, stop: Callable[[], bool]) -> None:
        self.view, self.full, self.stop = view, full, stop
        cells = _WARM_CELLS if view.relaxed else _COLD_CELLS
        self.sweeps = int(min(_MOST_SWEEPS, _FEWEST_SWEEPS + cells / view.m**2))

    def _open(self) -> Ints:
        return np.flatnonzero(self.view.limits() > -np.inf)

    def _solve(self, start: Relaxed, target: int, sweeps: int) -> tuple[Relaxed, Floats | None]:
        """Fit the relaxation at the size ``target``. Also returns a feasible diagonal, if any."""
        m, gram = self.view.m, self.view.single_gram
        vectors, diagonal = np.zeros((RANK, gram.shape[1]), np.float32), np.empty(m)
        vectors[:, :m] = start.vectors[:, :m]
        price = fit_diagonal(gram, vectors, diagonal, start.price, target, sweeps)
        diagonal += _UNIFORM_PART / self.full.inflation
        return Relaxed(vectors, price), feasible(self.view.gram, diagonal)

    def _bound(self, relaxed: Relaxed, diagonal: Floats, target: int) -> tuple[Floats, Floats]:
        """Bounds for every size, tightest at ``target``, and the scores that they add up."""
        scores = np.empty(self.view.m)
        g, gram = relaxed.vectors[0].astype(np.float64), self.view.padded_gram
        sweeps = max(_FEWEST_DUAL_SWEEPS, self.sweeps // 3)
        constant = fit_dual(gram, diagonal, g, scores, relaxed.price, target, sweeps)[0]
        bound = constant - np.append(0.0, np.sort(scores)[::-1].cumsum())
        self.view.raise_lower(bound)
        return bound, scores

    def run(self) -> tuple[Ints, Ints]:
        """Close sizes from the smallest up, then from the largest down.

        Returns the terms that every model still open takes, and those that none takes.
        """
        view, sizes = self.view, self._open()
        if not sizes.size:
            return NOTHING, NOTHING
        sweeps = self.sweeps if view.relaxed else self.sweeps * 3 // 2
        first_price = _FIRST_PRICE * self.full.rss / view.problem.n_samples
        relaxed = view.relaxed or cold_start(view.m, first_price)
        while sizes.size and not self.stop():
            target = int(sizes[0])
            relaxed, diagonal = self._solve(relaxed, target, sweeps)
            view.relaxed, sweeps = relaxed, self.sweeps
            if diagonal is None:
                break
            aim = -1
            while sizes.size and sizes[0] != aim:
                aim = int(sizes[0])
                bound, scores = self._bound(relaxed, diagonal, aim)
                sizes = self._open()
            if sizes.size and aim == target:
                self._close_largest(relaxed, diagonal, sizes)
                return self._decided(bound, scores)
        return NOTHING, NOTHING

    def _close_largest(self, relaxed: Relaxed, diagonal: Floats, sizes: Ints) -> None:
        """Close sizes from the largest down, while that works. No descendant has to do it again."""
        while sizes.size and sizes[-1] > 2 * sizes[0] + 2 and not self.stop():
            aim = int(sizes[-1])
            relaxed, fitted = self._solve(relaxed, aim, self.sweeps)
            if fitted is None:
                return
            self._bound(relaxed, fitted, aim)
            top, sizes = sizes[-1], self._open()
            if sizes.size and sizes[-1] > top - 2:
                return

    def _decided(self, bound: Floats, scores: Floats) -> tuple[Ints, Ints]:
        """The terms that every open model takes, and those that none takes.

        Forcing a column in or out swaps one score of the bound's sum for another.
        """
        limit, owner = self.view.limits(), self.view.owner
        sizes = np.flatnonzero(limit > -np.inf)
        if not sizes.size:
            return NOTHING, NOTHING
        ranked, slack = np.append(np.sort(scores)[::-1], 0.0), limit[sizes] - bound[sizes]
        take = np.unique(owner[scores > (ranked[sizes] + slack).max()])
        leave = owner[scores < (ranked[sizes - 1] - slack).min()]
        return take, np.setdiff1d(leave, take) if len(leave) else NOTHING
