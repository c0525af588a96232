"""Variable selection for many responses, or for many groups of rows."""

import math
from collections.abc import Iterable
from typing import Any, Unpack, cast, overload

from fastgms.errors import InputError, problem_of, refusal, warn
from fastgms.notices import Notice, notice
from fastgms.options import takes
from fastgms.regression import refit
from fastgms.regression.data import HeldRows, Regression
from fastgms.regression.family import Family, ReducedFamily
from fastgms.regression.results.variables import VariablesResult
from fastgms.regression.select import select_one
from fastgms.regression.spec import SelectOptions, SelectSpec
from fastgms.report.doubts import summarise_outcomes
from fastgms.runtime.control import Control
from fastgms.runtime.shares import share_time
from fastgms.runtime.threads import thread_map
from fastgms.tables.reduction import Reduced

Outcome = tuple[VariablesResult | InputError, list[Notice]]  # with its doubts
Labels = Iterable[Any]
_FITS_IN_A_PASS = 16


@overload
def select_variables_many(
    X: Any, Y: Any, *, by: None = None, **options: Unpack[SelectOptions]
) -> list[VariablesResult | InputError]: ...
@overload
def select_variables_many(
    X: Any, Y: str | None = None, *, by: Labels, **options: Unpack[SelectOptions]
) -> dict[Any, VariablesResult | InputError]: ...
@overload
def select_variables_many(
    X: Any, Y: Any, *, by: Labels, **options: Unpack[SelectOptions]
) -> dict[Any, Any]: ...
@takes(SelectSpec)
def select_variables_many(
    X: Any, Y: Any = None, *, by: Any = None, **options: Unpack[SelectOptions]
) -> Any:
    """Run `select_variables` for each of many responses, or for each group of rows.

    Responses without missing values share their pass over ``X``.

    Parameters
    ----------
    X : array, sparse matrix or data frame of shape (n, N), or Reduced
        The candidate columns, in memory or in a memory map. Of a `Reduced`, ``Y`` lists columns as
        `Reduced.take` does, and there is no ``by``.
    Y : array-like or data frame of shape (n, m) or (n,), str, or list of str
        A response in each column, or the names of columns to take out of ``X`` for them. Leave it
        out if a formula has the response.
    by : array-like of shape (n,) or str, optional
        The group of each row, or the name of a column to take out of ``X`` for it. Rows without a
        label are left out under ``missing="drop"``, and are the group None under ``"level"``.
    intercept, max_size, weights, method, force, groups, order, n_best, missing, sample_weight
        As in `select_variables`.
    penalty, time_limit, n_jobs, progress, patience, gap_tolerance
        As in `select_variables`. The time limit is for the whole call. Each search gets an equal
        share of it, and what the quick ones leave goes to the others. Those that have not begun
        half a second after it are not fitted.
    executor : Dask Client or concurrent.futures.Executor, optional
        Spreads the searches over its workers. The rows stay in this process.
    formula, hierarchy, requires, at_most_one, signs, noise, clusters, absorb
        As in `select_variables`. Each regression has its own knots, levels and dependence.
    family, offset
        These are refused: the responses must be Gaussian.

    Returns
    -------
    list or dict
        A list with a `VariablesResult` for each response. With ``by``, a dict from each label, in
        order of first appearance, to such a list, or to the result itself if ``Y`` is a vector or
        one name. What cannot be fitted has its `InputError` in place of a result.

    Raises
    ------
    InputError
        If an option is invalid, the arguments differ in length, or nothing can be fitted.
    ExecutorError
        If tasks on the executor keep failing.

    Warns
    -----
    SelectionWarning
        Once for each reason why some were not fitted, for constant responses, and for each kind
        of doubt of `select_variables`. Each result has its own doubts in ``notes``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 20))
    >>> Y = 3 * X[:, [4, 1]] + rng.standard_normal((200, 2))
    >>> [result.names for result in gms.select_variables_many(X, Y)]
    [('x4',), ('x1',)]
    >>> site = np.repeat(["north", "south"], 100)
    >>> y = np.where(site == "north", Y[:, 0], Y[:, 1])
    >>> {key: r.names for key, r in gms.select_variables_many(X, y, by=site).items()}
    {'north': ('x4',), 'south': ('x1',)}
    """
    control = (spec := SelectSpec(**options)).control()
    if spec.family != "gaussian":
        raise refusal("option.family_for_one")
    is_reduced = isinstance(X, Reduced) and by is None
    family = ReducedFamily(X, Y, spec) if is_reduced else Family(X, Y, by, spec, control)
    outcomes, doubts = _select_all(family, control, spec.executor)
    results = [result for result, _ in outcomes]
    warn(doubts + _reports(family, outcomes))
    if by is None:
        return results
    count = len(family.names)
    each = [results[i : i + count] for i in range(0, len(results), count)]
    parts = results if family.is_vector else each
    return dict(zip(family.groups, parts, strict=True))


