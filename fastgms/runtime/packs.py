"""Teaches Numba the packs of `simd`, as LLVM's vectors of eight doubles.

This adds a type through Numba's low-level extension interface, and overrides nothing. The speed of
the searches rests on it, so both ways of compiling use it. If it cannot be registered, `simd` falls
back on arrays.
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.core.cgutils import do_boundscheck, get_or_insert_function
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)
_FLAGS = ("contract", "nsz")


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastgms.Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _address(context: Any, builder: Any, kind: Any, cells: Any, start: Any) -> Any:
    """A pointer to the pack that begins at cell ``start`` of an array."""
    array = context.make_array(kind)(context, builder, cells)
    if numba.config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(LANES - 1))):
            do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _DOUBLES.as_pointer())


def _typing(function: Callable[..., Any], result: Any, arguments: tuple[Any, ...]) -> type:
    """The typing rule. ``types.Array`` stands for any contiguous array of doubles."""

    class Typing(AbstractTemplate):
        """Matches calls of ``function``."""

        key = function

        def generic(self, given: Any, _: Any) -> Any:
            """The signature for arguments of these types, or None if they do not fit."""
            if any(b is _PACK and a != _PACK for a, b in zip(given, arguments, strict=False)):
                return None  # operators are shared with all other code that Numba compiles
            pairs = zip(given, arguments, strict=False)
            fitted = [a if b is types.Array and _is_flat(a) else b for a, b in pairs]
            if len(given) != len(arguments) or types.Array in fitted:
                return None
            convertible = map(self.context.can_convert, given, fitted)
            return result(*fitted) if None not in convertible else None

    return Typing


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.layout == "C"


def _shuffled(builder: Any, pack: Any, lanes: list[int]) -> Any:
    """The pack whose lane i is lane ``lanes[i]`` of this one."""
    return builder.shuffle_vector(pack, pack, ir.Constant(ir.VectorType(_INT, LANES), lanes))


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature.args[0], *values[:2]), align=8)
    return context.get_dummy_value()


def _splat(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = builder.insert_element(_DOUBLES(ir.Undefined), values[0], _INT(0))
    return _shuffled(builder, first, [0] * LANES)


def _if_above(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])


def _square_root(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f64"), values)


def _combine(builder: Any, operation: str, a: Any, b: Any) -> Any:
    if operation == "max":
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)
    return getattr(builder, operation)(a, b, flags=_FLAGS)


def _by_lane(operation: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _combine(builder, operation, *values)


def _across(operation: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Reduce a pack to one number, by combining halves, then quarters, then neighbours."""
    pack = values[0]
    for step in (4, 2, 1):
        other = _shuffled(builder, pack, [lane ^ step for lane in range(LANES)])
        pack = _combine(builder, operation, pack, other)
    return builder.extract_element(pack, _INT(0))


def _same_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


def register(functions: Mapping[str, Callable[..., Any]]) -> None:
    """Lower calls of these functions, and arithmetic on packs, straight to LLVM's vectors."""
    pair, array, index = (_PACK, _PACK), types.Array, types.intp
    rules: list[tuple[Any, Any, Any, tuple[Any, ...]]] = [
        (operator.add, partial(_by_lane, "fadd"), _PACK, pair),
        (operator.sub, partial(_by_lane, "fsub"), _PACK, pair),
        (operator.mul, partial(_by_lane, "fmul"), _PACK, pair),
        (operator.truediv, partial(_by_lane, "fdiv"), _PACK, pair),
        (functions["larger"], partial(_by_lane, "max"), _PACK, pair),
        (functions["if_above"], _if_above, _PACK, (*pair, *pair)),
        (functions["square_root"], _square_root, _PACK, (_PACK,)),
        (functions["lane_sum"], partial(_across, "fadd"), types.float64, (_PACK,)),
        (functions["lane_max"], partial(_across, "max"), types.float64, (_PACK,)),
        (functions["store"], _store, types.none, (array, index, _PACK)),
        (functions["splat"], _splat, _PACK, (types.float64,)),
        (functions["load"], _load, _PACK, (array, index)),
        (functions["ordered_bits"], _same_bits, types.int64, (types.float64,)),
        (functions["from_bits"], _same_bits, types.float64, (types.int64,)),
    ]
    # Until the last step no call is typed as a pack, so a failure before it leaves no trace.
    typings = [_typing(function, result, arguments) for function, _, result, arguments in rules]
    for function, emit, _, arguments in rules:
        lower_builtin(function, *arguments)(emit)
    for (function, *_), typing in zip(rules, typings, strict=True):
        infer_global(function)(typing)
