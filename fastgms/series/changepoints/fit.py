"""Builds a result from the marks that a search found: the refit, its scores and its notices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.scores import relative_gap, scored
from fastgms.report.text import spell
from fastgms.result import Result
from fastgms.runtime.control import Control, unproved_note
from fastgms.series.changepoints.doubts import dependence, doubts_of_steps, lone_points
from fastgms.series.changepoints.intervals import Noise, Searched, inflation
from fastgms.series.changepoints.levels import Levels, coefficients, refit, residuals_of
from fastgms.series.changepoints.linear.merging import merge_path, without
from fastgms.series.changepoints.means.segments import describe, fill_steps
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.preparation import Preparation, Treatment, column_names, column_of
from fastgms.series.changepoints.problem import Problem, SeriesFit
from fastgms.series.changepoints.result import ChangepointsResult
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.dependence import lag_correlation
from fastgms.tables.series import CheckedSeries, check_perfect_fit

_FAR_BEYOND = 2.0  # times the largest other residual of its segment: a last row that jumps
_FEWEST_BEFORE, _MOST_BEFORE = 20, 1000  # rows of that segment, to compare it with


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

    Those, in the units of the search, are first weighted and filtered, so that they would be white
    noise if the model held.
    """
    scaled, model, cuts = fit.problem.scaled, fit.problem.model, fit.cuts
    noise = residuals * (1.0 if scaled.weights is None else np.sqrt(scaled.weights)[:, None])
    if model.rho:
        noise[1:] -= model.rho * noise[:-1]
        noise[np.append(0, cuts)] = 0.0
    noise[fit.outliers] = 0.0
    n_lone = int((np.diff(cuts, prepend=0, append=scaled.n) == 1).sum())
    dimension = fit.problem.base + fit.problem.step * len(cuts)
    correlation = lag_correlation(noise)
    return lone_points(n_lone, len(cuts)) or dependence(correlation, noise.size, dimension)


def _levels(fit: SeriesFit, prepared: Preparation | None, centre: Result | None) -> Levels:
    """The fit in the caller's units. Changes of spread have theirs in the result ``centre``."""
    if prepared is None:
        return coefficients(fit.problem.scaled, fit.problem.model, fit.cuts, fit.outliers)
    if centre is None:
        return refit(prepared.cleaned, prepared.treatments, fit.cuts, fit.outliers)
    level = replace(prepared.cleaned, y=centre.fitted, covariates=None)
    return refit(level, [Treatment()], fit.cuts)._replace(fitted=centre.fitted[:, None])


def _describe(
    series: CheckedSeries, fit: SeriesFit, prepared: Preparation | None, centre: Result | None
) -> _Description:
    """Refit any model as a regression in each segment.

    The RSS is of the rows that were searched, and the levels are in the caller's units.
    """
    problem, cuts = fit.problem, fit.cuts
    scaled, rows = problem.scaled, problem.rows()
    path, _, losses = merge_path(rows, fit.marks)
    rss = float(path[-1]) * bool(path[-1] > problem.floor)
    means, coef, log_coef, fitted = _levels(fit, prepared, centre)
    residuals = series.y.reshape(fitted.shape) - fitted
    if not rss and not (prepared and prepared.joined):
        check_perfect_fit(series, residuals)
    treatments = prepared.treatments if prepared and not centre else ()
    trend = any(one.trend for one in treatments) if prepared else problem.model.trend
    freedom = scaled.y.size - problem.base - problem.step * len(fit.marks)
    noise = Noise(rss / freedom, (problem.floor + problem.offset) / freedom)
    if prepared is None or not (prepared.joined or any(not one.keeps_values for one in treatments)):
        left = (scaled.series.used(residuals) * scaled.scales)[:, scaled.scales > 0]
        treatments = ()
    else:
        left = residuals_of(fit)
        noise = noise._replace(inflation=inflation(left * np.sqrt(rows.weights)[:, None]))
    misfit = _misfit(fit, left) if rss and not (prepared and prepared.automatic) else []
    if series.y.ndim == 1:
        means, coef, log_coef = means[:, 0], coef[:, 0], log_coef[:, 0]
        fitted, residuals = fitted[:, 0], residuals[:, 0]
    elif coef.shape[2] == 1:
        coef, log_coef = means, log_coef[:, :, 0]
    terms = (
        []
        if centre
        else (ScaledSeries(column_of(series, 0)) if treatments else scaled).listed(trend)
    )
    fields = {
        "model": "trend" if trend else "mean",
        "means": means,
        "coef": coef,
        "log_coef": log_coef if any(one.scale.name == "log" for one in treatments) else None,
        "_fit": (fitted, residuals),
        "_terms": tuple(regressor.name for regressor in terms),
        "_names": column_names(series),
        "_searched": Searched(
            without(rows, fit.outliers),
            scaled.series.rows,
            noise,
            prepared.own_places if prepared else None,
        ),
        "_treatments": treatments,
        "_centre": centre,
    }
    return _Description(rss, losses[: len(cuts)], fields, misfit)


