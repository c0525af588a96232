"""The result of a signal selection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.report import plots
from fastgms.result import Result
from fastgms.signal.cells import Polynomials
from fastgms.signal.coordinates import as_axes
from fastgms.signal.fit import PiecewiseFit
from fastgms.signal.precise import PreciseCell
from fastgms.storage.state import public
from fastgms.tables.axis import Axis, UnitMap


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SignalResult(Result):
    """A polynomial on each cell of a regular partition. It also has all that a `Result` has.

    ``fitted`` and ``residuals`` have the shape of ``y``.

    Attributes
    ----------
    degree : int
        The degree of the polynomials in each variable.
    cells : tuple of int
        The number of cells along each axis.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> blocks = np.kron([[0, 4, 1], [3, 0, 5]], np.ones((12, 8)))
    >>> image = blocks + 0.2 * np.random.default_rng(0).standard_normal((24, 24))
    >>> result = gms.select_signal(image)
    >>> result.cells, result.dimension, result.fitted.shape
    ((2, 3), 6, (24, 24))
    """

    degree: int
    cells: tuple[int, ...]
    _axes: tuple[Axis, ...] | None
    _maps: tuple[UnitMap, ...]
    _polynomials: Polynomials
    _level: float
    _precise: tuple[PreciseCell, ...]

    def predict(self, x: Any) -> Floats:
        """Evaluate the fit.

        Outer cells reach beyond the data. A cell that had no points predicts the mean of ``y``,
        weighted by any ``sample_weight``.

        Parameters
        ----------
        x : array or data frame of shape (m,) or (m, d)
            Points given like the ``x`` of the fit. For a gridded ``y``, index i of k stands at
            ``i / k``.

        Returns
        -------
        ndarray of shape (m,)
            The fit at each point.

        Raises
        ------
        InputError
            If ``x`` has the wrong number of columns, or a missing or infinite value. If it holds
            dates where the fit had numbers, or the reverse.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> blocks = np.kron([[0, 4, 1], [3, 0, 5]], np.ones((12, 8)))
        >>> image = blocks + 0.2 * np.random.default_rng(0).standard_normal((24, 24))
        >>> gms.select_signal(image).predict([[0.25, 0.5], [0.75, 0.9]]).round()
        array([4., 5.])
        """
        axes = as_axes(x)
        if len(axes) != len(self.cells):
            raise refusal("data.signal_axes_differ", count=len(axes), axes=len(self.cells))
        u = np.array([to_unit(axis) for to_unit, axis in zip(self._maps, axes, strict=True)])
        error_bound = np.array([to_unit.error_bound for to_unit in self._maps])
        fit = PiecewiseFit(self.degree, np.array(self.cells), self._polynomials, self._precise)
        return fit.at(u, error_bound) + self._level

    def _headline(self) -> str:
        plural = "s" * (self.cells != (1,))
        return f"degree {self.degree} on {' x '.join(map(str, self.cells))} cell{plural}"

    def _draw(self, ax: Any) -> None:
        """Draw a curve with its cells' edges, an image, or else residuals against the fit."""
        fitted, residuals = self.fitted, self.residuals
        if len(self.cells) == 1:
            x = np.arange(len(fitted)) / len(fitted) if self._axes is None else self._axes[0].values
            order, edges = np.argsort(x, kind="stable"), np.arange(1, self.cells[0]) / self.cells[0]
            plots.draw_fit(ax, x[order], fitted[order], residuals[order], self._maps[0].back(edges))
        elif fitted.ndim == 2:
            plots.draw_image(ax, fitted + residuals, fitted)
        else:
            super()._draw(ax)

    def _fields(self) -> dict[str, Any]:
        return {"degree": self.degree, "cells": self.cells}
