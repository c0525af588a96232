"""The result of a kink selection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.options import check_choice, check_level
from fastgms.result import Result
from fastgms.series.kinks import display
from fastgms.series.kinks.broken_line import BrokenLine
from fastgms.series.kinks.positions import spelled
from fastgms.series.results import MOST_LISTED, headline, new_covariates, view_of
from fastgms.series.scales import Scale
from fastgms.storage.state import public
from fastgms.tables.axis import Axis, UnitMap, as_axis

if TYPE_CHECKING:
    import polars as pl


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
        durations. On the log scale it is that of ``log(y)``.
    level : int
        The level of the dyadic grid that the knots lie on; 0 without knots or such a grid.
    grid : {"data", "dyadic"}
        Where the knots were searched for.
    scale : {"linear", "log"}
        The scale on which the pieces are straight. ``rss`` and ``criterion`` are on it too, while
        ``fitted`` and ``residuals`` are in the units of ``y``.
    rho : float
        The fitted autocorrelation of the noise, or 0.
    outliers : ndarray of int
        The rows that were set aside.
    coef : ndarray of float
        The coefficient of each covariate, on the scale.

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
    grid: str
    scale: str
    rho: float
    outliers: Ints
    coef: Floats
    _axis: Axis
    _map: UnitMap
    _edges: Floats
    _values: Floats  # at the edges, on the scale, where any covariates are 0
    _weights: Floats | None
    _zero: float  # what stands for 0 on the log scale
    _covariates: Floats | None
    _terms: tuple[str, ...]  # their names
    _pin: float | None  # the place of ``through``, in the grid's units

    def predict(
        self, x: Any, covariates: Any = None, *, level: float | None = None, of: str = "observation"
    ) -> Floats:
        """Evaluate the fit. Beyond the data the end pieces go on.

        Parameters
        ----------
        x : scalar or array-like of shape (m,)
            Numbers or dates, as in the fit, in any order.
        covariates : array-like of shape (m, k), optional
            Their values at each place, if the fit had any. A frame's columns are found by name.
        level : float, optional
            Also give an interval at this confidence level. It allows for the unknown places of the
            knots, but assumes that the line does not bend again.
        of : {"observation", "line"}, default="observation"
            What the interval holds: a new observation, as precise as the rows nearest to it, or
            the line itself.

        Returns
        -------
        float or ndarray of shape (m,) or (m, 3)
            The fit at each place, in the units of ``y``; with a ``level``, rows (value, low, high).

        Raises
        ------
        InputError
            If ``x`` is not 1-D or has a missing or infinite value. If it holds dates where the fit
            had numbers, or the reverse. If the covariates are not those of the fit.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> x = np.arange(128)
        >>> y = np.abs(x - 32) + 0.1 * np.random.default_rng(0).standard_normal(128)
        >>> result = gms.select_kinks(y, x)
        >>> result.predict([22, 232]).round()
        array([ 10., 200.])
        >>> result.predict(22, level=0.95).round(1)
        array([10. ,  9.8, 10.2])
        """
        if np.ndim(x) == 0:
            return self.predict([x], covariates, level=level, of=of)[0]
        check_choice("of", of, ("observation", "line"))
        u = self._map(as_axis(x))
        others = new_covariates(covariates, self._terms, len(u))
        level = None if level is None else check_level(level)
        return line_of(self).values_at(u, others, level, of == "observation")

    def effects(self, level: float = 0.95) -> "pl.DataFrame":
        """Tabulate the slope of each piece, and on the log scale its percent change.

        The interval allows for the unknown places of the knots, and takes their number as right.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        polars.DataFrame
            A row for each piece, from ``start`` to ``end``, with its ``slope`` as in `slopes`. On
            the log scale ``percent`` is its change for each unit of ``x``, or each year for dates;
            otherwise that is null. ``low`` and ``high`` bound the percent change if there is one,
            and else the slope. They are infinite if the piece has fewer than two values of ``x``.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> year, noise = np.arange(1980, 2020), np.random.default_rng(0).standard_normal(40)
        >>> rate = 50 * np.exp(-0.03 * np.maximum(year - 2000, 0) + 0.01 * noise)
        >>> row = gms.select_kinks(rate, year, scale="log").effects().row(1, named=True)
        >>> row["end"], round(row["percent"]), row["low"] < row["percent"] < row["high"]
        (2019.0, -3, True)
        """
        line = line_of(self)
        return line.as_frame(line.of_pieces(check_level(level)))

    def average_change(
        self, start: Any = None, end: Any = None, level: float = 0.95
    ) -> tuple[float, float, float]:
        """Find the average slope over a span; on the log scale, the average percent change.

        Parameters
        ----------
        start, end : number or date, optional
            The span, by default from the first ``x`` to the last.
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        tuple of float
            The value and the two ends of its interval, in the units of those of `effects`.

        Raises
        ------
        InputError
            Unless ``start`` is before ``end``, both are of the kind of ``x``, and ``level`` is
            between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> x = np.arange(128)
        >>> y = np.abs(x - 32) + 0.1 * np.random.default_rng(0).standard_normal(128)
        >>> np.round(gms.select_kinks(y, x).average_change(22, 62), 2)
        array([0.5, 0.5, 0.5])
        """
        row = line_of(self).of_span(start, end, check_level(level))
        value = row["percent" if self.scale == "log" else "slope"]
        return float(value[0]), float(row["low"][0]), float(row["high"][0])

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
        line = line_of(self)
        ends = line.positions(line.likely(check_level(level)).ravel())
        return self._axis.labels(ends).reshape(-1, 2)

    def _headline(self) -> str:
        places = (
            spelled(self._edges[1:-1][:MOST_LISTED], self._axis, self._map)
            if len(self.knots)
            else []
        )
        return headline("kink", len(self.knots), places, len(self.outliers))

    def _details(self) -> list[str]:
        return display.details(line_of(self))

    def _draw(self, ax: Any) -> None:
        display.draw(line_of(self), ax)

    def _fields(self) -> dict[str, Any]:
        line = line_of(self)
        values, pieces = line.scale.inverse(line.values), line.of_pieces()
        found = {name: getattr(self, name) for name in ("knots", "slopes", "level")}
        found |= {"start_value": values[0], "knot_values": values[1:-1], "grid": self.grid}
        found |= {name: getattr(self, name) for name in ("scale", "rho", "outliers", "coef")}
        bounded = "percent_intervals" if line.is_log else "slope_intervals"
        found[bounded] = np.column_stack([pieces["low"], pieces["high"]])
        return found | {"percents": pieces["percent"], "intervals": self.intervals()}


def line_of(result: KinksResult) -> BrokenLine:
    """A result's fit as plain data, for the modules that compute from it."""
    return view_of(result, BrokenLine, scale=Scale(result.scale, result._zero))
