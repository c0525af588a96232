"""What `means` and `capped` share: the layout of an envelope, and the join of two of them.

An envelope is the least cost of some rows as a function of the level of their last segment. It is
an array with a row for each piece, in order of their right edges; the last edge is infinite.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY

# A piece is value + weight * (level - anchor - mean)^2, up to its right edge. The anchor is a point
# of the segment, so that no sum ever holds the series' level.
EDGE, VALUE, WEIGHT, ANCHOR, MEAN = range(5)


def best_join(a: Floats, b: Floats) -> tuple[float, float, Floats, Floats]:
    """The least sum of two envelopes, the level that gives it, and the piece of each there.

    With a sweep from each end of a series, that is the best segment that spans their meeting point.
    """
    # Pair each piece of a with those of b that it touches. The least sum is on one such pair.
    first = np.searchsorted(b[:, EDGE], np.append(-np.inf, a[:-1, EDGE]))
    counts = np.minimum(np.searchsorted(b[:, EDGE], a[:, EDGE], "right") + 1, len(b)) - first
    touching = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
    a, b = np.repeat(a, counts, axis=0), b[touching]
    jump = (a[:, ANCHOR] - b[:, ANCHOR]) + (a[:, MEAN] - b[:, MEAN])
    total = np.maximum(a[:, WEIGHT] + b[:, WEIGHT], TINY)  # both may hold outliers alone
    costs = a[:, VALUE] + b[:, VALUE] + jump**2 * (a[:, WEIGHT] / total * b[:, WEIGHT])
    i = costs.argmin()
    heavy, pull = (a[i], -b[i, WEIGHT]) if a[i, WEIGHT] > b[i, WEIGHT] else (b[i], a[i, WEIGHT])
    return costs[i], heavy[ANCHOR] + (heavy[MEAN] + jump[i] * (pull / total[i])), a[i], b[i]
