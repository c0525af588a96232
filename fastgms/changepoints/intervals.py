"""Where each change may be, by the likelihood ratio of its place with the other changes fixed.

For a small jump, twice the log ratio at the true place has the distribution function
``(1 - exp(-c / 2))^2`` (Siegmund, 1988). For a large one that is on the safe side. See "Intervals"
in docs/changepoints.md.
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.changepoints.linear.merging import running_rss
from fastgms.changepoints.linear.rows import RegressionRows
from fastgms.numerics.arrays import Floats, Ints

_POOLED_ROWS = 20  # the noise around a change is judged with this many rows' worth of the whole's


class Noise(NamedTuple):
    """The noise of a fit, as variances in the units of the rows that were searched."""

    variance: float  # of all the residuals
    rounding: float = 0.0  # added for the resolution of the values
    inflation: float = 1.0  # for dependence that the model leaves


class Searched(NamedTuple):
    """The rows that a search saw, which of the caller's they are, and their noise."""

    rows: RegressionRows
    used: Ints | None
    noise: Noise


def plain_rows(y: Floats) -> RegressionRows:
    """The table of one unweighted series with no regressor, which may change at any row."""
    n = len(y)
    return RegressionRows(y.reshape(n, 1), np.ones(n), np.empty(0), 0, np.ones(n + 1, bool))


def likely_places(
    rows: RegressionRows, cuts: Ints, min_length: int, noise: Noise, level: float
) -> Ints:
    """The first and the last place that the test accepts for each cut, as an array (q, 2)."""
    n, backward = len(rows.weights), rows.reversed()
    n_responses = rows.values.shape[1] - len(rows.cutoffs)
    quantile = -2 * math.log1p(-math.sqrt(level)) * noise.inflation
    edges, found = np.concatenate([[0], cuts, [n]]), np.empty((len(cuts), 2), np.int64)
    for parity in range(min(2, len(cuts))):  # the stretches of every other cut do not overlap
        starts, stops = edges[parity:-2:2].copy(), edges[parity + 2 :: 2].copy()
        # At each row: the RSS of the two segments if the cut were moved there.
        costs = np.zeros(n)
        costs[1:] = running_rss(rows, starts, stops)[:-1]
        costs += running_rss(backward, n - stops, n - starts)[::-1]
        costs[~rows.edges[:-1]] = np.inf
        own = costs[cuts[parity::2]]
        freedom = np.maximum(stops - starts - 2 * rows.n_parameters, 0) * n_responses
        variance = (own + _POOLED_ROWS * noise.variance) / (freedom + _POOLED_ROWS)
        limits = np.repeat(own + quantile * (variance + noise.rounding), stops - starts)
        likely = starts[0] + np.flatnonzero(costs[starts[0] : stops[-1]] <= limits)
        found[parity::2, 0] = likely[likely.searchsorted(starts + min_length)]
        found[parity::2, 1] = likely[likely.searchsorted(stops - min_length, "right") - 1]
    return found
