"""Confidence intervals for the knots, from the profile of the RSS ("Intervals" in docs/kinks.md).

Only the points between the two neighbouring knots are used. To first order a knot that is free to
move is a break in the line, so that allows for the uncertainty of the neighbours' places. The cost
of joining two lines is that of `scan`, but on arrays, to bisect all intervals at once.
"""

import numpy as np
from scipy.special import stdtrit

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import FIT_ROUNDING, TINY
from fastgms.series.dependence import HARMFUL_CORRELATION, lag_correlation
from fastgms.series.kinks.lines import MEAN_U, RSS, SLOPE, Points
from fastgms.series.kinks.scan import running_lines

_HALVINGS = 52  # of the bisection that finds an interval's end between two points
_NO_WIDTH = 1e-9  # of the spacing at a knot: a width that rounding alone gives


def _value_at(lines: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The value of each line at its ``u``, and the precision of that value."""
    weight, mean_u, mean_y, spread, slope, _ = lines
    precision = weight * spread / np.maximum(spread + weight * (u - mean_u) ** 2, TINY)
    return mean_y + slope * (u - mean_u), precision


def _costs(left: Floats, right: Floats, u: Floats) -> Floats:
    """The RSS of pairs of lines that must meet at ``u``."""
    (a, precision_a), (b, precision_b) = _value_at(left, u), _value_at(right, u)
    pull = precision_a * precision_b / np.maximum(precision_a + precision_b, TINY)
    return left[RSS] + right[RSS] + pull * (a - b) ** 2


def _brackets(places: Floats, low: float, knot: float, high: float, rise: float) -> Floats:
    """Bracket both ends of the interval where the RSS is within ``rise`` of the knot's own.

    Returns a row for each end: a place inside the interval, one beyond it, the limit on the RSS,
    and the six numbers each of the lines to the left and to the right.
    """
    u, nothing = places[MEAN_U], np.zeros((6, 1))
    left = np.hstack([nothing, running_lines(places)])  # a column for each stretch between places
    right = np.hstack([running_lines(places[:, ::-1].copy())[:, ::-1], nothing])
    starts, stops = np.append(low, u), np.append(u, high)
    turn, step = left[SLOPE] - right[SLOPE], _value_at(right, stops)[0] - _value_at(left, stops)[0]
    crossings = stops + np.divide(step, turn, np.zeros(len(turn)), where=turn != 0)
    # Within a stretch, the cost is least at an end or where the two lines cross.
    tried = np.array([starts, stops, crossings.clip(starts, stops), np.clip(knot, starts, stops)])
    costs = _costs(left, right, tried)
    costs[:, starts == stops] = np.inf
    limit = costs[tried == knot].min() + rise
    inside = costs <= limit
    first, last = np.flatnonzero(inside.any(axis=0))[[0, -1]]
    ends = (
        (first, tried[inside[:, first], first].min(), starts[first]),
        (last, tried[inside[:, last], last].max(), stops[last]),
    )
    return np.array([[*pair, limit, *left[:, i], *right[:, i]] for i, *pair in ends])


def likely_places(points: Points, residuals: Floats, knots: Floats, level: float) -> Floats:
    """The interval of each knot at this confidence level, as rows (first, last)."""
    residuals = residuals * np.sqrt(points.weights)
    freedom = max(len(residuals) - 2 * len(knots) - 2, 1)
    rounding = points.weights.mean() * (FIT_ROUNDING * np.ptp(points.y)) ** 2
    variance = float(residuals @ residuals) / freedom
    if (correlation := lag_correlation(residuals)) > HARMFUL_CORRELATION:
        variance *= (1 + correlation) / max(1 - correlation, 1 / len(residuals))
    rise = stdtrit(freedom, (1 + level) / 2) ** 2 * (variance + rounding)

    places = points.places()
    u = places[MEAN_U]
    edges = np.concatenate([[min(u[0], knots[0])], knots, [max(u[-1], knots[-1])]])
    lows, highs = edges[:-2], edges[2:]
    stretches = zip(u.searchsorted(lows), u.searchsorted(highs, "right"), strict=True)
    table = np.vstack(
        [
            _brackets(places[:, start:stop].copy(), low, knot, high, rise)
            for (start, stop), low, knot, high in zip(stretches, lows, knots, highs, strict=True)
        ]
    ).T
    (inside, beyond, limit), left, right = table[:3], table[3:9], table[9:]
    for _ in range(_HALVINGS):
        middle = (inside + beyond) / 2
        likely = _costs(left, right, middle) <= limit
        inside, beyond = np.where(likely, middle, inside), np.where(likely, beyond, middle)
    ends = inside.reshape(-1, 2)
    spacings = np.diff(u)[(u.searchsorted(knots) - 1).clip(0, len(u) - 2)]
    return np.where(np.abs(ends.T - knots) < _NO_WIDTH * spacings, knots, ends.T).T
