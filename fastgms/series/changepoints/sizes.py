"""The size of each change, with an interval. See "What changed" in docs/monitoring.md."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.series.calendars import Timeline
from fastgms.series.changepoints.linear.merging import merge_path
from fastgms.series.changepoints.preparation import Treatment
from fastgms.series.changepoints.segmentation import Segmentation
from fastgms.series.dependence import innovations, notable_correlation
from fastgms.series.effects import label_column
from fastgms.series.scales import LINEAR
from fastgms.tables.axis import Axis
from fastgms.tables.series import binary_scale

if TYPE_CHECKING:
    import polars as pl

_POOLED_ROWS = 2  # a segment's noise is judged with this many rows' worth of the whole's
_FALSE_MOVES = 0.01  # the chance that any column which stayed is said to have moved at a change


class Segmented(NamedTuple):
    """The rows that were fitted, in the order of x. ``time`` is None unless segments are lines."""

    used: Ints  # the caller's number for each
    cuts: Ints
    weights: Floats
    time: Floats | None

    @property
    def lengths(self) -> Ints:
        return np.diff(self.cuts, prepend=0, append=len(self.used))

    @property
    def ends(self) -> Ints:
        """For each change, the last row of the segment that it starts."""
        return self.cuts + self.lengths[1:] - 1

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.append(0, self.cuts))


class Estimates(NamedTuple):
    """What is compared at each change. Each array is (2, changes): before it, and after."""

    values: Floats
    errors: Floats  # standard errors
    freedom: Floats
    are_logs: bool
    has_base: bool = True  # for a percentage
    slopes: Floats | None = None


def _segmented(fit: Segmentation) -> Segmented:
    rows, used, *_ = fit.evidence
    counted, time = rows.weights > 0, None
    used = (np.arange(len(fit.fitted)) if used is None else used)[counted]
    if fit.has_trend:
        axis = Axis(np.arange(len(fit.fitted))) if fit.axis.is_text else fit.axis
        time = axis.since(axis.values[used[0]])[used]
    return Segmented(used, fit.cuts_among(used), rows.weights[counted], time)


def _sides(values: Floats) -> Floats:
    """Values by segment, as (2, changes): those before each change, and those after."""
    return np.stack([values[:-1], values[1:]])


def _worth(lengths: Ints, rho: float) -> Floats:
    """How many independent rows tell as much of a mean as these runs of AR(1) noise."""
    return (lengths * (1 - rho) + 2 * rho) / (1 + rho)


def _leverage(rows: Segmented, at: Ints, rho: float) -> tuple[Floats, Floats]:
    """For both sides of each change: the fit's variance over the noise's, and a distance in time.

    The distance is from the segment's centre to the row ``at`` which the two lines are compared.
    The variances are those of generalised least squares, less what the two sides have in common.
    """
    weights, time, lengths = rows.weights, rows.time, rows.lengths
    weight = rows.totals(weights)
    variance, distance = 1 / _sides(_worth(lengths, rho)), np.zeros((2, len(at)))
    if time is not None:
        centres = rows.totals(weights * time) / weight
        spread = rows.totals(weights * (time - np.repeat(centres, lengths)) ** 2) * lengths / weight
        # What the filter leaves of that spread, on even steps.
        left = (1 - rho) ** 2 + 6 * rho * (2 + (1 - rho) * (lengths - 1)) / (
            lengths * (lengths + 1)
        )
        spread = _sides(spread * left / (1 - rho**2))
        distance = time[at] - _sides(centres)
        variance += np.divide(distance**2, spread, out=np.zeros_like(spread), where=spread > 0)
    # Dependent noise runs on across the change, and so moves both sides alike.
    variance *= 1 - rho * np.minimum(variance[::-1], 1)
    return variance * _sides(lengths / weight), distance


def _levels(fit: Segmentation, rows: Segmented, j: int, at: Ints) -> Estimates:
    """The levels of column ``j``, each with the error that its own segment's noise gives it."""
    n, count = len(fit.fitted), len(fit.means)
    own = Treatment(trend=fit.has_trend, rho=fit.rho)
    own = fit.treatments[j] if fit.treatments else own
    fitted, residuals = (part.reshape(n, -1)[rows.used, j] for part in (fit.fitted, fit.residuals))
    y, means, coef = fitted + residuals, fit.means.reshape(count, -1)[:, j], fit.coef
    are_logs = own.scale.name == "log"
    if are_logs and fit.log_coef is not None:
        residuals = own.scale.forward(y) - np.log(fitted)
        means, coef = np.log(means), fit.log_coef
    residuals[np.isin(rows.used, own.aside)] = 0.0
    slopes = coef.reshape(count, -1, 1 + len(fit.terms))[:, j, 1] if own.trend else 0 * means
    scale = binary_scale(np.abs(residuals).max())  # or squares could overflow
    noise = residuals * scale * np.sqrt(rows.weights)
    # Dependent noise is judged by its innovations, since a short stretch of it looks too calm.
    rho = own.rho or notable_correlation(noise)
    squares = rows.totals(innovations(noise, rho, rows.cuts) ** 2) / (1 - rho**2)
    left = 1 - sum(one.dimension for one in own.season) / len(noise)
    freedom = np.maximum(rows.lengths * left - 1 - len(fit.terms), 0)
    pooled = squares.sum() / max(freedom.sum(), 1)
    variances = (squares + _POOLED_ROWS * pooled) / (freedom + _POOLED_ROWS)
    leverage, distance = _leverage(rows if own.trend else rows._replace(time=None), at, rho)
    values: Floats = _sides(means) + _sides(slopes) * distance
    errors: Floats = np.sqrt(leverage * _sides(variances)) / scale
    if own.drift:  # both sides are taken where the drift stands, and only rows nearby tell the jump
        offset = own.drift.at(Timeline.of(fit.x, n, rows.used[rows.cuts]))
        on = LINEAR if are_logs else own.scale
        values = on.inverse(on.forward(values) + offset)
        errors = own.drift.jump_error / 2**0.5 / on.slope(values.ravel()).reshape(values.shape)
    return Estimates(
        values,
        errors,
        _sides(freedom + _POOLED_ROWS),
        are_logs,
        # Values of both signs, such as anomalies or log ratios, have no base for a percentage.
        bool((y >= 0).all() or (y <= 0).all()),
        None if rows.time is None else _sides(slopes),
    )


