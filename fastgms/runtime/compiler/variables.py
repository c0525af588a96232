"""Finds which of a kernel's variables need a slot on the stack, and which a counted reference.

Numba gives nearly every variable both. For a kernel that passes tuples of arrays around, that is
most of its code, and the counting is atomic.
"""

from collections import defaultdict
from typing import Any

from numba.core import ir
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.types.containers import BaseTuple, List

_VIEWS = ("getitem", "static_getitem")
_HANDING_ON = ("build_tuple", "cast", "getiter", "iternext", "pair_first", "exhaust_iter", "null")


class Variables:
    """A kernel's variables in three sets, from IR that has no phi nodes and no ``del``.

    ``direct`` ones are assigned once, before every use on every path. ``owners`` hold a reference,
    until they are assigned again or the function returns. ``borrowers`` hold none, since all they
    can refer to lasts until then.
    """

    def __init__(self, blocks: dict[int, Any], typemap: Any, models: Any) -> None:
        self._typemap = typemap
        self._counted = {name for name in typemap if models[typemap[name]].contains_nrt_meminfo()}
        sources: dict[str, list[Any]] = defaultdict(list)
        home = {}
        for label, block in blocks.items():
            for step in block.find_insts(ir.Assign):
                sources[step.target.name].append(step.value)
                home[step.target.name] = label
        graph = compute_cfg_from_blocks(blocks)
        self.direct = {name for name, values in sources.items() if len(values) == 1}
        for label, used in compute_use_defs(blocks).usemap.items():
            before = graph.dominators()[label]
            self.direct -= {
                name for name in used if home[name] >= label or home[name] not in before
            }

        lasting = {name for name in self.direct if not graph.in_loops(home[name])}
        exits = (block.terminator for block in blocks.values())
        returned = {step.value.name for step in exits if isinstance(step, ir.Return)}
        counted = self._counted.intersection(sources)
        lists = {v for v in counted if isinstance(typemap[v], List)}  # which can drop their items
        # Start from all candidates, and strike out those with an unsafe source until none is left.
        self.borrowers = counted - returned
        while True:
            safe = (self.borrowers | lasting) - lists
            kept = {v for v in self.borrowers if all(self._borrows(s, safe) for s in sources[v])}
            if kept == self.borrowers:
                break
            self.borrowers = kept
        self.owners = sorted(counted - self.borrowers)

    def _borrows(self, value: Any, safe: set[str]) -> bool:
        """Whether a value makes no new array, and refers only to those in ``safe``."""
        if isinstance(value, ir.Var):
            return value.name in safe
        if not isinstance(value, ir.Expr):
            return True  # an argument or a constant
        arrays = [v.name for v in value.list_vars() if v.name in self._counted]
        if value.op == "getattr":
            is_part = isinstance(self._typemap[value.value.name], BaseTuple)
        else:
            is_view = value.op in _VIEWS and arrays == [value.value.name]
            is_part = is_view or value.op in _HANDING_ON
        return is_part and safe.issuperset(arrays)
