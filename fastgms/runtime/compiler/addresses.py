"""Lets a kernel call an outer one at its address, where Numba would compile in a copy of it.

The caller's code holds a symbol for the callee that is the same in every process. When that code is
loaded from the cache, the callee is loaded first.
"""

import copy
import dis
import hashlib
import importlib
from functools import partial
from typing import Any

import llvmlite.binding as llvm
from numba.core.imputils import user_function

_loaders: dict[str, Any] = {}  # by the name in the code


def _find(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name, None)


def publish(module: str, name: str, arguments: tuple[Any, ...]) -> str:
    """Make a kernel's code known to the linker. Returns the name that it has there."""
    kernel = _find(module, name)
    kernel.compile(arguments)
    built = kernel.overloads[arguments]
    symbol = f"{module}.{name}.{hashlib.sha256(str(arguments).encode()).hexdigest()[:16]}"
    llvm.add_symbol(symbol, built.library.get_pointer_to_function(built.fndesc.llvm_func_name))
    _loaders[symbol] = partial(publish, module, name, arguments)
    return symbol


def call_of(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """A function that emits the call by address, or None if the kernel is to be copied instead.

    Inner kernels are copied, as are those without a loop and those that cannot be imported by name.
    """
    where = kernel.py_func.__module__, kernel.py_func.__qualname__
    if kernel.targetoptions.get("no_cpython_wrapper") or _find(*where) is not kernel:
        return None
    if not any("JUMP_BACKWARD" in step.opname for step in dis.get_instructions(kernel.py_func)):
        return None
    description = copy.copy(kernel.overloads[arguments].fndesc)
    description.mangled_name = publish(*where, arguments)
    return user_function(description, ())


def loaders_for(module: Any) -> list[Any]:
    """What must run before the code of this LLVM module is loaded."""
    return [_loaders[function.name] for function in module.functions if function.name in _loaders]
