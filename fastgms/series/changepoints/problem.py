"""A series under one model: its collection, its penalty table, and its search.

"Models" in docs/changepoints.md gives each model's dimension and weight.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.numerics.tolerances import TIE
from fastgms.penalty.table import CountTable
from fastgms.penalty.weights import changepoint_weights, default_count, outlier_weights
from fastgms.runtime.control import Control
from fastgms.runtime.threads import thread_map
from fastgms.series.changepoints.capped.passes import CappedPasses, lone_points_as_outliers
from fastgms.series.changepoints.linear.passes import LinearPasses
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.means.search import MeanSearch
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.passes import PassSettings, evenly
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.changepoints.search import ChangepointSearch, Goal, Outcome
from fastgms.series.changepoints.serial import AR1_MIN_LENGTH, AR1_WEIGHT, filtered, guess_rho
from fastgms.series.dependence import RHOS


@dataclass(frozen=True)
class Model:
    """What each segment fits, and what the criterion adds to the RSS."""

    trend: bool = False
    rho: float = 0.0
    outliers: bool = False
    min_length: int = 1
    share: float = 0.0  # of the total sum of squares, added for each change
    resolution: float = 0.0  # the step between the values that can occur
    fitted_before: int = 0  # dimensions that were taken out of the data already
    weight_before: float = 0.0  # and their weight L

    @classmethod
    def asked(cls, options: ChangepointOptions) -> "Model":
        """The model that the options name, under independent noise."""
        share = float(options.min_share or 0)
        return cls(options.kind.trend, 0.0, bool(options.outliers), options.min_length, share)

    @property
    def is_bare(self) -> bool:
        """Whether these are steps under independent noise, for which the criterion was made."""
        return not (self.trend or self.rho)


class Run(NamedTuple):
    """The control of a call, and whether this search has it ``alone``.

    A search that is one of many has one thread, and reports no progress of its own.
    """

    control: Control
    alone: bool = True

    @property
    def n_threads(self) -> int:
        return self.control.n_threads if self.alone else 1


def _weights(n: int, outliers: bool, extra: float, counts: Ints) -> np.ndarray:
    """The weight L of each count, with ``extra`` for what else the model chose."""
    return (outlier_weights if outliers else changepoint_weights)(n, counts) + extra


class Problem:
    """The collection of segmentations of one series under one model.

    A model with ``count`` marks has the dimension ``base + step * count``. The series must have
    ``needed`` rows for there to be any model, and allows ``most`` marks.
    """

    def __init__(self, scaled: ScaledSeries, model: Model, options: ChangepointOptions) -> None:
        self.scaled, self.model, self.options = scaled, model, options
        n, n_columns = scaled.y.shape
        each = 1 + len(scaled.regressors(model.trend)[0]) + bool(model.rho)
        self.step = each * n_columns
        self.base = self.step + bool(model.rho) + model.fitted_before
        self.min_length = max(model.min_length, each)
        self.needed = -(-(self.base + options.criterion.spare_rows) // n_columns)
        self.most = (n * n_columns - options.criterion.spare_rows - self.base) // self.step
        if not model.outliers:
            self.most = min(self.most, n // self.min_length - 1)
            if scaled.edges is not None and self.most > 0:
                self.most = len(evenly(n, self.most, self.min_length, scaled.edges))

    def on(self, scaled: ScaledSeries) -> "Problem":
        """A copy of a plain problem for another plain series as long, sharing its table."""
        twin = object.__new__(Problem)
        vars(twin).update(vars(self), scaled=scaled)
        return twin

    def obstacle(self) -> Notice | None:
        """Why the collection is empty, if it is."""
        n, label, wanted = self.scaled.n, self.scaled.series.label, self.options.n_changes
        if n < self.needed:
            return notice("data.too_few_points", argument=label, count=n, least=self.needed)
        if self.min_length > n:
            return notice(
                "option.min_length_too_large", length=self.min_length, argument=label, n=n
            )
        if wanted is not None and wanted > self.most:
            return notice(
                "option.too_many_changes", count=wanted, n=n, argument=label, most=self.most
            )
        return None

    @cached_property
    def largest(self) -> int:
        """The largest count that is searched."""
        given = (self.options.n_changes, self.options.max_changes, default_count(self.scaled.n))
        return min(self.most, next(count for count in given if count is not None))

    @property
    def cap(self) -> int | None:
        """The bound on the count, if it binds and the caller did not ask for it."""
        options = self.options
        asked = options.n_changes is not None or options.max_changes is not None
        return self.largest if not asked and self.largest < self.most else None

    @cached_property
    def table(self) -> CountTable:
        """The penalty by count. Problems of one shape share the factors that have been solved."""
        n, model, options = self.scaled.n, self.model, self.options
        extra = AR1_WEIGHT * bool(model.rho) + model.weight_before
        key = (n, self.scaled.y.size, self.base, self.step, self.largest, model.outliers, extra)
        if (table := options.tables.get(key)) is None:
            table = options.tables[key] = CountTable(
                options.criterion.on_collection(math.log(n * (1 + model.outliers)) / self.step),
                self.scaled.y.size,
                self.base,
                self.largest,
                partial(_weights, n, model.outliers, extra),
                options.budgets.table,
                self.step,
            )
        return table.fork()

    @property
    def is_plain(self) -> bool:
        """Whether the cost is that of plain means."""
        model = self.model
        return self.scaled.is_plain and not (model.trend or model.rho or model.outliers)

    def rows(self) -> RegressionRows:
        """The table that each segment's regression is fitted to, filtered if the noise is AR(1)."""
        rows = self.scaled.rows(self.model.trend)
        return filtered(rows, self.model.rho) if self.model.rho else rows

    @cached_property
    def floor(self) -> float:
        """The RSS under which a fit is perfect. Plain means test for that on the values instead."""
        return 0.0 if self.is_plain else self.scaled.floor(self.model.trend)

    @cached_property
    def surcharge(self) -> float:
        """What ``min_share`` adds to the RSS for each change."""
        if not self.model.share:
            return 0.0
        y = self.scaled.y
        return self.model.share * self.scaled.total(
            y[1:] - self.model.rho * y[:-1] if self.model.rho else y
        )

    @property
    def offset(self) -> float:
        """What coarse values add to every RSS: their rounding is noise that no model can fit."""
        scaled = self.scaled
        weight = scaled.n if scaled.weights is None else scaled.weights.sum()
        return float(weight * (self.model.resolution * scaled.scales[0]) ** 2 / 12)

    def _search(self, settings: PassSettings, goal: Goal) -> ChangepointSearch:
        """The search, with the fastest passes that can fit this model."""
        if self.is_plain:
            return MeanSearch(self.scaled.y[:, 0], settings, goal)
        if self.model.outliers:
            return ChangepointSearch(CappedPasses(self.rows(), settings, self.floor), goal)
        # If any one pass can rule out every count, it is the one priced by the score to beat.
        variance = goal.score / goal.table.n if goal.score < np.inf else 0.0
        return ChangepointSearch(LinearPasses(self.rows(), settings, self.floor, variance), goal)

    def solve(
        self, run: Run, score: float = np.inf, known: Ints | None = None, prove: bool = True
    ) -> "SeriesFit":
        """Find the best model whose score is under ``score``, starting from the ``known`` marks.

        Without ``prove``, it only looks for a good one, in a few passes.
        """
        if obstacle := self.obstacle():
            raise InputError(obstacle)
        searches: list[ChangepointSearch] = []
        status = (lambda: searches[0].status(self.scaled.unit)) if run.alone else None
        checkpoint = partial(run.control.checkpoint, status)
        settings = PassSettings(
            self.min_length, self.surcharge, run.n_threads, checkpoint, self.options.budgets
        )
        goal = Goal(self.table, self.offset, self.options.n_changes, score, known)
        searches.append(self._search(settings, goal))
        outcome = searches[0].run() if prove else searches[0].scout()
        searches.clear()  # or a cycle would hold its arrays
        if self.model.outliers and outcome.marks is not None:
            outcome = outcome._replace(marks=lone_points_as_outliers(outcome.marks, self.scaled.n))
        return SeriesFit(self, outcome)


