"""Counts and rounded values, whose noise is far from Gaussian of one variance."""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.series.changepoints.means.segments import noise_variance

_SAMPLE = 5000  # points that show the resolution
_SHORTEST_RUN = 3  # a series whose values all repeat so often has no noise
_OFF_LATTICE = 1e-3  # of the resolution: what storing or printing a value may lose
_ON_LATTICE = 0.95  # the share of values that must be on it; the rest may be spikes
_FEWEST_OTHERS = 3  # distinct values beside the usual one; fewer are rounding, or spikes
_COARSE = 2.0  # a resolution matters if its square is over this many noise variances


def resolution_of(y: Floats) -> float:
    """The step between the values that occur, if it is large beside the noise; otherwise 0."""
    if np.diff(np.flatnonzero(np.diff(y)), prepend=-1, append=len(y) - 1).min() >= _SHORTEST_RUN:
        return 0.0
    sample = y[:: 1 + len(y) // _SAMPLE]
    values, counts = np.unique(sample, return_counts=True)
    if not 1 < len(values) <= len(sample) / 2:
        return 0.0
    commonest = values[counts.argmax()]
    resolution = float(np.diff(values[counts > 1] if (counts > 1).sum() > 1 else values).min())
    steps = (sample - commonest) / resolution
    on_lattice = np.mean(np.abs(steps - np.round(steps)) < _OFF_LATTICE) >= _ON_LATTICE
    coarse = len(values) == 2 or resolution**2 > _COARSE * noise_variance(np.array(y))
    return resolution if on_lattice and coarse else 0.0


def is_intermittent(y: Floats) -> bool:
    """Whether most values are equal, as zeros are, and the others are noise rather than steps."""
    others = y != np.median(y)
    if 2 * others.sum() >= len(y) or len(np.unique(y[others])) < _FEWEST_OTHERS:
        return False
    return bool(np.mean(np.diff(y, prepend=np.inf)[others] != 0) > 0.5)
