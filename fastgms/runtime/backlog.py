"""How many tasks wait on a cluster beyond those that run. This tunes speed alone.

An adaptive Dask cluster asks for a thread for every 5 s of work that it has been given, and so
never grows if it gets only what it can run at once. A backlog also spares a worker the wait for
its next task.
"""

import math

_SECONDS = 10.0  # of work for each thread, which asks for twice as many threads
_SHARE_OF_TIME_LEFT = 0.5
_MOST_TASKS = 64  # for each thread; shorter tasks would only swamp the scheduler
_FIRST_GUESS_SECONDS = 0.5  # as Dask's own
_NEWEST_WEIGHT = 0.2  # of the last task, in the running mean


class Backlog:
    """Sizes the queue of tasks from their mean length. Only an ``elastic`` executor gets one."""

    def __init__(self, elastic: bool) -> None:
        self._most_seconds = _SECONDS if elastic else 0.0
        self.task_seconds = _FIRST_GUESS_SECONDS  # a running mean

    def record(self, seconds: float) -> None:
        """Count the length of a finished task into the mean."""
        self.task_seconds += _NEWEST_WEIGHT * (seconds - self.task_seconds)

    def seconds(self, left: float) -> float:
        """How long a task may be made to wait, with this much time left."""
        return min(self._most_seconds, _SHARE_OF_TIME_LEFT * left)

    def tasks(self, slots: int, seconds: float) -> int:
        """The number of tasks that keeps ``slots`` threads busy for this long."""
        if seconds <= 0:
            return 0
        return math.floor(slots * seconds / max(self.task_seconds, seconds / _MOST_TASKS))
