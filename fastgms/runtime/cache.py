"""The disk cache of compiled kernels: Numba's own, without five of its faults.

Numba's misses changes to a callee or a constant in another file. It raises when no folder is
writable, and when its files are damaged. It does not read a folder that it cannot write to. And a
key can lead to another key's code.

This rests on parts of Numba that are not public. If it fails to load, kernels are compiled anew.
"""

import contextlib
import hashlib
import tempfile
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import caching
from numba.extending import is_jitted

from fastgms.runtime.compiler import guard
from fastgms.runtime.tally import Tally

_HERE = Path(__file__).parent
# The sources that shape the machine code of every kernel. The guard only picks one of two ways.
_IN_EVERY_KERNEL = [
    str(path)
    for pattern in ("jit.py", "packs.py", "returns.py", "compiler/*.py")
    for path in sorted(_HERE.glob(pattern))
    if path.name != "guard.py"
]


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _ingredients(function: Any, found: dict[Any, str]) -> dict[Any, str]:
    """All that is compiled into a kernel: the source of its callees, and the constants of each."""
    found[function] = _digest(function.__code__.co_filename)
    for name in function.__code__.co_names:
        value: Any = function.__globals__.get(name)
        value = value.py_func if is_jitted(value) else value
        if isinstance(value, FunctionType):
            if value not in found:
                _ingredients(value, found)
        elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
            found[function, name] = f"{name} = {np.asarray(value, object).tolist()!r}"
    return found


class _AnyFolder:
    """Makes a locator accept its folder untried, and know a source by its content, not its date."""

    _py_file: str

    def ensure_cache_path(self) -> None:
        pass

    def get_source_stamp(self) -> str:
        return _digest(self._py_file)


# In Numba's own order: NUMBA_CACHE_DIR, beside the source, then the user's cache folder.
_LOCATORS = [
    type(name, (_AnyFolder, getattr(caching, name, None) or getattr(caching, f"_{name}")), {})
    for name in ("UserProvidedCacheLocator", "InTreeCacheLocator", "UserWideCacheLocator")
]


@cache
def _is_writable(folder: str) -> bool:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Files:
    """A kernel's files in each folder, up to the first that can be written to.

    Numba writes its index before its data and reuses numbered files, so after a failed save, or two
    first compilations at once, a key can lead to other code. Here the data carry their key.
    """

    def __init__(self, function: Any, name: str) -> None:
        self._function, self._name = function, name

    @cached_property
    def folders(self) -> dict[str, Any]:
        """Numba's index of this kernel in each folder. Only the last folder is written to."""
        source, found = self._function.__code__.co_filename, {}
        for kind in _LOCATORS:
            if (locator := kind.from_function(self._function, source)) is not None:  # type: ignore[attr-defined]
                folder = locator.get_cache_path()
                found[folder] = caching.IndexDataCacheFile(folder, self._name, _digest(source))
                if _is_writable(folder):
                    break
        return found

    def flush(self) -> None:
        [*self.folders.values()][-1].flush()

    def save(self, key: Any, data: Any) -> None:
        folder, files = [*self.folders.items()][-1]
        Path(folder).mkdir(parents=True, exist_ok=True)
        files.save(key, (key, data))

    def load(self, key: Any) -> Any:
        """The code stored under this key, or None. Damage raises only where it can be repaired."""
        for folder, files in self.folders.items():
            try:
                stored = files.load(key)
            except Exception:  # unpickling a damaged file can raise anything
                if _is_writable(folder):
                    raise
                continue
            if stored is not None and stored[0] == key:
                return stored[1]
        return None

    def keys(self) -> list[Any]:
        """The keys in every index that can be read."""
        found: list[Any] = []
        for files in self.folders.values():
            with contextlib.suppress(Exception):
                found += files._load_index()
        return found


class _Compiled(caching.CompileResultCacheImpl):
    _locator_classes = _LOCATORS


class KernelCache(caching.FunctionCache):
    """One kernel's cache, keyed on all that is compiled into it. A failure costs a compilation."""

    _impl_class = _Compiled

    def __init__(self, function: Any) -> None:
        _digest(function.__code__.co_filename)  # now, before the file can change
        super().__init__(function)
        self._cache_file: Any = _Files(function, self._impl.filename_base)
        self._numba_key = super()._index_key  # raises if the hook for our key has gone

    @cached_property
    def _own_key(self) -> tuple[Any, ...]:
        """What Numba's key lacks: callees, constants, index checking and the way of compiling."""
        sources = (
            *map(_digest, _IN_EVERY_KERNEL),
            *sorted(_ingredients(self._py_func, {}).values()),
        )
        return sources, bool(numba.config.BOUNDSCHECK), guard.is_short()

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*self._numba_key(signature, codegen), *self._own_key)

    @property
    def can_save(self) -> bool:
        return any(map(_is_writable, self._cache_file.folders))

    @cached_property
    def tally(self) -> Tally:
        """The time spent on interpreting this kernel, kept where its code would be saved."""
        return Tally(Path([*self._cache_file.folders][-1], f"{self._impl.filename_base}.tally"))

    def is_due(self) -> bool:
        """Whether this kernel has been interpreted for long enough to compile and store it."""
        return self.can_save and self.tally.is_due()

    def has_code(self, codegen: Any) -> bool:
        """Whether this source was compiled for this processor, for whatever arguments."""
        keys = self._cache_file.keys()
        return bool(keys) and self._index_key(None, codegen)[1:] in [key[1:] for key in keys]

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            self.tally.clear()  # even if the save fails, or every later run would compile
            super().save_overload(signature, result)
