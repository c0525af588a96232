"""Searches a series that is prepared first: by `auto`, or for a given scale or period."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.runtime.threads import thread_map
from fastgms.series.changepoints.auto.choice import Choice, choose
from fastgms.series.changepoints.auto.joining import Standardised, joined, standardised
from fastgms.series.changepoints.auto.prominence import PROMINENCE, is_crowded
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.preparation import Preparation, column_names, column_of
from fastgms.series.changepoints.problem import Model, Problem, Run, SeriesFit, solve_asked
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.tables.series import CheckedSeries


def choose_each(series: CheckedSeries, options: ChangepointOptions, run: Run) -> list[Choice]:
    """The `Choice` of each column. Several columns share the threads."""
    count = len(column_names(series)) or 1
    trials = Trials(series, options, run if count == 1 else run._replace(alone=False))
    return thread_map(
        lambda j: choose(trials, column_of(series, j)),
        range(count),
        run.n_threads,
        run.control.cancel,
    )


def _notices(
    series: CheckedSeries, choices: Sequence[Choice], options: ChangepointOptions
) -> list[Notice]:
    """What was chosen for each column. Columns that have one model share a note."""
    alike: dict[tuple[tuple[str, Any], ...], list[int]] = {}
    for j, choice in enumerate(choices):
        alike.setdefault(tuple(choice.facts(bool(options.min_share)).items()), []).append(j)
    names, notes = column_names(series), []
    for items, columns in alike.items():
        facts = dict(items) | {"columns": [names[j] for j in columns] if names else None}
        if options.kind.automatic:
            count = sum(len(choices[j].treatment.aside) for j in columns)
            notes.append(notice("model.automatic_choice", **facts, n_outliers=count or None))
        elif facts["period"]:
            wanted = {name: facts[name] for name in ("period", "cycles", "columns")}
            notes.append(notice("model.season_given", **wanted))
    if options.scale not in (None, "linear") and not options.kind.automatic:
        notes.append(notice("model.on_scale", scale=options.scale))
    return notes + [doubt for choice in choices for doubt in choice.doubts]


def _set_aside(count: int) -> list[Notice]:
    """A note of the changes that are significant, but were not prominent enough."""
    return [notice("model.changes_set_aside", count=count)] if count > 0 else []


def preparation(
    series: CheckedSeries, choices: Sequence[Choice], options: ChangepointOptions, run: Run
) -> Preparation:
    """The record of these choices, with ``cleaned`` as the caller's own series."""
    periods = [one.period for one in choices if one.period]
    count = max(one.n_set_aside for one in choices)
    is_unasked = options.min_share is options.n_changes is None
    return Preparation(
        series,
        tuple(one.treatment for one in choices),
        _notices(series, choices, options) + _set_aside(count * is_unasked),
        max(periods, default=None),
        automatic=options.kind.automatic,
        finished=not run.control.expired(),
    )


def _proved(choice: Choice, options: ChangepointOptions, run: Run) -> Choice:
    """The choice with the best fit of its model, within the caller's bounds on the changes."""
    found, fit = choice.found, choice.found.fit
    scaled = fit.problem.scaled
    if not options.kind.automatic:
        return replace(
            choice, found=found._replace(fit=solve_asked(scaled, found.model, options, run))
        )
    final = Problem(scaled, fit.problem.model, options)
    if final.obstacle():
        final = Problem(scaled, found.model, options)
    if not run.control.expired() or options.n_changes is not None or len(fit.cuts) > final.largest:
        fit = final.solve(run, known=fit.marks if final.model == fit.problem.model else None)
    if len(fit.cuts) >= final.largest:  # the bound has left changes out, and not their prominence
        choice = replace(choice, n_set_aside=0)
    return replace(choice, found=found._replace(fit=fit))


def _filled_in(choice: Choice) -> Floats:
    """A column with its own fit in place of each outlier."""
    y, aside = choice.found.series.y.copy(), choice.treatment.aside
    if aside.size:
        y[aside] = choice.fitted[aside]
    return y


def search_joined(
    series: CheckedSeries,
    choices: Sequence[Choice],
    columns: Sequence[Standardised],
    options: ChangepointOptions,
    run: Run,
) -> tuple[SeriesFit, Preparation]:
    """The shared changes of standardised ``columns``, for a series with these ``choices``."""
    prepared = preparation(series, choices, options, run)
    y = np.column_stack([_filled_in(one) for one in choices]).reshape(series.y.shape)
    model = Model(min_length=options.min_length, share=float(options.min_share or 0))
    scaled, model = joined(series, columns, model)
    fit = Problem(scaled, model, options).solve(run)
    # Columns that fit badly each bring a few changes of their own, which together cover the rows.
    fits_badly = any(one.found.fit.problem.model.share for one in choices)
    if options.min_share is options.n_changes is None and fits_badly and is_crowded(fit):
        every, fit = fit, Problem(scaled, replace(model, share=PROMINENCE), options).solve(run)
        notes = _notices(series, choices, options) + _set_aside(len(every.cuts) - len(fit.cuts))
        prepared = prepared._replace(notices=notes)
    return fit, prepared._replace(
        cleaned=replace(series, y=y),
        joined=True,
        own_places=np.vstack([one.places for one in columns]),
    )


def search_prepared(
    series: CheckedSeries, options: ChangepointOptions, run: Run
) -> tuple[SeriesFit, Preparation]:
    """Settle what the options leave open, and search the resulting model to a proof."""
    choices = choose_each(series, options, run)
    finished = not run.control.expired()
    if series.y.ndim == 1:
        choice = _proved(choices[0], options, run)
        fit, prepared = choice.found.fit, preparation(series, [choice], options, run)
        return fit, prepared._replace(cleaned=choice.cleaned, finished=finished)
    if options.kind.automatic or options.scale == "rank":
        used = series.used(np.arange(len(series.y)))
        columns = [standardised(one.found.fit, used) for one in choices]
        return search_joined(series, choices, columns, options, run)
    y = np.column_stack([one.found.fit.problem.scaled.series.y for one in choices])
    dimension = sum(one.found.model.fitted_before for one in choices)
    model = replace(choices[0].found.model, resolution=0.0, fitted_before=dimension)
    fit = solve_asked(ScaledSeries(replace(series, y=y), model.trend), model, options, run)
    prepared = preparation(series, choices, options, run)
    treatments = tuple(one._replace(rho=fit.problem.model.rho) for one in prepared.treatments)
    return fit, prepared._replace(treatments=treatments, finished=finished)
