"""Checked series: values, what they stand at, and the rows that are used, in order."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastgms.errors import InputError, problem_of, refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.tolerances import (
    CENTRE_SAMPLE,
    FIT_ROUNDING,
    LARGEST_MAGNITUDE,
    SMALLEST_MAGNITUDE,
    VALUE_ROUNDING,
)
from fastgms.options import Missing, check_choice, dropped_note
from fastgms.tables.arrays import (
    Matrix,
    as_matrix,
    as_vector,
    check_finite,
    is_frame_like,
    real_array,
)
from fastgms.tables.axis import Axis, as_axis, own_axis, spacing_problem
from fastgms.tables.labels import check_label_order

MAX_POINTS = 2**31 - 2
# An array of series is suspected of being transposed if it is this narrow and this tall.
_NARROW, _TALL = 12, 5
_UNEVEN_WEIGHTS = 1e6  # the largest over the median, from which it may hide the other rows


@dataclass(frozen=True)
class CheckedSeries:
    """A checked series, whose ``y`` and ``axis`` have every row in the caller's order.

    ``order`` sorts the rows by x, and ``rows`` is what is left of it without missing values and
    zero weights. Either is None where it would be 0, 1, 2, ... A ``spacing_problem`` bars models
    that use distances in x. ``y`` is 2-D only if it has several columns, which have the ``names``.
    """

    y: Floats
    axis: Axis | None = None
    rows: Ints | None = None
    order: Ints | None = None
    notes: tuple[Notice, ...] = ()
    doubts: tuple[Notice, ...] = ()
    spacing_problem: Notice | None = None
    weights: Floats | None = None
    covariates: Matrix | None = None
    names: tuple[str, ...] | None = None
    label: str = "y"
    errors: Floats | None = None  # the standard errors of y

    def used(self, values: Array) -> Array:
        """Of a value for each row, those of the rows that are used, in order of x."""
        return values if self.rows is None else values[self.rows]

    def check_spacing(self) -> None:
        """Refuse, for a model that uses them, distances in x that are not what the caller means."""
        if self.spacing_problem:
            raise InputError(self.spacing_problem)

    def starting_rows(self, cuts: Ints) -> Ints:
        """The caller's row numbers for segments that start at these places among the used rows.

        An unused row goes with the used rows that have the same x.
        """
        if self.rows is None:
            return cuts
        return self.rows[cuts] if self.axis is None else self.axis.first_equal(self.rows[cuts])

    @property
    def values(self) -> Floats:
        return self.used(self.y)

    @property
    def n_used(self) -> int:
        return len(self.y if self.rows is None else self.rows)


def as_floats(values: Array) -> Floats:
    """Contiguous doubles, as a read-only view where they are that already."""
    with np.errstate(over="ignore"):
        view = np.require(values, np.float64, ("C", "A", "E")).view()
    view.flags.writeable = False
    return view


def _as_columns(values: Any, label: str) -> Matrix:
    """A matrix as it is, or a vector as a matrix of one column that has its name."""
    array = real_array(values, label)
    if array.ndim == 1:
        name = getattr(values, "name", None)
        return Matrix(array[:, None], (name,) if isinstance(name, str) and name else None)
    return as_matrix(values, label)


def _complete(values: Floats, label: str, names: Any, missing: str) -> Flags | None:
    """Which rows have no missing value; None if all. What ``missing`` forbids is refused."""
    if np.isfinite(values).all():
        return None
    check_finite(values, label, names, can_drop=True, allow_nan=missing == "drop")
    return np.logical_not(np.isnan(values).reshape(len(values), -1).any(axis=1))


def _check_length(name: str, values: Array, label: str, length: int) -> None:
    """Refuse the argument ``name`` unless it has the ``length`` of the series ``label``."""
    if len(values) != length:
        other: Any = {"other": label, "other_length": length}
        raise refusal("data.lengths_differ", argument=name, length=len(values), **other)


def as_series(
    y: Any,
    x: Any,
    missing: str,
    label: str = "y",
    *,
    allow_text: bool = False,
    allow_columns: bool = False,
    sample_weight: Any = None,
    covariates: Any = None,
    standard_errors: Any = None,
) -> CheckedSeries:
    """Check a series with its x, weights and covariates, and find the rows to use and their order.

    Without ``x``, a pandas index stands for it. ``label`` is what messages call ``y``.
    ``allow_text`` lets x be labels, and ``allow_columns`` lets y have several columns.
    """
    check_choice("missing", missing, Missing)
    given, names = real_array(y, label), None
    if allow_columns and given.ndim == 2 and given.shape[1] > 1:
        names = as_matrix(y, label).names
    else:
        given = as_vector(given, label)
    if len(given) > MAX_POINTS:
        raise refusal("data.too_many_points", argument=label, most=MAX_POINTS)
    values, n = as_floats(given), len(given)
    axis = own_axis(y) if x is None else as_axis(x, allow_text)
    if axis is not None:
        _check_length("x", axis.values, label, n)
    order = None if axis is None else axis.order()
    beside = {"x": x, "covariates": covariates, "sample_weight": sample_weight}
    check_label_order(y, label, **beside, standard_errors=standard_errors)
    notes: tuple[Notice, ...] = () if order is None else (_sorting_note(y, x, label),)
    doubts: tuple[Notice, ...] = ()

    kept = [_complete(values, label, names, missing)]
    if covariates is not None:
        table, titles = _as_columns(covariates, "covariates")
        _check_length("covariates", table, label, n)
        covariates = Matrix(as_floats(table), titles)
        kept.append(_complete(covariates.values, "covariates", titles, missing))

    def vector(given: Any, name: str) -> Floats | None:
        if given is None:
            return None
        values = as_floats(as_vector(given, name))
        _check_length(name, values, label, n)
        kept.append(_complete(values, name, None, missing))
        return values

    weights = vector(sample_weight, "sample_weight")
    errors = vector(standard_errors, "standard_errors")
    if weights is not None and (weights < 0).any():
        raise refusal("data.negative_weight", row=np.argmax(weights < 0))
    keep = None
    if masks := [mask for mask in kept if mask is not None]:
        keep = np.logical_and.reduce(masks)
        notes += dropped_note(n - keep.sum())
        if 2 * keep.sum() < n:
            doubts += (notice("data.few_complete_rows", argument=label, count=keep.sum(), total=n),)
    if weights is not None and not weights.all():
        keep = weights > 0 if keep is None else keep & (weights > 0)
    rows = order if keep is None else np.flatnonzero(keep) if order is None else order[keep[order]]
    spacing = spacing_problem(y, axis) if n else None
    return CheckedSeries(
        values, axis, rows, order, notes, doubts, spacing, weights, covariates, names, label, errors
    )


def _sorting_note(y: Any, x: Any, label: str) -> Notice:
    """The note that the rows were sorted. An index that may be just old row numbers is refused."""
    if x is None and y.index.inferred_type == "integer" and y.index.name is None:
        raise refusal("data.rows_sorted_by_numbers", argument=label)
    return notice("data.rows_sorted", index_of=label if x is None else None)


def each_series(series: Any) -> Floats | list[Any]:
    """The rows of a 2-D array, as one array; or the items of a list, or the columns of a frame."""
    if hasattr(series, "columns"):
        from fastgms.tables.frames import each_column

        return each_column(series)
    if isinstance(series, np.ndarray) and series.dtype != object:
        if series.ndim != 2:
            raise refusal("data.series_shape", shape=series.shape)
        return as_floats(real_array(series, "series"))
    if not isinstance(series, Iterable) or isinstance(series, str | Mapping):
        raise refusal("data.series_type", got=type(series).__name__)
    return list(series)


def layout_doubts(series: Any) -> list[Notice]:
    """A doubt about a tall and narrow array, which more likely has a series in each column."""
    if not isinstance(series, np.ndarray) or series.ndim != 2:
        return []
    count, length = series.shape
    if length > _NARROW or count < _TALL * length:
        return []
    return [notice("data.series_transposed", count=count, length=length)]


def _of_each(name: str, given: Any, count: int) -> Floats | list[Any]:
    """An argument for each of ``count`` series: one vector for all, or laid out as the series."""
    if isinstance(given, list | tuple):
        shared = not given or np.size(given[0]) == 1
    else:
        shared = getattr(given, "shape", ())[1:] in ((), (1,))
    if shared:
        return [given] * count
    if len(each := each_series(given)) != count:
        raise refusal("data.weights_for_each_series", argument=name, count=len(each), total=count)
    return each


def as_many_series(
    series: Any, missing: str, allow_text: bool, x: Any = None, covariates: Any = None, **own: Any
) -> list[CheckedSeries | InputError]:
    """Check several series that share ``x`` and the covariates. A bad one gives its error.

    ``own`` has the weights or standard errors, which each series may have for itself.
    """
    check_choice("missing", missing, Missing)
    items, axis = each_series(series), None if x is None else as_axis(x, allow_text)
    each = {name: _of_each(name, given, len(items)) for name, given in own.items()}

    def checked(i: int) -> CheckedSeries | InputError:
        beside = {name: values[i] for name, values in each.items()} | {"covariates": covariates}
        at = x if is_frame_like(x) and is_frame_like(items[i]) else axis  # to compare indexes
        try:
            return as_series(items[i], at, missing, f"series {i}", allow_text=allow_text, **beside)
        except InputError as error:
            return InputError(problem_of(error))  # without its frames

    # The rows of a finite array share one check, unless each has its own weights.
    alike = isinstance(items, np.ndarray) and len(items)
    alike = alike and all(each[name][0] is given for name, given in own.items())
    if alike and np.isfinite(items).all() and isinstance(first := checked(0), CheckedSeries):
        return [replace(first, y=row, label=f"series {i}") for i, row in enumerate(items)]
    return list(map(checked, range(len(items))))


def group_by_length(lengths: Iterable[int]) -> dict[int, list[int]]:
    """The positions of the series of each length, which can share a penalty table."""
    groups: dict[int, list[int]] = {}
    for position, length in enumerate(lengths):
        groups.setdefault(length, []).append(position)
    return groups


def rough_centre(y: Floats) -> float:
    """A value near the middle of ``y``, to subtract so that a large level costs sums no digits."""
    return float(np.median(y[:: 1 + len(y) // CENTRE_SAMPLE]))


def rounding_rss(y: Floats) -> float:
    """The RSS that rounding alone can leave in a fit of centred ``y``."""
    return float(y.size * (VALUE_ROUNDING * np.abs(y).max() + FIT_ROUNDING * np.ptp(y)) ** 2)


def binary_scale(largest: float, label: str = "y") -> float:
    """The power of two that brings a magnitude to about 1."""
    if largest and not SMALLEST_MAGNITUDE < largest < LARGEST_MAGNITUDE:
        raise refusal("data.squares_overflow", argument=label)
    return math.ldexp(1.0, -math.frexp(largest)[1])


def scaled_weights(weights: Floats, scale: float | None, label: str) -> tuple[Floats, float]:
    """The weights times the power of two that brings the largest to [1, 2), and the unit of an RSS.

    ``scale`` is the `binary_scale` of the values, or None if the RSS is to have no unit. Weighted
    squares must be in the range of plain ones, though the weights alone may be any floats.
    """
    largest = float(weights.max())
    power = math.frexp(largest)[1] - 1
    if scale and not SMALLEST_MAGNITUDE < math.sqrt(largest) / scale < 2 * LARGEST_MAGNITUDE:
        raise refusal("data.weighted_squares_overflow", argument=label, large=largest > 1)
    return np.ldexp(weights, -power), math.ldexp(scale**-2, power) if scale else 1.0


def check_perfect_fit(series: CheckedSeries, residuals: Floats) -> None:
    """Refuse a fit that counts as perfect only because the rounding of a few rows outweighs all."""
    if series.weights is None:
        return
    weights, y = series.used(series.weights), series.values
    uneven = np.median(weights) < weights.max() / _UNEVEN_WEIGHTS
    if uneven and np.any(np.median(series.used(residuals) ** 2, axis=0) > rounding_rss(y)):
        raise refusal("data.weights_too_uneven", row=np.argmax(series.weights == weights.max()))
