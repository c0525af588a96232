"""The pool of open nodes, worked by threads until it is empty or time runs out."""

import contextlib
import itertools
import threading
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.dense import SMALL
from fastgms.penalty.scores import relative_gap
from fastgms.runtime.control import Control
from fastgms.runtime.threads import run_together
from fastgms.variables.kernels.board import Board, SubsetProblem, ceilings, copy_board, merge
from fastgms.variables.kernels.enumeration import count_subsets
from fastgms.variables.search.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.variables.search.expand import Expander
from fastgms.variables.search.node import Node, by_rank
from fastgms.variables.search.pool import Pool
from fastgms.variables.search.view import NodeView

_HOPELESS = 10**13  # subsets


class SubsetSearch:
    """Every model that could enter ``board`` is in a node that is pooled or being expanded."""

    def __init__(
        self,
        problem: SubsetProblem,
        board: Board,
        root: Node,
        exhaustive: bool,
        control: Control,
        budgets: Budgets = DEFAULT_BUDGETS,
        first_seed: int = 0,
    ) -> None:
        self.problem, self.board, self.root = problem, board, root
        self.exhaustive, self.control = exhaustive, control
        self.unit = 1.0  # of the scores, for the progress bar
        self.pool = Pool(problem, budgets.pool_cells)
        self.budgets = budgets
        self.busy: dict[int, list[Node]] = {}
        self._changed = threading.Condition()
        self._blas = threading.Lock()  # large nodes take turns, since BLAS threads each of them
        self._stopped = False
        self._restart_seconds = 0.0
        self._solo = Expander(
            problem, board, lambda: control.elapsed() > control.time_limit + 0.25, budgets
        )
        self._seeds = itertools.count(first_seed)
        self._root_view: NodeView | None = None

    def step_alone(self, node: Node) -> None:
        """Expand a node even if time is up, so that there is always an answer and a bound."""
        self.pool.push(self._solo.expand(node, self.exhaustive))

    def run(self) -> None:
        control = self.control
        self.step_alone(self.root)
        alone = min(0.0 if self.exhaustive else self.budgets.solo_seconds, control.time_limit)
        while self.pool and control.elapsed() < alone:
            self.step_alone(self.pool.pop())
        if self.pool:
            run_together(self.work, self._stop, control.n_threads)

    def run_within(self, work: int) -> None:
        """Search on this thread alone, until about this much work is spent."""
        self.step_alone(self.root)
        while self.pool and self._solo.spent < work:
            self.step_alone(self.pool.pop())

    @cached_property
    def _least_rss(self) -> float:
        """For the gap of an enumeration, whose nodes have no bounds of their own."""
        if not self.exhaustive or len(self.root.free) > SMALL:
            return 0.0
        view = NodeView(self.problem, copy_board(self.board), self.root)
        return view.full.rss * view.scale if view.full else 0.0

    def lower(self) -> Floats:
        """By rank, a bound on the RSS of the models still open; inf where there are none."""
        lower = np.full(len(self.root.lower), np.inf)
        for node in (*self.pool.nodes(), *itertools.chain(*self.busy.values())):
            np.minimum(lower, node.lower, out=lower)
        if lower.min() < np.inf:
            np.maximum(lower, self._least_rss, out=lower)
        limit = by_rank(ceilings(self.problem, self.board), np.maximum, -np.inf)
        return np.where(lower <= limit, lower / (1 + self.problem.tolerance) ** 2, np.inf)

    def _stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _should_stop(self) -> bool:
        return self._stopped or self.control.expired()

    def _take(self, board: Board) -> Node | None:
        with self._changed:
            while not self._should_stop():
                if self.control.wants_report():
                    self.control.report(self.status())
                if self.pool:
                    merge(board, self.board)
                    self.busy[threading.get_ident()] = [self.pool.pop()]
                    return self.busy[threading.get_ident()][0]
                if not self.busy:
                    break
                self._changed.wait(0.1)
        return None

    def work(self) -> None:
        with self._changed:
            expander = Expander(
                self.problem, copy_board(self.board), self._should_stop, self.budgets
            )
        while (node := self._take(expander.board)) is not None:
            on_blas = not self.exhaustive and SMALL < len(node.free) < self.problem.columns.shape[1]
            with self._blas if on_blas else contextlib.nullcontext():
                children = [node] if self._should_stop() else expander.expand(node, self.exhaustive)
            if not self.exhaustive:
                self._restart(expander)
            with self._changed:
                merge(self.board, expander.board)
                self.pool.push(children)
                del self.busy[threading.get_ident()]
                self._changed.notify_all()

    def _restart(self, expander: Expander) -> None:
        """Spend a share of a long search on restarts: most of it when no bound can apply."""
        control, (n_columns, n_rows) = self.control, self.problem.columns.shape
        share = 0.03
        if n_columns > n_rows:
            largest = (ceilings(self.problem, expander.board) > -np.inf).nonzero()[0].max(initial=0)
            share = 0.8 if count_subsets(n_columns, largest, _HOPELESS) > _HOPELESS else share
        started = control.elapsed()
        while (
            self._restart_seconds < share * control.n_threads * (control.elapsed() - 0.05)
            and control.elapsed() < started + 0.2
            and not self._should_stop()
        ):
            before = control.elapsed()
            if self._root_view is None:
                self._root_view = NodeView(self.problem, expander.board, self.root)
            expander.restart(self._root_view, np.random.default_rng(next(self._seeds)))
            self._restart_seconds += control.elapsed() - before

    def status(self) -> str:
        lower = self.lower()
        if self.problem.per_size:
            return f"{np.isinf(lower).sum()} of {len(lower)} sizes proved"
        best = self.board.score[0, 0]
        gap = relative_gap(self.pool.bound(lower), best)
        size = self.board.member[0, 0].sum()
        return f"best {best * self.unit:.7g} ({size} variables), gap {gap:.2%}"
