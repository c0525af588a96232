"""The rows of a kink search, under AR(1) noise, beside covariates, or with a point to pass through.

The search fits only lines to weighted points, so each of those is put in that form. Covariates are
taken off at given coefficients, and the point is one of overwhelming weight. Under AR(1) noise, a
piece ``a + b u`` must fit ``y[t] - rho y[t-1]`` by ``a (1 - rho) + b (u[t] - rho u[t-1])``. Divided
by ``1 - rho``, that is a point on the same line, if no knot lies between the two rows. A knot may
stand at an outlier's x, so the noise starts afresh after each outlier.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import PIN_WEIGHT
from fastgms.series.kinks.lines import Points

_LEAST_DIVISOR = 1e-7  # of a row's own: uneven weights can make the filter lose the level wholly
_DEPENDENT = 1e-9  # the share of a covariate's size under which the spline determines it


@dataclass(frozen=True)
class SplineData:
    """Sorted rows in the units of the search. ``pin`` is the ``(u, y)`` to pass through."""

    u: Floats
    y: Floats
    weights: Floats
    covariates: Floats  # (n, k)
    coef: Floats  # (k,), at which the covariates are taken off
    firsts: Ints  # the rows at which the noise starts afresh, with 0
    rho: float = 0.0
    pin: tuple[float, float] | None = None

    @cached_property
    def rows(self) -> Points:
        """The rows less the covariates' part."""
        y = self.y - self.covariates @ self.coef if self.coef.size else self.y
        return Points(self.u, y, self.weights, self.u)

    def _pinned(self, points: Points) -> Points:
        if self.pin is None:
            return points
        key = max(self.pin[0], self.u[0])
        point = (*self.pin, PIN_WEIGHT * self.weights.sum(), key)
        at = points.keys.searchsorted(key, "right")
        return Points(*(np.insert(own, at, one) for own, one in zip(points, point, strict=True)))

    @cached_property
    def independent(self) -> Points:
        """The points that any knots are fitted to, if the noise is taken as independent."""
        return self._pinned(self.rows)

    @cached_property
    def searched(self) -> Points:
        """The points that knots at values of x are fitted to."""
        if not self.rho:
            return self.independent
        divisors, least = self.whitened(np.ones(len(self.u))), _LEAST_DIVISOR * self.weights**0.5
        divisors = np.where(np.abs(divisors) < least, least, divisors)
        u, y = (
            own + (self.whitened(own) - self.whitened(np.ones(len(own))) * own) / divisors
            for own in self.rows[:2]
        )
        keys = np.roll(self.u, 1)
        keys[self.firsts] = self.u[self.firsts]
        return self._pinned(Points(u, y, divisors**2, keys))

    @cached_property
    def _filter(self) -> Any:
        from scipy import sparse

        own = np.sqrt(self.weights)
        before = -self.rho * np.roll(own, 1)
        own[self.firsts] *= (1 - self.rho**2) ** 0.5
        before[self.firsts] = 0.0
        return sparse.diags_array([own, before[1:]], offsets=[0, -1], format="csr")

    def whitened(self, columns: Any) -> Any:
        """Columns weighted and filtered, so that the noise is white (Prais and Winsten)."""
        return self._filter @ columns

    def regress(self, edges: Floats) -> tuple[Floats, Floats, float, int]:
        """The least-squares fit of a spline of full rank on these edges, and of the covariates.

        Returns its values at the edges, their coefficients, the RSS, and the rank that they add.
        """
        from scipy.sparse import vstack
        from scipy.sparse.linalg import splu

        basis = self.whitened(_hats(self.u, edges))
        targets = self.whitened(np.column_stack([self.covariates, self.y]))
        if self.pin is not None:  # a piece may rest on it alone, so it is also a row
            pinned = _hats(np.array(self.pin[:1]), edges)
            basis = vstack([basis, pinned], format="csr")
            targets = np.vstack([targets, np.append(np.zeros(self.coef.size), self.pin[1])])
        solve = splu((basis.T @ basis).tocsc()).solve
        values = np.zeros((len(edges), targets.shape[1]))
        for _ in range(2):  # the second round takes back what the normal equations lost
            values += solve(basis.T @ (targets - basis @ values))
        if self.pin is not None:
            at = pinned.toarray()[0]
            misses, pull = targets[-1] - at @ values, solve(at)
            values += np.outer(pull, misses / (at @ pull))
        left = targets - basis @ values
        sizes = np.linalg.norm(targets[:, :-1], axis=0)
        sizes[sizes == 0] = 1.0
        left_axes, singular, axes = np.linalg.svd(left[:, :-1] / sizes, full_matrices=False)
        kept = singular > _DEPENDENT
        coef = (left[:, -1] @ left_axes[:, kept] / singular[kept]) @ axes[kept] / sizes
        rss = float(np.sum((left[:, -1] - left[:, :-1] @ coef) ** 2))
        return values[:, -1] - values[:, :-1] @ coef, coef, rss, int(kept.sum())


def _hats(u: Floats, edges: Floats) -> Any:
    """The sparse matrix that takes a spline's values at its edges to those at ``u``."""
    from scipy.sparse import csr_array

    piece = edges[1:-1].searchsorted(u, "right")
    share = (u - edges[piece]) / np.diff(edges)[piece]
    cells = np.column_stack([1 - share, share]).ravel(), np.add.outer(piece, [0, 1]).ravel()
    return csr_array((*cells, 2 * np.arange(len(u) + 1)), shape=(len(u), len(edges)))
