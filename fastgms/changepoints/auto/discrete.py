"""Counts and rounded values, whose noise is far from Gaussian of one variance."""

import numpy as np

from fastgms.changepoints.means.segments import noise_variance
from fastgms.numerics.arrays import Floats

_SAMPLE = 5000  # points that show the resolution
_SHORTEST_RUN = 3  # a series whose values all repeat so often has no noise
_OFF_LATTICE = 1e-3  # of the resolution: what storing or printing a value may lose
_ON_LATTICE = 0.95  # the share of values that must be on it; the rest may be spikes
_COARSE = 2.0  # a resolution matters if its square is over this many noise variances
_ANSCOMBE = 3 / 8
_MOST_DISPERSION = 10.0  # of counts, as their variance over their mean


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


def roots(counts: Floats) -> Floats:
    """Anscombe's transform, under which a Poisson count has a variance of about 1."""
    return 2 * np.sqrt(counts + _ANSCOMBE)


def squares(values: Floats) -> Floats:
    """The inverse of `roots`."""
    return values**2 / 4 - _ANSCOMBE


def may_be_counts(y: Floats) -> bool:
    """Whether the values are whole, not just 0 and 1, and not far noisier than Poisson counts."""
    whole = y.min() >= 0 and y.max() > 1 and bool((y == np.round(y)).all())
    return whole and noise_variance(roots(y)) < _MOST_DISPERSION


def root_resolution(counts: Floats) -> float:
    """What a step of 1 becomes among the roots, as a root mean square."""
    return float(np.mean(1 / (counts + _ANSCOMBE)) ** 0.5)


def root_unit(counts: Floats) -> float:
    """The factor that turns an RSS of the roots into one of equal likelihood for the counts.

    It is the geometric mean of the transform's inverse squared slope.
    """
    return float(np.exp(np.log(counts + _ANSCOMBE).mean()))
