"""The public functions of variable selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.inputs.options import check_choice, check_count
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.report.doubts import warn
from fastgms.runtime.control import Control
from fastgms.runtime.remote import check_executor
from fastgms.variables.data.regression import Regression
from fastgms.variables.job import Job, size_doubts
from fastgms.variables.kernels.board import empty_board
from fastgms.variables.refit import refit
from fastgms.variables.result import VariablesResult
from fastgms.variables.search.collection import SubsetCollection

METHODS = ("auto", "gray", "bound")
MAX_BEST = 1000
_NO_ORDER = np.empty(0, np.int64)


def select_variables(
    X: Any,
    y: Any = None,
    *,
    intercept: bool = True,
    max_size: int | None = None,
    weights: Any = "default",
    method: str = "auto",
    force: Any = (),
    groups: Any = None,
    order: Any = None,
    n_best: int = 1,
    missing: str = "raise",
    sample_weight: Any = None,
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> VariablesResult:
    """Select the subset of the columns of ``X`` that minimises the criterion.

    Parameters
    ----------
    X, y
        An n by N array or data frame, in memory or of Dask, and a response of length n; or, alone,
        the result of `reduce_rows`. Text and categorical columns become groups of dummies.
    intercept
        Put a constant in every model.
    max_size
        The most columns or groups to choose, beside the forced ones. Default ``min(N, n // 2)``.
    weights
        ``"default"``, ``"paper"``, ``"linear"`` (stricter), or an array of L by size.
    method
        ``"gray"`` visits every subset, ``"bound"`` prunes, and ``"auto"`` picks the faster.
    force
        Columns that are in every model, by position or name.
    groups
        Columns that enter or leave together: a label for each column, or lists of columns.
    order
        Columns by decreasing prior importance. Its leading parts get the low weight ``L = k``.
    n_best
        How many models to rank. The runners-up go to ``alternatives``.
    missing
        ``"raise"`` or ``"drop"``, for rows with a NaN.
    sample_weight
        Known relative precisions: row i has variance ``sigma2 / sample_weight[i]``.
    penalty
        A name, an object such as ``BGH(K=1.1)``, or a function ``(n, D, L) -> pen`` on arrays.
    time_limit, n_jobs, progress
        Seconds of search, threads, and whether to draw a bar. When time runs out the result has
        ``exact=False`` and a ``gap``.
    executor
        A Dask ``Client`` or a ``concurrent.futures.Executor`` to spread the search over.
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("method", method, METHODS)
    check_executor(executor)
    n_best = check_count("n_best", n_best, 1, MAX_BEST)
    data = Regression(X, y, sample_weight, missing, intercept, control, executor)
    ordered = None if order is None else data.indices("order", order)
    design = data.design(force, groups)
    terms = _NO_ORDER if ordered is None else design.terms_in_order(ordered)
    collection = SubsetCollection(design, criterion, weights, max_size, terms)
    result, doubts = Job(data, collection, control, method, executor).ranked(n_best)
    warn(doubts)
    return result


def select_ordered(
    X: Any,
    y: Any = None,
    *,
    intercept: bool = True,
    max_size: int | None = None,
    force: Any = (),
    groups: Any = None,
    missing: str = "raise",
    sample_weight: Any = None,
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> VariablesResult:
    """Select among the nested models "the first k columns", with weights ``L = k``.

    The arguments are those of `select_variables`. There is no search, so the answer is exact.
    """
    criterion = Criterion(penalty)
    data = Regression(
        X, y, sample_weight, missing, intercept, Control(time_limit, n_jobs, progress)
    )
    design = data.design(force, groups)
    collection = SubsetCollection(
        design, criterion, "linear", max_size, np.arange(design.n_terms), nested_only=True
    )
    problem = collection.problem()
    board = empty_board(problem, 1)
    by_dimension = collection.score_nested(problem, board)
    (result,) = refit(data, collection, [board.member[0, 0]], [True], [0.0])
    doubts = size_doubts(collection, board.member[0, 0], result)
    warn(doubts)
    return replace(result, notes=(*result.notes, *doubts), _by_dimension=by_dimension)


def best_subsets(
    X: Any,
    y: Any = None,
    *,
    intercept: bool = True,
    max_size: int | None = None,
    weights: Any = "default",
    method: str = "auto",
    force: Any = (),
    groups: Any = None,
    missing: str = "raise",
    sample_weight: Any = None,
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> list[VariablesResult]:
    """The least-RSS model of each size: item ``k`` has ``k`` columns beside the forced ones.

    Sizes run up to ``max_size``, or as far as two degrees of freedom are left. Past the rank of
    ``X`` a model is filled up with dependent columns, at coefficient 0. ``exact`` and ``gap`` are
    about the RSS of that size; ``penalty`` and ``weights`` only fill in each ``criterion``.
    The arguments are those of `select_variables`.
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("method", method, METHODS)
    check_executor(executor)
    data = Regression(X, y, sample_weight, missing, intercept, control, executor)
    design = data.design(force, groups)
    collection = SubsetCollection(design, criterion, weights, max_size, _NO_ORDER, per_size=True)
    results, doubts = Job(data, collection, control, method, executor).by_size(max_size)
    warn(doubts)
    return results
