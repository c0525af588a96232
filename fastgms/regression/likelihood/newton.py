"""Maximum likelihood by Newton's method. Each step is a weighted reduction of the rows."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import eliminate, regress
from fastgms.regression.data import Regression
from fastgms.runtime.control import Control
from fastgms.runtime.jit import kernel
from fastgms.subsets.design import Design
from fastgms.tables.encoding import Encoding
from fastgms.tables.reduction import Reduced, reduce
from fastgms.tables.rows import Rows

ROUGH = 1e-4  # of deviance: a fit whose next step gains less is good enough to compare
_MOST_STEPS, _GRACE_SECONDS = 80, 1.0
_TRACE = 1e7  # for `Rows`: a step needs fewer digits than a proof, as no deviance comes from it
_ALL_STEPS = 4.0  # times the gain of one step; even on the way to infinity, all gain about 2
_SLOW = 0.1  # a gain that falls by less than this factor is on its way to an infinite coefficient


@kernel
def reweigh(
    fit: Floats, y: Floats, roots: Floats, offset: Floats, is_count: bool
) -> tuple[float, float]:
    """Turn a linear ``fit`` into the working response, and the ``roots`` into those of its weights.

    The fit lacks any ``offset``. Returns the deviance, and Pearson's chi-squared.
    """
    deviance = pearson = 0.0
    for i in range(y.size):
        if not roots[i]:
            continue
        eta = fit[i] + (offset[i] if offset.size else 0.0)
        if is_count:
            variance = math.exp(min(eta, 300.0))
            error = y[i] - variance
            loss = (y[i] * (math.log(y[i]) - eta) if y[i] else 0.0) - error
        else:  # by the odds against what was observed, which keep their digits near 0 and 1
            sign = 2 * y[i] - 1
            odds = math.exp(min(-sign * eta, 300.0))
            error, variance = sign * odds / (1 + odds), odds / (1 + odds) ** 2
            loss = math.log1p(odds) if odds < 1e100 else -sign * eta
        variance = max(variance, 1e-8 * abs(error), 1e-30)  # any floor leaves the maximum in place
        deviance += 2 * roots[i] ** 2 * loss
        pearson += roots[i] ** 2 * error**2 / variance
        fit[i] += error / variance
        roots[i] *= math.sqrt(variance)
    return deviance, pearson


class Point(NamedTuple):
    """The linear fit ``level + (X - origin) @ coef``, in which only ``columns`` may change."""

    columns: Ints
    coef: Floats
    level: float


class Fit(NamedTuple):
    """A model near its maximum. ``step`` is the last change of its coefficients."""

    point: Point
    deviance: float
    pearson: float
    step: Floats
    is_settled: bool


class Setting(NamedTuple):
    """What a pass needs, on this machine or on a worker. ``event`` is the word that counts as 1."""

    is_count: bool
    event: Any
    encoding: Encoding | None
    origin: Floats
    n_threads: int

    def observed(self, rows: Rows) -> tuple[Floats, Floats]:
        """The response as numbers, and a copy of the roots of the weights."""
        y, roots = rows.y.astype(np.float64), rows.root_weight
        if words := rows.census.words:
            y[y >= 0] = y[y >= 0] == (*words, self.event).index(self.event)
        return y, np.ones(len(y)) if roots is None else roots.copy()

    def totals(self, rows: Rows) -> list[Any]:
        """Check the response. Returns the weight, its sum, and the likelihood of a perfect fit."""
        y, roots = self.observed(rows)
        if (is_odd := (roots > 0) & (y < 0 if self.is_count else y * (1 - y) != 0)).any():
            raise refusal("data.family_response", is_count=self.is_count, value=y[is_odd][0])
        y, weights = y[roots > 0], roots[roots > 0] ** 2
        perfect = weights @ (xlogy(y, y) - y - gammaln(y + 1)) if self.is_count else 0.0
        shift = 0.0 if rows.offset is None else weights @ rows.offset[roots > 0]
        return [np.array([weights.sum(), weights @ y, shift, perfect])]

    def expansions(self, points: list[Point], rows: Rows) -> list[Any]:
        """For each point, its deviance and chi-squared, and the reduction of its next step."""
        found, (y, given) = list[Any](), self.observed(rows)
        offset = np.empty(0) if rows.offset is None else rows.offset
        for columns, coef, level in points:
            own, roots = rows.only(columns, self.encoding), given.copy()
            linear = coef[None, columns], np.append(self.origin[columns], 0.0), np.array([level])
            (fit,), *_ = own.fits(np.arange(len(columns)), *linear, self.n_threads)
            found.append(np.array(reweigh(fit, y, roots, offset, self.is_count)))
            working = replace(own, y=fit, root_weight=roots, weighted=True, gram_trace=_TRACE)
            found.append(reduce(working, self.n_threads))
        return found


class Newton:
    """Fits models of a regression. Several at once share their passes over the rows."""

    def __init__(self, data: Regression, is_count: bool, control: Control) -> None:
        self.data, self.control, reduced = data, control, data.reduced
        words = sorted(set(reduced._census.words) - {None}, key=lambda word: str(word).casefold())
        if words[2:]:
            raise refusal("data.family_words", words=words[:5])
        origin = reduced.origin[:-1] * data.intercept
        event = words[-1] if words else None if is_count else 1
        self.setting = Setting(is_count, event, reduced.encoding, origin, control.n_threads)
        ((weight, total, shift, self.perfect),) = data.summed(self.setting.totals)
        if not total or (total == weight and not is_count):
            raise refusal("data.family_constant")
        self.mean = total / weight
        link = math.log(self.mean if is_count else total / (weight - total)) - shift / weight
        start = Point(np.arange(0), 0 * origin, link * data.intercept)
        self.null = Fit(start, np.inf, 0, origin, False)
        (self.null,) = self.fit([self.null.point], 0.0, [np.inf])

    def expand(self, points: list[Point]) -> list[tuple[Floats, Reduced]]:
        found = self.data.summed(partial(self.setting.expansions, points))
        return list(zip(found[::2], found[1::2], strict=True))

    def point(self, reduced: Reduced, within: Ints, columns: Ints, coef: Floats) -> Point:
        """That of a least-squares fit to a reduction, which has the columns ``within``."""
        level = reduced.mean[-1] - (reduced.mean[:-1] - self.setting.origin[within]) @ coef[within]
        return Point(columns, coef, level * self.data.intercept)

    def _next(self, at: Point, reduced: Reduced) -> tuple[Point, float]:
        """The least of the deviance's expansion about a point, and what that gains."""
        design = Design(reduced, self.data.intercept, [], np.arange(len(at.columns)))
        work, kept = np.array(design.columns), np.empty(len(design.members), bool)
        standard, coef = np.empty(len(kept)), np.zeros(len(at.coef))
        regress(work, kept, eliminate(work, design.column_rounding, kept), len(kept), standard)
        coef[at.columns] = design.coefficients(design.members, standard[None])[0]
        new, step = self.point(reduced, at.columns, at.columns, coef), (coef - at.coef)[at.columns]
        rise = new.level - at.level + (reduced.mean[:-1] - self.setting.origin[at.columns]) @ step
        spread = reduced.factor[:, :-1] @ (step * reduced.scale[:-1])
        return new, float(spread @ spread + reduced.total_weight * rise**2)

    def fit(self, starts: list[Point], tolerance: float, bars: list[float]) -> list[Fit]:
        """Step from each start until a step gains under ``tolerance``, or under the rounding.

        A fit is left unsettled once its deviance plainly cannot get under its bar.
        """
        trials, fits = dict(enumerate(starts)), dict[int, Fit]()
        last: dict[int, tuple[Point, float, float]] = {}  # a point, its deviance and its gain
        for _ in range(_MOST_STEPS):
            found = self.expand([*trials.values()])
            for i, ((deviance, pearson), reduced) in zip([*trials], found, strict=True):
                at, fresh = trials[i], (self.null.point, self.null.deviance, np.inf)
                before, least, earlier = last.get(i, fresh)
                if not deviance <= least * (1 + 1e-10) + 1e-10:  # too far; a poor start begins anew
                    share = 0.5 * (i in last)
                    level = before.level + share * (at.level - before.level)
                    coef = before.coef + share * (at.coef - before.coef)
                    trials[i] = Point(at.columns, coef, level)
                    continue
                trials[i], gain = self._next(at, reduced)
                last[i], step = (at, deviance, gain), trials[i].coef - at.coef
                if gain <= tolerance + 1e-13 * deviance or _SLOW * earlier < gain < ROUGH:
                    fits[i] = Fit(trials.pop(i), max(deviance - gain, 0.0), pearson, step, True)
                else:
                    fits[i] = Fit(at, deviance, pearson, step, False)
                    if deviance - _ALL_STEPS * gain > bars[i]:
                        del trials[i]
            is_late = len(fits) == len(starts) and self.control.expired_for(_GRACE_SECONDS)
            if not trials or is_late:
                break
        return [fits[i] for i in range(len(starts))]
