import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.naive.penalty import factor

cached_factor = functools.cache(factor)


class Model(NamedTuple):
    criterion: float
    dimension: int
    support: tuple
    rss: float
    size: int


def least_squares(X, y, columns, intercept=True):
    """RSS, 0 for a perfect fit, and rank."""
    A = np.column_stack([np.ones((len(y), int(intercept))), X[:, list(columns)]])
    A = A / np.maximum(np.linalg.norm(A, axis=0), 1e-300)
    coef, _, rank, _ = np.linalg.lstsq(A, y, rcond=1e-11)
    rss = float(np.sum((y - A @ coef) ** 2))
    return (rss if rss > 1e-22 * (y @ y) else 0.0), rank


def weight(kind, N, p, k):
    if not isinstance(kind, str):
        return kind[k]
    if kind == "linear":
        return (math.log(max(N, 1)) + 1) * k
    ways = math.comb(N, k if kind == "paper" else min(k, N // 2))
    return math.log(ways * max(p, 1) * (k + 1))


def ranked(models):
    """By criterion, with ties to the smaller dimension and then the first support."""

    def compare(a, b):
        if abs(a.criterion - b.criterion) > 1e-10 * a.criterion:
            return -1 if a.criterion < b.criterion else 1
        return -1 if (a.dimension, a.support) < (b.dimension, b.support) else 1

    return sorted((m for m in models if m.criterion < math.inf), key=functools.cmp_to_key(compare))


def all_models(
    X,
    y,
    *,
    intercept=True,
    max_size=None,
    weights="default",
    force=(),
    groups=None,
    order=(),
    penalty="bgh",
):
    """Every model in which each term adds to the others, and the leading parts of ``order``."""
    n, N = X.shape
    labels = list(range(N) if groups is None else groups)
    terms = [tuple(j for j in range(N) if labels[j] == g) for g in dict.fromkeys(labels)]
    forced = tuple(j for term in terms if set(term) & set(force) for j in term)
    terms = [
        u for u in terms if not set(u) & set(force) and (not intercept or np.ptp(X[:, u], 0).any())
    ]
    base = least_squares(X, y, forced, intercept)[1]
    p = min(len(terms), n - 2 - base, n // 2 if max_size is None else max_size)
    leading = list(dict.fromkeys(u for j in order for u in terms if j in u))
    models, ranks = [], {}
    for k in range(p + 1):
        for chosen in itertools.combinations(terms, k):
            support = tuple(sorted(forced + sum(chosen, ())))
            rss, rank = least_squares(X, y, support, intercept)
            nested = leading and set(chosen) == set(leading[:k])
            if nested and k:
                nested = rank > least_squares(X, y, sum(leading[: k - 1], forced), intercept)[1]
                if not nested:
                    continue
            if all(ranks.get(chosen[:i] + chosen[i + 1 :], n) < rank for i in range(k)):
                ranks[chosen] = rank
            if (chosen in ranks or nested) and rank <= n - 2:
                L = k if nested else weight(weights, len(terms), p, k)
                w = cached_factor(penalty, n, rank, L)
                models.append(Model(rss * w if w < math.inf else w, rank, support, rss, k))
    return models


def select(X, y, **options):
    return ranked(all_models(X, y, **options))


def tree_work(inverse, coef, rss, limit, width, fixed=(), dropped=(), sizes=None):
    """The work of a whole dropping tree whose ceilings never fall, node by node."""
    m, out = len(coef), list(dropped)
    sweep = np.linalg.solve(inverse[np.ix_(out, out)], inverse[out])
    free = [j for j in range(m) if j not in (*fixed, *dropped)]
    own = rss + coef[out] @ np.linalg.solve(inverse[np.ix_(out, out)], coef[out])
    left, diagonal = coef - coef[out] @ sweep, np.diag(inverse - inverse[:, out] @ sweep)
    costs = {j: left[j] ** 2 / diagonal[j] for j in free}
    sizes = [
        k
        for k in sizes or range(len(limit))
        if len(fixed) + 2 <= k < m - len(out) and own <= limit[k]
    ]
    while sizes and sum(own + c > limit[sizes[0]] for c in costs.values()) > sizes[0] - len(fixed):
        del sizes[0]
    if not sizes:
        return 0
    column, rest = max(free, key=costs.get), (inverse, coef, rss, limit, width)
    taking = tree_work(*rest, (*fixed, column), dropped, sizes)
    dropping = tree_work(*rest, fixed, (*dropped, column), sizes)
    return width + taking + width * (len(out) + 13) // 12 + dropping


def is_admissible(X, y, support, requires=None, at_most_one=None, signs=None):
    """Whether a model of these columns keeps the constraints."""
    held = set(support)
    if any(j in held and not held >= set(needed) for j, needed in (requires or {}).items()):
        return False
    if any(len(held.intersection(one)) > 1 for one in at_most_one or ()):
        return False
    coef = np.linalg.lstsq(np.column_stack([X[:, list(support)], np.ones(len(y))]), y)[0]
    return all(
        value * (signs or {}).get(j, 0) >= 0 for j, value in zip(support, coef, strict=False)
    )


def needed(columns, rules):
    """These columns with all that they need."""
    columns, requires = set(columns), rules.get("requires", {})
    while more := {j for child in columns for j in requires.get(child, ())} - columns:
        columns |= more
    return columns


def carrying(X, y, models, rules, groups):
    """The models that are admissible with all they need, which must add nothing to their span."""
    kept = []
    for model in models:
        labels = needed(model.support, rules)
        whole = [j for j, label in enumerate(groups) if label in labels]
        ranks = [least_squares(X, y, support, True)[1] for support in (model.support, whole)]
        if ranks[0] == ranks[1] and is_admissible(X, y, whole, **rules):
            kept.append(model)
    return kept
