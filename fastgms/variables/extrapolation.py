"""A doubt about predictions that lie far from all those at the rows of the fit."""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.report.text import shorten

FAR = 10  # widths of the range of the fitted values, so that an ordinary forecast passes
_FIRST_ROWS = 1000  # their range clears most calls, without a pass over a long fit


def far_predictions(predicted: Floats, fitted: Floats) -> list[str]:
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
    others = f" ({len(far):,} rows are far out: {shorten(far.tolist())})" * (len(far) > 1)
    return [
        f"the prediction at row {worst} is {predicted[worst]:.4g}, but the fitted values lie "
        f"between {low:.4g} and {high:.4g}{others}; look in X for a wrong value or unit, since a "
        "linear fit says little so far from its rows"
    ]
