"""The size of each change, with an interval. See "What changed" in docs/changepoints.md."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastgms.inputs.axis import Axis
from fastgms.inputs.series import binary_scale
from fastgms.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    import polars as pl

_POOLED_ROWS = 2  # a segment's noise is judged with this many rows' worth of the whole's


class Segmented(NamedTuple):
    """The rows that were fitted, in the order of x. ``time`` is None unless segments are lines."""

    cuts: Ints
    weights: Floats
    time: Floats | None
    rho: float  # the autocorrelation of the noise
    n_parameters: int  # in each segment, for each column of y


def _totals(values: Floats, cuts: Ints) -> Floats:
    return np.add.reduceat(values, np.append(0, cuts))


def _sides(values: Floats) -> Floats:
    """Values by segment, as (2, changes): those before each change, and those after."""
    return np.stack([values[:-1], values[1:]])


def _leverage(rows: Segmented) -> tuple[Floats, Floats]:
    """For both sides of each change: the fit's variance over the noise's, and a distance in time.

    The distance is from the segment's centre to the change, where the two lines are compared.
    """
    cuts, weights, time, rho = rows.cuts, rows.weights, rows.time, rows.rho
    lengths, weight = np.diff(cuts, prepend=0, append=len(weights)), _totals(weights, cuts)
    variance, distance = 1 / _sides(weight), np.zeros((2, len(cuts)))
    if time is not None:
        centres = _totals(weights * time, cuts) / weight
        spread = _sides(_totals(weights * (time - np.repeat(centres, lengths)) ** 2, cuts))
        distance = time[cuts] - _sides(centres)
        variance += np.divide(distance**2, spread, out=np.zeros_like(spread), where=spread > 0)
    independent = (lengths * (1 - rho) + 2 * rho) / (1 + rho)  # as many such rows tell as much
    return variance * _sides(lengths / independent), distance


def _noise(rows: Segmented, residuals: Floats) -> tuple[Floats, Floats]:
    """Each segment's noise variance, and its degrees of freedom.

    Dependent noise is judged by its innovations, since a short stretch of it looks too calm.
    """
    noise = residuals * np.sqrt(rows.weights)
    if rows.rho:
        first, own = np.append(0, rows.cuts), noise.copy()
        noise[1:] = (own[1:] - rows.rho * own[:-1]) / np.sqrt(1 - rows.rho**2)
        noise[first] = own[first]
    squares = _totals(noise**2, rows.cuts)
    freedom = np.maximum(np.diff(rows.cuts, prepend=0, append=len(noise)) - rows.n_parameters, 0)
    pooled = squares.sum() / max(freedom.sum(), 1)
    return (squares + _POOLED_ROWS * pooled) / (freedom + _POOLED_ROWS), freedom + _POOLED_ROWS


def sizes(
    rows: Segmented, y: Floats, means: Floats, slopes: Floats, residuals: Floats, level: float
) -> dict[str, Floats]:
    """The numeric columns of the table for one series, with Welch's interval for each change."""
    from scipy.special import stdtrit

    leverage, distance = _leverage(rows)
    before, after = _sides(means) + _sides(slopes) * distance
    scale = binary_scale(np.abs(residuals).max())  # or fourth powers could overflow
    variances, freedom = _noise(rows, residuals * scale)
    parts = leverage * _sides(variances)
    total, change = parts.sum(axis=0), after - before
    shares = np.divide(parts, total, out=np.full_like(parts, 0.5), where=total > 0)
    quantile = stdtrit(1 / (shares**2 / _sides(freedom)).sum(axis=0), (1 + level) / 2)
    reach = quantile * np.sqrt(total) / scale
    # Values of both signs, such as anomalies or log ratios, have no base for a percentage.
    has_base = (before != 0) & ((y >= 0).all() or (y <= 0).all())
    ratio = np.divide(change, abs(before), out=np.full(len(change), np.nan), where=has_base)
    found = {"before": before, "after": after, "change": change, "percent": 100 * ratio}
    found |= {"low": change - reach, "high": change + reach}
    if rows.time is not None:
        found |= {"slope_before": slopes[:-1], "slope_after": slopes[1:]}
    return found


def _labels(axis: Axis, rows: Ints) -> "pl.Series":
    """The x of these rows, in a unit that polars has."""
    import polars as pl

    values = axis.values[rows]
    if values.dtype.kind in "mM":
        unit = np.datetime_data(values.dtype)[0]
        is_day = values.dtype.kind == "M" and unit in ("Y", "M", "W", "D")
        kept = "D" if is_day else unit if unit in ("ms", "ns") else "us"
        values = values.astype(f"{values.dtype.kind}8[{kept}]")
    labels = pl.Series(values)
    if axis.zone is None:
        return labels
    zone = getattr(axis.zone, "key", None) or getattr(axis.zone, "zone", None)  # zoneinfo, pytz
    return (
        labels.cast(pl.Datetime("us"))
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone(zone or "UTC")
    )


def table(result: Any, used: Ints, rows: Segmented, level: float) -> "pl.DataFrame":
    """`ChangepointsResult.effects`. ``used`` has the caller's number for each of ``rows``."""
    import polars as pl

    axis, count = result._axis or Axis(np.arange(len(result.fitted))), len(result.means)
    around = {
        "last_before": _labels(axis, used[rows.cuts - 1]),
        "first_after": _labels(axis, used[rows.cuts]),
    }
    means = result.means.reshape(count, -1)
    coef = result.coef.reshape(*means.shape, -1)
    slopes = np.zeros_like(means) if rows.time is None else coef[:, :, 1]
    residuals = result.residuals[used].reshape(len(used), -1)
    y = result.fitted[used].reshape(residuals.shape) + residuals
    parts = [
        pl.DataFrame(around | sizes(rows, *columns, level), nan_to_null=True)
        for columns in zip(y.T, means.T, slopes.T, residuals.T, strict=True)
    ]
    if not result._names:
        return parts[0]
    named = (
        part.insert_column(2, pl.Series("column", [name] * (count - 1), pl.String))
        for name, part in zip(result._names, parts, strict=True)
    )
    return pl.concat(named)[np.argsort(np.tile(rows.cuts, len(parts)), kind="stable")]
