"""Runs tasks on a Dask client or `concurrent.futures` executor: see docs/scaling.md."""

import concurrent.futures as futures
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from fastgms.errors import ExecutorError, InputError, refusal
from fastgms.notices import Notice, notice
from fastgms.runtime.backlog import Backlog
from fastgms.runtime.control import Control

ATTEMPTS = 3  # failures in a row, beyond one for each task in flight, before giving up
_DRAIN_SECONDS = 0.7  # the longest wait, on leaving, for tasks that are running
_DRAIN_POLL_SECONDS = 0.005
_WAIT_SECONDS = 0.05  # for a finished task, before the clock and the bar are seen to
_RECOUNT_SECONDS = 1  # between counts of a cluster's threads
# A cluster without a worker is waited for this long, or for this share of the time limit.
_PATIENCE_SECONDS, _PATIENCE_SHARE = 10.0, 0.25
_GRACE_SECONDS = 0.2  # past the time limit, for tasks that stopped at it to report


def is_dask_client(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "submit")


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, futures.Executor) or is_dask_client(executor)):
        raise refusal("option.executor", got=type(executor).__name__)


def _same(value: Any) -> Any:
    return value


class Remote:
    """Tasks in flight, each with a tag. On leaving, they are awaited briefly, then cancelled.

    If the executor is why time runs out, ``control`` is told so.
    """

    def __init__(self, executor: Any, control: Control) -> None:
        self.executor, self.control, self.dask = executor, control, is_dask_client(executor)
        self.failure: BaseException | None = None  # once tasks keep failing, the first in the row
        self._flying: dict[Any, Any] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._shared: list[Any] = []
        self._failures: list[Exception] = []  # since the last success
        self._tolerated = 0  # how many of those
        self._client: Any = executor if self.dask else getattr(executor, "_client", None)
        self.elastic = is_dask_client(self._client)  # whether it may grow with its backlog
        self._slots, self._counted = 1, -float("inf")
        self._empty_since: float | None = None  # while the cluster has no worker
        self._returned = self._taken_back = 0

    def __enter__(self) -> Self:
        self.slots()
        return self

    def __exit__(self, *_: object) -> None:
        """Cancel the tasks that have not started, and wait briefly for those that have."""
        self._name_hindrance()
        # Dask cannot stop a running task, and would lose sight of one that is cancelled. It does
        # not say which are running either, but those are the oldest.
        flying = list(self._flying)
        if self.dask:
            running = self._slots if self._empty_since is None else 0
            waiting = flying[:running]
            self._cancel(flying[running:])
        else:
            waiting = [future for future in flying if not future.cancel()]
        deadline = time.monotonic() + _DRAIN_SECONDS
        while (
            self.failure is None
            and time.monotonic() < deadline
            and not all(f.done() for f in waiting)
        ):
            time.sleep(_DRAIN_POLL_SECONDS)
        if self.dask:
            self._cancel([*waiting, *self._shared])

    def _cancel(self, dask_futures: list[Any]) -> None:
        if dask_futures and self.executor.status == "running":
            self.executor.cancel(dask_futures)

    def __len__(self) -> int:
        return len(self._flying)

    def slots(self) -> int:
        """How many tasks can run at once. A cluster may grow or shrink."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._counted = time.monotonic()
            if not self.elastic:
                self._slots = getattr(self.executor, "_max_workers", self.control.n_threads)
            elif self._client.status == "running":
                threads = sum(self._client.nthreads().values())
                self._slots = max(1, threads)
                if threads:
                    self._empty_since = None
                elif self._empty_since is None:
                    self._empty_since = self.control.elapsed()
        return self._slots

    def take_back(self) -> Any:
        """The tag of a task for the caller to do, if no worker has come for long; else None.

        The other tasks stay, and go on asking an adaptive cluster for workers.
        """
        patience = min(_PATIENCE_SECONDS, _PATIENCE_SHARE * self.control.time_limit)
        if self._empty_since is None or self.control.elapsed() < self._empty_since + patience:
            return None
        if not self._flying or self.control.expired() or any(f.done() for f in self._flying):
            return None
        future = next(iter(self._flying))
        future.cancel()
        self._taken_back += 1
        self._name_hindrance()
        return self._flying.pop(future)

    def _name_hindrance(self) -> None:
        """Tell ``control`` if the executor has held the search up, for a time-out's message."""
        if self._empty_since is not None and not self._returned:
            self.control.hindrance = notice("part.no_worker")
        elif self._empty_since is not None or self._taken_back:
            self.control.hindrance = notice("part.no_worker", for_a_while=True)
        elif self._flying and not self._returned:
            self.control.hindrance = notice("part.no_task_finished")

    def doubts(self) -> list[Notice]:
        """A warning if tasks had to be done in this process, and there is still no worker."""
        if not self._taken_back or self._empty_since is None:
            return []
        return [notice("search.no_worker")]

    def share(self, value: Any) -> Any:
        """A handle to an argument of many tasks, which Dask sends once and can send again."""
        if not self.dask or self.executor.status != "running":
            return value
        self._shared.append(self.executor.submit(_same, Parcel(value), pure=False))
        return self._shared[-1]

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a task. If the executor refuses it, `next_done` reports it as failed."""
        try:
            future = self.executor.submit(
                function, *arguments, **({"pure": False} if self.dask else {})
            )
        except Exception as error:  # closed or broken
            future = futures.Future()
            future.set_exception(error)
        self._flying[future] = tag
        future.add_done_callback(self._finished.put)

    def next_done(self) -> tuple[Any, Any] | None:
        """Wait briefly for a task to end. Returns its tag and value, or None if none has ended.

        The value is None if the task failed. Too many failures in a row set ``failure``.
        """
        try:
            future = self._finished.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            return None
        if future not in self._flying:  # taken back
            return None
        tag = self._flying.pop(future)
        try:
            value = future.result()
        except InputError:
            raise
        except Exception as error:
            if not self._failures:
                self._tolerated = ATTEMPTS + max(self._slots, len(self))
            self._failures.append(error)
            if len(self._failures) >= self._tolerated:
                self.failure = self._failures[0]
            return tag, None
        self._failures.clear()
        self._returned += 1
        return tag, value


class Parcel:
    """Keeps Dask from walking through, and rebuilding, the tuples and lists in an argument."""

    def __init__(self, value: Any) -> None:
        self.value = value


def unpacked(value: Any) -> Any:
    return value.value if isinstance(value, Parcel) else value


class _TimeLeft(NamedTuple):
    """The time that was left when a task was sent, and the whole call's limit, for messages."""

    seconds: float
    sent: float  # by the calendar, the only clock that two machines share
    longest_wait: float  # bounds the harm of a clock that is wrong
    stated_limit: float

    def control(self) -> Control:
        """The task's own time limit: what was left, less its wait in the queue."""
        waited = min(max(time.time() - self.sent, 0.0), self.longest_wait)
        return Control(max(self.seconds - waited, 0.0), 1, False, self.stated_limit)


