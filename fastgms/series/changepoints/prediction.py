"""The fit of a segmentation at new places."""

from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.series.calendars import Timeline
from fastgms.series.changepoints.preparation import Treatment
from fastgms.series.changepoints.segmentation import Segmentation
from fastgms.series.results import new_covariates
from fastgms.tables.axis import Axis, as_axis


def _places(fitted: Axis, new: Axis) -> tuple[Floats, Floats]:
    """The new and the fitted places as numbers in one order. A label stands at its first row."""
    if not (fitted.is_text and new.is_text):
        origin = fitted.values[0]
        return new.since(origin), fitted.since(origin)  # the first refuses another kind of x
    rows = {label: row for row, label in reversed(list(enumerate(fitted.values.tolist())))}
    if unknown := [label for label in new.values.tolist() if label not in rows]:
        raise refusal("data.x_unknown_label", cell=unknown[0])
    places = np.array([rows[label] for label in new.values.tolist()], float)
    return places, np.arange(len(fitted.values), dtype=float)


def _season(season: Floats, fitted: Floats, new: Floats, period: float) -> Floats:
    """The season at new places. Beyond the data, it repeats the nearest whole period."""
    order, last = np.argsort(fitted, kind="stable"), len(fitted) - 1
    season, fitted = season[order], fitted[order]
    inside = np.clip(new, fitted[0], fitted[-1])
    ranks = np.interp(inside, fitted, np.arange(last + 1))
    ranks += (new - inside) * last / (fitted[-1] - fitted[0])
    # Months differ in length, so a row's worth of x is only nearly the mean step.
    ranks = np.where(new == inside, ranks, np.round(ranks))
    ranks -= period * (
        np.ceil(np.maximum(ranks - last, 0) / period) + np.floor(np.minimum(ranks, 0) / period)
    )
    known = np.flatnonzero(np.isfinite(season))
    return np.interp(ranks, known, season[known])


def _segments_at(fit: Segmentation, at: Axis, others: Floats) -> Floats:
    """The regression of the segment that each place is in, by row and column of y.

    It is in logs for a column on that scale. ``others`` has the covariates.
    """
    axis, coef = fit.axis, fit.coef
    new, fitted = _places(axis, at)
    if fit.log_coef is not None:
        coef = np.where(np.isnan(fit.log_coef), coef, fit.log_coef)
    coef = coef.reshape(len(coef), -1, 1 + len(fit.terms))
    terms: list[Any] = [np.ones(len(new))]
    if fit.has_trend and axis.values.dtype.kind in "mM":
        used = fit.searched.used if fit.searched else None
        terms.append(at.since((axis.values if used is None else axis.values[used]).min()))
    elif fit.has_trend:
        terms.append(new if axis.is_text else at.values.astype(float))
    segments = fitted[fit.changepoints].searchsorted(new, "right")
    return np.einsum("ick,ik->ic", coef[segments], np.column_stack([*terms, others]))


def _restored(treatment: Treatment, level: Floats, timeline: Timeline) -> Floats:
    """A column of `_segments_at` in the caller's units, with its season and its drift."""
    scale, curve = treatment.scale, treatment.curve(timeline)
    if scale.name == "log":
        return scale.inverse(level + curve)
    return scale.inverse(scale.forward(level) + curve) if treatment.has_curve else level


def without_season(fit: Segmentation) -> Floats | None:
    """The fit at each row less its season; None without one, or if covariates are needed for it."""
    if not any(one.season for one in fit.treatments) or fit.covariates:
        return None
    levels = _segments_at(fit, fit.axis, np.empty((len(fit.fitted), 0))).T
    timeline, pairs = Timeline.of(fit.x, len(fit.fitted)), zip(fit.treatments, levels, strict=True)
    found = [_restored(one._replace(season=()), level, timeline) for one, level in pairs]
    return np.column_stack(found).reshape(fit.fitted.shape)


def predict(fit: Segmentation, x: Any, covariates: Any) -> Floats:
    """`ChangepointsResult.predict`, for a vector ``x``."""
    n, axis = len(fit.fitted), fit.axis
    at = as_axis(x, allow_text=axis.is_text)
    new, fitted = _places(axis, at)
    values = _segments_at(fit, at, new_covariates(covariates, fit.covariates, len(new)))
    # The calendar is that of the fit's time zone, whichever the new dates are given in.
    places = Axis(new) if axis.is_text else Axis(at.values, axis.zone)
    timeline = Timeline(places, 0 if axis.is_text else axis.values[0])
    for j, treatment in enumerate(fit.treatments):
        values[:, j] = _restored(treatment, values[:, j], timeline)
    if fit.period and not fit.treatments:  # stored before format 4, with no patterns
        season = fit.fitted.ravel() - _segments_at(fit, axis, np.empty((n, 0)))[:, 0]
        values[:, 0] += _season(season, fitted, new, fit.period)
    return values if fit.fitted.ndim > 1 else values[:, 0]
