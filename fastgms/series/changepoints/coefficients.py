"""The coefficients and the fitted values of given segments, in the caller's units."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.linear.merging import segment_states, solve, without
from fastgms.series.changepoints.models.scaled import ScaledSeries, largest_magnitude
from fastgms.series.changepoints.models.serial import whitened
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.tables.series import CheckedSeries, binary_scale


class Coefficients(NamedTuple):
    """``means`` is (segments, columns); ``coef`` (segments, columns, terms), intercept first."""

    means: Floats
    coef: Floats
    fitted: Floats  # by row and column


def segment_of_rows(series: CheckedSeries, cuts: Ints) -> Ints:
    """The segment of every row, in the caller's order, given ``cuts`` among the used rows."""
    starts = np.zeros(len(series.y), np.int64)
    starts[series.starting_rows(cuts)] = 1
    if series.order is None:
        return starts.cumsum()
    starts[series.order] = starts[series.order].cumsum()
    return starts


def coefficients(scaled: ScaledSeries, model: Model, cuts: Ints, outliers: Ints) -> Coefficients:
    """Fit each segment by least squares, without the outliers; generalised, for AR(1) noise."""
    series, kept = scaled.series, scaled.regressors(model.trend)[0]
    y = series.values.reshape(scaled.n, -1)
    scales = np.array([binary_scale(largest_magnitude(column)) for column in y.T])
    rows = without(scaled.rows(model.trend, y * scales), outliers)
    if model.rho:
        centres, slopes = solve(rows, segment_states(whitened(rows, model.rho, cuts), cuts))
        centres = centres / (1 - model.rho) + rows.values[0]
    else:
        centres, slopes = solve(rows, segment_states(rows, cuts))
    means, segment = centres[:, len(kept) :] / scales, segment_of_rows(series, cuts)
    listed = scaled.listed(model.trend)
    coef = np.zeros((len(means), len(scales), 1 + len(listed)))
    coef[:, :, 0], fitted = means, means[segment]
    for j, regressor in enumerate(kept):
        slope, centre = slopes[:, j] * regressor.scale / scales, centres[:, j] / regressor.scale
        place = next(i for i, other in enumerate(listed) if other is regressor)
        coef[:, :, 1 + place] = slope
        coef[:, :, 0] -= slope * (centre + regressor.origin)[:, None]
        fitted += slope[segment] * (regressor.values - centre[segment])[:, None]
    return Coefficients(means, coef, fitted)


def residuals_of(fit: SeriesFit, model: Model | None = None, cuts: Ints | None = None) -> Floats:
    """The residuals of the used rows, in the units of the search.

    ``model`` and ``cuts`` replace the fit's own, if they are given.
    """
    scaled, cuts = fit.problem.scaled, fit.cuts if cuts is None else cuts
    outliers = fit.outliers
    fitted = coefficients(scaled, model or fit.problem.model, cuts, outliers).fitted
    residuals = scaled.series.values.reshape(scaled.n, -1) - scaled.series.used(fitted)
    return (residuals * scaled.scales)[:, scaled.scales > 0]
