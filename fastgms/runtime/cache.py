"""Stored machine code: a file for each kernel and signature, in a folder for each kind of machine.

Numba's own cache misses a change to a callee or a constant in another file, knows a source by its
date, which an install changes, and reads no folder that it cannot write to.
"""

import contextlib
import hashlib
import os
import sys
import uuid
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np

from fastgms.notices import notice
from fastgms.runtime import internals
from fastgms.runtime.control import is_watched

SHIPPED = Path(__file__).parents[1] / "compiled"  # where a build puts the code
_IN_EVERY_KERNEL = [str(Path(__file__).with_name(f"{n}.py")) for n in ("jit", "internals")]


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


@cache
def _digest(path: str) -> str:
    """What tells a source file's versions apart. A frozen program has no such files."""
    if not os.path.isfile(path):
        return sys.modules["fastgms"].__version__
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def machine() -> str:
    """A folder's name that tells the Python, the Numba and the processor that its code fits."""
    processor = internals.processor()
    details = _hash((processor, sys.abiflags if os.name == "posix" else "", numba.config.OPT))
    name = f"{sys.implementation.cache_tag}-numba-{numba.__version__}-{processor[1]}-{details}"
    return name + "-boundscheck" * bool(numba.config.BOUNDSCHECK)


def folders() -> list[Path]:
    """Where code is looked for. New code goes into the first that can be written to."""
    chosen = [Path(numba.config.CACHE_DIR, "fastgms")] if numba.config.CACHE_DIR else []
    roots = [*chosen, SHIPPED, internals.user_cache_folder() / "fastgms"]
    return [root / machine() for root in roots]


def write(name: str, content: bytes) -> bool:
    """Put a whole file into the first folder that takes it, and say whether one did."""
    for folder in folders():
        with contextlib.suppress(OSError):  # it is read-only or full
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / uuid.uuid4().hex
            try:
                draft.write_bytes(content)
                return bool(draft.replace(folder / name))
            finally:
                draft.unlink(missing_ok=True)
    return False


def _ingredients(thing: Any, found: dict[Any, str]) -> dict[Any, str]:
    """All that is compiled into a kernel: its callees' source, constants and named tuples."""
    used = list(thing.__annotations__.items())
    if isinstance(thing, FunctionType):
        found[thing] = _digest(thing.__code__.co_filename)
        used += [(name, thing.__globals__.get(name)) for name in thing.__code__.co_names]
    else:
        found[thing] = repr(thing._fields)
    for name, value in used:
        value = getattr(value, "py_func", value)
        if isinstance(value, int | float | tuple | np.generic | np.ndarray):
            found[thing, name] = f"{name} = {np.asarray(value, object).tolist()!r}"
        elif (isinstance(value, FunctionType) or hasattr(value, "_fields")) and value not in found:
            _ingredients(value, found)
    return found


@cache
def _announce() -> None:
    """Tell a person who is watching, once, why there is a wait."""
    if is_watched():
        shipped = [folder.name for folder in SHIPPED.glob("*")]
        facts = {"shipped": shipped, "machine": machine(), "changed": machine() in shipped}
        print(f"fastgms: {notice('runtime.compiling', **facts)}", file=sys.stderr)


class KernelCache(internals.NullCache):
    """One kernel's code. A file begins with a checksum of its code and of that code's sources."""

    def __init__(self, function: Any) -> None:
        self._function = function
        _digest(function.__code__.co_filename)  # now, before the file can change

    @cached_property
    def _sources(self) -> bytes:
        own = sorted(_ingredients(self._function, {}).values())
        return repr([*map(_digest, _IN_EVERY_KERNEL), *own]).encode()

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._sources + code).digest()

    def _name(self, signature: tuple[Any, ...]) -> str:
        return f"{self._function.__module__}.{self._function.__name__}-{_hash(str(signature))}.nbc"

    def find(self, signature: tuple[Any, ...]) -> tuple[Path, bytes] | None:
        """The file that holds today's code for this signature, undamaged, and the code."""
        for path in (folder / self._name(signature) for folder in folders()):
            with contextlib.suppress(OSError), path.open("rb") as file:
                checksum, code = file.read(32), file.read()
                if checksum == self._checksum(code):
                    return path, code
        return None

    def load_overload(self, signature: tuple[Any, ...], _: Any) -> Any:
        if found := self.find(signature):
            return internals.load_code(found[1])
        _announce()
        return None

    def save_overload(self, signature: tuple[Any, ...], compiled: Any) -> None:
        code = internals.dump_code(compiled)
        write(self._name(signature), self._checksum(code) + code)
