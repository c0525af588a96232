"""The decorators that compile kernels, as "Kernels" in docs/architecture.md describes them.

Kernels release the GIL and run on plain threads, because Numba's own ``parallel=True`` breaks after
``fork`` or under two Python threads. Python can call an outer kernel, and only other kernels can
call an inner one.

The cache, the interpreter, the stopwatch and the safe returns hook into private parts of Numba.
Each is optional: where its part has changed, kernels compile without it.
"""

import contextlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba

from fastgms.runtime import interpreter
from fastgms.runtime.compiler import guard
from fastgms.runtime.forks import guard_forks
from fastgms.runtime.stopwatch import this_thread

Function = TypeVar("Function", bound=Callable[..., Any])
_VECTOR_MATH = {"contract", "reassoc", "nsz"}
_PUBLIC_OPTIONS = ("nogil", "error_model", "fastmath")


with contextlib.suppress(Exception):  # Numba has changed, or the system has no fork
    guard_forks()


def _timed(work: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that it holds Numba's compiler lock, and no time limit counts it."""
    from numba.core.compiler_lock import global_compiler_lock

    def run(*args: Any, **kwargs: Any) -> Any:
        with this_thread.stopwatch.running(), global_compiler_lock:
            return work(*args, **kwargs)

    return run


def _is_option(name: str) -> bool:
    """Whether this version of Numba takes the compilation option of this name."""
    try:
        from numba.core.registry import cpu_target

        return name in _PUBLIC_OPTIONS or hasattr(cpu_target.options, name)
    except Exception:
        return name in _PUBLIC_OPTIONS


def _add_cache(dispatcher: Any) -> None:
    from fastgms.runtime.cache import KernelCache

    dispatcher._cache = KernelCache(dispatcher.py_func)


def _add_interpreter(dispatcher: Any) -> None:
    """Let a small job run this kernel as plain Python, unless it is stored or due to be compiled.

    Numba calls ``_compile_for_args`` when it has no code for some arguments, and then calls
    whatever that returns.
    """
    compile_for = dispatcher._compile_for_args

    @cache  # so that a job does not change course because of its own charges
    def prefers_machine_code() -> bool:
        with contextlib.suppress(Exception):  # the kernel has no cache
            stored = dispatcher._cache
            if stored.has_code(dispatcher.targetctx.codegen()) or stored.is_due():
                return True
            interpreter.allowance.tallies.append(stored.tally)
        return False

    def would_interpret() -> bool:
        return interpreter.is_wanted() and not prefers_machine_code()

    def code_for(*arguments: Any, **keywords: Any) -> Any:
        if would_interpret():
            return _timed(interpreter.interpreted(dispatcher.py_func))
        return compile_for(*arguments, **keywords)

    _timed(compile_for)  # if Numba's lock has gone, fail here and not in a call
    dispatcher._compile_for_args, dispatcher.would_interpret = code_for, would_interpret


def is_interpreted(function: Any) -> bool:
    """Whether a call of this kernel would now run as plain Python."""
    has_hook = hasattr(function, "would_interpret")
    return has_hook and not function.signatures and function.would_interpret()


def _add_safe_returns(dispatcher: Any) -> None:
    from fastgms.runtime.returns import safe_returns

    dispatcher.compile = safe_returns()(dispatcher.compile)  # `_add_stopwatch` adds the lock


def _add_stopwatch(dispatcher: Any) -> None:
    dispatcher.compile = _timed(dispatcher.compile)


def _forget_literals(dispatcher: Any) -> None:
    """Type constant arguments as variables, or Numba would compile a callee once for each value."""
    from numba.core.types.misc import unliteral

    typed = dispatcher.get_call_template
    if list(inspect.signature(typed).parameters) == ["args", "kws"]:
        once = cache(lambda args, kws: typed(args, dict(kws)))
        dispatcher.get_call_template = lambda args, kws: once(
            tuple(map(unliteral, args)), tuple(dict(kws).items())
        )


def _pipeline(plain: Any, *arguments: Any, **keywords: Any) -> Any:
    """The compiler for one kernel. Numba asks for it only if the cache does not have the code."""
    return (guard.pipeline_class() or plain)(*arguments, **keywords)


def _compile(function: Function, **options: Any) -> Function:
    """Make a kernel that compiles on first use, with whichever additions this Numba allows."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    known = {name: value for name, value in options.items() if _is_option(name)}
    with contextlib.suppress(Exception):  # Numba has changed
        from numba.core.compiler import Compiler

        known["pipeline_class"] = partial(_pipeline, Compiler)
    dispatcher: Any = numba.njit(**known)(function)
    if dispatcher is not function:  # under NUMBA_DISABLE_JIT, Numba returns the function itself
        is_inner = known.get("no_cpython_wrapper")
        outer = () if is_inner else (_add_cache, _add_interpreter, _add_safe_returns)
        for improve in (*outer, _add_stopwatch, _forget_literals):
            with contextlib.suppress(Exception):  # Numba has changed
                improve(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile with fused and reordered sums, so that reductions vectorise. NaN and inf survive."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inner_kernel(function: Function) -> Function:
    """A `vector_kernel` that only other kernels call, which halves its compilation time."""
    return _compile(function, fastmath=_VECTOR_MATH, no_cpython_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """An `inner_kernel` that is merged into its callers, for the bodies of hot loops."""
    return _compile(function, fastmath=_VECTOR_MATH, no_cpython_wrapper=True, forceinline=True)


def strict_inline_kernel(function: Function) -> Function:
    """An `inline_kernel` whose sums keep their order, where reordering would cost digits."""
    return _compile(function, fastmath={"contract"}, no_cpython_wrapper=True, forceinline=True)


def strict_inner_kernel(function: Function) -> Function:
    """An `inner_kernel` whose sums keep their order."""
    return _compile(function, fastmath={"contract"}, no_cpython_wrapper=True)
