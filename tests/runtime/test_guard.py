"""When the short way through Numba is taken, and that the plain way gives the same answers."""

import ast
import importlib
import json
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.compiler import Compiler
from numba.core.lowering import Lower

import fastgms as gms
from fastgms.runtime import jit
from fastgms.runtime.compiler import guard
from tests import cases
from tests.runtime.test_embedding import python
from tests.runtime.test_first_run import ROOT, small_answers

SOURCES = sorted(Path(guard.__file__).parent.glob("[!_]*.py"))
LISTED = {
    name for table in (guard.HOOKS, guard.ATTRIBUTES) for name in " ".join(table.values()).split()
}
OWN = """
import numpy as np
from fastgms.runtime import jit
@jit.inner_kernel
def ones(n): return np.zeros(n) + 1
@jit.kernel
def total(n):
    found = 0.0
    for i in range(n):
        found += ones(n)[i]
    return found
"""


def forget():
    guard._verdict.cache_clear()
    guard.pipeline_class.cache_clear()


@pytest.fixture
def undecided(monkeypatch):
    """The guard decides anew in this test, and again after it."""
    monkeypatch.delenv(guard.OFF_SWITCH, raising=False)
    forget()
    yield
    forget()


def compiles_short():
    kernel = jit.kernel(eval("lambda x: x + 1"))
    assert kernel(1) == 2
    (built,) = kernel.overloads.values()
    return "fastgms" in built.metadata["pipeline_times"]


def test_the_installed_numba_is_a_tested_one_with_every_part(undecided):
    assert compiles_short()


def test_an_untested_version_compiles_plainly_with_one_warning(undecided, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "0.680.0")
    assert not guard.is_short()  # asking does not warn
    with pytest.warns(gms.SelectionWarning, match=r"not been tested with Numba 0\.680") as caught:
        assert [compiles_short(), compiles_short()] == [False, False]
    assert [w.message.code for w in caught] == ["runtime.plain_compiler"]


def test_the_warning_is_shown_but_never_raised(undecided, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    with warnings.catch_warnings(record=True, action="error") as shown:
        assert not compiles_short()
    assert [w.message.code for w in shown] == ["runtime.plain_compiler"]


@pytest.mark.parametrize(("value", "short"), [("1", False), ("0", True), ("", True)])
def test_the_off_switch_is_silent(undecided, monkeypatch, value, short):
    monkeypatch.setenv(guard.OFF_SWITCH, value)
    with warnings.catch_warnings(record=True, action="always") as shown:
        assert compiles_short() == short
    assert not shown


def test_a_hook_that_numba_no_longer_calls_counts_as_missing(undecided, monkeypatch):
    monkeypatch.setattr(Compiler.__base__, "_compile_core", lambda _: None)
    with pytest.warns(gms.SelectionWarning) as caught:
        assert guard.pipeline_class() is None
    assert caught[0].message.fields["missing"] == ("Compiler.define_pipelines",)


def test_a_missing_class_is_named(undecided, monkeypatch):
    monkeypatch.delattr(f"{Lower.__module__}.Lower")
    with pytest.warns(gms.SelectionWarning, match=r"have changed .*'Lower'"):
        assert guard.pipeline_class() is None


def test_the_guard_lists_every_private_attribute_and_every_override():
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    private = {n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr.startswith("_")}
    ours = {"_known", "_plain", "_names", "_uncounted", "_values", "_slots", "_loop_ends"}
    ours |= {"_typemap", "_counted", "_numba_type_"}  # without the last, typing fails aloud
    overrides = set()
    for path in SOURCES:
        module = importlib.import_module(f"{guard.__package__}.{path.stem}")
        for kind in vars(module).values():
            if isinstance(kind, type) and kind.__module__ == module.__name__:
                bases = [base for base in kind.__mro__ if base.__module__.startswith("numba")]
                overrides |= {name for name in vars(kind) for base in bases if name in vars(base)}
                ours |= set(vars(kind)) - overrides
    relied_on = {name for name in (private - ours) | overrides if not name.startswith("__")}
    assert {"_final_module", "lowering_class"} <= relied_on
    assert relied_on - LISTED <= {"_abc_impl", "_is_internal", "pass_id"}  # added to any subclass


@pytest.mark.parametrize(
    "name",
    [
        "lowering_class",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("_final_module", "reload_init", "enable_nrt", "storevar", "_finalized")
        ),
    ],
)
def test_a_numba_that_has_renamed_a_part_works_and_leaks_nothing(tmp_path, name):
    (tmp_path / "own.py").write_text(OWN)
    script = r"""
    import re, sys
    from importlib.machinery import SourceFileLoader
    stored = SourceFileLoader.get_code

    def renamed(loader, module):
        source = loader.get_source(module) if module.startswith("numba") else ""
        source, count = re.subn(rf"\b{sys.argv[1]}\b", "renamed_part", source)
        return loader.source_to_code(source, loader.path) if count else stored(loader, module)

    SourceFileLoader.get_code = renamed
    import own
    from numba.core.runtime import rtsys
    found, counts = own.total(5), rtsys.get_allocation_stats()
    print(found, counts.mi_alloc >= 5, counts.mi_alloc - counts.mi_free)
    """
    done = python(script, name, cwd=tmp_path, NUMBA_NRT_STATS="1")
    assert done.stdout.split() == ["5.0", "True", "0"], done.stderr
    assert done.stderr.count("compiled the plain way") == 1
    assert f".{name}" in done.stderr


def test_each_way_has_its_own_stored_code_and_loading_is_silent(undecided, monkeypatch, tmp_path):
    (tmp_path / "two_ways.py").write_text("def seven(): return 7")
    monkeypatch.syspath_prepend(tmp_path)
    seven = importlib.import_module("two_ways").seven

    def loads():
        forget()
        kernel = jit.kernel(seven)
        assert kernel() == 7
        return bool(kernel.stats.cache_hits)

    assert [loads(), loads()] == [False, True]
    monkeypatch.setattr(guard, "TESTED_VERSIONS", ())
    with warnings.catch_warnings(record=True, action="always") as shown:
        assert [loads(), loads()] == [False, True]
    assert len(shown) == 1


def sample_answers(seed):
    """Numbers from jobs that reach the dense algebra, packs, a functional pruning and the hull."""
    X, y = cases.sparse_regression(seed, 200, 20)
    ordered = gms.select_ordered(X, y)
    series = np.random.default_rng(seed).standard_normal(40_000) + (np.arange(40_000) == 7) * 50
    spikes = gms.select_nonzero(series)
    steps = gms.select_changepoints(series[100:700] + 4 * (np.arange(600) // 200))
    numbers = [*ordered.coef, *spikes.support, *steps.changepoints, *steps.fitted]
    return [float(x) for x in (*numbers, *(r.criterion for r in (ordered, spikes, steps)))]


@pytest.mark.parametrize(
    "answers", [sample_answers, pytest.param(small_answers, marks=pytest.mark.slow)]
)
def test_real_kernels_give_the_same_answers_both_ways(answers):
    script = f"""
    import json, sys
    import tests.conftest  # which turns the interpreter off
    from tests.runtime.test_guard import {answers.__name__} as answers
    print(json.dumps([answers(1), "fastgms.runtime.compiler.pipeline" in sys.modules]))
    """
    done = python(script, cwd=ROOT, **{guard.OFF_SWITCH: "1"})
    assert not done.stderr
    plain, used_short_way = json.loads(done.stdout)
    assert guard.is_short()
    assert not used_short_way
    np.testing.assert_allclose(plain, answers(1), rtol=1e-8, atol=1e-12)
