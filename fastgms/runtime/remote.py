"""Tasks on the caller's Dask client or `concurrent.futures` executor."""

import concurrent.futures as futures
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from fastgms.errors import ExecutorError, InputError
from fastgms.runtime.control import Control

ATTEMPTS = 3  # failures in a row, beyond one for each task in flight, before giving up
_DRAIN_SECONDS = 0.7  # the longest wait, on leaving, for tasks that are running
_DRAIN_POLL_SECONDS = 0.005
_WAIT_SECONDS = 0.05  # for a finished task, before the clock and the bar are seen to
_RECOUNT_SECONDS = 2  # between counts of a cluster's threads
_GRACE_SECONDS = 0.2  # past the time limit, for tasks that stopped at it to report


def is_dask_client(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "submit")


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, futures.Executor) or is_dask_client(executor)):
        raise InputError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor; "
            f"got {type(executor).__name__}"
        )


def _same(value: Any) -> Any:
    return value


class Remote:
    """Tasks in flight, each with a tag. On leaving, they are awaited briefly, then cancelled."""

    def __init__(self, executor: Any, control: Control) -> None:
        self.executor, self.control, self.dask = executor, control, is_dask_client(executor)
        self.failure: BaseException | None = None  # once tasks keep failing, the first in the row
        self._flying: dict[Any, Any] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._shared: list[Any] = []
        self._failures: list[Exception] = []  # since the last success
        self._slots, self._counted = 1, -float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Dask cannot stop a running task, and would lose sight of one that is cancelled.
        waiting = [future for future in self._flying if self.dask or not future.cancel()]
        deadline = time.monotonic() + _DRAIN_SECONDS
        while (
            self.failure is None
            and time.monotonic() < deadline
            and not all(f.done() for f in waiting)
        ):
            time.sleep(_DRAIN_POLL_SECONDS)
        if self.dask and self.executor.status == "running":
            self.executor.cancel([*waiting, *self._shared])

    def __len__(self) -> int:
        return len(self._flying)

    def slots(self) -> int:
        """How many tasks can run at once. A cluster may grow or shrink."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._counted = time.monotonic()
            client: Any = self.executor if self.dask else getattr(self.executor, "_client", None)
            if not is_dask_client(client):
                self._slots = getattr(self.executor, "_max_workers", self.control.n_threads)
            elif client.status == "running":
                self._slots = max(1, sum(client.nthreads().values()))
        return self._slots

    def share(self, value: Any) -> Any:
        """A stand-in for an argument of many tasks, which Dask sends once and can send again."""
        if not self.dask or self.executor.status != "running":
            return value
        self._shared.append(self.executor.submit(_same, Parcel(value), pure=False))
        return self._shared[-1]

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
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
        """A finished task's tag and value, None if it failed; or None after a short wait."""
        try:
            future = self._finished.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            return None
        tag = self._flying.pop(future)
        try:
            value = future.result()
        except InputError:
            raise
        except Exception as error:
            self._failures.append(error)
            if len(self._failures) >= ATTEMPTS + self._slots:
                self.failure = self._failures[0]
            return tag, None
        self._failures.clear()
        return tag, value


class Parcel:
    """Keeps Dask from walking through, and rebuilding, the tuples and lists in an argument."""

    def __init__(self, value: Any) -> None:
        self.value = value


def unpacked(value: Any) -> Any:
    return value.value if isinstance(value, Parcel) else value


def _call(function: Callable[[Any, Control], Any], item: Parcel, seconds: float) -> Any:
    with Control(max(seconds, 0.0), 1, False) as control:
        return function(item.value, control)


def remote_map(
    function: Callable[[Any, Control], Any], items: Sequence[Any], executor: Any, control: Control
) -> list[Any]:
    """``function(item, control)`` for each item. Those left when time runs out are done here."""
    values: dict[int, Any] = {}
    waiting = list(reversed(range(len(items))))
    with Remote(executor, control) as remote:
        while (waiting or remote) and control.elapsed() < control.time_limit + _GRACE_SECONDS:
            while waiting and len(remote) <= remote.slots():
                i = waiting.pop()
                remote.submit(
                    i, _call, function, Parcel(items[i]), control.time_limit - control.elapsed()
                )
            if done := remote.next_done():
                if done[1] is None:
                    waiting.append(done[0])
                else:
                    values[done[0]] = done[1]
            if remote.failure is not None:
                raise ExecutorError(f"tasks keep failing: {remote.failure!r}") from remote.failure
            if control.wants_report():
                control.report(f"{len(values)} of {len(items)} batches")
    return [values[i] if i in values else function(item, control) for i, item in enumerate(items)]
