"""`select_signal`: checks its input, runs the search and builds the result (docs/signal.md)."""

from typing import Any

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.notices import notice
from fastgms.options import Missing, check_choice, check_count, dropped_note
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.penalty.scores import ByDimension, scored
from fastgms.penalty.weights import complexity_index
from fastgms.runtime.control import Control, unproved_note
from fastgms.signal.cells import UNWEIGHTED, SignalPoints
from fastgms.signal.contenders import SignalContenders
from fastgms.signal.coordinates import AS_IT_IS, MAX_AXES, as_axes, merged, rounding_of, unit_map
from fastgms.signal.fit import PiecewiseFit
from fastgms.signal.partitions import default_dimension, list_models
from fastgms.signal.result import SignalResult
from fastgms.signal.search import SignalSearch
from fastgms.signal.weights import checked_weights, scaled_roots
from fastgms.tables.arrays import as_vector, check_finite, real_array
from fastgms.tables.axis import Axis
from fastgms.tables.labels import check_label_order
from fastgms.tables.series import as_floats, binary_scale

MAX_BASIS_CELLS = 2**28  # points times polynomials in a cell
_DEFAULT_DEGREE = {1: 8, 2: 5}  # by number of axes
_DEFAULT_DEGREE_BEYOND = 3
_MERGED_BY_CHANCE = 2  # among millions of random places, some pair is within rounding
_NEAR_CAP = 1.25  # a model within this factor of the default dimension cap is warned of


def select_signal(
    y: Any,
    x: Any = None,
    *,
    max_degree: int | str | None = "auto",
    max_dimension: int | str | None = "auto",
    sample_weight: Any = None,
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
    sample_weight : array-like of the shape of ``y``, optional
        The precision of each point, up to a common factor. Points of weight 0 are left out.
    missing : {"raise", "drop"}, default="raise"
        ``"drop"`` skips NaN in ``y`` and ``sample_weight``.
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
        too many axes, models or basis values. If a weight is negative, or the weighted squares are
        out of range. If an option is invalid, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If time runs out, rounding leaves the winner open, or the winner is on the default
        ``max_degree`` or near the default ``max_dimension``.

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
    check_label_order(y, "y", x=x, sample_weight=sample_weight)
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    check_choice("missing", missing, Missing)
    array = as_floats(real_array(y, "y") if x is None else as_vector(y))
    if not 1 <= array.ndim <= MAX_AXES:
        raise refusal("data.signal_axes", most=MAX_AXES, shape=array.shape)
    check_finite(array, "y", can_drop=True, allow_nan=missing == "drop")
    absent, weights = np.isnan(array).ravel(), None
    if sample_weight is not None:
        weights = checked_weights(sample_weight, array.shape, missing)
        absent |= np.isnan(weights)
    rows = np.flatnonzero(~absent if weights is None else ~absent & (weights > 0))
    n, most = len(rows), len(rows) - criterion.spare_rows
    if most < 1:
        raise refusal("data.too_few_points", argument="y", count=n, least=n - most + 1)
    if x is None:
        axes, maps, most_cells = None, (AS_IT_IS,) * array.ndim, list(array.shape)
        u = np.indices(array.shape).reshape(array.ndim, -1) / np.array(array.shape)[:, None]
    else:
        axes = as_axes(x)
        if (length := len(axes[0].values)) != len(array):
            raise refusal(
                "data.lengths_differ",
                argument="x",
                length=length,
                other="y",
                other_length=len(array),
            )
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
        raise refusal(
            "option.signal_basis_too_large", degree=models[-1, 0], n_samples=n, most=MAX_BASIS_CELLS
        )

    largest = float(np.abs(array.ravel()[rows]).max())
    scale, doubts = binary_scale(largest), []
    error_bound = np.array([to_unit.error_bound for to_unit in maps])
    rounding = np.array([rounding_of(to_unit) for to_unit in maps])
    for a, axis in enumerate(axes or ()):
        u[a, rows], n_merged = merged(u[a, rows], axis.values[rows], rounding[a])
        if n_merged > _MERGED_BY_CHANCE:
            column = a if len(u) > 1 else None
            doubts.append(notice("data.signal_places_merged", count=n_merged, column=column))
    # The kernels need equal points adjacent, and a single axis sorted.
    if axes and (len(u) == 1 or not np.diff(np.sort(u[0, rows])).all()):
        rows = rows[np.lexsort(u[::-1, rows])]
    roots, unit = (UNWEIGHTED, 1.0) if weights is None else scaled_roots(weights[rows], largest)
    unit /= scale  # of a weighted residual
    points = SignalPoints(
        np.ascontiguousarray(u[:, rows]), array.ravel()[rows] * scale, error_bound, rounding, roots
    )
    search = SignalSearch(points, models, control)
    on_grid = x is None and array.ndim > 1 and n == array.size and not roots.size
    with control:
        if on_grid:
            search.run_grid(array.shape)
        else:
            search.run_scattered()
        criterion = criterion.on_collection(complexity_index(search.rank[search.depth >= 0]))
        contenders = SignalContenders(search, criterion)
        best, gap, cause = contenders.decide()
    exact, gap = not (cause or doubts), 1.0 if doubts else gap

    degree, cells = int(models[best, 0]), models[best, 1:].copy()
    doubts += [unproved_note(cause, gap)] if cause else []
    if max_degree == "auto" and degree == degree_cap and search.rss[best] > 0:
        doubts.append(notice("model.signal_degree_on_bound", degree=degree))
    size = search.nominal[best]
    roomy = size * max(_NEAR_CAP, 1 + 1 / cells.max()) <= dimension_cap
    if max_dimension == "auto" and not roomy and dimension_cap < most and search.rss[best] > 0:
        doubts.append(
            notice("model.signal_dimension_on_bound", coefficients=size, cap=dimension_cap)
        )
    warn(doubts)
    precise, perfect = search.precise.get(best, ()), not search.rss[best]
    fit = PiecewiseFit.of(points, degree, cells, precise, 1 / scale, perfect)
    fitted = fit.at(u, error_bound).reshape(array.shape)
    return SignalResult(
        **scored(n, float(search.rss[best]) * unit * unit, contenders.row(best), 0),
        penalty_name=criterion.name,
        exact=exact,
        gap=gap,
        notices=(*dropped_note(int(absent.sum())), *doubts),
        _fit=(fitted, array - fitted),
        degree=degree,
        cells=tuple(cells.tolist()),
        _by_dimension=ByDimension.of_models(search.rank, contenders.scores() * unit * unit, exact),
        _axes=axes,
        _maps=maps,
        _polynomials=fit.polynomials,
        _level=0.0,
        _precise=fit.precise,
    )


def _cap(name: str, value: int | str | None, default: int, least: int, most: int) -> int:
    """A checked cap of at most ``most``. None stands for ``most``, and "auto" for the default."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return most if value is None else min(default, most)
    return min(check_count(name, value, least), most)
