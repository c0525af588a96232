"""Makes ``fork`` wait for other threads to finish compiling and importing.

A child has only the thread that forked. A lock that another thread held at that moment would stay
locked in it for ever, and a first call holds Numba's compiler lock and Python's import locks.
"""

import contextlib
import importlib
import os
import sys

# What a first call imports. A program's own modules may never finish, so they are not waited for.
_PACKAGES = {"fastgms", "numba", "llvmlite", "numpy", "scipy", "narwhals", "threadpoolctl"}


def _being_imported() -> set[str]:
    return {
        name
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in _PACKAGES
        and getattr(getattr(module, "__spec__", None), "_initializing", False)
    }


def guard_forks() -> None:
    """Register the hooks. This raises if Numba's lock has gone."""
    from numba.core.compiler_lock import global_compiler_lock

    lock = global_compiler_lock._lock  # without the events that Numba's wrapper sends

    def before() -> None:
        waited: set[str] = set()  # those that still run after that are this thread's own
        lock.acquire()
        while names := _being_imported() - waited:
            lock.release()  # an import may need it
            try:
                for name in names:
                    with contextlib.suppress(Exception):
                        importlib.import_module(name)  # which waits for the thread that began it
            finally:
                lock.acquire()
            waited |= names

    os.register_at_fork(before=before, after_in_parent=lock.release, after_in_child=lock.release)