def _spreads(fit: Segmentation, rows: Segmented, j: int = 0) -> tuple[Floats, Floats]:
    """Each segment's root mean square residual in column ``j``, and the error of its log.

    That error allows for heavy tails, by the kurtosis of all the segments.
    """
    residuals, lengths = fit.residuals.reshape(len(fit.fitted), -1)[rows.used, j], rows.lengths
    scale = binary_scale(np.abs(residuals).max())
    squares = (residuals * scale) ** 2
    variances = rows.totals(squares) / lengths
    relative = squares / np.repeat(np.where(variances > 0, variances, 1.0), lengths)
    worth = _worth(lengths, notable_correlation(relative - relative.mean()))
    return np.sqrt(variances) / scale, np.sqrt(np.maximum(relative.var(), 1) / worth) / 2


def spreads(fit: Segmentation) -> Floats:
    """`ChangepointsResult.spreads`."""
    rows = _segmented(fit)
    found = [_spreads(fit, rows, j)[0] for j in range(len(fit.names) or 1)]
    return np.column_stack(found).reshape(fit.means.shape)


def _estimates(fit: Segmentation, rows: Segmented, at: Ints) -> list[Estimates]:
    """What may have moved at the changes: each column's level, or the level and the spread."""
    count = (len(fit.names) or 1) if "level" in fit.kind.measures else 0
    found = [_levels(fit, rows, j, at) for j in range(count)]
    if fit.kind.has_spread:
        sizes, errors = map(_sides, _spreads(fit, rows))
        freedom = _sides(np.maximum(rows.lengths - 1.0, 1))
        if sizes.all():
            return [*found, Estimates(np.log(sizes), errors, freedom, True)]
        found.append(Estimates(sizes, sizes * errors, freedom, False))
    return found


def _reach(errors: Floats, freedom: Floats, level: float) -> Floats:
    """Half the width of Welch's interval for a difference, given its two sides."""
    total = np.hypot(*errors)
    shares = np.divide(errors, total, out=np.full_like(errors, 0.5**0.5), where=total > 0) ** 2
    return total * stdtrit(1 / (shares**2 / freedom).sum(axis=0), (1 + level) / 2)


