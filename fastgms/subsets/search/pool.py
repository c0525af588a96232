"""The nodes that a search has still to expand."""

import heapq
import itertools
from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY
from fastgms.subsets.kernels.board import Board, SubsetProblem
from fastgms.subsets.search.node import Node, least_score

_LEAST_CAPACITY, _MOST_CAPACITY = 8, 4000
_TABLE_CELLS_A_COLUMN = 32  # a node's table of bounds, as counted against ``cells``
_WIDEST_EVERY = 5  # of this many nodes in a search for each size, one is that of the widest gap


class Pool:
    """Open nodes. Lowest bound first, which narrows the gap; depth first once it is full.

    A search for each size takes the smallest open size first, so that one that is cut short has
    proved as many as it could. With the ``busy`` nodes, which a thread or a task holds, the pool
    has every model that could still enter the board.
    """

    def __init__(
        self, problem: SubsetProblem, board: Board, cells: int, capacity: int = _MOST_CAPACITY
    ) -> None:
        self.busy: dict[int, list[Node]] = {}
        self._problem, self._board = problem, board
        each = len(problem.columns) + problem.factor.size // _TABLE_CELLS_A_COLUMN
        self._capacity = max(_LEAST_CAPACITY, min(capacity, cells // each))
        self._heap: list[tuple[int, float, int, Node]] = []
        self._stack: list[Node] = []
        self._arrival, self._turn = itertools.count(0, -1), itertools.count(1)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def nodes(self) -> list[Node]:
        return [entry[-1] for entry in self._heap] + self._stack

    def lower(self) -> Floats:
        """By (terms, rank - terms), the least bound of any node, busy ones included."""
        lower = np.full(self._problem.factor.shape, np.inf)
        for node in itertools.chain(self.nodes(), *self.busy.values()):
            np.minimum(lower[node.window], node.lower, out=lower[node.window])
        return lower

    def _priority(self, node: Node) -> tuple[int, float]:
        """Its smallest open size, and its bound. For each size, that is relative to the best."""
        if not self._problem.per_size:
            return 0, least_score(node.lower, self._problem.factor[node.window])
        smallest = node.corner[0] + int((node.lower < np.inf).any(axis=1).argmax())
        best = self._board.score[node.window[0], 0].clip(TINY, 1.0)
        return smallest, float((node.lower.min(axis=1, initial=np.inf) / best).min(initial=np.inf))

    def push(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if self._stack or len(self._heap) >= self._capacity:
                self._stack.append(node)
            else:
                heapq.heappush(self._heap, (*self._priority(node), next(self._arrival), node))

    def pop(self) -> Node:
        """Remove and return the node to expand next."""
        if self._stack:
            return self._stack.pop()
        if self._problem.per_size and not next(self._turn) % _WIDEST_EVERY:
            self._heap.remove(widest := min(self._heap, key=itemgetter(1)))
            heapq.heapify(self._heap)
            return widest[-1]
        return heapq.heappop(self._heap)[-1]
