"""The short way through the compiler: each kernel here has its own Python as its twin."""

import gc
import re
import sys
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.runtime import jit
from fastgms.runtime.compiler.pipeline import Pipeline
from fastgms.runtime.simd import from_bits, ordered_bits
from tests.runtime.test_embedding import python
from tests.runtime.test_first_run import ROOT

small = st.integers(-9, 9)


@pytest.fixture(autouse=True)
def no_detour():
    yield
    assert not Pipeline.detours


@jit.kernel
def _ranges(start, stop, step):
    total, last = 0, -99
    for last in range(start, stop, step):
        total = 3 * total + last
    for i in range(start, stop):
        for j in range(i):
            total += j
        i += 5  # which does not move the loop
        total -= i
    span = range(np.uint64(abs(start)), np.uint64(abs(stop)))
    for _ in range(2):
        for k in span:
            total += int(k)
    for place, i in enumerate(range(stop, start, -1)):
        total += place * i
    return total, last


@given(small, small, small.filter(bool))
def test_ranges(start, stop, step):
    assert _ranges(start, stop, step) == _ranges.py_func(start, stop, step)


@jit.kernel
def _elements(cube, flags, i, j, k):
    cube[i, j, k] += cube[-1, 0, k] ** 2
    flags[j] = i
    at = (j, k)
    return cube[i][at] + cube[np.uint64(1), j][k] + flags[j] + cube.shape[1] * cube.size


@given(st.integers(-2, 1), st.integers(-3, 2), st.integers(-4, 3), st.sampled_from("CF"))
def test_elements(i, j, k, order):
    ours, plain = ((np.arange(24.0).reshape(2, 3, 4).copy(order), np.ones(3, bool)) for _ in "ab")
    assert _elements(*ours, i, j, k) == _elements.py_func(*plain, i, j, k)
    for pair in zip(ours, plain, strict=True):
        np.testing.assert_array_equal(*pair)


@jit.kernel
def _numbers(a, b, count):
    whole = int(a) if abs(a) < 1e9 else int(count > 0)
    same = from_bits(ordered_bits(a))
    return min(a, b), max(a, b), max(count, a, 1), min(count, 2), whole, same, ordered_bits(abs(b))


@given(st.floats(), st.floats(), small)
def test_numbers(a, b, count):
    np.testing.assert_equal(_numbers(a, b, count), _numbers.py_func(a, b, count))


@jit.kernel
def _arithmetic(x, n, d):
    mixed, whole = x**2 - n**2 + n**3, n
    mixed /= d
    whole **= 2
    whole -= n // d + n % d + (n << 2) + (x < n) + ((n > 0) & (d > 0))
    return mixed, whole, x // d, x % d, n / d, np.int32(n) ** 2, 2 ** abs(n), x == n


@given(st.floats(-1e6, 1e6), small, small.filter(bool))
def test_arithmetic(x, n, d):
    ours, plain = _arithmetic(x, n, d), _arithmetic.py_func(x, n, d)
    assert ours == pytest.approx(plain, rel=1e-12, abs=1e-12)
    assert [isinstance(value, float) for value in ours] == [isinstance(v, float) for v in plain]


def test_a_square_is_a_product():
    square = jit.kernel(eval("lambda x: x**2"))
    assert square(1.5) == 2.25
    (built,) = square.overloads.values()
    assert not [used for used in built.library._linking_libraries if "power" in used.name]


def _shift(values):
    for i in range(values.size):
        values[i] += 3.0


def _sum(values):
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


def test_only_a_sum_is_repeated_and_both_are_vectorised():
    def additions(function):
        kernel = jit.vector_kernel(function)
        kernel._cache.disable()
        kernel.compile("(float64[::1],)")
        (code,) = kernel.inspect_llvm().values()
        return len(re.findall(r"= fadd [a-z ]*<", code))

    assert additions(_shift) == 1 < additions(_sum)


@jit.kernel
def _arrays(rows, width):
    counts = np.empty(rows, np.int64)
    for i in range(rows):
        counts[i] = i
    return np.zeros((rows, 2, width)), np.zeros(width, np.bool_), counts


