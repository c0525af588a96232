"""Fits checked series: picks the search that the options call for, and builds the results."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastgms.notices import notice
from fastgms.numerics.arrays import Ints
from fastgms.result import noting
from fastgms.runtime.control import Control
from fastgms.series.changepoints.auto.checks import is_sound
from fastgms.series.changepoints.auto.prepared import search_prepared
from fastgms.series.changepoints.fit import build_result
from fastgms.series.changepoints.means.batch import search_rows
from fastgms.series.changepoints.models import DISTRIBUTION, SPREAD
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.preparation import Preparation
from fastgms.series.changepoints.problem import Model, Problem, Run, SeriesFit, solve_asked
from fastgms.series.changepoints.result import ChangepointsResult, in_place_of, segmentation_of
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.changepoints.search import Outcome
from fastgms.series.changepoints.sizes import importance
from fastgms.series.changepoints.spread import search_distribution, search_spread
from fastgms.tables.series import CheckedSeries

_OWN_SEARCHES = {SPREAD: search_spread, DISTRIBUTION: search_distribution}


def _without_small_changes(
    fit: SeriesFit, build: Callable[[SeriesFit], ChangepointsResult], measure: str, least: float
) -> ChangepointsResult:
    """``min_effect``: the result of ``fit``, less each change whose ``measure`` is under ``least``.

    The smallest go first and their segments are joined, so a drift in small steps is still reported
    once it adds up. What is left no longer minimises the criterion, and its gap says by how much.
    """
    best = result = build(fit)
    while (sizes := importance(segmentation_of(result), measure)).min(initial=np.inf) < least:
        padded = np.pad(sizes, 1, constant_values=np.inf)
        dropped = np.flatnonzero((sizes < least) & (sizes < padded[:-2]) & (sizes <= padded[2:]))
        fit = fit._replace(outcome=fit.outcome._replace(marks=np.delete(fit.marks, dropped)))
        result = build(fit)
    if result is best:
        return best
    count = len(best.changepoints) - len(result.changepoints)
    note = notice(
        "model.small_changes_dropped", count=count, least=least, relative=measure == "percent"
    )
    return in_place_of(best, noting(result, [note]))


def _search_levels(
    series: CheckedSeries, options: ChangepointOptions, run: Run, first: SeriesFit | None = None
) -> tuple[SeriesFit, Preparation]:
    """The changes of level, after any preparation that the options call for.

    `auto` starts with the model that ``"mean"`` would fit, which may be at hand as ``first``. It
    ends there if that passes its checks, or if there is no time for another.
    """
    is_auto = options.kind.automatic
    is_apart = is_auto and (series.y.ndim > 1 or options.conflict_with_outliers(series))
    if options.is_treated or is_apart:
        return search_prepared(series, options, run)
    if first is None:
        model = Model.asked(options)
        first = solve_asked(ScaledSeries(series, model.trend), model, options, run)
    if not is_auto or is_sound(first):
        return first, Preparation(series, checked=is_auto)
    if run.control.expired():
        return first, Preparation(series, finished=False)
    return search_prepared(series, options, run)


def find_one(
    series: CheckedSeries, options: ChangepointOptions, run: Run, first: SeriesFit | None = None
) -> ChangepointsResult:
    """Fit the model that the options name to one series. Its doubts are in the result's notices.

    ``first`` is the fit of the paper's model, if a batch has found it.
    """
    options.check_supported(series)
    search = _OWN_SEARCHES.get(options.kind) or partial(_search_levels, first=first)
    fit, prepared = search(series, options, run)

    def build(fit: SeriesFit) -> ChangepointsResult:
        return build_result(series, fit, run.control, prepared, options.kind)

    least = options.least_effect
    return _without_small_changes(fit, build, *least) if least else build(fit)


def _search_together(
    items: dict[int, CheckedSeries], options: ChangepointOptions
) -> dict[int, SeriesFit]:
    """Search plain series of one length in one kernel call, and return the fits that it proves.

    The others are left out, for `find_one`.
    """
    model = Model.asked(options)
    options.check_supported(next(iter(items.values())))  # one will do, as all are equally long
    plain = {i: ScaledSeries(series) for i, series in items.items()}
    plain = {i: scaled for i, scaled in plain.items() if scaled.is_plain}
    if not plain or (first := Problem(next(iter(plain.values())), model, options)).obstacle():
        return {}
    factor = first.table.factor
    rows = np.array([scaled.y[:, 0] for scaled in plain.values()])
    counts: Ints = np.empty(len(rows), np.int64)
    cuts: Ints = np.empty((len(rows), len(factor)), np.int64)
    bounds = np.empty((len(rows), 2, len(factor)))
    search_rows(rows, factor, model.min_length, counts, cuts, bounds)
    fits = {}
    for (i, scaled), q, marks, known in zip(
        plain.items(), counts.tolist(), cuts, bounds, strict=True
    ):
        if q >= 0:
            outcome = Outcome(marks[:q].copy(), known[0, q] * factor[q], bounds=known)
            fits[i] = SeriesFit(first.on(scaled), outcome)
    return fits


def find_batch(
    options: ChangepointOptions, alone: bool, items: dict[int, CheckedSeries], control: Control
) -> dict[int, ChangepointsResult]:
    """The results of series of one length. ``alone`` lets each search use all the threads."""
    short = next(iter(items.values())).n_used <= options.budgets.batched_up_to
    together = short and options.is_plain and not control.expired()
    fits, run = _search_together(items, options) if together else {}, Run(control, alone)
    return {i: find_one(item, options, run, fits.get(i)) for i, item in items.items()}
