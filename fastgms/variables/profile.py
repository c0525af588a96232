"""The criterion by dimension, worked out only when a picture asks for it."""

from typing import NamedTuple

import numpy as np

from fastgms.arrays import Flags, Floats
from fastgms.result import Profile
from fastgms.runtime.control import Control
from fastgms.variables.board import Problem, empty_board
from fastgms.variables.node import Node, by_rank
from fastgms.variables.search import Search

_MOST_CELLS = 1 << 20  # that a result keeps for this
_SECONDS = 0.5


class Sketch(NamedTuple):
    """A problem, or if it is large the part of it in ``units``."""

    problem: Problem
    whole: bool
    base_rank: int
    unit: float

    @classmethod
    def of(cls, problem: Problem, member: Flags, base_rank: int, unit: float) -> "Sketch":
        if problem.columns.size <= _MOST_CELLS:
            return cls(problem, True, base_rank, unit)
        widths = np.diff(problem.starts)
        strength: Floats = np.abs(problem.columns[:-1] @ problem.columns[-1])[problem.starts[:-1]]
        kept = member.copy()
        kept[np.argsort(-strength)[:40]] = True
        rows = np.append(np.repeat(kept, widths), True)
        part = problem._replace(
            columns=problem.columns[rows],
            noise=problem.noise[rows],
            starts=np.append(0, widths[kept].cumsum()),
            place=problem.place[kept],
        )
        return cls(part, False, base_rank, unit)

    def profile(self, dimension: int) -> Profile:
        """The best of each size that a short search finds, and the bounds that it proves."""
        n_units = len(self.problem.place)
        factor = self.problem.factor[: min(2 * (dimension - self.base_rank) + 10, n_units) + 1]
        problem = self.problem._replace(
            factor=np.where(factor < np.inf, 1.0, np.inf),
            place=np.full(n_units, n_units),
            per_size=True,
        )
        board, least = empty_board(problem, 1), by_rank(factor, np.minimum, np.inf)
        root = Node(np.arange(0), np.arange(n_units), np.zeros(len(least)))
        with Control(_SECONDS, None, False) as control:
            search = Search(problem, board, root, False, control)
            search.run()
        rss = np.full(len(least), np.inf)
        for size in np.flatnonzero(board.score[:, 0] < np.inf):
            rank = board.rank[size, 0]
            rss[rank] = min(
                rss[rank], board.score[size, 0] * factor[size, rank - size] / least[rank]
            )
        # Bounds by size say nothing by rank when there are groups, nor of columns left out.
        lower = search.lower() if self.whole and factor.shape[1] == 1 else np.zeros(len(least))
        return Profile(self.base_rank + np.arange(len(least)), rss, lower, least, self.unit)
