"""Lowers a typed kernel to LLVM IR, directly for variables, elements, operators and loops.

Numba sends these through the stack or its general rules, and leaves it to LLVM to undo that. All
else is lowered by Numba.
"""

import operator
from typing import Any

from llvmlite.ir import InsertValue, IRBuilder
from numba.core import cgutils, ir, types
from numba.core.lowering import Lower
from numba.core.types.containers import BaseTuple
from numba.core.types.iterators import RangeIteratorType, RangeType
from numba.core.types.misc import unliteral
from numba.np.arrayobj import load_item, store_item

from fastgms.runtime.compiler import loops
from fastgms.runtime.compiler.addresses import call_of
from fastgms.runtime.compiler.variables import Variables

_FIELDS = {"size": "nitems", "shape": "shape"}


class _Builder(IRBuilder):
    """An instruction builder that does not unpack what it has just packed."""

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        """Read a field of a struct, with no instruction if an earlier one put that field in."""
        path = list(idx) if isinstance(idx, tuple | list) else [idx]
        while isinstance(agg, InsertValue) and len(agg.indices) == 1:
            if agg.indices[0] != path[0]:
                agg = agg.aggregate
                continue
            agg, path = agg.value, path[1:]
            if not path:
                return agg
        return super().extract_value(agg, path, name)


