"""One model's polynomials, to be evaluated anywhere."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.signal.cells import (
    UNWEIGHTED,
    Polynomials,
    SignalPoints,
    cell_indices,
    evaluate,
    group_by_cell,
    no_polynomials,
)
from fastgms.signal.precise import PreciseCell
from fastgms.signal.sums import fit_cells

_SLICE = 20_000_000  # points times polynomials in one kernel call, so that Ctrl-C is seen


class PiecewiseFit(NamedTuple):
    """A fitted model: its degree, its cells along each axis, and each cell's polynomial."""

    degree: int
    cells: Ints
    polynomials: Polynomials
    precise: tuple[PreciseCell, ...]  # these replace the polynomials of their cells

    @classmethod
    def of(
        cls,
        points: SignalPoints,
        degree: int,
        cells: Ints,
        precise: tuple[PreciseCell, ...],
        unit: float,
        perfect: bool = False,
    ) -> "PiecewiseFit":
        """Fit a model, and multiply it by ``unit``. A cell without points gets the mean of all.

        A ``perfect`` fit is the same under any weights, and has more digits without them.
        """
        grouped, starts = group_by_cell(points, cells)
        grouped = grouped._replace(roots=UNWEIGHTED) if perfect else grouped
        polynomials = no_polynomials(len(starts) - 1, len(cells), (degree + 1) ** len(cells))
        fit_cells(grouped, starts, degree, lambda: None, polynomials=polynomials)
        polynomials.box[:, :, 1] = polynomials.recurrence[:, 0, 0] = 1.0
        weights = points.roots**2 if points.roots.size else None
        polynomials.coef[starts[1:] == starts[:-1], 0] = np.average(points.y, weights=weights)
        polynomials.coef[:] *= unit
        return cls(degree, cells, polynomials, tuple(p._replace(unit=unit) for p in precise))

    def at(self, u: Floats, error_bound: Floats) -> Floats:
        """The fit at the points ``u`` (axes, n), whose axes have these error bounds."""
        polynomials, u, values = self.polynomials, np.ascontiguousarray(u), np.empty(u.shape[1])
        index = cell_indices(u, error_bound, self.cells)
        step = 1 + _SLICE // polynomials.coef.shape[1]
        dense = bool((polynomials.box != (0.0, 1.0)).any())
        for start in range(0, len(values), step):
            part = np.ascontiguousarray(u[:, start : start + step])
            values[start : start + step] = evaluate(
                part, index[start : start + step], self.degree, polynomials, dense
            )
        for piece in self.precise:
            inside = index == piece.cell
            values[inside] = piece.at(u[:, inside], self.degree)
        return values
