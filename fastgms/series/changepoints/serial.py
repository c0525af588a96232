"""AR(1) noise, by generalised least squares in each segment.

Taking ``rho`` times the row before off each row leaves independent noise. At a change that filter
would mix two segments, and turn the jump into a spike. So each segment is fitted given its first
row, which costs it one more dimension and keeps the costs separable. See "Dependent noise" in
docs/changepoints.md.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.budgets import RHO_SAMPLE
from fastgms.series.changepoints.linear.rows import RegressionRows

AR1_MIN_LENGTH = 5  # shorter segments would take up single outliers
AR1_WEIGHT = 2.0  # added to L for a non-zero rho


def filtered(rows: RegressionRows, rho: float) -> RegressionRows:
    """Each row less ``rho`` times the one before, with the first row of each segment skipped.

    Row 0 is taken off every column first, so that the filter loses no digits to an offset.
    """
    values = rows.values - rows.values[0]
    values[1:] -= rho * values[:-1]
    return rows._replace(values=values, skip=1)


def whitened(rows: RegressionRows, rho: float, cuts: Ints) -> RegressionRows:
    """The filtered rows, with each segment's first kept as a draw of the stationary noise.

    They give the coefficients. Their means are ``1 - rho`` times those of the fit, less row 0.
    """
    values, weights, first = filtered(rows, rho).values, rows.weights.copy(), np.append(0, cuts)
    values[first] = (1 - rho) * (rows.values[first] - rows.values[0])
    weights[first] *= (1 + rho) / (1 - rho)
    return rows._replace(values=values, weights=weights)


def guess_rho(y: Floats) -> float:
    """A rough autocorrelation that jumps do not disturb.

    Squared differences at lags 2 and 1 have the ratio ``1 + rho``, and medians ignore the few at a
    jump.
    """
    part = y[:RHO_SAMPLE]
    one, two = (np.median(np.abs(part[lag:] - part[:-lag])) for lag in (1, 2))
    return float((two / one) ** 2 - 1) if one > 0 else 0.0
