"""The nodes that a search has still to expand."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.variables.kernels.board import SubsetProblem
from fastgms.variables.search.node import Node, least_score

_LEAST_CAPACITY, _MOST_CAPACITY = 8, 4000
_TABLE_CELLS_A_COLUMN = 32  # a node's table of bounds, as counted against ``cells``


class Pool:
    """Open nodes. Lowest bound first, which narrows the gap; depth first once it is full.

    With the ``busy`` ones, which a thread or a task holds, they have every model that could still
    enter the board. ``seconds`` have been spent on them.
    """

    def __init__(self, problem: SubsetProblem, cells: int, capacity: int = _MOST_CAPACITY) -> None:
        self.busy: dict[int, list[Node]] = {}
        self.seconds = 0.0
        self.gap_left = 0.0  # as in the first `BlockStart` that could tell
        self._factor = problem.factor
        each = len(problem.columns) + problem.factor.size // _TABLE_CELLS_A_COLUMN
        self._capacity = max(_LEAST_CAPACITY, min(capacity, cells // each))
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._arrival = itertools.count(0, -1)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def finished(self) -> bool:
        return not (self or self.busy)

    def nodes(self) -> list[Node]:
        return [entry[2] for entry in self._heap] + self._stack

    def lower(self) -> Floats:
        lower = np.full(self._factor.shape, np.inf)
        for node in itertools.chain(self.nodes(), *self.busy.values()):
            np.minimum(lower[node.window], node.lower, out=lower[node.window])
        return lower

    def push(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node.block_start and not self.gap_left:
                self.gap_left = node.block_start.gap_left
            if self._stack or len(self._heap) >= self._capacity:
                self._stack.append(node)
            else:
                bound = least_score(node.lower, self._factor[node.window])
                heapq.heappush(self._heap, (bound, next(self._arrival), node))

    def pop(self) -> Node:
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
