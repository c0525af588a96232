"""The time that a call spends on getting its kernels ready, which its time limit does not count.

Each thread has its own stopwatch, and shares it with the helper threads that it starts. So a call
that compiles stops no other call's clock.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Runs while any of its threads compiles or loads a kernel, or waits to."""

    def __init__(self) -> None:
        # The finished total, and when the running interval began: one value, to be read at once.
        self._state: tuple[float, float | None] = (0.0, None)
        self._depth, self._lock = 0, threading.Lock()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the time within this, and count it once if such blocks nest or overlap."""
        self._step(1)
        try:
            yield
        finally:
            self._step(-1)

    def _step(self, change: int) -> None:
        with self._lock:
            self._depth += change
            self._state = (self.seconds(), time.monotonic() if self._depth else None)

    def seconds(self) -> float:
        total, started = self._state
        return total if started is None else total + time.monotonic() - started


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.stopwatch = Stopwatch()


this_thread = _ThisThread()
