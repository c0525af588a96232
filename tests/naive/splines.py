"""Slow, plain twins of the kink and signal searches: every model is fitted by least squares."""

import itertools
import math

import numpy as np

from tests.naive.variables import Model, cached_factor, least_squares, ranked


def hinge_fit(u, y, knots):
    columns = np.column_stack([u, *(np.maximum(u - knot, 0) for knot in knots)])
    columns[columns < 1e-12] = 0
    return least_squares(columns, y, range(len(knots) + 1))


def select_kinks(y, x, max_kinks, max_level, penalty, min_kinks=0):
    n, models = len(y), []
    u = (x - x[0]) / (x[-1] - x[0]) * (n - 1) / n
    for q in range(min_kinks, min(max_kinks, n - 4) + 1):
        for places in itertools.combinations(range(1, 2**max_level), q):
            level = max_level - int(math.log2(math.gcd(2**max_level, *places)))
            weight = (
                math.log(math.comb(2**level - 1, min(q, (2**level - 1) // 2)) * level**2) + q
                if q
                else 0
            )
            knots = tuple(place / 2**max_level for place in places)
            rss, rank = hinge_fit(u, y, knots)
            short = min_kinks and rank < q + 2
            w = math.inf if short else cached_factor(penalty, n, rank, weight)
            models.append(Model(rss * w if w < math.inf else w, rank, knots, rss, q))
    return ranked(models)[0]


def hinge_rss(x, y, knots, weights=None):
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    basis = np.column_stack([np.ones(len(x)), x - x.min(), *(np.maximum(x - k, 0) for k in knots)])
    basis, y = basis * root[:, None] / np.maximum(basis.max(axis=0), 1e-300), y * root
    rss = float(np.sum((y - basis @ np.linalg.lstsq(basis, y, rcond=1e-13)[0]) ** 2))
    return rss * (rss > 1e-20 * (y @ y))


def data_factor(x, count, penalty):
    places = len(set(x)) - 2
    weight = math.log(math.comb(places, min(count, places // 2)) * (count + 2) ** 2)
    return cached_factor(penalty, len(x), count + 2, weight)


def select_data_kinks(y, x, counts, penalty, weights=None):
    """By enumeration of the knots among the inner values of x."""
    models = []
    for q in counts:
        for knots in itertools.combinations(np.unique(x)[1:-1], q):
            rss, w = hinge_rss(x, y, knots, weights), data_factor(x, q, penalty)
            models.append(Model(rss * w if w < math.inf else w, q + 2, knots, rss, q))
    return ranked(models)[0]


def general_design(x, knots, covariates, through, weights, rho):
    """Whitened hinge columns and covariates, and the matrix that whitens."""
    root = np.diag(np.ones(len(x)) if weights is None else np.sqrt(weights))
    covariance = rho ** np.abs(np.subtract.outer(*[np.arange(len(x))] * 2)) / (1 - rho**2)
    white = np.linalg.inv(np.linalg.cholesky(covariance)) @ root

    def hinges(at):
        return np.column_stack([1 + 0 * at, at, *(np.maximum(at - knot, 0) for knot in knots)])

    basis = hinges(x) if through is None else (hinges(x) - hinges(np.array(through[:1])))[:, 1:]
    return white @ np.column_stack([basis, covariates]), white


def general_fit(x, y, knots, covariates, through, weights, rho):
    """The RSS and the covariates' coefficients."""
    design, white = general_design(x, knots, covariates, through, weights, rho)
    target = white @ (y - (0 if through is None else through[1]))
    coef = np.linalg.lstsq(design, target, rcond=1e-13)[0]
    return float(np.sum((target - design @ coef) ** 2)), coef[len(coef) - covariates.shape[1] :]


def spaced_knots(x, count, min_length, ends=None):
    places = np.unique(x)
    for steps in itertools.combinations(range(1, len(places) - 1), count):
        spans = np.diff([0, *steps, len(places) - 1])
        if not count or (
            min(spans[[0, -1]]) >= (ends or min_length) and all(spans[1:-1] >= min_length)
        ):
            yield places[list(steps)]


def _envelope(parabolas):
    """Those rows (a, b, c) of a v^2 + b v + c that are the lowest somewhere in a wide range."""
    v, kept = -1e3, []
    while v < 1e3:
        v += 1e-9
        kept.append(np.argmin(parabolas @ [v * v, v, 1]))
        a, b, c = (parabolas - parabolas[kept[-1]]).T
        with np.errstate(all="ignore"):
            half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
            roots = np.concatenate([half / a, c / half])
        v = roots[roots > v].min(initial=np.inf)
    return parabolas[np.unique(kept)]


def least_rss_by_count(x, y, most):
    """Knots at distinct sorted x. Each count and knot keeps its whole cost in the value there."""
    n = len(x)
    ends = [{0: np.array([[1, -2 * y[0], y[0] ** 2]])}] + [{} for _ in range(most + 1)]
    for t in range(1, n):
        sums = np.empty((t, 6))
        for s in range(t):
            rise, part = (x[s + 1 : t + 1] - x[s]) / (x[t] - x[s]), y[s + 1 : t + 1]
            fall = 1 - rise
            sums[s] = fall @ fall, fall @ rise, rise @ rise, fall @ part, rise @ part, part @ part
        for before, after in itertools.pairwise(ends):
            if starts := [s for s in before if s < t]:
                a, b, c = np.vstack([before[s] for s in starts]).T
                ff, fr, rr, fy, ry, yy = sums.T[
                    :, np.repeat(starts, [len(before[s]) for s in starts])
                ]
                a, b = a + ff, b / 2 - fy
                new = [rr - fr * fr / a, -2 * ry - 2 * fr * b / a, c + yy - b * b / a]
                after[t] = _envelope(np.column_stack(new))
    return np.array([min(c - b * b / (4 * a) for a, b, c in row[n - 1]) for row in ends[1:]])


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
