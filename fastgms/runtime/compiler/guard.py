"""Decides whether kernels take the short way through Numba, or Numba's own plain way.

The short way overrides private parts of Numba. If one of those changed, it could make wrong code
and raise nothing. So it is taken only on a tested version, and only if every part is in place.
"""

import functools
import importlib
import os
import warnings
from typing import Any

import numba

from fastgms.errors import SelectionWarning, warn
from fastgms.notices import notice

OFF_SWITCH = "FASTGMS_PLAIN_COMPILER"
# docs/install.md says what must pass before a version is added.
TESTED_VERSIONS = ("0.60", "0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")

# Both tables go by a class of `numba.core`. A hook is a method that the short way replaces, and
# that the class itself must still call: otherwise the replacement would be skipped in silence.
HOOKS = {
    "codegen.JITCodeLibrary": "_optimize_functions _optimize_final_module _finalize_final_module",
    "compiler.Compiler": "define_pipelines",
    "lowering.Lower": (
        "init setup_function pre_block lower_block lower_expr loadvar storevar _lower_call_normal"
    ),
    "typed_passes.NativeLowering": "lowering_class",
    "typing.context.Context": "_lookup_global",
}
# The private attributes that it reads, and all others that it sets or overrides.
ATTRIBUTES = {
    "base.BaseContext": "enable_nrt typing_context",
    "cgutils.ValueStructProxy": "_getvalue",
    "codegen.JITCodeLibrary": (
        "_codegen _final_module _finalized _get_module_for_linking add_ir_module"
    ),
    "codegen.JITCPUCodegen": "_data_layout",
    "compiler.CompileResult": "library reload_init",
    "compiler.Compiler": "compile_extra library targetctx typingctx",
    "compiler_machinery.AnalysisPass": "run_pass",
    "funcdesc.FunctionDescriptor": "mangled_name",
    "ir.FunctionIR": "_definitions",
    "lowering.Lower": "_cast_var builder context loc",
    "typed_passes.NativeLowering": "_name",
    "types.Function": "get_call_type typing_key",
}


def _names_used_by(kind: type) -> set[str]:
    """The names in the methods of a class and its bases, which include its instances' fields."""
    members = (member for base in kind.__mro__ for member in vars(base).values())
    return {name for m in members if hasattr(m, "__code__") for name in m.__code__.co_names}


def _missing_from(path: str) -> list[str]:
    """The hooks and attributes that this class of `numba.core` should have, and does not."""
    module, _, name = path.rpartition(".")
    kind = getattr(importlib.import_module(f"numba.core.{module}"), name)
    defined, used = set(dir(kind)), _names_used_by(kind)
    hooks = set(HOOKS.get(path, "").split()) - (defined & used)
    attributes = set(ATTRIBUTES.get(path, "").split()) - (defined | used)
    return [f"{name}.{part}" for part in sorted(hooks | attributes)]


@functools.cache
def _verdict() -> tuple[Any, list[str] | None]:
    """The short way's pipeline or None, and the parts of Numba that were found to be missing.

    Those are an empty list on an untested version, and None if the user need not be told.
    """
    if os.environ.get(OFF_SWITCH, "") not in ("", "0"):
        return None, None
    if ".".join(numba.__version__.split(".")[:2]) not in TESTED_VERSIONS:
        return None, []
    try:
        if missing := [part for path in HOOKS | ATTRIBUTES for part in _missing_from(path)]:
            return None, missing
        from fastgms.runtime.compiler.pipeline import Pipeline
    except Exception as error:  # a whole module, class or function has gone
        return None, [repr(error)]
    return Pipeline, None


def is_short() -> bool:
    """Whether this process compiles the short way. Asking issues no warning."""
    return _verdict()[0] is not None


@functools.cache
def pipeline_class() -> Any:
    """The short way's pipeline, or None for Numba's own. Call it only in order to compile.

    The first call warns if the plain way was not the user's choice. Under a filter that turns
    warnings into errors, the warning is shown and not raised: no answer is in doubt, and a program
    should not fail or pass according to what its cache holds.
    """
    pipeline, missing = _verdict()
    if missing is not None:
        try:
            warn([notice("runtime.plain_compiler", version=numba.__version__, missing=missing)])
        except SelectionWarning as raised:
            warnings.showwarning(raised, type(raised), __file__, 0)
    return pipeline
