"""Signs that a broken line is the wrong model for its series ("Warnings" in docs/kinks.md)."""

import math

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import FIT_ROUNDING, TINY
from fastgms.series.dependence import (
    FEWEST_TESTED,
    HARMFUL_CORRELATION,
    is_doubtful,
    lag_correlation,
)
from fastgms.series.kinks.incumbent import Spline
from fastgms.series.kinks.lines import Points, fit_spline, interpolate
from fastgms.series.kinks.positions import spelled
from fastgms.series.kinks.scan import replacements
from fastgms.tables.axis import Axis, UnitMap

_MEDIAN_SIZE = 0.6745  # of a standard normal value
_CLEAR_SPIKE = 2.5  # standard deviations beyond the largest leap that noise is expected to make
_NEIGHBOUR_SHARE = 0.2  # of a spike's leap; each neighbour's is a half, the other way
_AS_GOOD = 4.0  # in variances: a jump that loses less than this to two knots fits as well
_FAINT_DEPENDENCE = 1.3  # standard errors of the residuals' correlation
_DRIFT_PRICE = 16.0  # in variances: for the three parameters of a line under AR(1) noise
_CLEAR_WIN = 12.0  # in variances, on top of 2 log n: a jump that gains this is no chance


def _dependence(residuals: Floats, n_parameters: int, limited: bool) -> list[Notice]:
    """A warning if the residuals are more autocorrelated than chance and the fit explain.

    Each fitted parameter lowers the correlation, by about ``1 / n``.
    """
    n, correlation = len(residuals), lag_correlation(residuals)
    if not is_doubtful(correlation, n, n_parameters, bias=n_parameters / n):
        return []
    facts = {"correlation": correlation, "positive": correlation > 0, "limited": limited}
    return [notice("model.kink_residuals_correlated", **facts)]


def _drifts(points: Points, edges: Floats, spline: Spline) -> bool:
    """Whether one line under AR(1) noise beats the fit: many knots can hide the dependence."""
    ends = edges[[0, -1]]
    line = interpolate(points.u, ends, fit_spline(points.cells(ends), ends)[0])
    errors = (points.y - line) * points.weights**0.5
    before, after = errors[:-1], errors[1:]
    rss = np.sum((after - before * (before @ after) / (before @ before or 1.0)) ** 2)
    return bool(rss * (1 + _DRIFT_PRICE / len(after)) < spline.score)


def _residuals(points: Points, edges: Floats, spline: Spline) -> Floats:
    return (points.y - interpolate(points.u, edges, spline.values)) * points.weights**0.5


def seems_dependent(points: Points, edges: Floats, spline: Spline) -> bool:
    """Whether AR(1) noise is worth a search. Kinks hide it, so with any a faint sign will do."""
    n, count = len(points.u), len(spline.knots)
    if n < FEWEST_TESTED or not spline.rss:
        return False
    residuals = _residuals(points, edges, spline)
    correlation = lag_correlation(residuals) + (2 * count + 2) / n
    is_faint = count and correlation > max(HARMFUL_CORRELATION, _FAINT_DEPENDENCE / math.sqrt(n))
    return bool(
        is_faint
        or _dependence(residuals, 2 * count + 2, False)
        or (count and _drifts(points, edges, spline))
    )


def _jump(points: Points, places: Floats, edges: Floats, spline: Spline) -> Floats | None:
    """The place of a jump that does the work of two opposite bends, or clearly beats the fit."""
    n, cells = len(points.u), points.cells(edges)
    rounding = points.weights.sum() * (FIT_ROUNDING * np.ptp(points.y)) ** 2
    variance = spline.rss / (n - spline.rank)
    clear = -(2 * math.log(n) + _CLEAR_WIN) * variance - rounding
    bends = np.sign(np.diff(np.diff(spline.values) / np.diff(edges)))
    paired = np.where(bends[1:] * bends[:-1] < 0, _AS_GOOD * variance + rounding, clear)
    least, found = 0.0, None
    # A jump takes the place of 0, 1 or 2 knots in a row; only two opposite bends imitate one.
    for span, allowed in list(enumerate((clear, clear, paired)))[: len(edges) - 1]:
        _, _, costs, where = replacements(places, cells, edges, span, 0, False)
        excess = costs - spline.rss - allowed
        if excess.min() < least:
            least, found = excess.min(), where[[excess.argmin()]]
    return found


def leaps(points: Points) -> Floats:
    """How far each point is off the line through its two neighbours, in robust standard deviations.

    An end is held against the next two points. No fit is needed, so knots cannot hide a spike.
    """
    u, y, weights, _ = points
    own = np.arange(len(u))
    before, after = own - 1, own + 1
    before[0], after[-1] = 2, len(u) - 3
    span = u[after] - u[before]
    share = np.divide(u - u[before], span, out=np.full(len(u), 0.5), where=span != 0)
    variances = 1 / weights + (1 - share) ** 2 / weights[before] + share**2 / weights[after]
    misses = (y - y[before] - share * (y[after] - y[before])) / np.sqrt(variances)
    rounding = FIT_ROUNDING * np.ptp(y) * math.sqrt(weights.max())
    return misses / max(float(np.median(np.abs(misses))) / _MEDIAN_SIZE, rounding, TINY)


def spikes(points: Points) -> Floats:
    """Each point's leap, less the largest that noise is expected to make; -inf for a bend.

    Unlike a bend, a spike puts its neighbours off their lines.
    """
    sizes = leaps(points)
    beside = np.sign(sizes[1:-1]) * np.stack([sizes[:-2], sizes[2:]])
    is_bend = np.pad(-beside.max(axis=0) <= _NEIGHBOUR_SHARE * np.abs(sizes[1:-1]), 1)
    return np.where(is_bend, -np.inf, np.abs(sizes) - math.sqrt(2 * math.log(len(sizes))))


def spike_doubts(points: Points, axis: Axis, to_unit: UnitMap) -> list[Notice]:
    """A warning of the clearest spike. At an end, one cannot be told from a bend."""
    if len(points.u) < 2 * FEWEST_TESTED or (sizes := spikes(points)[1:-1]).max() < _CLEAR_SPIKE:
        return []
    place = spelled(points.u[[1 + sizes.argmax()]], axis, to_unit)[0]
    return [notice("model.kinks_follow_spike", place=place)]


def misfit_doubts(
    points: Points,
    edges: Floats,
    spline: Spline,
    axis: Axis,
    to_unit: UnitMap,
    limited: bool,
    is_free: bool,
) -> list[Notice]:
    """A warning of the most serious sign of misfit, if there is any. O(n).

    ``limited`` says that a set count, a bound or the time limit may have kept knots out of the fit.
    Other fits are held against this one only if it ``is_free``: not held through a point.
    """
    places = points.places()
    if places.shape[1] < FEWEST_TESTED:
        return []
    residuals = _residuals(points, edges, spline)
    if spline.rss and (doubts := _dependence(residuals, 2 * len(edges) - 2, limited)):
        return doubts
    if not is_free:
        return []
    place = _jump(points, places, edges, spline)
    explained = 0 if place is None else 2  # knots, by the jump
    if len(spline.knots) > explained and not limited and _drifts(points, edges, spline):
        return [notice("model.kinks_follow_noise")]
    if place is None:
        return []
    return [notice("model.kinks_follow_jump", place=spelled(place, axis, to_unit)[0])]
