"""Makes kernels hand their values to Python without running any Python code.

Numba builds a returned array or named tuple by unpickling its class and calling it. A Ctrl-C that
arrived during the kernel fires inside that Python code, and Numba does not check for the error, so
the process crashes. Here the class is a constant of the kernel, and only C code builds the value.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba.core.pythonapi import PythonAPI

_from_native_return = PythonAPI.from_native_return


def _without_python(api: Any, kind: Any, value: Any, environment: Any) -> Any:
    """Numba's own conversion, with constants in place of its pickled classes."""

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
    """Within this, compiled functions return in that way. Hold Numba's compiler lock around it."""
    before, PythonAPI.from_native_return = PythonAPI.from_native_return, _without_python
    try:
        yield
    finally:
        PythonAPI.from_native_return = before
