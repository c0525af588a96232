"""Runs of the tabu search on a node's free terms.

They find good models early, which lets the bounds prune. See docs/bounds.md, "The local search".
"""

import math
from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.board import Board, copy_board
from fastgms.subsets.kernels.links import admissible_part, as_links
from fastgms.subsets.kernels.tabu import MOVE, RESOLUTION, TabuSpace, new_run, tabu_search
from fastgms.subsets.search.node import NOTHING, offer_terms
from fastgms.subsets.search.view import NodeView

_CACHED_CELLS = 1 << 22  # of the Gram matrix, where all of it would be too much
_FIRST_TENURE, _FIRST_PATIENCE = 4, 25
_TENURES = (3, 30)  # a restart draws one from this range, evenly in its logarithm
_PATIENCE = 500  # moves of a restart without a best of its own; fewer where they are costly
_RANDOM_TERMS = 2  # that every other restart begins with
_KEEP_POWER = 0.3  # the rest keep a share of an incumbent: a uniform number to this power
_SIZE_PULL = 0.02  # a size further from the one aimed at, relatively, in a search for each size
_STEEP = 30  # the power of the size in a guide that only ever adds, or only drops
_SEEDS = 2**31 - 1
_SAME = 1e-6  # scores this close, relatively, come from one model


class LocalSearch:
    """Starts and restarts the tabu search, for one thread.

    ``moves`` and ``spent`` count all runs.
    """

    def __init__(self, view: NodeView, stop: Callable[[], bool], budgets: Budgets) -> None:
        self.view, self.stop, self.budgets = view, stop, budgets
        self.moves = self.spent = 0
        count = view.m + 1
        if view.m < view.vectors.shape[1] or view.has_gram:
            gram, cached = view.gram, np.arange(count)
        else:
            gram = np.empty((max(1, min(count, _CACHED_CELLS // count)), count))
            cached = np.full(len(gram), -1)
        single, groups = np.arange(view.m), NOTHING
        if view.has_groups:
            single = np.where(view.grouped, -1, np.repeat(np.arange(len(view.free)), view.widths))
            groups = np.flatnonzero(view.widths > 1)
        place = (view.starts, view.free, view.fixed, view.excess, view.scale)
        signs = view.problem.signs[view.columns] if view.problem.signs.size else view.problem.signs
        rules = view.links, signs
        self.space = TabuSpace(view.vectors, *place, single, groups, gram, cached, *rules)
        factor = view.problem.factor[len(view.fixed) :, view.excess :]
        factor = factor[: len(view.free) + 1, : view.m - len(view.free) + 1]
        # A barred size takes a later one's factor, so that a run can pass through it.
        later = np.minimum.accumulate(np.minimum.accumulate(factor[::-1, ::-1]), 1)[::-1, ::-1]
        self.guide = np.where(factor < np.inf, factor, later)

    def move_cost(self, board: Board) -> int:
        """About what a move costs near the incumbent."""
        view, rank = self.view, int(board.rank[:, 0].max())
        missed = 1 - len(self.space.gram) / (view.m + 1)
        each = 100 + view.m * (rank + 12) // 5 + int(missed * view.vectors.size / 16)
        return each * view.m // max(1, len(view.free))

    def _run(
        self,
        board: Board,
        guide: Floats,
        plan: Ints,
        seed: int,
        tenure: int,
        patience: int,
        linked: bool = True,
    ) -> float:
        """Add the terms of ``plan``, then minimise the RSS times ``guide``. Returns the least."""
        problem, space = self.view.problem, self.space
        if not linked:
            problem, space = problem._replace(links=as_links()), space._replace(links=as_links())
        run = new_run(space, guide, plan, seed)
        most, ended = len(guide) + self.budgets.run_moves, False
        while not ended:
            budget = 0 if run.counters[MOVE] and self.stop() else self.budgets.slice // 2 + 1
            ended, spent = tabu_search(problem, board, space, run, tenure, patience, most, budget)
            self.spent += spent
        self.moves += int(run.counters[MOVE])
        return float(run.best[0])

    def _admissible(self, terms: Ints) -> Ints:
        """Some of these free terms, with those that they need."""
        links, count = self.view.links, len(self.view.free)
        return admissible_part(links, terms, count, len(self.guide) - 1) if len(links) else terms

    def _short_run(self, board: Board, plan: Ints, linked: bool = True) -> None:
        """A run that is enough on easy problems. For each size, it only adds."""
        if self.view.problem.per_size:
            falling = self.guide / np.arange(1, len(self.guide) + 1)[:, None]
            self._run(board, falling, plan, 1, 1, 1, linked)
        else:
            self._run(board, self.guide, plan, 1, _FIRST_TENURE, _FIRST_PATIENCE, linked)

    def unlinked(self, board: Board, plan: Ints = NOTHING) -> list[Ints]:
        """The free terms of the models that beat the board in a short run that ignores the links.

        An admissible model near each is offered. Single moves would not reach a strong term whose
        parents are weak.
        """
        view, relaxed = self.view, copy_board(board)
        self._short_run(relaxed, plan, linked=False)
        members = relaxed.member[relaxed.score < board.score]
        found = [np.flatnonzero(member[view.free]) for member in members]
        for terms in found:
            offer_terms(view.problem, board, view.fixed, view.free[self._admissible(terms)])
        return found

    def first(self, board: Board) -> None:
        """A short run from no term, and under links another from where they were ignored."""
        self._short_run(board, NOTHING)
        for terms in self.unlinked(board)[:1] if len(self.view.links) else ():
            self._short_run(board, self._admissible(terms))

    def around(self, board: Board, terms: Ints, factor: Floats) -> None:
        """For each size, the models on the way from these terms: up, down, and by the criterion."""
        steep = np.arange(1.0, len(factor) + 1)[:, None] ** _STEEP
        for guide, patience in ((1 / steep, 1), (steep, 1), (factor, _PATIENCE)):
            guide = np.where(factor < np.inf, guide, np.inf)
            self._run(board, guide, terms, 1, _FIRST_TENURE, patience)

    def restart(self, board: Board, seed: int) -> bool:
        """Run from random terms (even seeds), or from part of one of the best models (odd seeds).

        True if a random start led to the best model known, which is evidence that it is the best.
        """
        view, guide, rng = self.view, self.guide, np.random.default_rng(seed)
        ranking = int(rng.integers(len(board.score)))
        if seed % 2:
            plan = np.flatnonzero(board.member[ranking, 0][view.free])
            plan = plan[rng.random(len(plan)) < rng.random() ** _KEEP_POWER]
        else:
            plan = rng.choice(len(view.free), min(_RANDOM_TERMS, len(guide) - 1), replace=False)
        if len(view.links) and seed % 4 < 2:
            plan = next(iter(self.unlinked(board, plan)), plan)
        if view.problem.per_size:  # each size counts by how near it is to the best known
            away = np.abs(np.arange(len(guide)) - ranking)[:, None]
            guide = guide * (1 + _SIZE_PULL * away) / board.score[: len(guide)].clip(RESOLUTION, 1)
        tenure = int(np.exp(rng.uniform(*np.log(_TENURES))))
        patience = min(max(self.budgets.slice // self.move_cost(board), _FIRST_PATIENCE), _PATIENCE)
        own_seed = int(rng.integers(1, _SEEDS))
        best = self._run(board, guide, self._admissible(plan), own_seed, tenure, patience)
        return not seed % 2 and math.isclose(best * view.scale, board.score[0, 0], rel_tol=_SAME)
