"""Builds a result from the marks that a search found: the refit, its scores and its notices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastgms.changepoints.auto.choice import AutoChoice
from fastgms.changepoints.coefficients import coefficients
from fastgms.changepoints.doubts import dependence, doubts_of_steps, lag_correlation, lone_points
from fastgms.changepoints.intervals import Noise, Searched
from fastgms.changepoints.linear.merging import merge_path, without
from fastgms.changepoints.means.segments import describe, fill_steps
from fastgms.changepoints.models.scaled import ScaledSeries
from fastgms.changepoints.passes import NO_MARKS
from fastgms.changepoints.problem import Problem, SeriesFit
from fastgms.changepoints.result import ChangepointsResult
from fastgms.inputs.series import CheckedSeries, check_perfect_fit
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.penalty.scores import relative_gap, scored
from fastgms.runtime.control import Control, unproved_note


class _Description(NamedTuple):
    """A refitted model: its RSS, the rise in that without each cut, and fields of the result.

    ``rss`` and ``losses`` are in the units of the search. ``misfit`` has any doubt that the model
    fits.
    """

    rss: float
    losses: Floats
    fields: dict[str, Any]
    misfit: list[Notice]


def _describe_steps(fit: SeriesFit) -> _Description:
    """Refit the default model, in a few passes over the rows and with no regression table."""
    scaled, cuts = fit.problem.scaled, fit.cuts
    series, y = scaled.series, scaled.y[:, 0]
    means, losses, rss = describe(y, cuts)
    rss *= fit.outcome.score > 0  # what is left of a perfect fit is rounding
    misfit = doubts_of_steps(y, cuts, means, rss, fit.outcome.score)
    means /= scaled.scales[0]
    fitted, residuals = np.empty(len(series.y)), np.empty(len(series.y))
    if series.order is None:
        fill_steps(series.y, series.starting_rows(cuts), means, fitted, residuals)
    else:
        place = np.argsort(series.order)
        fill_steps(
            series.y[series.order], place[series.starting_rows(cuts)], means, fitted, residuals
        )
        fitted, residuals = fitted[place], residuals[place]
    fields = {"means": means, "coef": means[:, None], "_fit": (fitted, residuals)}
    return _Description(rss, losses, fields, misfit)


def _misfit(fit: SeriesFit, residuals: Floats) -> list[Notice]:
    """A doubt if many segments are single points, or if the residuals are autocorrelated.

    They are first weighted and filtered, so that they would be white noise if the model held.
    """
    scaled, model, cuts = fit.problem.scaled, fit.problem.model, fit.cuts
    noise = (scaled.series.used(residuals) * scaled.scales)[:, scaled.scales > 0]
    if scaled.weights is not None:
        noise *= np.sqrt(scaled.weights)[:, None]
    if model.rho:
        noise[1:] -= model.rho * noise[:-1]
        noise[np.append(0, cuts)] = 0.0
    noise[fit.outliers] = 0.0
    n_lone = int((np.diff(cuts, prepend=0, append=scaled.n) == 1).sum())
    dimension = fit.problem.base + fit.problem.step * len(cuts)
    correlation = lag_correlation(noise)
    return lone_points(n_lone, len(cuts)) or dependence(correlation, noise.size, dimension)


def _describe(series: CheckedSeries, fit: SeriesFit, choice: AutoChoice | None) -> _Description:
    """Refit any model as a regression in each segment.

    The RSS is of the rows that were searched. The coefficients and fitted values are in the
    caller's units, so what ``choice`` did to the data is undone for them.
    """
    problem, cuts = fit.problem, fit.cuts
    scaled, rows = problem.scaled, problem.rows()
    path, _, losses = merge_path(rows, fit.marks)
    rss = float(path[-1]) * bool(path[-1] > problem.floor)
    shown = scaled if choice is None else ScaledSeries(replace(scaled.series, y=choice.unseasoned))
    means, coef, fitted = coefficients(shown, problem.model, cuts, fit.outliers)
    if choice is not None:
        fitted += (series.y - choice.unseasoned).reshape(fitted.shape) if choice.period else 0.0
    residuals = series.y.reshape(fitted.shape) - fitted
    if not rss:
        check_perfect_fit(series, residuals)
    misfit = _misfit(fit, residuals) if rss and choice is None else []
    if series.y.ndim == 1:
        means, coef, fitted, residuals = means[:, 0], coef[:, 0], fitted[:, 0], residuals[:, 0]
    elif coef.shape[2] == 1:
        coef = means
    freedom = scaled.y.size - problem.base - problem.step * len(fit.marks)
    noise = Noise(rss / freedom, (problem.floor + problem.offset) / freedom)
    fields = {
        "means": means,
        "coef": coef,
        "_fit": (fitted, residuals),
        "_terms": tuple(regressor.name for regressor in scaled.listed(problem.model.trend)),
        "_searched": Searched(without(rows, fit.outliers), scaled.series.rows, noise),
    }
    if series.y.ndim > 1:
        fields["_names"] = series.names or tuple(f"y{j}" for j in range(series.y.shape[1]))
    return _Description(rss, losses[: len(cuts)], fields, misfit)


def _model_notes(fit: SeriesFit, choice: AutoChoice | None) -> Iterator[Notice]:
    """Remarks on what was fitted, where that is more than one mean in each segment."""
    scaled, model, series = fit.problem.scaled, fit.problem.model, fit.problem.scaled.series
    if choice is not None:
        yield from choice.notes
    elif model.rho:
        yield notice("model.ar1_noise", rho=model.rho)
    if model.share and choice is None:
        yield notice("model.share_for_each_change", percent=100 * model.share)
    if series.covariates is not None and (idle := scaled.regressors(model.trend)[1]):
        yield notice("data.redundant_covariates", names=idle)
    if series.y.ndim > 1:
        yield notice("model.columns_scaled")
        if constant := np.flatnonzero(scaled.scales == 0).tolist():
            names = [series.names[j] for j in constant] if series.names else constant
            yield notice("data.constant_series", columns=names)


def _collection_doubts(problem: Problem, count: int) -> Iterator[Notice]:
    """Doubts about a winner that sits on the bound on its count, and about the penalty."""
    if count == problem.cap:
        yield notice(
            "model.changes_on_bound",
            count=count,
            outliers=problem.model.outliers,
            automatic=problem.options.model == "auto",
        )
    elif problem.model.outliers and count == problem.options.max_changes:
        yield notice("model.outliers_on_bound")
    if problem.options.n_changes is None:
        index = math.log(problem.scaled.n) / problem.step
        yield from problem.table.criterion.overfit_doubts(problem.table.n, index)


def build_result(
    series: CheckedSeries, fit: SeriesFit, control: Control, choice: AutoChoice | None = None
) -> ChangepointsResult:
    """Refit the winner, and score it afresh. ``control`` says why a search has no proof."""
    problem, outcome, cuts, count = fit.problem, fit.outcome, fit.cuts, len(fit.marks)
    scaled, model, table, unit = problem.scaled, problem.model, problem.table, problem.scaled.unit
    steps = problem.is_plain and series.y.ndim == 1 and (choice is None or choice.is_default)
    rss, losses, fields, misfit = _describe_steps(fit) if steps else _describe(series, fit, choice)

    rows, row = table.row(count)
    fields |= scored(table.n, rss * unit, rows, row)
    charged = rss + problem.offset + problem.surcharge * len(cuts)
    fields["criterion"] = criterion = charged * unit * float(rows.factor[row])
    # A change's gain is the criterion without it, at one count fewer, less the winner's.
    rows, row = table.row(max(count - 1, 0))
    factor = unit * float(rows.factor[row])
    gains = losses + factor  # they stay infinite if the penalty bars that count
    if factor < math.inf:
        gains = (charged - problem.surcharge + losses) * factor - criterion

    exact = outcome.least == math.inf and (choice is None or choice.finished)
    least = 0.0 if choice is not None and not choice.finished else outcome.least
    gap = 0.0 if exact else relative_gap(least * unit, criterion)
    notices = [*series.notes, *_model_notes(fit, choice)]
    if not exact:
        cause = notice("part.too_many_states") if outcome.out_of_room else control.cause()
        notices.append(unproved_note(cause, gap))
    notices += _collection_doubts(problem, count)
    if choice is None and not model.share:
        notices += misfit
    notices += (*series.doubts, *(series.spacing_doubts if model.trend else ()))

    changepoints, axis = scaled.series.starting_rows(cuts), series.axis
    outliers = NO_MARKS if choice is None else choice.set_aside
    if model.outliers:
        outliers = np.sort(series.used(np.arange(len(series.y)))[fit.outliers])
    if outcome.bounds is not None:
        fields["_by_dimension"] = table.by_dimension(
            outcome.bounds[0], outcome.bounds[1], count, unit
        )
    return ChangepointsResult(
        **fields,
        penalty_name=table.criterion.name,
        exact=exact,
        gap=gap,
        notices=tuple(notices),
        changepoints=changepoints,
        locations=changepoints if axis is None else axis.labels(axis.values[changepoints]),
        gains=gains,
        rho=model.rho,
        model="trend" if model.trend else "mean",
        outliers=outliers,
        period=None if choice is None else choice.period,
        _axis=axis,
        _min_length=problem.min_length,
    )
