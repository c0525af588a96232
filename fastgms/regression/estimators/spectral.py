"""Ridge and partial least squares, scored against the leading principal components.

One singular value decomposition turns each fit into a vector of coordinates, and each score into
running sums. The spaces that partial least squares fits in depend on y, so they are not used.
"""

import math

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.dense import row_norms
from fastgms.numerics.tolerances import (
    ARITHMETIC_ROUNDING,
    LARGEST_TRUSTED_COEFFICIENT,
    WIDEST_TIE,
)
from fastgms.penalty.scores import DISTANCE_SHARE, criteria, first_best, scored
from fastgms.regression.estimators.basis import rounding_floors
from fastgms.regression.estimators.spaces import Choice, Curve, Spaces

# These define the candidates. Past its ends, the ridge grid would move a fit by under 1 / REACH.
PRICES_A_DECADE = 20
REACH = 1e3  # of the grid, beyond the largest and the smallest eigenvalue
CONVERGED = 1e-8  # partial least squares ends this near the least-squares fit, relatively


class Spectrum:
    """The design's singular ``values`` above rounding, with y's coordinates ``z`` along them."""

    def __init__(self, spaces: Spaces) -> None:
        design = spaces.design
        self.spaces, y, rounding = spaces, design.columns[-1], design.column_rounding
        loadings, values, axes = np.linalg.svd(design.columns[:-1], full_matrices=False)
        error_bound = rounding_floors(
            np.zeros_like(rounding[-1]), rounding[:-1], loadings.T, math.inf
        )
        kept = values > np.maximum(error_bound, ARITHMETIC_ROUNDING * values.max(initial=0.0))
        kept[spaces.n - design.base_rank :] = False
        self.loadings, self.values, self.z = loadings[:, kept], values[kept], axes[kept] @ y
        rest = y - self.z @ axes[kept]
        coef = self.loadings @ (self.z / self.values)
        floor = rounding_floors(rounding[-1], rounding[:-1], coef, LARGEST_TRUSTED_COEFFICIENT)
        tails = _from_each(self.z**2) + rest @ rest
        tails[tails <= floor**2] = 0.0
        self.least_rss = float(tails[-1])
        # Equal values have no leading one among them, so they come in together.
        distinct = np.append(self.values[1:], 0.0) < self.values * (1 - WIDEST_TIE)
        self.sizes = np.flatnonzero(np.append(True, distinct)[: spaces.largest + 1])
        self.rss, self.table = tails[self.sizes], spaces.components(self.sizes)

    def ridge(self) -> Choice:
        """The best ridge fit, on a geometric grid of penalties that ends with least squares."""
        squares, prices = self.values**2, np.zeros(1)
        if squares.size:
            high, low = math.log10(squares[0] * REACH), math.log10(squares[-1] / REACH)
            steps = np.arange(math.ceil(high * PRICES_A_DECADE), low * PRICES_A_DECADE, -1)
            prices = np.append(10 ** (steps / PRICES_A_DECADE), 0.0)
        shares = squares / (squares + prices[:, None])
        alpha = prices * self.spaces.design.reduced.total_weight
        return self._choose(shares * self.z, alpha, shares.sum(axis=1))

    def partial_least_squares(self) -> Choice:
        """The best number of components of partial least squares.

        Each component is the columns' products with the residual, off the earlier components.
        """
        count, squares = len(self.z), self.values**2
        axes, fits = np.empty((count, count)), [np.zeros(count)]
        for k in range(min(count, self.spaces.largest)):
            left = self.z - fits[-1]
            if left @ left <= CONVERGED**2 * self.least_rss + ARITHMETIC_ROUNDING**2:
                break
            left -= axes[:k] @ left @ axes[:k]
            axis = squares * left
            for _ in range(2):
                axis -= axes[:k] @ axis @ axes[:k]
            axes[k] = axis / np.linalg.norm(axis)
            fits.append(fits[-1] + (axes[k] @ left) * axes[k])
        components = np.arange(len(fits), dtype=float)
        return self._choose(np.array(fits), components, components)

    def _choose(self, fits: Floats, parameter: Floats, size: Floats) -> Choice:
        """Score each row of ``fits`` against every space, and keep the best."""
        spaces, unit = self.spaces, self.spaces.design.score_unit
        inside = np.pad((self.z - fits) ** 2, ((0, 0), (1, 0))).cumsum(axis=1)
        scores = (inside + DISTANCE_SHARE * _from_each(fits**2))[:, self.sizes]
        scores += criteria(self.rss, self.table.factor)
        least, where = scores.min(axis=1), scores.argmin(axis=1)
        if spaces.rules:
            least[spaces.barred(fits / self.values @ self.loadings.T)] = np.inf
        unused = np.full(len(fits), np.nan)
        curve = Curve(parameter, unused, size, self.table.dimension[where], least * unit)
        best = first_best(least, curve.dimension)
        space, used = where[best], row_norms(spaces.design.columns[:-1]) > 0
        return Choice(
            curve,
            best,
            self.loadings @ (fits[best] / self.values) * used,
            (float(inside[best, -1]) + self.least_rss) * unit,
            scored(spaces.n, float(self.rss[space]) * unit, self.table, space),
            spaces.of_components.name,
            spaces.capped_by_default and 0 < self.sizes[space] == spaces.largest,
        )


def _from_each(terms: Floats) -> Floats:
    """The sum from each place on, and 0 after the last, along the last axis."""
    padded = np.concatenate([terms, np.zeros((*terms.shape[:-1], 1))], axis=-1)
    return padded[..., ::-1].cumsum(axis=-1)[..., ::-1]
