"""Builds a result from the marks that a search found: the refit, its scores and its notices.

Plain steps in the caller's own rows are refitted by `_refit_steps`, and all else by `_refit_any`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.scores import relative_gap, scored
from fastgms.report.text import spell
from fastgms.runtime.control import Control, unproved_note
from fastgms.series.changepoints.doubts import dependence, doubts_of_steps, lone_points
from fastgms.series.changepoints.intervals import Noise, Searched, inflation
from fastgms.series.changepoints.levels import (
    Levels,
    coefficients,
    refit,
    residuals_of,
    whitened_noise,
)
from fastgms.series.changepoints.linear.merging import merge_path, without
from fastgms.series.changepoints.means.segments import describe, fill_steps
from fastgms.series.changepoints.models import MEAN, TREND, ModelKind
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.preparation import Preparation, Treatment, column_names, column_of
from fastgms.series.changepoints.problem import Problem, SeriesFit
from fastgms.series.changepoints.result import ChangepointsResult
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.dependence import lag_correlation
from fastgms.tables.series import CheckedSeries, check_perfect_fit

_FAR_BEYOND = 2.0  # times the largest other residual of its segment: a last row that jumps
_FEWEST_BEFORE, _MOST_BEFORE = 20, 1000  # rows of that segment, to compare it with


class _Refit(NamedTuple):
    """A refitted model. The defaults are those of plain steps.

    ``rss`` and ``losses``, its rise without each cut, are in the units of the search. ``misfit``
    has any doubt that the model fits. The rest is as in `ChangepointsResult`.
    """

    rss: float
    losses: Floats
    misfit: list[Notice]
    means: Floats
    coef: Floats
    rows: tuple[Floats, Floats]  # the fit and the residuals
    log_coef: Floats | None = None
    trend: bool = False
    terms: tuple[str, ...] = ()
    searched: Searched | None = None
    treatments: tuple[Treatment, ...] = ()


def _is_steps(series: CheckedSeries, fit: SeriesFit, prepared: Preparation) -> bool:
    """Whether the fit is one mean in each segment of the caller's own values and rows."""
    problem, model = fit.problem, fit.problem.model
    if prepared.treatments and (model.share or model.resolution):
        return False
    return problem.is_plain and series.y.ndim == 1 and problem.scaled.series is series


def _should_fit(fit: SeriesFit, prepared: Preparation) -> bool:
    """Whether misfit deserves a doubt: the caller named the model, and asked for every change."""
    return not (fit.problem.model.share or prepared.automatic or prepared.checked)


def _refit_steps(fit: SeriesFit, prepared: Preparation) -> _Refit:
    """Refit the paper's model, in a few passes over the rows and with no regression table."""
    scaled, cuts = fit.problem.scaled, fit.cuts
    series, y = scaled.series, scaled.y[:, 0]
    means, losses, rss = describe(y, cuts)
    rss *= fit.outcome.score > 0  # what is left of a perfect fit is rounding
    misfit = []
    if _should_fit(fit, prepared):
        misfit = doubts_of_steps(y, cuts, means, rss, fit.outcome.score)
    means /= scaled.scales[0]
    fitted, residuals = np.empty(len(series.y)), np.empty(len(series.y))
    starts = series.starting_rows(cuts)
    if series.order is None:
        fill_steps(series.y, starts, means, fitted, residuals)
    else:
        place = np.argsort(series.order)
        fill_steps(series.y[series.order], place[starts], means, fitted, residuals)
        fitted, residuals = fitted[place], residuals[place]
    return _Refit(rss, losses, misfit, means, means[:, None], (fitted, residuals))


def _misfit(fit: SeriesFit, residuals: Floats) -> list[Notice]:
    """A doubt if many segments are single points, or if the whitened residuals are not white."""
    scaled, cuts, noise = fit.problem.scaled, fit.cuts, whitened_noise(fit, residuals)
    n_lone = int((np.diff(cuts, prepend=0, append=scaled.n) == 1).sum())
    dimension = fit.problem.base + fit.problem.step * len(cuts)
    correlation = lag_correlation(noise)
    return lone_points(n_lone, len(cuts)) or dependence(correlation, noise.size, dimension)


