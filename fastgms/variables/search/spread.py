"""A search spread over an executor.

A task works on a few nodes for a fraction of a second, then returns its board and the nodes that
are still open. So hard subtrees split again, incumbents spread, and nothing runs for long after a
stop. A node leaves the books only when its task's result is in: a lost task loses no proof.
"""

from typing import Any

import numpy as np

from fastgms.runtime.control import Control
from fastgms.runtime.remote import Parcel, Remote, unpacked
from fastgms.variables.kernels.board import Board, SubsetProblem, copy_board, merge
from fastgms.variables.search.node import Node
from fastgms.variables.search.pool import Pool
from fastgms.variables.search.search import SubsetSearch

_FIRST_TASK_SECONDS = 0.03  # while there are too few nodes to go round
_MOST_NODES = 48  # those that a task does not reach travel back with it


def explore(shared: Any, task: Parcel) -> tuple[Board, list[Node]]:
    problem, root, exhaustive, budgets = unpacked(shared)
    board, nodes, seconds, number = task.value
    # Arrays can arrive read-only, which Numba would compile every kernel again for.
    problem = SubsetProblem._make(np.require(f, None, "W") if np.ndim(f) else f for f in problem)
    control = Control(seconds, 1, False)
    search = SubsetSearch(
        problem, copy_board(board), root, exhaustive, control, budgets, first_seed=number << 32
    )
    search.pool = Pool(problem, budgets.pool_cells, len(nodes) + 8)
    search.pool.push(nodes)
    with control:
        search.step_alone(search.pool.pop())
        search.work()
    return search.board, search.pool.nodes()


def run_spread(search: SubsetSearch, executor: Any) -> BaseException | None:
    """Returns the last error if tasks kept failing. Their nodes are then still open."""
    control, pool, number = search.control, search.pool, 0
    search.step_alone(search.root)
    if not pool:
        return None
    with Remote(executor, control) as remote:
        shared = remote.share((search.problem, search.root, search.exhaustive, search.budgets))
        while (pool or remote) and not control.expired() and remote.failure is None:
            while pool and (idle := remote.slots() - len(remote)) > 0:
                seconds = (
                    search.budgets.task_seconds if len(pool) >= idle + 1 else _FIRST_TASK_SECONDS
                )
                count = max(1, min(_MOST_NODES, len(pool) // (idle + remote.slots())))
                number += 1
                nodes = search.busy[number] = [pool.pop() for _ in range(count)]
                seconds = max(0.0, min(seconds, control.time_limit - control.elapsed()))
                task = Parcel((copy_board(search.board), nodes, seconds, number))
                remote.submit(number, explore, shared, task)
            if done := remote.next_done():
                nodes = search.busy.pop(done[0])
                if done[1] is not None:
                    merge(search.board, copy_board(done[1][0]))
                    nodes = done[1][1]
                pool.push(nodes)
            if control.wants_report():
                control.report(search.status())
        return remote.failure
