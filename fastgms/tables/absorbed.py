"""Fixed effects that are in every model: least squares on the dummies of some factors.

The dummies of one factor have a diagonal Gram matrix, so it may have any number of levels. Those of
the others are taken off it, and factorised. A plain intercept is one factor with one level.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.dense import pivoted_factor
from fastgms.numerics.sparse import Entries, level_sums, move_effects
from fastgms.numerics.tolerances import LEAST_ABSORBED_PIVOT
from fastgms.tables.table import Column

MOST_OTHER_LEVELS = 5000  # of all the factors but the largest


def written_out(matrix: Any) -> Floats:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


class Absorbed:
    """Some factors, the largest first. Their levels are numbered through, in that order.

    ``roots`` is as ``Rows.root_weight``. A table of *sums* or of effects has a row for each level.
    """

    def __init__(self, factors: Mapping[str, Column], roots: Floats | None, n_rows: int) -> None:
        self.factors = dict(sorted(factors.items(), key=lambda item: -len(item[1].seen or ())))
        self.row_weights, self.n_rows = np.empty(0) if roots is None else roots**2, n_rows
        self.starts = np.cumsum([0, *(len(one.seen or ()) for one in self.factors.values())])
        if factors and (others := self.starts[-1] - self.starts[1]) > MOST_OTHER_LEVELS:
            names = list(self.factors)[1:]
            most = MOST_OTHER_LEVELS
            raise refusal("data.absorbed_levels", columns=names, count=others, most=most)
        total = n_rows if roots is None else self.row_weights.sum()
        self.weights = self._sums(self.row_weights) if factors else np.array([float(total)])
        self.first = self.starts[1] if factors else 1
        own = self.weights[: self.first, None]
        self._shares = np.divide(1, own, out=np.zeros(own.shape), where=own > 0)

    def _sums(self, values: Floats) -> Floats:
        own = self.factors.values()
        return np.concatenate([level_sums(one.values, values, len(one.seen or ())) for one in own])

    def levels(self, rows: slice) -> Array:
        """For each factor, the numbers of the levels of these rows."""
        found = np.zeros((len(self.factors) or 1, len(range(self.n_rows)[rows])), np.int32)
        for codes, column, start in zip(found, self.factors.values(), self.starts, strict=False):
            np.add(column.values[rows], int(start), out=codes)
        return found

    def dummies(self, rows: slice, weighted: bool = True) -> Any:
        """A sparse matrix that has each of these rows' dummies."""
        from scipy.sparse import csr_array

        levels = self.levels(rows).T
        weighted = weighted and self.row_weights.size > 0
        weights = self.row_weights[rows] if weighted else np.ones(len(levels))
        starts = np.arange(len(levels) + 1) * levels.shape[1]
        cells = weights.repeat(levels.shape[1]), levels.ravel(), starts
        return csr_array(cells, shape=(len(levels), len(self.weights)))

    def sums_of(self, entries: Entries, rows: slice, n_columns: int) -> Any:
        """The sums of some rows of sparse columns, as a sparse matrix."""
        from scipy.sparse import csr_array

        cells = np.nan_to_num(entries.values), entries.columns, entries.starts
        matrix = csr_array(cells, shape=(len(entries.starts) - 1, n_columns))
        return self.dummies(rows).T.tocsr() @ matrix

    @cached_property
    def _others(self) -> tuple[Ints, Any, Floats]:
        """The further levels that add something, their sums, and the inverse of their factor."""
        used = self.first + np.flatnonzero(self.weights[self.first :])
        if not used.size:
            return used, np.empty((self.first, 0)), np.empty((0, 0))
        sums = (self.dummies(slice(None)).T @ self.dummies(slice(None), False)).tocsr()[:, used]
        first, norms = sums[: self.first], np.sqrt(self.weights[used])
        gram = written_out(sums[used]) - written_out(first.T @ (first * self._shares))
        kept, _, inverse = pivoted_factor(gram / norms / norms[:, None], LEAST_ABSORBED_PIVOT)
        return used[kept], first[:, kept], inverse / norms[kept, None]

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self._shares)) + len(self._others[0])

    def used(self) -> dict[str, tuple[Any, ...]]:
        """The levels of each factor that some used row has."""
        used = np.split(self.weights > 0, self.starts[1:-1])
        parts = zip(self.factors.items(), used, strict=True)
        return {name: tuple(compress(one.seen or (), is_used)) for (name, one), is_used in parts}

    def note(self) -> Notice:
        counts = np.add.reduceat(self.weights > 0, self.starts[:-1], dtype=int)
        pairs = zip(self.factors, counts, strict=True)
        columns = [notice("part.levels_of", column=n, count=k, has_missing=False) for n, k in pairs]
        return notice("model.absorbed", columns=columns, rank=self.rank)

    def _beyond_first(self, sums: Any) -> Floats:
        """Coordinates along what the further levels add to the first factor."""
        kept, shared, inverse = self._others
        if not kept.size:
            return np.empty((0, sums.shape[1]))
        taken = shared.T @ (sums[: self.first] * self._shares)
        return inverse.T @ (written_out(sums[kept]) - written_out(taken))

    def products(self, a: Any, b: Any) -> Floats:
        """The products of two sets of columns' fits, from their sums, which may be sparse."""
        first = a[: self.first].T @ (b[: self.first] * self._shares)
        return written_out(first) + self._beyond_first(a).T @ self._beyond_first(b)

    def solve(self, sums: Floats) -> Floats:
        """The effects that fit the columns with these sums."""
        (kept, shared, inverse), effects = self._others, np.zeros(sums.shape)
        effects[kept] = inverse @ self._beyond_first(sums)
        first = sums[: self.first] - shared @ effects[kept] if kept.size else sums[: self.first]
        effects[: self.first] = first * self._shares
        return effects

    def fit(self, fitted: Floats, residuals: Floats) -> list[Floats]:
        """Move from the residuals to the fit, in place, what the factors explain of them.

        Returns each factor's effects, with the mean 0. A level without a used row has NaN.
        """
        total, weights = np.zeros(len(self.weights)), self.row_weights
        for _ in range(1 + (len(self.factors) > 1)):  # the second wins back what rounding lost
            values = np.where(weights > 0, residuals * weights, 0.0) if weights.size else residuals
            effects = self.solve(self._sums(values)[:, None])[:, 0]
            effects[~(self.weights > 0)] = np.nan
            for column, start in zip(self.factors.values(), self.starts, strict=False):
                move_effects(column.values, effects[start:], fitted, residuals)
            total += effects
        pairs = zip(*(np.split(v, self.starts[1:-1]) for v in (total, self.weights)), strict=True)
        return [own - np.nansum(own * weights) / weights.sum() for own, weights in pairs]
