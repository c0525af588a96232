"""One pass over the rows, after which nothing depends on their number.

The pass gives a factor R of the centred columns, with ``R.T @ R`` their cross-products. Least
squares on the few rows of R has the RSS and the coefficients of least squares on the data. R is
the Cholesky factor of the Gram matrix where that is well conditioned, and comes from QR otherwise.
Two factors merge by being stacked, with one more row for the distance between their means.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.notices import Notice
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.dense import add_gram, factorise, qr_factor
from fastgms.numerics.tolerances import GRAM_TRACE
from fastgms.runtime.threads import thread_map
from fastgms.storage.state import Stored, public
from fastgms.tables.census import Census
from fastgms.tables.encoding import Encoding, Levels
from fastgms.tables.intake import refuse_non_finite
from fastgms.tables.rows import Rows, check_shape, load_block

_NARROW = 160  # wider blocks go to BLAS, which brings its own threads
_BLOCK_ROWS = 4096
_CACHED_CELLS = 80_000  # a narrow block stays in the second-level cache
_CHUNK_CELLS = 1 << 22
_ORIGIN_ROWS = 64  # whose weighted mean is taken off; any origin near the data would do
_LEAST_SQUARE = 1e-280  # beyond it or its inverse, a Gram matrix is near the ends of the floats
_SMALL_VALUE = 1e-100  # a column this small may have squares that underflow
_NO_SCALE = 2.0**-1000  # of an all-zero column, so that any other block's scale wins a merge


@public
@dataclass(frozen=True, repr=False, eq=False)
class Reduced(Stored):
    """Regression rows reduced to a small factor, as `reduce_rows` returns them.

    ``a.merge(b)`` or ``a + b`` joins two. In the arrays below the response is the last column.

    Attributes
    ----------
    n_samples : int
        The number of rows that were used.
    n_dropped : int
        The number of rows left out for a missing value.
    n_columns : int
        The number of columns of X, with text columns expanded to dummies. A level that no row
        has is counted here, and left out of a selection.
    names : tuple of str or None
        Their names, if X had names.
    total_weight : float
        The sum of the sample weights; ``n_samples`` if there were none.
    mean : ndarray of shape (n_columns + 1,)
        The weighted mean of each column.
    origin : ndarray of shape (n_columns + 1,)
        A point near the mean.
    offset : ndarray of shape (n_columns + 1,)
        The rest of the mean, held apart so that a large level costs no digits.
    scale : ndarray of shape (n_columns + 1,)
        A power of two for each column.
    factor : ndarray
        ``factor.T @ factor`` is the centred cross-product matrix of the columns divided by
        ``scale``.
    encoding : object or None
        How a frame's columns were expanded. Its contents are private.

    Examples
    --------
    >>> import fastgms as gms
    >>> reduced = gms.reduce_rows([([[1.0], [2.0], [6.0]], [10.0, 30.0, 20.0])])
    >>> reduced
    <Reduced: 3 rows, 1 columns>
    >>> reduced.mean.round(6)
    array([ 3., 20.])
    """

    n_samples: int
    total_weight: float
    origin: Floats
    offset: Floats
    scale: Floats
    factor: Floats
    encoding: Encoding | None = None
    n_dropped: int = 0
    _census: Census = field(default=Census(), kw_only=True)

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.encoding.names if self.encoding else None

    @property
    def n_columns(self) -> int:
        return self.factor.shape[1] - 1

    @property
    def mean(self) -> Floats:
        return self.origin + self.offset

    def __repr__(self) -> str:
        return f"<Reduced: {self.n_samples} rows, {self.n_columns} columns>"

    def merge(self, other: "Reduced") -> "Reduced":
        """Join two reductions. ``a + b`` does the same.

        Parameters
        ----------
        other : Reduced
            A reduction of other rows of the same columns.

        Returns
        -------
        Reduced
            The reduction of both sets of rows. Neither operand changes.

        Raises
        ------
        InputError
            If ``other`` is not a `Reduced`, or its columns differ in number, names or text levels.
            If the joined rows are past the size limit, or either comes from moments without means.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> first = gms.reduce_rows([(X[:300], y[:300])])
        >>> first.merge(gms.reduce_rows([(X[300:], y[300:])]))
        <Reduced: 442 rows, 10 columns>
        """
        if not isinstance(other, Reduced):
            raise refusal("data.merge_type", got=type(other).__name__)
        if np.isnan(self.offset).any() or np.isnan(other.offset).any():
            raise refusal("data.merge_without_means")
        if self.encoding and other.encoding and self.encoding.levels != other.encoding.levels:
            raise _other_levels(self.encoding.levels, other.encoding.levels)
        check_shape(self.n_samples + other.n_samples, self.n_columns)
        if other.n_columns != self.n_columns:
            raise refusal("data.merge_widths", count=other.n_columns, expected=self.n_columns)
        if self.names and other.names and self.names != other.names:
            a, b = next(p for p in zip(self.names, other.names, strict=True) if p[0] != p[1])
            raise refusal("data.merge_names", column=b, expected=a)
        formulas = [one.encoding and one.encoding.formula for one in (self, other)]
        if any(formulas) and not (all(formulas) and formulas[0].is_like(formulas[1])):  # type: ignore[union-attr,arg-type]
            raise refusal("data.merge_formulas")
        return other._after_merge(self, self._after_merge(other, self._joined(other)))

    __add__ = merge

    def _after_merge(self, other: "Reduced", merged: "Reduced") -> "Reduced":
        """``merged``, with whatever more a subclass knows of its two parts."""
        return merged

    def _notes(self) -> tuple[Notice, ...]:
        """What every fit to these data should say of them."""
        return self.encoding.notes() if self.encoding else ()

    def _joined(self, other: "Reduced") -> "Reduced":
        """The reduction of both sets of rows, about the origin of the heavier one."""
        big, small = (self, other) if self.total_weight >= other.total_weight else (other, self)
        big = replace(
            big,
            encoding=self.encoding or other.encoding,
            n_dropped=self.n_dropped + other.n_dropped,
            _census=self._census.merge(other._census),
        )
        if not small.n_samples:
            return big
        total = big.total_weight + small.total_weight
        share = small.total_weight / total
        scale = np.maximum(big.scale, small.scale)
        step = (small.origin - big.origin) + (small.offset - big.offset)
        between = np.sqrt(big.total_weight * share) * (step / scale)
        factor = np.vstack([*(r.factor * (r.scale / scale) for r in (big, small)), between])
        return replace(
            big,
            n_samples=big.n_samples + small.n_samples,
            total_weight=total,
            offset=big.offset + share * step,
            scale=scale,
            factor=qr_factor(factor) if len(factor) > factor.shape[1] else factor,
        )


def _other_levels(ours: Levels, theirs: Levels) -> InputError:
    """The error for two reductions whose levels differ, which names the first such column."""
    name = next(name for name in (*ours, *theirs) if ours.get(name) != theirs.get(name))
    in_missing = name in ours and name in theirs and (None in ours[name]) != (None in theirs[name])
    return refusal("data.merge_levels", column=name, in_missing=in_missing)


def without_unused_levels(reduced: Reduced) -> Reduced:
    """The reduction without the dummies of the levels that no used row has."""
    old, census = reduced.encoding, reduced._census
    if old is None or not reduced.n_samples or not any(census.unused.values()):
        return reduced
    new = old.without(census.unused)
    place = {key: j for j, key in enumerate(zip(old.owner.tolist(), old.names, strict=True))}
    columns = [place.get(key, -1) for key in zip(new.owner.tolist(), new.names, strict=True)]
    picked = np.array([*columns, reduced.n_columns])
    ones = picked < 0  # the baseline, now alone, needs a column of its own
    factor = np.where(ones, 0.0, reduced.factor[:, picked])
    return replace(
        reduced,
        origin=np.where(ones, 1.0, reduced.origin[picked]),
        offset=np.where(ones, 0.0, reduced.offset[picked]),
        scale=np.where(ones, 1.0, reduced.scale[picked]),
        factor=qr_factor(factor) if len(factor) > factor.shape[1] else factor,
        encoding=new,
        _census=replace(census, unused={}),
    )


def power_of_two(magnitude: Floats) -> Floats:
    """The scale of columns whose values are about this large."""
    exponent = np.minimum(np.maximum(np.frexp(magnitude)[1], -1000), 1023)
    return np.where(magnitude > 0, np.ldexp(1.0, exponent), _NO_SCALE)


class _Pass:
    """Blocks of ``[1, X - origin, y - origin] / scale``, weighted, in one reused buffer.

    Threads take ``chunks`` of rows, whose bounds do not depend on the number of threads.
    """

    def __init__(self, rows: Rows, n_threads: int) -> None:
        self.rows = rows
        self.width = rows.X.shape[1] + 2
        sample, shares = rows.sample(_ORIGIN_ROWS)
        low, high = sample.min(axis=0), sample.max(axis=0)
        self.magnitude = np.maximum(-low, high)
        if not np.isfinite(self.magnitude).all():
            self.refuse()
        # Within the range of the sample, so that a constant column centres to exact zeros.
        self.origin = np.minimum(np.maximum(shares @ sample, low), high)
        self.scale = np.ones(self.width - 1)
        n = len(rows.y)
        chunk = _BLOCK_ROWS * max(1, _CHUNK_CELLS // (_BLOCK_ROWS * self.width))
        if self.width > _NARROW:
            chunk = n
        self.chunks = [range(start, min(n, start + chunk)) for start in range(0, n, chunk)]
        self.n_threads = n_threads
        self._reach: Floats | None = None

    def refuse(self) -> None:
        """Raise for a sum that is not finite: name the cell, or else blame the values' size."""
        refuse_non_finite(self.rows)
        raise refusal("data.values_too_large")

    def blocks(self, chunk: range, size: int) -> Iterator[Floats]:
        """The rows of a chunk, ``size`` at a time. Each block overwrites the one before."""
        X, root = self.rows.X, self.rows.root_weight
        transposed = self.width <= _NARROW or abs(X.strides[0]) < abs(X.strides[1])
        buffer = np.empty(min(size, len(chunk)) * self.width)
        scaled = (self.scale != 1).any()
        for start in chunk[::size]:
            part = slice(start, min(start + size, chunk.stop))
            X, y = self.rows.block(part)
            cells = buffer[: len(y) * self.width]
            block = cells.reshape(self.width, -1).T if transposed else cells.reshape(len(y), -1)
            if transposed:
                load_block(X, y, self.origin, block.T)
            else:
                np.subtract(X, self.origin[:-1], out=block[:, 1:-1])
                block[:, 0], block[:, -1] = 1.0, y - self.origin[-1]
            if scaled:
                block[:, 1:] /= self.scale
            if root is not None:
                block[root[part] == 0] = 0.0  # a dropped row may hold NaN
                block *= root[part, None]
            yield block

    @np.errstate(all="ignore")
    def _gram(self, chunk: range) -> Any:
        """The cross-products of the columns over one chunk."""
        size = _BLOCK_ROWS if self.width > _NARROW else _CACHED_CELLS // self.width // 16 * 16 + 8
        gram = np.zeros((self.width, self.width))
        for block in self.blocks(chunk, size):
            if self.width > _NARROW:
                gram += block.T @ block
            else:
                add_gram(block.T, gram)
        return gram

    @np.errstate(all="ignore")
    def _largest(self, chunk: range) -> Floats:
        """How far each column gets from its origin in one chunk."""
        sizes = [np.abs(block).max(axis=0) for block in self.blocks(chunk, _BLOCK_ROWS)]
        return np.max(sizes, axis=0)[1:]

    def _triangle(self, chunk: range) -> Floats:
        """The triangle of the QR factorisation of one chunk."""
        upper: Floats = np.empty((0, self.width))
        for block in self.blocks(chunk, max(1024, 4 * self.width)):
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
        squares = gram.diagonal()
        live = squares != 0
        if not (squares < 1 / _LEAST_SQUARE).all() or (squares[live] < _LEAST_SQUARE).any():
            return None
        flat = picked[~live] - 1
        if (self.magnitude[flat] < _SMALL_VALUE).any() and self.largest()[flat].any():
            return None  # the squares of a tiny column underflowed
        norm = np.sqrt(squares[live])
        kept: Any = np.s_[:] if live.all() else np.ix_(live, live)
        factors = factorise(gram[kept] / norm / norm[:, None], GRAM_TRACE)
        if factors is None:
            return None
        upper = np.zeros_like(gram)
        upper[kept] = factors[0] * norm
        return upper

    def by_qr(self) -> Array:
        """A factor of all the columns that squares nothing. It sets the ``scale`` of each."""
        self.scale = power_of_two(np.maximum(self.magnitude, self.largest()))
        if self.rows.n_samples <= self.width:  # nothing to shrink: only take the mean out
            with np.errstate(all="ignore"):
                block = next(self.blocks(range(len(self.rows.y)), len(self.rows.y)))
            block = block[block[:, 0] > 0]
            ones = block[:, 0] / np.linalg.norm(block[:, 0])
            first = ones @ block
            return np.vstack([first, block - np.outer(ones, first)])
        with np.errstate(all="ignore"):
            parts = thread_map(self._triangle, self.chunks, self.n_threads)
        return parts[0] if len(parts) == 1 else qr_factor(np.vstack(parts))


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


