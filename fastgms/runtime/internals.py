"""Every use of a part of Numba that is not public.

None has a fallback. If Numba changes one, an import or a call fails, and so does the test of its
name in tests/runtime/test_internals.py.
"""

import copy
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.cgutils import do_boundscheck
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.pythonapi import PythonAPI
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from fastgms.runtime import forks

__all__ = ["CPUDispatcher", "NullCache", "do_boundscheck"]

# Options of a compilation.
WITHOUT_C_ENTRY, WITHOUT_PYTHON_ENTRY = "no_cfunc_wrapper", "no_cpython_wrapper"
COUNTS_REFERENCES = "_nrt"

compiler_lock = global_compiler_lock._lock  # without the events that Numba's wrapper sends
forks.locks.append(compiler_lock)
_from_native_return = PythonAPI.from_native_return


def attach_cache(dispatcher: CPUDispatcher, cache: NullCache) -> None:
    dispatcher._cache = cache


def user_cache_folder() -> Path:
    return Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)


def processor() -> tuple[str, str, str]:
    """The system, model and features that code is made for. NUMBA_CPU_NAME can change them."""
    return cpu_target.target_context.codegen().magic_tuple()


def dump_code(compiled: CompileResult) -> bytes:
    return serialize.dumps(compiled._reduce())


def load_code(dumped: bytes) -> CompileResult:
    """Link what `dump_code` wrote into this process.

    Numba's own cache first imports all that a compilation would need, which takes 0.2 s. Finished
    code needs only the allocator.
    """
    rtsys.initialize(cpu_target.target_context)
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(dumped))


def _without_python(api: Any, kind: Any, value: Any, environment: Any) -> Any:
    """Numba's own conversion of a returned value, with constants for its pickled classes."""

    def constant(cls: type) -> Any:
        maker = partial(tuple.__new__, cls) if issubclass(cls, tuple) else cls
        loaded = environment.read_const(environment.add_const(maker))
        if maker is not cls:  # Numba drops a reference to a tuple's class, and none to an array's
            api.incref(loaded)
        return loaded

    api = copy.copy(api)
    api.serialize_object, api.unserialize = (lambda cls: cls), constant
    api.call = lambda maker, items: api.call_function_objargs(maker, [items])
    return _from_native_return(api, kind, value, environment)


@contextmanager
def safe_returns() -> Iterator[None]:
    """Hold the compiler, and make what it compiles return values without running Python code.

    Numba builds a returned array or named tuple by unpickling its class. A Ctrl-C that arrived
    during the kernel fires inside that Python code, and Numba does not check for the error, so the
    process crashes.
    """
    with compiler_lock:
        before, PythonAPI.from_native_return = PythonAPI.from_native_return, _without_python
        try:
            yield
        finally:
            PythonAPI.from_native_return = before
