"""Compiles every kernel ahead of its first call, for a wheel or for ``fastgms compile``.

Run as a module, it prints the path of each file of code.
"""

import importlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from fastgms.runtime.jit import Kernel
from fastgms.runtime.signatures import declared
from fastgms.runtime.threads import default_threads

_PACKAGE = Path(__file__).parents[1]


def outer_kernels() -> dict[str, list[Any]]:
    """The kernels that Python can call, by module. No other module is imported."""
    found = {}
    for path in sorted(_PACKAGE.rglob("*.py")):
        if b"kernel\ndef " in path.read_bytes().replace(b"\r", b""):
            name = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
            values = vars(importlib.import_module(name)).values()
            found[name] = [
                k for k in values if isinstance(k, Kernel) and k.store and k.__module__ == name
            ]
    return found


def stored_files(kernels: list[Any]) -> list[Path | None]:
    """The file of each declared signature of these kernels, or None where there is none."""
    found = (k.store.find(signature) for k in kernels for signature in declared(k.py_func))
    return [one and one[0] for one in found]


def _compile(module: str) -> None:
    for kernel in outer_kernels()[module]:
        for signature in declared(kernel.py_func):
            kernel.compile(signature)


def lacking() -> list[str]:
    """The modules with a kernel whose code is not stored for this machine."""
    return [name for name, kernels in outer_kernels().items() if not all(stored_files(kernels))]


def compile_modules(modules: list[str], n_processes: int) -> None:
    """Compile and store the kernels of these modules. Threads would wait for Numba's one lock."""
    with ProcessPoolExecutor(n_processes, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_compile, modules))


if __name__ == "__main__":
    compile_modules(lacking(), default_threads())
    print(
        *(path for kernels in outer_kernels().values() for path in stored_files(kernels)), sep="\n"
    )
