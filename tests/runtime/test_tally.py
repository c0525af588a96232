"""A small job that is run again and again is compiled in the end."""

import importlib
import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from fastgms.runtime import cache, interpreter, jit, tally
from tests.runtime.test_embedding import python


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a job as a new process would. Says how each of its kernels was run."""
    name = f"job_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text("\n".join(f"def {k}(): return 7" for k in "abc"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    module = importlib.import_module(name)

    def one_run(names, seconds):
        monkeypatch.setattr(interpreter, "allowance", interpreter.Allowance())
        kernels = [jit.kernel(getattr(module, name)) for name in names]
        for kernel in kernels:
            with interpreter.small_step(True):
                assert kernel() == 7
                interpreter.allowance.spent += seconds / len(kernels) * (not kernel.signatures)
        return " ".join(
            "loaded" if k.stats.cache_hits else "compiled" if k.signatures else "interpreted"
            for k in kernels
        )

    return one_run


def test_the_kernels_of_a_repeated_job_compile_together_and_no_others(run, tmp_path):
    runs = [run("ab", 4.0) for _ in range(3)]
    assert runs == ["interpreted interpreted"] * 3
    assert run("c", 4.0) == "interpreted"
    assert [run("ab", 4.0), run("ab", 4.0)] == ["compiled compiled", "loaded loaded"]
    assert len(list(tmp_path.rglob("*.tally"))) == 1


def test_a_first_run_is_interpreted_to_its_end(run):
    assert [run("ab", 19.0), run("ab", 19.0)] == ["interpreted interpreted", "compiled compiled"]


def test_a_job_that_is_as_quick_as_loading_never_compiles(run, tmp_path):
    assert {run("a", 0.3) for _ in range(50)} == {"interpreted"}
    assert not list(tmp_path.rglob("*.tally"))


def test_a_job_does_not_compile_what_it_could_not_store(run, monkeypatch):
    assert run("a", 15.0) == "interpreted"
    monkeypatch.setattr(cache, "_is_writable", lambda _: False)
    assert [run("a", 15.0) for _ in range(3)] == ["interpreted"] * 3


def test_a_failed_save_starts_the_tally_again(run, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    monkeypatch.setattr(cache._Files, "save", full)
    assert [run("a", 6.0) for _ in range(4)] == ["interpreted"] * 2 + ["compiled", "interpreted"]


def test_a_tally_that_cannot_be_written_is_never_due(tmp_path):
    (tmp_path / "file").touch()
    blocked = tally.Tally(tmp_path / "file" / "a.tally")
    blocked.charge(99.0)
    assert not blocked.is_due()
    blocked.clear()


@pytest.mark.skipif(os.name != "posix", reason="elsewhere an append is not atomic")
def test_writers_at_the_same_time_lose_nothing(tmp_path):
    def process(path):
        own = tally.Tally(path)
        for seconds in range(100):
            own.charge(seconds)

    process(alone := tmp_path / "alone")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(process, [shared := tmp_path / "shared"] * 8))
    assert shared.stat().st_size == 8 * alone.stat().st_size > 0


@pytest.mark.slow
def test_a_repeated_command_compiles_once_and_then_interprets_nothing(tmp_path):
    y = np.random.default_rng(0).standard_normal(300) + 4 * (np.arange(300) // 100 % 2)
    np.save(tmp_path / "y.npy", y)
    script = """
    import sys
    from fastgms.cli import main
    from fastgms.runtime.interpreter import allowance
    main(["changepoints", sys.argv[1], "--model", "auto"])
    print(allowance.spent > 0)
    """

    def one_run():
        done = python(script, tmp_path / "y.npy", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        *_, interpreted = done.stdout.split()
        return "compiling" in done.stderr, interpreted == "True"

    runs = [one_run()]
    while runs[-1] == (False, True) and len(runs) < 40:
        runs.append(one_run())
    assert runs[0] == (False, True)
    assert [runs[-1], one_run(), one_run()] == [(True, False), (False, False), (False, False)]
