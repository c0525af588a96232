"""Which rows to set aside before models are compared."""

import math
from dataclasses import replace

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.changepoints.auto.candidates import Candidate
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.levels import coefficients
from fastgms.series.changepoints.means.segments import noise_variance
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.changepoints.problem import Model, SeriesFit
from fastgms.series.changepoints.scaled import ScaledSeries

_BURST = 3  # among outliers, so many points in a row are outliers too
_PRICE = 2.5  # of an outlier, in variances times log n: about what the criterion charges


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
    rows = np.union1d(fit.outliers, np.flatnonzero(np.repeat(lengths <= _BURST, lengths)))
    return rows if 2 * len(rows) < scaled.n - model.min_length else NO_MARKS


def _standing_out(y: Floats, suspects: Ints) -> Ints:
    """The short runs of suspects that begin and end with a leap, as a smooth peak does not."""
    bar = _PRICE * math.log(len(y)) * noise_variance(np.delete(y, suspects))
    leaps = np.concatenate([[True], np.diff(y) ** 2 > bar, [True]])
    firsts = np.flatnonzero(np.diff(suspects, prepend=-2) > 1)
    lengths = np.diff(firsts, append=len(suspects))
    abrupt = leaps[suspects[firsts]] & leaps[suspects[firsts] + lengths]
    return suspects[np.repeat(abrupt & (lengths <= _BURST), lengths)]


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
    return best