def _levels(fit: SeriesFit, prepared: Preparation) -> Levels:
    """The fit in the caller's units. Changes of spread keep that of their centre."""
    if centre := prepared.centre:
        level = replace(prepared.cleaned, y=centre.fitted, covariates=None)
        return refit(level, [Treatment()], fit.cuts)._replace(fitted=centre.fitted[:, None])
    if prepared.treatments:
        return refit(prepared.cleaned, prepared.treatments, fit.cuts, fit.outliers)
    return coefficients(fit.problem.scaled, fit.problem.model, fit.cuts, fit.outliers)


def _refit_any(series: CheckedSeries, fit: SeriesFit, prepared: Preparation) -> _Refit:
    """Refit any model as a regression in each segment.

    The RSS is of the rows that were searched, and the levels are in the caller's units.
    """
    problem, scaled, rows = fit.problem, fit.problem.scaled, fit.problem.rows()
    path, _, losses = merge_path(rows, fit.marks)
    rss = float(path[-1]) * bool(path[-1] > problem.floor)
    means, coef, log_coef, fitted = _levels(fit, prepared)
    residuals = series.y.reshape(fitted.shape) - fitted
    if not rss and not prepared.joined:
        check_perfect_fit(series, residuals)

    # The noise is judged on the values that were searched.
    freedom = scaled.y.size - problem.base - problem.step * len(fit.marks)
    noise = Noise(rss / freedom, (problem.floor + problem.offset) / freedom)
    if prepared.keeps_values:
        left = (scaled.series.used(residuals) * scaled.scales)[:, scaled.scales > 0]
    else:
        left = residuals_of(fit)
        noise = noise._replace(inflation=inflation(left * np.sqrt(rows.weights)[:, None]))
    misfit = _misfit(fit, left) if rss and _should_fit(fit, prepared) else []
    searched = Searched(without(rows, fit.outliers), scaled.series.rows, noise, prepared.own_places)

    # A result keeps only the treatments that it must undo. A centre has its own, and the terms.
    treatments = () if prepared.keeps_values or prepared.centre else prepared.treatments
    trend = any(one.trend for one in treatments) if treatments else problem.model.trend
    given = ScaledSeries(column_of(series, 0)) if treatments else scaled
    terms = [] if prepared.centre else given.listed(trend)

    if series.y.ndim == 1:
        means, coef, log_coef = means[:, 0], coef[:, 0], log_coef[:, 0]
        fitted, residuals = fitted[:, 0], residuals[:, 0]
    elif coef.shape[2] == 1:
        coef, log_coef = means, log_coef[:, :, 0]
    return _Refit(
        rss,
        losses[: len(fit.cuts)],
        misfit,
        means,
        coef,
        (fitted, residuals),
        log_coef if any(one.scale.name == "log" for one in treatments) else None,
        trend,
        tuple(regressor.name for regressor in terms),
        searched,
        treatments,
    )


