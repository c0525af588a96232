"""The passes that a kernel goes through: those of Numba that its plain Python needs, and ours."""

import contextlib
import gc
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import AnalysisPass, PassManager, register_pass

from fastgms.runtime.compiler.addresses import loaders_for
from fastgms.runtime.compiler.calls import use_stand_ins
from fastgms.runtime.compiler.inference import remembering
from fastgms.runtime.compiler.libraries import InnerLibrary, Library
from fastgms.runtime.compiler.lowering import Lowering


@register_pass(mutates_CFG=False, analysis_only=False)
class _StandIns(AnalysisPass):
    _name = "fastgms_stand_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        use_stand_ins(state.func_ir)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fastgms_lowering"
    lowering_class = Lowering


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    _StandIns,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    _Lowering,
    typed_passes.NoPythonBackend,
)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """A compilation makes millions of objects, and little garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():  # this makes them old without a visit
                gc.freeze()
                gc.unfreeze()
            gc.enable()


class Pipeline(Compiler):
    """A function that fails here goes through Numba's own, and is listed in ``detours``."""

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
        built.reload_init.extend(loaders_for(built.library._final_module))
        return built
