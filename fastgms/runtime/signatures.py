"""The types that a kernel is compiled for ahead of time, read from its annotations.

An array's annotation carries its layouts, as those of `fastgms.numerics.arrays` do.
"""

import itertools
import typing
from collections.abc import Callable
from typing import Any

from numba import types

_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def _types(hint: Any) -> list[Any]:
    """Each of Numba's types that an annotation stands for."""
    if hint in _NUMBERS:
        return [_NUMBERS[hint]]
    if layouts := getattr(hint, "__metadata__", ()):
        return [types.Array(getattr(types, dtype), *rest) for dtype, *rest in layouts]
    cls = hint if hasattr(hint, "_fields") else None
    items = itertools.product(*map(_types, _parts(hint)))
    return [types.BaseTuple.from_types(fields, cls) for fields in items]


def _parts(hint: Any) -> Any:
    """The annotations of a named tuple's fields, or of a plain tuple's items."""
    return hint.__annotations__.values() if hasattr(hint, "_fields") else typing.get_args(hint)


def declared(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    """The signatures that a function's annotations allow."""
    hints = [hint for name, hint in function.__annotations__.items() if name != "return"]
    return list(itertools.product(*map(_types, hints)))


def holds_array(hint: Any) -> bool:
    return hasattr(hint, "__metadata__") or any(map(holds_array, _parts(hint)))
