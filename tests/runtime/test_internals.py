"""Each private part of Numba that `internals` names does its job, and so does the cache.

The safe returns and the compiler's lock are in test_interruptions.py.
"""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import fastgms as gms
from fastgms.numerics.arrays import Floats
from fastgms.runtime import internals, jit, simd
from tests.runtime.test_embedding import python

HEAD = "from fastgms.runtime.jit import kernel\n"


def test_no_other_module_imports_a_private_part():
    private = re.compile(r"numba\.(?!extending|config|__version__)\w")
    sources = Path(gms.__file__).parent.rglob("*.py")
    assert [p.name for p in sources if private.search(p.read_text("utf-8"))] == ["internals.py"]


def instructions(kernel, *arguments):
    internals.attach_cache(kernel, internals.NullCache())
    kernel(*arguments)
    return kernel.inspect_llvm(kernel.signatures[0])


@jit.inner_kernel
def _tail(values: Floats) -> Floats:
    return values[1:]


def test_only_a_kernel_that_owns_an_array_counts_references():
    def borrows(values):
        return values[1:][0]

    def owns(values):
        return _tail(values)[0]

    assert "NRT_" not in instructions(jit.kernel(borrows), np.ones(3))
    assert "NRT_decref" in instructions(jit.kernel(owns), np.ones(3))
    assert "cpython" not in _tail.inspect_llvm(_tail.signatures[0])


def test_packs_and_sums_are_vector_code():
    def packed(values):
        return simd.lane_sum(simd.load(values, 0) * simd.splat(2.0))

    def summed(values):
        total = 0.0
        for value in values:
            total += value
        return total

    for kernel in (jit.kernel(packed), jit.vector_kernel(summed)):
        code = instructions(kernel, np.ones(8))
        assert re.search(r"= fadd [a-z ]*<\d+ x double>", code)
        assert "cfunc" not in code


def test_a_constant_argument_is_not_compiled_for():
    @jit.inner_kernel
    def twice(count):
        return 2 * count

    instructions(jit.kernel(lambda: twice(1) + twice(2) + twice(3)))
    assert len(twice.signatures) == 1


def test_no_array_leaks():
    script = """
    import gc
    from numba.core.runtime import rtsys
    from tests.runtime.test_embedding import answers
    answers(0)
    gc.collect()
    counts = rtsys.get_allocation_stats()
    print(counts.mi_alloc > 1000, counts.mi_alloc - counts.mi_free)
    """
    done = python(script, NUMBA_NRT_STATS="1")
    assert done.stdout.split() == ["True", "0"], done.stderr


@pytest.fixture
def run(tmp_path):
    """Call ``own.f()`` in a new process, and return its value and whether its code was stored."""
    (tmp_path / "own.py").write_text(HEAD + "@kernel\ndef f(): return 7\n")

    def run(first="", **environment):
        script = f"{first}\nimport own; print(own.f(), len(own.f.stats.cache_hits))"
        places = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        run.done = python(script, cwd=tmp_path, **places | environment)
        assert run.done.returncode == 0, run.done.stderr
        return tuple(map(int, run.done.stdout.split()))

    return run


def test_code_is_announced_reused_and_repaired(run, tmp_path):
    on_terminal = "import sys; sys.stderr.isatty = lambda: True"
    assert run(on_terminal) == (7, 0)
    assert re.fullmatch("fastgms: compiling kernels, because .*\n", run.done.stderr)
    os.utime(tmp_path / "own.py", (0, 0))  # as an install does
    assert (run(on_terminal), run.done.stderr) == ((7, 1), "")
    (path,) = tmp_path.glob("cache/**/*.nbc")
    path.write_bytes(path.read_bytes()[:-9] + b"a damaged")
    assert (run(), run.done.stderr, run()) == ((7, 0), "", (7, 1))


@pytest.mark.slow
@pytest.mark.parametrize("other", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}])
def test_code_for_another_machine_is_kept_apart(run, other):
    assert [run(), run(**other), run(), run(**other)] == [(7, 0), (7, 0), (7, 1), (7, 1)]


@pytest.mark.parametrize(
    ("inner", "used"),
    [
        ("@kernel\ndef g(): return {0}", "g()"),
        pytest.param("g = {0}", "g", marks=pytest.mark.slow),
        pytest.param(
            "class g(NamedTuple): x{0}: int; x{1}: int", "g(1, 2).x1", marks=pytest.mark.slow
        ),
    ],
    ids=["callee", "constant", "fields"],
)
def test_a_change_in_another_file_is_never_served_stale(run, tmp_path, inner, used):
    (tmp_path / "own.py").write_text(f"{HEAD}from inner import g\n@kernel\ndef f(): return {used}")
    for value in (1, 2):
        source = f"{HEAD}from typing import NamedTuple\n{inner.format(value, 3 - value)}"
        (tmp_path / "inner.py").write_text(source)
        assert run() == (value, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's permissions and folders")
@pytest.mark.slow
def test_a_read_only_install_is_read_and_new_code_goes_to_the_users_folder(run, tmp_path):
    """Root may write anywhere, so it gives up its capabilities."""
    install = (
        f"from fastgms.runtime import cache; cache.SHIPPED = cache.Path({str(tmp_path)!r}, 'in')"
    )
    none = "(c_uint32 * 2)(0x20080522, 0), (c_uint32 * 6)()"
    locked = f"{install}; from ctypes import *; assert not CDLL(None).capset({none})"
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert run(install, **places) == (7, 0)
    for path in (tmp_path / "in").rglob("*"):
        path.chmod(0o555)
    assert run(locked, **places) == (7, 1)
    (tmp_path / "own.py").write_text(HEAD + "@kernel\ndef f(): return 8\n")
    assert [run(locked, **places), run(locked, **places)] == [(8, 0), (8, 1)]
    assert list(tmp_path.glob("home/**/*.nbc"))
    nowhere = places | {"XDG_CACHE_HOME": str(tmp_path / "own.py")}
    assert run(locked, **nowhere) == (8, 0)


@pytest.mark.slow
def test_a_pack_beyond_an_array_is_caught_when_indices_are_checked(tmp_path):
    body = "@kernel\ndef f(a): return simd.lane_sum(simd.load(a, 1))\nf(numpy.ones(8))"
    (tmp_path / "own.py").write_text(
        f"{HEAD}import numpy\nfrom fastgms.runtime import simd\n{body}"
    )
    done = python("import own", cwd=tmp_path, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert "IndexError" in done.stderr
