"""Reduces rows that have dummies, sparse columns or absorbed factors, without writing those out.

One pass gives the Gram matrix of all the columns, in which a row costs by its non-zero entries. If
that is well conditioned, its Cholesky factor is the answer. Otherwise it only picks the sparse
columns that are well conditioned among themselves. All other columns are regressed on those, and
their residuals, which look-ups give, are reduced as any dense columns are. So nothing that is
nearly dependent is ever squared. See "Factors" in docs/architecture.md.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import add_gram, factorise, pivoted_factor, qr_factor
from fastgms.numerics.sparse import add_products, add_sums, no_entries, subtract_fit
from fastgms.numerics.tiles import padded
from fastgms.numerics.tolerances import GRAM_TRACE, LEAST_SQUARE, REFINED_TRACE
from fastgms.runtime.threads import thread_map
from fastgms.tables.absorbed import Absorbed, written_out
from fastgms.tables.passes import Pass, Triangle

_HELD_CELLS = 1 << 25  # of all the chunks' sums together
_WINDOW_ROWS = 1 << 19  # whose sums at the absorbed levels are found together


class _Sums(NamedTuple):
    """Those of the kernels, and the dense columns' Gram matrix, or of a wide table its diagonal."""

    by_column: Floats
    by_level: Floats
    half: Floats
    own: Floats
    dense: Floats


def _joined(a: _Sums, b: _Sums) -> _Sums:
    largest = np.maximum(a.own[1], b.own[1])
    for total, part in zip(a, b, strict=True):
        total += part
    a.own[1] = largest
    return a


