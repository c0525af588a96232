"""Signs that a model does not fit its series, each of which costs one pass over the rows.

"Warnings" in docs/changepoints.md lists them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.runtime.jit import kernel, vector_kernel
from fastgms.series.dependence import FEWEST_TESTED, is_doubtful

LEVEL_PRICE = 3.0  # in variances: what a likelihood charges for a level, beyond the criterion
SHARP = 25.0  # in variances: the square of a step that no drift makes
_SLOPE_PRICE = 6.0  # in variances: about what the criterion charges for one more parameter
_CLEAR_WIN = 8.0  # in variances: by how much a richer model must win
_CHANCE_SAVING = 2.0  # and more for each change, since some steps line up by chance
_HIGHEST_PRICE = 3.0  # in variances times log n: the most that a change is taken to cost
_MOSTLY_EQUAL = 0.55  # the share of equal neighbours when noise of half a step is rounded
_FEWEST_DISCRETE = 20  # points; fewer may have two values by chance


class Symptoms(NamedTuple):
    """Sums over a series and the residuals of its steps."""

    product: float  # the sum of the products of neighbouring residuals
    moments: Floats  # of each segment's residuals about its middle row
    n_equal: int  # pairs of equal neighbours
    two_valued: bool
    n_lone: int  # segments of one point


@vector_kernel
def symptoms(y: Floats, cuts: Ints, means: Floats) -> Symptoms:
    """The sums that the doubts need, for ``y`` (n,) with ``cuts`` (q,) and ``means`` (q + 1,)."""
    moments, start, n_equal, n_lone = np.empty(means.size), 0, 0, 0
    product = before = 0.0
    for i in range(means.size):
        stop = cuts[i] if i < cuts.size else y.size
        part, mean, middle = y[start:stop], means[i], (stop - start - 1) / 2
        moment = -(part[0] - mean) * middle
        product += before * (part[0] - mean)
        for t in range(1, part.size):
            product += (part[t] - mean) * (part[t - 1] - mean)
            moment += (part[t] - mean) * (t - middle)
        moments[i], before, start = moment, part[-1] - mean, stop
        n_lone += part.size == 1
    for t in range(1, y.size):
        n_equal += y[t] == y[t - 1]
    other, two_valued = y[0], True
    for value in y:
        if value != y[0] and value != other:
            two_valued, other = other == y[0], value
            if not two_valued:
                break
    return Symptoms(product, moments, n_equal, two_valued, n_lone)


@kernel
def as_lines(
    n: int, cuts: Ints, means: Floats, moments: Floats, price: float, slope_price: float
) -> float:
    """How much the priced cost falls if steps are joined into lines, greedily from the left.

    ``means`` and ``moments`` are by segment, as in `Symptoms`. A change costs ``price`` and a slope
    ``slope_price``. On L rows a slope saves ``12 * moment^2 / (L^3 - L)``. The open run of joined
    steps has ``length`` rows, and ``cost`` is its priced cost less the RSS of its steps.
    """
    saved = cost = between = length = mean = moment = 0.0
    start = 0
    for i in range(means.size):
        stop = cuts[i] if i < cuts.size else n
        own, level = float(stop - start), means[i] - means[0]
        alone = min(0.0, slope_price - 12 * moments[i] ** 2 / (own**3 - own)) if own > 1 else 0.0
        jump, total = level - mean, length + own
        between += length * own / total * jump**2
        moment += moments[i] + length * own * jump / 2
        joined = between - 12 * moment**2 / (total**3 - total) + slope_price if i else np.inf
        if joined < cost + alone + price:
            saved += cost + price - joined
            cost, length, mean = joined, total, mean + jump * own / total
        else:
            saved -= alone
            cost, length, mean, between, moment = alone, own, level, 0.0, moments[i]
        start = stop
    return saved


@kernel
def as_walk(y: Floats, cuts: Ints, means: Floats, variance: float) -> tuple[float, int]:
    """The RSS of forecasts that take the small steps for a random walk, and how many those are.

    The forecasts are by exponential smoothing, at the rate that suits a walk which moves as much as
    those steps do under noise of this ``variance``. They are told of the sharp steps.
    """
    moved, count = 0.0, 0
    for i in range(cuts.size):
        square = (means[i + 1] - means[i]) ** 2 / variance
        if square < SHARP:
            moved, count = moved + square / y.size, count + 1
    rate, level, rss, i = (math.sqrt(moved * (moved + 4)) - moved) / 2, means[0], 0.0, 0
    for t in range(y.size if count else 0):
        if i < cuts.size and t == cuts[i]:
            step, i = means[i + 1] - means[i], i + 1
            level += step if step**2 >= SHARP * variance else 0.0
        rss += (y[t] - level) ** 2
        level = level * (1 - rate) + rate * y[t]
    return rss, count


def dependence(correlation: float, n: int, dimension: int) -> list[Notice]:
    """A doubt if ``n`` residuals with this lag-1 correlation are not independent."""
    if not is_doubtful(correlation, n, dimension):
        return []
    facts = {"correlation": correlation, "positive": correlation > 0}
    return [notice("model.autocorrelated_residuals", **facts)]


def lone_points(n_lone: int, n_changes: int) -> list[Notice]:
    """A doubt if segments of one point, at two changes each, take half of the changes or more."""
    if n_changes < 2 or 4 * n_lone < n_changes:
        return []
    return [notice("model.single_point_segments", count=n_lone, total=n_changes + 1)]


def doubts_of_steps(y: Floats, cuts: Ints, means: Floats, rss: float, score: float) -> list[Notice]:
    """The gravest sign, if any, that plain steps do not fit. ``score`` is their criterion."""
    n, count, found = len(y), len(cuts), symptoms(y, cuts, means)
    discrete = found.two_valued or found.n_equal > _MOSTLY_EQUAL * n
    if discrete and n >= _FEWEST_DISCRETE and (rss or found.n_lone):
        return [notice("model.few_distinct_values")]
    if not rss or n < FEWEST_TESTED:
        return []
    variance = rss / (n - count - 1)
    price = min((score - rss) / max(count, 1), _HIGHEST_PRICE * math.log(n) * variance)
    saved = as_lines(n, cuts, means, found.moments, price, _SLOPE_PRICE * variance)
    walk, n_small = as_walk(y, cuts, means, variance)
    # A walk still pays for the sharp steps, and 4 log n for being tried.
    walk += (count - n_small) * price + (4 * math.log(n) - LEVEL_PRICE * n_small) * variance
    if n_small and walk < score - max(saved, 0):
        return [notice("model.dependent_noise_fits_better")]
    if saved > (_CLEAR_WIN + _CHANCE_SAVING * count) * variance:
        return [notice("model.lines_fit_better")]
    return lone_points(found.n_lone, count) or dependence(found.product / rss, n, count + 1)
