"""One call's search, from a collection to its results and their doubts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.numerics.arrays import Flags
from fastgms.penalty.scores import relative_gap
from fastgms.runtime.control import Control, unproved_note
from fastgms.variables.data.regression import Regression
from fastgms.variables.kernels.board import Board, SubsetProblem, empty_board
from fastgms.variables.kernels.enumeration import count_subsets
from fastgms.variables.refit import refit
from fastgms.variables.result import VariablesResult
from fastgms.variables.search.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.variables.search.collection import SubsetCollection
from fastgms.variables.search.search import SubsetSearch
from fastgms.variables.search.sketch import Sketch
from fastgms.variables.search.spread import run_spread

GRAY_REFUSES_ABOVE = 2**42  # subsets; about half an hour on one machine
_CLUSTER_REACH = 256  # times as many, with an executor
_GRAY_IS_FASTER_UP_TO = 2**16


@dataclass
class Job:
    """Checked input, and how to search it."""

    data: Regression
    collection: SubsetCollection
    control: Control
    method: str = "auto"
    executor: Any = None
    budgets: Budgets = DEFAULT_BUDGETS

    def ranked(self, n_best: int = 1) -> tuple[VariablesResult, list[str]]:
        """The best model with its runners-up, and doubts."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, n_best)
        if len(collection.order):
            collection.score_nested(problem, board)
        search, why_open = self._search(problem, board)
        lower = search.lower()
        exact, least = bool(np.isinf(lower).all()), search.pool.bound(lower)
        scores = board.score[0][board.score[0] < np.inf]
        if not len(scores):
            raise InputError("no model with a finite penalty was found; check the penalty function")
        members = list(board.member[0, : len(scores)])
        gaps = [relative_gap(least, score) for score in scores]
        results = refit(self.data, collection, members, [exact] * len(scores), gaps)
        doubts = [] if exact else [why_open(gaps[0])]
        doubts += size_doubts(collection, members[0], results[0])
        doubts += collection.criterion.overfit_doubts(collection.n, collection.index)
        sketch = Sketch.of(problem, members[0], design.base_rank, design.score_unit)
        notes = (*results[0].notes, *doubts)
        return replace(
            results[0], alternatives=tuple(results[1:]), notes=notes, _sketch=sketch
        ), doubts

    def by_size(self, max_size: int | None = None) -> tuple[list[VariablesResult], list[str]]:
        """The least-RSS model of each size, and doubts."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, 1)
        search, why_open = self._search(problem, board)
        lower = search.lower()

        members: list[Flags] = []
        exact: list[bool] = []
        gaps: list[float] = []
        paddings: list[list[int]] = []
        score = np.inf
        for size in range(collection.largest + len(design.constant) + 1):
            if size > min(collection.room, np.inf if max_size is None else max_size):
                break
            if size <= collection.largest and board.score[size, 0] < np.inf:
                member, score, padding = board.member[size, 0], board.score[size, 0], []
            elif problem.factor.shape[1] > 1:  # more groups would add nothing, or not fit the rows
                break
            else:
                member, padding = members[-1].copy(), paddings[-1]
                if member.all():
                    padding = list(design.constant[: len(padding) + 1])
                else:
                    member[member.argmin()] = True
            least = lower[size : size + problem.factor.shape[1]].min(initial=np.inf)
            proved = least == np.inf and (size <= collection.largest or exact[-1])
            members.append(member)
            paddings.append(padding)
            exact.append(bool(proved))
            gaps.append(relative_gap(least, score) if size <= collection.largest else gaps[-1])
        results = refit(self.data, collection, members, exact, gaps, paddings)
        if all(exact):
            return results, []
        doubt = f"for {exact.count(False)} sizes {why_open(max(gaps))}"
        return [r if r.exact else replace(r, notes=(*r.notes, doubt)) for r in results], [doubt]

    def _search(
        self, problem: SubsetProblem, board: Board
    ) -> tuple[SubsetSearch, Callable[[float], str]]:
        """The finished search, and the words for a gap that it leaves."""
        collection, method, control, executor = (
            self.collection,
            self.method,
            self.control,
            self.executor,
        )
        hopeless = GRAY_REFUSES_ABOVE * (1 if executor is None else _CLUSTER_REACH)
        n_subsets = count_subsets(collection.design.n_terms, collection.largest, hopeless)
        if method == "gray" and n_subsets > hopeless:
            raise InputError(
                f'method="gray" would visit more than {hopeless:.1e} subsets of '
                f'{collection.design.n_terms} columns; use method="bound" or "auto", or lower '
                "max_size"
            )
        small = n_subsets <= _GRAY_IS_FASTER_UP_TO and problem.factor.shape[1] == 1
        exhaustive = method == "gray" or (method == "auto" and small)
        root = collection.root(problem, board.score.shape[1] == 1 and not len(collection.order))
        search = SubsetSearch(problem, board, root, exhaustive, control, self.budgets)
        search.unit = collection.design.score_unit
        with control:
            failure = None if executor is None else run_spread(search, executor)
            if executor is None:
                search.run()
        if failure is None:
            return search, control.time_out_note
        return search, partial(
            unproved_note, f"the executor's tasks kept failing ({failure!r:.200})"
        )


def size_doubts(collection: SubsetCollection, member: Flags, result: VariablesResult) -> list[str]:
    if not collection.capped_by_default or member.sum() < collection.largest or not member.any():
        return []
    return [
        f"the selected model has {collection.largest} variables, the most that the default bound "
        f"allows with {result.n_samples} rows, so it may be overfitted or cut short; set max_size, "
        'or try weights="linear"'
    ]
