"""Kernels run as plain Python, for a small job that would otherwise wait for their compilation.

A kernel that is compiled already, here or on disk, is never interpreted. A process that has spent a
while on interpreting compiles after all, so that a loop over many small jobs is not slow for long.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from fastgms.runtime import simd, wide

SMALL_TERMS, SMALL_COLUMNS = 14, 32  # of a regression
SMALL_POINTS = 500  # of a series
SMALL_CELLS = 100_000  # of a table
_small_job: ContextVar[bool] = ContextVar("small_job", default=False)


class Allowance:
    """Seconds of interpreting in this process: up to which a job starts so, and goes on so."""

    to_start, to_go_on = 2.0, 20.0
    spent = 0.0


allowance = Allowance()


@contextlib.contextmanager
def small_step(is_small: bool) -> Iterator[None]:
    """Within it, and if ``is_small``, kernels that would have to be compiled are interpreted."""
    token = _small_job.set(is_small or _small_job.get())
    try:
        yield
    finally:
        _small_job.reset(token)


def may_start() -> bool:
    return allowance.spent < allowance.to_start


def small_job(is_small: bool) -> contextlib.AbstractContextManager[None]:
    """The same for a new selection, rather than for more work on a result."""
    return small_step(is_small and may_start())


def is_wanted() -> bool:
    return _small_job.get() and allowance.spent < allowance.to_go_on


_namespaces: dict[str, dict[str, Any]] = {}


def _plain(function: FunctionType) -> FunctionType:
    """The same code, in a copy of its module whose kernels are all plain too."""
    if (names := _namespaces.get(function.__module__)) is None:
        names = _namespaces[function.__module__] = dict(function.__globals__)
        names |= {name: _plain(value.py_func) for name, value in names.items() if is_jitted(value)}
        names |= {name: wide.IN_PLACE_OF.get(v, v) for name, v in names.items() if callable(v)}
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _as_compiled(value: Any) -> Any:
    """Compiled code returns Python's own numbers."""
    if isinstance(value, tuple):
        items = map(_as_compiled, value)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    return value.item() if isinstance(value, np.generic) else value


def _as_argument(value: Any) -> Any:
    """NumPy's floats divide by 0 as compiled code does."""
    if isinstance(value, tuple):
        items = map(_as_argument, value)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    if isinstance(value, simd.Scratch):
        return {}
    return np.float64(value) if isinstance(value, float) else value


@cache
def interpreted(function: FunctionType) -> Callable[..., Any]:
    """One thread at a time may call what this returns."""

    def run(*arguments: Any) -> Any:
        started = time.monotonic()
        try:
            with np.errstate(all="ignore"):
                return _as_compiled(_plain(function)(*map(_as_argument, arguments)))
        finally:
            allowance.spent += time.monotonic() - started

    return run
