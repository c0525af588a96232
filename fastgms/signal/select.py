"""The public function of signal selection."""

import math
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import as_vector, check_finite, real_array
from fastgms.inputs.options import check_choice, check_count, dropped_note
from fastgms.inputs.series import DROP_HINT, Axis, as_floats, binary_scale, rounding_rss
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.criteria import Criterion, Penalty, PenaltyTable, require_finite
from fastgms.penalty.scores import ByDimension, criteria, first_best, scored
from fastgms.penalty.weights import complexity_index
from fastgms.report.doubts import warn
from fastgms.runtime.control import Control
from fastgms.signal.cells import Points, evaluate, fit_cells, group_by_cell, no_polynomials
from fastgms.signal.coordinates import AS_IT_IS, MAX_AXES, as_axes, unit_map
from fastgms.signal.partitions import default_dimension, list_models
from fastgms.signal.result import SignalResult
from fastgms.signal.search import SignalSearch

MAX_BASIS_CELLS = 2**28  # points times polynomials in a cell
_DEFAULT_DEGREE = {1: 8, 2: 5}  # by number of axes
_DEFAULT_DEGREE_BEYOND = 3
_NEAR_CAP = 1.25  # a model within this factor of the default dimension cap is warned of


def select_signal(
    y: Any,
    x: Any = None,
    *,
    max_degree: int | str | None = "auto",
    max_dimension: int | str | None = "auto",
    missing: str = "raise",
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> SignalResult:
    """Select the degree and the regular partition of a piecewise polynomial fit.

    Parameters
    ----------
    y : array-like
        An array with d axes, on an even grid; or, with ``x``, n values. d is at most 16.
    x : array or data frame of shape (n,) or (n, d), optional
        The places of the values. An axis inside [0, 1) is used as it is, and any other is rescaled.
    max_degree : int, "auto" or None, default="auto"
        The highest degree in each variable. ``"auto"`` is 8 on one axis, 5 on two and 3 on more.
    max_dimension : int, "auto" or None, default="auto"
        The most coefficients, ``(degree + 1)^d`` times the number of cells. ``"auto"`` is
        ``min(1024, n // 2)``, or less with many axes. With None for both caps the collection is
        the paper's whole one.
    missing : {"raise", "drop"}, default="raise"
        ``"drop"`` skips NaN in ``y``.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`.

    Returns
    -------
    SignalResult
        The best piecewise polynomial found.

    Raises
    ------
    InputError
        If the data are not finite, their shapes disagree, or the points are too few. If there are
        too many axes, models or basis values. If an option is invalid, or the penalty bars every
        model.

    Warns
    -----
    SelectionWarning
        If time runs out, or the winner is on the default ``max_degree`` or near the default
        ``max_dimension``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> blocks = np.kron([[0, 4, 1], [3, 0, 5]], np.ones((12, 8)))
    >>> image = blocks + 0.2 * np.random.default_rng(0).standard_normal((24, 24))
    >>> result = gms.select_signal(image)
    >>> result.degree, result.cells
    (0, (2, 3))
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("missing", missing, ("raise", "drop"))
    array = as_floats(real_array(y, "y") if x is None else as_vector(y))
    if not 1 <= array.ndim <= MAX_AXES:
        raise InputError(f"y must have 1 to {MAX_AXES} axes; got shape {array.shape}")
    check_finite(array, "y", mend=DROP_HINT, allow_nan=missing == "drop")
    rows = np.flatnonzero(~np.isnan(array))
    n, most = len(rows), len(rows) - criterion.spare_rows
    if most < 1:
        raise InputError(f"too few points: y has {n}, and {n - most + 1} are needed")
    if x is None:
        axes, maps, most_cells = None, (AS_IT_IS,) * array.ndim, list(array.shape)
        u = np.indices(array.shape).reshape(array.ndim, -1) / np.array(array.shape)[:, None]
    else:
        axes = as_axes(x)
        if len(axes[0].values) != len(array):
            raise InputError(f"x has {len(axes[0].values)} rows and y has {len(array)}")
        maps = tuple(unit_map(Axis(axis.values[rows])) for axis in axes)
        u = np.array([to_unit(axis) for to_unit, axis in zip(maps, axes, strict=True)])
        most_cells = [most if np.ptp(axis) else 1 for axis in u]

    degree_cap = _cap(
        "max_degree", max_degree, _DEFAULT_DEGREE.get(len(u), _DEFAULT_DEGREE_BEYOND), 0, most
    )
    default = default_dimension(most_cells, degree_cap, n) if max_dimension == "auto" else most
    dimension_cap = _cap("max_dimension", max_dimension, default, 1, most)
    models = list_models(most_cells, degree_cap, dimension_cap)
    if (models[-1, 0] + 1) ** len(u) * n > MAX_BASIS_CELLS:
        raise InputError(
            f"degree {models[-1, 0]} on {n:,} points needs more than {MAX_BASIS_CELLS:,} basis "
            "values; lower max_degree"
        )

    if len(u) == 1:
        rows = rows[np.argsort(u[0, rows], kind="stable")]
    values = array.ravel()[rows]
    scale, level = (
        binary_scale(np.abs(values).max()),
        float(values[0] + (values - values[0]).mean()),
    )
    blur = np.array([to_unit.blur for to_unit in maps])
    points = Points(np.ascontiguousarray(u[:, rows]), (values - level) * scale, blur)
    floor = rounding_rss(values * scale) + n * (blur.max() * np.ptp(points.y)) ** 2
    search = SignalSearch(points, models, control)
    with control:
        if x is None and array.ndim > 1 and n == array.size:
            search.run_grid(array.shape)
        else:
            search.run_scattered()
        criterion = criterion.on_collection(complexity_index(search.rank[search.rss < np.inf]))
        table = _table(criterion, n, search.rank, search.nominal)
        best, exact = _winner(search, table, floor)

    degree, cells = int(models[best, 0]), models[best, 1:].copy()
    doubts = [] if exact else [control.time_out_note(1.0)]
    if max_degree == "auto" and degree == degree_cap and search.rss[best] > 0:
        doubts.append(f"the selected degree, {degree}, is the default cap; raise max_degree")
    roomy = search.nominal[best] * max(_NEAR_CAP, 1 + 1 / cells.max()) <= dimension_cap
    if max_dimension == "auto" and not roomy and dimension_cap < most and search.rss[best] > 0:
        doubts.append(
            f"the selected model has {search.nominal[best]} coefficients, at or near the default "
            f"cap of {dimension_cap}; raise max_dimension"
        )
    warn(doubts)
    polynomials = no_polynomials(int(cells.prod()), len(u), (degree + 1) ** len(u))
    fit_cells(*group_by_cell(points, cells, int(cells.prod())), blur, degree, polynomials)
    polynomials.coef[:] /= scale
    centred = evaluate(u, blur, cells, degree, polynomials).reshape(array.shape)
    return SignalResult(
        **scored(n, float(search.rss[best]) / scale**2, table, best),
        penalty_name=criterion.name,
        exact=exact,
        gap=0.0 if exact or search.rss[best] == 0 else 1.0,
        notes=(*dropped_note(array.size - n), *doubts),
        _fit=(centred + level, (array - level) - centred),
        degree=degree,
        cells=tuple(cells.tolist()),
        _by_dimension=ByDimension.of_models(
            search.rank, criteria(search.rss, table.factor) / scale**2, exact
        ),
        _axes=axes,
        _maps=maps,
        _polynomials=polynomials,
        _level=level,
    )


def _cap(name: str, value: int | str | None, default: int, least: int, most: int) -> int:
    if value is None or (isinstance(value, str) and value == "auto"):
        return most if value is None else min(default, most)
    return min(check_count(name, value, least), most)


def _table(criterion: Criterion, n: int, rank: Ints, weight: Ints) -> PenaltyTable:
    pairs, inverse = np.unique(rank * (n + 1) + weight, return_inverse=True)
    table = criterion.table(n, pairs // (n + 1), pairs % (n + 1) * 1.0)
    require_finite(table.factor)
    return PenaltyTable._make(column[inverse] for column in table)


def _winner(search: SignalSearch, table: PenaltyTable, floor: float) -> tuple[int, bool]:
    """Refit each model that its error leaves in contention, smallest first."""

    def scores(rss: Floats) -> Floats:
        return criteria(np.where(rss > floor, rss, 0.0), table.factor)

    complete = bool(np.isfinite(search.rss).all())
    lower, best = scores(search.rss - search.error), scores(search.rss + search.error).min()
    contenders = np.flatnonzero(lower <= best * (1 + TIE))
    done = np.zeros(len(lower), bool)
    for i in contenders[np.argsort(search.rank[contenders], kind="stable")]:
        if lower[i] > best * (1 + TIE):
            continue
        if search.error[i]:
            if done.any() and search.control.expired():
                complete = False
                break
            search.refit([i])
        search.rss[i] *= search.rss[i] > floor
        done[i], best = True, min(best, search.rss[i] * table.factor[i])
        if search.rss[i] == 0:
            break
    return first_best(np.where(done, scores(search.rss), math.inf), search.rank), complete
