"""Plain dynamic programmes for every segment cost."""

import math

import numpy as np

from tests.naive.variables import cached_factor


def regression_rss(y, X=None, weights=None):
    """Of the columns of ``y`` on an intercept and ``X``."""
    if not len(y):
        return 0.0
    y = y.reshape(len(y), -1)
    root = np.ones((len(y), 1)) if weights is None else np.sqrt(weights)[:, None]
    columns = np.ones((len(y), 1)) if X is None else np.column_stack([np.ones(len(y)), X - X[0]])
    columns, y = columns * root, (y - y[0]) * root
    return float(np.sum((y - columns @ np.linalg.lstsq(columns, y, rcond=1e-11)[0]) ** 2))


def cost_matrix(y, X=None, weights=None, min_length=1, x=None, rho=0.0):
    """``cost[s, t]`` for the rows from s to before t, given the first of them if there is a rho."""
    n, skip = len(y), int(rho != 0)
    y, X = (v if v is None else v - rho * np.roll(v, 1, axis=0) for v in (y, X))
    cost = np.full((n + 1, n + 1), np.inf)
    for s in range(n):
        if x is None or not s or x[s] != x[s - 1]:
            for t in range(s + min_length, n + 1):
                parts = (v if v is None else v[s + skip : t] for v in (y, X, weights))
                cost[s, t] = regression_rss(*parts)
    return cost


def least_by_count(cost):
    best, least = cost[0], []
    while np.isfinite(best).any():
        least.append(best[-1])
        best = np.min(best[:, None] + cost, axis=0)
    return np.array(least)


def least_with_outliers(y, weights, x=None, surcharge=0.0):
    """By the number of changes and outliers together. Every set of outliers is tried."""
    n = len(y)
    best = np.full((n + 1, 2 * n), np.inf)
    best[0, 0] = 0.0
    for s in range(n):
        if x is not None and s and x[s] == x[s - 1]:
            continue
        for t in range(s + 1, n + 1):
            kept = (np.arange(1, 2 ** (t - s))[:, None] >> np.arange(t - s)) & 1
            w, part = kept * weights[s:t], y[s:t] - y[s]
            rss = (w * (part - (w @ part / w.sum(axis=1))[:, None]) ** 2).sum(axis=1)
            for size in range(1, t - s + 1):
                d, value = t - s - size + (s > 0), rss[kept.sum(axis=1) == size].min()
                offers = best[s, : 2 * n - d] + value + surcharge * (s > 0)
                best[t, d:] = np.minimum(best[t, d:], offers)
    return best[n]


def scores(least, n, largest, *, step=1, columns=1, rho=0.0, places=None, penalty="bgh"):
    """The criterion of each count."""
    found = []
    for q, rss in enumerate(least[: largest + 1]):
        dimension = step * (q + 1) + (rho != 0)
        if dimension > n * columns - 2:
            break
        among = places or n - 1
        weight = math.log(math.comb(among, min(q, among // 2)) * (q + 2) ** 2) + 2 * (rho != 0)
        factor = cached_factor(penalty, n * columns, dimension, weight)
        found.append(rss * factor if factor < math.inf else math.inf)
    return np.array(found)
