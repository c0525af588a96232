"""An install, and whole processes on it."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .peers import row, timed

TURNS = 5
FLOOR = "import numba, scipy.special"
PRELUDE = """
import fastgms as gms, numpy as np
rng = np.random.default_rng(0)
def table(n, columns):
    X = rng.standard_normal((n, columns))
    return X, X[:, :3].sum(axis=1) + rng.standard_normal(n)
def steps(n):
    return 4 * (np.arange(n) * 3 // n % 2) + rng.standard_normal(n)
def bend(n):
    return 20 * abs(np.arange(n) / n - 0.3) + rng.standard_normal(n)
"""
JOBS = (
    "select_variables(*table(500, 12))",
    "select_variables(*table(1000, 60))",
    "select_estimator(*table(500, 12))",
    "average_models(*table(500, 12))",
    "select_changepoints(steps(300))",
    "select_changepoints(bend(300), model='auto')",
    "select_changepoints(bend(300), model='trend', noise='ar1')",
    "select_kinks(bend(300))",
    "select_signal(bend(500))",
    "select_nonzero(steps(300))",
)


def _python(folder, *arguments):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"FASTGMS_SKIP_COMPILE": "0", "NUMBA_CACHE_DIR": f"{folder}/cache"}
    run = partial(subprocess.run, command, cwd=folder, env=environment, check=True)
    return timed(partial(run, capture_output=True), repeats=1)


def startup(args):
    commands = {"import fastgms": ("-c", "import fastgms")}
    commands |= {f"fastgms {word}": ("-m", "fastgms", word) for word in ("--help", "demo")}
    commands |= {job: ("-c", f"{PRELUDE}gms.{job}") for job in JOBS}
    with tempfile.TemporaryDirectory() as folder:
        python, ignored = partial(_python, folder), shutil.ignore_patterns(".*", "compiled")
        source = shutil.copytree(Path(__file__).parents[2], f"{folder}/source", ignore=ignored)
        install = python("-m", "pip", "install", "--no-deps", "--target", ".", source)
        yield row("`pip install .`, without its dependencies", [install])
        for i, (name, command) in enumerate(commands.items()):
            floor = "import numpy" if i < 2 else FLOOR
            # The machine's speed drifts, so each run is compared with the one next to it.
            turns = [(python(*command), python("-c", floor)) for _ in range(TURNS)]
            ours, floors = zip(*turns, strict=True)
            notes = f"the first took {ours[0].seconds / ours[1].seconds:.2f} times the second"
            yield row(f"`{name}`", ours, f"`{floor}`", floors, notes)


SECTIONS = {"startup": startup}
