"""Sizes the tasks of a subset search on an executor: their nodes and their seconds.

This tunes speed alone. One process hands out every task, so tasks must lengthen with the cluster.
But a long task keeps its nodes from idle workers, and a queued one misses newer incumbents. So both
a task and the queue grow with the search's age, and can waste only a small share of what has been
spent. "Clusters" in docs/performance.md has the gains.
"""

from typing import NamedTuple

from fastgms.runtime.backlog import Backlog
from fastgms.subsets.budgets import Budgets

SPARE_NODES = 8  # a task goes depth first once it has this many more than it was given
_MOST_NODES = 48  # those that a task does not reach travel back with it
# Most nodes prove tiny. Sent one at a time to a large cluster, they would swamp the client.
# So a task gets one more node for every so many tasks in flight.
_TASKS_A_BUNDLED_NODE = 8
# A task costs the client and the scheduler 20 ms, so one in this time keeps them half busy.
_SECONDS_BETWEEN_TASKS = 0.04
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.03, 10.0
_SHARE_OF_AGE, _SHARE_OF_TIME_LEFT = 0.25, 0.25


class Load(NamedTuple):
    """A cluster's threads and its tasks in flight; the search's age and its time left."""

    slots: int
    flying: int
    age: float
    left: float


class Pace:
    """Decides when the next task is sent, and how large it is.

    An ``elastic`` cluster also gets a `Backlog`.
    """

    def __init__(self, budgets: Budgets, elastic: bool) -> None:
        self.budgets, self.backlog = budgets, Backlog(elastic)

    def next_task(self, load: Load, n_nodes: int) -> tuple[int, float] | None:
        """How many of the ``n_nodes`` open nodes to send, and for how long; None to send none."""
        idle = load.slots - load.flying
        if not n_nodes or (idle <= 0 and (n_nodes <= load.slots or -idle >= self._queued(load))):
            return None
        if n_nodes > idle:
            wanted = load.slots * _SECONDS_BETWEEN_TASKS
            seconds = max(self.budgets.task_seconds, min(wanted, _SHARE_OF_AGE * load.age))
        else:  # too few to go round: have them split as fast as tasks can be handled
            seconds = max(_SHORTEST_SECONDS, load.flying * _SECONDS_BETWEEN_TASKS)
        in_time = min(max(_SHARE_OF_TIME_LEFT * load.left, _SHORTEST_SECONDS), load.left)
        fewest = min(1 + load.flying // _TASKS_A_BUNDLED_NODE, SPARE_NODES, n_nodes)
        count = max(fewest, min(_MOST_NODES, n_nodes // (max(idle, 1) + load.slots)))
        return count, min(seconds, _LONGEST_SECONDS, in_time)

    def _queued(self, load: Load) -> int:
        """How many tasks may wait beyond those that run."""
        seconds = min(self.backlog.seconds(load.left), load.age - self.budgets.backlog_after)
        return self.backlog.tasks(load.slots, seconds)
