"""Inside other people's programs: threads, child processes, odd machines and stated limits."""

import gc
import gzip
import multiprocessing
import os
import subprocess
import sys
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
        import python_calamine, numpy as np, polars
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
