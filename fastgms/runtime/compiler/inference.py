"""A typing context that remembers the signatures of operators and built-in functions.

Numba searches all its rules for each ``+`` or ``[]``, in each round of inference and in lowering.
"""

import copy
from functools import cache
from typing import Any

from numba.core import types
from numba.extending import models, register_model


class _Remembering(types.Function):
    """The type of a function, which looks up the signature for given arguments only once."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._known: dict[tuple[Any, ...], Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if not kws and (known := self._known.get(tuple(args))) is not None:
            return known
        found = super().get_call_type(context, args, kws)
        # What Numba compiles from Python depends on the caller's options too.
        if not kws and found is not None and self.get_impl_key(found) is self.typing_key:
            self._known[tuple(args)] = found
        return found


register_model(_Remembering)(models.OpaqueModel)


@cache
def remembering(context: Any) -> Any:
    """A copy of a typing context that has a memory. Other users of Numba see no change."""

    @cache
    def with_memory(kind: Any) -> Any:
        return _Remembering(kind.templates) if type(kind) is types.Function else kind

    own, look_up = copy.copy(context), context._lookup_global
    own._lookup_global = lambda value: with_memory(look_up(value))
    return own
