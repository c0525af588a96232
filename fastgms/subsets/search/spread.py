"""Spreads a subset search over an executor, as docs/scaling.md describes.

A task works on a few nodes for a short time, then returns its board and the nodes that are still
open. So hard subtrees split again, incumbents spread, and nothing runs for long after a stop. A
node counts as open until its task's result is in, so a lost task cannot cause a false proof.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import warn
from fastgms.runtime.control import Control
from fastgms.runtime.remote import Parcel, Remote, unpacked
from fastgms.subsets.kernels.board import Board, SubsetProblem, copy_board, merge
from fastgms.subsets.search.node import Node
from fastgms.subsets.search.pace import SPARE_NODES, Load, Pace
from fastgms.subsets.search.pool import Pool
from fastgms.subsets.search.search import SubsetSearch


class Task(NamedTuple):
    """What a worker is sent: the best models so far, the nodes to explore, and its time limit."""

    board: Board
    nodes: list[Node]
    seconds: float
    number: int
    age: float  # of the whole search


class Explored(NamedTuple):
    """What a worker returns: its best models, the nodes that are still open, and its time."""

    board: Board
    nodes: list[Node]
    seconds: float


def explore(shared: Any, parcel: Parcel) -> Explored:
    """Run one task on one thread. ``shared`` has what all tasks of the search have in common."""
    problem, root, exhaustive, budgets = unpacked(shared)
    task: Task = parcel.value
    # Arrays can arrive read-only, which Numba would compile every kernel again for.
    problem = SubsetProblem._make(np.require(f, None, "W") if np.ndim(f) else f for f in problem)
    control = Control(task.seconds, 1, False)
    board, seed = copy_board(task.board), task.number << 32
    search = SubsetSearch(problem, board, root, exhaustive, control, budgets, seed)
    pool = search.pool = Pool(problem, board, budgets.pool_cells, len(task.nodes) + SPARE_NODES)
    pool.push(task.nodes)
    search.earlier_seconds = task.age
    with control:
        search.step_alone(pool.pop())  # even with no time, so that every task makes progress
        search.work()
    return Explored(search.board, pool.nodes(), control.elapsed())


def run_spread(search: SubsetSearch, executor: Any) -> BaseException | None:
    """Hand out the search's nodes until none is left or time runs out.

    Returns the first error if tasks kept failing. Their nodes then stay open.
    """
    control, pool, number = search.control, search.pool, 0
    if search.finished:
        return None
    with Remote(executor, control) as remote:
        common = search.problem, search.root, search.exhaustive, search.budgets
        shared, pace = remote.share(common), Pace(search.budgets, remote.elastic)

        def settle(task: Task, outcome: Explored | None) -> None:
            """Take in a task's result. If it failed, its own nodes go back into the pool."""
            del pool.busy[task.number]
            if outcome is not None:
                merge(search.board, copy_board(outcome.board))
                pace.backlog.record(outcome.seconds)
            pool.push((outcome or task).nodes)

        while not search.finished and not control.expired() and remote.failure is None:
            while True:
                load = Load(remote.slots(), len(remote), control.elapsed(), control.left())
                if not (plan := pace.next_task(load, len(pool))):
                    break
                count, seconds = plan
                if not (nodes := list(itertools.islice(iter(search.next_node, None), count))):
                    break
                number += 1
                pool.busy[number] = nodes
                task = Task(copy_board(search.board), nodes, seconds, number, load.age)
                remote.submit(task, explore, shared, Parcel(task))
            if stranded := remote.take_back():
                seconds = min(stranded.seconds, control.left())
                here = stranded._replace(board=search.board, seconds=seconds)
                settle(stranded, explore(common, Parcel(here)))
            elif not search.finished and (done := remote.next_done()):
                settle(*done)
            search.report()
    warn(remote.doubts())
    return remote.failure
