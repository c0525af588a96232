"""Makes ``fork`` wait for other threads to finish compiling and importing.

A child has only the thread that forked. A lock that another thread held at that moment would stay
locked in it for ever, and a first call holds Numba's compiler lock and Python's import locks.
"""

import contextlib
import importlib
import os
import sys
import threading
from typing import Any

# What a first call imports. A program's own modules may never finish, so they are not waited for.
_PACKAGES = {"fastgms", "numba", "llvmlite", "numpy", "scipy", "narwhals"}
locks: list[Any] = []  # gets the compiler's, once Numba is imported
_held = threading.local()


def _being_imported() -> set[str]:
    return {
        name
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in _PACKAGES
        and getattr(getattr(module, "__spec__", None), "_initializing", False)
    }


def _wait() -> None:
    """Take the locks at a moment when no other thread is importing."""
    waited: set[str] = set()  # those that still run after that are this thread's own
    while True:
        _held.locks = [lock for lock in locks if lock.acquire()]
        if not (names := _being_imported() - waited):
            return
        _release()  # an import may need them
        for name in names:
            with contextlib.suppress(ImportError):
                importlib.import_module(name)  # which waits for the thread that began it
        waited |= names


def _release() -> None:
    while _held.locks:
        _held.locks.pop().release()


def guard_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_wait, after_in_parent=_release, after_in_child=_release)
