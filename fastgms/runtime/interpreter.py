"""Runs kernels as plain Python, for a small job that would otherwise wait for their compilation.

A kernel that is compiled already, in this process or on disk, is never interpreted. Repeated small
jobs get compiled after all: within one process by its `Allowance`, and across processes by `tally`.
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
from fastgms.runtime.tally import Tally

SMALL_TERMS, SMALL_COLUMNS = 14, 32  # of a regression
SMALL_POINTS = 500  # of a series
SMALL_CELLS = 100_000  # of a table
_small_job: ContextVar[bool] = ContextVar("small_job", default=False)


class Allowance:
    """How many seconds this process may spend on interpreting, and has ``spent``.

    Beyond ``to_start`` a new job compiles, and beyond ``to_go_on`` so does a running one.
    ``tallies`` are those of the kernels that it has interpreted.
    """

    def __init__(self) -> None:
        self.to_start, self.to_go_on = 2.0, 20.0
        self.spent = 0.0
        self.tallies: list[Tally] = []


allowance = Allowance()


@contextlib.contextmanager
def small_step(is_small: bool) -> Iterator[None]:
    """Within it, and if ``is_small``, kernels that would have to be compiled are interpreted."""
    token = _small_job.set(is_small or _small_job.get())
    try:
        yield
    finally:
        _small_job.reset(token)
        if is_small and not _small_job.get():  # the outermost small step has ended
            for tally in allowance.tallies:
                tally.charge(allowance.spent)


def may_start() -> bool:
    """Whether this process may still begin a new job in the interpreter."""
    return allowance.spent < allowance.to_start


def small_job(is_small: bool) -> contextlib.AbstractContextManager[None]:
    """A `small_step` for a new selection, which compiles if the process has interpreted enough."""
    return small_step(is_small and may_start())


def is_wanted() -> bool:
    """Whether the running code is in a small step, and may go on interpreting."""
    return _small_job.get() and allowance.spent < allowance.to_go_on


_namespaces: dict[str, dict[str, Any]] = {}  # by module: its globals, with plain kernels


def _plain(function: FunctionType) -> FunctionType:
    """A kernel's Python function, in a copy of its module whose kernels are all plain Python."""
    if (names := _namespaces.get(function.__module__)) is None:
        names = _namespaces[function.__module__] = dict(function.__globals__)
        names |= {name: _plain(value.py_func) for name, value in names.items() if is_jitted(value)}
        names |= {name: wide.IN_PLACE_OF.get(v, v) for name, v in names.items() if callable(v)}
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _as_compiled(value: Any) -> Any:
    """Convert a returned value to Python's own numbers, as compiled code does."""
    if isinstance(value, tuple):
        items = map(_as_compiled, value)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    return value.item() if isinstance(value, np.generic) else value


def _as_argument(value: Any) -> Any:
    """Convert floats to NumPy's, which divide by 0 as compiled code does, and scratch to a dict."""
    if isinstance(value, tuple):
        items = map(_as_argument, value)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    if isinstance(value, simd.PackScratch):
        return {}
    return np.float64(value) if isinstance(value, float) else value


@cache
def interpreted(function: FunctionType) -> Callable[..., Any]:
    """A kernel's function as plain Python, timed. Only one thread at a time may call it."""

    def run(*arguments: Any) -> Any:
        started = time.monotonic()
        try:
            with np.errstate(all="ignore"):
                return _as_compiled(_plain(function)(*map(_as_argument, arguments)))
        finally:
            allowance.spent += time.monotonic() - started

    return run
