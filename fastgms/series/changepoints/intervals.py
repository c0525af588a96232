"""Where each change may be, by the likelihood ratio of its place with the other changes fixed.

For a small jump, twice the log ratio at the true place has the distribution function
``(1 - exp(-c / 2))^2`` (Siegmund, 1988). For a large one that is on the safe side. See "Intervals"
in docs/changepoints.md.
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.series.changepoints.linear.merging import running_rss
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.dependence import notable_correlation
from fastgms.tables.axis import Axis

_POOLED_ROWS = 20  # the noise around a change is judged with this many rows' worth of the whole's
OWN_LEVEL = 0.95  # of `Searched.own_places`
_OUTAGE, _LONG_SPACING = 2, 0.9  # an outage lasts over twice as long as this quantile of spacings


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
    own_places: Ints | None = None  # of joined columns: 95% intervals from their own models


def _quantile(level: float) -> float:
    return -2 * math.log1p(-math.sqrt(level))


def widened(likely: Ints, cuts: Ints, own_places: Ints, level: float, n: int) -> Ints:
    """Each interval, stretched to the narrowest of the columns' own that holds its cut.

    Joined columns have a sharp step for any change, even for a bend that is hard to place.
    """
    likely, (first, last) = likely.copy(), own_places.T
    edges = np.concatenate([[0], cuts, [n]])
    for i, cut in enumerate(cuts):
        if (holding := np.flatnonzero((first <= cut) & (cut <= last))).size:
            reach = own_places[holding[(last - first)[holding].argmin()]] - cut
            low, high = cut + np.round(reach * _quantile(level) / _quantile(OWN_LEVEL))
            likely[i, 0] = min(likely[i, 0], max(low, edges[i] + 1))
            likely[i, 1] = max(likely[i, 1], min(high, edges[i + 2] - 1))
    return likely


def inflation(residuals: Floats) -> float:
    """By how much the residuals' autocorrelation raises the variance of a long mean."""
    correlation = notable_correlation(residuals)
    return (1 + correlation) / (1 - correlation)


def from_outage_start(axis: Axis, used: Ints, places: Ints) -> Ints:
    """For each of these places among the ``used`` rows, the row after the used one before it."""
    order = axis.order()
    after = (used[places - 1] if order is None else np.argsort(order)[used[places - 1]]) + 1
    if (moves := axis.moves(order)) is not None:
        starts = np.flatnonzero(moves)
        after = starts[starts.searchsorted(after)]
    return after if order is None else order[after]


def earliest_places(axis: Axis, rows: Ints) -> Array:
    """The x of these rows. For a row that ends an outage, it is the first x that is absent."""
    found = axis.values[rows]
    if axis.is_text or not rows.size:
        return found
    places = np.unique(axis.values)
    spacings, before = np.sort(np.diff(places)), places[places.searchsorted(found) - 1]
    usual, long = (spacings[int(share * (len(spacings) - 1))] for share in (0.5, _LONG_SPACING))
    return np.where(found - before > _OUTAGE * long, before + usual, found)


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
    quantile = _quantile(level) * noise.inflation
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
