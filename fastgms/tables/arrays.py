"""Checked arrays of real numbers, from whatever holds them."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice
from fastgms.numerics.arrays import Array
from fastgms.numerics.cells import ARROW_STREAMS, position, real_numbers

MAX_COLUMNS = 1_000_000  # of any table
MAX_DENSE_CELLS = 200_000_000  # of a sparse matrix that is made dense as a whole
_BLOCK_CELLS = 1 << 20


class Matrix(NamedTuple):
    """A real 2-D array in the caller's own layout and type, with its column names if it has any."""

    values: Array
    names: tuple[str, ...] | None


def is_frame_like(values: object) -> bool:
    """Whether this may be a frame or a series: a guess that needs no import of narwhals."""
    if isinstance(values, np.ndarray | np.generic | list | tuple | numbers.Number):
        return False
    # The type is asked first: to give its columns, a lazy frame of polars would run and warn.
    signs = ("columns", "to_frame", "chunks", *ARROW_STREAMS)
    return any(hasattr(type(values), name) or hasattr(values, name) for name in signs)


def real_array(values: Any, label: str) -> Array:
    """``values`` as a boolean, integer or float array, without a copy where it is one already."""
    if hasattr(values, "toarray"):
        if (cells := math.prod(values.shape)) > MAX_DENSE_CELLS:
            raise refusal(
                "data.sparse_too_large", argument=label, cells=cells, most=MAX_DENSE_CELLS
            )
        values = values.toarray()
    if is_frame_like(values):
        from fastgms.tables.frames import frame_values

        if (converted := frame_values(values, label)) is not None:
            return converted
    return real_numbers(values, label)


def as_matrix(X: Any, label: str = "X") -> Matrix:
    """``X`` as a real 2-D array, with the names of its columns if it is a frame."""
    if isinstance(X, Matrix):
        return X
    values = real_array(X, label)
    if values.ndim != 2:
        is_vector = values.ndim == 1
        raise refusal("data.not_matrix", argument=label, shape=values.shape, is_vector=is_vector)
    if not is_frame_like(X):
        return Matrix(values, None)
    from fastgms.tables.frames import column_names

    return Matrix(values, column_names(X))


def as_vector(y: Any, label: str = "y") -> Array:
    """``y`` as a real 1-D array. A matrix of one column counts as a vector."""
    values = real_array(y, label)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise refusal("data.not_vector", argument=label, shape=values.shape)
    return values


def _blocks(values: Array) -> range:
    """The first row of each block, for a scan whose temporary arrays stay small."""
    return range(0, len(values), max(1, _BLOCK_CELLS // max(1, values[:1].size)))


def check_finite(
    values: Array,
    label: str,
    names: Sequence[str] | None = None,
    *,
    can_drop: bool = False,
    allow_nan: bool = False,
    hint: Notice | None = None,
) -> None:
    """Raise on the first NaN or infinity, naming its place.

    ``can_drop`` says that the caller has ``missing="drop"``, which the error then offers.
    ``hint`` is any other remedy for a NaN.
    """
    blocks = _blocks(values)
    for start in blocks:
        with np.errstate(over="ignore"):
            block = values[start : start + blocks.step].astype(np.float64, copy=False)
        bad = np.isinf(block) if allow_nan else ~np.isfinite(block)
        if bad.any():
            index = np.argwhere(bad)[0]
            place = position([start + index[0], *index[1:]], names)
            if np.isnan(block[tuple(index)]):
                remedies = {"can_drop": can_drop, "hint": hint}
                raise refusal("data.missing_value", argument=label, **place, **remedies)
            raise refusal("data.infinite_value", argument=label, **place)
