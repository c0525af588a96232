"""Bounds that hold for plain means alone: on rounding, and on the RSS of fewer changes."""

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.hull import BEST, Ledger
from fastgms.numerics.tolerances import (
    COST_ERROR,
    ERROR_BOUND_EXCESS,
    LARGEST_COST_ERROR,
    MAGNITUDE_SAMPLE,
    TIE,
)
from fastgms.runtime.jit import kernel
from fastgms.series.changepoints.budgets import STRONG_GAIN
from fastgms.series.changepoints.means.segments import window_gains


@kernel
def cost_error_bound(y: Floats, variance: float) -> float:
    """How far the rounding of ``y`` can move a cost; at most a negligible share of ``variance``."""
    magnitude = 0.0
    for i in range(0, y.size, 1 + y.size // MAGNITUDE_SAMPLE):
        magnitude = max(magnitude, abs(y[i]))
    return min(COST_ERROR * magnitude * np.sqrt(variance), LARGEST_COST_ERROR * variance)


@kernel
def error_bound_holds(y: Floats, error_bound: float, ledger: Ledger) -> tuple[bool, float]:
    """Whether an error bound from a guessed variance is small enough for the incumbent's variance.

    Also returns that variance. Frequent huge steps can make the guess far too high, and then the
    bound ties costs that differ.
    """
    held = ledger.marks[BEST]
    variance = ledger.score[0] / (ledger.factor[held] if held >= 0 else 1.0) / y.size
    if not 0 < variance < np.inf:
        return True, variance
    return error_bound <= ERROR_BOUND_EXCESS * cost_error_bound(y, variance), variance


@kernel
def bound_fewer(ledger: Ledger, y: Floats, cuts: Ints, price: float, rss: float) -> None:
    """Raise ``ledger.lower`` for fewer cuts than a pass found, with this ``rss``, at ``price``.

    It holds only where segments may have any length. Each cut has a window of its own, and a
    segmentation with ``j`` cuts fewer leaves at least ``j`` windows whole. Three more cuts in one
    of those would save its gain, yet could not bring the priced cost under that of the pass. So
    that segmentation lies above the pass's line by the gain less three prices, for each whole
    window that is not among the weak ones.
    """
    gains = window_gains(y, cuts)
    weak, least = 0, np.inf
    for gain in gains:
        if gain > STRONG_GAIN * price:
            least = min(least, gain - 3 * price)
        else:
            weak += 1
    for q in range(min(cuts.size - weak, ledger.lower.size)):
        bound = rss + price * (cuts.size - q) + least * (cuts.size - weak - q)
        ledger.lower[q] = max(ledger.lower[q], bound * (1 - TIE))
