"""The used rows of a series and its regressors, in order and in the units of a search."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags, Floats
from fastgms.numerics.tolerances import (
    DEPENDENT_REGRESSOR,
    FIT_ROUNDING,
    LEAST_COLUMN_NOISE,
    MAPPED_ERROR,
    TINY,
    VALUE_ROUNDING,
)
from fastgms.series.changepoints.linear.merging import independent
from fastgms.series.changepoints.linear.passes import block_variance
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.means.segments import noise_variance
from fastgms.tables.series import CheckedSeries, binary_scale, scaled_weights


class Regressor(NamedTuple):
    """One column that each segment is regressed on: a trend in x, or a covariate.

    ``values`` has every row, used or not, in the caller's units and less ``origin``.
    """

    name: str
    values: Floats
    origin: float
    scale: float  # brings the values to about 1
    error_bound: float  # how far rounding can have moved a value, over their standard deviation
    cutoff: float  # as in `RegressionRows`


def _regressor(
    series: CheckedSeries, name: str, values: Floats, origin: float, cutoff: float
) -> Regressor:
    """A regressor with its scale and its error bound, which come from the used rows."""
    used = series.used(values)
    largest = float(np.abs(used).max())
    scale = binary_scale(largest, "covariates" if cutoff else "x")
    deviation = float(np.std(used * scale))
    error_bound = MAPPED_ERROR * largest * scale / deviation if deviation else 0.0
    return Regressor(name, values, origin, scale, error_bound, cutoff)


def _trend_of(series: CheckedSeries) -> Regressor:
    """The regressor of a trend: x, or the row numbers if there is none.

    Dates, durations and integers count from the least used one, so that large stamps lose no
    digits.
    """
    axis = series.axis
    if axis is None or axis.is_text:
        return _regressor(series, "slope", np.arange(len(series.y), dtype=float), 0.0, 0.0)
    first = 0.0 if axis.values.dtype.kind == "f" else series.used(axis.values).min()
    origin = 0.0 if axis.values.dtype.kind in "mM" else float(first)
    return _regressor(series, axis.slope_name, axis.since(first), origin, 0.0)


def _covariates_of(series: CheckedSeries) -> list[Regressor]:
    if series.covariates is None:
        return []
    table, names = series.covariates
    return [
        _regressor(series, names[j] if names else f"x{j}", values, 0.0, DEPENDENT_REGRESSOR**2)
        for j, values in enumerate(table.T)
    ]


def largest_magnitude(values: Floats) -> float:
    return float(max(values.max(), -values.min()))


class ScaledSeries:
    """The used rows of a series, scaled to about 1 so that no square overflows.

    ``y`` (n, columns) has the responses times their ``scales``, and an RSS times ``unit`` is in the
    caller's units. ``edges`` (n + 1,) says where a segment may start or end, and is None if
    anywhere.

    Several columns are each divided by their noise level, which is judged about lines if ``trend``
    is set. A constant column then has the scale 0, and is not in ``y``. Columns that are
    ``standardised`` already are left as they are.
    """

    def __init__(
        self, series: CheckedSeries, trend: bool = False, standardised: bool = False
    ) -> None:
        self.series, self.n = series, series.n_used
        self.weights: Floats | None = None
        moves = None if series.axis is None else series.axis.moves(series.rows)
        self.edges: Flags | None = None if moves is None else np.append(moves, True)
        self._regressors: dict[bool, tuple[list[Regressor], list[str]]] = {}
        values = series.values.reshape(self.n, -1)
        self.scales = np.array(
            [
                1.0 if standardised else binary_scale(largest_magnitude(y), series.label)
                for y in values.T
            ]
        )
        scale = float(self.scales[0]) if len(self.scales) == 1 else None
        self.unit = 1.0 if scale is None else scale**-2
        if series.weights is not None:
            self.weights, self.unit = scaled_weights(
                series.used(series.weights), scale, series.label
            )
        if scale is not None or standardised:
            self.y = values * self.scales
            return
        self.scales *= [self._precision(y, trend) for y in (values * self.scales).T]
        if not self.scales.any():
            self.scales[0] = 1.0
        self.y = (values * self.scales)[:, self.scales > 0]

    @property
    def is_plain(self) -> bool:
        """Whether this is one column, with no weights, tied x or covariates."""
        bare = self.weights is None and self.edges is None and self.series.covariates is None
        return bare and self.y.shape[1] == 1

    def _precision(self, y: Floats, trend: bool) -> float:
        """One over the noise's standard deviation; 0 for a constant, which says nothing."""
        if not np.ptp(y):
            return 0.0
        variance = block_variance(self.rows(trend, y[:, None])) or noise_variance(y.copy())
        return max(variance, LEAST_COLUMN_NOISE * self.floor(trend, y[:, None]) / self.n) ** -0.5

    @cached_property
    def time(self) -> Regressor:
        return _trend_of(self.series)

    def listed(self, trend: bool) -> list[Regressor]:
        """Every regressor, redundant or not, in the order of the result's coefficients."""
        return [self.time, *self._covariates] if trend else self._covariates

    @cached_property
    def _covariates(self) -> list[Regressor]:
        return _covariates_of(self.series)

    def regressors(self, trend: bool) -> tuple[list[Regressor], list[str]]:
        """The regressors that add a dimension, and the names of the others."""
        if trend not in self._regressors:
            listed = self.listed(trend)
            kept = (
                independent(self._table(listed, np.empty((self.n, 0)))) if listed else np.arange(0)
            )
            if trend and 0 not in kept:
                raise refusal("data.x_constant")
            idle = [regressor.name for j, regressor in enumerate(listed) if j not in kept]
            self._regressors[trend] = [listed[j] for j in kept], idle
        return self._regressors[trend]

    def _table(self, regressors: list[Regressor], y: Floats) -> RegressionRows:
        """These regressors and responses side by side, with the series' weights and edges."""
        columns = [self.series.used(r.values)[:, None] * r.scale for r in regressors]
        return RegressionRows(
            np.ascontiguousarray(np.hstack([*columns, y])),
            np.ones(self.n) if self.weights is None else self.weights,
            np.array([r.cutoff for r in regressors], float),
            0,
            np.ones(self.n + 1, bool) if self.edges is None else self.edges,
        )

    def rows(self, trend: bool, y: Floats | None = None) -> RegressionRows:
        """The regression table of the series, or of other responses ``y`` on its regressors."""
        return self._table(self.regressors(trend)[0], self.y if y is None else y)

    def floor(self, trend: bool, y: Floats | None = None) -> float:
        """The RSS that rounding alone can leave: that of the values, the fit and the regressors."""
        y = self.y if y is None else y
        spread = np.abs(y - np.average(y, 0, self.weights))
        error_bound = sum(r.error_bound for r in self.regressors(trend)[0])
        error = VALUE_ROUNDING * np.abs(y) + FIT_ROUNDING * spread
        if self.regressors(trend)[0]:
            error += (FIT_ROUNDING + error_bound) * np.sqrt(np.average(spread**2, 0, self.weights))
        return max(TINY, self.sum_of_squares(error))

    def sum_of_squares(self, values: Floats) -> float:
        squares = np.einsum("ij,ij->i", values, values)
        return float(squares.sum() if self.weights is None else squares @ self.weights)

    def total(self, y: Floats | None = None) -> float:
        """The sum of squares about the mean."""
        y = self.y if y is None else y
        return self.sum_of_squares(y - np.average(y, 0, self.weights))
