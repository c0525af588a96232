"""The weights of a signal's points, checked and scaled ("Weights" in docs/signal.md)."""

import math
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import LARGEST_MAGNITUDE, SMALLEST_MAGNITUDE
from fastgms.signal.cells import UNWEIGHTED
from fastgms.tables.arrays import as_vector, check_finite, real_array
from fastgms.tables.series import as_floats

WIDEST_RATIO = 1e100  # of two weights, so that the lightest point's squares are far from underflow


def checked_weights(sample_weight: Any, shape: tuple[int, ...], missing: str) -> Floats:
    """A weight for each value of an array of this shape, in C order. It may be 0 or missing."""
    label = "sample_weight"
    weights = as_floats((as_vector if len(shape) == 1 else real_array)(sample_weight, label))
    if weights.shape != shape:
        raise refusal("data.signal_weights_shape", shape=weights.shape, expected=shape)
    check_finite(weights, label, can_drop=True, allow_nan=missing == "drop")
    if (negative := np.argwhere(weights < 0)).size:
        if len(shape) == 1:
            raise refusal("data.negative_weight", row=negative[0, 0])
        raise refusal("data.signal_weight_negative", index=tuple(negative[0].tolist()))
    return weights.ravel()


def scaled_roots(weights: Floats, largest: float) -> tuple[Floats, float]:
    """The square roots of positive weights, scaled to at most 1, and the unit that they are in.

    ``largest`` is the magnitude of the values. Equal weights are all in the unit.
    """
    low, high = math.sqrt(weights.min()), math.sqrt(weights.max())
    if high > low * math.sqrt(WIDEST_RATIO):
        raise refusal("data.signal_weights_range", most=WIDEST_RATIO)
    if largest and not SMALLEST_MAGNITUDE < largest * low <= largest * high < LARGEST_MAGNITUDE:
        raise refusal("data.signal_weighted_squares")
    if low == high:
        return UNWEIGHTED, high
    unit = math.ldexp(1.0, math.frexp(high)[1])
    return np.sqrt(weights) / unit, unit
