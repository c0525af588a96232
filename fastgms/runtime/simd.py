"""Packs of eight doubles, for kernels whose loops are too short to vectorise by themselves.

A pack takes ``+``, ``-``, ``*`` and ``/`` with another pack. LLVM maps it to whatever registers
the processor has. Uncompiled it is a NumPy array, so the functions below are their own twins.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

Pack: TypeAlias = Any
LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)
_FLAGS = ("contract", "nsz")


def load(cells: Any, start: int) -> Pack:
    """Cells from ``start`` on of a C-contiguous array, counted as if it were flat."""
    return cells.reshape(-1)[start : start + LANES].copy()


def store(cells: Any, start: int, pack: Pack) -> None:
    cells.reshape(-1)[start : start + LANES] = pack


def splat(value: float) -> Pack:
    return np.full(LANES, value, float)


def larger(a: Pack, b: Pack) -> Pack:
    """Lane by lane; ``b`` where either is NaN."""
    return np.where(a > b, a, b)


def lane_sum(pack: Pack) -> float:
    return float(pack.sum())


def lane_max(pack: Pack) -> float:
    return float(pack.max())


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastgms.Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _address(context: Any, builder: Any, kind: Any, cells: Any, start: Any) -> Any:
    array = context.make_array(kind)(context, builder, cells)
    if numba.config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _DOUBLES.as_pointer())


def _emits(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[..., Any]:
    """Lower calls of ``function`` on these types straight to the decorated emitter's IR."""

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        lower_builtin(function, *arguments)(emit)

        class Typing(AbstractTemplate):
            key = function

            def generic(self, given: Any, _: Any) -> Any:
                if any(b is _PACK and a != _PACK for a, b in zip(given, arguments, strict=False)):
                    return None  # operators are shared with all other code that Numba compiles
                pairs = zip(given, arguments, strict=False)
                fitted = [a if b is types.Array and _is_flat(a) else b for a, b in pairs]
                if len(given) != len(arguments) or types.Array in fitted:
                    return None
                convertible = map(self.context.can_convert, given, fitted)
                return result(*fitted) if None not in convertible else None

        infer_global(function)(Typing)
        return emit

    return register


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.layout == "C"


def _shuffled(builder: Any, pack: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(pack, pack, ir.Constant(ir.VectorType(_INT, LANES), lanes))


@_emits(load, _PACK, types.Array, types.intp)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *values), align=8)


@_emits(store, types.none, types.Array, types.intp, _PACK)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature.args[0], *values[:2]), align=8)
    return context.get_dummy_value()


@_emits(splat, _PACK, types.float64)
def _splat(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = builder.insert_element(_DOUBLES(ir.Undefined), values[0], _INT(0))
    return _shuffled(builder, first, [0] * LANES)


def _combine(builder: Any, operation: str, a: Any, b: Any) -> Any:
    if operation == "max":
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)
    return getattr(builder, operation)(a, b, flags=_FLAGS)


def _by_lane(operation: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _combine(builder, operation, *values)


def _across(operation: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pack = values[0]
    for step in (4, 2, 1):
        other = _shuffled(builder, pack, [lane ^ step for lane in range(LANES)])
        pack = _combine(builder, operation, pack, other)
    return builder.extract_element(pack, _INT(0))


_emits(operator.add, _PACK, _PACK, _PACK)(partial(_by_lane, "fadd"))
_emits(operator.sub, _PACK, _PACK, _PACK)(partial(_by_lane, "fsub"))
_emits(operator.mul, _PACK, _PACK, _PACK)(partial(_by_lane, "fmul"))
_emits(operator.truediv, _PACK, _PACK, _PACK)(partial(_by_lane, "fdiv"))
_emits(larger, _PACK, _PACK, _PACK)(partial(_by_lane, "max"))
_emits(lane_sum, types.float64, _PACK)(partial(_across, "fadd"))
_emits(lane_max, types.float64, _PACK)(partial(_across, "max"))
