"""The encoded columns of a table, which are never written out: a factor stays its codes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.sparse import Entries, put_term
from fastgms.tables.encoding import Encoding, Shares
from fastgms.tables.table import Table

_HELD_CELLS = 1 << 22  # up to which the columns of numbers are made once, and kept
_NO_NUMBERS = np.empty((0, 0))


class _Term(NamedTuple):
    """A term that has categorical ``factors``, and perhaps factors that are ``numbers``.

    ``columns`` has an axis for the levels of each of the former, and a last one for the columns of
    the latter's product. A level without a dummy has the column after the last.
    """

    factors: list[str]
    numbers: list[tuple[str, bool]]
    columns: Ints


def _term(encoding: Encoding, source: str, first: int) -> _Term:
    own = list(encoding.factors(source).items())
    widths = [encoding.width(*factor) for factor in own]
    axes = [i for i, (name, _) in enumerate(own) if name in encoding.levels]
    others = [i for i in range(len(own)) if i not in axes]
    columns = (first + np.arange(math.prod(widths))).reshape(widths).transpose(axes + others)
    columns = columns.reshape(*columns.shape[: len(axes)], math.prod(widths[i] for i in others))
    lacking = [(max(len(encoding.levels[own[i][0]]), 1) - widths[i], 0) for i in axes]
    columns = np.pad(columns, [*lacking, (0, 0)], constant_values=len(encoding.owner))
    return _Term([own[i][0] for i in axes], [own[i] for i in others], columns)


class Encoded:
    """A `CodedMatrix` of a table of factors. The terms without a categorical one are ``dense``."""

    dtype, itemsize = np.dtype(np.float64), 8

    def __init__(self, encoding: Encoding, table: Table) -> None:
        self.encoding, self.table = encoding, table
        self.shape = table.n_rows, len(encoding.owner)
        sources = encoding.sources
        is_plain = [encoding.levels.keys().isdisjoint(encoding.factors(s)) for s in sources]
        places = list(zip(sources, np.cumsum([0, *encoding.widths]), is_plain, strict=False))
        self._plain = [[*encoding.factors(source).items()] for source, _, plain in places if plain]
        self._terms = [_term(encoding, source, at) for source, at, plain in places if not plain]
        self.dense = np.flatnonzero(np.array(is_plain, bool)[encoding.owner])
        self._places = {n: table.columns[n].lookup(own) for n, own in encoding.levels.items()}
        self._tables = [self._by_cell(term) for term in self._terms]
        self._held: Floats | None = None
        if table.n_rows * len(self.dense) <= _HELD_CELLS:
            self._held = self.numbers(slice(None))

    def _by_cell(self, term: _Term) -> Array:
        """A term's columns, with a row for each code of its one factor or each cell of several."""
        columns = term.columns if term.factors[1:] else term.columns[self._places[term.factors[0]]]
        return columns.reshape(-1, columns.shape[-1]).astype(np.int32, "C")

    def __len__(self) -> int:
        return self.shape[0]

    def _count(self, rows: Any) -> int:
        return len(range(len(self))[rows] if isinstance(rows, slice) else rows)

    @np.errstate(over="ignore", invalid="ignore")  # whoever reads the values checks them
    def _product(self, factors: list[tuple[str, bool]], rows: Any, made: dict[Any, Any]) -> Floats:
        """The columns of a product of numbers, one a row. ``made`` keeps those of its factors."""
        for name, is_full in set(factors) - made.keys():
            values = self.table.columns[name].values[rows]
            made[name, is_full] = self.encoding.numbers(name, is_full, values)
        product = made[factors[0]]
        for factor in factors[1:]:
            product = np.concatenate(product[:, None] * made[factor])
        return product

    def numbers(self, rows: Any) -> Floats:
        if self._held is not None:
            return self._held[rows]
        made: dict[Any, Any] = {}
        parts = [self._product(factors, rows, made) for factors in self._plain]
        return np.concatenate([np.empty((0, self._count(rows))), *parts]).T

    def _levels(self, term: _Term, rows: Any) -> list[Array]:
        """The place of each row among the levels of each factor; -1 if it has none."""
        return [self._places[n].take(self.table.columns[n].values[rows]) for n in term.factors]

    def entries(self, rows: Any) -> Entries:
        """A row without a level is not used, so it may stand anywhere."""
        count, made = self._count(rows), dict[Any, Any]()
        slots = np.cumsum([0, *(term.columns.shape[-1] for term in self._terms)]).tolist()
        size = count * slots[-1]
        found = Entries(np.arange(count + 1) * slots[-1], np.empty(size, np.int32), np.empty(size))
        for slot, term, table in zip(slots, self._terms, self._tables, strict=False):
            cells = np.ascontiguousarray(self.table.columns[term.factors[0]].values[rows])
            if term.factors[1:]:
                shape = term.columns.shape[:-1]
                places = np.ravel_multi_index(self._levels(term, rows), shape, "clip")
                cells = places.astype(np.int32)
            numbers = (
                self._product(term.numbers, rows, made).copy() if term.numbers else _NO_NUMBERS
            )
            put_term(found, slot, cells, table, numbers)
        return found

    def __getitem__(self, rows: Any) -> Floats:
        """Some rows with their dummies written out. A cell without a level gives NaN in them."""
        starts, columns, values = self.entries(rows)
        found = np.zeros((len(starts) - 1, self.shape[1] + 1), order="F")
        found[np.arange(len(found)).repeat(np.diff(starts)), columns] = values
        found[:, self.dense] = self.numbers(rows)
        for term in self._terms:
            is_lost = np.min(self._levels(term, rows), axis=0) < 0
            if term.numbers:
                is_lost |= np.isnan(self._product(term.numbers, rows, {})).any(axis=0)
            found[np.ix_(is_lost, term.columns.ravel())] = np.nan
        return found[:, :-1]

    def multiplier(self, coef: Floats, shares: Shares | None = None) -> Callable[..., None]:
        """A level that the fit lacked gives NaN, or with ``shares`` the mean of the others."""
        padded, tables = np.pad(coef, ((0, 0), (0, 1))), []
        for term in self._terms:
            effects = padded[:, term.columns]
            if not (models := np.flatnonzero(effects.reshape(len(coef), -1).any(axis=1))).size:
                continue
            effects = effects[models]
            for axis, name in enumerate(term.factors, 1):  # from its levels to the table's codes
                count, places = effects.shape[axis], self._places[name].copy()
                weights = np.full(count, np.nan)
                if shares is not None:  # an earlier release kept none, so levels count alike
                    weights = shares.get(name, np.full(count, 1 / count))
                    places[(places < 0) & (self.table.columns[name].lookup([None]) < 0)] = -2
                mean = np.expand_dims(np.tensordot(effects, weights, (axis, 0)), axis)
                effects = np.concatenate([effects, mean, mean * np.nan], axis).take(places, axis)
            tables.append((term, slice(None) if len(models) == len(coef) else models, effects))

        @np.errstate(over="ignore", invalid="ignore")
        def add(rows: Any, out: Floats) -> None:
            made: dict[Any, Any] = {}
            for term, models, effects in tables:
                codes = [self.table.columns[name].values[rows] for name in term.factors]
                cells = np.ravel_multi_index(codes, effects.shape[1:-1]) if codes[1:] else codes[0]
                own = effects.reshape(len(effects), -1, effects.shape[-1]).take(cells, 1)
                if term.numbers:
                    values = self._product(term.numbers, rows, made)
                    out[models] += np.einsum("mij,ji->mi", own, values)
                else:
                    out[models] += own[..., 0]

        return add
