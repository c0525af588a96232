"""Whole processes, with the kernel cache full and with it empty."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from .peers import Timing, row, timed, warm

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
SMALL = (
    "select_variables(*table(500, 12))",
    "select_estimator(*table(500, 12))",
    "select_changepoints(steps(300))",
    "select_changepoints(bend(300), model='trend')",
    "select_changepoints(steps(300), model='auto')",
    "select_changepoints(steps(300), noise='ar1')",
    "select_changepoints(bend(300), model='auto')",
    "select_changepoints(steps(300) + 3 * np.sin(np.arange(300) / 2), model='auto')",
    "select_changepoints(bend(300), model='trend', noise='ar1')",
    "select_changepoints_many([steps(150), steps(150)])",
    "select_kinks(bend(300))",
    "select_signal(bend(300))",
    "select_signal(bend(500))",
    "select_nonzero(steps(300))",
)
REPEATED, MOST_RUNS = "select_changepoints(steps(300), model='auto')", 20
LARGER = (
    "select_variables(*table(1000, 60))",
    "select_changepoints(steps(10_000))",
    "select_kinks(bend(2000))",
    "select_signal(bend(10_000))",
)


def _python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)


def _cold(*arguments, checkout=None):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return timed(partial(_python, *arguments, cwd=checkout, env=env), repeats=1)


def _in_turns(ours, theirs):
    """The machine's speed drifts, so each run is compared with the one next to it."""
    return zip(*((ours(), theirs()) for _ in range(TURNS)), strict=True)


def startup(args):
    demo, floor = warm(_python, "-m", "fastgms", "demo"), warm(_python, "-c", FLOOR)
    yield row("`fastgms demo`, cache full", [demo], f"`{FLOOR}`", [floor])
    jobs = {"fastgms demo": ("-m", "fastgms", "demo")}
    for name, command in (jobs | {job: ("-c", f"{PRELUDE}gms.{job}") for job in SMALL}).items():
        ours, floors = _in_turns(partial(_cold, *command), partial(_cold, "-c", FLOOR))
        yield row(f"`{name}`", ours, "the same", floors)
    yield _repeated(("-c", f"{PRELUDE}gms.{REPEATED}"))


def _repeated(command):
    """One small job, run with the same cache until it has compiled, and then timed."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(_python, *command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        earlier = []
        while len(earlier) < MOST_RUNS and not any(Path(cache).rglob("*.nbc")):
            earlier.append(timed(run, repeats=1).seconds)
        ours, floors = _in_turns(partial(timed, run, repeats=1), partial(_cold, "-c", FLOOR))
    notes = "the runs before took " + ", ".join(f"{seconds:.3g}" for seconds in earlier) + " s"
    return row(f"`{REPEATED}`, after {len(earlier)} runs", ours, "the same", floors, notes)


def _first_call(job, checkout=None):
    """The time of the call, which is nearly all compilation; the value is that of the process."""
    script = f"{PRELUDE}import time; t = time.time(); gms.{job}; print(time.time() - t)"
    whole = _cold("-c", script, checkout=checkout)
    return Timing(float(whole.value.stdout), whole.seconds)


def compilation(args):
    for job in LARGER:
        ours, theirs = _in_turns(
            partial(_first_call, job),
            lambda job=job: args.baseline and _first_call(job, args.baseline),
        )
        whole = (median(t.value for t in side) for side in (ours, theirs) if side[0])
        notes = "whole process " + " against ".join(f"{seconds:.3g} s" for seconds in whole)
        yield row(f"`{job}`", ours, "the baseline" if args.baseline else "", theirs, notes)


SECTIONS = {f.__name__: f for f in (startup, compilation)}
