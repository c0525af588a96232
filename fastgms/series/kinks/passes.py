"""Runs the exact programme on one problem: plain, or guided by rough passes.

"How the search works" in docs/kinks.md explains each. This is apart from `level`, which decides
what problems to pose, because the search for incumbents poses them too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.tolerances import HUGE
from fastgms.series.kinks.budgets import (
    FIRST_CANDIDATES,
    FIRST_MARGIN,
    FIRST_NODES,
    LARGEST_MARGIN,
    MARGIN_FALL,
    PRUNING_PRICE,
    ROUGH_PASSES,
    SMALL_GRID,
    KinkBudgets,
)
from fastgms.series.kinks.lines import RSS, SPREAD, WEIGHT, mirrored
from fastgms.series.kinks.programme import (
    COUNT,
    DIES,
    EDGE,
    IDLE,
    KNOTS,
    LEAST,
    NEVER,
    NODE,
    NODES,
    PARENT,
    PLACE,
    SIZE,
    WORK,
    SplineSweep,
    advance,
)
from fastgms.series.kinks.relaxed import relaxed_by_count, relaxed_rest


class KinkProblem(NamedTuple):
    """The task of a pass: the cheapest splines whose ``RSS + price * knots`` is within a limit.

    With one limit all counts compete, and ``rest``, the cost to go at each edge, has one row. With
    several, each count has its own limit (``-HUGE`` bars it) and its own winner, and row ``k`` of
    ``rest`` is for ``k`` more knots.
    """

    cells: Floats
    edges: Floats
    rest: Floats
    price: float
    limits: Floats
    by_rank: bool = False  # each rank of a count has its own winner too
    steps: Ints | None = None  # of the edges, if knots must be `SplinePasses.min_length` apart

    @property
    def apart(self) -> bool:
        """Whether each count has its own limit and winner."""
        return len(self.limits) > 1

    def first_margin(self, n_knots: int) -> float:
        """The margin of a first rough pass, if the winners have about this many knots."""
        slack = float((self.limits - self.rest[:, 0]).max())  # what the relaxation leaves open
        margin = FIRST_MARGIN * max(slack, 0.0) / max(n_knots, 1)
        return margin if self.apart else min(margin, LARGEST_MARGIN * self.price)

    def caps(self, rest: Floats) -> Floats:
        """What a candidate of each count may cost at each edge, given such a cost to go."""
        caps = np.full(rest.shape, -HUGE)
        for count in np.flatnonzero(self.limits > -HUGE):
            part = caps[: count + 1]
            np.maximum(part, self.limits[count] - rest[count::-1], out=part)
        return caps


class Found(NamedTuple):
    """What one pass found."""

    splines: list[Ints]  # their knots, as edge indices
    costs: Floats  # the least for each limit, less the margins; inf if none is within it
    nodes: Floats  # those of a rough pass can guide one from the other end


class TooManyStates(Exception):
    """A pass needs more memory than its budget, so the search ends without a proof."""


class _TooMuchWork(Exception):
    """A plain pass has used up its work, so rough passes take over."""


def _grown(array: Array, axis: int, needed: int, most: int) -> Array:
    """The array, doubled along an axis if it has less room than is needed."""
    if array.shape[axis] >= needed:
        return array
    if needed > most:
        raise TooManyStates
    return np.concatenate([array, np.empty_like(array)], axis)


def _sweep(problem: KinkProblem, margin: float, nodes: Floats | None, room: int) -> SplineSweep:
    """The kernel's arguments for a problem. ``nodes``, of a pass from the other end, guide it."""
    cells, edges, rest, price, limits, by_rank, steps = problem
    if steps is None:
        steps, room = np.zeros(len(edges), np.int64), 0
    caps = gates = problem.caps(rest)
    fewest = int(np.argmax(limits > -HUGE))
    guide: Floats = np.empty((0, LEAST + 1))
    starts: Ints = np.empty(0, np.int64)
    if nodes is not None:
        guide = nodes[:0:-1].copy()  # reversed, and without the root
        places = len(edges) - 1 - guide[:, PLACE].astype(np.int64)
        ahead = np.full(rest.shape, HUGE)
        more = (guide[:, COUNT].astype(np.int64) - 1) * problem.apart
        starts = ((places + 1) * len(limits) - 1 - more).searchsorted(np.arange(rest.size + 1))
        np.minimum.at(ahead, (more, places), guide[:, LEAST] - price)  # both pay for this knot
        gates = np.minimum(caps, np.nextafter(problem.caps(ahead), np.inf))
    return SplineSweep(
        cells,
        edges,
        price,
        margin,
        limits,
        caps,
        gates,
        by_rank,
        guide,
        starts,
        fewest,
        steps,
        room,
    )


