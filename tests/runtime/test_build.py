"""Kernels that are compiled ahead: by the build of a wheel, and by ``fastgms compile``."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main
from fastgms.runtime import build, cache
from tests import cases
from tests.runtime.test_embedding import python

ROOT = Path(__file__).parents[2]


def wheel(source, folder, **environment):
    """Build a wheel, and return its name and the folder that it is unpacked into."""
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    environment = os.environ | {"FASTGMS_SKIP_COMPILE": "0"} | environment
    subprocess.run(command, cwd=source, env=environment, check=True)
    (built,) = folder.glob("*.whl")
    zipfile.ZipFile(built).extractall(folder / "installed")
    return built.name, folder / "installed"


@pytest.mark.slow
def test_the_manual_runs_on_a_wheel_without_compiling(tmp_path):
    name, installed = wheel(ROOT, tmp_path)
    assert f"-cp{sys.version_info.major}{sys.version_info.minor}-" in name
    for folder in ("tests", "docs"):
        shutil.copytree(ROOT / folder, installed / folder)
    shutil.copy(ROOT / "README.md", installed)
    script = """
    import sys, pytest, fastgms.cli
    assert "installed" in fastgms.__file__
    fastgms.cli.main(["compile"])
    sys.exit(pytest.main(["-q", "tests/test_docs.py", "-k", "examples"]))
    """
    empty = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(tmp_path / "cache"))
    done = python(script, cwd=installed, **empty)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "nothing to do" in done.stdout
    assert not list(tmp_path.glob("cache/**/*.nbc"))


@pytest.mark.parametrize("skips", [True, False], ids=["skipped", "failing"])
def test_a_wheel_without_code_is_for_any_machine(tmp_path, skips):
    ignored = shutil.ignore_patterns(".?*cache", ".git", ".venv", "tests", "site", "compiled")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    (source / "fastgms/compiled").mkdir()
    (source / "fastgms/compiled/stale.nbc").touch()
    (source / "numba.py").write_text("raise ImportError")
    name, installed = wheel(source, tmp_path, FASTGMS_SKIP_COMPILE=str(int(skips)))
    assert name.endswith("py3-none-any.whl")
    assert (installed / "fastgms/__init__.pyi").exists()
    assert not (installed / "fastgms/compiled").exists()


def test_compile_says_when_it_could_store_nothing(monkeypatch, tmp_path, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "file" / "code"])
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_every_outer_kernel_declares_a_signature():
    kernels = [kernel for module in build.outer_kernels().values() for kernel in module]
    assert len(kernels) > 90
    for kernel in kernels:
        signatures = build.declared(kernel.py_func)
        assert {len(one) for one in signatures} == {kernel.py_func.__code__.co_argcount}
        assert "Tuple()" not in str(signatures), kernel


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "read-only": frozen,
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "big-endian": lambda a: a.astype(">f8"),
    "float32": lambda a: a.astype(np.float32),
    "float32, Fortran": lambda a: np.asfortranarray(a, np.float32),
    "int32": lambda a: a.astype(np.int32),
    "list": np.ndarray.tolist,
    "pandas": lambda a: (pd.DataFrame if a.ndim > 1 else pd.Series)(a),
    "polars": lambda a: (pl.DataFrame if a.ndim > 1 else pl.Series)(a),
}


def criteria(form):
    X, y = (np.round(9 * a) for a in cases.sparse_regression(0, 120, 6, 0.5, 2))
    x, weight = np.arange(120.0), 1.0 + np.arange(120) % 3
    X, y, x, weight, level = map(form, (X, y, x, weight, y + 90 * (x > 50)))
    for given in ({}, {"sample_weight": weight}):
        for select in (gms.select_variables, gms.select_ordered, gms.select_estimator):
            yield select(X, y, **given).criterion
        yield gms.average_models(X, y, **given).predict(X)[0]
        for options in ({}, {"model": "auto"}, {"outliers": True}, {"covariates": y}):
            yield gms.select_changepoints(level, x, **given, **options).criterion
        yield gms.select_changepoints(X, **given).criterion
        yield gms.select_kinks(level, x, **given).criterion
        yield gms.select_signal(level, x, **given).predict(x)[0]
    yield gms.select_signal(np.asarray(X)).criterion
    yield gms.select_model(y, [X], 1).criterion
    yield gms.select_nonzero(form(np.resize([1.0, -2, 3, 0], 100_000))).criterion
    yield gms.select_changepoints_many([level, y])[0].criterion


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("form", FORMS)
def test_no_dtype_or_layout_needs_other_code(form):
    """tests/conftest.py fails any call of a kernel with types that it does not declare."""
    assert list(criteria(FORMS[form])) == pytest.approx(list(criteria(np.asarray)), rel=1e-6)


def test_help_imports_neither_numba_nor_scipy():
    script = """
    import sys
    from fastgms.cli import parser
    parser.build_parser().format_help()
    print(sorted({"numba", "scipy", "polars"} & set(sys.modules)))
    """
    assert python(script).stdout == "[]\n"
