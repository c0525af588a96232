import itertools
import math

import numpy as np

from tests.naive.variables import is_admissible, least_squares


def average(
    X, y, prior="sizes", g=None, groups=None, force=(), max_size=None, intercept=True, **rules
):
    """Inclusion, coefficients, and the probability of each support, by a plain sum."""
    (n, width), g = X.shape, g or len(y)
    labels = list(range(width) if groups is None else groups)
    terms = [tuple(j for j in range(width) if labels[j] == u) for u in dict.fromkeys(labels)]
    forced = tuple(j for term in terms if set(term) & set(force) for j in term)
    terms = [term for term in terms if not set(term) & set(force)]
    (total, base), shrink = least_squares(X, y, forced, intercept), g / (1 + g)
    ones, logs, coefs = np.ones((n, int(intercept))), {}, {}

    def fit(support):
        coef = np.zeros(width)
        coef[list(support)] = np.linalg.lstsq(np.hstack([X[:, list(support)], ones]), y)[0][
            : len(support)
        ]
        return coef

    largest = len(terms) if len(terms) <= n - base - 2 else n // 2
    for size in range(min(len(terms), largest if max_size is None else max_size) + 1):
        for chosen in itertools.combinations(terms, size):
            support = tuple(sorted(forced + sum(chosen, ())))
            rss, rank = least_squares(X, y, support, intercept)
            wide = [term for term in chosen if len(term) > 1]
            singles_add = rank == least_squares(X, y, sum(wide, forced), intercept)[1] + size - len(
                wide
            )
            if singles_add and rank <= n - 2 and is_admissible(X, y, support, **rules):
                log = -(rank - base) / 2 * math.log1p(g) - (n - base) / 2 * math.log1p(
                    g * rss / total
                )
                logs[support] = log - math.log(math.comb(len(terms), size)) * (prior == "sizes")
                coefs[support] = shrink * fit(support) + (1 - shrink) * fit(forced)
    weights = np.exp(np.array([*logs.values()]) - max(logs.values(), default=0))
    weights /= weights.sum()
    inclusion = weights @ np.array([np.isin(range(width), support) for support in logs]).reshape(
        -1, width
    )
    return (
        inclusion,
        weights @ np.reshape([*coefs.values()], (-1, width)),
        dict(zip(logs, weights, strict=True)),
    )
