"""Least squares and brute force in rational arithmetic, on the doubles as they are."""

import itertools
import math
from fractions import Fraction

import numpy as np

from tests.naive.variables import Model, cached_factor, weight

fractions = np.frompyfunc(Fraction, 1, 1)


def _integers(values):
    """Whole numbers in the same proportions, and the factor that made them so."""
    values = [Fraction(value) for value in values]
    scale = math.lcm(*(value.denominator for value in values))
    return [int(value * scale) for value in values], scale


def gram_of(columns, y, weights=None):
    """Whole products of the columns and, last, of ``y``; and the unit of the last."""
    vectors, scales = zip(*map(_integers, [*columns, y]), strict=True)
    weights, scale = _integers(np.ones(len(y)) if weights is None else weights)
    vectors = np.array(vectors, object)
    return vectors * np.array(weights, object) @ vectors.T, scales[-1] ** 2 * scale


def solve(gram, unit, chosen):
    """RSS and rank, by elimination without fractions (Bareiss)."""
    rows = [*chosen, len(gram) - 1]
    rest, last, rank = gram[np.ix_(rows, rows)], 1, 0
    while len(rest) > 1:
        if pivot := rest[0, 0]:
            rest, last, rank = (rest * pivot - np.outer(rest[0], rest[0])) // last, pivot, rank + 1
        rest = rest[1:, 1:]
    return rest[0, 0] / (last * unit), rank


def least_squares(columns, y, weights=None):
    return solve(*gram_of(columns, y, weights), range(len(columns)))


def model(penalty, n, rss, rank, L, support):
    w = cached_factor(penalty, n, rank, L)
    return Model(rss * w if w < math.inf else w, rank, tuple(support), rss, len(support))


def subsets(X, y, weights, intercept, penalty):
    """Every independent set of at most ``n // 2`` columns."""
    (n, N), largest = X.shape, min(X.shape[1], len(y) // 2)
    gram = gram_of([*X.T, np.ones(n)], y, weights)
    for k in range(largest + 1):
        for support in itertools.combinations(range(N), k):
            rss, rank = solve(*gram, [N] * intercept + list(support))
            if rank == k + intercept:
                yield model(penalty, n, rss, rank, weight("default", N, largest, k), support)


def splines(u, y, max_kinks, max_level, penalty):
    """Every spline on the dyadic grids, as a model whose support is its knots."""
    u, cells = fractions(u), 2**max_level
    hinges = [np.maximum(u - Fraction(place, cells), 0) for place in range(cells)]
    gram = gram_of([*hinges, np.ones(len(y))], y)
    for q in range(max_kinks + 1):
        for places in itertools.combinations(range(1, cells), q):
            level = max_level - int(math.log2(math.gcd(cells, *places)))
            L = (
                math.log(math.comb(2**level - 1, min(q, (2**level - 1) // 2)) * level**2) + q
                if q
                else 0
            )
            knots = [place / cells for place in places]
            yield model(penalty, len(y), *solve(*gram, [cells, 0, *places]), L, knots)


def polynomial_fit(u, y, degree, cells, weights=None):
    """The RSS and the rank of a polynomial in each cell."""
    index, total = np.floor(u * cells + 1e-14).clip(max=np.array(cells) - 1), np.zeros(2)
    for cell in np.unique(index, axis=0):
        inside = (index == cell).all(axis=1)
        local = fractions(u[inside]) - fractions(u[inside][0])
        powers = itertools.product(range(degree + 1), repeat=u.shape[1])
        total += least_squares(
            [np.prod(local ** np.array(p, object), 1) for p in powers],
            y[inside],
            None if weights is None else weights[inside],
        )
    return total[0], int(total[1])


def signals(u, y, max_degree, cap, penalty, weights=None):
    """Every piecewise polynomial, as a model whose support is its degree and its cells."""
    n, d = u.shape
    for degree, *cells in itertools.product(range(max_degree + 1), *[range(1, cap + 1)] * d):
        if (nominal := (degree + 1) ** d * math.prod(cells)) <= cap:
            fit = polynomial_fit(u, y, degree, cells, weights)
            yield model(penalty, n, *fit, nominal, (degree, *cells))
