"""Which rows to set aside before models are compared."""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.checks import BURST, short_by_chance
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.levels import coefficients
from fastgms.series.changepoints.means.segments import noise_variance
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries

_CHANCE_RUN = 0.005  # a run of outliers that is less likely than this is a shift
_PRICE = 2.5  # of an outlier, in variances times log n: about what the criterion charges


def _runs(rows: Ints) -> tuple[Ints, Ints]:
    """The first index in ``rows``, and the length, of each run of neighbours among them."""
    firsts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
    return firsts, np.diff(firsts, append=len(rows))


def _passing(y: Floats, suspects: Ints) -> Ints:
    """The suspects without any lasting shift: a run that keeps to one side of the level.

    It lasts if it is longer than a burst, or has two rows at an end, where nothing comes back. But
    where outliers are common, chance also makes such runs.
    """
    kept, (firsts, lengths) = np.delete(np.arange(len(y)), suspects), _runs(suspects)
    sides = np.sign(y[suspects] - np.interp(suspects, kept, y[kept]))
    at_end = (suspects[firsts] == 0) | (suspects[firsts] + lengths == len(y))
    chance = ((len(suspects) - lengths) / len(y)) ** lengths * np.where(at_end, 1, len(y))
    is_long = (lengths > np.where(at_end, 1, BURST)) & (chance < _CHANCE_RUN)
    lasting = is_long & (np.abs(np.add.reduceat(sides, firsts)) == lengths)
    return suspects[~np.repeat(lasting, lengths)]


def _suspects(trials: Trials, model: Model, best: SeriesFit) -> Ints:
    """The used rows that a search with outliers sets aside, on the data less their trend."""
    scaled = best.problem.scaled
    series = scaled.series
    if np.ptp(series.values) <= model.resolution:
        return NO_MARKS
    if best.problem.model.trend:
        slopes = coefficients(scaled, best.problem.model, best.cuts, NO_MARKS).coef[:, 0, 1]
        slope = np.median(np.repeat(slopes, np.diff(best.cuts, prepend=0, append=scaled.n)))
        scaled = ScaledSeries(replace(series, y=series.y - slope * scaled.time.values))
    fit = trials.one(scaled, replace(model, outliers=True, min_length=1))
    if trials.is_late or fit.criterion == np.inf or not fit.outliers.size:
        return NO_MARKS
    lengths = np.diff(fit.cuts, prepend=0, append=scaled.n)
    rows = np.union1d(fit.outliers, np.flatnonzero(np.repeat(lengths <= BURST, lengths)))
    if 2 * len(rows) >= scaled.n - model.min_length:
        return NO_MARKS
    return _passing(scaled.y[:, 0], rows)


def _standing_out(y: Floats, suspects: Ints) -> Ints:
    """The short runs of suspects that begin and end with a leap, as a smooth peak does not."""
    bar = _PRICE * math.log(len(y)) * noise_variance(np.delete(y, suspects))
    leaps = np.concatenate([[True], np.diff(y) ** 2 > bar, [True]])
    firsts, lengths = _runs(suspects)
    abrupt = leaps[suspects[firsts]] & leaps[suspects[firsts] + lengths]
    return suspects[np.repeat(abrupt & (lengths <= BURST), lengths)]


def without_outliers(trials: Trials, found: Candidate) -> Candidate:
    """The best fit without the outliers, which its treatment then lists."""
    series = found.fit.problem.scaled.series
    used = series.used(np.arange(len(series.y)))

    def refitted(outliers: Ints) -> Candidate:
        if not outliers.size:
            return found
        scaled = ScaledSeries(replace(series, rows=np.delete(used, outliers)))
        treatment = found.treatment._replace(aside=np.sort(used[outliers]))
        return found._replace(treatment=treatment, fit=trials.structure(scaled, found.model))

    suspects = _suspects(trials, found.model, found.fit)
    best = refitted(suspects)
    if best.fit.criterion == np.inf:
        return found
    # The search for outliers assumed steps and independent noise, so here it found too many.
    if suspects.size and (best.fit.problem.model.rho > 0 or best.fit.problem.model.trend):
        outliers = _standing_out(series.values, suspects)
        return best if len(outliers) == len(suspects) else refitted(outliers)
    # Where changes are close, chance makes levels of two or three rows, which are then no bursts.
    # Each that was set aside took a change with it. That counts too, up to as many as are left, so
    # that bursts alone never pass for close changes.
    lengths = _runs(suspects)[1]
    n_short, n_changes = int(np.sum(lengths > 1)), len(best.fit.cuts)
    if 0 < n_short <= short_by_chance(n_changes + min(n_short, n_changes), len(used)):
        edges = [0, *trials.one(found.fit.problem.scaled, found.model).cuts, len(used)]
        is_alone = np.isin(suspects, edges) & np.isin(suspects + 1, edges)
        return refitted(suspects[is_alone | np.repeat(lengths == 1, lengths)])
    return best
