"""The time limit, thread count and progress bar of one call."""

import math
import numbers
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from fastgms.errors import OutOfTime, refusal
from fastgms.notices import Notice, notice
from fastgms.runtime.stopwatch import this_thread
from fastgms.runtime.threads import available_cores, default_threads

QUIET_SECONDS = 2.0
# A front end that sets a list here finds the searches of its thread in it, to interrupt them.
running_searches: ContextVar[list["Control"] | None] = ContextVar("searches", default=None)


def is_watched() -> bool:
    """Whether a person can see a bar: on a terminal or in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _is(value: object, kind: type) -> bool:
    """``isinstance``, except that a bool is not a number."""
    return isinstance(value, kind) and not isinstance(value, bool)


def thread_count(n_jobs: int | None) -> int:
    """The threads for ``n_jobs``. As in scikit-learn, -1 is every core, and -2 all but one."""
    if n_jobs is None:
        return default_threads()
    if not _is(n_jobs, numbers.Integral) or n_jobs == 0:
        raise refusal("option.n_jobs", got=repr(n_jobs))
    return int(n_jobs) if n_jobs > 0 else max(1, available_cores() + 1 + int(n_jobs))


def check_seconds(argument: str, seconds: float | None) -> float:
    """A time limit as a float, which is infinite for None."""
    if seconds is not None and not (_is(seconds, numbers.Real) and seconds >= 0):
        raise refusal("option.seconds", argument=argument, got=repr(seconds))
    return math.inf if seconds is None else float(seconds)


class Control:
    """Checked run options. As a context manager it times a search, less any compilation.

    A task that gets what is left of a call's time is given that call's limit as ``stated_limit``,
    which its messages then quote.
    """

    def __init__(
        self,
        time_limit: float | None,
        n_jobs: int | None,
        progress: bool | None,
        stated_limit: float | None = None,
    ) -> None:
        self.time_limit = check_seconds("time_limit", time_limit)
        self.stated_limit = self.time_limit if stated_limit is None else stated_limit
        self.n_threads = thread_count(n_jobs)
        if progress not in (None, True, False):
            raise refusal("option.progress", got=repr(progress))
        self.progress = progress
        shown = is_watched() if progress is None else progress
        self._next_draw = math.inf if not shown else 0.0 if progress else QUIET_SECONDS
        self._bar: Any = None
        self._drawing = threading.Lock()
        self._cancelled = self._interrupted = False
        self.hindrance: Notice | None = None  # what kept the search from using its time
        self.spent = 0.0  # before the search, on work that counts against its limit
        self._stopwatch = this_thread.stopwatch
        self._started = self._now()

    def _now(self) -> float:
        """A clock that stands still while this call compiles or loads a kernel."""
        return time.monotonic() - self._stopwatch.seconds()

    def __enter__(self) -> Self:
        self._started = self._now() - self.spent
        if (searches := running_searches.get()) is not None:
            searches.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        if (searches := running_searches.get()) is not None:
            searches.remove(self)
        self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def elapsed(self) -> float:
        return self._now() - self._started

    def left(self) -> float:
        return max(0.0, self.time_limit - self.elapsed())

    def expired(self) -> bool:
        return self._cancelled or self.elapsed() >= self.time_limit

    def expired_for(self, seconds: float) -> bool:
        """Whether the limit passed over ``seconds`` ago, or the search was told to stop."""
        return self._cancelled or self.elapsed() > self.time_limit + seconds

    def interrupt(self) -> None:
        """End the search as a time-out would, with the best model so far."""
        self._cancelled = self._interrupted = True

    def cancel(self) -> None:
        """End the search because another of its threads has failed."""
        self._cancelled = True

    def checkpoint(self, status: Callable[[], str] | None = None) -> None:
        """Raise `OutOfTime` if the search must end, or else update the bar. Any thread may call."""
        if self.expired():
            raise OutOfTime
        if status is not None and self.wants_report():
            self.report(status())

    def wants_report(self) -> bool:
        """Whether the bar is due to be drawn."""
        return self.elapsed() >= self._next_draw

    def report(self, status: str) -> None:
        """Draw the bar, which fills as the time limit nears."""
        with self._drawing:
            elapsed = min(self.elapsed(), self.time_limit)
            self._next_draw = elapsed + 0.2
            if self._bar is None:
                self._bar = _open_bar(self.time_limit)
            self._bar.n = elapsed
            self._bar.set_description_str(status)

    def cause(self, shared: bool = False) -> Notice:
        """Why a search that this stopped has no proof. ``shared``: it had a share of the limit."""
        if self._interrupted:
            return notice("part.interrupted", hindrance=self.hindrance)
        return notice(
            "part.time_limit", seconds=self.stated_limit, shared=shared, hindrance=self.hindrance
        )

    def time_out_note(self, gap: float) -> Notice:
        """The warning about a search that this stopped with this gap."""
        return unproved_note(self.cause(), gap)


@contextmanager
def counting_rows(control: Control) -> Iterator[Callable[[int], None]]:
    """A function to tell of rows that were read, which draws a bar as ``control`` would."""
    own, count = Control(None, 1, control.progress), 0

    def report(n_rows: int) -> None:
        nonlocal count
        count += n_rows
        if own.wants_report():
            own.report(f"{count:,} rows read")

    try:
        yield report
    finally:
        own.close()


def unproved_note(cause: Notice, gap: float) -> Notice:
    """The doubt about a search that ``cause`` ended with this gap."""
    return notice(
        "search.unproved", reason=cause, gap=gap, known=notice("part.proved_so_far", gap=gap)
    )


def _open_bar(time_limit: float) -> Any:
    """A progress bar on standard error that leaves no thread or process-wide setting behind."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the call

    # The default lock adds one between processes, and making that fixes their start method.
    Bar.set_lock(getattr(TqdmDefaultWriteLock, "th_lock", None) or threading.RLock())
    if 0 < time_limit < math.inf:
        return Bar(total=time_limit, bar_format="{desc} |{bar}| {n:.0f}/{total:g} s", leave=False)
    return Bar(bar_format="{desc} | {n:.0f} s", leave=False)
