"""The public functions of change-point selection."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack, overload

from fastgms.errors import InputError, warn
from fastgms.options import Missing, Noise, Scale, SegmentModel, takes
from fastgms.penalty.criteria import Penalty
from fastgms.runtime.control import Control
from fastgms.series.changepoints.find import find_batch, find_one
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.problem import Run
from fastgms.series.changepoints.result import ChangepointsResult
from fastgms.series.many import Fitter, fit_many, with_defaults
from fastgms.series.options import ManyKeywords
from fastgms.tables.series import CheckedSeries, as_series


def select_changepoints(
    y: Any,
    x: Any = None,
    *,
    model: SegmentModel = "auto",
    scale: Scale | None = None,
    period: Any = None,
    covariates: Any = None,
    outliers: bool | None = None,
    noise: Noise | None = None,
    n_changes: int | None = None,
    max_changes: int | None = None,
    min_length: int = 1,
    min_share: float | None = None,
    min_effect: float | str | None = None,
    sample_weight: Any = None,
    missing: Missing = "raise",
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ChangepointsResult:
    """Select the number and the places of the changes in ``y``.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, p)
        The series, or several in any units that share their changes.
    x : array-like of shape (n,), optional
        Numbers, dates or durations in any order, or text that labels the rows; by default the index
        of a pandas object. No change falls between rows of equal ``x``.
    model : {"auto", "mean", "trend", "spread", "distribution"}, default="auto"
        ``"mean"`` is the paper's estimator, a level in each segment, and ``"trend"`` has a line in
        each. ``"auto"`` is ``"mean"`` if that passes its checks. Otherwise it chooses between the
        two and a drift, allows for dependent noise, outliers, a season and discrete values, and
        says so in a note.
        ``"spread"`` is for changes in the size of the noise, ``"distribution"`` for level or size.
    scale : {"linear", "log", "sqrt", "rank"}, optional
        Where to look for changes; levels stay in the units of ``y``. By default it is linear,
        unless ``model="auto"`` chooses another.
    period : number, str, timedelta or a list of those, optional
        A season to allow for: in rows, in the units of a numeric ``x``, or for dates a duration or
        ``"hour"``, ``"day"``, ``"weekday"``, ``"week"``, ``"month"`` or ``"year"``. By default
        there is none, unless ``model="auto"`` finds one; an empty list forbids that.
    covariates : array-like of shape (n,) or (n, k), optional
        Each segment is a regression on these and an intercept.
    outliers : bool, optional
        Let single points be set aside, each at the price of a change. By default only ``"auto"``
        does so, where it needs to.
    noise : {"iid", "ar1"}, optional
        ``"ar1"`` also selects an autocorrelation, and makes ``min_length`` at least 5. By default
        only ``"auto"`` does so, where it needs to. Either value rules out a drift.
    n_changes : int, optional
        The number of changes, if it is known.
    max_changes : int, optional
        The most changes, together with any outliers. Default ``n / log n``.
    min_length : int, default=1
        The fewest points in a segment. It is never less than a segment's parameters.
    min_share : float, optional
        A change must also explain this share of the total sum of squares, such as 0.01. By default
        there is none, unless ``model="auto"`` sets one; 0 forbids that.
    min_effect : float or str, optional
        Drop the changes that are smaller than this size, or than a percentage such as ``"5%"``.
        If any is dropped, the result is no longer ``exact``.
    sample_weight : array-like of shape (n,), optional
        The precision of each row, up to a factor. Rows of weight 0 are left out.
    missing : {"raise", "drop"}, default="raise"
        ``"drop"`` skips rows with NaN. Positions still count the original rows.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`.

    Returns
    -------
    ChangepointsResult
        The best segmentation found.

    Raises
    ------
    InputError
        If the data are not finite numbers, have too few or too many points, or differ in length. If
        an option is invalid or not supported with another, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If time runs out, the winner sits on the default ``max_changes``, a richer model clearly
        fits better, or the penalty is known to overfit.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> y = np.repeat([0.0, 8.0, 2.0], 100) + noise
    >>> result = gms.select_changepoints(y)
    >>> result.changepoints, result.exact
    (array([100, 200]), True)
    """
    control = Control(time_limit, n_jobs, progress)
    options = ChangepointOptions.of_call(locals())
    beside = {"sample_weight": sample_weight, "covariates": covariates}
    series = as_series(y, x, missing, allow_text=True, allow_columns=True, **beside)
    with control:
        result = find_one(series, options, Run(control))
    warn(result.notices)
    return result


class _Keywords(ManyKeywords, total=False):
    model: SegmentModel
    scale: Scale | None
    period: Any
    n_changes: int | None
    max_changes: int | None
    min_share: float | None
    min_effect: float | str | None


@overload
def select_changepoints_many(
    series: Any, x: Any = None, *, by: None = None, **options: Unpack[_Keywords]
) -> list[ChangepointsResult | InputError]: ...
@overload
def select_changepoints_many(
    series: Any, x: Any = None, *, by: Iterable[Any], **options: Unpack[_Keywords]
) -> dict[Any, ChangepointsResult | InputError]: ...
@takes(select_changepoints)
def select_changepoints_many(
    series: Any, x: Any = None, *, by: Any = None, executor: Any = None, **options: Any
) -> Any:
    """Run `select_changepoints` on each of many series, or on each group of rows.

    Parameters
    ----------
    series : 2-D array, list or data frame
        A series in each row of an array, item of a list or column of a frame. Lengths may differ.
        With ``by`` it is the ``y`` of `select_changepoints`, with the rows of all the groups.
    x, covariates, sample_weight : array-like, optional
        As in `select_changepoints`. All the series share them; with ``by`` they have a row for
        each row of ``series``. Without ``by``, ``sample_weight`` may also have the form of
        ``series``, to give each its own weights.
    by : array-like of shape (n,), optional
        The group of each row. Rows without a label are left out under ``missing="drop"``.
    model, scale, period, outliers, noise, missing
        As in `select_changepoints`.
    n_changes, max_changes, min_length, min_share, min_effect
        As in `select_changepoints`.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`. The time limit is for the whole call.
    executor : Dask Client or concurrent.futures.Executor, optional
        Spreads batches of series over its workers.

    Returns
    -------
    list or dict
        A list with a `ChangepointsResult` for each series, in order. With ``by``, a dict from each
        label, in order of first appearance, to its result, which numbers the group's own rows
        from 0. A series or group that cannot be fitted has its `InputError` in place of a result.

    Raises
    ------
    InputError
        If ``series`` has none of these forms, an option is invalid, or no series or group can be
        fitted. With ``by``, if the arguments differ in length.
    ExecutorError
        If tasks on the executor keep failing.

    Warns
    -----
    SelectionWarning
        Once for each reason why series or groups were not fitted. Once if any series has a doubt
        or an array looks transposed; with ``by``, once for each kind of doubt. Each result has its
        own doubts in ``notes``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> series = np.random.default_rng(0).standard_normal((3, 100))
    >>> series[1, 60:] += 8
    >>> [r.changepoints.tolist() for r in gms.select_changepoints_many(series)]
    [[], [60], []]
    >>> site = np.repeat(["north", "south", "west"], 100)
    >>> gms.select_changepoints_many(series.ravel(), by=site)["south"].changepoints
    array([60])
    """
    given = with_defaults(select_changepoints, options) | {"x": x}
    budgets = (checked := ChangepointOptions.of_call(given)).budgets
    points = budgets.batch_points if executor is None else budgets.task_points

    def batch_points(first: CheckedSeries) -> int:
        is_bare = first.y.ndim == 1 and first.covariates is None and first.weights is None
        return points // (1 if checked.is_plain and is_bare else budgets.richer_model_work)

    fitter = Fitter(partial(find_batch, checked), batch_points, allow_text=True)
    return fit_many(fitter, series, by, given, executor)
