"""Passes over the dense columns of some rows, which end in a triangular factor of them.

That is the Cholesky factor of the Gram matrix where it is well conditioned, and comes from QR
otherwise.
"""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats, Floats2D, Ints
from fastgms.numerics.dense import add_gram, factorise, qr_factor
from fastgms.numerics.tolerances import LEAST_SQUARE
from fastgms.runtime.jit import kernel
from fastgms.runtime.threads import thread_map
from fastgms.tables.intake import refuse_non_finite
from fastgms.tables.rows import Rows, for_kernels, load_block

_NARROW = 160  # wider blocks go to BLAS, which brings its own threads
_BLOCK_ROWS = 4096
_CACHED_CELLS = 80_000  # a narrow block stays in the second-level cache
_CHUNK_CELLS = 1 << 22
_ORIGIN_ROWS = 64  # whose weighted mean is taken off; any origin near the data would do
_SMALL_VALUE = 1e-100  # a column this small may have squares that underflow
NO_SCALE = 2.0**-1000  # of an all-zero column, so that any other block's scale wins a merge


class Triangle(NamedTuple):
    """A factor of the constant and of some columns, less their ``origin`` and over their ``unit``.

    Row 0 is that of the constant: it has the means, and centres the rest. ``magnitude`` is about
    each column's size. Where factors were absorbed, ``norms`` has the norm that each had before.
    """

    upper: Floats
    unit: Floats
    origin: Floats
    magnitude: Floats
    norms: Floats | None = None

    def of(self, picked: Ints) -> "Triangle":
        """From that of X and several responses, that of X and one: the last of ``picked``."""
        columns = (one if one is None else one[picked[1:] - 1] for one in self[1:])
        return Triangle(_narrowed(self.upper, picked), *columns)  # type: ignore[arg-type]


@kernel
def power_of_two(magnitude: Floats) -> Floats:
    """The scale of columns whose values are about this large."""
    scale = np.empty(magnitude.size)
    for j, size in enumerate(magnitude):
        exponent = min(max(math.frexp(size)[1], -1000), 1023)
        scale[j] = math.ldexp(1.0, exponent) if size > 0 else NO_SCALE
    return scale


@kernel
def _centre(sample: Floats2D, shares: Floats) -> tuple[Floats, Floats, bool]:
    """The weighted mean and the largest size of each column, and whether all are finite."""
    origin, magnitude, is_finite = np.empty(sample.shape[1]), np.empty(sample.shape[1]), True
    for j in range(sample.shape[1]):
        mean, low, high = 0.0, np.inf, -np.inf
        for i, value in enumerate(sample[:, j]):
            mean, low, high = mean + shares[i] * value, min(low, value), max(high, value)
            is_finite &= math.isfinite(value)
        # Within the range of the sample, so that a constant column centres to exact zeros.
        origin[j], magnitude[j] = min(max(mean, low), high), max(-low, high)
    return origin, magnitude, is_finite


