"""The public function of kink selection."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import InputError, warn
from fastgms.inputs.axis import Axis
from fastgms.inputs.options import check_choice, check_count
from fastgms.inputs.series import (
    CheckedSeries,
    as_series,
    binary_scale,
    rough_centre,
    rounding_rss,
)
from fastgms.kinks.budgets import DEFAULT_BUDGETS, KinkBudgets
from fastgms.kinks.doubts import TRY_CHANGEPOINTS, misfit_doubts
from fastgms.kinks.freeing import Freeing
from fastgms.kinks.grids import DataGrid, DyadicGrid, Grid
from fastgms.kinks.incumbent import Incumbent
from fastgms.kinks.lines import Points, interpolate
from fastgms.kinks.positions import positions
from fastgms.kinks.result import KinksResult
from fastgms.kinks.search import KinkSearch
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.criteria import Criterion, Penalty, require_finite
from fastgms.penalty.scores import relative_gap, scored
from fastgms.penalty.weights import default_count
from fastgms.runtime.control import Control, unproved_note
from fastgms.runtime.interpreter import SMALL_POINTS, small_job

MAX_LEVEL = 22


def select_kinks(
    y: Any,
    x: Any = None,
    *,
    grid: str | None = None,
    n_kinks: int | None = None,
    max_kinks: int | None = None,
    max_level: int | None = None,
    sample_weight: Any = None,
    missing: str = "raise",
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
        the penalty is known to overfit. If the residuals are autocorrelated, or the series jumps.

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
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    series = as_series(y, x, missing, sample_weight=sample_weight)
    options = KinkOptions(grid, n_kinks, max_kinks, max_level)
    with small_job(len(series.y) <= SMALL_POINTS):
        result, doubts = find_kinks(series, criterion, options, control)
    warn(doubts)
    return result


class KinkOptions(NamedTuple):
    """As the caller gave them."""

    grid: str | None = None
    n_kinks: int | None = None
    max_kinks: int | None = None
    max_level: int | None = None


def _grid(axis: Axis, options: KinkOptions) -> Grid:
    name, level, n = options.grid, options.max_level, len(axis.values)
    if name is not None:
        check_choice("grid", name, ("data", "dyadic"))
    if level is not None:
        level = check_count("max_level", level, 0, MAX_LEVEL)
        if name == "data":
            raise InputError('max_level is for grid="dyadic"; leave out one of the two')
    if axis.values[0] == axis.values[-1]:
        raise InputError("x has one value only; a line needs two")
    if level is None and name != "dyadic":
        return DataGrid(axis)
    if level is None and n > 2**MAX_LEVEL:
        raise InputError(
            f"y has more than {2**MAX_LEVEL:,} points; set max_level to {MAX_LEVEL} or less"
        )
    return DyadicGrid(axis, (n - 1).bit_length() if level is None else level)


def _counts(n: int, most: int, options: KinkOptions) -> range:
    """The numbers of knots to choose among, where there is room for ``most``."""
    bound = None if options.max_kinks is None else check_count("max_kinks", options.max_kinks)
    if options.n_kinks is None:
        return range(min(most, default_count(n) if bound is None else bound) + 1)
    count = check_count("n_kinks", options.n_kinks)
    if bound is not None and count > bound:
        raise InputError(f"n_kinks is {count}, above max_kinks, which is {bound}; give only one")
    if count > most:
        raise InputError(f"n_kinks is {count}, but these points leave room for at most {most}")
    return range(count, count + 1)


def find_kinks(
    series: CheckedSeries,
    criterion: Criterion,
    options: KinkOptions,
    control: Control,
    budgets: KinkBudgets = DEFAULT_BUDGETS,
) -> tuple[KinksResult, list[str]]:
    """The result of `select_kinks`, and the doubts to warn of."""
    values, axis = series.values, series.axis or Axis(np.arange(len(series.y)))
    n = len(values)
    most = n - criterion.spare_rows - 2
    if most < 0:
        raise InputError(f"too few points: y has {n}, and {n - most} are needed")
    grid = _grid(Axis(series.used(axis.values)), options)
    if isinstance(grid, DataGrid):
        most = min(most, len(grid.edges) - 2)
    counts, criterion = _counts(n, most, options), criterion.on_collection(grid.index)

    scale, centre = binary_scale(np.abs(values).max()), rough_centre(values)
    weights = np.ones(n) if series.weights is None else series.used(series.weights)
    weight_scale = 2 * binary_scale(weights.max(), "sample_weight")
    points = Points(grid.u, (values - centre) * scale, weights * weight_scale)
    rounding_floor = (
        rounding_rss(values * scale) + n * (grid.map.error_bound * np.ptp(values) * scale) ** 2
    )
    floor, unit = float(rounding_floor * points.weights.mean()), scale**-2 / weight_scale
    with control:
        incumbent = Incumbent(points, grid, criterion, counts, floor, unit, control, budgets)
        if incumbent.best.rank < counts[0] + 2:
            raise InputError(
                f"n_kinks is {counts[0]}, but the points fill too few cells of the grid for that; "
                'lower it, raise max_level, or use grid="data"'
            )
        if len(counts) == 1:
            require_finite(incumbent.best.row.factor)
        search = KinkSearch(incumbent)
        exact = search.run()
        if isinstance(grid, DataGrid) and counts[-1] and budgets.free_knots:
            Freeing(incumbent).run()
    best = incumbent.best
    require_finite(best.row.factor)

    exact = exact or incumbent.least() > best.score * (1 + TIE) > 0
    gap = 0.0 if exact else relative_gap(incumbent.least(), best.score)
    doubts = [] if exact else [control.time_out_note(gap)]
    if search.out_of_memory and not exact:
        mend = "set max_level" if isinstance(grid, DataGrid) else "lower max_level"
        doubts = [unproved_note(f"the search needed too much memory ({mend})", gap)]
    if options.max_kinks is options.n_kinks is None and len(best.knots) == counts[-1] < most:
        doubts.append(
            f"the selected model has {counts[-1]} kinks, the most that the default bound allows, "
            "which suggests dependent or very little noise; set max_kinks, or "
            f"{TRY_CHANGEPOINTS}"
        )
    if isinstance(grid, DataGrid) and grid.too_close:
        doubts.append(
            "some values of x are too close to tell apart beside its range, and were taken as "
            "equal; a log scale, or leaving out a far value, may help"
        )
    if options.n_kinks is None:
        doubts += criterion.overfit_doubts(n, grid.index)
    doubts += (*series.doubts, *series.spacing_doubts)
    edges, heights = grid.around(best.knots), best.values / scale
    limited = not exact or options.n_kinks is not None or len(best.knots) == options.max_kinks
    doubts += misfit_doubts(points, edges, best, axis, grid.map, limited)
    centred = interpolate(grid.u if series.rows is None else grid.map(axis), edges, heights)
    result = KinksResult(
        **scored(n, best.rss * unit, best.row, 0),
        penalty_name=criterion.name,
        exact=exact,
        gap=gap,
        notes=(*series.notes, *doubts),
        _fit=(centred + centre, (series.y - centre) - centred),
        knots=axis.labels(positions(best.knots, axis, grid.map)),
        slopes=np.diff(heights) / np.diff(edges) / grid.map.width,
        level=best.level if len(best.knots) else 0,
        grid=grid.name,
        _by_dimension=incumbent.by_dimension(),
        _axis=axis,
        _map=grid.map,
        _edges=edges,
        _values=heights + centre,
        _weights=None if series.weights is None else series.weights.copy(),
    )
    return result, doubts
