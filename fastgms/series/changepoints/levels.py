"""The fit of given segments in the caller's units, with each column's treatment undone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.coefficients import coefficients
from fastgms.series.changepoints.models.scaled import ScaledSeries
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.preparation import Treatment, column_of, timeline_of
from fastgms.series.changepoints.problem import Model
from fastgms.series.seasons import season_at
from fastgms.tables.series import CheckedSeries


class Levels(NamedTuple):
    """As `Coefficients`. ``log_coef`` is like ``coef``, and is NaN unless the scale is the log."""

    means: Floats
    coef: Floats
    log_coef: Floats
    fitted: Floats


def _refit_column(
    series: CheckedSeries, treatment: Treatment, cuts: Ints, outliers: Ints
) -> Levels:
    """Fit one column less its season: in logs if that is its scale, and otherwise as it is."""
    scale, model = treatment.scale, Model(treatment.trend, treatment.rho)
    y = series.y
    season: Floats = np.zeros(1)
    if treatment.season:
        season = season_at(treatment.season, timeline_of(series, used=False))
    if scale.name == "log":
        logs = coefficients(
            ScaledSeries(replace(series, y=scale.forward(y) - season)), model, cuts, outliers
        )
        curve = ScaledSeries(replace(series, y=scale.inverse(logs.fitted[:, 0])))
        coef = coefficients(curve, Model(model.trend), cuts, outliers).coef
        return Levels(
            scale.inverse(logs.means), coef, logs.coef, scale.inverse(logs.fitted + season[:, None])
        )
    if treatment.season:
        y = scale.inverse(scale.forward(y) - season)
    means, coef, fitted = coefficients(ScaledSeries(replace(series, y=y)), model, cuts, outliers)
    if treatment.season:
        fitted = scale.inverse(scale.forward(fitted) + season[:, None])
    return Levels(means, coef, np.full_like(coef, np.nan), fitted)


def refit(
    series: CheckedSeries, treatments: Sequence[Treatment], cuts: Ints, outliers: Ints = NO_MARKS
) -> Levels:
    """Fit each column under its own treatment. If any has a trend, the others get the slope 0."""
    parts = [
        _refit_column(column_of(series, j), one, cuts, outliers) for j, one in enumerate(treatments)
    ]
    if any(one.trend for one in treatments):
        parts = [
            part
            if one.trend
            else part._replace(
                coef=np.insert(part.coef, 1, 0.0, axis=2),
                log_coef=np.insert(part.log_coef, 1, 0 * part.log_coef[:, :, 0], axis=2),
            )
            for one, part in zip(treatments, parts, strict=True)
        ]
    return Levels(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
