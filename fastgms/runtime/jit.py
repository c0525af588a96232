"""The decorators that make kernels, as "Kernels" in docs/architecture.md describes them.

Kernels release the GIL and run on plain threads, because Numba's own ``parallel=True`` breaks after
``fork`` or under two Python threads. Python can call an outer kernel, and only other kernels can
call an inner one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types

from fastgms.runtime import internals
from fastgms.runtime.cache import KernelCache
from fastgms.runtime.signatures import holds_array
from fastgms.runtime.stopwatch import this_thread

Function = TypeVar("Function", bound=Callable[..., Any])
_VECTOR_MATH = {"contract", "reassoc", "nsz"}
_ALLOCATING = {"empty", "empty_like", "zeros", "copy"}


def _owns_arrays(function: Any) -> bool:
    """Whether a kernel makes an array, returns one, or is handed one by a callee.

    Any other only borrows its caller's, and is compiled without Numba's reference counts, which
    are atomic and would be updated in its loops.
    """
    names = function.__code__.co_names
    callees = [k.py_func for k in map(function.__globals__.get, names) if isinstance(k, Kernel)]
    returned = (one.__annotations__.get("return") for one in (function, *callees))
    return not _ALLOCATING.isdisjoint(names) or any(map(holds_array, returned))


class Kernel(internals.CPUDispatcher):
    """A function that is compiled, or loaded from its ``store``, when it is first called."""

    store: KernelCache | None = None  # an inner kernel is stored only as a part of its callers

    def compile(self, signature: Any) -> Any:
        with this_thread.stopwatch.running(), internals.safe_returns():
            self.targetoptions[internals.COUNTS_REFERENCES] = _owns_arrays(self.py_func)
            return super().compile(signature)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a caller's constants as variables, or each value would be compiled for apart."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def _kernel(function: Function, is_outer: bool, **options: Any) -> Function:
    options |= {"nopython": True, "nogil": True, "error_model": "numpy"}
    options |= {internals.WITHOUT_C_ENTRY: True, internals.WITHOUT_PYTHON_ENTRY: not is_outer}
    made = Kernel(function, targetoptions=options)
    if is_outer:
        made.store = KernelCache(function)
        internals.attach_cache(made, made.store)
    return cast(Function, made)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _kernel(function, True, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile with fused and reordered sums, so that reductions vectorise. NaN and inf survive."""
    return _kernel(function, True, fastmath=_VECTOR_MATH)


def inner_kernel(function: Function) -> Function:
    """A `vector_kernel` that only other kernels call, which halves its compilation time."""
    return _kernel(function, False, fastmath=_VECTOR_MATH)


def inline_kernel(function: Function) -> Function:
    """An `inner_kernel` that is merged into its callers, for the bodies of hot loops."""
    return _kernel(function, False, fastmath=_VECTOR_MATH, forceinline=True)


def strict_inline_kernel(function: Function) -> Function:
    """An `inline_kernel` whose sums keep their order, where reordering would cost digits."""
    return _kernel(function, False, fastmath={"contract"}, forceinline=True)


def strict_inner_kernel(function: Function) -> Function:
    """An `inner_kernel` whose sums keep their order."""
    return _kernel(function, False, fastmath={"contract"})