@given(st.integers(0, 3), st.integers(0, 3))
def test_new_arrays(rows, width):
    for ours, plain in zip(_arrays(rows, width), _arrays.py_func(rows, width), strict=True):
        np.testing.assert_array_equal(ours, plain, strict=True)
        assert ours.flags.c_contiguous


def test_impossible_shapes_and_steps_are_refused():
    for shape in ((-1, 1), (1, -1), (1, 2**62)):
        with pytest.raises(ValueError, match="impossible shape"):
            _arrays(*shape)
    with pytest.raises(ValueError, match="step 0"):
        _ranges(0, 1, 0)


@jit.inner_kernel
def _first_row(table):
    return table[0]


@jit.inner_kernel
def _borrowed_sum(pair):
    return pair[0][1:].sum() + pair[1][0]


@jit.kernel
def _filled(size, value):
    cells = np.empty(size)
    for i in range(size):
        cells[i] = value
    return cells


@jit.kernel
def _views_that_outlive_their_names(table, rounds):
    """Memory that is freed early goes to the next array of its size, which has other values."""
    lasting = _filled(3, 7.0)
    view, total = lasting[1:], _borrowed_sum((_first_row(table), np.ones(2)))
    shelf = [_filled(3, 5.0)]
    taken = shelf[0]
    shelf.pop()
    for turn in range(rounds):
        fresh = _filled(3, float(turn))
        total += _filled(3, -1.0)[0] * view[0] + _borrowed_sum((table[1], fresh))
        if turn % 3 == 0:
            view = fresh[1:]
        if turn == 5:
            return view, total
    return (table[0] if rounds else view), total + _filled(3, 0.0)[0] + taken[0]


def assert_views_hold(table, rounds):
    ours = _views_that_outlive_their_names(table, rounds)
    _filled(3, 99.0)
    np.testing.assert_equal(ours, interpreted_views(table, rounds))


interpreted_views = jit.interpreter.interpreted(_views_that_outlive_their_names.py_func)


@pytest.mark.parametrize("rounds", range(8))
def test_nothing_is_freed_early(rounds):
    table = np.arange(6.0).reshape(2, 3)
    held = sys.getrefcount(table)
    assert_views_hold(table, rounds)
    assert sys.getrefcount(table) == held


def test_nothing_leaks():
    script = """
    import numpy as np
    from numba.core.runtime import rtsys
    from tests.runtime.test_compiler import assert_views_hold
    for rounds in range(8):
        assert_views_hold(np.ones((2, 3)), rounds)
    counts = rtsys.get_allocation_stats()
    print(counts.mi_alloc > 50, counts.mi_alloc - counts.mi_free)
    """
    done = python(script, cwd=ROOT, NUMBA_NRT_STATS="1")
    assert done.stdout.split() == ["True", "0"], done.stderr


@pytest.mark.parametrize(
    "one", ["1", pytest.param("min((1, 2))", marks=pytest.mark.slow)], ids=["direct", "by a detour"]
)
def test_a_stored_caller_finds_its_callee_or_compiles_it(tmp_path, one):
    (tmp_path / "own.py").write_text(
        textwrap.dedent(f"""
        from fastgms.runtime import jit
        @jit.kernel
        def callee(n):
            total = 0
            for i in range(n):
                total += i
            return total
        @jit.inner_kernel
        def between(n): return 2 * callee(n)
        @jit.kernel
        def caller(n): return between(n) + {one}
        """)
    )
    script = """
    from own import callee, caller
    print(caller(5), *(len(kernel.stats.cache_hits) for kernel in (caller, callee)))
    """

    def run():
        return python(script, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout.split()

    assert [run(), run()] == [["21", "0", "0"], ["21", "1", "1"]]
    for path in tmp_path.glob("cache/*/own.callee*"):
        path.unlink()
    assert run() == ["21", "1", "0"]


def test_a_compilation_leaves_the_collector_as_it_was():
    gc.freeze()
    try:
        frozen = gc.get_freeze_count()
        assert jit.kernel(eval("lambda x: x + 1"))(1) == 2
        assert gc.isenabled()
        assert 0.9 * frozen < gc.get_freeze_count() <= frozen
    finally:
        gc.unfreeze()
