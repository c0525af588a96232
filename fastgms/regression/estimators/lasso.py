"""The knots of a Lasso or elastic-net path, each scored against every support on that path.

With ``e = y - P y`` and ``r = y - f``, a fit's score in a space is the space's own criterion plus
``a |e - r|^2 + (1 - a) |P r|^2``, where ``a`` is `DISTANCE_SHARE`. Only residuals enter, so a close
fit loses no digits, and ``|P r|^2`` is a running sum over the directions that the support turned.
"""

import math
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.criteria import PenaltyTable
from fastgms.penalty.scores import DISTANCE_SHARE, criteria, first_best, scored
from fastgms.regression.estimators.basis import Basis
from fastgms.regression.estimators.homotopy import Homotopy, Knot
from fastgms.regression.estimators.spaces import Choice, Curve, Spaces
from fastgms.runtime.control import Control

_CHECK_GROWTH = 1.12  # between the knots at which a path is asked whether it may end


class Support(NamedTuple):
    """The least-squares fit on a knot's support. ``rest`` is its residual.

    Its span is that of the basis after its first ``n_turns`` changes.
    """

    size: int
    rank: int
    n_turns: int
    rest: Floats


class _Span:
    """The span of a path's support. Only with a ridge term can its columns be dependent."""

    def __init__(self, path: Homotopy) -> None:
        self.path, self._spare = path, set[int]()
        shape = len(path.y) - path.length, path.length, path.rounding.shape[1]
        self.basis = Basis(*shape) if path.l2 else path.basis

    def follow(self, column: int) -> None:
        """Bring the span up to date, after the path has taken a step with this column."""
        path, basis = self.path, self.basis
        if basis is path.basis:
            return
        if path.signs[column]:
            waiting = {column}
        elif column in basis.keys:
            basis.drop(int((basis.keys == column).argmax()))
            waiting = self._spare
        else:
            return self._spare.discard(column)
        refused = {
            j for j in sorted(waiting) if not basis.add(j, path.columns[j], path.rounding[j])
        }
        self._spare = self._spare - waiting | refused

    def support(self) -> Support:
        path, basis, rest = self.path, self.basis, self.path.rest * (not self.path.is_perfect)
        if basis is not path.basis:
            coef, rest = basis.split(path.y[: path.length])
            rest *= math.sqrt(rest @ rest) > basis.floor(path.rounding[-1], coef)
        return Support(path.basis.rank, basis.rank, len(basis.turns), rest)