def _too_early(
    series: CheckedSeries, fit: SeriesFit, outliers: Ints, residuals: Floats | None
) -> list[Notice]:
    """A note if the last row is an outlier, a segment of its own, or far out in its segment.

    The paper's model would give such a row a segment, so it needs no ``residuals``.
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


def _model_notes(fit: SeriesFit, prepared: Preparation) -> Iterator[Notice]:
    """Remarks on what was fitted, where that is more than one mean in each segment."""
    scaled, model, series = fit.problem.scaled, fit.problem.model, fit.problem.scaled.series
    yield from prepared.notices  # those of an automatic choice tell of a column's rho and share
    if model.rho and not prepared.automatic:
        yield notice("model.ar1_noise", rho=model.rho)
    if model.share and (prepared.joined or not prepared.automatic):
        yield notice("model.share_for_each_change", percent=100 * model.share)
    given = ScaledSeries(column_of(prepared.cleaned, 0)) if prepared.joined else scaled
    if given.series.covariates is not None and (idle := given.regressors(model.trend)[1]):
        yield notice("data.redundant_covariates", names=idle)
    if prepared.cleaned.y.ndim > 1:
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
            automatic=problem.options.kind.automatic,
        )
    elif problem.model.outliers and count == problem.options.max_changes:
        yield notice("model.outliers_on_bound")
    if problem.options.n_changes is None:
        index = math.log(problem.scaled.n) / problem.step
        yield from problem.table.criterion.overfit_doubts(problem.table.n, index, count)


def _scores(fit: SeriesFit, found: _Refit) -> dict[str, Any]:
    """The fields of the result that come from the penalty table."""
    problem, count, bounds = fit.problem, len(fit.marks), fit.outcome.bounds
    table, unit = problem.table, problem.scaled.unit
    rows, row = table.row(count)
    scores = scored(table.n, found.rss * unit, rows, row)
    charged = found.rss + problem.offset + problem.surcharge * len(fit.cuts)
    criterion = charged * unit * float(rows.factor[row])
    # A change's gain is the criterion without it, at one count fewer, less the winner's.
    rows, row = table.row(max(count - 1, 0))
    factor = unit * float(rows.factor[row])
    gains = found.losses + factor  # they stay infinite if the penalty bars that count
    if factor < math.inf:
        gains = (charged - problem.surcharge + found.losses) * factor - criterion
    known = None if bounds is None else table.by_dimension(bounds[0], bounds[1], count, unit)
    return scores | {"criterion": criterion, "gains": gains, "_by_dimension": known}


def build_result(
    series: CheckedSeries, fit: SeriesFit, control: Control, prepared: Preparation, kind: ModelKind
) -> ChangepointsResult:
    """Refit the winner of a search under this ``kind`` of model, and score it afresh.

    ``control`` says why a search has no proof.
    """
    problem, outcome, treatments = fit.problem, fit.outcome, prepared.treatments
    scaled, model, axis = problem.scaled, problem.model, series.axis
    is_steps = _is_steps(series, fit, prepared)
    found = _refit_steps(fit, prepared) if is_steps else _refit_any(series, fit, prepared)
    scores = _scores(fit, found)
    # Wrong distances make a line look like dependent noise, or a drift.
    if model.trend or (prepared.automatic and (model.rho or any(one.drift for one in treatments))):
        series.check_spacing()

    least = outcome.least if prepared.finished else 0.0
    exact = least == math.inf
    gap = 0.0 if exact else relative_gap(least * scaled.unit, scores["criterion"])
    outliers = reduce(np.union1d, (one.aside for one in treatments), NO_MARKS)
    if model.outliers:
        outliers = np.sort(series.used(np.arange(len(series.y)))[fit.outliers])

    notices = [*series.notes, *_model_notes(fit, prepared)]
    if not exact:
        cause = notice("part.too_many_states") if outcome.out_of_room else control.cause()
        notices.append(unproved_note(cause, gap))
    notices += [*_collection_doubts(problem, len(fit.marks)), *found.misfit, *series.doubts]
    notices += _too_early(series, fit, outliers, None if is_steps else found.rows[1])

    changepoints = scaled.series.starting_rows(fit.cuts)
    scales = {one.scale.name for one in treatments} or {"linear"}
    return ChangepointsResult(
        **scores,
        penalty_name=problem.table.criterion.name,
        exact=exact,
        gap=gap,
        notices=tuple(notices),
        changepoints=changepoints,
        locations=changepoints if axis is None else axis.labels(axis.values[changepoints]),
        model=(kind if kind.has_spread else TREND if found.trend else MEAN).name,
        scale=scales.pop() if len(scales) == 1 else "mixed",
        means=found.means,
        coef=found.coef,
        log_coef=found.log_coef,
        outliers=outliers,
        rho=max((one.rho for one in treatments), key=abs, default=model.rho),
        period=prepared.period,
        _fit=found.rows,
        _axis=axis,
        _terms=found.terms,
        _min_length=problem.min_length,
        _names=column_names(series),
        _searched=found.searched,
        _treatments=found.treatments,
        _centre=cast("ChangepointsResult | None", prepared.centre),
    )