def _search(data: Regression | InputError, control: Control) -> Outcome:
    """One selection, here or on a worker. An error is returned, without the frames it holds."""
    if isinstance(data, InputError):
        return data, []
    try:
        return select_one(data, cast(SelectSpec, data.spec), control)
    except InputError as error:
        return InputError(problem_of(error)), []


def _badness(outcome: Outcome) -> tuple[float, ...]:
    """Orders two tries at one selection. It is empty where another try cannot do better."""
    result = outcome[0]
    return () if isinstance(result, InputError) or result.exact else (result.criterion, result.gap)


def _select_all(
    family: Family, control: Control, executor: Any
) -> tuple[list[Outcome], list[Notice]]:
    """The outcome of each regression, and doubts about the executor."""
    spec = family.spec
    keep_rows = family.n_rows * len(family.names) * spec.n_best <= spec.budgets.fitted_cells
    fit_at_once = keep_rows and executor is None
    later: dict[int, HeldRows | None] = {}  # to fit afterwards; rows of their own are read again

    def load(index: int) -> Regression | InputError:
        data = family.load(index)
        # Absorbed effects are fitted to the rows.
        if isinstance(data, InputError) or data.rows is None or data.rows.absorbed:
            return data
        if index in family.shared or not fit_at_once:
            held = data.take_rows()
            if keep_rows:
                later[index] = held if index in family.shared else None
        return data

    def fit_rows(indices: list[int]) -> None:
        held = [later[i] or cast(Regression, family.load(i)).take_rows() for i in indices]
        results = refit.with_rows([outcomes[i][0] for i in indices], held)
        for index, result in zip(indices, results, strict=True):
            outcomes[index] = result, outcomes[index][1]

    if family.is_small:
        control.n_threads = 1
    with control:
        outcomes, doubts = share_time(load, _search, _badness, len(family), control, executor)
    too_late = notice("search.no_turn", reason=control.cause())
    outcomes = [outcome or (InputError(too_late), []) for outcome in outcomes]
    passes: dict[tuple[int, int], list[int]] = {}
    for index, held in later.items():
        if not isinstance(outcomes[index][0], InputError):  # a batch has one census
            key = (id(held.rows.census), index // _FITS_IN_A_PASS) if held else (0, index)
            passes.setdefault(key, []).append(index)
    thread_map(fit_rows, list(passes.values()), control.n_threads)
    return outcomes, doubts


def _reports(family: Family, outcomes: Iterable[Outcome]) -> list[Notice]:
    """The warnings that stand for all the regressions. Raises if none was fitted."""
    listed: list[tuple[str, list[Notice] | InputError]] = []
    for index, (result, doubts) in enumerate(outcomes):
        if not isinstance(result, InputError) and math.isnan(result.r2):
            doubts = [notice("data.constant_response"), *doubts]
        listed.append((family.label(index), result if isinstance(result, InputError) else doubts))
    reports = summarise_outcomes(listed)
    if count := family.n_unlabelled:
        reports.append(notice("data.rows_without_group", count=count))
    return reports
