"""The passes of the short way: the few of Numba's that a kernel needs, and two of our own."""

import contextlib
import gc
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import AnalysisPass, PassManager, register_pass

from fastgms.runtime.compiler.addresses import loaders_for
from fastgms.runtime.compiler.calls import use_direct_calls
from fastgms.runtime.compiler.inference import remembering
from fastgms.runtime.compiler.libraries import InnerLibrary, Library
from fastgms.runtime.compiler.lowering import Lowering


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectCalls(AnalysisPass):
    """The pass that puts the functions of `calls` in place of Numba's."""

    _name = "fastgms_direct_calls"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        use_direct_calls(state.func_ir)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fastgms_lowering"
    lowering_class = Lowering


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    _DirectCalls,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    _Lowering,
    typed_passes.NoPythonBackend,
)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector: a compilation makes millions of objects, and little garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():  # move them to the oldest generation without a scan
                gc.freeze()
                gc.unfreeze()
            gc.enable()


class Pipeline(Compiler):
    """Compiles the short way. A kernel that fails it goes the plain way, and into ``detours``."""

    detours: ClassVar[list[str]] = []

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._plain = partial(Compiler, *arguments, **keywords)

    def define_pipelines(self) -> Any:
        passes = PassManager("fastgms")
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]

    @_without_collections()
    def compile_extra(self, function: Any) -> Any:
        """Compile one kernel for one signature. This is where Numba enters a pipeline."""
        state = self.state
        try:
            state.typingctx = remembering(state.typingctx)
            state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
            kind = InnerLibrary if state.flags.no_cpython_wrapper else Library
            state.library = kind(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
            built = super().compile_extra(function)
        except Exception:
            self.detours.append(function.__qualname__)
            built = self._plain().compile_extra(function)
        # Even after a detour, since an inner kernel that was copied in may call by address.
        built.reload_init.extend(loaders_for(built.library._final_module))
        return built
