"""The public functions of variable selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.arrays import Flags, Floats
from fastgms.errors import InputError
from fastgms.inputs import check_choice, check_count, check_flag
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.result import dropped_note, relative_gap, scored, warn
from fastgms.runtime.control import Control
from fastgms.variables.board import Board, Problem, empty_board
from fastgms.variables.collection import Collection
from fastgms.variables.design import Design, column_indices, group_labels
from fastgms.variables.enumeration import count_subsets
from fastgms.variables.reduction import Reduced, reduce
from fastgms.variables.result import VariablesResult
from fastgms.variables.rows import Rows, checked_rows
from fastgms.variables.search import Search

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
) -> VariablesResult:
    """Select the subset of the columns of ``X`` that minimises the criterion.

    Parameters
    ----------
    X, y
        An n by N array or data frame and a response of length n; or, alone, the result of
        `reduce_rows`.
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
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("method", method, METHODS)
    n_best = check_count("n_best", n_best, 1, MAX_BEST)
    data = _Data(X, y, sample_weight, missing, intercept, control)
    ordered = None if order is None else data.indices("order", order)
    design = data.design(force, groups)
    units = _NO_ORDER if ordered is None else design.units_in_order(ordered)
    collection = Collection(design, criterion, weights, max_size, units)
    problem = collection.problem()
    board = empty_board(problem, n_best)
    if len(units):
        collection.score_nested(problem, board)
    search = _search(collection, problem, board, method, control)

    lower = search.lower()
    exact, least = bool(np.isinf(lower).all()), search.pool.bound(lower)
    scores = board.score[0][board.score[0] < np.inf]
    if not len(scores):
        raise InputError("no model with a finite penalty was found; check the penalty function")
    members = list(board.member[0, : len(scores)])
    gaps = [relative_gap(least, score) for score in scores]
    results = data.results(collection, members, [exact] * len(scores), gaps)
    doubts = [] if exact else [control.time_out_note(gaps[0])]
    doubts += _size_doubts(collection, members[0], results[0])
    doubts += criterion.overfit_doubts(collection.n, collection.index)
    warn(doubts)
    return replace(results[0], alternatives=tuple(results[1:]), notes=(*results[0].notes, *doubts))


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
    n_jobs: int | None = None,
) -> VariablesResult:
    """Select among the nested models "the first k columns", with weights ``L = k``.

    The arguments are those of `select_variables`.
    """
    criterion = Criterion(penalty)
    data = _Data(X, y, sample_weight, missing, intercept, Control(None, n_jobs, False))
    design = data.design(force, groups)
    collection = Collection(
        design, criterion, "linear", max_size, np.arange(design.n_units), nested_only=True
    )
    problem = collection.problem()
    board = empty_board(problem, 1)
    collection.score_nested(problem, board)
    (result,) = data.results(collection, [board.member[0, 0]], [True], [0.0])
    doubts = _size_doubts(collection, board.member[0, 0], result)
    warn(doubts)
    return replace(result, notes=(*result.notes, *doubts))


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
) -> list[VariablesResult]:
    """The least-RSS model of each size: item ``k`` has ``k`` columns beside the forced ones.

    Sizes run up to ``max_size``, or as far as two degrees of freedom are left. Past the rank of
    ``X`` a model is filled up with dependent columns, at coefficient 0. ``exact`` and ``gap`` are
    about the RSS of that size; ``penalty`` and ``weights`` only fill in each ``criterion``.
    The arguments are those of `select_variables`.
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("method", method, METHODS)
    data = _Data(X, y, sample_weight, missing, intercept, control)
    design = data.design(force, groups)
    collection = Collection(design, criterion, weights, max_size, _NO_ORDER, per_size=True)
    problem = collection.problem()
    board = empty_board(problem, 1)
    lower = _search(collection, problem, board, method, control).lower()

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
    doubt = f"for {exact.count(False)} sizes {control.time_out_note(max(gaps))}"
    warn([doubt])
    return [r if r.exact else replace(r, notes=(*r.notes, doubt)) for r in results]


def _search(
    collection: Collection, problem: Problem, board: Board, method: str, control: Control
) -> Search:
    n_subsets = count_subsets(collection.design.n_units, collection.largest, GRAY_REFUSES_ABOVE)
    if method == "gray" and n_subsets > GRAY_REFUSES_ABOVE:
        raise InputError(
            f'method="gray" would visit more than {GRAY_REFUSES_ABOVE:.1e} subsets of '
            f'{collection.design.n_units} columns; use method="bound" or "auto", or lower max_size'
        )
    small = n_subsets <= _GRAY_IS_FASTER_UP_TO and problem.factor.shape[1] == 1
    exhaustive = method == "gray" or (method == "auto" and small)
    root = collection.root(problem, board.score.shape[1] == 1 and not len(collection.order))
    search = Search(problem, board, root, exhaustive, control)
    search.unit = collection.design.score_unit
    with control:
        search.run()
    return search


def _size_doubts(collection: Collection, member: Flags, result: VariablesResult) -> list[str]:
    if not collection.capped_by_default or member.sum() < collection.largest or not member.any():
        return []
    return [
        f"the selected model has {collection.largest} variables, the most that the default bound "
        f"allows with {result.n_samples} rows, so it may be overfitted or cut short; set max_size, "
        'or try weights="linear"'
    ]


class _Data:
    """The caller's rows, if they were given, and their reduction."""

    def __init__(
        self, X: Any, y: Any, sample_weight: Any, missing: str, intercept: bool, control: Control
    ) -> None:
        self.intercept, self.n_threads = check_flag("intercept", intercept), control.n_threads
        self.rows: Rows | None = None
        if isinstance(X, Reduced):
            check_choice("missing", missing, ("raise", "drop"))
            if y is not None or sample_weight is not None:
                raise InputError("reduced rows already hold y and any weights; pass them alone")
            self.reduced = X
        elif y is None:
            raise InputError("y is missing; it can be left out only with the result of reduce_rows")
        else:
            self.rows = checked_rows(X, y, sample_weight, missing)
            self.reduced = reduce(self.rows, self.n_threads)
        if self.reduced.n_samples < 2 + self.intercept:
            raise InputError(
                f"too few rows: {self.reduced.n_samples} are usable, and at least "
                f"{2 + self.intercept} are needed"
            )

    def indices(self, argument: str, columns: Any) -> list[int]:
        return column_indices(argument, columns, self.reduced.names, self.reduced.n_columns)

    def design(self, force: Any, groups: Any) -> Design:
        labels = group_labels(groups, self.reduced.names, self.reduced.n_columns)
        forced = [] if force is None else self.indices("force", force)
        return Design(self.reduced, self.intercept, forced, labels)

    def results(
        self,
        collection: Collection,
        members: list[Flags],
        exact: list[bool],
        gaps: list[float],
        paddings: list[list[int]] | None = None,
    ) -> list[VariablesResult]:
        design, reduced = collection.design, self.reduced
        support, coef, rank, rss = design.fit(np.array(members))
        for row, padding in zip(support, paddings or (), strict=False):
            row[padding] = True
        weight = np.array([collection.weight_of(member) for member in members])
        table = collection.table(rank - design.base_rank, weight)
        origin = reduced.origin * self.intercept
        level = (reduced.offset[-1] - coef @ reduced.offset[:-1]) * self.intercept
        rows = self._fitted(coef, origin, level)
        intercepts = level + (origin[-1] - coef @ origin[:-1])
        supports = [row.nonzero()[0] for row in support]
        names = reduced.names or {j: f"x{j}" for j in np.flatnonzero(support.any(axis=0)).tolist()}
        return [
            VariablesResult(
                **scored(reduced.n_samples, float(rss[i]), table, i),
                penalty_name=collection.criterion.name,
                exact=exact[i],
                gap=0.0 if exact[i] else gaps[i],
                notes=dropped_note(reduced.n_dropped),
                _fit=rows[i],
                support=columns,
                names=tuple([names[j] for j in columns.tolist()]),
                coef=coef[i],
                intercept=float(intercepts[i]),
                has_intercept=self.intercept,
                forced=design.forced,
                column_names=reduced.names,
            )
            for i, columns in enumerate(supports)
        ]

    def _fitted(self, coef: Floats, origin: Floats, level: Floats) -> list[Any]:
        if self.rows is None:
            return [None] * len(coef)
        used = np.flatnonzero(coef.any(axis=0))
        return list(
            zip(*self.rows.fits(used, coef[:, used], origin, level, self.n_threads), strict=True)
        )