class Walk:
    """The knots and supports of one path.

    It runs down to a price of 0, to the bound on its support, or to where it `is_past_hope`.
    """

    def __init__(self, spaces: Spaces, l2: float, control: Control) -> None:
        design, largest = spaces.design, spaces.largest
        path = Homotopy(design.columns, design.column_rounding, l2, largest)
        span, check = _Span(path), float(spaces.budgets.first_check)
        self.spaces, self.l2, self.basis, self.finished = spaces, l2, span.basis, False
        self.knots: list[Knot] = []
        self.supports: list[Support] = []
        for _ in range(spaces.budgets.path_steps * (largest + 1)):
            if knot := path.plan():
                self.knots.append(knot)
                self.supports.append(span.support())
            self.finished = path.step is None or (path.step[1] and path.basis.rank == largest)
            if not self.finished and len(self.knots) >= check:
                self.finished, check = self.is_past_hope(), check * _CHECK_GROWTH
            if path.step is None or self.finished or control.expired():
                break
            if control.wants_report():
                control.report(f"a path is at {path.basis.rank} of up to {largest} columns")
            path.take(*path.step)
            span.follow(path.step[0])

    def is_past_hope(self) -> bool:
        """Whether the rest of the path has no better fit, unless its support shrinks by half.

        No space has an RSS below ``floor``, the part of y that no column reaches. The rest of a
        later residual is no longer than the last knot's, which keeps it from the known spaces.
        """
        columns, knot, last = self.spaces.design.columns, self.knots[-1], self.supports[-1]
        beyond = columns[-1, ~columns[:-1].any(axis=0)]
        if self.spaces.rules or not (floor := float(beyond @ beyond)):  # the best may be barred
            return False
        table, rss = self.own()
        own = criteria(rss, table.factor)
        best = self.scores(own, np.array([own.argmin()]))[0].min()
        reach = float(knot.residual @ knot.residual + self.l2 * (knot.coef @ knot.coef))
        apart = np.sqrt((rss - floor).clip(min=0)) - math.sqrt(max(reach - floor, 0.0))
        if (own + DISTANCE_SHARE * apart.clip(min=0) ** 2).min() <= best:
            return False
        sizes = np.arange(last.rank // 2, self.spaces.largest + 1)
        return bool(floor * self.spaces.supports(sizes, sizes).factor.min() > best)

    def own(self) -> tuple[PenaltyTable, Floats]:
        """The penalty and the RSS of each support."""
        size, rank = np.array([support[:2] for support in self.supports]).T
        rss = np.array([support.rest @ support.rest for support in self.supports])
        return self.spaces.supports(size, rank), rss

    def scores(self, own: Floats, among: Ints) -> tuple[Floats, Ints]:
        """Each knot's least score among some supports, and that support.

        ``own`` are the supports' own criteria.
        """
        rests = np.array([self.supports[i].rest for i in among])
        ends, own = [self.supports[i].n_turns for i in among], own[among]
        turns = np.array([np.zeros(rests.shape[1]), *self.basis.turns[: max(ends)]])
        signs = np.array([0, *self.basis.signs[: max(ends)]])
        least, where = [], []
        step = self.spaces.budgets.knots_at_once
        for start in range(0, len(self.knots), step):
            residuals = np.array([k.residual for k in self.knots[start : start + step]])
            inside = ((residuals @ turns.T) ** 2 * signs).cumsum(axis=1)[:, ends]
            apart = np.vecdot(residuals, residuals)[:, None] - 2 * residuals @ rests.T
            apart += np.vecdot(rests, rests)
            scores = own + (DISTANCE_SHARE * apart + (1 - DISTANCE_SHARE) * inside).clip(min=0)
            least.append(scores.min(axis=1))
            where.append(among[scores.argmin(axis=1)])
        return np.concatenate(least), np.concatenate(where)


def best_knot(spaces: Spaces, l2: float, control: Control) -> Choice:
    """The knot of the least criterion on one path.

    ``l2`` is added to the diagonal of the columns' correlation matrix. The Lasso has 0.
    """
    walk, design, unit = Walk(spaces, l2, control), spaces.design, spaces.design.score_unit
    table, rss = walk.own()
    scores, where = walk.scores(criteria(rss, table.factor), np.arange(len(rss)))
    for i, knot in enumerate(walk.knots) if spaces.rules else ():
        if spaces.barred(np.bincount(knot.columns, knot.coef, spaces.n_columns)[None])[0]:
            scores[i] = np.inf
    spread = math.sqrt(unit) / math.sqrt(design.reduced.total_weight)
    l1 = spread * np.array([knot.price for knot in walk.knots])
    curve = Curve(
        l1 + l2,
        l1 / (l1 + l2) if l2 else np.ones(len(l1)),
        np.array([np.count_nonzero(knot.coef) for knot in walk.knots], float),
        table.dimension[where],
        scores * unit,
    )
    best = first_best(scores, curve.dimension)
    knot, space, standard = walk.knots[best], where[best], np.zeros(spaces.n_columns)
    standard[knot.columns] = knot.coef
    return Choice(
        curve,
        best,
        standard,
        float(knot.residual @ knot.residual) * unit,
        scored(spaces.n, float(rss[space]) * unit, table, space),
        spaces.of_supports.name,
        spaces.capped_by_default and 0 < walk.supports[space].size == spaces.largest,
        walk.finished,
    )
