"""A fitted broken line as plain data, with the intervals of its knots, slopes and values."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.series.effects import label_column
from fastgms.series.kinks.errors import LineErrors
from fastgms.series.kinks.intervals import likely_places
from fastgms.series.kinks.lines import Points, interpolate
from fastgms.series.kinks.positions import positions
from fastgms.series.scales import Scale
from fastgms.tables.axis import Axis, UnitMap, as_axis
from fastgms.tables.series import binary_scale

if TYPE_CHECKING:
    import polars as pl

_DAYS_A_YEAR = 365.25


class FittedRows(NamedTuple):
    """The rows behind a line, in the order of x. The largest weight is 1."""

    u: Floats
    residuals: Floats  # on the scale
    weights: Floats
    covariates: Floats


@dataclass(frozen=True, eq=False)
class BrokenLine:
    """The fields of a `KinksResult`, which says what each holds. It is never stored."""

    axis: Axis
    map: UnitMap
    scale: Scale
    fitted: Floats
    residuals: Floats
    slopes: Floats
    rho: float
    outliers: Ints
    coef: Floats
    edges: Floats
    values: Floats
    weights: Floats | None
    covariates: Floats | None
    terms: tuple[str, ...]
    pin: float | None

    @property
    def is_log(self) -> bool:
        return self.scale.name == "log"

    def residuals_on_scale(self) -> Floats:
        if not self.is_log:
            return self.residuals
        return self.scale.forward(self.fitted + self.residuals) - np.log(self.fitted)

    @cached_property
    def used(self) -> FittedRows:
        u, order, residuals = self.map(self.axis), self.axis.order(), self.residuals_on_scale()
        weights = np.ones(len(u)) if self.weights is None else self.weights.copy()
        weights[self.outliers] = 0.0
        rows = np.arange(len(u)) if order is None else order
        rows = rows[np.isfinite(residuals[rows]) & (weights[rows] > 0)]
        table = np.empty((len(rows), 0)) if self.covariates is None else self.covariates[rows]
        return FittedRows(u[rows], residuals[rows], weights[rows] / weights[rows].max(), table)

    def positions(self, u: Floats) -> Array:
        return positions(u, self.axis, self.map)

    def likely(self, level: float = 0.95) -> Floats:
        """The knots' intervals in the grid's units. The data are rebuilt from the residuals."""
        if not (knots := self.edges[1:-1]).size:
            return np.empty((0, 2))
        u, residuals, weights, _ = self.used
        y = interpolate(u, self.edges, self.values - np.median(self.values)) + residuals
        scale = binary_scale(np.abs(self.values).max())
        return likely_places(Points(u, y * scale, weights, u), residuals * scale, knots, level)

    def _errors(self) -> tuple[LineErrors, float, Floats]:
        """The errors of the line, and the factors of its residuals and covariates in those."""
        u, residuals, weights, table = self.used
        size = binary_scale(np.abs(residuals).max())
        sizes = np.array([binary_scale(np.abs(column).max()) for column in table.T])
        rest = (self.edges, self.rho, self.pin)
        return LineErrors(u, residuals * size, weights, table * sizes, *rest), size, sizes

    def values_at(self, u: Floats, covariates: Floats, level: float | None, new: bool) -> Floats:
        """The fit at these places. A ``level`` adds an interval: the line's, or a ``new`` row's."""
        values = interpolate(u, self.edges, self.values) + covariates @ self.coef
        if level is None:
            return self.scale.inverse(values)
        errors, size, sizes = self._errors()
        weights = np.interp(u, self.used.u, self.used.weights) if new else None
        reach = errors.of_values(u, covariates * sizes, weights, level) / size
        return self.scale.inverse(np.column_stack([values, values - reach, values + reach]))

    def _changes(self, ends: Floats, level: float) -> dict[str, Floats]:
        """The columns of the table of effects, for the spans between these places."""
        errors, size, _ = self._errors()
        lengths = np.diff(ends) * self.map.width
        with np.errstate(all="ignore"):
            slope = np.diff(interpolate(ends, self.edges, self.values - self.values[0])) / lengths
            reach = errors.of_rises(ends[:-1], ends[1:], level) / size / lengths
            found = np.array([slope, slope - reach, slope + reach])
            if self.is_log:
                found = 100 * np.expm1(found * (_DAYS_A_YEAR if self.axis.is_dates else 1))
        percent = found[0] if self.is_log else np.full(len(slope), np.nan)
        spans = {"start": ends[:-1], "end": ends[1:]}
        return spans | {"slope": slope, "percent": percent, "low": found[1], "high": found[2]}

    def of_pieces(self, level: float = 0.95) -> dict[str, Floats]:
        """`_changes` for each piece."""
        ends = np.append(self.edges[:-1], max(self.used.u[-1], self.edges[-2]))
        return self._changes(ends, level) | {"slope": self.slopes}

    def of_span(self, start: Any, end: Any, level: float) -> dict[str, Floats]:
        """`_changes` for one span of x. An end that is None is that of the data."""
        first = self.used.u[0] if start is None else self.map(as_axis([start]))[0]
        last = self.used.u[-1] if end is None else self.map(as_axis([end]))[0]
        if not first < last:
            raise refusal("option.span", start=str(start), end=str(end))
        return self._changes(np.array([first, last]), level)

    def as_frame(self, columns: dict[str, Floats]) -> "pl.DataFrame":
        """The columns of `_changes` as a table, with their ends in x."""
        import polars as pl

        count, own = len(columns["slope"]), self.axis.values.dtype
        places = self.positions(np.append(columns["start"], columns["end"]))
        if own.kind == "M" and np.datetime_data(own)[0] == "D":  # a knot goes to the nearest day
            places = (places + np.timedelta64(12, "h")).astype(own)
        labels = label_column(Axis(places, self.axis.zone))
        ends = {"start": labels[:count], "end": labels[count:]}
        return pl.DataFrame(columns | ends, nan_to_null=True)