def _call(
    function: Callable[[Any, Control], Any], item: Parcel, time_left: Parcel
) -> tuple[Any, float]:
    """Run one task of `remote_map` on a worker. Returns its value and its seconds."""
    with time_left.value.control() as control:
        return function(item.value, control), control.elapsed()


def remote_map(
    function: Callable[[Any, Control], Any], items: Sequence[Any], executor: Any, control: Control
) -> tuple[list[Any], list[Notice]]:
    """``function(item, control)`` for each item, and doubts about the executor.

    Items that no worker is there for, or that are left when time runs out, are done here.
    """
    values: dict[int, Any] = {}
    waiting = list(reversed(range(len(items))))
    with Remote(executor, control) as remote:
        backlog = Backlog(remote.elastic)
        while (waiting or remote) and not control.expired_for(_GRACE_SECONDS):
            slots, left = remote.slots(), control.left()
            ahead = backlog.seconds(left)
            while waiting and len(remote) < slots + max(1, backlog.tasks(slots, ahead)):
                time_left = _TimeLeft(left, time.time(), ahead, control.stated_limit)
                i = waiting.pop()
                remote.submit(i, _call, function, Parcel(items[i]), Parcel(time_left))
            if (stranded := remote.take_back()) is not None:
                values[stranded] = function(items[stranded], control)
            elif done := remote.next_done():
                if done[1] is None:
                    waiting.append(done[0])
                else:
                    values[done[0]], seconds = done[1]
                    backlog.record(seconds)
            if remote.failure is not None:
                failing = notice("search.tasks_failing", failure=repr(remote.failure))
                raise ExecutorError(failing) from remote.failure
            if control.wants_report():
                control.report(f"{len(values)} of {len(items)} batches")
    results = [values[i] if i in values else function(items[i], control) for i in range(len(items))]
    return results, remote.doubts()
