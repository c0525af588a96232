"""The exact path of ``|y - Z b|^2 / 2 + l2 |b|^2 / 2 + price |b|_1``, from knot to knot.

Between two knots the support and its signs are fixed, and ``b = ends - price * slopes``. Both come
from an orthonormal basis, so that no Gram matrix squares the conditioning. The ridge term is one
more coordinate for each column in use.

See docs/estimators.md, "How it is computed".
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import EPS, TIE
from fastgms.regression.estimators.basis import Basis

# Of a product of two vectors of norm 1. A smaller one is no reason for a column to join.
_PRODUCT_ROUNDING = 4 * EPS
_REFRESH_SHARE = 0.25  # of the RSS; updates leave rounding in proportion to where they started


class Knot(NamedTuple):
    """A point of the path where the support changes. ``coef`` is that of the active ``columns``."""

    price: float
    columns: Ints
    coef: Floats
    residual: Floats


class Homotopy:
    """Follows the path: `plan` finds the next step, and `take` takes it.

    ``columns`` are rows of norm 1 or 0, with y last. The step is ``(column, joins)``, or None at
    the path's end. Steps that tie are taken one at a time, the first column first, which is
    Murty's rule and cannot cycle.
    """

    def __init__(self, columns: Floats, rounding: Floats, l2: float, largest: int) -> None:
        self.columns, self.rounding, self.l2 = columns[:-1], rounding, l2
        self.length, slots = columns.shape[1], largest * (l2 > 0)
        self.y = np.append(columns[-1], np.zeros(slots))
        self.basis = Basis(largest, len(self.y), rounding.shape[1])
        self.signs, self.spanned = np.zeros(len(self.columns)), np.zeros(len(self.columns), bool)
        self._free_slots = list(range(self.length, len(self.y)))
        self._slots: dict[int, int] = {}
        self.price = math.inf
        self.step: tuple[int, bool] | None = None
        self._refresh()

    def _refresh(self) -> None:
        """Compute the current piece of the path afresh from the basis.

        Along it the residual is ``rest + price * u``, and its products with the columns are ``pull
        + price * lean``.
        """
        basis, heading = self.basis, self.signs[self.basis.keys] @ self.basis.dual
        self._ends, self.rest = basis.split(self.y)
        self._slopes, self._inflation = basis.dual @ heading, np.vecdot(basis.dual, basis.dual)
        self._pull = self.columns @ self.rest[: self.length]
        self._lean = self.columns @ (heading @ basis.axes)[: self.length]
        self._refreshed_rss = self.rest @ self.rest

    def _extend(self) -> None:
        """Update what `_refresh` computes after a column joins, which adds only one axis."""
        axis, dual = self.basis.axes[-1], self.basis.dual[:, -1].copy()
        along, heading = axis @ self.rest, self.signs[self.basis.keys] @ dual
        self.rest = self.rest - along * axis
        if self.rest @ self.rest < _REFRESH_SHARE * self._refreshed_rss:
            return self._refresh()
        products = self.columns @ axis[: self.length]
        self._pull -= along * products
        self._lean += heading * products
        grown = np.array([along * dual, heading * dual, dual * dual])
        grown[:, :-1] += (self._ends, self._slopes, self._inflation)
        self._ends, self._slopes, self._inflation = grown

    def plan(self) -> Knot | None:
        """The knot at which the next step falls; None if the price does not move before it."""
        basis, signs, ends = self.basis, self.signs[self.basis.keys], self._ends
        floor, left = basis.floor(self.rounding[-1], ends), math.sqrt(self.rest @ self.rest)
        self.is_perfect = left <= floor
        # Each step falls at the price `excess / rate`. A column joins when its product reaches it.
        excess, rate = np.abs(self._pull), 1 - np.sign(self._pull) * self._lean
        slight = excess <= self.rounding[:-1, 0] * left + _PRODUCT_ROUNDING
        excess[slight | self.spanned | self.is_perfect] = 0.0
        # A coefficient leaves at 0, unless it gets there only with the price, up to rounding.
        negligible = ends * ends <= floor * floor * self._inflation
        excess[basis.keys] = np.maximum(-signs * ends, 0.0) * ~negligible
        rate[basis.keys] = -signs * self._slopes
        due = excess.nonzero()[0]
        prices = excess[due] / np.maximum(rate[due], excess[due] / self.price)

        price = float(prices.max(initial=0.0))
        tied = due[prices >= price * (1 - TIE)]
        self.step = (int(tied[0]), not self.signs[tied[0]]) if tied.size else None
        if price >= self.price * (1 - TIE):
            return None
        self.price, coef = price, ends - price * self._slopes
        if self.step is None:
            coef[negligible] = 0.0
        elif self.signs[tied].any():
            coef[np.isin(basis.keys, tied)] = 0.0
        coef[coef * signs < 0] = 0.0  # by rounding alone
        if self.step is None:
            residual = self.rest * (not self.is_perfect)
        else:
            residual = self.y - coef @ basis.vectors
        return Knot(price, basis.keys.copy(), coef, residual[: self.length])

    def take(self, column: int, joins: bool) -> None:
        """Let a column join the support, unless the support spans it already, or leave it."""
        if not joins:
            self.basis.drop(int((self.basis.keys == column).argmax()))
            self.signs[column], self.spanned[:] = 0.0, False
            self._free_slots += [self._slots.pop(column)] if self.l2 else []
            return self._refresh()
        vector = self.columns[column]
        if self.l2:
            vector = np.append(vector, np.zeros(len(self.y) - self.length))
            vector[self._free_slots[-1]] = math.sqrt(self.l2)
        if not self.basis.add(column, vector, self.rounding[column]):
            self.spanned[column] = True
            return
        self.signs[column] = np.sign(self._pull[column])
        if self.l2:
            self._slots[column] = self._free_slots.pop()
        self._extend()
