"""Timing, and the other programs. A peer that is not installed is reported, never fetched."""

import functools
import importlib.util
import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Timing(NamedTuple):
    seconds: float
    value: object = None
    finished: bool = True


def timed(call, repeats=5, enough=1.0):
    """The best of a few runs, stopping after ``enough`` seconds; the R peers do the same."""
    best, spent = np.inf, 0.0
    for _ in range(repeats):
        started = time.perf_counter()
        value = call()
        seconds = time.perf_counter() - started
        best, spent = min(best, seconds), spent + seconds
        if spent > enough:
            break
    return Timing(best, value)


def warm(function, *data, **options):
    function(*data, **options)
    return timed(functools.partial(function, *data, **options))


def has_python(module):
    return importlib.util.find_spec(module) is not None


@functools.cache
def has_r(package):
    check = ["Rscript", "-e", f"quit(status = !requireNamespace('{package}', quietly = TRUE))"]
    return bool(shutil.which("Rscript")) and subprocess.run(check, check=False).returncode == 0


def one_thread(command, timeout):
    """Run a peer with one thread for BLAS, and kill it after ``timeout`` seconds."""
    limits = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    options = {"stdout": subprocess.PIPE, "check": True, "env": os.environ | limits}
    return subprocess.run(command, timeout=timeout, **options)


def r_peer(peer, X, y, factors=(), cap=60.0, max_size=None):
    """Time a peer of ``peers.R`` inside R, or return None if it is not installed."""
    if not has_r("lmSubsets" if peer.startswith("lm") else peer):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "numbers")
        np.concatenate([X.ravel("F"), y, factors]).tofile(path)
        script = Path(__file__).with_suffix(".R")
        command = ["Rscript", script, peer, path, *map(str, (*X.shape, max_size))]
        try:
            # Two seconds for R to start and read, so that a stopped peer did run for `cap`.
            done = one_thread(command, timeout=cap + 2)
        except subprocess.TimeoutExpired:
            return Timing(cap, None, False)
    return Timing(*map(float, done.stdout.split()))


def _duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(work, ours, peer="", theirs=(), notes=""):
    """A line of the table from one timing for each seed: medians, and the range of the ratio."""
    cells = [work, _duration(np.median([t.seconds for t in ours])), peer]
    if not theirs or None in theirs:
        return [*cells, "not installed" if peer else "", "", notes]
    ratios = [b.seconds / a.seconds for a, b in zip(ours, theirs, strict=True)]
    over = "" if all(t.finished for t in theirs) else "> "
    low, middle, high = (
        f"{r:.3g}" if r < 999 else f"{r:,.0f}" for r in np.quantile(ratios, [0, 0.5, 1])
    )
    spread = f" ({low} to {high})" if len(ratios) > 1 else ""
    theirs_cell = over + _duration(np.median([t.seconds for t in theirs]))
    return [*cells, theirs_cell, over + middle + spread, notes]


def proofs(timings):
    gaps = [t.value.gap for t in timings if not t.value.exact]
    proved = f"{len(timings) - len(gaps)} of {len(timings)} proved"
    return proved + (f", gap up to {max(gaps):.2%}" if gaps else "")


def peak_bytes(call):
    """The most memory that NumPy and Numba allocate at once during a call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
