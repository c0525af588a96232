"""The best models by their true deviance. The engine proposes them, from its expansions."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.penalty.criteria import Criterion, classical_price
from fastgms.regression.likelihood.newton import ROUGH, Fit, Newton, Point
from fastgms.regression.spec import SubsetSpec
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.fits import fit_models
from fastgms.subsets.job import Job
from fastgms.subsets.kernels.board import empty_board, offer
from fastgms.subsets.search.node import NOTHING
from fastgms.tables.reduction import Reduced

Model = tuple[int, ...]  # its terms
_MANY_ROWS = 10**9  # with which the paper's penalty is that of a known variance
_PROPOSED, _PROPOSED_A_SIZE = 20, 2  # beyond those that are asked for
_SWAPPED = 4  # of the terms that would add the most
_SPARE_CELLS, _MOST_SPARE = 3e6, 60  # of models that are fitted though they promise nothing
_ALWAYS_PROVED, _EVER_PROVED, _PROOF_CELLS = 12, 20, 3e7  # terms; terms; cells that are fitted
_SLACK = 10 * ROUGH


def _firsts(design: Design) -> Ints:
    """The first column of each term."""
    return design.members[design.starts[:-1]]


class LikelihoodSearch:
    """``fits`` has every model that was fitted, and ``dimension`` those that are admissible."""

    def __init__(self, newton: Newton, collection: SubsetCollection, spec: SubsetSpec) -> None:
        self.newton, self.collection, self.spec = newton, collection, spec
        self.control, self.design, self.dispersion = newton.control, collection.design, 1.0
        self.fits = dict[Model, Fit]()
        self.dimension = dict[Model, int]()
        self.prices = dict[Model, float]()
        sized = collection.largest, NOTHING, True
        problem = SubsetCollection(self.design, spec.criterion, "linear", *sized).problem()
        self.unsigned = problem._replace(signs=np.empty(0), forced_signs=np.empty((0, 0)))
        self.everything = tuple(range(self.design.n_terms))

    def price(self, dimension: Ints, weight: Floats) -> Floats:
        """What is added to the deviance of some models."""
        criterion, n = self.collection.criterion, self.collection.n
        table = criterion.table(_MANY_ROWS if criterion.increasing else n, dimension, weight)
        is_classical = not math.isnan(classical_price(criterion.name, n, 0))
        return n * np.log(table.factor) if is_classical else table.penalty

    def _member(self, model: Model) -> Flags:
        return np.bincount(np.array(model, int), minlength=self.design.n_terms) > 0

    def _rank(self, model: Model) -> int | None:
        """What a model adds to the dimension, if it keeps the links and has no idle term."""
        offer(self.unsigned, board := empty_board(self.unsigned, 1), self._member(model))
        return int(board.rank.sum()) if np.isfinite(board.score).any() else None

    def score(self, model: Model) -> float:
        """What is minimised: the criterion, or within one size the deviance alone."""
        price = 0.0 if self.collection.per_size else self.prices[model]
        return self.fits[model].deviance / self.dispersion + price

    def leaders(self) -> dict[int, list[Model]]:
        """The best models: of each size, or of all under the key 0. Ties go to the smaller."""
        found: dict[int, list[Model]] = {}
        for _, _, model in sorted(
            (round(self.score(m), 6), d, m) for m, d in self.dimension.items()
        ):
            found.setdefault(len(model) * self.collection.per_size, []).append(model)
        return {size: own[: self.spec.n_best] for size, own in sorted(found.items())}

    def limits(self) -> Floats:
        """For each size, the score that a model must beat."""
        limits = np.full(self.collection.largest + 1, np.inf)
        for size, own in self.leaders().items():
            if len(own) == self.spec.n_best:
                limits[size if self.collection.per_size else ...] = self.score(own[-1])
        return limits

    def enter(self, starts: dict[Model, Any], tolerance: float = ROUGH, bars: Any = None) -> None:
        """Fit some models, each from the level and those coefficients of a point that it has.

        ``bars`` are the deviances above which they are of no interest.
        """
        design, points = self.design, []
        for model, start in starts.items():
            columns = np.union1d(design.forced, design.members[self._member(model)[design.owner]])
            coef = np.where(np.bincount(columns, minlength=len(start.coef)), start.coef, 0.0)
            points.append(Point(columns, coef, start.level))
        signs = design.rules.given.signs[self.newton.data.columns.owner] if design.rules else 0
        fits = self.newton.fit(points, tolerance, bars or [np.inf] * len(points)) if points else ()
        for model, fit in zip(starts, fits, strict=True):
            self.fits[model] = fit
            if (rank := self._rank(model)) is not None and (signs * fit.point.coef >= 0).all():
                dimension = self.dimension[model] = design.base_rank + rank
                weight = self.collection.weight[[len(model)]]
                self.prices[model] = self.price(np.array([dimension]), weight)[0]

    def _disperse(self, model: Model, dimension: int) -> None:
        """Counts take the dispersion of a model, if that is over 1 beyond chance."""
        found = self.fits[model].pearson / (free := self.collection.n - dimension)
        is_over = found > 1 + 3 * math.sqrt((2 + 1 / self.newton.mean) / free)
        self.dispersion = found if is_over and self.newton.setting.is_count else 1.0

    def _expansion(self, fit: Fit) -> tuple[Reduced, SubsetCollection]:
        """The least-squares problem that the deviance nearly is, about a fit."""
        newton, ours, width = self.newton, self.collection, len(fit.step)
        ((_, reduced),) = newton.expand([fit.point._replace(columns=np.arange(width))])
        # Beside a large constant, the engine's product of an RSS and a factor is nearly our sum.
        constant = 4 * max(ours.n, 250)
        rest = np.eye(1, width + 1, width) * math.sqrt(constant * self.dispersion) / reduced.scale
        factor = np.vstack([reduced.factor[reduced.factor[:, :-1].any(axis=1)], rest])
        reduced = replace(reduced, factor=factor, encoding=newton.data.reduced.encoding)
        criterion = Criterion(lambda n, D, L: (n - D) * np.expm1(self.price(D, L) / constant))
        alike = self.spec.weights, ours.largest, NOTHING, ours.per_size
        return reduced, SubsetCollection(newton.data.design(reduced), criterion, *alike)

    def _propose(self, about: Model, is_leader: bool) -> None:
        """Fit the models that look best in the expansion about one, and its nearest neighbours."""
        ours, fit, n_best = self.collection, self.fits[about], self.spec.n_best
        reduced, models = self._expansion(fit)
        count = n_best + (_PROPOSED_A_SIZE if ours.per_size else _PROPOSED)
        own = np.isin(_firsts(models.design), fit.point.columns)
        near = Job(models, self.control).near(own, count, _SWAPPED * is_leader)
        support, coef, rank, rss = fit_models(models.design, near, None)
        members, change = support[:, _firsts(self.design)], (rss - rss[0]) / self.dispersion
        sizes = members.sum(axis=1)
        rows = np.flatnonzero((sizes <= ours.largest) & (rank - self.design.base_rank <= ours.room))
        guess, limits = fit.deviance / self.dispersion + change[rows], self.limits()[sizes[rows]]
        if not ours.per_size:
            guess += self.price(rank[rows], ours.weight[sizes[rows]])
        # The expansion may be off by half the change, as for a rare level.
        promises = is_leader & (guess < limits + np.abs(change[rows]) / 2 + 2) & (limits < np.inf)
        spare = min(_SPARE_CELLS / ours.n / (len(fit.point.columns) + 10), _MOST_SPARE)
        starts, bars, taken = dict[Model, Point](), dict[Model, float](), Counter[int]()
        for k in np.lexsort((guess, guess - limits)):
            model = tuple(np.flatnonzero(members[rows[k]]).tolist())
            ranking = len(model) * ours.per_size
            is_needed = taken[ranking] < n_best and (limits[k] == np.inf or not is_leader)
            is_wanted = promises[k] or is_needed or len(starts) + 1 < spare
            if is_wanted and model not in self.fits and self._rank(model) is not None:
                columns = np.arange(len(fit.step))
                starts[model] = self.newton.point(reduced, columns, NOTHING, coef[rows[k]])
                allowed = change[rows[k]] + limits[k] - guess[k] + _SLACK
                bars[model] = fit.deviance + self.dispersion * allowed
                taken[ranking] += 1
        # A proof needs every deviance, and a dispersion that may yet change would move the bars.
        is_final = self.everything in self.fits or not self.newton.setting.is_count
        may_stop = is_final and self.design.n_terms > _EVER_PROVED
        self.enter(starts, bars=may_stop and [*bars.values()])

    def run(self) -> None:
        """Expand about the ends, and then about each leader, until no new one is found."""
        width = self.design.base_rank + len(self.design.members)
        ends = [(), self.everything][: 1 + (0 < 2 * width < self.collection.n)]
        self.enter(dict.fromkeys(ends, self.newton.null.point))
        self._disperse(ends[-1], width if ends[1:] else self.design.base_rank)
        for model in ends[::-1][: 1 + (self.collection.n * width < _SPARE_CELLS)]:
            self._propose(model, False)
        expanded: set[Model] = set()
        while not self.control.expired():
            waiting = [own[0] for own in self.leaders().values() if own[0] not in expanded]
            if not waiting:
                return
            model = waiting[0]
            if not ends[1:] and not self.collection.per_size:
                self._disperse(model, self.dimension[model])
            expanded.add(model)
            self._propose(model, True)

    def least_prices(self) -> Floats:
        """For each size, a lower bound on the price in the `score` of its models."""
        factor, collection = self.unsigned.factor, self.collection
        sizes, excess = np.nonzero(factor < np.inf)
        prices = np.full(factor.shape, np.inf)
        dimension = self.design.base_rank + sizes + excess
        prices[sizes, excess] = self.price(dimension, collection.weight[sizes])
        return np.zeros(len(prices)) if collection.per_size else prices.min(axis=1)

    def prove(self) -> bool:
        """Rule out all other models, where that is cheap. Dropping terms only raises a deviance."""
        count = self.design.n_terms
        cells = self.collection.n * (len(self.design.labels) + 10) + 50_000
        more = np.inf if count <= _ALWAYS_PROVED else _PROOF_CELLS / cells - count
        allowed = len(self.fits) + more
        if count > _EVER_PROVED or len(self.fits) > allowed:
            return False
        prices = self.least_prices()
        if self.everything not in self.fits:
            self.enter({self.everything: self.newton.null.point})
        # A node is a model, and the terms that it may still drop.
        nodes = [(self.everything, self.everything)]
        while nodes:
            model, free = nodes.pop()
            fit, sizes = self.fits[model], slice(len(model) - len(free), len(model))
            if not fit.is_settled or len(self.fits) > allowed or self.control.expired():
                return False
            least = fit.deviance / self.dispersion + prices[sizes]
            if (least < self.limits()[sizes] + _SLACK).any():
                without = {term: tuple(u for u in model if u != term) for term in free}
                self.enter({one: fit.point for one in without.values() if one not in self.fits})
                # The costliest to drop gets the most subsets, which its deviance then rules out.
                order = sorted(free, key=lambda term: -self.fits[without[term]].deviance)
                nodes += [(without[term], tuple(order[i + 1 :])) for i, term in enumerate(order)]
        return True

    def polish(self) -> None:
        """Fit to the last digit the leaders, and any model that is all but level with one."""
        limits = self.limits() + _SLACK
        close = [m for m in self.dimension if self.score(m) <= limits[len(m)]]
        self.enter({m: self.fits[m].point for m in close}, 0.0)
