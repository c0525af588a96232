"""How many threads run, and which error a caller sees when several threads or tasks fail."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future

import pytest

from fastgms import ExecutorError
from fastgms.errors import OutOfTime
from fastgms.runtime import control
from fastgms.runtime.control import Control
from fastgms.runtime.remote import remote_map
from fastgms.runtime.threads import thread_map

PATIENCE = 30  # seconds; only a failing test waits this long


def test_negative_n_jobs_count_down_from_all_cores(monkeypatch):
    monkeypatch.setattr(control, "available_cores", lambda: 8)
    threads = [Control(None, n, False).n_threads for n in (-1, -2, -8, -99, 3)]
    assert threads == [8, 7, 1, 1, 3]


def test_the_progress_bar_leaves_the_start_method_open():
    script = """
import multiprocessing
from fastgms.runtime.control import Control
with Control(1, 1, True) as control:
    control.report("drawn")
multiprocessing.set_start_method("spawn")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert b"drawn" in done.stderr


def fail_in_turn(first, second, caller_first):
    """One thread fails in ``first``. Told to stop, the other calls ``second``."""
    caller, both, stopped = threading.current_thread(), threading.Barrier(2), threading.Event()

    def work(_):
        both.wait(PATIENCE)
        if (threading.current_thread() is caller) == caller_first:
            first()
        assert stopped.wait(PATIENCE)
        second()

    thread_map(work, range(2), 2, stopped.set)


def raising(kind):
    def act():
        raise kind

    return act


@pytest.mark.parametrize("caller_first", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [
        (MemoryError, OutOfTime, MemoryError),
        (OutOfTime, MemoryError, MemoryError),
        (MemoryError, ValueError, MemoryError),
        (OutOfTime, OutOfTime, OutOfTime),
        (KeyboardInterrupt, ValueError, KeyboardInterrupt),
        (ValueError, KeyboardInterrupt, KeyboardInterrupt),
        (OutOfTime, KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_the_first_real_error_wins(first, second, winner, caller_first):
    before = threading.active_count()
    with pytest.raises(winner):
        fail_in_turn(raising(first), raising(second), caller_first)
    assert threading.active_count() <= before


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="Windows cannot signal a thread")
def test_ctrl_c_while_waiting_for_the_helpers_is_not_swallowed():
    caller = threading.get_ident()
    with pytest.raises(KeyboardInterrupt):
        fail_in_turn(raising(ValueError), lambda: signal.pthread_kill(caller, signal.SIGINT), True)


class Collapsing(Executor):
    """Its first task fails for a reason, and the later ones because of that."""

    count = 0

    def submit(self, *_):
        self.count += 1
        future = Future()
        future.set_exception(OSError("the cause") if self.count == 1 else RuntimeError("closed"))
        return future


def test_an_executor_is_blamed_for_the_first_of_its_failures():
    with pytest.raises(ExecutorError, match="the cause"):
        remote_map(max, range(3), Collapsing(), Control(None, 2, False))
