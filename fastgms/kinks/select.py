"""`select_kinks`: checks its input, runs the search and builds the result (docs/kinks.md)."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.inputs.axis import Axis
from fastgms.inputs.options import check_choice, check_count
from fastgms.inputs.series import (
    CheckedSeries,
    as_series,
    binary_scale,
    check_perfect_fit,
    rough_centre,
    rounding_rss,
    scaled_weights,
)
from fastgms.kinks.budgets import DEFAULT_BUDGETS, KinkBudgets
from fastgms.kinks.doubts import misfit_doubts
from fastgms.kinks.freeing import Freeing
from fastgms.kinks.grids import DataGrid, DyadicGrid, Grid
from fastgms.kinks.incumbent import Incumbent
from fastgms.kinks.lines import Points, interpolate
from fastgms.kinks.positions import positions
from fastgms.kinks.result import KinksResult
from fastgms.kinks.search import KinkSearch
from fastgms.notices import notice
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
        result = find_kinks(series, criterion, options, control)
    warn(result.notices)
    return result


class KinkOptions(NamedTuple):
    """The options that define the collection, as the caller gave them: not yet checked."""

    grid: str | None = None
    n_kinks: int | None = None
    max_kinks: int | None = None
    max_level: int | None = None


def _grid(axis: Axis, options: KinkOptions) -> Grid:
    """Check the options of the grid, and lay it over these sorted places."""
    name, level, n = options.grid, options.max_level, len(axis.values)
    if name is not None:
        check_choice("grid", name, ("data", "dyadic"))
    if level is not None:
        level = check_count("max_level", level, 0, MAX_LEVEL)
        if name == "data":
            raise refusal("option.kink_level_without_grid")
    if axis.values[0] == axis.values[-1]:
        raise refusal("data.x_constant")
    if level is None and name != "dyadic":
        return DataGrid(axis)
    if level is None and n > 2**MAX_LEVEL:
        raise refusal("option.kink_level_needed", most=2**MAX_LEVEL, level=MAX_LEVEL)
    return DyadicGrid(axis, (n - 1).bit_length() if level is None else level)


def _counts(n: int, most: int, options: KinkOptions) -> range:
    """The numbers of knots to choose among, where there is room for ``most``."""
    bound = None if options.max_kinks is None else check_count("max_kinks", options.max_kinks)
    if options.n_kinks is None:
        return range(min(most, default_count(n) if bound is None else bound) + 1)
    count = check_count("n_kinks", options.n_kinks)
    if bound is not None and count > bound:
        raise refusal("option.kinks_above_bound", count=count, bound=bound)
    if count > most:
        raise refusal("option.kinks_without_room", count=count, most=most)
    return range(count, count + 1)


def find_kinks(
    series: CheckedSeries,
    criterion: Criterion,
    options: KinkOptions,
    control: Control,
    budgets: KinkBudgets = DEFAULT_BUDGETS,
) -> KinksResult:
    """The result of `select_kinks` for a checked series. The caller issues its warnings."""
    values, axis = series.values, series.axis or Axis(np.arange(len(series.y)))
    n = len(values)
    most = n - criterion.spare_rows - 2
    if most < 0:
        raise refusal("data.too_few_points", argument="y", count=n, least=n - most)
    grid = _grid(Axis(series.used(axis.values)), options)
    if isinstance(grid, DataGrid):
        most = min(most, len(grid.edges) - 2)
    counts, criterion = _counts(n, most, options), criterion.on_collection(grid.index)

    # Scaling by powers of two keeps squares in range, and changes no digit.
    scale, centre = binary_scale(np.abs(values).max()), rough_centre(values)
    weights = np.ones(n) if series.weights is None else series.used(series.weights)
    weights, unit = scaled_weights(weights, scale, "y")
    points = Points(grid.u, (values - centre) * scale, weights)
    rounding_floor = (
        rounding_rss(values * scale) + n * (grid.map.error_bound * np.ptp(values) * scale) ** 2
    )
    floor = float(rounding_floor * weights.mean())
    with control:
        incumbent = Incumbent(points, grid, criterion, counts, floor, unit, control, budgets)
        if incumbent.best.rank < counts[0] + 2:
            raise refusal("option.kink_grid_too_coarse", count=counts[0])
        if len(counts) == 1:
            require_finite(incumbent.best.row.factor)
        search = KinkSearch(incumbent)
        exact = search.run()
        if isinstance(grid, DataGrid) and counts[-1] and budgets.free_knots:
            Freeing(incumbent).run()
    best = incumbent.best
    require_finite(best.row.factor)

    # A search that was cut short still has a proof if freeing took the score below all bounds.
    exact = exact or incumbent.least() > best.score * (1 + TIE) > 0
    gap = 0.0 if exact else relative_gap(incumbent.least(), best.score)
    doubts = [] if exact else [control.time_out_note(gap)]
    if search.out_of_memory and not exact:
        doubts = [unproved_note(notice("part.kink_memory", dyadic=grid.name == "dyadic"), gap)]
    if options.max_kinks is options.n_kinks is None and len(best.knots) == counts[-1] < most:
        doubts.append(notice("model.kinks_on_bound", count=counts[-1]))
    if isinstance(grid, DataGrid) and grid.too_close:
        doubts.append(notice("data.kink_places_merged"))
    if options.n_kinks is None:
        doubts += criterion.overfit_doubts(n, grid.index)
    doubts += (*series.doubts, *series.spacing_doubts)
    edges, heights = grid.around(best.knots), best.values / scale
    limited = not exact or options.n_kinks is not None or len(best.knots) == options.max_kinks
    doubts += misfit_doubts(points, edges, best, axis, grid.map, limited)
    centred = interpolate(grid.u if series.rows is None else grid.map(axis), edges, heights)
    residuals = (series.y - centre) - centred
    if not best.rss:
        check_perfect_fit(series, residuals)
    with np.errstate(over="ignore"):
        rises = np.diff(heights) / np.diff(edges)
        slopes = rises / grid.map.width
    if np.isinf(slopes).any() or (rises.any() and not slopes.any()):
        raise refusal("data.kink_slopes_overflow")
    return KinksResult(
        **scored(n, best.rss * unit, best.row, 0),
        penalty_name=criterion.name,
        exact=exact,
        gap=gap,
        notices=(*series.notes, *doubts),
        _fit=(centred + centre, residuals),
        knots=axis.labels(positions(best.knots, axis, grid.map)),
        slopes=slopes,
        level=best.level if len(best.knots) else 0,
        grid=grid.name,
        _by_dimension=incumbent.by_dimension(),
        _axis=axis,
        _map=grid.map,
        _edges=edges,
        _values=heights + centre,
        _weights=None if series.weights is None else series.weights.copy(),
    )
