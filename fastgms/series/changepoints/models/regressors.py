"""Regressors whose coefficients change with each segment: a trend in x, and covariates."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import DEPENDENT_REGRESSOR, MAPPED_ERROR
from fastgms.tables.series import CheckedSeries, binary_scale


class Regressor(NamedTuple):
    """One column that each segment is regressed on.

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


def trend_of(series: CheckedSeries) -> Regressor:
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


def covariates_of(series: CheckedSeries) -> list[Regressor]:
    if series.covariates is None:
        return []
    table, names = series.covariates
    return [
        _regressor(series, names[j] if names else f"x{j}", values, 0.0, DEPENDENT_REGRESSOR**2)
        for j, values in enumerate(table.T)
    ]
