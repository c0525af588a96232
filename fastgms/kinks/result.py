"""The result of a kink selection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.inputs.axis import Axis, UnitMap, as_axis
from fastgms.inputs.options import check_level
from fastgms.inputs.series import binary_scale
from fastgms.kinks.intervals import likely_places
from fastgms.kinks.lines import Points, interpolate
from fastgms.kinks.positions import positions, spelled
from fastgms.numerics.arrays import Array, Floats
from fastgms.report.series import draw_broken_line
from fastgms.report.text import shorten, text_table
from fastgms.result import Result
from fastgms.runtime.interpreter import SMALL_POINTS, small_step
from fastgms.storage.state import public


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class KinksResult(Result):
    """A continuous piecewise-linear fit. It also has all that a `Result` has.

    With ``grid="data"``, ``criterion`` is that of the knots reported, freed as they are, and
    ``exact`` and ``gap`` compare it with every broken line whose knots are at values of ``x``.

    Attributes
    ----------
    knots : ndarray
        The places of the bends, in the units of ``x``.
    slopes : ndarray of float
        The slope of each piece, per unit of ``x``, per day for dates, or per second for
        durations.
    level : int
        The level of the dyadic grid that the knots lie on; 0 without knots or such a grid.
    grid : {"data", "dyadic"}
        Where the knots were searched for.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> x = np.arange(128)
    >>> y = np.abs(x - 32) + 0.1 * np.random.default_rng(0).standard_normal(128)
    >>> result = gms.select_kinks(y, x)
    >>> result.slopes.round(1), result.grid
    (array([-1.,  1.]), 'data')
    """

    knots: Array
    slopes: Floats
    level: int
    grid: str = "dyadic"
    _axis: Axis
    _map: UnitMap
    _edges: Floats
    _values: Floats
    _weights: Floats | None = None

    def predict(self, x: Any) -> Floats:
        """Evaluate the fit. Beyond the data the end pieces go on.

        Parameters
        ----------
        x : scalar or array-like of shape (m,)
            Numbers or dates, as in the fit, in any order.

        Returns
        -------
        float or ndarray of shape (m,)
            The fit at each place.

        Raises
        ------
        InputError
            If ``x`` is not 1-D or has a missing or infinite value. If it holds dates where the fit
            had numbers, or the reverse.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> x = np.arange(128)
        >>> y = np.abs(x - 32) + 0.1 * np.random.default_rng(0).standard_normal(128)
        >>> gms.select_kinks(y, x).predict([22, 232]).round()
        array([ 10., 200.])
        """
        if np.ndim(x) == 0:
            return self.predict([x])[0]
        return interpolate(self._map(as_axis(x)), self._edges, self._values)

    def intervals(self, level: float = 0.95) -> Array:
        """Find where each bend may be, between the knots on either side of it.

        The interval spans the places that a likelihood-ratio test does not reject, on or off any
        grid. It takes the number of kinks as right, allows for the uncertain neighbouring knots,
        and is widened if the residuals are autocorrelated.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (knots, 2)
            The first and the last likely place of each knot, in the units of ``x``.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> x = np.arange(128)
        >>> y = np.abs(x - 32) + np.random.default_rng(0).standard_normal(128)
        >>> gms.select_kinks(y, x).intervals().round(1)
        array([[31.3, 32. ]])
        """
        ends = self._positions(self._likely(check_level(level)).ravel())
        return self._axis.labels(ends).reshape(-1, 2)

    def _likely(self, level: float = 0.95) -> Floats:
        """The knots' intervals in the grid's units. The data are rebuilt from the residuals."""
        if not len(self.knots):
            return np.empty((0, 2))
        u = self._map(self._axis)
        weights = np.ones(len(u)) if self._weights is None else self._weights
        order = self._axis.order()
        rows = np.arange(len(u)) if order is None else order
        rows = rows[np.isfinite(self.residuals[rows]) & (weights[rows] > 0)]
        residuals = self.residuals[rows]
        y = interpolate(u[rows], self._edges, self._values - np.median(self._values)) + residuals
        scale, weights = binary_scale(np.abs(self._values).max()), weights[rows]
        points = Points(u[rows], y * scale, weights / weights.max())
        with small_step(len(rows) <= SMALL_POINTS):
            return likely_places(points, residuals * scale, self._edges[1:-1], level)

    def _positions(self, u: Floats) -> Array:
        return positions(u, self._axis, self._map)

    def _spelled(self, u: Floats, widths: Floats | None = None, way: int = 0) -> list[str]:
        return spelled(u, self._axis, self._map, widths, way)

    def _headline(self) -> str:
        count = len(self.knots)
        listed = f" at {shorten(self._spelled(self._edges[1:-1][:9]))}" if count else ""
        return f"{count or 'no'} kink{'s' * (count > 1)}{listed}"

    def _details(self) -> list[str]:
        """The summary's table: where each piece starts, its slope, and its knot's interval."""
        first, last = self._likely().T
        widths = last - first
        columns = [
            self._spelled(self._edges[:-1], np.append(np.inf, widths)),
            [f"{value:.6g}" for value in self._values[:-1]],
            [f"{slope:.6g}" for slope in self.slopes],
        ]
        header = ["from", "value", self._axis.slope_name]
        if len(self.knots):
            ends = zip(
                self._spelled(first, widths, -1), self._spelled(last, widths, 1), strict=True
            )
            columns.append(["", *map(" to ".join, ends)])
            header.append("95% interval of the kink")
        rows = zip(*columns, strict=True)
        return text_table(header, rows, ">>><"[: len(header)], len(self.slopes))

    def _draw(self, ax: Any) -> None:
        """Draw the data, the broken line, and a band for each knot's interval."""
        draw_broken_line(
            ax,
            self._axis.values,
            self.fitted,
            self.residuals,
            (self._positions(self._edges[1:-1]), self._values[1:-1]),
            self._positions(self._likely().ravel()).reshape(-1, 2),
        )

    def _fields(self) -> dict[str, Any]:
        ends = {"start_value": self._values[0], "knot_values": self._values[1:-1]}
        found = {"knots": self.knots, "slopes": self.slopes, "level": self.level, **ends}
        return found | {"grid": self.grid, "intervals": self.intervals()}
