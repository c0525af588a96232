"""Emits ``for i in range(...)`` as a counter and a comparison, and limits LLVM's unrolling."""

from typing import Any

from llvmlite.ir import Constant, IntType, MDValue
from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.types.containers import Pair


def _record(context: Any, builder: Any, kind: Any, **fields: Any) -> Any:
    """An LLVM value of Numba's type ``kind``, with these fields and zeros in the rest."""
    model = context.data_model_manager[kind]
    value = Constant(model.get_value_type(), None)
    for name, field in fields.items():
        value = model.set(builder, value, field, name)
    return value


def new_range(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    """Emit ``range(...)`` of one, two or three arguments."""
    zero, one = values[0].type(0), values[0].type(1)
    start, stop, step, *_ = [zero, *values, one] if len(values) == 1 else [*values, one]
    if len(values) == 3:
        with builder.if_then(builder.icmp_signed("==", step, zero), likely=False):
            context.call_conv.return_user_exc(builder, ValueError, ("a range has the step 0",))
    return _record(context, builder, signature.return_type, start=start, stop=stop, step=step)


def begin(context: Any, builder: Any, kind: Any, whole: Any) -> Any:
    """Emit the iterator of the range ``whole``. Only `advance` can use it."""
    model = context.data_model_manager[kind]
    start, stop, step = (model.get(builder, whole, name) for name in ("start", "stop", "step"))
    counter = cgutils.alloca_once(builder, start.type)
    builder.store(start, counter)
    return _record(context, builder, kind.iterator_type, iter=counter, stop=stop, step=step)


def advance(context: Any, builder: Any, kind: Any, iterator: Any) -> Any:
    """Emit one step of an iterator: the pair of its next value and whether there is one."""
    model = context.data_model_manager[kind]
    counter, stop, step = (model.get(builder, iterator, name) for name in ("iter", "stop", "step"))
    value = builder.load(counter)
    builder.store(builder.add(value, step, flags=["nsw"]), counter)
    goes_on = builder.icmp_signed("<", value, stop)
    if not isinstance(step, Constant) or step.constant != 1:
        is_falling = builder.icmp_signed("<", step, step.type(0))
        goes_on = builder.select(is_falling, builder.icmp_signed(">", value, stop), goes_on)
    pair = Pair(kind.yield_type, types.boolean)
    return _record(context, builder, pair, first=value, second=goes_on)


def plain_loop_ends(blocks: dict[int, Any], sums: set[str]) -> set[Any]:
    """The blocks that jump back to the head of a loop which assigns none of ``sums``."""
    graph, ends = compute_cfg_from_blocks(blocks), set()
    for head, loop in graph.loops().items():
        steps = (step for label in loop.body for step in blocks[label].find_insts(ir.Assign))
        if sums.isdisjoint(step.target.name for step in steps):
            ends |= {blocks[label] for label, _ in graph.predecessors(head) if label in loop.body}
    return ends


def forbid_copies(jump: Any) -> None:
    """Mark the loop that ends in this jump, so that LLVM does not repeat its body.

    LLVM would compile up to eight copies. That pays only in a sum, whose additions would otherwise
    wait for each other. A marked loop is still vectorised, and still unrolled if its length is a
    constant.
    """
    module = jump.module
    hints = ["llvm.loop.unroll.runtime.disable"], ["llvm.loop.interleave.count", IntType(32)(1)]
    nodes = [module.add_metadata(hint) for hint in hints]
    loop = MDValue(module, (), name=str(len(module.metadata)))
    loop.operands = (loop, *nodes)  # LLVM wants it to begin with itself
    jump.set_metadata("llvm.loop", loop)
