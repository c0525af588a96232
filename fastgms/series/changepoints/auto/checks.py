"""Whether a fit leaves only noise, so that no other model need be tried or its changes doubted.

Each test asks for a flaw that is both beyond chance and large enough to matter. Together they fail
about two clean series in a thousand, since each failure costs a hundred plain searches.
"""

import math

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.dense import dot
from fastgms.runtime.jit import inline_kernel, kernel, vector_kernel
from fastgms.series.changepoints.doubts import doubts_of_steps
from fastgms.series.changepoints.levels import residuals_of, whitened_noise
from fastgms.series.changepoints.means.segments import describe, fill_steps
from fastgms.series.changepoints.problem import SeriesFit
from fastgms.tables.axis import Axis

BURST = 3  # so many rows in a row may be outliers
_SPIKE = 20.0  # in variances: the least square of their leap
_MOST_SHORT = 0.02  # of the changes; only among many is a short segment left to chance
_BEYOND_CHANCE = 3.7  # standard errors
_LAGS = 12
_NOTABLE_CORRELATION = 0.15  # the grid of rho alone can leave 0.05
_BLOCKS, _SHORTEST_BLOCK = 8, 10
_NOTABLE_RATIO = 4.0  # between the variances of two blocks
_NOTABLE_SHAPE = 0.1  # the squared skewness, plus a quarter of the squared excess kurtosis
_CHANCE_SHAPE = (
    60  # that sum times n / 6; its tail is far heavier than Jarque and Bera's chi-square
)
_FEWEST_REPEATS = 6  # changes, to show a pattern
_CALENDAR_SAMPLE = 20_000  # rows
_CHANCE_POWER = 9.0  # of a wave, over the mean of noise, which passes it once in 8,000
_NOTABLE_POWER = 0.01  # for each row: half the share of the variance that the wave explains
_LONGEST_CYCLE = 1440  # rows; a longer pattern is not fitted by the row


@inline_kernel
def _is_large(chi_square: float, freedom: int) -> bool:
    """Whether a chi-square is beyond chance, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * freedom)
    return chi_square / freedom > (1 - spread + _BEYOND_CHANCE * math.sqrt(spread)) ** 3


@vector_kernel
def is_white(noise: Floats, least: float, n_changes: int) -> bool:
    """Whether noise passes Box and Pierce's test of independence, and Bartlett's of one variance.

    ``least`` is added to the variance of each block, so that one without noise does not decide.
    Fitting a level between close changes makes its residuals unlike, so that much is forgiven.
    """
    n, squares = noise.size, dot(noise, noise)
    lags, total, largest = min(_LAGS, n // 4), 0.0, 0.0
    for lag in range(1, lags + 1):
        correlation = dot(noise[lag:], noise[:-lag]) / squares
        square = max(correlation, -correlation - n_changes / (n - n_changes), 0.0) ** 2
        total, largest = total + square, max(largest, square)
    if math.sqrt(largest) > _NOTABLE_CORRELATION and _is_large(n * total, lags):
        return False
    count, logs, low, high = min(_BLOCKS, n // _SHORTEST_BLOCK), 0.0, np.inf, 0.0
    for i in range(count):
        block = noise[i * n // count : (i + 1) * n // count]
        variance = dot(block, block) / block.size + least
        logs += block.size * math.log((squares / n + least) / variance)
        low, high = min(low, variance), max(high, variance)
    return not (high > _NOTABLE_RATIO * low and _is_large(logs, count - 1))


@vector_kernel
def is_gaussian(noise: Floats) -> bool:
    """Whether noise of mean 0 has about the skewness and the kurtosis of a normal law."""
    second = third = fourth = 0.0
    for t in range(noise.size):
        square = noise[t] * noise[t]
        second, third, fourth = second + square, third + square * noise[t], fourth + square * square
    n = noise.size
    shape = n * third**2 / second**3 + (n * fourth / second**2 - 3) ** 2 / 4
    return not shape > max(_NOTABLE_SHAPE, _CHANCE_SHAPE * 6 / n)


@kernel
def short_by_chance(n_changes: int, n: int) -> float:
    """Three times the segments of up to `BURST` rows that changes at random places would make."""
    return 3 * BURST * n_changes**2 / n


@kernel
def has_pattern(cuts: Ints, means: Floats, n: int, longest: int, variance: float) -> bool:
    """Whether steps look like spikes, or like a season of at most ``longest`` rows.

    Spikes make more short segments, far from both their neighbours, than chance does. In a season,
    half of the changes come one period after a change of the same way.
    """
    q, short = cuts.size, 0
    for i in range(q + 1 if q else 0):
        before, after = means[i - 1 if i else 1], means[i + 1 if i < q else i - 1]
        is_far = min((means[i] - before) ** 2, (means[i] - after) ** 2) > _SPIKE * variance
        short += is_far and (cuts[i] if i < q else n) - (cuts[i - 1] if i else 0) <= BURST
    if short > min(short_by_chance(q - short, n), _MOST_SHORT * q):
        return True
    for lag in range(2, min(_FEWEST_REPEATS, q // 3) + 1):
        repeats = 0
        for i in range(lag + 1, q):
            period, last = cuts[i] - cuts[i - lag], cuts[i - 1] - cuts[i - 1 - lag]
            alike = (means[i + 1] > means[i]) == (means[i + 1 - lag] > means[i - lag])
            repeats += alike and period <= longest and abs(period - last) <= 1 + period // 50
        if 2 * repeats > q - lag - 1:
            return True
    return False


def _follows_calendar(noise: Floats, dates: Array) -> bool:
    """Whether a wave of a day, a week or a year explains some of the noise at the first dates."""
    head = noise[:_CALENDAR_SAMPLE]
    turns = np.outer([1, 1 / 7, 1 / 365.25], Axis(dates[: len(head)]).since(dates[0]))
    power = np.abs(np.exp(2j * np.pi * turns) @ (head - head.mean())).max() ** 2
    return bool(power > max(_CHANCE_POWER, _NOTABLE_POWER * len(head)) * (head @ head))


def is_sound(fit: SeriesFit) -> bool:
    """Whether a fit of steps to one column passes every check.

    One with weights, covariates, outliers or dependence is checked as steps plus its white noise.
    """
    scaled, cuts = fit.problem.scaled, fit.cuts
    y, axis = scaled.y[:, 0], scaled.series.axis
    if not fit.problem.is_plain:
        residuals = residuals_of(fit)
        levels = describe(y - residuals[:, 0], cuts)[0]
        y = np.repeat(levels, np.diff(cuts, prepend=0, append=scaled.n))
        y += whitened_noise(fit, residuals)[:, 0]
    means, _, rss = describe(y, cuts)
    rss *= (
        fit.outcome.score > 0 and rss > fit.problem.floor
    )  # the rest of a perfect fit is rounding
    variance = rss / scaled.n
    dates = scaled.series.used(axis.values) if axis and axis.is_dates else None
    longest = _LONGEST_CYCLE if dates is None else scaled.n
    if len(fit.marks) == fit.problem.cap or has_pattern(cuts, means, scaled.n, longest, variance):
        return False
    doubts = doubts_of_steps(y, cuts, means, rss, fit.outcome.score)
    if doubts and doubts[0].code != "model.single_point_segments":  # those were judged above
        return False
    noise = np.empty(scaled.n)
    fill_steps(y, cuts, means, noise, noise)  # the residual is written last
    if rss and dates is not None and _follows_calendar(noise, dates):
        return False
    return not rss or (is_gaussian(noise) and is_white(noise, 0.0, len(cuts)))