class SeriesFit(NamedTuple):
    """A problem and what its search found. Cuts and outliers are positions among the used rows."""

    problem: Problem
    outcome: Outcome

    @property
    def criterion(self) -> float:
        """The criterion in the caller's units; infinite if no model was found."""
        found = self.outcome.marks is not None
        return self.outcome.score * self.problem.scaled.unit if found else np.inf

    @property
    def marks(self) -> Ints:
        if self.outcome.marks is None:
            raise refusal("option.penalty_infinite")
        return self.outcome.marks

    @property
    def cuts(self) -> Ints:
        marks = self.marks
        return marks[marks < self.problem.scaled.n] if self.problem.model.outliers else marks

    @property
    def outliers(self) -> Ints:
        return self.marks[len(self.cuts) :] - self.problem.scaled.n


def best_of(fits: list[SeriesFit]) -> SeriesFit:
    """The fit with the least criterion, and the first of those that tie."""
    least = min(fit.criterion for fit in fits)
    return next(fit for fit in fits if fit.criterion <= least * (1 + TIE))


def solve_asked(
    scaled: ScaledSeries, model: Model, options: ChangepointOptions, run: Run
) -> SeriesFit:
    """The best fit of a model that the caller named, with the noise that was asked for."""
    if options.noise != "ar1":
        return Problem(scaled, model, options).solve(run)
    shortest = max(model.min_length, min(AR1_MIN_LENGTH, scaled.n))
    return _solve_filters(scaled, replace(model, min_length=shortest), options, run)


def _solve_filters(
    scaled: ScaledSeries, model: Model, options: ChangepointOptions, run: Run
) -> SeriesFit:
    """The best fit with AR(1) noise, over ``rho = 0`` and the whole grid.

    The likeliest values go first, so that their score rules out each of the others in one pass.
    """
    fits = [Problem(scaled, model, options).solve(run)]
    guess = guess_rho(scaled.y[:, 0])
    rhos = sorted(RHOS, key=lambda rho: abs(rho - guess))
    if Problem(scaled, replace(model, rho=rhos[0]), options).obstacle():
        return fits[0]

    def solve(rho: float) -> SeriesFit:
        problem = Problem(scaled, replace(model, rho=rho), options)
        if run.control.expired():
            return SeriesFit(problem, Outcome(None, np.inf, 0.0))
        return problem.solve(run, min(fit.outcome.score for fit in fits))

    for batch in (rhos[:1], rhos[1:3], rhos[3:]):
        if min(fit.outcome.score for fit in fits) > 0:
            fits += thread_map(solve, batch, run.n_threads, run.control.cancel)
    best = best_of(fits)
    least = min(fit.outcome.least for fit in fits)
    return best._replace(outcome=best.outcome._replace(least=least))
