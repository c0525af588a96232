import itertools
import math

import numpy as np

from tests.naive.variables import Model, cached_factor, least_squares, ranked


def hinge_fit(u, y, knots):
    columns = np.column_stack([u, *(np.maximum(u - knot, 0) for knot in knots)])
    columns[columns < 1e-12] = 0
    return least_squares(columns, y, range(len(knots) + 1))


def select_kinks(y, x, max_kinks, max_level, penalty):
    n, models = len(y), []
    u = (x - x[0]) / (x[-1] - x[0]) * (n - 1) / n
    for q in range(min(max_kinks, n - 4) + 1):
        for places in itertools.combinations(range(1, 2**max_level), q):
            level = max_level - int(math.log2(math.gcd(2**max_level, *places)))
            weight = math.log(math.comb(2**level - 1, q) * level**2) + q if q else 0
            knots = tuple(place / 2**max_level for place in places)
            rss, rank = hinge_fit(u, y, knots)
            w = cached_factor(penalty, n, rank, weight)
            models.append(Model(rss * w if w < math.inf else w, rank, knots, rss, q))
    return ranked(models)[0]


def polynomial_fit(u, y, degree, cells):
    """Fitted values and rank, by a least-squares fit in each cell."""
    index = np.floor(u * cells + 1e-12)
    fitted, rank = np.zeros(len(y)), 0
    for cell in np.unique(index, axis=0):
        inside = (index == cell).all(axis=1)
        local = u[inside] - u[inside].mean(axis=0)
        local = local / np.maximum(np.abs(local).max(axis=0), 1e-9) * (np.ptp(local, axis=0) > 0)
        powers = itertools.product(range(degree + 1), repeat=u.shape[1])
        basis = np.column_stack([np.prod(local**power, axis=1) for power in powers])
        coef, _, own, _ = np.linalg.lstsq(basis, y[inside], rcond=1e-12)
        fitted[inside], rank = basis @ coef, rank + own
    return fitted, rank


def select_signal(u, y, max_degree, max_dimension, penalty):
    (n, d), models = u.shape, []
    cap = min(max_dimension, n - 2)
    for degree, *cells in itertools.product(range(max_degree + 1), *[range(1, cap + 1)] * d):
        if (nominal := (degree + 1) ** d * math.prod(cells)) <= cap:
            fitted, rank = polynomial_fit(u, y, degree, cells)
            rss = float(np.sum((y - fitted) ** 2))
            rss, w = rss * (rss > 1e-20 * (y @ y)), cached_factor(penalty, n, rank, nominal)
            models.append(
                Model(rss * w if w < math.inf else w, rank, (degree, *cells), rss, nominal)
            )
    return ranked(models)[0]