def _too_early(
    series: CheckedSeries, fit: SeriesFit, outliers: Ints, residuals: Floats | None
) -> list[Notice]:
    """A note if the last row is an outlier, a segment of its own, or far out in its segment.

    The default model would give such a row a segment, so it needs no ``residuals``.
    """
    last = len(series.y) - 1 if series.rows is None else series.rows[-1]
    start = fit.cuts[-1] if fit.cuts.size else 0
    length = fit.problem.scaled.n - start
    jumps = (outliers.size and last in outliers) or (length == 1 and start > 0)
    if not jumps and residuals is not None and length >= _FEWEST_BEFORE and fit.outcome.score:
        tail = slice(-min(length, _MOST_BEFORE), None)
        sizes = np.abs(residuals[tail if series.rows is None else series.rows[tail]])
        jumps = np.any(sizes[-1] > _FAR_BEYOND * sizes[:-1].max(axis=0))
    if not jumps:
        return []
    axis = series.axis
    place = last if axis is None else spell(axis.labels(axis.values[[last]])[0])
    return [notice("model.too_early_to_tell", place=place)]


def _model_notes(fit: SeriesFit, prepared: Preparation | None) -> Iterator[Notice]:
    """Remarks on what was fitted, where that is more than one mean in each segment."""
    scaled, model, series = fit.problem.scaled, fit.problem.model, fit.problem.scaled.series
    automatic = prepared is not None and prepared.automatic
    if prepared is not None:
        yield from prepared.notices
    if model.rho and not automatic:
        yield notice("model.ar1_noise", rho=model.rho)
    if model.share and (not automatic or (prepared and prepared.joined)):
        yield notice("model.share_for_each_change", percent=100 * model.share)
    given = ScaledSeries(column_of(prepared.cleaned, 0)) if prepared and prepared.joined else scaled
    if given.series.covariates is not None and (idle := given.regressors(model.trend)[1]):
        yield notice("data.redundant_covariates", names=idle)
    if (prepared.cleaned if prepared else series).y.ndim > 1:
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
            automatic=problem.options.model not in ("mean", "trend"),
        )
    elif problem.model.outliers and count == problem.options.max_changes:
        yield notice("model.outliers_on_bound")
    if problem.options.n_changes is None:
        index = math.log(problem.scaled.n) / problem.step
        yield from problem.table.criterion.overfit_doubts(problem.table.n, index, count)


def build_result(
    series: CheckedSeries,
    fit: SeriesFit,
    control: Control,
    prepared: Preparation | None = None,
    centre: ChangepointsResult | None = None,
    asked: str = "mean",
) -> ChangepointsResult:
    """Refit the winner, and score it afresh. ``control`` says why a search has no proof.

    ``asked`` is the option ``model``. For changes of spread, ``centre`` has the level.
    """
    problem, outcome, cuts, count = fit.problem, fit.outcome, fit.cuts, len(fit.marks)
    scaled, model, table, unit = problem.scaled, problem.model, problem.table, problem.scaled.unit
    steps = problem.is_plain and series.y.ndim == 1 and scaled.series is series
    steps &= prepared is None or not (model.share or model.resolution)
    rss, losses, fields, misfit = (
        _describe_steps(fit) if steps else _describe(series, fit, prepared, centre)
    )
    if asked in ("spread", "distribution"):
        fields["model"] = asked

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

    finished, treatments = (prepared.finished, prepared.treatments) if prepared else (True, ())
    exact, least = outcome.least == math.inf and finished, outcome.least if finished else 0.0
    gap = 0.0 if exact else relative_gap(least * unit, criterion)
    notices = [*series.notes, *_model_notes(fit, prepared)]
    if not exact:
        cause = notice("part.too_many_states") if outcome.out_of_room else control.cause()
        notices.append(unproved_note(cause, gap))
    notices += _collection_doubts(problem, count)
    if not (model.share or (prepared and prepared.automatic)):
        notices += misfit
    if model.trend or (asked == "auto" and model.rho):  # wrong distances make a line look like that
        series.check_spacing()
    notices += series.doubts

    changepoints, axis = scaled.series.starting_rows(cuts), series.axis
    outliers = reduce(np.union1d, (one.aside for one in treatments), NO_MARKS)
    if model.outliers:
        outliers = np.sort(series.used(np.arange(len(series.y)))[fit.outliers])
    notices += _too_early(series, fit, outliers, None if steps else fields["_fit"][1])
    scales = {one.scale.name for one in treatments} or {"linear"}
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
        rho=max((one.rho for one in treatments), key=abs, default=model.rho),
        scale=scales.pop() if len(scales) == 1 else "mixed",
        outliers=outliers,
        period=prepared.period if prepared else None,
        _axis=axis,
        _min_length=problem.min_length,
    )