class Projection:
    """``sweep`` reads the dense columns and the responses, which stand ``at`` those of all."""

    def __init__(self, sweep: Pass, is_tall: bool) -> None:
        rows = sweep.rows
        self.sweep, self.is_tall, self.X = sweep, is_tall, rows.X
        self.absorbed = rows.absorbed or Absorbed({}, rows.root_weight, len(rows.y))
        self.count = rows.X.shape[1] + len(sweep.more) + 1
        self.at = np.append(sweep.columns, np.arange(rows.X.shape[1], self.count))
        self.sparse = np.setdiff1d(np.arange(self.count), self.at)
        self.size = (rows.X.shape[1] if self.sparse.size else 0) + 1  # of the kernels' tables
        sweep.is_transposed = True

    def _entries(self, part: slice) -> Any:
        return self.X.entries(part) if self.sparse.size else no_entries(part.stop - part.start)

    @np.errstate(all="ignore")
    def _chunk_sums(self, with_products: bool, chunk: range) -> _Sums:
        sweep, size, width = self.sweep, self.size * with_products, padded(self.sweep.width)
        dense = (sweep.width if self.is_tall else 1, sweep.width)
        shapes = (self.size, width), (len(self.absorbed.weights), width), (size, size), (2, size)
        total = None
        # Sums start afresh as often as is cheap, since a long one loses digits.
        step = sweep.block_rows * (1 + self._cells() // (2 * sweep.block_rows))
        for start in chunk[::step]:
            sums = _Sums._make(map(np.zeros, (*shapes, dense)))
            for part, block in sweep.blocks(range(start, min(start + step, chunk.stop))):
                entries, roots = self._entries(part), np.array(block[:, 0])
                add_sums(entries, self.absorbed.levels(part), roots, block.T, *sums[:2])
                if with_products:
                    add_products(entries, roots, sums.half, sums.own)
                    if self.is_tall:
                        add_gram(block.T, sums.dense)
                    else:
                        sums.dense[0] += np.vecdot(block.T, block.T)
            total = sums if total is None else _joined(total, sums)
        assert total is not None
        return total

    def _cells(self) -> int:
        return self.size**2 + (self.size + len(self.absorbed.weights)) * self.sweep.width

    def _sums(self, with_products: bool) -> _Sums:
        """One pass, in chunks that are few enough for their sums to be held."""
        n, cells = len(self.sweep.rows.y), self._cells()
        step = max(self.sweep.chunk_rows, min(cells, n // 2 + 1), n * cells // _HELD_CELLS)
        chunks = [range(start, min(n, start + step)) for start in range(0, n, step)]
        work = functools.partial(self._chunk_sums, with_products)
        return functools.reduce(_joined, thread_map(work, chunks, self.sweep.n_threads))

    def _at_levels(self, totals: Floats) -> Any:
        """The sums of the sparse columns at the absorbed levels, from their ``totals``."""
        if not (self.absorbed.factors and self.sparse.size):
            return np.broadcast_to(totals, (len(self.absorbed.weights), len(totals)))

        def window(start: int) -> Any:
            part = slice(start, min(start + _WINDOW_ROWS, len(self.X)))
            return self.absorbed.sums_of(self._entries(part), part, self.size)

        starts = range(0, len(self.X), _WINDOW_ROWS)
        return sum(thread_map(window, starts, self.sweep.n_threads))[:, self.sparse]  # type: ignore[index]

    @np.errstate(all="ignore")
    def triangle(self) -> Triangle:
        """The triangle of all the columns. Below its first row they are off the absorbed ones."""
        sweep, at, sparse, sums = self.sweep, self.at, self.sparse, self._sums(True)
        if not all(np.isfinite(one).all() for one in (sums.by_column[:-1], sums.by_level)):
            sweep.refuse()
        by_level, inner = sums.by_level[:, 1 : sweep.width], self.absorbed.products
        totals, squares, magnitude, origin = np.zeros((4, self.count))
        totals[at] = by_level[: self.absorbed.first].sum(0)
        totals[sparse] = sums.by_column[sparse, 0]
        squares[at] = (sums.dense.diagonal() if self.is_tall else sums.dense[0])[1:]
        magnitude[at] = sweep.magnitude
        magnitude[sparse] = sums.own[1, sparse]
        origin[at] = sweep.origin
        # A row of each of these is a sparse column's products with all the columns.
        self.levels = self._at_levels(totals[sparse])
        self.products = np.empty((len(sparse), self.count))
        half = sums.half[np.ix_(sparse, sparse)]
        self.products[:, sparse] = half + half.T + np.diag(sums.own[0, sparse])
        self.products[:, at] = sums.by_column[sparse, 1 : sweep.width]
        squares[sparse], within = self.products[:, sparse].diagonal(), self.products.copy()
        within[:, sparse] -= inner(self.levels, self.levels)
        within[:, at] -= inner(self.levels, by_level)
        is_sound, norms = (squares > LEAST_SQUARE) & (squares < 1 / LEAST_SQUARE), np.sqrt(squares)
        is_zero = (squares == 0) & (magnitude == 0) & np.isin(np.arange(self.count), sparse)
        if self.absorbed.factors and not (is_sound | (squares == 0)).all():
            sweep.refuse()  # the norms say what is left of a column

        factor: Floats | None = None
        is_near = True
        if self.is_tall and (is_sound | is_zero).all():
            gram = np.empty((self.count, self.count))
            gram[sparse], gram[:, sparse] = within, within.T
            gram[np.ix_(at, at)] = sums.dense[1:, 1:] - inner(by_level, by_level)
            live = np.ix_(is_sound, is_sound)
            found = factorise(gram[live] / np.outer(norms, norms)[live], REFINED_TRACE)
            is_near = found is None
            if found and np.vdot(found[1], found[1]) <= sweep.rows.gram_trace:
                factor = np.zeros(gram.shape)
                factor[live] = found[0] * norms[is_sound]
        if factor is None:
            usable = np.flatnonzero(is_sound[sparse])
            own = norms[sparse[usable]]
            unit = within[np.ix_(usable, sparse[usable])] / own / own[:, None]
            picked, upper, inverse = pivoted_factor(unit, 1 / GRAM_TRACE, GRAM_TRACE)
            strong, own = usable[picked], own[picked]
            weak = np.setdiff1d(np.flatnonzero(~is_zero[sparse]), strong)
            sweep.resize(np.append(sweep.magnitude, magnitude[sparse[weak]]))
            refines = is_near or len(self.absorbed.factors) > 1
            scaled = upper * own, inverse / own[:, None]
            factor = self._by_residuals(strong, *scaled, weak, by_level, refines)
        root = np.sqrt(self.absorbed.weights[: self.absorbed.first].sum())
        whole = np.zeros((len(factor) + 1, self.count + 1))
        whole[0, 0], whole[0, 1:], whole[1:, 1:] = root, totals / root, factor
        return Triangle(whole, np.ones(self.count), origin, magnitude, norms)

    def _by_residuals(
        self,
        strong: Ints,
        upper: Floats,
        inverse: Floats,
        weak: Ints,
        by_level: Floats,
        refines: bool,
    ) -> Floats:
        """The factor of all, from that of the ``strong`` sparse columns and from its ``inverse``.

        If some column may be spanned, one more pass ``refines`` the fit to the level of rounding.
        """
        sweep, absorbed, levels = self.sweep, self.absorbed, self.levels[:, strong]
        known, rest = self.sparse[strong], np.append(self.at, self.sparse[weak])
        coef = np.zeros((self.size, padded(sweep.width)))
        effects = np.zeros((len(absorbed.weights), coef.shape[1]))
        own = slice(1, sweep.width)  # the constant is left as it is
        coef[self.sparse[weak], np.arange(sweep.width - len(weak), sweep.width)] = -1.0

        def improve(products: Floats, sums: Floats) -> None:
            step = inverse @ (inverse.T @ (products - absorbed.products(levels, sums)))
            coef[known, own] += step
            effects[:, own] += absorbed.solve(sums - levels @ step)

        def subtract(part: slice, vectors: Floats) -> None:
            subtract_fit(self._entries(part), absorbed.levels(part), vectors, coef, effects)

        columns = np.hstack([by_level, written_out(self.levels[:, weak])])
        improve(self.products[np.ix_(strong, rest)], columns)
        sweep.adjust = subtract
        if refines:
            sums = self._sums(False)
            improve(sums.by_column[known, own], sums.by_level[:, own])
        left = sweep.triangles()(np.arange(sweep.width))
        factor = np.zeros((len(known) + len(left.upper) - 1, self.count))
        factor[: len(known), known], factor[: len(known), rest] = upper, upper @ coef[known, own]
        factor[len(known) :, rest] = left.upper[1:, 1:] * left.unit
        return qr_factor(factor) if self.is_tall else factor
