"""What other threads, a fork or Ctrl-C do to a call that compiles or runs a kernel."""

import os
import threading

import pytest

from fastgms.runtime import stopwatch
from fastgms.runtime.control import Control
from fastgms.runtime.threads import thread_map
from tests.runtime.test_embedding import python

RETURNING = """
    from typing import NamedTuple

    import numpy as np
    from numba import types
    from numba.extending import intrinsic

    from fastgms.numerics.arrays import Floats
    from fastgms.runtime.jit import kernel

    class Pair(NamedTuple):
        values: Floats
        count: int

    @intrinsic
    def press_ctrl_c(_):
        def code(context, builder, *_):
            from llvmlite import ir
            from numba.core.cgutils import get_or_insert_function
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(get_or_insert_function(builder.module, kind, "PyErr_SetInterrupt"), [])
            return context.get_dummy_value()
        return types.none(), code

    @kernel
    def pair(interrupt) -> Pair:
        if interrupt:
            press_ctrl_c()
        return Pair(np.ones(3), 2)

    @kernel
    def array(interrupt) -> Floats:
        if interrupt:
            press_ctrl_c()
        return np.ones(3)

    @kernel
    def nested(interrupt) -> tuple[float, Pair, Floats]:
        if interrupt:
            press_ctrl_c()
        return 1.5, Pair(np.ones(3), 2), np.zeros(2)
"""


def test_ctrl_c_during_a_kernel_is_a_keyboard_interrupt_whatever_it_returns(tmp_path):
    (tmp_path / "returning.py").write_text(RETURNING.replace("\n    ", "\n"))
    script = """
        import sys, time
        from returning import Pair, array, nested, pair
        for function in (pair, array, nested):
            function(False)
            for _ in range(20):
                try:
                    function(True)
                    time.sleep(5)
                except KeyboardInterrupt:
                    continue
                sys.exit("not interrupted")
        before = sys.getrefcount(Pair)
        for _ in range(1000):
            assert type(pair(False)) is Pair and nested(False)[1].count == 2
        print(sys.getrefcount(Pair) - before, pair(False).values.sum(), len(pair.stats.cache_hits))
    """
    runs = [python(script, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [run.stdout.split() for run in runs] == [["0", "3.0", "0"], ["0", "3.0", "1"]]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_waits_for_another_threads_compilation(tmp_path):
    script = """
        import os, signal, threading, time
        from numba.core.compiler_lock import global_compiler_lock
        from fastgms.runtime.jit import kernel

        @kernel
        def double(x):
            return 2 * x

        def compile_slowly():
            with global_compiler_lock:
                started.set()
                time.sleep(0.5)

        started = threading.Event()
        threading.Thread(target=compile_slowly).start()
        started.wait()
        if not os.fork():
            signal.alarm(60)
            os._exit(double(21))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split() == ["42"]


@pytest.fixture
def clock(monkeypatch):
    """The time, which only a test moves."""
    now = [100.0]
    monkeypatch.setattr(stopwatch.time, "monotonic", lambda: now[0])
    return now


def compile_for(seconds, clock):
    with stopwatch.this_thread.stopwatch.running():
        clock[0] += seconds


def test_compilation_stops_the_clock_of_its_own_call_only(clock):
    control = Control(10, 1, False)
    compile_for(3, clock)
    other = threading.Thread(target=compile_for, args=(4, clock))
    other.start()
    other.join()
    assert control.elapsed() == pytest.approx(4)


def test_compilation_on_a_helper_thread_stops_the_clock_of_its_call(clock):
    control, both, one_at_a_time = Control(10, 2, False), threading.Barrier(2), threading.Lock()

    def work(seconds):
        both.wait()
        with one_at_a_time:
            compile_for(seconds, clock)

    thread_map(work, [3, 4], 2)
    assert control.elapsed() == pytest.approx(0, abs=1e-6)
