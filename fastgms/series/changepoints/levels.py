"""The coefficients and the fit of given segments in the caller's units, treatments undone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.linear.merging import segment_states, solve, without
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.preparation import Treatment, column_of, timeline_of
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries, largest_magnitude
from fastgms.series.changepoints.serial import whitened
from fastgms.series.dependence import innovations
from fastgms.tables.series import CheckedSeries, binary_scale


class Levels(NamedTuple):
    """A fit in segments. ``log_coef`` is like ``coef``, and is NaN unless the scale is the log."""

    means: Floats  # (segments, columns)
    coef: Floats  # (segments, columns, terms), the intercept first
    log_coef: Floats
    fitted: Floats  # by row and column


def segment_of_rows(series: CheckedSeries, cuts: Ints) -> Ints:
    """The segment of every row, in the caller's order, given ``cuts`` among the used rows."""
    starts = np.zeros(len(series.y), np.int64)
    starts[series.starting_rows(cuts)] = 1
    if series.order is None:
        return starts.cumsum()
    starts[series.order] = starts[series.order].cumsum()
    return starts


def coefficients(scaled: ScaledSeries, model: Model, cuts: Ints, outliers: Ints) -> Levels:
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
    return Levels(means, coef, np.full_like(coef, np.nan), fitted)


def residuals_of(fit: SeriesFit, cuts: Ints | None = None) -> Floats:
    """The residuals of the used rows in the units of the search, at its own or at other cuts."""
    scaled, cuts = fit.problem.scaled, fit.cuts if cuts is None else cuts
    fitted = coefficients(scaled, fit.problem.model, cuts, fit.outliers).fitted
    residuals = scaled.series.values.reshape(scaled.n, -1) - scaled.series.used(fitted)
    return (residuals * scaled.scales)[:, scaled.scales > 0]


def whitened_noise(fit: SeriesFit, residuals: Floats) -> Floats:
    """Residuals (n, columns), weighted and filtered so that they are white if the model holds."""
    weights = fit.problem.scaled.weights
    noise = innovations(residuals, fit.problem.model.rho, fit.cuts)
    noise[fit.outliers] = 0.0
    return noise if weights is None else noise * np.sqrt(weights)[:, None]


def _refit_column(
    series: CheckedSeries, treatment: Treatment, cuts: Ints, outliers: Ints
) -> Levels:
    """Fit one column less its season and drift: in logs if that is its scale, or else as it is."""

    def fit(y: Floats, model: Model) -> Levels:
        return coefficients(ScaledSeries(replace(series, y=y)), model, cuts, outliers)

    scale, model = treatment.scale, Model(treatment.trend, treatment.rho)
    curve = treatment.curve(timeline_of(series, used=False)) if treatment.has_curve else np.zeros(1)
    if scale.name == "log":
        logs = fit(scale.forward(series.y) - curve, model)
        coef = fit(scale.inverse(logs.fitted[:, 0]), Model(model.trend)).coef
        fitted = scale.inverse(logs.fitted + curve[:, None])
        return Levels(scale.inverse(logs.means), coef, logs.coef, fitted)
    if not treatment.has_curve:
        return fit(series.y, model)
    levels = fit(scale.inverse(scale.forward(series.y) - curve), model)
    return levels._replace(fitted=scale.inverse(scale.forward(levels.fitted) + curve[:, None]))


def refit(
    series: CheckedSeries, treatments: Sequence[Treatment], cuts: Ints, outliers: Ints = NO_MARKS
) -> Levels:
    """Fit each column under its own treatment. If any has a trend, the others get the slope 0."""
    parts = [
        _refit_column(column_of(series, j), one, cuts, outliers) for j, one in enumerate(treatments)
    ]
    has_slopes = any(one.trend for one in treatments)
    for j, part in enumerate(parts):
        if has_slopes and not treatments[j].trend:
            log_coef = np.insert(part.log_coef, 1, 0 * part.log_coef[:, :, 0], axis=2)
            parts[j] = part._replace(coef=np.insert(part.coef, 1, 0.0, axis=2), log_coef=log_coef)
    return Levels(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
