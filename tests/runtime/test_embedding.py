"""Inside other people's programs: threads, child processes, odd machines and stated limits."""

import gc
import gzip
import multiprocessing
import os
import subprocess
import sys
import tempfile
import textwrap
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
import xlsxwriter

import fastgms as gms
from fastgms.penalty import cache
from tests import cases


def answers(seed):
    X, y = cases.sparse_regression(seed, 300, 50, 0.8)
    noise = np.random.default_rng(seed).standard_normal(60_000)
    results = [
        gms.select_variables(X, y, n_jobs=2),
        gms.select_variables(X[:, :24], y, method="gray", n_jobs=2),
        gms.select_changepoints(noise + (np.arange(60_000) > 900), n_jobs=2),
        gms.select_nonzero(noise, n_jobs=2),
        gms.select_kinks(noise[:200] + np.abs(np.arange(200) - 50) / 9, n_jobs=2),
        gms.select_signal(noise[:400].reshape(20, 20), n_jobs=2),
    ]
    return [
        (result.dimension, float(f"{result.criterion:.10g}"), result.exact) for result in results
    ]


@pytest.fixture(scope="module")
def expected():
    return [answers(seed) for seed in range(8)]


def python(script, *arguments, cwd=None, **environment):
    """Run a script in a new process, which imports this fastgms from whatever folder."""
    paths = [str(Path(gms.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    command = [sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
    options = {"env": os.environ | environment, "cwd": cwd, "timeout": 300}
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_eight_threads(expected):
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answers, range(8))) == expected


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_child_processes(expected, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    with cache.cached_edkhi._lock:  # as if another thread were solving at the moment of the fork
        pool = multiprocessing.get_context(method).Pool(2)
    with pool:
        assert pool.map_async(answers, range(2)).get(200) == expected[:2]


@pytest.mark.slow
def test_joblib(expected):
    assert joblib.Parallel(2)(joblib.delayed(answers)(seed) for seed in range(2)) == expected[:2]


def test_no_setting_changes_no_thread_stays_and_nothing_is_printed(expected):
    done = python(
        """
        import os, sys, threading, warnings
        import numba, numpy as np, scipy.linalg, scipy.special, threadpoolctl
        from tests import cases

        def state():
            pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
            config = {k: v for k, v in vars(numba.config).items() if k.isupper()}
            return (np.geterr(), np.get_printoptions(), list(warnings.filters), dict(os.environ),
                    config, pools, threading.active_count(), np.random.get_state()[1].tolist())

        numba.njit(lambda: 0)()
        before = state()
        import fastgms
        assert not {"matplotlib", "sklearn", "polars", "dask", "narwhals"} & set(sys.modules)
        noise = np.random.default_rng(0).standard_normal(60_000)
        fastgms.select_variables(*cases.sparse_regression(0, 300, 50, 0.8), n_jobs=3)
        fastgms.select_changepoints(noise, n_jobs=3)
        assert state() == before
        """
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


SMALL_RUN = """
    import sys
    import numpy as np
    from fastgms.cli import main
    np.save(sys.argv[1], np.r_[50, np.resize([1.0, -1.0], 40_000)])
    sys.exit(main(["nonzero", sys.argv[1]]))
"""


@pytest.mark.slow
def test_kernel_cache_is_announced_reused_and_repaired(tmp_path):
    def compiles():
        done = python(SMALL_RUN, tmp_path / "y.npy", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert "1 non-zero means" in done.stdout, done.stderr
        return "compiling" in done.stderr

    assert [compiles(), compiles()] == [True, False]
    for pattern, damage in [("*.nbi", b""), ("*.nbc", b"garbage")]:
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(damage)
        assert compiles()
    assert not compiles()


@pytest.mark.skipif(
    sys.platform == "win32" or (sys.platform != "linux" and os.geteuid() == 0),
    reason="needs POSIX permissions, and as root Linux's capabilities",
)
@pytest.mark.parametrize("beside_source", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_read_only_cache_is_read(beside_source):
    """Root may write anywhere, so it gives up its capabilities.

    It stays the same user, since another one may not be able to read the checkout.
    """
    script = """
    import ctypes
    import os
    if os.environ["LOCKED"] and os.geteuid() == 0:
        version_3, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(version_3, none) == 0
    import own
    print(own.f(), len(own.f.stats.cache_hits), os.access(os.environ["KEPT"], os.W_OK))
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kept = folder / ("__pycache__" if beside_source else "cache")
        source = "from fastgms.runtime.jit import kernel\n@kernel\ndef f(): return 7\n"
        (folder / "own.py").write_text(source)
        places = {"NUMBA_CACHE_DIR": "" if beside_source else str(kept), "KEPT": str(kept)}
        places["XDG_CACHE_HOME"] = str(folder / "home")
        assert python(script, cwd=folder, LOCKED="", **places).stdout.split() == ["7", "0", "True"]
        os.utime(folder / "own.py", (0, 0))  # as a copy into an image may do
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555)
        done = python(script, cwd=folder, LOCKED="1", **places)
        assert done.stdout.split() == ["7", "1", "False"], done.stderr


@pytest.mark.slow
def test_no_writable_cache(tmp_path):
    (tmp_path / "own.py").write_text(
        "from fastgms.runtime.jit import kernel\n@kernel\ndef f(): return 7\n"
    )
    (blocked := tmp_path / "__pycache__").touch()  # a file, so no folder can be made in it
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(blocked))
    assert python("import own; print(own.f())", cwd=tmp_path, **places).stdout.strip() == "7"


@pytest.mark.slow
def test_a_changed_constant_is_never_served_stale(tmp_path):
    head = "from fastgms.runtime.jit import kernel\nfrom inner import C\n"
    (tmp_path / "outer.py").write_text(head + "@kernel\ndef f(): return C\n")
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(f"C = {value}\n")
        assert python("import outer; print(outer.f())", cwd=tmp_path).stdout.strip() == value


@pytest.mark.slow
def test_a_failed_save_never_leaves_other_code_under_its_key(tmp_path):
    fail = """
    from numba.core import caching
    def full(*_): raise OSError("no space left")
    caching.IndexDataCacheFile._save_data = full
    """
    for value, first in (("1", ""), ("22", fail), ("22", "")):
        path = tmp_path / "own.py"
        source = f"from fastgms.runtime.jit import kernel\n@kernel\ndef f(): return {value}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        script = textwrap.dedent(first) + "import own; print(own.f())"
        assert python(script, cwd=tmp_path).stdout.strip() == value


@pytest.mark.slow
def test_kernels_are_compiled_if_the_cache_classes_of_numba_change(tmp_path):
    change = """
    from numba.core import caching
    del caching.Cache._index_key
    """
    done = python(change + SMALL_RUN, tmp_path / "y.npy")
    assert "1 non-zero means" in done.stdout, done.stderr
    assert "compiling" in done.stderr


@pytest.mark.slow
def test_kernels_are_compiled_if_other_private_names_of_numba_go(tmp_path):
    (tmp_path / "own.py").write_text(
        textwrap.dedent("""
        from fastgms.runtime import jit, simd
        @jit.inline_kernel
        def both(a):
            pack = simd.larger(simd.load(a, 0) * simd.splat(2.0), simd.load(a, 8))
            simd.store(a, 0, pack)
            return simd.lane_sum(pack) + simd.lane_max(pack)
        @jit.kernel
        def f(a): return both(a) + a[0, 0]
        """)
    )
    script = """
    import sys, types
    import numba, numpy as np
    numba.njit(lambda: 0)()  # Numba now has its own imports
    gone = ["compiler_lock", "types.misc", "cgutils", "caching", "typed_passes"]
    real = {f"numba.core.{name}": sys.modules[f"numba.core.{name}"] for name in gone}
    sys.modules.update({name: types.ModuleType(name) for name in real})
    from fastgms.runtime import jit, simd
    sys.modules.update(real)
    import own
    print(own.f(np.arange(16.0).reshape(2, 8)), "fastgms.runtime.packs" in sys.modules)
    """
    done = python(script, cwd=tmp_path)
    assert done.stdout.split() == [str(sum(range(8, 16)) + 15.0 + 8), "False"], done.stderr


def test_a_changed_callee_is_never_served_stale(tmp_path):
    head = "from fastgms.runtime.jit import kernel\n"
    (tmp_path / "outer.py").write_text(head + "from inner import g\n@kernel\ndef f(): return g()\n")
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(head + f"@kernel\ndef g(): return {value}\n")
        assert python("import outer; print(outer.f())", cwd=tmp_path).stdout.strip() == value


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.slow
def test_many_different_sizes_do_not_grow_memory(request):
    request.addfinalizer(cache.cached_edkhi.reset)
    cache.cached_edkhi.reset(capacity=2000)
    y, held = np.random.default_rng(0).standard_normal(2000), []
    gms.select_nonzero(y)
    tracemalloc.start()
    for sizes in (range(1000, 1100), range(1100, 1500)):
        for n in sizes:
            gms.select_nonzero(y[:n])
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] < held[0] + 500_000  # without a bound the cache would take 15 MB more


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.slow
def test_refusals_come_before_the_allocation(tmp_path):
    (tmp_path / "line.gz").write_bytes(gzip.compress(b"1" * 2**24) * 200)
    (tmp_path / "rows.gz").write_bytes(gzip.compress(b"1,5\n" * 2**22) * 200)
    (tmp_path / "wide.csv").write_text("1," * 1_100_000)
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 16_000, 1)
    done = python(
        """
        import resource, sys
        import fastexcel, numpy as np, polars
        import fastgms as gms
        from fastgms.cli import main

        used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (used + 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
        y = np.arange(50_000.0)
        for call in [
            lambda: gms.select_variables(np.broadcast_to(1.0, (50_000, 50_000)), y),
            lambda: gms.select_variables(np.broadcast_to(1.0, (9, 10**9)), y[:9]),
            lambda: gms.select_variables(y[:, None], y, n_best=10**9),
            lambda: gms.select_kinks(y, max_level=40),
            lambda: gms.select_signal(y, max_degree=10**9, max_dimension=10**9),
        ]:
            try:
                call()
            except gms.InputError:
                print(2)
        for name in ("line.gz", "rows.gz", "wide.csv", "far.xlsx"):
            print(main(["nonzero", name, "--column", "1"]))
        """,
        cwd=tmp_path,
    )
    assert done.stdout.split() == ["2"] * 9, done.stderr