class Pass:
    """Blocks of ``[1, X - origin, more - origin, y - origin] / scale``, weighted, in one buffer.

    X is the ``columns`` that are read: with ``dense_only``, those that are not sparse. ``more`` are
    further responses. Threads take ``chunks`` of rows, whose bounds do not depend on their number.
    ``report`` is told of each block's rows.
    """

    def __init__(
        self,
        rows: Rows,
        more: Sequence[Array],
        dense_only: bool,
        n_threads: int,
        report: Callable[[int], None],
    ) -> None:
        self.rows, self.more, self.n_threads, self.report = rows, more, n_threads, report
        self.columns, self._read = rows.dense() if dense_only else rows.written_out()
        picked, shares = rows.sample(_ORIGIN_ROWS)
        X, y = self._numbers(picked)
        sample = np.ascontiguousarray(np.concatenate([X, y[:, None]], axis=1))
        self.origin, magnitude, is_finite = _centre(sample, shares)
        if not is_finite:
            self.refuse()
        self.adjust: Callable[[slice, Floats], None] | None = None  # changes a block's vectors
        self._reach: Floats | None = None
        self.resize(magnitude)
        steps = [*map(abs, rows.X.strides)] if isinstance(rows.X, np.ndarray) else None
        by_column = steps is None or steps[0] < steps[1]
        self.is_transposed = self.width <= _NARROW or by_column

    def resize(self, magnitude: Floats) -> None:
        """Give the blocks columns of about these sizes. ``adjust`` fills those after y."""
        self.magnitude, self.width = magnitude, len(magnitude) + 1
        self.scale: Floats | None = None
        n, is_wide = len(self.rows.y), self.width > _NARROW
        self.block_rows = _BLOCK_ROWS if is_wide else _CACHED_CELLS // self.width // 16 * 16 + 8
        self.chunk_rows = _BLOCK_ROWS * max(1, _CHUNK_CELLS // (_BLOCK_ROWS * self.width))
        if not isinstance(self.rows.X, np.ndarray):  # whose rows cost more than their width says
            self.block_rows = min(self.block_rows, 8200)
            self.chunk_rows = min(self.chunk_rows, 65600)
        step = n if is_wide else self.chunk_rows
        self.chunks = [range(start, min(n, start + step)) for start in range(0, n, step)]

    def _numbers(self, rows: Any) -> tuple[Array, Floats]:
        X = self._read(rows)
        if self.more:
            X = np.vstack([X.T, *(one[rows] for one in self.more)]).T
        return for_kernels(X, self.rows.y[rows])

    def refuse(self) -> None:
        """Raise for a sum that is not finite: name the cell, or else blame the values' size."""
        refuse_non_finite(self.rows)
        raise refusal("data.values_too_large")

    def blocks(self, chunk: range, size: int = 0) -> Iterator[tuple[slice, Floats]]:
        """The rows of a chunk, ``size`` at a time. Each block overwrites the one before."""
        size, root, count = size or self.block_rows, self.rows.root_weight, len(self.origin) + 1
        buffer = np.empty(min(size, len(chunk)) * self.width)
        for start in chunk[::size]:
            part = slice(start, min(start + size, chunk.stop))
            X, y = self._numbers(part)
            cells = buffer[: len(y) * self.width]
            if self.is_transposed:
                block = cells.reshape(self.width, -1).T
                load_block(X, y, self.origin, block.T[:count])
            else:
                block = cells.reshape(len(y), -1)
                np.subtract(X, self.origin[:-1], out=block[:, 1:-1])
                block[:, 0], block[:, -1] = 1.0, y - self.origin[-1]
            if self.adjust:
                block[:, count:] = 0.0
                self.adjust(part, block.T)
            if self.scale is not None:
                block[:, 1:] /= self.scale
            if root is not None:
                block[root[part] == 0] = 0.0  # a dropped row may hold NaN
                block *= root[part, None]
            yield part, block
            self.report(len(y))

    @np.errstate(all="ignore")
    def _gram(self, chunk: range) -> Any:
        """The cross-products of the columns over one chunk."""
        gram = np.zeros((self.width, self.width))
        for _, block in self.blocks(chunk):
            if self.width > _NARROW:
                gram += block.T @ block
            else:
                add_gram(block.T, gram)
        return gram

    @np.errstate(all="ignore")
    def _largest(self, chunk: range) -> Floats:
        """How far each column gets from its origin in one chunk."""
        sizes = [np.abs(block).max(axis=0) for _, block in self.blocks(chunk, _BLOCK_ROWS)]
        return np.max(sizes, axis=0)[1:]

    def _triangle(self, chunk: range) -> Floats:
        """The triangle of the QR factorisation of one chunk."""
        upper: Floats = np.empty((0, self.width))
        for _, block in self.blocks(chunk, max(1024, 4 * self.width)):
            upper = qr_factor(np.vstack([upper, block]))
        return upper

    def largest(self) -> Floats:
        """How far each column gets from its origin. It is found once, before any scaling."""
        if self._reach is None:
            self._reach = np.max(thread_map(self._largest, self.chunks, self.n_threads), axis=0)
        if not np.isfinite(self._reach).all():
            self.refuse()
        return self._reach

    @np.errstate(all="ignore")
    def gram(self) -> Floats:
        """The cross-products of all the columns of the blocks."""
        return functools.reduce(np.add, thread_map(self._gram, self.chunks, self.n_threads))

    def by_gram(self, gram: Floats, picked: Ints) -> Array | None:
        """The triangle of some columns from `gram`, or None where that would lose digits."""
        gram = gram if len(picked) == len(gram) else gram[np.ix_(picked, picked)]
        squares = gram.diagonal().tolist()
        kept: Any = np.s_[:]
        if not all(LEAST_SQUARE <= square < 1 / LEAST_SQUARE for square in squares if square):
            return None
        if not all(live := [square != 0 for square in squares]):
            flat, kept = picked[np.logical_not(live)] - 1, np.ix_(live, live)
            if (self.magnitude[flat] < _SMALL_VALUE).any() and self.largest()[flat].any():
                return None  # the squares of a tiny column underflowed
        norm = np.sqrt((own := gram[kept]).diagonal())
        factors = factorise(own / norm / norm[:, None], self.rows.gram_trace)
        if factors is None:
            return None
        upper = np.zeros(gram.shape)
        upper[kept] = factors[0] * norm
        return upper

    def by_qr(self) -> tuple[Array, Floats]:
        """A factor of all the columns that squares nothing, and the ``scale`` that it gave each."""
        self.scale = power_of_two(np.maximum(self.magnitude, self.largest()))
        if self.rows.n_samples <= self.width:  # nothing to shrink: only take the mean out
            with np.errstate(all="ignore"):
                _, block = next(self.blocks(range(len(self.rows.y)), len(self.rows.y)))
            block = block[block[:, 0] > 0]
            ones = block[:, 0] / np.linalg.norm(block[:, 0])
            first = ones @ block
            return np.vstack([first, block - np.outer(ones, first)]), self.scale
        with np.errstate(all="ignore"):
            parts = thread_map(self._triangle, self.chunks, self.n_threads)
        return parts[0] if len(parts) == 1 else qr_factor(np.vstack(parts)), self.scale

    def triangles(self) -> Callable[[Ints], Triangle]:
        """A function from some columns of the blocks to their triangle. Any thread may call it.

        All share one Gram matrix, and one QR factorisation if some need it.
        """
        gram = self.gram() if self.rows.n_samples > self.width - len(self.more) else None
        by_qr, lock = functools.cache(self.by_qr), threading.Lock()
        origin = np.concatenate([self.origin, np.zeros(self.width - 1 - len(self.origin))])

        def triangle(picked: Ints) -> Triangle:
            columns = picked[1:] - 1
            unit: Floats = np.ones(len(columns))
            with lock:  # either way may take one more pass, which the others then share
                if gram is None or (upper := self.by_gram(gram, picked)) is None:
                    whole, scale = by_qr()
                    upper, unit = _narrowed(whole, picked), scale[columns]
            return Triangle(upper, unit, origin[columns], self.magnitude[columns])

        return triangle


def _narrowed(upper: Floats, picked: Ints) -> Floats:
    """From a factor of X and several responses, that of X and one: the last of ``picked``."""
    if len(picked) == upper.shape[1]:
        return upper
    upper = upper[:, picked]
    if len(upper) <= len(picked):
        return upper
    if upper[len(picked) - 1 :, :-1].any():  # rows that were only centred
        return qr_factor(upper)
    upper[len(picked) - 1, -1] = np.linalg.norm(upper[len(picked) - 1 :, -1])
    return upper[: len(picked)]
