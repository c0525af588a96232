"""Machine code is made for a kernel that Python can call, and for no other.

Numba optimises every function and turns it into machine code, and does both again in each caller.
Here an inner kernel stays LLVM IR, so that happens once, in the outer one.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary

_WRAPPER = "_ZN7cpython"  # how the symbol of the function that Python calls begins


class Library(JITCodeLibrary):
    """The code of an outer kernel, which is optimised once, as a whole module."""

    def _optimize_functions(self, module: Any) -> None:
        """Skip the passes over single functions, since those over the module repeat them."""
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        """Add a module, and exempt from optimisation the wrapper, which runs only once a call."""
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class InnerLibrary(Library):
    """The code of an inner kernel, which is neither optimised nor turned into machine code."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Callers link the whole module. The engine gets only the slots for Numba's pointers."""
        whole, self._finalized = self._final_module, True
        self._get_module_for_linking()  # Numba keeps this copy of the whole for callers
        slots = (g for g in whole.global_variables if g.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(map(str, slots)))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        self._finalized = False
        super()._finalize_final_module()
