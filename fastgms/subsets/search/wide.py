"""Searches that no bound can finish: more columns than rows, and too many subsets to visit.

The local search runs until it stalls, and the smallest sizes are proved by enumeration. All is
paced by counts of moves and of work, so the answer depends on neither the clock nor the threads.
"""

import math
from dataclasses import replace

import numpy as np

from fastgms.runtime.threads import thread_map
from fastgms.subsets.kernels.board import Board, ceilings, copy_board, merge
from fastgms.subsets.kernels.enumeration import count_subsets, enumeration_cost
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.search import SubsetSearch
from fastgms.subsets.search.view import NodeView
from fastgms.subsets.search.visit import GRAM_COLUMNS

# Several times more subsets than one thread settles in a second: small ones, and any others.
_ENUMERATED_A_SECOND, _ENUMERATED_SIZES, _WALKED_A_SECOND = 1e10, 10, 1e8
_SPARE_ROWS = 3  # a full fit that leaves fewer degrees of freedom bounds nothing
_LONGEST_SECONDS = 1e4  # stands for no time limit
_SHARED_GRAM_COLUMNS = 4500
_ROUND = 8  # runs that start from the same board
_FEWEST_MOVES, _MOST_MOVES = 300, 300_000  # of `patience="auto"`
_SETTLED = 1 / 8  # of that patience, and of the work for proofs, when all runs agree
_ASIDE = 0  # the key of the sizes not yet taken up, among the pool's busy nodes


def out_of_reach(search: SubsetSearch, threads: int) -> bool:
    """Whether the models that no bound applies to are too many for the time limit."""
    problem = search.problem
    surplus = len(problem.columns) - problem.columns.shape[1]
    if surplus <= 0 or search.exhaustive:
        return False
    # No bound applies until this many terms have been left out, whichever are taken meanwhile.
    widest = np.sort(np.diff(problem.starts))[::-1].cumsum()
    surplus = 1 + int(widest.searchsorted(surplus + _SPARE_ROWS))
    largest = int((ceilings(problem, search.board) > -np.inf).nonzero()[0].max(initial=0))
    rate = _ENUMERATED_A_SECOND if largest <= _ENUMERATED_SIZES else _WALKED_A_SECOND
    reach = rate * threads * min(max(search.control.time_limit, 1), _LONGEST_SECONDS)
    return math.comb(min(surplus + largest, len(search.root.free)), min(largest, surplus)) > reach


class WideSearch:
    """Drives a `SubsetSearch` from its root. ``patience`` is as in `select_variables`."""

    def __init__(self, search: SubsetSearch, patience: int | str | None, threads: int) -> None:
        self.search, self.patience, self.threads = search, patience, threads
        self.view = NodeView(search.problem, search.board, search.root)
        if self.view.m <= _SHARED_GRAM_COLUMNS:
            _ = self.view.gram  # formed once, for all threads
        self.local = LocalSearch(self.view, search.solo.stop, search.budgets)
        self._spare = [self.local]  # each has a cache of its own, for one thread at a time
        self.moves = self.idle_moves = self.rounds = 0
        self.agreed_moves = 0  # of the last rounds in which every random start led to the incumbent
        self.size = 0  # all sizes up to this one have been taken up

    def run(self) -> bool:
        """Alternate local search and proofs of the next size. True if it ended by stalling.

        If a whole proof comes within reach, it leaves the rest in the pool.
        """
        search, pool = self.search, self.search.pool
        self.local.first(search.board)
        self._set_aside()
        while not search.control.expired():
            if not out_of_reach(search, self.threads):
                pool.push(pool.busy.pop(_ASIDE))
                return False
            if not pool and self.size >= len(self.view.free):  # the rest of the terms are zero
                del pool.busy[_ASIDE]
                return False
            # Where the variables stand out every run finds them, and less effort is enough.
            allowed, most = self._allowed_moves(), search.budgets.small_proofs
            if self.patience == "auto" and self.agreed_moves >= _SETTLED * allowed:
                allowed, most = 0, int(_SETTLED * most)
            cost, stalled = self._proof_cost(), self.idle_moves >= allowed
            affordable = self.patience is None or cost <= most
            paid = search.solo.spent + cost <= self.moves * self.local.move_cost(search.board)
            if affordable and (stalled or paid or cost < search.budgets.slice):
                self._prove_next_size(cost)
            elif stalled:
                return True
            else:
                self._round()
            search.report()
        return False

    def _set_aside(self) -> None:
        """Hold the sizes not yet taken up as a busy node, so that they count as unproved."""
        lower = self.search.root.lower.copy()
        lower[: self.size + 1] = np.inf
        self.search.pool.busy[_ASIDE] = [replace(self.search.root, lower=lower)]

    def _allowed_moves(self) -> float:
        """How many moves without a better model make a stall."""
        if self.patience == "auto":
            moves = self.search.budgets.patience // self.local.move_cost(self.search.board)
            return min(max(moves, _FEWEST_MOVES), _MOST_MOVES)
        return math.inf if self.patience is None else int(self.patience)

    def _proof_cost(self) -> float:
        """The work of enumerating the next size; inf if the last one was not finished."""
        view, size = self.view, self.size + 1
        if self.search.pool or size >= len(self.search.root.lower):
            return math.inf
        pairs = view.m * view.vectors.size // 32 * (size > 1)
        nodes = count_subsets(len(self.local.space.groups), size)  # groups are split on
        if size > 2 and view.m > GRAM_COLUMNS:
            nodes *= count_subsets(view.m, size - 2)
        each = self.search.budgets.step_cost(0) + 4 * view.vectors.size
        return enumeration_cost(view.m, size, math.inf) + nodes * each + pairs * (nodes + 1) // 2

    def _prove_next_size(self, cost: float) -> None:
        search, self.size = self.search, self.size + 1
        lower = search.root.lower[: self.size + 1].copy()
        lower[: self.size] = np.inf
        search.pool.push([replace(search.root, lower=lower, polished=0.0)])
        self._set_aside()
        search.run_within(cost + max(cost, search.budgets.small_proofs))

    def _round(self) -> None:
        """Restart the local search several times from one board, and merge in a fixed order."""
        search, first = self.search, self.rounds * _ROUND

        def run(seed: int) -> tuple[Board, int, bool]:
            if search.control.expired():
                return search.board, 0, False
            board = copy_board(search.board)
            try:
                local = self._spare.pop()
            except IndexError:
                local = LocalSearch(self.view, search.solo.stop, search.budgets)
            before = local.moves
            confirmed = local.restart(board, seed)
            moves = local.moves - before
            self._spare.append(local)
            return board, moves, confirmed

        self.rounds += 1
        seeds = range(first, first + _ROUND)
        runs = thread_map(run, seeds, search.control.n_threads, search.control.cancel)
        for board, moves, _ in runs:
            self.moves += moves
            self.idle_moves = 0 if merge(search.board, board) else self.idle_moves + moves
        unanimous = all(confirmed for *_, confirmed in runs[::2])  # the even seeds start at random
        agreed = self.agreed_moves + sum(moves for _, moves, _ in runs)
        self.agreed_moves = min(agreed, self.idle_moves) if unanimous else 0
