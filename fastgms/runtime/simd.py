"""Packs of eight doubles, for kernels whose loops are too short to vectorise by themselves.

A pack is a vector of LLVM, which maps it to whatever registers the processor has. It takes ``+``,
``-``, ``*`` and ``/`` with another pack. Only kernels can call the functions here, and they leave
out the first argument: that is LLVM's builder, on which the body emits its instructions.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fastgms.runtime.internals import do_boundscheck

Pack: TypeAlias = Any
LANES = 8
_DOUBLES, _INT = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _PackType(types.Type):
    pass


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_PACK = _PackType("fastgms.Pack")
_CELLS = types.Array  # any contiguous array of doubles; with the next argument it gives an address


def _fits(given: Any, wanted: Any) -> bool:
    if wanted is _CELLS:
        return isinstance(given, _CELLS) and given.dtype == types.float64 and given.layout == "C"
    return given == _PACK if wanted is _PACK else isinstance(given, types.Number)


def _address(context: Any, builder: Any, kind: Any, cells: Any, start: Any) -> Any:
    """A pointer to the pack that begins at cell ``start`` of an array."""
    array = context.make_array(kind)(context, builder, cells)
    if numba.config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(LANES - 1))):
            do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _DOUBLES.as_pointer())


def _instruction(result: Any, *kinds: Any, called: Any = None) -> Callable[[Any], Any]:
    """Let kernels call a function, or the operator ``called``, with arguments of these types."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        if len(given) == len(kinds) and all(map(_fits, given, kinds)):
            return result(*(a if kind is _CELLS else kind for kind in kinds))
        return None

    def define(emit: Any) -> Any:
        @lower_builtin(called or emit, *kinds)
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if kinds[0] is _CELLS:
                values = _address(context, builder, signature.args[0], *values[:2]), *values[2:]
            return emit(builder, *values)

        type_callable(called or emit)(lambda _: typer)
        return emit

    return define


def _arithmetic(name: str, builder: Any, a: Pack, b: Pack) -> Pack:
    return getattr(builder, name)(a, b, flags=("contract", "nsz"))


_instruction(_PACK, _PACK, _PACK, called=operator.add)(partial(_arithmetic, "fadd"))
_instruction(_PACK, _PACK, _PACK, called=operator.sub)(partial(_arithmetic, "fsub"))
_instruction(_PACK, _PACK, _PACK, called=operator.mul)(partial(_arithmetic, "fmul"))
_instruction(_PACK, _PACK, _PACK, called=operator.truediv)(partial(_arithmetic, "fdiv"))


def _shuffled(builder: Any, pack: Pack, lanes: list[int]) -> Pack:
    """The pack whose lane i is lane ``lanes[i]`` of this one."""
    return builder.shuffle_vector(pack, pack, ir.Constant(ir.VectorType(_INT, LANES), lanes))


def _across(builder: Any, pack: Pack, combine: Callable[..., Pack]) -> Any:
    """Reduce a pack to one number, by combining halves, then quarters, then neighbours."""
    for step in (4, 2, 1):
        other = _shuffled(builder, pack, [lane ^ step for lane in range(LANES)])
        pack = combine(builder, pack, other)
    return builder.extract_element(pack, _INT(0))


@_instruction(_PACK, _CELLS, types.intp)
def load(builder: Any, address: Any) -> Pack:
    """``load(cells, start)``: eight cells of a C-contiguous array, counted as if it were flat."""
    return builder.load(address, align=8)


@_instruction(types.none, _CELLS, types.intp, _PACK)
def store(builder: Any, address: Any, pack: Pack) -> None:
    """``store(cells, start, pack)``, the reverse of `load`."""
    builder.store(pack, address, align=8)


@_instruction(types.none, _CELLS, types.intp)
def prefetch(builder: Any, address: Any) -> None:
    """``prefetch(cells, start)``: ask for cells that will soon be written, without waiting."""
    cell = builder.bitcast(address, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [cell.type, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cell.type], kind)
    builder.call(function, [cell, _INT(1), _INT(3), _INT(1)])  # to write, to keep, of data


@_instruction(_PACK, types.float64)
def splat(builder: Any, value: Any) -> Pack:
    """A pack with this value in every lane."""
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, _INT(0))
    return _shuffled(builder, first, [0] * LANES)


@_instruction(_PACK, _PACK, _PACK, _PACK, _PACK)
def if_above(builder: Any, a: Pack, b: Pack, then: Pack, otherwise: Pack) -> Pack:
    """In each lane, ``then`` if ``a > b`` and ``otherwise`` if not."""
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_instruction(_PACK, _PACK, _PACK)
def larger(builder: Any, a: Pack, b: Pack) -> Pack:
    """The maximum of each lane, which is ``b`` where either is NaN."""
    return if_above(builder, a, b, a, b)


@_instruction(_PACK, _PACK)
def square_root(builder: Any, pack: Pack) -> Pack:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt.v8f64", (), kind), [pack])


@_instruction(types.float64, _PACK)
def lane_sum(builder: Any, pack: Pack) -> Any:
    return _across(builder, pack, partial(_arithmetic, "fadd"))


@_instruction(types.float64, _PACK)
def lane_max(builder: Any, pack: Pack) -> Any:
    return _across(builder, pack, larger)


@_instruction(types.int64, types.float64)
def ordered_bits(builder: Any, value: Any) -> Any:
    """A float's bits, as an integer: positive floats keep their order, and maxima vectorise."""
    return builder.bitcast(value, ir.IntType(64))


@_instruction(types.float64, types.int64)
def from_bits(builder: Any, bits: Any) -> Any:
    """The float whose `ordered_bits` these are."""
    return builder.bitcast(bits, ir.DoubleType())
