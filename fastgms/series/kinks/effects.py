"""The slopes, percent changes and values of a kink result, with their intervals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.effects import label_column
from fastgms.series.kinks.errors import LineErrors
from fastgms.series.kinks.lines import interpolate
from fastgms.tables.axis import Axis, as_axis
from fastgms.tables.series import binary_scale

if TYPE_CHECKING:
    import polars as pl

_DAYS_A_YEAR = 365.25


class FittedRows(NamedTuple):
    """The rows behind a line, in the order of x. The largest weight is 1."""

    rows: Ints
    u: Floats
    residuals: Floats  # on the scale
    weights: Floats


def residuals_on_scale(result: Any) -> Floats:
    if result.scale == "linear":
        return result.residuals
    return result._scale.forward(result.fitted + result.residuals) - np.log(result.fitted)


def fitted_rows(result: Any) -> FittedRows:
    u, order, residuals = (
        result._map(result._axis),
        result._axis.order(),
        residuals_on_scale(result),
    )
    weights = np.ones(len(u)) if result._weights is None else result._weights.copy()
    weights[result.outliers] = 0.0
    rows = np.arange(len(u)) if order is None else order
    rows = rows[np.isfinite(residuals[rows]) & (weights[rows] > 0)]
    return FittedRows(rows, u[rows], residuals[rows], weights[rows] / weights[rows].max())


def _errors(result: Any, used: FittedRows) -> tuple[LineErrors, float, Floats]:
    """The errors of a result's line, and the factors of its residuals and covariates in those."""
    size = binary_scale(np.abs(used.residuals).max())
    table = (
        np.empty((len(used.u), 0)) if result._covariates is None else result._covariates[used.rows]
    )
    sizes = np.array([binary_scale(np.abs(column).max()) for column in table.T])
    rest = (result._edges, result.rho, result._pin)
    return (
        LineErrors(used.u, used.residuals * size, used.weights, table * sizes, *rest),
        size,
        sizes,
    )


def values_at(result: Any, u: Floats, covariates: Floats, level: float | None, new: bool) -> Floats:
    """The fit at these places. A ``level`` adds the interval of the line, or of a ``new`` row."""
    values = interpolate(u, result._edges, result._values) + covariates @ result.coef
    if level is None:
        return result._scale.inverse(values)
    used = fitted_rows(result)
    errors, size, sizes = _errors(result, used)
    weights = np.interp(u, used.u, used.weights) if new else None
    reach = errors.of_values(u, covariates * sizes, weights, level) / size
    return result._scale.inverse(np.column_stack([values, values - reach, values + reach]))


def _changes(result: Any, used: FittedRows, ends: Floats, level: float) -> dict[str, Floats]:
    """The columns of the table, for the spans between these places. The ends are still places."""
    errors, size, _ = _errors(result, used)
    lengths = np.diff(ends) * result._map.width
    with np.errstate(all="ignore"):
        slope = (
            np.diff(interpolate(ends, result._edges, result._values - result._values[0])) / lengths
        )
        reach = errors.of_rises(ends[:-1], ends[1:], level) / size / lengths
        found = np.array([slope, slope - reach, slope + reach])
        if result.scale == "log":
            found = 100 * np.expm1(found * (_DAYS_A_YEAR if result._axis.is_dates else 1))
    percent = found[0] if result.scale == "log" else np.full(len(slope), np.nan)
    spans = {"start": ends[:-1], "end": ends[1:]}
    return spans | {"slope": slope, "percent": percent, "low": found[1], "high": found[2]}


def of_pieces(result: Any, level: float) -> dict[str, Floats]:
    """`_changes` for each piece."""
    used = fitted_rows(result)
    ends = np.append(result._edges[:-1], max(used.u[-1], result._edges[-2]))
    return _changes(result, used, ends, level) | {"slope": result.slopes}


def of_span(result: Any, start: Any, end: Any, level: float) -> dict[str, Floats]:
    """`_changes` for one span of x. An end that is None is that of the data."""
    used = fitted_rows(result)
    ends = [
        own if given is None else result._map(as_axis([given]))[0]
        for given, own in ((start, used.u[0]), (end, used.u[-1]))
    ]
    if not ends[0] < ends[1]:
        raise refusal("option.span", start=str(start), end=str(end))
    return _changes(result, used, np.array(ends), level)


def as_frame(result: Any, columns: dict[str, Floats]) -> "pl.DataFrame":
    """The columns of `_changes` as a table, with their ends in x."""
    import polars as pl

    count, own = len(columns["slope"]), result._axis.values.dtype
    places = result._positions(np.append(columns["start"], columns["end"]))
    if own.kind == "M" and np.datetime_data(own)[0] == "D":  # a knot is given to the nearest day
        places = (places + np.timedelta64(12, "h")).astype(own)
    places = label_column(Axis(places, result._axis.zone))
    return pl.DataFrame(
        columns | {"start": places[:count], "end": places[count:]}, nan_to_null=True
    )


def table(result: Any, level: float) -> "pl.DataFrame":
    """`KinksResult.effects`."""
    return as_frame(result, of_pieces(result, level))
