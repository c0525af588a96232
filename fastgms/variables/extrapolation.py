"""New rows whose values or predictions lie far from all those of the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats

FAR = 10  # widths of a range in the fit, beyond either end, so that an ordinary forecast passes
_FIRST_ROWS = 1000  # their range clears most calls, without a pass over a long fit
_MOST_LISTED = 8


def far_predictions(predicted: Floats, fitted: Floats) -> list[Notice]:
    """``fitted`` is NaN at the rows that were left out."""
    for known in (fitted[:_FIRST_ROWS], fitted):
        low, high = float(np.fmin.reduce(known)), float(np.fmax.reduce(known))
        reach = FAR * (high - low)
        far = np.flatnonzero((predicted < low - reach) | (predicted > high + reach))
        if not far.size:
            return []
    if not reach > 0:
        return []
    worst = far[np.abs(predicted[far] - (low / 2 + high / 2)).argmax()]
    span = {"low": low, "high": high, "count": len(far)}
    rows = {"rows": far[:_MOST_LISTED], "more": len(far) > _MOST_LISTED}
    return [notice("data.far_prediction", row=worst, value=predicted[worst], **span, **rows)]


def beyond_range(values: Any, ranges: Floats) -> Iterator[tuple[int, Flags]]:
    """Each column of a dense block that has finite values far outside its range, and their rows."""
    if not isinstance(values, np.ndarray) or not len(values):
        return
    low, high = ranges
    with np.errstate(all="ignore"):
        reach = np.where(low < high, FAR * (high - low), np.nan)
        suspect = (np.fmin.reduce(values) < low - reach) | (np.fmax.reduce(values) > high + reach)
    for j in np.flatnonzero(suspect).tolist():
        column = values[:, j]
        far = np.isfinite(column) & ((column < low[j] - reach[j]) | (column > high[j] + reach[j]))
        if far.any():
            yield j, far
