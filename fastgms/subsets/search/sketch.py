"""The criterion by dimension, worked out only when a picture asks for it."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.penalty.scores import ByDimension
from fastgms.runtime.control import Control
from fastgms.subsets.budgets import DEFAULT_BUDGETS
from fastgms.subsets.kernels.board import SubsetProblem, empty_board, is_constrained, posed
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import Node
from fastgms.subsets.search.search import SubsetSearch
from fastgms.subsets.search.view import NodeView

_MOST_CELLS = 1 << 20  # that a result keeps for this
_RIVALS = 40  # terms kept beside the selected ones, where not all fit
_FURTHER_SIZES = 10  # drawn beyond twice the selected one


class Sketch(NamedTuple):
    """What a result keeps of its `SubsetProblem`, so that a plot can search other sizes later.

    That is the ``whole`` problem, or only its strongest terms if it is large.
    """

    columns: Floats
    rounding: Floats  # each column's own, which is enough for a picture
    starts: Ints
    factor: Floats
    n_samples: int
    selected: Flags  # by term
    whole: bool
    base_rank: int
    unit: float
    rules: tuple[Any, ...] = ()  # the problem's links and signs, if it has any

    @classmethod
    def of(
        cls, problem: SubsetProblem, member: Flags, base_rank: int, unit: float
    ) -> "Sketch | None":
        """The sketch of a problem in which the terms ``member`` were selected.

        A large one with constraints has none, since they tie its strongest terms to the others.
        """
        rules = problem[-3:] if is_constrained(problem) else ()
        if rules and problem.columns.size > _MOST_CELLS:
            return None
        columns, rounding, starts = problem.columns, problem.rounding[:, 0], problem.starts
        if not (whole := columns.size <= _MOST_CELLS):
            widths = np.diff(starts)
            strength: Floats = np.abs(columns[:-1] @ columns[-1])[starts[:-1]]
            kept = member.copy()
            kept[np.argsort(-strength)[:_RIVALS]] = True
            rows = np.append(np.repeat(kept, widths), True)
            columns, rounding = columns[rows], rounding[rows]
            starts, member = np.append(0, widths[kept].cumsum()), member[kept]
        kept_part = columns, rounding.copy(), starts, problem.factor, problem.n_samples
        return cls(*kept_part, member.copy(), whole, base_rank, unit, rules)

    def by_dimension(self, dimension: int) -> ByDimension:
        """The best of each size that a short search finds, and the bounds that it proves."""
        n_terms = len(self.starts) - 1
        factor = self.factor[: min(2 * (dimension - self.base_rank) + _FURTHER_SIZES, n_terms) + 1]
        # Stored arrays can be read-only, which kernels are not built for.
        arrays: Any = self.columns, self.rounding[:, None], self.starts, *self.rules
        columns, rounding, starts, *rules = (array.copy() for array in arrays)
        allowed = np.where(factor < np.inf, 1.0, np.inf)
        problem = posed(columns, rounding, starts, allowed, True, self.n_samples, rules)
        board, least = empty_board(problem, 1), np.full(sum(factor.shape) - 1, np.inf)
        np.minimum.at(least, np.add.outer(*map(np.arange, factor.shape)), factor)
        root = Node(np.arange(0), np.arange(n_terms), np.zeros(factor.shape))
        search = SubsetSearch(problem, board, root, False, Control(None, 1, False))
        search.start()
        if not search.finished:
            local = LocalSearch(NodeView(problem, board, root), lambda: False, DEFAULT_BUDGETS)
            start = np.flatnonzero(self.selected[local.view.free])
            sizes, excesses = local.guide.shape
            local.around(board, start, factor[:sizes, :excesses])
        search.run_within(DEFAULT_BUDGETS.picture)
        rss = np.full(len(least), np.inf)
        for size in np.flatnonzero(board.score[:, 0] < np.inf):
            rank = board.rank[size, 0]
            found = board.score[size, 0] * factor[size, rank - size] / least[rank]
            rss[rank] = min(rss[rank], found)
        # Bounds by size say nothing by rank when there are groups, nor of columns left out.
        is_bounded = self.whole and factor.shape[1] == 1
        lower = search.lower()[:, 0] if is_bounded else np.zeros(len(least))
        return ByDimension(self.base_rank + np.arange(len(least)), rss, lower, least, self.unit)
