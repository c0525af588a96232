"""Large real designs, beside lmSubsets and OKRidge. Each program gets ``--limit`` seconds.

Only the default call has a peer on the same problem: lmSelect, given our penalty. Under
``max_size`` fastgms minimises its criterion over the sizes up to k, while

- lmSubsets finds the least RSS of every size up to k, which is more work;
- OKRidge minimises the RSS plus a small ridge term over k columns. It has no intercept, so the data
  are centred for it, and its columns are refitted by least squares here.

OKRidge needs NumPy 1, and imports requests without listing it: install both in an environment of
their own, and name its interpreter with ``--peer-python``.

Where the winner has k columns, all three are after the same model. lmSubsets has no time limit, so
it is killed and leaves no answer. It needs columns of full rank, so it is spared dependent ones,
and then has fewer subsets to search.
"""

import csv
import functools
import json
import math
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import fastgms as gms

from ..designs import HARD, LARGE, PROVABLE, data_folder, real_design
from .peers import Timing, one_thread, r_peer, row, timed
from .real import outcome, warm_up
from .variables import factors

OVERRUN_SECONDS = 20  # OKRidge reads its clock only between nodes; it is killed this much later
RIDGE = 1e-5  # OKRidge's default, here on columns of norm 1
DEPENDENT = 1e-7  # a column with less than this share of its norm outside the earlier ones


@functools.cache
def _has_okridge(python):
    command = [python, "-c", "import okridge.tree"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def _okridge(args, X, y, size, ridge=None):
    """Its timing, whose value is its columns' RSS with any ``ridge``, and its gap; or None."""
    if not _has_okridge(args.peer_python):
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "data.npz"), Path(__file__).with_name("okridge_peer.py")
        np.savez(path, X=X, y=y)
        command = [
            args.peer_python,
            "-P",
            script,
            path,
            str(size),
            str(args.limit),
            str(ridge or RIDGE),
        ]
        try:
            done = one_thread(command, args.limit + OVERRUN_SECONDS)
        except subprocess.TimeoutExpired:
            return Timing(args.limit, None, False), None
        except subprocess.CalledProcessError:  # 0.1.1 raises on nearly singular designs
            return Timing(math.nan, None, False), None
    seconds, columns, gap, finished = json.loads(done.stdout)
    fit = gms.best_subsets(X[:, columns], y, force=range(len(columns)), ridge=ridge or 0)[0]
    return Timing(seconds, fit.rss, finished), gap


def _independent(X):
    """The columns that a constant and the earlier ones do not span."""
    factor = np.linalg.qr(X - X.mean(axis=0), mode="r")
    basis, kept = np.empty((0, len(factor))), []
    for j, column in enumerate(factor.T / np.linalg.norm(factor, axis=0)[:, None]):
        for _ in range(2):
            column = column - (basis @ column) @ basis
        if (norm := np.linalg.norm(column)) > DEPENDENT:
            basis = np.vstack([basis, column / norm])
            kept.append(j)
    return X[:, kept]


def _theirs(timing, what, known, gap=None):
    """The words for a peer's answer, beside the best value known."""
    if timing is None:
        return ""
    if timing.value is None:
        return "; the peer: stopped without an answer"
    words = "; the peer: " + ("proved" if timing.finished else f"gap {gap:.2%}")
    return words + (f", {timing.value / known:.6f} times the known {what}" if known else "")


def _rows(args, name, X, y, known):
    """``known`` has the least criterion and RSS known for each ``max_size``."""
    full_rank = _independent(X)
    spared = X.shape[1] - full_rank.shape[1]
    label = f" (1 thread{f', less {spared} dependent columns' * bool(spared)})"
    for size in args.sizes:
        select = functools.partial(
            gms.select_variables, X, y, max_size=size or None, n_jobs=args.threads
        )
        select(time_limit=0.1)
        seconds, result, _ = timed(functools.partial(select, time_limit=args.limit))
        ours, (criterion, rss) = Timing(seconds, result), known.get(size, (None, None))
        work = f"{name} {X.shape}{f', max_size {size}' * bool(size)}, n_jobs {args.threads}"
        notes = f"{len(result.support)} columns, {outcome(result, criterion)}"
        if not size:
            theirs = r_peer("lmSelect_ours", full_rank, y, factors(*X.shape), args.limit)
            about = _theirs(theirs, "criterion", criterion)
            yield row(work, [ours], "lmSelect, our penalty" + label, [theirs], notes + about)
            continue
        theirs = r_peer("lmSubsets_capped", full_rank, y, cap=args.limit, max_size=size)
        about = _theirs(theirs, "RSS", rss)
        yield row(work, [ours], f"lmSubsets, each size to {size}{label}", [theirs], notes + about)
        theirs, gap = _okridge(args, X, y, size)
        if theirs and math.isnan(theirs.seconds):
            yield row(work, [ours], notes=notes + "; OKRidge failed")
            continue
        about = _theirs(theirs, "RSS", rss, gap)
        yield row(work, [ours], "OKRidge, with a ridge term (1 thread)", [theirs], notes + about)


def real_large(args):
    known = {}
    with (data_folder() / "large" / "known.csv").open() as file:
        for line in csv.DictReader(file):
            values = float(line["criterion"]), float(line["rss"] or 0)
            known.setdefault(line["name"], {})[int(line["max_size"] or 0)] = values
    warm_up()
    for name in args.designs or LARGE.split():
        yield from _rows(args, name, *real_design(name), known[name])


def ridge(args):
    """The best 10 columns with ``ridge=1e-3``, for both. fastgms gives the smaller sizes too."""
    warm_up()
    for name in args.designs or [*PROVABLE.split()[:-1], *HARD.split(), "trim32", "gasoline"]:
        X, y = real_design(name)
        options = {"max_size": 10, "ridge": 1e-3, "time_limit": args.limit, "n_jobs": args.threads}
        ours = timed(functools.partial(gms.best_subsets, X, y, **options))
        best, (theirs, gap) = ours.value[-1], _okridge(args, X[:, X.std(axis=0) > 0], y, 10, 1e-3)
        notes = outcome(best, None) + _theirs(theirs, "objective", best.rss, gap)
        yield row(
            f"{name} {X.shape}, n_jobs {args.threads}",
            [ours],
            "OKRidge (1 thread)",
            [theirs],
            notes,
        )


SECTIONS = {f.__name__: f for f in (real_large, ridge)}
