"""A pool of open nodes, worked by threads until it is empty or time runs out.

A search opens with the diagonal bound, which is cheap and settles easy problems. One that is still
open after the work of a few fits of the block bound goes on with that bound.
"""

import contextlib
import itertools
import math
import threading
from dataclasses import replace
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.dense import SMALL
from fastgms.penalty.scores import relative_gap
from fastgms.runtime.control import Control
from fastgms.runtime.threads import run_together
from fastgms.subsets.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.subsets.kernels.board import Board, SubsetProblem, ceilings, copy_board, merge
from fastgms.subsets.search.blockwise import MOST_COLUMNS, fit_cost
from fastgms.subsets.search.expand import Expander
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import Node, least_score
from fastgms.subsets.search.pool import Pool
from fastgms.subsets.search.view import NodeView

_GRACE_SECONDS = 0.25  # past the time limit, for the steps that give a first answer
_WAIT_SECONDS = 0.1
# A fit counts as one on this many columns at least, so that a small search never has to compile
# the block bound.
_OPENING_COLUMNS = 100
# The local search's share of the time: early, until enough runs have come to the incumbent; later.
_EARLY_SHARE, _LATE_SHARE = 0.5, 0.03
_QUIET_SECONDS, _EARLY_SECONDS, _TURN_SECONDS = 0.05, 1.5, 0.2
_CONFIRMATIONS = 10
# A thread without a node restarts it too, until this many runs in a row have gained nothing.
_FRUITLESS_RUNS, _IDLE_SECONDS = 400, 5.0