def _sizes(found: Estimates, level: float) -> dict[str, Floats]:
    """The numeric columns of the table. Errors go from one scale to another by their slopes."""
    values, errors, freedom, are_logs, has_base, slopes = found
    with np.errstate(all="ignore"):
        before, after = own = np.exp(values) if are_logs else values
        change, reach = after - before, _reach(errors * own if are_logs else errors, freedom, level)
        base = np.where((before != 0) & has_base, np.abs(before), np.nan)
        ends = np.array([[-1], [1]])
        if are_logs:
            ratios = np.expm1(values[1] - values[0] + ends * _reach(errors, freedom, level))
        else:
            relative = errors / base * [np.abs(after) / base, np.ones(len(base))]
            ratios = change / base + ends * _reach(relative, freedom, level)
    sizes = {"before": before, "after": after, "change": change, "percent": 100 * change / base}
    sizes |= {"low": change - reach, "high": change + reach}
    sizes |= {"percent_low": 100 * ratios[0], "percent_high": 100 * ratios[1]}
    if slopes is not None:
        slopes = slopes * own if are_logs else slopes
        sizes |= {"slope_before": slopes[0], "slope_after": slopes[1]}
    return sizes


def moved(fit: Segmentation) -> Flags:
    """`ChangepointsResult.moved`, from what each column that was searched gains by each change."""
    count = len(fit.parts)
    found = np.full((len(fit.changepoints), count), count == 1)
    if count == 1 or not found.size:
        return found
    rows, _, noise, _ = fit.evidence
    cuts, k = _segmented(fit).cuts, len(rows.cutoffs)
    searched = np.arange(count)
    if rows.values.shape[1] - k < count:  # constant columns were left out
        y = fit.fitted + fit.residuals
        searched = np.flatnonzero(np.nanmax(y, axis=0) > np.nanmin(y, axis=0))
    gains = np.zeros(found.shape)
    for place, j in enumerate(searched[: rows.values.shape[1] - k]):
        own = np.ascontiguousarray(rows.values[:, [*range(k), k + place]])
        path, _, losses = merge_path(rows._replace(values=own), cuts)
        gains[:, j] = losses / max(path[-1] / len(own), noise.variance + noise.rounding)
    bar = chdtri(rows.n_parameters, _FALSE_MOVES / count)
    return (gains > bar) | (gains == gains.max(axis=1, keepdims=True))


def importance(fit: Segmentation, measure: str) -> Floats:
    """For each change, the largest size of this column of the table among what moved.

    Two lines are also compared where the second ends, so that a change of slope counts. A change
    without a percentage has an infinite one.
    """
    rows = _segmented(fit)
    sizes = [
        [np.abs(_sizes(one, 0.5)[measure]) for one in _estimates(fit, rows, at)]
        for at in (rows.cuts, rows.ends)[: 1 + fit.has_trend]
    ]
    largest = np.nan_to_num(np.max(sizes, axis=0), nan=np.inf)
    return np.where(moved(fit).T, largest, 0.0).max(axis=0)


def table(fit: Segmentation, level: float, at_ends: bool = False) -> "pl.DataFrame":
    """`ChangepointsResult.effects`. ``at_ends`` compares lines where the second one ends."""
    import polars as pl

    rows, axis = _segmented(fit), fit.axis
    around = {
        name: label_column(Axis(axis.values[rows.used[places]], axis.zone))
        for name, places in (("last_before", rows.cuts - 1), ("first_after", rows.cuts))
    }
    parts = [
        pl.DataFrame(around | _sizes(one, level), nan_to_null=True)
        for one in _estimates(fit, rows, rows.ends if at_ends else rows.cuts)
    ]
    if not (fit.names or fit.kind.has_spread):
        return parts[0]
    title = "column" if fit.names else "measure"
    for name, part, flags in zip(fit.parts, parts, moved(fit).T, strict=True):
        part.insert_column(2, pl.Series(title, [name] * len(flags), pl.String))
        if len(parts) > 1:
            part.insert_column(3, pl.Series("moved", flags))
    order = np.argsort(np.tile(rows.cuts, len(parts)), kind="stable")
    return pl.concat(parts, how="diagonal")[order]