def reduce_each(rows: Rows, n_responses: int, n_threads: int) -> Callable[[int], Reduced]:
    """Reduce rows whose last ``n_responses`` columns, counting y, are all responses.

    The function returned gives the reduction of the other columns with one response, and any
    thread may call it. All share one Gram matrix, and one QR factorisation if some need it.
    """
    width = rows.X.shape[1] + 2 - n_responses
    described = functools.partial(
        Reduced, encoding=rows.encoding, n_dropped=rows.n_dropped, _census=rows.census
    )
    if not rows.n_samples:
        zeros, scale = np.zeros(width), np.full(width, _NO_SCALE)
        return lambda _: described(0, 0.0, zeros, zeros, scale, np.empty((0, width)))
    sweep, lock = _Pass(rows, n_threads), threading.Lock()
    gram = sweep.gram() if rows.n_samples > width + 1 else None
    by_qr = functools.cache(sweep.by_qr)

    def one(response: int) -> Reduced:
        """Row 0 of the triangle is that of the constant: it has the means, and centres the rest."""
        picked, unit = np.append(np.arange(width), width + response), np.ones(width)
        columns = picked[1:] - 1
        with lock:  # either way may take one more pass, which the others then share
            if gram is None or (upper := sweep.by_gram(gram, picked)) is None:
                upper, unit = _narrowed(by_qr(), picked), sweep.scale[columns]
        factor = upper[1:, 1:]
        offset = upper[0, 1:] / upper[0, 0] * unit
        spread = np.abs(factor).max(axis=0) / abs(upper[0, 0]) * unit
        scale = power_of_two(np.maximum(sweep.magnitude[columns], spread))
        total = float(upper[0, 0] ** 2) if rows.weighted else float(rows.n_samples)
        origin = sweep.origin[columns]
        return described(rows.n_samples, total, origin, offset, scale, factor * (unit / scale))

    return one


def reduce(rows: Rows, n_threads: int) -> Reduced:
    """Reduce checked rows. The result does not depend on the number of threads."""
    return reduce_each(rows, 1, n_threads)(0)
