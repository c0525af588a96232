"""A part of the collection."""

from dataclasses import dataclass

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.variables.kernels.board import (
    Board,
    SubsetProblem,
    offer,
)
from fastgms.variables.kernels.relaxation import Relaxed


@dataclass(frozen=True)
class Node:
    """All models made of the ``fixed`` terms and some of the ``free`` ones.

    ``lower[r]`` bounds from below the RSS of those of rank ``r`` that have not been ruled out or
    offered; it is inf when none is left. ``polished`` is the RSS of the fixed terms when stepwise
    moves last ran above this node.
    """

    fixed: Ints
    free: Ints
    lower: Floats
    polished: float = np.inf
    relaxed: Relaxed | None = None


def by_rank(table: Floats, pick: np.ufunc, neutral: float) -> Floats:
    """Reduce a table by (terms, rank - terms) to one by rank."""
    if table.shape[1] == 1:
        return table[:, 0]
    result = np.full(sum(table.shape) - 1, neutral)
    pick.at(result, np.add.outer(np.arange(len(table)), np.arange(table.shape[1])), table)
    return result


def offer_terms(problem: SubsetProblem, board: Board, *parts: Ints) -> bool:
    member = np.zeros(len(problem.place), bool)
    for terms in parts:
        member[terms] = True
    return offer(problem, board, member)
