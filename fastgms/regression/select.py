"""The public functions of variable selection."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.notices import Notice
from fastgms.options import takes
from fastgms.regression.assumptions import assumption_doubts
from fastgms.regression.data import Regression
from fastgms.regression.holdout import holdout_errors
from fastgms.regression.likelihood.select import likelihood_results
from fastgms.regression.refit import refit
from fastgms.regression.results.by_size import BestSubsets
from fastgms.regression.results.variables import VariablesResult
from fastgms.regression.spec import (
    PenalisedOptions,
    PenalisedSpec,
    SelectOptions,
    SelectSpec,
    SizesOptions,
    SizesSpec,
    SubsetSpec,
)
from fastgms.regression.stability import rounding_doubts
from fastgms.result import noting
from fastgms.runtime.control import Control
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.job import Job
from fastgms.subsets.search.node import NOTHING


def _job(data: Regression, spec: SubsetSpec, control: Control, order: Any = None) -> Job:
    """The search of a specification: for the best models, or else for the best of each size."""
    design, is_ranked = data.design(), isinstance(spec, SelectSpec)
    ordered = NOTHING if order is None else data.columns.firsts(data.columns.find("order", order))
    terms, weights = design.terms_in_order(ordered) if len(ordered) else NOTHING, spec.weights
    models = SubsetCollection(design, spec.criterion, weights, spec.max_size, terms, not is_ranked)
    by_size = isinstance(weights, str) or len(weights) - 1 in (models.largest, design.n_terms)
    if not by_size and len(weights) in (models.n, data.reduced._census.n_rows):
        raise refusal("data.row_weights_as_weights", count=models.largest + 1)
    how = spec.method, spec.executor, spec.patience, spec.gap_tolerance
    return Job(models, control, *how, spec.budgets)


def _with_data_doubts(
    results: list[VariablesResult], data: Regression, collection: SubsetCollection
) -> tuple[list[VariablesResult], list[Notice]]:
    """The results with doubts about the data in their notes, and those of the least criterion."""
    design = collection.design
    doubts = [data.doubts(design, r.support) + rounding_doubts(collection, r) for r in results]
    best = int(np.argmin([result.criterion for result in results]))
    doubts[best] += assumption_doubts(data, results[best], results[best].dimension)
    return list(map(noting, results, doubts)), doubts[best]


def select_one(
    data: Regression, spec: SelectSpec, control: Control
) -> tuple[VariablesResult, list[Notice]]:
    """The best model of these data with its runners-up, and the doubts to warn of."""
    job = _job(data, spec, control, spec.order)
    if spec.family != "gaussian":
        first, *rest = (one for _, one in likelihood_results(data, job.collection, spec, control))
        return replace(first, alternatives=tuple(rest)), list(first.notices)
    best, *others = refit(data, job.collection, found := job.ranked(spec.n_best))
    best = replace(best, alternatives=tuple(others)) if others else best
    (best,), in_data = _with_data_doubts([best], data, job.collection)
    return best, in_data + found.doubts


@takes(SelectSpec)
def select_variables(X: Any, y: Any = None, **options: Unpack[SelectOptions]) -> VariablesResult:
    """Select the subset of the columns of ``X`` that minimises the criterion.

    Parameters
    ----------
    X : array, sparse matrix or data frame of shape (n, N), or Reduced
        The candidate columns, in memory or of Dask; or the result of `reduce_rows` or
        `reduce_moments`. Text and categorical columns become groups of dummies.
    y : array-like of shape (n,) or str, optional
        The response, or the name of a column to take out of ``X`` for it. Rows are matched by
        position. Leave it out if, and only if, ``X`` is a `Reduced`.
    intercept : bool, default=True
        Put a constant in every model.
    max_size : int, optional
        The most columns or groups to choose, beside the forced ones. Default ``min(N, n // 2)``.
    weights : str or array-like, default="default"
        ``"default"``, ``"paper"``, ``"linear"`` (stricter), or an array of L by size, from 0.
    method : {"auto", "gray", "bound"}, default="auto"
        ``"gray"`` visits every subset, ``"bound"`` prunes, and ``"auto"`` picks the faster.
    force : sequence of int or str, default=()
        Columns that are in every model, by position or name.
    groups : sequence, optional
        Columns that enter or leave together: a label for each column, or lists of columns.
    order : sequence of int or str, optional
        Columns by decreasing prior importance. Its leading parts get the low weight ``L = k``.
    n_best : int, default=1
        How many models to rank, up to 1,000. The runners-up go to ``alternatives``.
    missing : {"raise", "drop", "level", "indicator"}, default="raise"
        What to do about missing values. ``"drop"`` leaves out each row that has one. ``"level"``
        makes them a level in a text or categorical column, and leaves out rows that have any other.
        ``"indicator"`` also keeps those that have a response: a missing number becomes its column's
        mean, and the column gets an indicator of that, which enters and leaves with it.
    sample_weight : array-like of shape (n,) or str, optional
        Known relative precisions: row i has variance ``sigma2 / sample_weight[i]``. A weight of 0
        leaves the row out. A name takes that column out of ``X``.
    penalty : str or callable, default="bgh"
        ``"bgh"``, ``"kullback"``, ``"complexity"``, ``"aic"``, ``"aicc"``, ``"bic"``, ``"hqic"``,
        ``"fpe"`` or ``"amdl"``; a `BGH`, `Kullback` or `Complexity` object; or a function
        ``(n, D, L) -> pen`` on arrays.
    time_limit : float or None, default=60.0
        Seconds of search, or None for no limit. When time runs out the result has ``exact=False``
        and a ``gap``.
    n_jobs : int, optional
        The number of threads. None or -1 is every available core.
    progress : bool, optional
        Whether to draw a bar. By default one appears on a terminal or in a notebook.
    executor : Dask Client or concurrent.futures.Executor, optional
        Spreads the search over its workers.
    patience : "auto", int or None, default="auto"
        Where no proof is in reach, as with far more columns than rows, stop after this many moves
        without a better model. ``"auto"`` is about three seconds of them. None uses the whole
        ``time_limit``.
    gap_tolerance : float, default=0.0
        Stop once no model can score lower by more than this share of the criterion, such as 0.001.
        The result then has ``exact=False``, its ``gap`` and a note, and there is no warning.
    formula : str, optional
        The response and the candidate terms, made from the columns of a frame ``X``, as in
        ``"log(price) ~ (area + age)**2 + C(zip)"``. A term enters whole, and other options name it
        as the formula does. Leave out ``y``, unless nothing stands before ``~``.
    hierarchy : bool, optional
        Let a product or a power enter only with the terms that divide it. It is on by default with
        a formula. Without one, it goes by names such as ``a:b`` and ``a^2``.
    requires : dict, optional
        For a column, the columns that must be in any model that has it. Forcing it forces them.
    at_most_one : list of lists, optional
        Sets of columns, of each of which a model has one or none.
    signs : dict, optional
        1 or -1 for a column. A subset whose least-squares fit gives it the other sign is barred.
    noise : {"iid", "ar1"}, default="iid"
        ``"ar1"`` is for rows in time order, whose noise is autocorrelated. The correlation is
        estimated first, and the search is then by generalised least squares.
    clusters : array-like of shape (n,) or str, optional
        A label for each row, or the name of a column to take out of ``X``. Rows with one label
        share a random level, whose variance is estimated first in the same way.
    absorb : str, list of str, array-like of shape (n,) or data frame, optional
        Factors whose levels each have a fixed effect in every model: columns to take out of ``X``,
        or a label for each row. The answer is that of forcing them. One may have millions of
        levels, and the others up to 5,000 in all. They bring an intercept.
    family : {"gaussian", "binomial", "poisson"}, default="gaussian"
        For a response of 0 and 1 or of two words, or of counts. The criterion is then the deviance
        plus the penalty, and the result is a `LikelihoodResult`.
    offset : array-like of shape (n,) or str, optional
        With a family, a known part of each row's log odds or log mean, such as the logarithm of its
        exposure. A name takes that column out of ``X``, and `LinearFit.predict` reads it too.

    Returns
    -------
    VariablesResult
        The best model found. Its ``exact`` says whether it is proved to be the best.

    Raises
    ------
    InputError
        If the data are not finite real numbers, their shapes disagree, or the rows are too few. If
        an option is invalid or names an unknown column. If the problem is past a size limit, as
        with too many subsets for ``method="gray"``. If the penalty or the constraints bar every
        model, or those contradict each other. If pandas labels come in two orders, ``weights`` has
        a value for each row, or ``X`` holds y.

    Warns
    -----
    SelectionWarning
        If time or patience runs out, the executor's tasks keep failing, the winner sits on the
        default ``max_size``, or the penalty is known to overfit with so many columns. If the data
        may be misread: most rows are dropped, a selected column counts the rows, or the levels of a
        text column look like missing values, dates, amounts or two spellings of one word. If the
        rounding of a matrix of moments could change the answer. If the residuals or the rows show
        that an assumption fails, as by dependence, an uneven spread or repeated rows.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> result = gms.select_variables(X, y)
    >>> [names[j] for j in result.support], result.exact
    (['sex', 'bmi', 'bp', 'tc', 'ldl', 'ltg'], True)

    Keep age in the model, and choose at most two more columns:

    >>> result = gms.select_variables(X, y, force=[0], max_size=2)
    >>> [names[j] for j in result.support]
    ['age', 'bmi', 'ltg']
    """
    control = (spec := SelectSpec(**options)).control()
    result, doubts = select_one(Regression.of(X, y, spec, control), spec, control)
    warn(doubts)
    return result


@takes(PenalisedSpec)
def select_ordered(X: Any, y: Any = None, **options: Unpack[PenalisedOptions]) -> VariablesResult:
    """Select among the nested models "the first k columns", with weights ``L = k``.

    There is no search, so the answer is exact.

    Parameters
    ----------
    X : array, sparse matrix or data frame of shape (n, N), or Reduced
        As in `select_variables`, with the most important columns first.
    y, intercept, max_size, force, groups, missing, sample_weight, noise, clusters, penalty, n_jobs
        As in `select_variables`.
    formula, hierarchy, requires, at_most_one, signs, absorb
        As in `select_variables`. A formula's terms are taken in its own order, lower degrees first.
        A leading part that breaks a constraint is passed over.
    time_limit, progress, executor
        As in `select_variables`. The executor only reduces the partitions of a Dask table.

    Returns
    -------
    VariablesResult
        The best of the nested models.

    Raises
    ------
    InputError
        If the data are not finite real numbers, their shapes disagree, or the rows are too few. If
        an option is invalid, the data are past a size limit, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If the winner sits on the default ``max_size``, or the data may be misread, as in
        `select_variables`.

    Examples
    --------
    Find the degree of a polynomial:

    >>> import numpy as np
    >>> import fastgms as gms
    >>> t = np.linspace(-1, 1, 200)
    >>> y = t - 4 * t**3 + 0.1 * np.random.default_rng(0).standard_normal(200)
    >>> powers = t[:, None] ** np.arange(1, 9)
    >>> gms.select_ordered(powers, y).support
    array([0, 1, 2])
    """
    control = (spec := PenalisedSpec(**options)).control()
    design = (data := Regression.of(X, y, spec, control)).design()
    order = np.arange(design.n_terms)
    how = spec.criterion, "linear", spec.max_size, order
    models = SubsetCollection(design, *how, nested_only=True)
    found = Job(models, control).nested()
    (result,), in_data = _with_data_doubts(refit(data, models, found), data, models)
    warn(in_data + found.doubts)
    return result


@takes(SizesSpec)
def best_subsets(X: Any, y: Any = None, **options: Unpack[SizesOptions]) -> BestSubsets:
    """Find the least-RSS model of each size.

    Past the rank of ``X`` a model is filled up with dependent columns, which are ``aliased``.

    Parameters
    ----------
    X, y, intercept, method, force, groups, missing, sample_weight, formula, noise, clusters, absorb
        As in `select_variables`.
    hierarchy, requires, at_most_one, signs, family, offset
        As in `select_variables`. A size that has no admissible model is passed over, with a note.
    max_size : int, optional
        The largest size. By default sizes run as far as the columns go, while two degrees of
        freedom are left (five under `Kullback`).
    weights, penalty
        As in `select_variables`. They fill in each ``criterion``, and do not pick the columns.
    time_limit, n_jobs, progress, executor, patience, gap_tolerance
        As in `select_variables`. The time limit is for all sizes together, and the smallest are
        proved first. The tolerance is for the RSS of each size.
    n_best : int, default=1
        How many models of each size to rank. The runners-up go to each item's ``alternatives``.
    ridge : float, default=0.0
        Minimise ``RSS + ridge * |b|^2``, where ``b`` is for columns of norm 1, centred if there is
        an intercept. ``rss`` then includes that term. A small one, such as 0.001, makes nearly
        dependent columns provable.
    folds : int, array-like of shape (n,) or str, optional
        Also find each size's error on held-out rows, with the selection made again without each
        fold. Give a number of random folds, a fold's label for each row, or the name of a column to
        take out of ``X``. The rows must be in memory.

    Returns
    -------
    BestSubsets
        A list of `VariablesResult` with a table and a plot. Item ``k`` has ``k`` columns or groups
        beside the forced ones. Its ``exact`` and ``gap`` are about the RSS of that size.

    Raises
    ------
    InputError
        If the data are not finite real numbers, their shapes disagree, or the rows are too few. If
        an option is invalid, or the problem is past a size limit.

    Warns
    -----
    SelectionWarning
        If some size is not proved, because time ran out or the executor's tasks kept failing. If
        the data may be misread, as in `select_variables`.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> for model in gms.best_subsets(X, y, max_size=3):
    ...     print([names[j] for j in model.support], round(model.rss))
    [] 2621009
    ['bmi'] 1719582
    ['bmi', 'ltg'] 1416694
    ['bmi', 'bp', 'ltg'] 1362709
    """
    control = (spec := SizesSpec(**options)).control()
    if (data := Regression.of(X, y, spec, control)).folds:
        control.time_limit /= 2
    job = _job(data, spec, control)
    design, ranked = job.collection.design, defaultdict(list)
    if spec.family == "gaussian":
        found = job.by_size(spec.max_size, spec.n_best)
        listed: Any = zip(found.sizes, refit(data, job.collection, found), strict=True)
    else:
        listed = likelihood_results(data, job.collection, spec, control)
    for size, result in listed:
        ranked[size].append(result)
    firsts = [replace(first, alternatives=tuple(rest)) for first, *rest in ranked.values()]
    if spec.family != "gaussian":
        warn((models := BestSubsets(firsts, np.nan, ranked, ())).best.notices)
        return models
    results, in_data = _with_data_doubts(firsts, data, job.collection)
    errors: Any = ()
    doubts: list[Notice] = []
    if data.folds:
        (rest := spec.control()).spent = control.elapsed()
        errors, doubts = holdout_errors(data, spec, list(ranked), rest)
        results = [noting(result, doubts) for result in results]
    warn(in_data + found.doubts + doubts)
    return BestSubsets(results, design.full_variance(), ranked if design.rules else [], errors)
