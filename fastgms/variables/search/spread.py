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
_SPARE_NODES = 8  # a task goes depth first once it has this many more than it was given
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
    pool = search.pools[0] = Pool(problem, budgets.pool_cells, len(nodes) + _SPARE_NODES)
    pool.push(nodes)
    search.may_add_blocks = False
    with control:
        search.step_alone(pool.pop())
        search.work()
    return search.board, pool.nodes()


def run_spread(search: SubsetSearch, executor: Any) -> BaseException | None:
    """Go on from `start`. Returns the first error if tasks kept failing; their nodes stay open."""
    control, number = search.control, 0
    if search.finished:
        return None
    with Remote(executor, control) as remote:
        shared = remote.share((search.problem, search.root, search.exhaustive, search.budgets))
        while not search.finished and not control.expired() and remote.failure is None:
            while (idle := remote.slots() - len(remote)) > 0 and (pool := search.next_pool()):
                seconds = search.budgets.task_seconds if len(pool) > idle else _FIRST_TASK_SECONDS
                count = max(1, min(_MOST_NODES, len(pool) // (idle + remote.slots())))
                number += 1
                nodes = pool.busy[number] = [pool.pop() for _ in range(count)]
                seconds = max(0.0, min(seconds, control.time_limit - control.elapsed()))
                pool.seconds += seconds
                task = Parcel((copy_board(search.board), nodes, seconds, number))
                remote.submit((pool, number), explore, shared, task)
            if done := remote.next_done():
                (pool, ended), outcome = done
                nodes = pool.busy.pop(ended)
                if outcome is not None:
                    merge(search.board, copy_board(outcome[0]))
                    nodes = outcome[1]
                pool.push(nodes)
            search.report()
        return remote.failure
