"""Small jobs without compilation, and `fastgms compile`."""

import importlib
import json
import pkgutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from numba.extending import is_jitted

import fastgms as gms
from fastgms.changepoints.passes import NO_MARKS
from fastgms.cli import compile as command
from fastgms.runtime import cache, interpreter, jit
from tests import cases
from tests.runtime.test_embedding import python

ROOT = Path(__file__).parents[2]


def small_jobs(seed):
    for kind in cases.KINDS:
        X, y = cases.regression(seed, kind, 7)
        yield gms.select_variables(
            X, y, n_best=2, groups=[0, 0, 1, 2, 3, 4, 5] if seed % 2 else None
        )
        yield gms.select_variables(X, y, method="gray", force=[1], sample_weight=1 + y * y)
        yield gms.best_subsets(X, y)[-1]
        yield gms.select_ordered(X, y)
        yield gms.select_estimator(X, y)
    for kind in cases.SERIES_KINDS:
        y = cases.series(seed, kind, 24)
        for options in ({}, {"model": "trend"}, {"outliers": True}, {"n_changes": 5}):
            yield gms.select_changepoints(y, **options)
        yield gms.select_kinks(y[:14])
        yield gms.select_signal(y)
        yield gms.select_signal(y.reshape(4, 6))
    yield gms.select_changepoints(cases.series(seed, "outliers", 40), model="auto")
    for kind in cases.SERIES_KINDS[::3]:  # starts fill several packs, and sleep if compiled
        long = cases.series(seed, kind, 50)
        yield gms.select_changepoints(long, noise="ar1")
        yield gms.select_changepoints(long, covariates=np.sin(np.arange(50.0)), n_changes=3)
    yield from gms.select_changepoints_many([y, y[::-1], y[:9]])
    yield gms.select_model(y, [np.ones((24, 1)), np.eye(24)[:, :5]], 1.0)


def small_answers(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gms.SelectionWarning)
        results = list(small_jobs(seed))
    for result in results:
        json.dumps([result.summary(), result.to_dict()])
        result._criteria_by_dimension()
    return [[float(r.dimension), float(r.exact), r.criterion] for r in results]


def test_small_jobs_compile_nothing_and_give_the_same_answers(tmp_path):
    script = """
    import json, warnings
    from fastgms.cli import main
    from tests.runtime.test_first_run import interpreter, small_answers
    from numba.core import event
    warnings.simplefilter("error")
    interpreter.allowance.to_start = interpreter.allowance.to_go_on = float("inf")
    with event.install_recorder("numba:compile") as compiled:
        main(["demo", "--json"])
        answers = small_answers(1)
    names = {e.data["dispatcher"].py_func.__module__ for _, e in compiled.buffer}
    print(json.dumps([answers, sorted(names)]))
    """
    done = python(script, cwd=ROOT, NUMBA_CACHE_DIR=str(tmp_path))
    assert not done.stderr
    answers, compiled = json.loads(done.stdout.splitlines()[-1])
    assert not compiled
    np.testing.assert_allclose(answers, small_answers(1), rtol=1e-8, atol=1e-12)


def test_a_process_that_has_interpreted_for_long_compiles(monkeypatch):
    monkeypatch.setattr(interpreter, "allowance", allowance := interpreter.Allowance())
    halve = jit.kernel(eval("lambda x: x / 2"))  # which has no file, and so no cache
    with interpreter.small_job(True):
        assert (halve(1.0), type(halve(1.0)), halve.signatures) == (0.5, float, [])
        allowance.spent = allowance.to_start
        assert (halve(1.0), halve.signatures) == (0.5, [])
    with interpreter.small_job(True):
        assert (halve(1.0), len(halve.signatures)) == (0.5, 1)


def unreached():
    """The kernels that are neither loaded nor called by one that is."""
    found = pkgutil.walk_packages(gms.__path__, "fastgms.")
    modules = [importlib.import_module(m.name) for m in found if "__main__" not in m.name]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    reached = {f for k in kernels if k.signatures for f in cache._ingredients(k.py_func, {})}
    return sorted(k.py_func.__qualname__ for k in kernels if k.py_func not in reached)


@pytest.mark.slow
def test_compile_reaches_every_kernel_and_none_takes_a_detour():
    script = """
    from fastgms.runtime.compiler import pipeline
    from tests.runtime.test_first_run import command, unreached
    for job in command.JOBS:
        command.run(job)
    print(unreached(), pipeline.Pipeline.detours)
    """
    done = python(script, cwd=ROOT)
    assert done.stdout.strip() == "[] []", done.stderr


def test_compile_says_when_it_could_store_nothing(monkeypatch):
    monkeypatch.setattr(cache, "_is_writable", lambda _: False)
    with pytest.raises(gms.InputError, match="NUMBA_CACHE_DIR"):
        command.compile(type("Arguments", (), {"n_jobs": 1}))


def test_a_result_freezes_no_constant_that_kernels_would_be_compiled_for_again():
    assert not gms.select_changepoints(np.arange(9.0) // 5).outliers.flags.writeable
    assert NO_MARKS.flags.writeable
