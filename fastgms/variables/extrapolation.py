"""A doubt about predictions that lie far from all those at the rows of the fit."""

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats

FAR = 10  # widths of the range of the fitted values, so that an ordinary forecast passes
_FIRST_ROWS = 1000  # their range clears most calls, without a pass over a long fit
_MOST_LISTED = 8


def far_predictions(predicted: Floats, fitted: Floats) -> list[Notice]:
    """``fitted`` is NaN at the rows that were left out."""
    for known in (fitted[:_FIRST_ROWS], fitted):
        low, high = float(np.fmin.reduce(known)), float(np.fmax.reduce(known))
        reach = FAR * (high - low)
        far = np.flatnonzero(~((predicted >= low - reach) & (predicted <= high + reach)))
        if not far.size:
            return []
    if not reach > 0:
        return []
    worst = far[np.abs(predicted[far] - (low / 2 + high / 2)).argmax()]
    span = {"low": low, "high": high, "count": len(far)}
    rows = {"rows": far[:_MOST_LISTED], "more": len(far) > _MOST_LISTED}
    return [notice("data.far_prediction", row=worst, value=predicted[worst], **span, **rows)]
