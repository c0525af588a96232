"""AR(1) noise: the autocorrelations that are tried, and how one is seen in residuals."""

import math

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TINY

RHOS = (*(k / 10 for k in range(-9, 10) if k), 0.95, 0.98, 0.99, 0.995, 0.999)
_NOTABLE_CORRELATION = 0.2  # from there on, dependent residuals widen the intervals
HARMFUL_CORRELATION = 0.1  # less than this brings no false changes or kinks
STANDARD_ERRORS = 3.3  # independent noise passes it once in 1,000, on either side
FEWEST_TESTED = 10  # places; with fewer, chance passes for any pattern in residuals


def lag_correlation(residuals: Floats) -> float:
    """The autocorrelation at lag 1, pooled over any columns."""
    squares = float(np.vdot(residuals, residuals))
    return float(np.vdot(residuals[1:], residuals[:-1])) / squares if squares else 0.0


def notable_correlation(residuals: Floats) -> float:
    """The lag-1 autocorrelation of columns in any units, or 0 if it is too small to matter."""
    correlation = lag_correlation(residuals / (np.abs(residuals).max(axis=0) + TINY))
    return correlation if correlation > _NOTABLE_CORRELATION else 0.0


def is_doubtful(correlation: float, n: int, dimension: int, bias: float = 0.0) -> bool:
    """Whether the lag-1 correlation of ``n`` residuals is both beyond chance and harmful.

    Each fitted parameter lowers it by at most ``2 / n``, so the lower threshold is wider. ``bias``
    is how much the fit has surely lowered it, and comes off the upper one.
    """
    threshold = max(HARMFUL_CORRELATION, STANDARD_ERRORS / math.sqrt(n))
    low, high = -threshold - 2 * dimension / n, max(threshold - bias, HARMFUL_CORRELATION)
    return not low < correlation < high


def nearest_rho(value: float) -> float:
    return min((0.0, *RHOS), key=lambda rho: abs(rho - value))


def innovations(residuals: Floats, rho: float, cuts: Ints) -> Floats:
    """Residuals less ``rho`` times the one before. A segment's first is shrunk to that variance."""
    first, noise = np.append(0, cuts), residuals.copy()
    noise[1:] -= rho * residuals[:-1]
    noise[first] = residuals[first] * (1 - rho**2) ** 0.5
    return noise
