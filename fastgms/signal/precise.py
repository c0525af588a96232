"""Least squares in one cell in decimal arithmetic, for what double precision leaves open.

The normal equations are eliminated with a bound on each pivot's error, and the digits double until
every pivot is clear ("Rank and rounding" in docs/signal.md). With several axes the same is done for
coordinates that are moved by their rounding: a pivot that this makes far larger was only rounding.
Weighted points have one more system, for their RSS: those without weights decide the rank, and
whether the fit is perfect.

It is far slower than `sums`, so `contenders` asks for it only where the winner depends on it.
"""

import decimal
import itertools
import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats
from fastgms.numerics.tolerances import EPS, RANK_MARGIN, TIE, VALUE_ROUNDING
from fastgms.signal.cells import SignalPoints
from fastgms.signal.sums import largest_sensitivity

# Past these a fit is left undecided, and the result says so.
MOST_BASIS, MOST_MOMENTS, MOST_DIGITS = 512, 100_000, 10_000
_FIRST_DIGITS = 57  # three machine words
_SLICE = 10_000_000  # numbers times digits between checkpoints, about 50 ms
_CLEAR = 1000  # a pivot is this many times its error, so that a first-order bound holds after it
_ONLY_ROUNDING = 4  # times a pivot, a squared norm: moved points have at least doubled that norm

_decimals: Callable[[Array], Array] = np.frompyfunc(Decimal, 1, 1)


class Undecided(Exception):
    """A cell's fit is too large, or needs too many digits, to be made precise."""


class PreciseCell(NamedTuple):
    """A cell's polynomial, as ``unit`` times a sum of monomials around ``centre``."""

    cell: int
    digits: int
    centre: tuple[float, ...]
    coef: tuple[str, ...]
    unit: float

    def at(self, u: Floats, degree: int) -> Floats:
        values, step = np.empty(u.shape[1]), 1 + _SLICE // (self.digits * len(self.coef))
        with decimal.localcontext(_context(self.digits)):
            coef = _decimals(np.array(self.coef, object))
            for start in range(0, len(values), step):
                local = _decimals(u[:, start : start + step]) - _decimals(np.c_[list(self.centre)])
                values[start : start + step] = coef @ _monomials(local, degree)
        return values * self.unit


class PreciseFit(NamedTuple):
    """The RSS, rank and polynomial of one cell, free of the arithmetic's rounding."""

    rss: float
    rank: int
    noisy: bool  # whether the residual is more than rounding of the data explains
    polynomial: PreciseCell


def _context(digits: int) -> decimal.Context:
    """A decimal context with every setting given, since the caller may have changed the default."""
    return decimal.Context(
        digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, 1, 0, [], []
    )


def _monomials(local: Array, degree: int) -> Array:
    """The values (monomials, points) at ``local`` (axes, points), numbered as in `cells`."""
    rows = np.full((1, local.shape[1]), Decimal(1))
    for values in local:
        powers = itertools.accumulate([values] * degree, np.multiply, initial=rows)
        rows = np.concatenate(list(powers))
    return rows


class _Equations:
    """The Gram matrix of the monomials and, last, the values; reduced one pivot at a time."""

    def __init__(
        self,
        local: Array,
        y: Array,
        exponents: Array,
        checkpoint: Callable[[], None],
        weights: Array | None = None,
    ) -> None:
        degree, count, digits = int(exponents.max()), len(exponents), decimal.getcontext().prec
        powers, self.checkpoint = 2 * degree + 1, checkpoint
        step, moments, products = 1 + _SLICE // (digits * powers ** len(local)), 0, 0
        index = exponents @ powers ** np.arange(len(local))
        for start in range(0, len(y), step):
            checkpoint()
            rows = _monomials(local[:, start : start + step], 2 * degree)
            if weights is not None:
                rows *= weights[start : start + step]
            moments += rows.sum(axis=1)
            products += rows[index] @ y[start : start + step]
        self.gram = np.empty((count + 1, count + 1), object)
        self.gram[:-1, :-1] = np.asarray(moments)[np.add.outer(index, index)]
        self.gram[:-1, -1] = products
        self.gram[-1, -1] = y @ (y if weights is None else weights * y)
        self.lengths = np.array([value.sqrt() for value in self.gram.diagonal()])
        self.coef = _decimals(np.eye(count + 1))  # of each reduced row, on the monomials
        roundings = len(y) + 4 * degree * len(local) + 4 * count + 4 + 2 * (weights is not None)
        self.unit = Decimal(roundings).scaleb(1 - digits)  # of an entry, by its two lengths

    def pivot(self, m: int) -> tuple[Decimal, Decimal]:
        """The value of pivot ``m``, and a bound on its error. The last pivot is the RSS."""
        terms = np.abs(self.coef[m, : m + 1]) @ self.lengths[: m + 1]
        return self.gram[m, m], self.unit * terms * terms

    def eliminate(self, m: int) -> None:
        """Take row ``m`` off the later rows, in the upper triangle only."""
        row = self.gram[m]
        for i in range(m + 1, len(row)):
            if not (i - m - 1) % 32:
                self.checkpoint()
            ratio = row[i] / row[m]
            self.gram[i, i:] -= ratio * row[i:]
            self.coef[i, : m + 1] -= ratio * self.coef[m, : m + 1]


