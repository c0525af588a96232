"""The public functions of variable selection."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastgms.arrays import Flags
from fastgms.errors import InputError
from fastgms.inputs import check_choice, check_count
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.result import relative_gap, warn
from fastgms.runtime.control import Control, unproved_note
from fastgms.runtime.remote import check_executor
from fastgms.variables.board import Board, Problem, empty_board
from fastgms.variables.collection import Collection
from fastgms.variables.data import Data
from fastgms.variables.enumeration import count_subsets
from fastgms.variables.profile import Sketch
from fastgms.variables.result import VariablesResult
from fastgms.variables.search import Search
from fastgms.variables.spread import run_spread

METHODS = ("auto", "gray", "bound")
MAX_BEST = 1000
GRAY_REFUSES_ABOVE = 2**42  # about half an hour
_GRAY_IS_FASTER_UP_TO = 2**16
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
    data = Data(X, y, sample_weight, missing, intercept, control, executor)
    ordered = None if order is None else data.indices("order", order)
    design = data.design(force, groups)
    units = _NO_ORDER if ordered is None else design.units_in_order(ordered)
    collection = Collection(design, criterion, weights, max_size, units)
    problem = collection.problem()
    board = empty_board(problem, n_best)
    if len(units):
        collection.score_nested(problem, board)
    search, why_open = _search(collection, problem, board, method, control, executor)

    lower = search.lower()
    exact, least = bool(np.isinf(lower).all()), search.pool.bound(lower)
    scores = board.score[0][board.score[0] < np.inf]
    if not len(scores):
        raise InputError("no model with a finite penalty was found; check the penalty function")
    members = list(board.member[0, : len(scores)])
    gaps = [relative_gap(least, score) for score in scores]
    results = data.results(collection, members, [exact] * len(scores), gaps)
    doubts = [] if exact else [why_open(gaps[0])]
    doubts += _size_doubts(collection, members[0], results[0])
    doubts += criterion.overfit_doubts(collection.n, collection.index)
    warn(doubts)
    sketch = Sketch.of(problem, members[0], design.base_rank, design.score_unit)
    notes = (*results[0].notes, *doubts)
    return replace(results[0], alternatives=tuple(results[1:]), notes=notes, _sketch=sketch)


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
    data = Data(X, y, sample_weight, missing, intercept, Control(time_limit, n_jobs, progress))
    design = data.design(force, groups)
    collection = Collection(
        design, criterion, "linear", max_size, np.arange(design.n_units), nested_only=True
    )
    problem = collection.problem()
    board = empty_board(problem, 1)
    profile = collection.score_nested(problem, board)
    (result,) = data.results(collection, [board.member[0, 0]], [True], [0.0])
    doubts = _size_doubts(collection, board.member[0, 0], result)
    warn(doubts)
    return replace(result, notes=(*result.notes, *doubts), _by_dimension=profile)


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
    data = Data(X, y, sample_weight, missing, intercept, control, executor)
    design = data.design(force, groups)
    collection = Collection(design, criterion, weights, max_size, _NO_ORDER, per_size=True)
    problem = collection.problem()
    board = empty_board(problem, 1)
    search, why_open = _search(collection, problem, board, method, control, executor)
    lower = search.lower()

    members: list[Flags] = []
    exact: list[bool] = []
    gaps: list[float] = []
    paddings: list[list[int]] = []
    score = np.inf
    for size in range(collection.largest + len(design.constant) + 1):
        if size > min(collection.room, np.inf if max_size is None else max_size):
            break
        if size <= collection.largest and board.score[size, 0] < np.inf:
            member, score, padding = board.member[size, 0], board.score[size, 0], []
        elif problem.factor.shape[1] > 1:  # more groups would add nothing, or not fit the rows
            break
        else:
            member, padding = members[-1].copy(), paddings[-1]
            if member.all():
                padding = list(design.constant[: len(padding) + 1])
            else:
                member[member.argmin()] = True
        least = lower[size : size + problem.factor.shape[1]].min(initial=np.inf)
        proved = least == np.inf and (size <= collection.largest or exact[-1])
        members.append(member)
        paddings.append(padding)
        exact.append(bool(proved))
        gaps.append(relative_gap(least, score) if size <= collection.largest else gaps[-1])
    results = data.results(collection, members, exact, gaps, paddings)
    if all(exact):
        return results
    doubt = f"for {exact.count(False)} sizes {why_open(max(gaps))}"
    warn([doubt])
    return [r if r.exact else replace(r, notes=(*r.notes, doubt)) for r in results]


def _search(
    collection: Collection,
    problem: Problem,
    board: Board,
    method: str,
    control: Control,
    executor: Any,
) -> tuple[Search, Callable[[float], str]]:
    """The finished search, and the words for a gap that it leaves."""
    hopeless = GRAY_REFUSES_ABOVE * (1 if executor is None else 256)
    n_subsets = count_subsets(collection.design.n_units, collection.largest, hopeless)
    if method == "gray" and n_subsets > hopeless:
        raise InputError(
            f'method="gray" would visit more than {hopeless:.1e} subsets of '
            f'{collection.design.n_units} columns; use method="bound" or "auto", or lower max_size'
        )
    small = n_subsets <= _GRAY_IS_FASTER_UP_TO and problem.factor.shape[1] == 1
    exhaustive = method == "gray" or (method == "auto" and small)
    root = collection.root(problem, board.score.shape[1] == 1 and not len(collection.order))
    search = Search(problem, board, root, exhaustive, control)
    search.unit = collection.design.score_unit
    with control:
        failure = None if executor is None else run_spread(search, executor)
        if executor is None:
            search.run()
    if failure is None:
        return search, control.time_out_note
    return search, partial(unproved_note, f"the executor's tasks kept failing ({failure!r:.200})")


def _size_doubts(collection: Collection, member: Flags, result: VariablesResult) -> list[str]:
    if not collection.capped_by_default or member.sum() < collection.largest or not member.any():
        return []
    return [
        f"the selected model has {collection.largest} variables, the most that the default bound "
        f"allows with {result.n_samples} rows, so it may be overfitted or cut short; set max_size, "
        'or try weights="linear"'
    ]
