"""Settling a node by visiting its subsets, with little or no bound."""

from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.board import Board, SubsetProblem
from fastgms.subsets.kernels.enumeration import enumerate_small, enumeration_cost
from fastgms.subsets.kernels.gray import walk
from fastgms.subsets.search.node import NOTHING, Node
from fastgms.subsets.search.view import NodeView

WALK_COLUMNS = 128  # the walk's memory grows with the cube
GRAM_COLUMNS = 2048  # a wider node forms no matrix of all pairs
_PAIR_ROWS = 64  # of that matrix, at a time
_FEWEST_REFITS = 4
_SCAN_SLICES = 4  # an enumeration takes this many slices, since projecting its node is costly


class Visitor:
    """Enumerates the subsets of nodes, for one thread.

    Models that it meets go to its own ``board``, and ``spent`` counts its work.
    """

    def __init__(
        self, problem: SubsetProblem, board: Board, stop: Callable[[], bool], budgets: Budgets
    ) -> None:
        self.problem, self.board, self.stop, self.budgets = problem, board, stop, budgets
        self.spent = 0

    def walk(self, view: NodeView, order: Ints, prune: bool, budget: int) -> bool:
        """Visit the node's subsets on QR factors. True if that settled it within the budget."""
        if not (limit := view.limits()).size:
            return True
        scope, triangle = view.scope(limit, order), view.triangle(order)
        left = walk(self.problem, self.board, scope, triangle, view.rounding[order], prune, budget)
        self.spent += budget - left
        return left >= 0

    def enumerate(self, view: NodeView, limit: Floats) -> list[Node]:
        """Settle the subsets that start in as many leading columns as time allows."""
        m, largest = view.m, len(limit) - 1
        cost = self._first_column_cost(view, largest)
        leading = min(m, _SCAN_SLICES * self.budgets.slice // cost)
        if not leading or (largest > 2 and m > GRAM_COLUMNS):
            return view.split(int(np.abs(view.products).argmax()))
        if not (done := self._scan(view, limit, largest, leading)):
            return view.split(0)
        return [view.child(NOTHING, view.owner[:done])] if done < m else []

    def settle_small(self, view: NodeView, budget: float) -> bool:
        """Enumerate the open sizes that the budget reaches. True if none is left."""
        limit, m, largest = view.limits(), view.m, 1
        if view.has_groups or not limit.size:
            return not limit.size
        while (
            view.has_gram
            and largest + 1 < len(limit)
            and enumeration_cost(m, largest + 1, budget) <= budget
        ):
            largest += 1
        is_open = np.flatnonzero(limit[: largest + 1] > -np.inf)
        if not is_open.size or self._scan(view, limit, int(is_open[-1]), m) < m:
            return False
        view.lower[: largest + 1] = np.inf
        return not view.limits().size

    def _scan(self, view: NodeView, limit: Floats, largest: int, leading: int) -> int:
        """How many of the ``leading`` columns were finished before refits used up a slice."""
        # Beside a large fixed group, one refit costs more than a slice.
        allowed = budget = self.budgets.slice + _FEWEST_REFITS * view.excess**3
        vectors, done = view.vectors, 0
        whole = largest > 2 or view.has_gram
        while done < leading and budget >= 0:
            count = min(leading if whole or largest == 1 else _PAIR_ROWS, leading - done)
            stop = done + count * (largest - 1)
            gram = view.gram if whole else vectors[done:stop] @ vectors[done:].T
            scope = view.scope(limit)._replace(free=view.owner[done:])
            posed = self.problem, self.board, scope, gram, view.products[done:]
            finished, budget = enumerate_small(*posed, largest, count, budget)
            done += finished
        cost = done * self._first_column_cost(view, largest)
        self.spent += min(cost, enumeration_cost(view.m, largest, cost)) + allowed - budget
        return done

    def _first_column_cost(self, view: NodeView, largest: int) -> int:
        """The work of enumerating the subsets that start with the first column."""
        if largest < 2:
            return 1
        enough = _SCAN_SLICES * self.budgets.slice
        return enumeration_cost(view.m, largest - 1, enough) + view.vectors.size // 16
