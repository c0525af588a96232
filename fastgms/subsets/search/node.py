"""A node of the branch and bound: a set of models, with lower bounds on their RSS."""

from dataclasses import dataclass

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.subsets.kernels.ascent import BlockStart
from fastgms.subsets.kernels.board import Board, SubsetProblem, offer
from fastgms.subsets.kernels.relaxation import Relaxed

NOTHING = np.empty(0, np.int64)


@dataclass(frozen=True)
class Node:
    """All models made of the ``fixed`` terms and some of the ``free`` ones.

    ``lower`` is the `window` of a table by (terms, rank - terms) that starts at ``corner``. It
    bounds from below the RSS of the models that have not been ruled out or offered, and is inf
    where none is left; none is left outside the window. ``polished`` is the RSS of the fixed terms
    when the local search last ran above this node. A node with ``blockwise`` uses the block bound.
    """

    fixed: Ints
    free: Ints
    lower: Floats
    corner: tuple[int, int] = (0, 0)
    polished: float = np.inf
    relaxed: Relaxed | None = None
    blockwise: bool = False
    block_start: BlockStart | None = None

    @property
    def window(self) -> tuple[slice, slice]:
        """Where ``lower`` lies in a table of all models by (terms, rank - terms)."""
        (size, excess), (rows, columns) = self.corner, self.lower.shape
        return slice(size, size + rows), slice(excess, excess + columns)


def least_score(lower: Floats, factor: Floats) -> float:
    """The least criterion, RSS times ``factor``, that these lower bounds on the RSS allow."""
    possible = (lower < np.inf) & (factor < np.inf)
    return float((lower[possible] * factor[possible]).min(initial=np.inf))


def offer_terms(problem: SubsetProblem, board: Board, *parts: Ints) -> bool:
    """`offer` the model of all the terms in ``parts``. False if one of them adds nothing."""
    member = np.zeros(len(problem.place), bool)
    for terms in parts:
        member[terms] = True
    return offer(problem, board, member)
