"""One call's search, from a collection to its results and their doubts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats
from fastgms.penalty.scores import relative_gap
from fastgms.runtime.control import Control
from fastgms.variables.data.regression import Regression
from fastgms.variables.ending import Ending, variables_worth
from fastgms.variables.kernels.board import Board, SubsetProblem, empty_board, is_constrained
from fastgms.variables.kernels.enumeration import count_subsets
from fastgms.variables.refit import Proof, refit
from fastgms.variables.result import VariablesResult
from fastgms.variables.search.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.variables.search.collection import SubsetCollection
from fastgms.variables.search.node import least_score
from fastgms.variables.search.search import SubsetSearch
from fastgms.variables.search.sketch import Sketch
from fastgms.variables.search.spread import run_spread
from fastgms.variables.search.wide import WideSearch, out_of_reach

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
    patience: int | str | None = "auto"
    budgets: Budgets = DEFAULT_BUDGETS
    gap_tolerance: float = 0.0
    sizes: list[int] = field(init=False)  # of the results of `by_size`

    def ranked(self, n_best: int = 1) -> tuple[VariablesResult, list[Notice]]:
        """The best model with its runners-up, and doubts."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, n_best)
        if len(collection.order):
            collection.score_nested(problem, board)
        search, ending = self._search(problem, board)
        lower = search.lower()
        exact, least = bool(np.isinf(lower).all()), least_score(lower, problem.factor)
        scores = board.score[0][board.score[0] < np.inf]
        if not len(scores) and is_constrained(problem):
            raise refusal("option.no_admissible_model", exact=exact)
        if not len(scores):
            raise refusal("option.no_finite_penalty_found")
        members = list(board.member[0, : len(scores)])
        gaps = [relative_gap(least, score) for score in scores]
        proved = _proved_size(lower)
        proofs = [Proof(exact, gap, proved) for gap in gaps]
        results = refit(self.data, collection, members, proofs, board=board)
        doubts, size = [], int(members[0].sum())
        if not exact:
            worth = variables_worth(collection, size, gaps[0])
            doubts = [ending.notice(gaps[0], worth, proved)]
        doubts += size_doubts(collection, members[0], results[0])
        doubts += collection.criterion.overfit_doubts(collection.n, collection.index, size)
        sketch = Sketch.of(problem, members[0], design.base_rank, design.score_unit)
        best = replace(results[0], alternatives=tuple(results[1:]), _sketch=sketch)
        return best._noting(doubts), doubts

    def by_size(self, max_size: int | None = None) -> tuple[list[VariablesResult], list[Notice]]:
        """The least-RSS model of each size that has one, and doubts."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, 1)
        search, ending = self._search(problem, board)
        lower = search.lower()

        members: list[Flags] = []
        absent: list[int] = []  # the sizes at which no admissible model was found
        exact: list[bool] = []
        gaps: list[float] = []
        paddings: list[list[int]] = []
        score = np.inf
        for size in range(collection.largest + len(design.constant) + 1):
            if size > min(collection.room, np.inf if max_size is None else max_size):
                break
            if size <= collection.largest and board.score[size, 0] < np.inf:
                member, score, padding = board.member[size, 0], board.score[size, 0], []
            elif is_constrained(problem) or (design.rules and design.rules.given.binds_columns):
                absent += [size] * (size <= collection.largest)
                continue
            elif len(design.members) > design.n_terms:
                break  # more groups would add nothing, or not fit the rows
            else:
                member, padding = members[-1].copy(), paddings[-1]
                if member.all():
                    padding = list(design.constant[: len(padding) + 1])
                else:
                    member[member.argmin()] = True
            least = lower[size : size + 1].min(initial=np.inf)
            proved = least == np.inf and (size <= collection.largest or exact[-1])
            members.append(member)
            paddings.append(padding)
            exact.append(bool(proved))
            gaps.append(relative_gap(least, score) if size <= collection.largest else gaps[-1])
        unsure = [size for size in absent if (lower[size] < np.inf).any()]
        if not members:
            raise refusal("option.no_admissible_model", exact=not unsure)
        sizes = self.sizes = [
            int(member.sum()) + len(more) for member, more in zip(members, paddings, strict=True)
        ]
        unproved = [size for size, proved in zip(sizes, exact, strict=True) if not proved]
        reach = min(unproved + unsure, default=np.inf) - 1
        proofs = [Proof(exact[i], gaps[i], int(max(0, min(k, reach)))) for i, k in enumerate(sizes)]
        results = refit(self.data, collection, members, proofs, paddings, board)
        doubts = [notice("search.sizes_without_model", sizes=unsure)] if unsure else []
        if skipped := [size for size in absent if size < sizes[-1] and size not in unsure]:
            doubts.append(notice("model.sizes_inadmissible", sizes=skipped))
        results = [r._noting(doubts) for r in results]
        if all(exact):
            return results, doubts
        size = min(sizes[int(np.argmax(gaps))], collection.largest)
        worth = variables_worth(collection, size, max(gaps))
        note = ending.notice(max(gaps), worth, 0, sizes=exact.count(False))
        results = [r if r.exact else r._noting([note]) for r in results]
        return results, [*doubts, note]

    def _search(self, problem: SubsetProblem, board: Board) -> tuple[SubsetSearch, Ending]:
        """The finished search, and why it stopped if it left a gap."""
        collection, method, control, executor = (
            self.collection,
            self.method,
            self.control,
            self.executor,
        )
        hopeless = GRAY_REFUSES_ABOVE * (1 if executor is None else _CLUSTER_REACH)
        n_subsets = count_subsets(collection.design.n_terms, collection.largest, hopeless)
        if method == "gray" and n_subsets > hopeless:
            raise refusal(
                "option.too_many_subsets", most=hopeless, n_terms=collection.design.n_terms
            )
        small = n_subsets <= _GRAY_IS_FASTER_UP_TO and problem.factor.shape[1] == 1
        exhaustive = method == "gray" or (method == "auto" and small)
        root = collection.root(problem, board.score.shape[1] == 1 and not len(collection.order))
        search = SubsetSearch(
            problem, board, root, exhaustive, control, self.budgets, 0, self.gap_tolerance
        )
        search.unit = collection.design.score_unit
        threads, stalled, failure = (
            control.n_threads if executor is None else _CLUSTER_REACH,
            0,
            None,
        )
        with control:
            if out_of_reach(search, threads):
                wide = WideSearch(search, self.patience, threads)
                stalled = wide.run() and wide.idle_moves
            else:
                search.start()
            # A wide search keeps the sizes that it gave up among the busy nodes.
            if not search.pool.busy:
                search.run_opening()
                if executor is None:
                    search.run()
                else:
                    failure = run_spread(search, executor)
        if stalled:
            return search, Ending("search.stalled", {"moves": stalled})
        if failure is not None:
            reason = notice("part.tasks_failed", failure=repr(failure)[:200])
        elif search.finished:
            return search, Ending("search.tolerance_met", {"tolerance": self.gap_tolerance})
        else:
            reason = control.cause()
        return search, Ending("search.unproved", {"reason": reason})


def _proved_size(lower: Floats) -> int:
    open_sizes = (lower < np.inf).nonzero()[0]
    return max(0, int(open_sizes[0]) - 1) if open_sizes.size else len(lower) - 1


def size_doubts(
    collection: SubsetCollection, member: Flags, result: VariablesResult
) -> list[Notice]:
    if not collection.capped_by_default or member.sum() < collection.largest or not member.any():
        return []
    return [notice("model.size_on_bound", size=collection.largest, n_samples=result.n_samples)]