class SubsetSearch:
    """Every model that could enter ``board`` is in a node of ``pool``, or has been set aside.

    Models are set aside when none of them can gain more than ``gap_tolerance`` on the board.
    """

    def __init__(
        self,
        problem: SubsetProblem,
        board: Board,
        root: Node,
        exhaustive: bool,
        control: Control,
        budgets: Budgets = DEFAULT_BUDGETS,
        first_seed: int = 0,
        gap_tolerance: float = 0.0,
    ) -> None:
        self.problem, self.board, self.root = problem, board, root
        self.exhaustive, self.control, self.budgets = exhaustive, control, budgets
        self.gap_tolerance = gap_tolerance
        self.unit = 1.0  # of the scores, for the progress bar
        self.earlier_seconds = 0.0  # of a larger search that this is a task of
        self.pool = Pool(problem, board, budgets.pool_cells)
        self.solo = Expander(problem, board, lambda: control.expired_for(_GRACE_SECONDS), budgets)
        self._aside = np.full(problem.factor.shape, np.inf)  # their bounds, as in `lower`
        self._changed = threading.Condition()
        self._blas = threading.Lock()  # large nodes take turns, since BLAS threads each of them
        self._stopped = False
        self._spent, self._opening_work = 0, math.inf
        self._stem = root  # the last node that held all the open models by itself
        self._seeds = itertools.count(first_seed)
        self._restart_seconds, self._confirmations, self._fruitless = 0.0, 0, 0
        # About one move on the widest group, which a search that is younger is not kept for.
        widest = np.diff(problem.starts).max(initial=1)
        self._flip_seconds = 1e-9 * (widest - 1) * len(problem.columns) ** 2

    def step_alone(self, node: Node) -> None:
        """Expand a node even if time is up, so that there is always an answer and a bound."""
        before = self.solo.spent
        self._push(self.solo.expand(node, self.exhaustive), self.solo.spent - before)

    def _push(self, children: list[Node], work: int) -> None:
        """Add a node's children to the pool, and stop the opening once it has used its work."""
        self.pool.push(children)
        self._spent += work
        if len(self.pool) == 1 and not self.pool.busy:
            (self._stem,) = self.pool.nodes()
        self._stopped |= self._spent > self._opening_work

    def start(self) -> None:
        """Expand the root, on this thread."""
        self.step_alone(replace(self.root, blockwise=not self.budgets.blocks_after))

    def run_within(self, work: float) -> None:
        """Go on with this thread alone, for about this much work."""
        end = self.solo.spent + work
        while self.pool and self.solo.spent < end and not self._should_stop():
            self.step_alone(self.pool.pop())
            self.report()

    def run_opening(self) -> None:
        """Go on from `start` with the diagonal bound, then hand what is left to the block bound."""
        if self.exhaustive or not 0 < self.budgets.blocks_after < math.inf:
            return
        columns = min(max(len(self.problem.columns), _OPENING_COLUMNS), MOST_COLUMNS)
        self._opening_work = self._spent + self.budgets.blocks_after * fit_cost(columns)
        self.run_within(self.budgets.slice / 2)  # easy searches end before a thread would pay
        if not self._should_stop():
            self.run()
        self._opening_work, self._stopped = math.inf, False
        if self.pool and not self.control.expired():
            # The splits so far are poor ones for the block bound, so only their bounds are kept.
            lower = self.pool.lower()[self._stem.window]
            self.pool = Pool(self.problem, self.board, self.budgets.pool_cells)
            self.pool.push([replace(self._stem, lower=lower, relaxed=None, blockwise=True)])

    def run(self) -> None:
        """Work the pool on all threads."""
        if self.pool:
            run_together(self.work, self._stop, self.control.n_threads)

    @property
    def finished(self) -> bool:
        """Whether no node is left. That is a proof unless models have been set aside."""
        return not (self.pool or self.pool.busy)

    def next_node(self) -> Node | None:
        """Take a node from the pool, less its sizes that are within the tolerance."""
        while self.pool:
            node = self.pool.pop()
            if not self.gap_tolerance:
                return node
            limit = ceilings(self.problem, self.board)[node.window]
            near, aside = node.lower >= (1 - self.gap_tolerance) * limit, self._aside[node.window]
            np.minimum(aside, node.lower, out=aside, where=near)
            if not near.all():
                return replace(node, lower=np.where(near, np.inf, node.lower))
        return None

    @cached_property
    def _least_rss(self) -> float:
        """The full model's RSS, which gives a gap to an enumeration: its nodes have no bounds."""
        if not self.exhaustive or len(self.root.free) > SMALL:
            return 0.0
        view = NodeView(self.problem, copy_board(self.board), self.root)
        return view.full.rss * view.scale if view.full else 0.0

    def lower(self) -> Floats:
        """By (terms, rank - terms), a bound on the RSS of the open models; else inf."""
        if self.finished and not self.gap_tolerance:
            return np.full(self.problem.factor.shape, np.inf)
        lower = np.minimum(self.pool.lower(), self._aside).clip(min=self._least_rss)
        is_open = lower <= ceilings(self.problem, self.board)
        return np.where(is_open, lower / (1 + self.problem.tolerance) ** 2, np.inf)

    def _stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _should_stop(self) -> bool:
        return self._stopped or self.control.expired()

    def _take(self, board: Board) -> Node | None:
        """Wait for a node, and bring this thread's ``board`` up to date.

        None if the search is over, or if there is no node now and the local search should run
        instead.
        """
        with self._changed:
            while not self._should_stop():
                self.report()
                if node := self.next_node():
                    merge(board, self.board)
                    self.pool.busy[threading.get_ident()] = [node]
                    return node
                # With no node at all, a search within its tolerance still has an unproved answer.
                if self._has_hope() and (self.pool.busy or np.isfinite(self.lower()).any()):
                    break
                if self.finished:
                    self._stop()
                else:
                    self._changed.wait(_WAIT_SECONDS)
        return None

    def work(self) -> None:
        """One thread's loop: expand nodes, and restart the local search when that is due."""
        with self._changed:
            board = copy_board(self.board)
        expander, local = Expander(self.problem, board, self._should_stop, self.budgets), None
        while not self._should_stop():
            if node := self._take(board):
                self._expand(expander, node)
            end, idle = self.control.elapsed() + _TURN_SECONDS, node is None
            while (idle or self._restart_is_due()) and self.control.elapsed() < end:
                if self._should_stop():
                    break
                if local is None:
                    root = NodeView(self.problem, board, self.root)
                    local = LocalSearch(root, self._should_stop, self.budgets)
                self._restart(local, board)
                idle = False

    def _expand(self, expander: Expander, node: Node) -> None:
        """Expand a node outside the lock, then publish its children and the models found."""
        by_blocks = node.blockwise and len(node.free) <= MOST_COLUMNS
        large = SMALL < len(node.free) < self.problem.columns.shape[1]
        turn = large and not (self.exhaustive or by_blocks)
        before = expander.spent
        with self._blas if turn else contextlib.nullcontext():
            children = [node] if self._should_stop() else expander.expand(node, self.exhaustive)
        with self._changed:
            merge(self.board, expander.board)
            del self.pool.busy[threading.get_ident()]
            self._push(children, expander.spent - before)
            self._stopped |= self.finished and not self.gap_tolerance
            self._changed.notify_all()

    def _has_hope(self) -> bool:
        """Whether the local search is worth the time of a thread that has no node."""
        stalled = self._fruitless >= _FRUITLESS_RUNS or self._restart_seconds >= _IDLE_SECONDS
        is_young = self.control.elapsed() < self._flip_seconds
        return self.budgets.polish and not (self.exhaustive or stalled or is_young)

    def _restart_is_due(self) -> bool:
        """Whether the local search has had less than its share of the time so far."""
        if self.exhaustive or not self.budgets.polish:
            return False
        elapsed = self.control.elapsed()
        age = self.earlier_seconds + elapsed
        early = self._confirmations < _CONFIRMATIONS and age < _EARLY_SECONDS
        quiet = max(_QUIET_SECONDS, self._flip_seconds)
        allowed = (_EARLY_SHARE if early else _LATE_SHARE) * (elapsed - quiet)
        return self._restart_seconds < allowed * self.control.n_threads

    def _restart(self, local: LocalSearch, board: Board) -> None:
        """Run the local search once more, and record whether it improved or confirmed the best."""
        started = self.control.elapsed()
        confirmed = local.restart(board, next(self._seeds))
        with self._changed:
            gained = merge(self.board, board)
            merge(board, self.board)
            self._confirmations = 0 if gained else self._confirmations + confirmed
            self._fruitless = 0 if gained else self._fruitless + 1
            self._restart_seconds += self.control.elapsed() - started

    def report(self) -> None:
        """Put the best criterion and the gap on the progress bar, if it is due."""
        if not self.control.wants_report():
            return
        lower, best = self.lower(), self.board.score[0, 0]
        if self.problem.per_size:
            self.control.report(f"{np.isinf(lower).all(axis=1).sum()} of {len(lower)} sizes proved")
            return
        gap = relative_gap(least_score(lower, self.problem.factor), best)
        size = self.board.member[0, 0].sum()
        self.control.report(f"best {best * self.unit:.7g} ({size} variables), gap {gap:.2%}")
