"""A level that wanders, with jumps on top: the local linear trend of Harvey (1989).

From one row to the next, the level and its slope each take a random step, and the row is the level
plus noise. That covers a random walk, one under noise, and a smooth curve. Kalman's filter gives
the likelihood. The smoother then gives what a jump or an outlier at each row would gain, all in one
pass (de Jong and Penzer, 1998). See "Drift" in docs/changepoints.md.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints
from fastgms.numerics.tolerances import TIE, TINY
from fastgms.runtime.jit import kernel

_UNKNOWN_SLOPE = 1e6  # its variance at the first row, over that of one step
_JUMP_MARGIN = 4.0  # in variances, over the 2 log n that the best place gains by chance
_HEAVIEST = 6.0  # the most that heavy tails multiply that price by
_FASTEST = 2  # the largest log10 of a rate; the noise is negligible from there on
_LEAST_GAIN = 0.5  # in the deviance; a round of that search which gains less is the last
_FIRST_STRIDE = 0.5  # in log10 of the rates, of the search for them
_COARSE = 2500  # rows times the stride squared, with which the deviance that it can miss grows
_ROUNDS = 8  # of adding jumps and outliers, and fitting the rates again
_APART = 10  # rows between those that one round adds, as each disturbs the gains around it

# The rows of the filter's record: its state after each row, that state's covariance, and the gains.
LEVEL, SLOPE, P_LEVEL, P_BOTH, P_SLOPE, K_LEVEL, K_SLOPE, MISS, PRECISION = range(9)


class Walk(NamedTuple):
    """The n rows that a drift is fitted to. A row of weight 0 is an outlier."""

    y: Floats
    weights: Floats
    gaps: Floats  # the time since the row before, in usual steps
    jumps: Flags  # where the level starts afresh; always at the first row


@kernel
def run_filter(walk: Walk, wander: float, bend: float, record: Floats2D) -> tuple[float, float]:
    """The sum of the squared standardised innovations, and that of the logs of their variances.

    ``wander`` and ``bend`` are the variances of one step of the level and of the slope, over that
    of the noise. ``record`` is (n, 9) to be filled, or empty.
    """
    level = slope = p_level = p_both = squares = logs = 0.0
    p_slope, product = _UNKNOWN_SLOPE * (1 + wander + bend), 1 / _UNKNOWN_SLOPE
    for t in range(walk.y.size):
        gap, weight = walk.gaps[t], walk.weights[t]
        level += gap * slope
        p_level += gap * (2 * p_both + gap * p_slope + wander)
        p_both += gap * p_slope
        p_slope += gap * bend
        miss, ratio = walk.y[t] - level, 1 + weight * p_level
        precision = 0.0 if walk.jumps[t] else weight / ratio
        k_level, k_slope = 1.0 if walk.jumps[t] else p_level * precision, p_both * precision
        squares += precision * miss * miss
        product *= ratio  # a log for each row would take most of the time
        if product > 1e100:
            logs, product = logs + math.log(product), 1.0
        if weight:
            level, slope = level + k_level * miss, slope + k_slope * miss
            p_slope = max(p_slope - k_slope * p_both, 0.0)
            p_level, p_both = k_level / weight, k_slope / weight
        if record.size:
            row = record[t]
            row[LEVEL], row[SLOPE], row[MISS], row[PRECISION] = level, slope, miss, precision
            row[P_LEVEL], row[P_BOTH], row[P_SLOPE] = p_level, p_both, p_slope
            row[K_LEVEL], row[K_SLOPE] = k_level, k_slope
    return squares, logs + math.log(product)


@kernel
def smooth(gaps: Floats, record: Floats2D) -> Floats:
    """From the filter's record, an array (5, n) that takes in all the rows.

    It has the level, the slope, what the sum of squares would fall by with a jump at each row, the
    same with an outlier, and the precision of that jump's size. ``r`` is the gradient of the later
    rows' likelihood in the state, and ``n`` its covariance.
    """
    found = np.empty((5, gaps.size))
    r_level = r_slope = n_level = n_both = n_slope = 0.0
    for t in range(gaps.size - 1, -1, -1):
        row, gap = record[t], gaps[t]
        found[0, t] = row[LEVEL] + row[P_LEVEL] * r_level + row[P_BOTH] * r_slope
        found[1, t] = row[SLOPE] + row[P_BOTH] * r_level + row[P_SLOPE] * r_slope
        error = row[MISS] * row[PRECISION] - row[K_LEVEL] * r_level - row[K_SLOPE] * r_slope
        on_level = n_level * row[K_LEVEL] + n_both * row[K_SLOPE]
        on_slope = n_both * row[K_LEVEL] + n_slope * row[K_SLOPE]
        variance = row[PRECISION] + row[K_LEVEL] * on_level + row[K_SLOPE] * on_slope
        r_level += error
        n_level, n_both = n_level - 2 * on_level + variance, n_both - on_slope
        is_open = row[PRECISION] > 0  # neither a jump nor an outlier already
        found[2, t] = r_level**2 / n_level if is_open and n_level > 0 and gap else 0.0
        found[3, t] = error**2 / variance if is_open else 0.0
        found[4, t] = n_level
        r_slope += gap * r_level
        n_slope += gap * (2 * n_both + gap * n_level)
        n_both += gap * n_level
    return found


class DriftFit(NamedTuple):
    """A drift with its jumps and outliers, as positions among the rows."""

    curve: Floats  # without the jumps, and of mean 0
    cuts: Ints
    outliers: Ints
    deviance: float  # on the footing of n log(RSS), with the jumps and outliers charged
    jump_error: float  # the standard error of a jump's size


def _likeliest(walk: Walk, floor: float) -> tuple[float, float, float]:
    """The least deviance, and its two rates: from each kind of drift alone, then nearby."""
    n, none = len(walk.y), np.empty((0, 9))

    @cache
    def scored(wander: float, bend: float) -> tuple[float, float, float]:
        squares, logs = run_filter(walk, 10.0**wander, 10.0**bend, none)
        return n * math.log(squares + floor) + logs, wander, bend

    def descended(starts: list[tuple[int, int]]) -> tuple[float, float, float]:
        best, stride = min(scored(*one) for one in starts), _FIRST_STRIDE
        while True:
            (held, wander, bend), steps = best, (-stride, stride)
            best = min(best, *(scored(min(wander + step, _FASTEST), bend) for step in steps))
            best = min(best, *(scored(best[1], min(bend + step, _FASTEST)) for step in steps))
            if best[0] >= held - _LEAST_GAIN:
                if n * stride**2 < _COARSE:
                    return best
                stride /= 3

    # Below these, a drift moves less over all the rows than the error of their mean.
    least_wander, least_bend = (-power * math.ceil(math.log10(n)) for power in (2, 4))
    # Each kind gets a search, since one that starts at its least rate is never raised from there.
    walking = descended([(rate, least_bend) for rate in range(_FASTEST, least_wander, -2)])
    bending = descended([(least_wander, rate) for rate in range(_FASTEST, least_bend, -2)])
    best = min(walking, bending)
    return best[0], 10.0 ** best[1], 10.0 ** best[2]


def _tail_factors(record: Floats2D, price: float) -> Floats:
    """By how much the price of a jump at each row must rise if the walk's steps have a long tail.

    Those of a counter do, upwards. It goes by the innovations that are too small for a jump: by
    their kurtosis, and by how far their skewness would move a quantile of a gamma law.
    """
    misses = record[:, MISS] * np.sqrt(record[:, PRECISION])
    usual = misses[misses**2 <= price * np.mean(misses**2)]
    usual, root = usual / max(usual.std(), TINY), math.sqrt(len(usual))
    kurtosis, skewness = np.mean(usual**4) - math.sqrt(24) / root, np.mean(usual**3)
    skewness_error = np.std(usual**3 - 3 * usual) / root
    skewness *= abs(skewness) > 3 * skewness_error
    # Wilson and Hilferty's quantile over the normal one, far out at the root of the price.
    stretch = 1 + abs(skewness) * math.sqrt(price) / 6 + skewness**2 * price / 108
    factor = min(max((kurtosis / 3) ** 3, stretch**2), _HEAVIEST)
    return np.where(misses * skewness < 0, 1.0, factor)


def fit_drift(walk: Walk, floor: float, spikes: bool, is_late: Callable[[], bool]) -> DriftFit:
    """The likeliest drift, with the jumps and, if ``spikes``, the outliers that pay their price.

    ``floor`` is added to every sum of squares. A jump that is not yet fitted raises the rates and
    so hides itself. Each round is therefore judged after the rates were fitted again.
    """
    from scipy.ndimage import maximum_filter1d

    n = len(walk.y)
    price, record = 2 * math.log(n) + _JUMP_MARGIN, np.empty((n, 9))
    deviance, wander, bend = _likeliest(walk, floor)
    for turn in itertools.count():
        variance = (run_filter(walk, wander, bend, record)[0] + floor) / n
        level, slope, as_jump, as_outlier, precision = smooth(walk.gaps, record)
        as_jump[np.cumsum(walk.weights > 0) <= 2 * spikes] = 0.0  # a first row alone is an outlier
        # Where the walk outweighs the noise, a jump is told by one step and not by a mean of rows.
        tail = _tail_factors(record, price) if wander > 1 else 1.0
        gains = np.maximum(as_jump / tail, as_outlier * spikes) / variance
        if turn == _ROUNDS or is_late() or gains.max() < price / 2:
            break
        marks = gains == maximum_filter1d(gains, 2 * _APART + 1)
        marks &= gains >= min(price, gains.max())
        # At the last row the two tie, and a point alone is no jump.
        aside = marks & (as_outlier * spikes * (1 + TIE) >= as_jump)
        tried = walk._replace(weights=walk.weights * ~aside, jumps=walk.jumps | marks & ~aside)
        refitted = _likeliest(tried, floor)
        if refitted[0] + price * np.sum(tail * (marks & ~aside) + aside) >= deviance:
            break
        walk, (deviance, wander, bend) = tried, refitted
    cuts, outliers = np.flatnonzero(walk.jumps)[1:], np.flatnonzero(walk.weights == 0)
    deviance += price * (len(cuts) + len(outliers))
    curve = np.where(walk.jumps, walk.gaps * slope, np.diff(level, prepend=0)).cumsum()
    error = math.sqrt(variance / np.median(precision))
    return DriftFit(curve - curve.mean(), cuts, outliers, deviance, error)
