"""The public functions of kink selection (docs/kinks.md)."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack, overload

from fastgms.errors import InputError, warn
from fastgms.options import Grid, KinkScale, Missing, Noise, takes
from fastgms.penalty.criteria import Penalty
from fastgms.runtime.control import Control
from fastgms.series.kinks.budgets import BATCH_POINTS, TASK_POINTS, THREADS_FROM
from fastgms.series.kinks.fit import find_kinks
from fastgms.series.kinks.options import KinkOptions
from fastgms.series.kinks.result import KinksResult
from fastgms.series.many import Batch, Fitter, fit_many, with_defaults
from fastgms.series.options import ManyKeywords
from fastgms.tables.series import as_series


def select_kinks(
    y: Any,
    x: Any = None,
    *,
    scale: KinkScale = "linear",
    standard_errors: Any = None,
    noise: Noise | None = None,
    outliers: bool | None = None,
    covariates: Any = None,
    through: Any = None,
    grid: Grid | None = None,
    n_kinks: int | None = None,
    max_kinks: int | None = None,
    max_level: int | None = None,
    min_length: int = 1,
    min_end_length: int | None = None,
    free_knots: bool | None = None,
    sample_weight: Any = None,
    missing: Missing = "raise",
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> KinksResult:
    """Select a continuous piecewise-linear fit of ``y``: the number of bends, and their places.

    By default the search is exact over knots at the values of ``x``. The knots are then freed to
    lie between those values, wherever that lowers the same criterion. So ``exact`` proves that no
    broken line with its knots at values of ``x`` has a lower criterion than the one returned.

    Parameters
    ----------
    y : array-like of shape (n,)
        The series.
    x : array-like of shape (n,), optional
        Numbers, dates or durations, in any order and evenly spaced or not; by default the index of
        a pandas Series, or else the row numbers.
    scale : {"linear", "log"}, default="linear"
        On the log scale each piece has a constant percent change, as for yearly rates. A 0 is taken
        as 0.5 among whole numbers, and otherwise as half of the least positive value.
    standard_errors : array-like of shape (n,), optional
        Those of ``y``, up to a common factor. They give the weights that suit the scale.
    noise : {"iid", "ar1"}, optional
        ``"ar1"`` also selects an autocorrelation. The values of ``x`` must then differ. By default
        that is done if the kinks seem to follow dependent noise.
    outliers : bool, optional
        Let single points be set aside, each at about the price of a knot. By default that is done
        if the series seems to have a spike, and for a last point that alone would make a kink.
    covariates : array-like of shape (n,) or (n, k), optional
        These are added to the broken line, with the same coefficients throughout.
    through : (x, y), optional
        A point that the line must pass through, where any covariates are 0.
    grid : {"data", "dyadic"}, optional
        ``"dyadic"`` keeps the knots on the paper's grids, and does not free them. The default is
        ``"data"``, unless ``max_level`` is given.
    n_kinks : int, optional
        Fit exactly this many knots.
    max_kinks : int, optional
        The most knots. Default ``n / log n``.
    max_level : int, optional
        The finest dyadic grid, up to 22. Level ``j`` cuts the range of ``x`` into ``2^j`` parts.
        Default ``ceil(log2 n)``.
    min_length : int, default=1
        The fewest whole steps, from one distinct ``x`` to the next, that a piece spans.
    min_end_length : int, optional
        The same for the first and the last piece. By default it is ``min_length``.
    free_knots : bool, optional
        Whether knots may lie between the values of ``x``. By default they may, but on the log scale
        only if that saves a knot or fits clearly better.
    sample_weight : array-like of shape (n,), optional
        The precision of each row, up to a common factor. Rows of weight 0 are left out.
    missing : {"raise", "drop"}, default="raise"
        ``"drop"`` skips NaN.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`.

    Returns
    -------
    KinksResult
        The best broken line found.

    Raises
    ------
    InputError
        If ``y`` is not a vector of finite numbers, is too short, or has over ``2^22`` points for a
        dyadic grid without ``max_level``. If ``x`` is constant or has another length. If an option
        is invalid, there is no room for ``n_kinks``, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If the search runs out of time or memory, the winner sits on the default ``max_kinks``, or
        the penalty is known to overfit. If the residuals are autocorrelated, or the series jumps,
        or has a spike that may not be set aside. If a 0 is replaced.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> x = np.arange(128)
    >>> y = np.abs(x - 32.5) + 0.1 * np.random.default_rng(0).standard_normal(128)
    >>> result = gms.select_kinks(y, x)
    >>> result.knots.round(1), result.exact
    (array([32.5]), True)
    """
    control = Control(time_limit, n_jobs, progress)
    options = KinkOptions.of_call(locals())
    beside = {"sample_weight": sample_weight, "standard_errors": standard_errors}
    series = as_series(y, x, missing, covariates=covariates, **beside)
    with control:
        result = find_kinks(series, options, control)
    warn(result.notices)
    return result


def _find_batch(options: KinkOptions, _: bool, items: Batch, control: Control) -> dict[int, Any]:
    return {i: find_kinks(series, options, control) for i, series in items.items()}


class _Keywords(ManyKeywords, total=False):
    scale: KinkScale
    standard_errors: Any
    through: Any
    grid: Grid | None
    n_kinks: int | None
    max_kinks: int | None
    max_level: int | None
    min_end_length: int | None
    free_knots: bool | None


@overload
def select_kinks_many(
    series: Any, x: Any = None, *, by: None = None, **options: Unpack[_Keywords]
) -> list[KinksResult | InputError]: ...
@overload
def select_kinks_many(
    series: Any, x: Any = None, *, by: Iterable[Any], **options: Unpack[_Keywords]
) -> dict[Any, KinksResult | InputError]: ...
@takes(select_kinks)
def select_kinks_many(
    series: Any, x: Any = None, *, by: Any = None, executor: Any = None, **options: Any
) -> Any:
    """Run `select_kinks` on each of many series, or on each group of rows.

    Parameters
    ----------
    series, x, by, covariates, sample_weight, executor
        As in `select_changepoints_many`.
    standard_errors : array-like, optional
        As in `select_kinks`, and laid out as ``sample_weight`` is.
    scale, noise, outliers, through, grid, missing
        As in `select_kinks`.
    n_kinks, max_kinks, max_level, min_length, min_end_length, free_knots
        As in `select_kinks`.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`. The time limit is for the whole call.

    Returns
    -------
    list or dict
        A list with a `KinksResult` for each series; with ``by``, a dict by label. A series or group
        that cannot be fitted has its `InputError` in place of a result. `collect_effects` makes one
        table of them.

    Raises
    ------
    InputError
        If an option is invalid, the arguments differ in length, or no series can be fitted.
    ExecutorError
        If tasks on the executor keep failing.

    Warns
    -----
    SelectionWarning
        As `select_changepoints_many` does.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> year = np.arange(1980, 2020)
    >>> noise = 0.01 * np.random.default_rng(0).standard_normal((2, 40))
    >>> rates = 50 * np.exp(np.outer([0, -0.03], np.maximum(year - 2000, 0)) + noise)
    >>> table = gms.collect_effects(gms.select_kinks_many(rates, year, scale="log"))
    >>> table["group"].to_list(), round(table["percent"][-1])
    ([0, 1, 1], -3)
    """
    given = with_defaults(select_kinks, options) | {"x": x}
    points = BATCH_POINTS if executor is None else TASK_POINTS
    find = partial(_find_batch, KinkOptions.of_call(given))
    return fit_many(
        Fitter(find, lambda _: points, False, THREADS_FROM), series, by, given, executor
    )
