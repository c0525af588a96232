"""The engine's door: from a collection to its best models, and what is proved of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats
from fastgms.penalty.criteria import PenaltyTable
from fastgms.penalty.scores import ByDimension, relative_gap
from fastgms.runtime.control import Control
from fastgms.subsets.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.fits import Fits, fit_models
from fastgms.subsets.kernels.board import Board, SubsetProblem, empty_board, is_constrained
from fastgms.subsets.kernels.enumeration import count_subsets
from fastgms.subsets.kernels.small import MOST_COLUMNS, settle
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import least_score
from fastgms.subsets.search.search import SubsetSearch
from fastgms.subsets.search.sketch import Sketch
from fastgms.subsets.search.spread import run_spread
from fastgms.subsets.search.view import NodeView
from fastgms.subsets.search.wide import WideSearch, out_of_reach

GRAY_REFUSES_ABOVE = 2**42  # subsets; about half an hour on one machine
_CLUSTER_REACH = 256  # times as many, with an executor
_GRAY_IS_FASTER_UP_TO = 2**16
_RESTARTS, _MOST_ADDS = 5, 100  # of `Job.near`


def variables_worth(collection: SubsetCollection, size: int, gap: float) -> float | None:
    """The gap over what the criterion charges a variable, on average, in a model of this size.

    None where there is no gap to speak of, or the penalty gives no such price.
    """
    sizes = np.array([0, min(max(size, 1), collection.largest)])
    with np.errstate(all="ignore"):
        empty, own = collection.table(sizes, collection.weight[sizes]).factor
        worth = float(-np.log1p(-gap) * sizes[1] / np.log(own / empty))
    return worth if 0 < worth < math.inf else None


class Ending(NamedTuple):
    """Why a search stopped: a code of the catalogue, and the fields that only that code has."""

    code: Literal["search.unproved", "search.stalled", "search.tolerance_met"]
    fields: dict[str, Any]

    def notice(
        self, gap: float, worth: float | None, proved_size: int, sizes: int | None = None
    ) -> Notice:
        """``worth`` is the gap by `variables_worth`, and ``proved_size`` is as in a result.

        ``sizes`` is the number of sizes that `best_subsets` left open.
        """
        fields, known = dict(self.fields), None
        # A gap of 1 says nothing, so it is quoted only where there is nothing else to say.
        quoted = gap < 1 or not (proved_size or self.code == "search.stalled")
        if quoted or proved_size:
            shown = {"gap": gap if quoted else None, "worth": worth and _two_digits(worth)}
            known = notice("part.proved_so_far", **shown, size=proved_size or None)
        reason = fields.get("reason")
        if reason and reason.code != "part.tasks_failed" and 0 < gap < 0.9:
            unit = 10.0 ** math.floor(math.log10(gap))
            fields["tolerance"] = _two_digits(math.ceil(gap / unit) * unit)
        return notice(self.code, **fields, gap=gap, known=known, sizes=sizes)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


class Proof(NamedTuple):
    """What a search has shown of one model. No model of up to ``size`` terms is better."""

    exact: bool
    gap: float
    size: int
    doubts: tuple[Notice, ...] = ()


class Found(NamedTuple):
    """Some models, one a row, fitted and priced. ``doubts`` are about them all."""

    fits: Fits
    table: PenaltyTable
    proofs: list[Proof]
    doubts: list[Notice]
    sizes: list[int]
    sketch: Sketch | None = None
    by_dimension: ByDimension | None = None


@dataclass
class Job:
    """A collection, and how to search it."""

    collection: SubsetCollection
    control: Control
    method: str = "auto"
    executor: Any = None
    patience: int | str | None = "auto"
    gap_tolerance: float = 0.0
    budgets: Budgets = DEFAULT_BUDGETS

    def _found(
        self,
        members: list[Flags],
        proofs: list[Proof],
        doubts: list[Notice],
        board: Board | None,
        paddings: Sequence[list[int]] = (),
    ) -> Found:
        """These sets of terms, fitted. ``paddings`` are dependent columns to list with them.

        Fits that the ``board`` holds are taken from it, so that this is quick after any search.
        """
        collection, design = self.collection, self.collection.design
        fits, sizes = fit_models(design, np.array(members), board), [int(m.sum()) for m in members]
        for i, padding in enumerate(paddings):
            fits.support[i, padding], sizes[i] = True, sizes[i] + len(padding)
        if design.rules:
            fits = fits._replace(support=design.rules.with_carried(fits.support, design.labels))
        weight = np.array([collection.weight_of(member) for member in members])
        table = collection.table(fits.rank - design.base_rank, weight)
        return Found(fits, table, proofs, doubts, sizes)

    def _size_doubts(self, size: int) -> list[Notice]:
        if self.collection.capped_by_default and 0 < size >= self.collection.largest:
            return [notice("model.size_on_bound", size=size, n_samples=self.collection.n)]
        return []

    def nested(self) -> Found:
        """The best leading part of the collection's order. It takes no search."""
        problem = self.collection.problem()
        board = empty_board(problem, 1)
        by_dimension, member = self.collection.score_nested(problem, board), board.member[0, 0]
        if board.score[0, 0] == np.inf:
            raise refusal("option.no_admissible_model", exact=True)
        doubts = self._size_doubts(int(member.sum()))
        proof = Proof(True, 0.0, self.collection.largest, tuple(doubts))
        return self._found([member], [proof], doubts, None)._replace(by_dimension=by_dimension)

    def ranked(self, n_best: int = 1) -> Found:
        """The best model, and its runners-up."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, n_best)
        if len(collection.order):
            collection.score_nested(problem, board)
        lower, ending = self._search(problem, board)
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
        doubts, size = [], int(members[0].sum())
        if not exact:
            worth = variables_worth(collection, size, gaps[0])
            doubts = [ending.notice(gaps[0], worth, proved)]
        doubts += self._size_doubts(size)
        doubts += collection.criterion.overfit_doubts(collection.n, collection.index, size)
        sketch = Sketch.of(problem, members[0], design.base_rank, design.score_unit)
        proofs[0] = proofs[0]._replace(doubts=tuple(doubts))
        return self._found(members, proofs, doubts, board)._replace(sketch=sketch)

    def by_size(self, max_size: int | None = None, n_best: int = 1) -> Found:
        """The least-RSS model of each size that has one, and after them all their runners-up."""
        collection, design = self.collection, self.collection.design
        problem = collection.problem()
        board = empty_board(problem, n_best)
        lower, ending = self._search(problem, board)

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
        sizes = [int(one.sum()) + len(more) for one, more in zip(members, paddings, strict=True)]
        unproved = [size for size, proved in zip(sizes, exact, strict=True) if not proved]
        reach = min(unproved + unsure, default=np.inf) - 1
        doubts = [notice("search.sizes_without_model", sizes=unsure)] if unsure else []
        if skipped := [size for size in absent if size < sizes[-1] and size not in unsure]:
            doubts.append(notice("model.sizes_inadmissible", sizes=skipped))
        shared = tuple(doubts)
        if not all(exact):
            size = min(sizes[int(np.argmax(gaps))], collection.largest)
            worth = variables_worth(collection, size, max(gaps))
            doubts.append(ending.notice(max(gaps), worth, 0, sizes=exact.count(False)))
        proofs = [
            Proof(sure, gap, int(max(0, min(size, reach))), shared if sure else tuple(doubts))
            for sure, gap, size in zip(exact, gaps, sizes, strict=True)
        ]
        for size, place in np.argwhere(board.score[: sizes[-1] + 1, 1:] < np.inf).tolist():
            members.append(board.member[size, place + 1])
            gap = relative_gap(lower[size].min(), board.score[size, place + 1])
            proofs.append(proofs[sizes.index(size)]._replace(gap=gap))
        return self._found(members, proofs, doubts, board, paddings)

    def near(self, member: Flags, n_best: int, n_swapped: int) -> Flags:
        """A row for this model, for the best that a short search finds, and for its neighbours.

        Those drop a term, add one, or swap one for one of the ``n_swapped`` that would add the
        most. Without swaps there are none. Nothing is proved.
        """
        board = empty_board(problem := self.collection.problem(), n_best)
        root, inside = self.collection.root(problem, True), np.flatnonzero(member)
        local = LocalSearch(NodeView(problem, board, root), self.control.expired, self.budgets)
        for seed in range(_RESTARTS if local.view.m else 0):
            local.restart(board, seed) if seed else local.first(board)
        steps = []
        if n_swapped:
            node = replace(root, fixed=inside, free=np.flatnonzero(~member))
            view = NodeView(problem, board, node)
            adds = np.argsort(-np.bincount(view.owner, view.products**2, len(member)))
            adds = adds[~member[adds]][:_MOST_ADDS]
            steps = [[u] for u in (*inside, *adds)]
            steps += [[u, v] for u in inside for v in adds[:n_swapped]]
        nearby = [member ^ (np.bincount(step, minlength=len(member)) > 0) for step in steps]
        return np.array([member, *board.member[board.score < np.inf], *nearby])

    def _search(self, problem: SubsetProblem, board: Board) -> tuple[Floats, Ending]:
        """Search. Returns `SubsetSearch.lower`, and why the search stopped if it left a gap."""
        collection, method = self.collection, self.method
        control, executor = self.control, self.executor
        count = len(problem.place)
        if method == "auto" and len(problem.columns) - 1 == count <= MOST_COLUMNS:
            is_settled = settle(problem, board, np.arange(count), 0, self.budgets.quick)
            if is_settled:
                return np.full(problem.factor.shape, np.inf), Ending("search.unproved", {})
        hopeless = GRAY_REFUSES_ABOVE * (1 if executor is None else _CLUSTER_REACH)
        n_subsets = count_subsets(collection.design.n_terms, collection.largest, hopeless)
        if method == "gray" and n_subsets > hopeless:
            raise refusal("option.too_many_subsets", most=hopeless, n_terms=count)
        small = n_subsets <= _GRAY_IS_FASTER_UP_TO and problem.factor.shape[1] == 1
        exhaustive = method == "gray" or (method == "auto" and small)
        root = collection.root(problem, board.score.shape[1] == 1 and not len(collection.order))
        how = exhaustive, control, self.budgets
        search = SubsetSearch(problem, board, root, *how, gap_tolerance=self.gap_tolerance)
        search.unit = collection.design.score_unit
        threads = control.n_threads if executor is None else _CLUSTER_REACH
        stalled, failure = 0, None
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
            return search.lower(), Ending("search.stalled", {"moves": stalled})
        if failure is not None:
            reason = notice("part.tasks_failed", failure=repr(failure)[:200])
        elif search.finished:
            return search.lower(), Ending("search.tolerance_met", {"tolerance": self.gap_tolerance})
        else:
            reason = control.cause()
        return search.lower(), Ending("search.unproved", {"reason": reason})


def _proved_size(lower: Floats) -> int:
    open_sizes = (lower < np.inf).nonzero()[0]
    return max(0, int(open_sizes[0]) - 1) if open_sizes.size else len(lower) - 1