def fit_precisely(
    points: SignalPoints, part: slice, degree: int, checkpoint: Callable[[], None]
) -> PreciseFit:
    """The fit on the points of one cell. Raises `Undecided` if it is too large."""
    digits, n_axes = _FIRST_DIGITS, len(points.u)
    if (degree + 1) ** n_axes <= MOST_BASIS and (2 * degree + 1) ** n_axes <= MOST_MOMENTS:
        while digits <= MOST_DIGITS:
            with decimal.localcontext(_context(digits)):
                if fit := _attempt(points, part, degree, checkpoint):
                    return fit
            digits *= 2
    raise Undecided


def _attempt(
    points: SignalPoints, part: slice, degree: int, checkpoint: Callable[[], None]
) -> PreciseFit | None:
    """The fit in the current context's digits; None if they leave a pivot or the RSS unclear."""
    u, y, rounding = points.u[:, part], points.y[part], points.rounding
    exponents = np.indices([degree + 1] * len(u)).reshape(len(u), -1)[::-1].T
    levels, places = zip(*(np.unique(values, return_inverse=True) for values in u), strict=True)
    centre, widths = np.median(u, axis=1), np.ptp(u, axis=1)
    error_bound = rounding[:, :1] + rounding[:, 1:] * u
    local, values = _decimals(u) - _decimals(centre[:, None]), _decimals(y) - Decimal(y[0])
    # Up to three systems are reduced in step. One that is not needed is `own` under another name.
    own = shaken = weighted = _Equations(local, values, exponents, checkpoint)
    systems, lightest = [own], Decimal(1)
    if len(u) > 1 and degree:
        # A fixed pseudo-random offset for each distinct coordinate, so that equal ones stay equal.
        offsets = np.cos((np.array(places) * len(u) + np.c_[: len(u)] + 1.0) ** 2)
        moved = local + _decimals(RANK_MARGIN * error_bound * offsets)
        systems.append(shaken := _Equations(moved, values, exponents, checkpoint))
    if points.roots.size:
        weights = _decimals(points.roots[part]) ** 2
        systems.append(weighted := _Equations(local, values, exponents, checkpoint, weights))
        lightest = weights.min()
    # A pivot below this, for each degree in it, is less than any product of rounded distances.
    finest = Decimal(EPS * min(np.diff(v).min(initial=1.0) for v in levels)) ** 2
    distinct = 1 + int(np.diff(u, axis=1).any(axis=0).sum())
    sensitivity = 4 * exponents @ (error_bound.max(axis=1) / np.where(widths > 0, widths, np.inf))
    sensitivity = sensitivity.clip(max=largest_sensitivity(points, degree))
    rank, floor = 0, VALUE_ROUNDING * math.sqrt(y @ y)
    # A monomial is dependent if an axis has too few values for it, or if its parent is dependent.
    dependent = np.array((exponents >= [len(v) for v in levels]).any(axis=1))
    for m, exponent in enumerate(exponents):
        dependent[m] |= m > 0 and dependent[m - (degree + 1) ** exponent.nonzero()[0][-1]]
        if dependent[m] or rank == distinct:
            continue
        pivots = {system: system.pivot(m) for system in systems}
        (pivot, error), (other, other_error) = pivots[own], pivots[shaken]
        least = own.lengths[m] ** 2 * finest ** int(exponent.sum()) if m and len(u) > 1 else 0
        if pivot + error <= max(least, (other - other_error) / _ONLY_ROUNDING):
            dependent[m] = True
        elif all(value > _CLEAR * bound for value, bound in pivots.values()):
            rank += 1
            floor += sensitivity[m] * float(abs(own.gram[m, -1]) / pivot.sqrt())
            for system in systems:
                system.eliminate(m)
        else:
            return None
    rss = {}
    for system, weight in {weighted: lightest, own: Decimal(1)}.items():
        value, error = system.pivot(len(exponents))
        if error > Decimal(TIE / _CLEAR) * max(value, weight * Decimal(floor) ** 2):
            return None
        rss[system] = max(float(value), 0.0) * (rank < len(y))
    coef = -weighted.coef[-1, :-1]
    coef[0] += Decimal(y[0])
    digits = decimal.getcontext().prec
    polynomial = PreciseCell(0, digits, tuple(centre.tolist()), tuple(map(str, coef)), 1.0)
    return PreciseFit(rss[weighted], rank, rss[own] > floor**2, polynomial)
