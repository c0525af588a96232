"""The nodes that a search has still to expand."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.variables.kernels.board import SubsetProblem
from fastgms.variables.search.node import Node, by_rank


class Pool:
    """Open nodes. Lowest bound first, which narrows the gap; depth first once it is full."""

    def __init__(self, problem: SubsetProblem, cells: int, capacity: int = 2000) -> None:
        self._factor = by_rank(problem.factor, np.minimum, np.inf)
        self._capacity = max(8, min(capacity, cells // len(problem.columns)))
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._arrival = itertools.count(0, -1)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def nodes(self) -> list[Node]:
        return [entry[2] for entry in self._heap] + self._stack

    def bound(self, lower: Floats) -> float:
        """The least score that these bounds by rank allow."""
        possible = (lower < np.inf) & (self._factor < np.inf)
        return float((lower[possible] * self._factor[possible]).min(initial=np.inf))

    def push(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if self._stack or len(self._heap) >= self._capacity:
                self._stack.append(node)
            else:
                heapq.heappush(self._heap, (self.bound(node.lower), next(self._arrival), node))

    def pop(self) -> Node:
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