@dataclass(frozen=True)
class SplinePasses:
    """Poses and solves the problems of one search, with a checkpoint between slices of work."""

    checkpoint: Callable[[], None]
    budgets: KinkBudgets
    n: int  # points
    min_length: int = 1

    def priced(self, cells: Floats, edges: Floats, price: float, limit: float) -> KinkProblem:
        """The problem in which all counts compete at one price, under one limit on the cost."""
        rest = relaxed_rest(cells, price, self.checkpoint)
        return KinkProblem(cells, edges, rest[None], float(price), np.array([limit]))

    def by_count(self, cells: Floats, edges: Floats, limits: Floats, by_rank: bool) -> KinkProblem:
        """The problem with a limit on the RSS of each count."""
        if len(limits) * len(edges) > self.budgets.max_states:
            raise TooManyStates
        # A single limit would mean that all counts compete, so a barred count is added to it.
        limits = np.append(limits, [-HUGE] * (len(limits) == 1))
        price = PRUNING_PRICE * math.log(len(edges)) * limits.max() / self.n
        rest = relaxed_by_count(cells, limits, price, self.checkpoint)
        return KinkProblem(cells, edges, rest, 0.0, limits, by_rank)

    def run(
        self,
        problem: KinkProblem,
        margin: float | None = None,
        guide: Floats | None = None,
        most_work: float = math.inf,
    ) -> Found:
        """One pass. With a ``margin`` it is rough, and its nodes can guide another."""
        sweep = _sweep(problem, margin or 0.0, guide, self.min_length)
        most = self.budgets.max_states
        lines, tags = np.zeros((6, FIRST_CANDIDATES)), np.zeros((5, FIRST_CANDIDATES), np.int64)
        tags[DIES, 0] = NEVER
        nodes = np.zeros((FIRST_NODES, COUNT if margin is None else LEAST + 1))
        cursor = np.array([0, 1, 1, 0])
        while cursor[EDGE] < problem.cells.shape[1]:
            self.checkpoint()
            if cursor[WORK] > most_work:
                raise _TooMuchWork
            lines, tags = (_grown(array, 1, 2 * cursor[SIZE], most) for array in (lines, tags))
            nodes = _grown(nodes, 0, cursor[NODES] + cursor[SIZE], most)
            advance(sweep, lines, tags, nodes, cursor)

        # Of the candidates within their limit, trace back the cheapest of each count and rank.
        lines, tags = lines[:, : cursor[SIZE]], tags[:, : cursor[SIZE]]
        rows, order = tags[KNOTS] * problem.apart, np.argsort(lines[RSS], kind="stable")
        order = order[lines[RSS, order] <= problem.limits[rows[order]]]
        idle = tags[IDLE] + (lines[WEIGHT] == 0) + (lines[SPREAD] == 0)
        labels = rows << 32 | idle * problem.by_rank
        splines, costs = [], np.full(len(problem.limits), np.inf)
        for i in order[np.unique(labels[order], return_index=True)[1]]:
            knots, node = [], tags[NODE, i]
            while node:
                knots.append(nodes[node, PLACE])
                node = int(nodes[node, PARENT])
            splines.append(np.array(knots[::-1], dtype=np.int64))
            costs[rows[i]] = min(costs[rows[i]], lines[RSS, i])
        return Found(splines, costs, nodes[: cursor[NODES]])

    def solve(
        self, problem: KinkProblem, n_knots: int, learn: Callable[[list[Ints], Floats], Floats]
    ) -> list[Ints]:
        """The winners of a problem, by way of rough passes if a plain one takes long.

        ``n_knots`` is about how many they have. ``learn`` gets each rough pass's splines and its
        lower bounds on the costs, and returns the limits to go on with, which may not rise.
        """
        most_work = self.budgets.plain_work * max(len(problem.edges), SMALL_GRID) ** 1.5
        try:
            return self.run(problem, most_work=most_work).splines
        except _TooMuchWork:
            pass
        margin = problem.first_margin(n_knots)
        cells, edges = mirrored(problem.cells, problem.edges)
        if problem.apart:
            back = self.by_count(cells, edges, problem.limits, False)
        else:
            back = self.priced(cells, edges, problem.price, problem.limits[0])
        back = back._replace(steps=None if problem.steps is None else -problem.steps[::-1])
        guide, limits = None, problem.limits
        for turn in range(ROUGH_PASSES):
            way = back if (ROUGH_PASSES - turn) % 2 else problem._replace(by_rank=False)
            splines, costs, guide = self.run(way._replace(limits=limits), margin, guide)
            if way is back:
                splines = [len(edges) - 1 - knots[::-1] for knots in splines]
            limits, margin = learn(splines, np.minimum(costs, limits)), margin / MARGIN_FALL
        return self.run(problem._replace(limits=limits), guide=guide).splines
