"""The result of a signal selection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.series import Axis, UnitMap
from fastgms.numerics.arrays import Floats
from fastgms.report import plots
from fastgms.result import Result
from fastgms.signal.cells import Polynomials, evaluate
from fastgms.signal.coordinates import as_axes
from fastgms.storage.state import public


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SignalResult(Result):
    """A polynomial of this ``degree`` in each variable on each of a regular array of ``cells``.

    ``fitted`` and ``residuals`` have the shape of ``y``.
    """

    degree: int
    cells: tuple[int, ...]
    _axes: tuple[Axis, ...] | None
    _maps: tuple[UnitMap, ...]
    _polynomials: Polynomials
    _level: float

    def predict(self, x: Any) -> Floats:
        """The fit at points given like ``x``; for a gridded ``y``, index i of m stands at i / m.

        Outer cells reach beyond the data. A cell that had no points predicts the mean of ``y``.
        """
        axes = as_axes(x)
        if len(axes) != len(self.cells):
            raise InputError(
                f"x has {len(axes)} columns, but the signal has {len(self.cells)} axes"
            )
        u = np.array([to_unit(axis) for to_unit, axis in zip(self._maps, axes, strict=True)])
        blur = np.array([to_unit.blur for to_unit in self._maps])
        return evaluate(u, blur, np.array(self.cells), self.degree, self._polynomials) + self._level

    def _headline(self) -> str:
        plural = "s" * (self.cells != (1,))
        return f"degree {self.degree} on {' x '.join(map(str, self.cells))} cell{plural}"

    def _draw(self, ax: Any) -> None:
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
