"""Machine code is made for a kernel that Python can call, and for no other.

Numba optimises every function and turns it into machine code, and does both again in each caller.
Here an inner kernel stays LLVM IR, so that happens once, in the outer one.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary

_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")
if not all(hasattr(JITCodeLibrary, name) for name in (*_OVERRIDDEN, "_get_module_for_linking")):
    raise ImportError("Numba's code libraries have changed")
_WRAPPER = "_ZN7cpython"


class Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module."""
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        """The wrapper that Python calls runs once a call, and gains nothing from the passes."""
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class InnerLibrary(Library):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Callers link the whole module. The engine gets only the slots for Numba's pointers."""
        whole, self._finalized = self._final_module, True
        self._get_module_for_linking()
        slots = (g for g in whole.global_variables if g.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(map(str, slots)))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        self._finalized = False
        super()._finalize_final_module()
