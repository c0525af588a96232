"""Changes in the mean, by enumeration and by an unpruned dynamic programme."""

import itertools
import math

import numpy as np

from tests.naive.variables import Model, cached_factor, ranked


def rss(y, cuts=()):
    return sum(float(np.sum((part - part.mean()) ** 2)) for part in np.split(y, cuts))


def cost_matrix(y, min_length):
    cost = np.full((len(y) + 1,) * 2, np.inf)
    for s in range(len(y)):
        d = y[s:] - y[s]
        sums = np.cumsum(d * d) - np.cumsum(d) ** 2 / np.arange(1, len(d) + 1)
        cost[s, s + min_length :] = sums[min_length - 1 :]
    return cost


def best_by_count(y, largest, min_length=1):
    """Unpruned dynamic programming: the first optimal cuts of each count."""
    cost = cost_matrix(y, min_length)
    rests = [cost[:, -1]]
    for _ in range(largest):
        rests.append(np.min(cost + rests[-1], axis=1))
    for count in range(largest + 1):
        cuts = [0]
        for rest in rests[:count][::-1]:
            total = cost[cuts[-1]] + rest
            cuts.append(int(np.argmax(total <= total.min() * (1 + 1e-11) + 1e-12)))
        yield tuple(cuts[1:])


def every_segmentation(y, largest, min_length=1):
    for count in range(largest + 1):
        for cuts in itertools.combinations(range(1, len(y)), count):
            if np.diff([0, *cuts, len(y)]).min() >= min_length:
                yield cuts


def select(y, candidates, *, max_changes=None, min_length=1, penalty="bgh"):
    n = len(y)
    largest = int(n / math.log(n)) if max_changes is None else max_changes
    models = []
    for cuts in candidates(y, min(largest, n - 3, n // min_length - 1), min_length):
        q, value = len(cuts), rss(y, cuts)
        weight = math.log(math.comb(n - 1, min(q, (n - 1) // 2)) * (q + 2) ** 2)
        w = cached_factor(penalty, n, q + 1, weight)
        models.append(Model(value * w if w < math.inf else w, q + 1, cuts, value, q))
    return ranked(models)[0]