class Lowering(Lower):
    """Lowers one kernel, holding its variables as `Variables` classifies them.

    A method ``_on_<operation>`` emits that kind of expression, or returns None to leave it to
    Numba.
    """

    context: Any

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder.__class__ = _Builder

    def init(self) -> None:
        self._names = Variables(self.blocks, self.fndesc.typemap, self.context.data_model_manager)
        self._uncounted = self.context.subtarget(enable_nrt=False)
        self._values: dict[str, Any] = {}
        self._slots: dict[str, Any] = {}
        floats = {name for name, kind in self.fndesc.typemap.items() if kind == types.float64}
        self._loop_ends = loops.plain_loop_ends(self.blocks, floats - self._names.direct)

    def pre_block(self, block: Any) -> None:
        """Do nothing: Numba would prepare its own slots here, and ``try``, which no kernel has."""

    def _slot(self, name: str) -> Any:
        """A variable's place on the stack, made on first use."""
        if name not in self._slots:
            kind = self.context.get_value_type(self.typeof(name))
            self._slots[name] = cgutils.alloca_once(self.builder, kind)  # null at the start
        return self._slots[name]

    def loadvar(self, name: str) -> Any:
        is_direct = name in self._names.direct
        return self._values[name] if is_direct else self.builder.load(self._slot(name))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        is_owner = name in self._names.owners
        if is_owner:
            self._release(name)
        if is_owner or name not in self._names.direct:
            self.builder.store(value, self._slot(name))
        self._values[name] = value

    def _release(self, name: str) -> None:
        """Drop the reference that a variable holds, if it holds one."""
        self.decref(self.typeof(name), self.builder.load(self._slot(name)))

    def lower_block(self, block: Any) -> None:
        """Emit a basic block. Before a return, release every array but the returned one."""
        for step in block.body:
            self.loc = step.loc
            if isinstance(step, ir.Assign):
                self._assign(step)
                continue
            if isinstance(step, ir.Return):
                for name in self._names.owners:
                    if name != step.value.name:
                        self._release(name)
            elif isinstance(step, ir.SetItem | ir.StaticSetItem) and self._store_element(step):
                continue
            self.lower_inst(step)
        if block in self._loop_ends:
            loops.forbid_copies(self.builder.block.terminator)

    def _assign(self, step: Any) -> None:
        """Emit an assignment, without reference counting if its target only borrows."""
        name, counting = step.target.name, self.context
        if name in self._names.borrowers:
            self.context = self._uncounted
        self.storevar(self.lower_assign(self.typeof(name), step), name)
        self.context = counting

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        direct = getattr(self, f"_on_{expr.op.removeprefix('static_')}", None)
        value = direct(resty, expr) if direct else None
        return super().lower_expr(resty, expr) if value is None else value

    def _on_getitem(self, resty: Any, expr: Any) -> Any:
        if (place := self._element(expr.value, expr)) is None:
            return None
        context, builder, kind = self.context, self.builder, self.typeof(expr.value.name)
        return context.cast(builder, load_item(context, builder, kind, place), kind.dtype, resty)

    def _on_getattr(self, _: Any, expr: Any) -> Any:
        is_field = expr.attr in _FIELDS and isinstance(self.typeof(expr.value.name), types.Array)
        return self._field(expr.value, _FIELDS[expr.attr]) if is_field else None

    def _on_binop(self, resty: Any, expr: Any) -> Any:
        """Emit an operator on two numbers. A square becomes a product."""
        signature, builder = self.fndesc.calltypes[expr], self.builder
        if not all(isinstance(kind, types.Number) for kind in signature.args):
            return None
        operation = expr.fn if expr.op == "binop" else expr.immutable_fn
        constant = getattr(self.typeof(expr.rhs.name), "literal_value", None)
        if operation is operator.pow and constant == 2:
            base = self._cast_var(expr.lhs, resty)
            return self.context.get_function(operator.mul, resty(resty, resty))(builder, [base] * 2)
        values = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        result = self.context.get_function(operation, signature)(builder, values)
        return self.context.cast(builder, result, signature.return_type, resty)

    _on_inplace_binop = _on_binop

    def _on_getiter(self, _: Any, expr: Any) -> Any:
        if not isinstance(kind := self.typeof(expr.value.name), RangeType):
            return None
        return loops.begin(self.context, self.builder, kind, self.loadvar(expr.value.name))

    def _on_iternext(self, _: Any, expr: Any) -> Any:
        if not isinstance(kind := self.typeof(expr.value.name), RangeIteratorType):
            return None
        return loops.advance(self.context, self.builder, kind, self.loadvar(expr.value.name))

    def _on_pair_first(self, resty: Any, expr: Any) -> Any:
        pair = self.loadvar(expr.value.name)
        return self.builder.extract_value(pair, 0) if isinstance(resty, types.Number) else None

    def _on_pair_second(self, _: Any, expr: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expr.value.name), 1)

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        """Emit a call: directly for ``range``, and by address for an outer kernel."""
        call = loops.new_range if getattr(fnty, "typing_key", None) is range else None
        if isinstance(fnty, types.Dispatcher):
            call = call_of(fnty.dispatcher, signature.args)
        if call is None:
            return super()._lower_call_normal(fnty, expr, signature)
        values = self.fold_call_args(fnty, signature, expr.args, expr.vararg, expr.kws)
        return call(self.context, self.builder, signature, values)

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _store_element(self, step: Any) -> bool:
        """Emit ``array[index] = value`` if that is a single element, and say whether it was."""
        if (place := self._element(step.target, step)) is not None:
            kind = self.typeof(step.target.name)
            value = self._cast_var(step.value, kind.dtype)
            store_item(self.context, self.builder, kind, value, place)
        return place is not None

    def _element(self, array: Any, access: Any) -> Any:
        """The address of a single number in a contiguous array, or None for any other access."""
        kind = self.typeof(array.name)
        index = access.index if isinstance(access.index, ir.Var) else access.index_var
        if not isinstance(kind, types.Array) or kind.layout != "C" or index is None:
            return None
        kinds, values = self.typeof(index.name), self.loadvar(index.name)
        is_tuple = isinstance(kinds, BaseTuple)
        kinds = list(kinds) if is_tuple else [kinds]
        if self.context.enable_boundscheck or len(kinds) != kind.ndim:
            return None
        if not all(unliteral(k) in (types.intp, types.uintp) for k in kinds):
            return None
        builder, shape, flat = self.builder, self._field(array, "shape"), None
        for axis, at_kind in enumerate(kinds):
            at = builder.extract_value(values, axis) if is_tuple else values
            length = builder.extract_value(shape, axis)
            if at_kind.signed and getattr(at_kind, "literal_value", -1) < 0:
                is_negative = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(is_negative, builder.add(at, length), at)
            flat = at if flat is None else builder.add(builder.mul(flat, length), at)
        return builder.gep(self._field(array, "data"), [flat])
