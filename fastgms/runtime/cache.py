"""Numba's disk cache, with five gaps closed.

It misses changes to a callee or a constant in another file. It raises when no folder is writable,
and when its files are damaged. It does not read a folder that it cannot write to. And a key can
lead to another key's code.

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

_HERE = Path(__file__).parent
_IN_EVERY_KERNEL = [str(path) for path in (_HERE / "jit.py", *sorted(_HERE.glob("compiler/*.py")))]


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
        found: list[Any] = []
        for files in self.folders.values():
            with contextlib.suppress(Exception):
                found += files._load_index()
        return found


class _Compiled(caching.CompileResultCacheImpl):
    _locator_classes = _LOCATORS


class KernelCache(caching.FunctionCache):
    """Keyed on all of a kernel's ingredients. Its failures only cost a compilation."""

    _impl_class = _Compiled

    def __init__(self, function: Any) -> None:
        _digest(function.__code__.co_filename)  # now, before the file can change
        super().__init__(function)
        self._cache_file: Any = _Files(function, self._impl.filename_base)
        self._numba_key = super()._index_key  # without it, a subclass's key would go unused

    @cached_property
    def _own_key(self) -> tuple[Any, ...]:
        sources = (
            *map(_digest, _IN_EVERY_KERNEL),
            *sorted(_ingredients(self._py_func, {}).values()),
        )
        return sources, bool(numba.config.BOUNDSCHECK)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*self._numba_key(signature, codegen), *self._own_key)

    @property
    def can_save(self) -> bool:
        return any(map(_is_writable, self._cache_file.folders))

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
            super().save_overload(signature, result)
