"""The checked rows of a regression, left where and as the caller has them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats, Floats2D, Ints, UserTable
from fastgms.numerics.tolerances import GRAM_TRACE
from fastgms.runtime.jit import kernel
from fastgms.runtime.threads import thread_map
from fastgms.tables.absorbed import Absorbed
from fastgms.tables.arrays import MAX_COLUMNS
from fastgms.tables.census import Census
from fastgms.tables.encoded import Encoded
from fastgms.tables.encoding import Encoding
from fastgms.tables.sparse import SparseRows
from fastgms.tables.table import Table

MAX_FACTOR_CELLS = 200_000_000
_BLOCK_CELLS, _CODED_ROWS = 1 << 20, 1 << 15


class _Columns:
    """Some columns of an array, as a `CodedMatrix` that has only dense ones."""

    def __init__(self, X: Array, columns: Ints) -> None:
        self.shape, self.dense = (len(X), len(columns)), np.arange(len(columns))
        self.X, self.columns = X, columns

    def __getitem__(self, rows: Any) -> Array:
        return self.X[rows][:, self.columns]

    numbers = __getitem__


@dataclass(frozen=True)
class Rows:
    """The encoded ``X`` and ``y`` with every row, of which ``n_samples`` are used.

    ``root_weight`` is the square root of each row's weight, and 0 for a row that is left out, which
    may hold NaN. It is None if all the rows count alike. ``weighted`` says that the caller gave
    weights, and ``n_dropped`` counts the rows that were left out for a missing value.
    """

    X: Any  # an array, or a `CodedMatrix`
    y: Array
    n_samples: int
    encoding: Encoding | None = None
    root_weight: Floats | None = None
    weighted: bool = False
    n_dropped: int = 0
    census: Census = field(default_factory=Census)
    response_name: object = None
    absorbed: Absorbed | None = None
    offset: Floats | None = None
    gram_trace: float = GRAM_TRACE  # up to which a Gram matrix is precise enough

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.encoding.names if self.encoding else None

    def used(self) -> Ints:
        """The places of the rows that have any weight."""
        root = self.root_weight
        return np.arange(len(self.y)) if root is None else np.flatnonzero(root)

    def written_out(self) -> tuple[Ints, Callable[[Any], Array]]:
        """The positions of all the columns, and a function from some rows to their values."""
        return np.arange(self.X.shape[1]), self.X.__getitem__

    def dense(self) -> tuple[Ints, Callable[[Any], Array]]:
        """The same for the columns that are not sparse."""
        is_array = isinstance(self.X, np.ndarray)
        return self.written_out() if is_array else (self.X.dense, self.X.numbers)

    def take(self, places: Ints) -> "Rows":
        """Some of the used rows, without their absorbed factors."""
        X, root = self.X, None if self.root_weight is None else self.root_weight[places]
        if isinstance(X, Encoded):
            X = Encoded(X.encoding, X.table.take(places))
        else:
            X = Table(len(X), None, X).take(places).matrix
        return Rows(X, self.y[places], len(places), self.encoding, root, self.weighted)

    def only(self, columns: Ints, encoding: Encoding | None) -> "Rows":
        """Some whole variables, as an ``encoding`` of all the rows has them. None is copied."""
        X = self.X
        if isinstance(X, Encoded) and encoding:
            X = Encoded(encoding.used_by(columns), X.table)
        elif len(columns) < X.shape[1]:
            X = SparseRows(X.csr[:, columns]) if isinstance(X, SparseRows) else _Columns(X, columns)
        return Rows(X, self.y, self.n_samples, None, self.root_weight, self.weighted)

    def sample(self, count: int) -> tuple[Any, Floats]:
        """About ``count`` evenly spread rows and the heaviest, with their shares of the weight.

        A row of tiny weight may hold a huge value, which must not become the origin of the rest.
        """
        step, root = max(1, self.n_samples // count), self.root_weight
        if root is None:
            return slice(None, None, step), np.full(n := len(self.y[::step]), 1 / n)
        picked = np.append(np.flatnonzero(root)[::step], root.argmax())
        weight = (root[picked] / root.max()) ** 2
        return picked, weight / weight.sum()

    def fits(
        self, columns: Ints, coef: Floats, origin: Floats, level: Floats, n_threads: int
    ) -> tuple[Floats, Floats, Floats]:
        """In one pass, each model's fitted values and residuals, and dense columns' ranges.

        Model ``i`` is ``y - origin[-1] = level[i] + (X[:, columns] - origin[columns]) @ coef[i]``.
        """
        fitted, residuals = (np.empty((len(coef), len(self.y))) for _ in range(2))
        (dense, numbers), add = self.dense(), None
        is_dense, own = np.ones(len(columns), bool), columns
        if len(dense) < self.X.shape[1]:
            is_dense, others = np.isin(columns, dense), np.zeros((len(coef), self.X.shape[1]))
            others[:, columns[~is_dense]] = coef[:, ~is_dense]
            own, level = dense.searchsorted(columns[is_dense]), level - others @ origin[:-1]
            origin, add = origin[np.append(dense, -1)], others.any() and self.X.multiplier(others)

        def fill(start: int) -> Floats:
            part = slice(start, start + size)
            X, y = for_kernels(numbers(part), self.y[part])
            ends = _fill_fits(X, y, own, coef, origin, level, fitted, residuals, start)
            if add:
                add(part, sparse := np.zeros((len(coef), len(y))))
                fitted[:, part] += sparse
                residuals[:, part] -= sparse
            return ends

        size = max(16, min(_BLOCK_CELLS // (len(dense) + 1), _CODED_ROWS if add else len(self.y)))
        coef, ranges = np.ascontiguousarray(coef[:, is_dense]), np.full((2, len(columns)), np.nan)
        ends = np.array(thread_map(fill, range(0, len(self.y), size), n_threads))
        ranges[:, is_dense] = np.array([ends[:, 0].min(0), ends[:, 1].max(0)]) + origin[own]
        return fitted, residuals, ranges

    def with_ranges(self) -> "Rows":
        """These rows with the range of each named column in their census, which outlives them."""
        if not self.names or not len(self.y):
            return self
        dense, origin = self.dense()[0], np.zeros(len(self.names) + 1)
        ends = self.fits(dense, np.empty((0, len(dense))), origin, np.empty(0), 1)[2]
        ranges = {self.names[j]: (*own,) for j, own in zip(dense, ends.T.tolist(), strict=True)}
        return replace(self, census=replace(self.census, ranges=ranges))


@np.errstate(over="ignore")
def for_kernels(X: Array, y: Array) -> tuple[Array, Floats]:
    """Some rows, in one of the few array types that the kernels are compiled for."""
    is_known = X.dtype in (np.float64, np.float32) and X.flags.aligned
    X = X.view() if is_known else X.astype(np.float64)
    X.flags.writeable = False
    return X, y.astype(np.float64)


@kernel
def load_block(X: UserTable, y: Floats, origin: Floats, vectors: Floats2D) -> None:
    """Set the rows of ``vectors`` to 1, the columns of ``X`` and ``y``, less their origins.

    ``X`` is (n, width), ``y`` is (n,), ``origin`` is (width + 1,) and ``vectors`` (width + 2, n).
    """
    n, width = X.shape
    if abs(X.strides[0]) > abs(X.strides[1]):  # always read in memory order
        for i in range(n):
            for j in range(width):
                vectors[j + 1, i] = X[i, j] - origin[j]
    else:
        for j in range(width):
            for i in range(n):
                vectors[j + 1, i] = X[i, j] - origin[j]
    for i in range(n):
        vectors[0, i], vectors[width + 1, i] = 1.0, y[i] - origin[width]


@kernel
def _fill_fits(
    X: UserTable,
    y: Floats,
    columns: Ints,
    coef: Floats2D,
    origin: Floats,
    level: Floats,
    fitted: Floats2D,
    residuals: Floats2D,
    offset: int,
) -> Floats:
    """Write the fits of `Rows.fits` for one block, whose first row is ``offset``.

    ``X`` is (n, width), ``y`` is (n,) and ``origin`` is (width + 1,). ``coef`` is (models, columns)
    and ``level`` is (models,). Only places ``offset`` to ``offset + n`` are written in each row of
    ``fitted`` and ``residuals``, so threads can share them. Sums are taken about the origin, so
    that a large level costs the residuals no digits. Returns the least and the greatest of each
    centred column, less any NaN.
    """
    tile = 72  # not a power of two, whose rows would share their cache sets
    by_row = abs(X.strides[0]) > abs(X.strides[1])
    centred, total = np.empty((columns.size, tile)), np.empty(tile)
    lows, highs = np.empty((columns.size, tile)), np.empty((columns.size, tile))
    for j in range(columns.size):
        for i in range(tile):
            lows[j, i], highs[j, i] = np.inf, -np.inf
    for start in range(0, y.size, tile):
        count = min(tile, y.size - start)
        for i in range(count if by_row else 0):  # always read in memory order
            for j in range(columns.size):
                centred[j, i] = X[start + i, columns[j]] - origin[columns[j]]
        for j in range(columns.size):
            for i in range(0 if by_row else count):
                centred[j, i] = X[start + i, columns[j]] - origin[columns[j]]
            for i in range(count):
                value = centred[j, i]
                lows[j, i] = value if value < lows[j, i] else lows[j, i]
                highs[j, i] = value if value > highs[j, i] else highs[j, i]
        for model in range(coef.shape[0]):
            for i in range(count):
                total[i] = level[model]
            for j in range(columns.size):
                weight = coef[model, j]
                if weight != 0:
                    for i in range(count):
                        total[i] += weight * centred[j, i]
            values = fitted[model, offset + start :]
            rests = residuals[model, offset + start :]
            for i in range(count):
                values[i] = total[i] + origin[-1]
                rests[i] = (y[start + i] - origin[-1]) - total[i]
    ends = np.empty((2, columns.size))
    for j in range(columns.size):
        ends[0, j], ends[1, j] = np.inf, -np.inf
        for i in range(tile):
            ends[0, j], ends[1, j] = min(ends[0, j], lows[j, i]), max(ends[1, j], highs[j, i])
    return ends


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too wide, or whose reduction would take too much memory."""
    if n_columns > MAX_COLUMNS:
        raise refusal("data.too_many_columns", count=n_columns, most=MAX_COLUMNS)
    if (cells := min(n_rows, n_columns) * n_columns) > MAX_FACTOR_CELLS:
        raise refusal("data.factor_too_large", cells=cells, most=MAX_FACTOR_CELLS)
