"""Runs work on short-lived threads: none outlives the call that started it."""

import os
import threading
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import TypeVar

from fastgms.errors import OutOfTime
from fastgms.runtime.stopwatch import this_thread

Item = TypeVar("Item")
Value = TypeVar("Value")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_threads() -> int:
    """The cores, or fewer under Numba's limit on threads, which joblib sets in its workers."""
    # Not OpenMP's limit: a local Dask cluster sets that to 1 in the process that starts it.
    limit, cores = os.environ.get("NUMBA_NUM_THREADS", "").strip(), available_cores()
    return min(int(limit) or cores, cores) if limit.isdecimal() else cores


def _gravest(errors: list[BaseException]) -> BaseException:
    """The error to raise: Ctrl-C, or else the first that is not `OutOfTime`, or else the first."""
    return min(errors, key=lambda e: (isinstance(e, Exception), isinstance(e, OutOfTime)))


def run_together(
    work: Callable[[], None],
    stop: Callable[[], None],
    n_threads: int,
) -> None:
    """Run ``work`` on this thread and ``n_threads - 1`` more.

    An error on any of them, Ctrl-C included, calls ``stop``, which must make ``work`` return soon.
    Once all have returned, the first error is raised here. Ctrl-C goes before any other, and
    `OutOfTime`, which ``work`` raises only to unwind, after any other.
    """
    errors: list[BaseException] = []
    stopwatch = this_thread.stopwatch

    def guarded() -> None:
        this_thread.stopwatch = stopwatch
        try:
            work()
        except BaseException as error:
            errors.append(error)
            stop()

    helpers = [
        threading.Thread(target=copy_context().run, args=(guarded,), name="fastgms")
        for _ in range(n_threads - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
    except BaseException as error:
        errors.append(error)
        stop()
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    try:
        if errors:
            raise _gravest(errors)
    finally:
        errors.clear()  # their tracebacks lead back here, a cycle that would hold large arrays


def thread_map(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    n_threads: int,
    cancel: Callable[[], None] = lambda: None,
) -> list[Value]:
    """``[function(item) for item in items]`` on up to ``n_threads`` threads.

    After an error no more items start, and ``cancel`` is called to end the running ones.
    """
    if n_threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    values: dict[int, Value] = {}
    waiting = list(reversed(range(len(items))))

    def work() -> None:
        while True:
            try:
                index = waiting.pop()
            except IndexError:
                return
            values[index] = function(items[index])

    def stop() -> None:
        waiting.clear()
        cancel()

    run_together(work, stop, min(n_threads, len(items)))
    return [values[index] for index in range(len(items))]
