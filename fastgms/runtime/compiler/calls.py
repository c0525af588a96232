"""Direct code for ``int``, ``min``, ``max``, ``np.empty`` and ``np.zeros``.

Numba has these as Python functions, and compiles each anew for every kind of argument. Here each is
a pair: ``_type_x`` gives a call's signature, or None if it has none, and ``_x`` emits its LLVM IR.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from numba.core import cgutils, ir, types
from numba.core.types.containers import BaseTuple, UniTuple
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin
from numba.np.arrayobj import get_itemsize, make_array, populate_array


def _type_extreme(context: Any, *kinds: Any) -> Any:
    if len(kinds) < 2 or not all(isinstance(k, types.Number | types.Boolean) for k in kinds):
        return None
    kind = context.unify_types(*map(unliteral, kinds))
    return kind(*[kind] * len(kinds))


def _extreme(beats: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit ``min`` or ``max``. As in Python, a value stays until one beats it, which NaN cannot."""
    kind, (best, *others) = signature.return_type, values
    compare = context.get_function(beats, types.boolean(kind, kind))
    for value in others:
        best = builder.select(compare(builder, (value, best)), value, best)
    return best


def _type_int(_: Any, kind: Any) -> Any:
    return types.intp(kind) if isinstance(kind, types.Number | types.Boolean) else None


def _int(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], types.intp)


def _type_array(context: Any, shape: Any, *dtype: Any) -> Any:
    ndim, cell = parse_shape(shape), parse_dtype(*dtype) if dtype else types.float64
    if ndim is None or cell is None:
        return None
    lengths = UniTuple(types.intp, ndim) if isinstance(shape, BaseTuple) else types.intp
    return types.Array(cell, ndim, "C")(lengths, *dtype)


def _array(zeroed: bool, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a new C-contiguous array. ``steps`` ends up as its size in bytes, then its strides."""
    kind, is_tuple = signature.return_type, isinstance(signature.args[0], BaseTuple)
    shape = cgutils.unpack_tuple(builder, values[0]) if is_tuple else [values[0]]
    steps = [context.get_constant(types.intp, get_itemsize(context, kind))]
    is_bad = cgutils.false_bit
    for length in reversed(shape):
        product = builder.smul_with_overflow(steps[0], length)
        size, overflows = cgutils.unpack_tuple(builder, product)
        is_bad = builder.or_(builder.or_(is_bad, overflows), cgutils.is_neg_int(builder, length))
        steps.insert(0, size)
    with builder.if_then(is_bad, likely=False):
        context.call_conv.return_user_exc(builder, ValueError, ("an impossible shape of array",))
    alignment = context.get_preferred_array_alignment(kind.dtype)
    memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], alignment)
    data = context.nrt.meminfo_data(builder, memory)
    if zeroed:
        cgutils.memset(builder, data, steps[0], 0)
    array = make_array(kind)(context, builder)
    cells = builder.bitcast(data, array.data.type)
    populate_array(array, cells, shape, steps[1:], steps[-1], memory)
    return array._getvalue()


class _DirectCall:
    """Takes the place of a built-in function in a kernel, with its own typing and code."""

    def __init__(self, type_call: Any, emit: Any) -> None:
        class Typing(AbstractTemplate):
            key = self

            def generic(self, given: Any, keywords: Any) -> Any:
                return None if keywords else type_call(self.context, *given)

        self._numba_type_ = types.Function(Typing)
        lower_builtin(self, VarArg(types.Any))(emit)


_BUILT_IN = {
    int: _DirectCall(_type_int, _int),
    min: _DirectCall(_type_extreme, partial(_extreme, operator.lt)),
    max: _DirectCall(_type_extreme, partial(_extreme, operator.gt)),
}
_OF_NUMPY = {
    "empty": _DirectCall(_type_array, partial(_array, False)),
    "zeros": _DirectCall(_type_array, partial(_array, True)),
}


def use_direct_calls(function: Any) -> None:
    """Replace those five functions in a kernel's untyped IR, in place."""
    numpy = set()
    for block in function.blocks.values():
        for step in block.find_insts(ir.Assign):
            value, other = step.value, None
            if isinstance(value, ir.Global) and value.value is np:
                numpy.add(step.target.name)
            elif isinstance(value, ir.Global) and callable(value.value):
                other = _BUILT_IN.get(value.value)
            elif isinstance(value, ir.Expr) and value.op == "getattr" and value.value.name in numpy:
                other = _OF_NUMPY.get(value.attr)
            if other is not None:
                step.value = ir.Global("direct_call", other, step.loc)
                function._definitions[step.target.name] = [step.value]
