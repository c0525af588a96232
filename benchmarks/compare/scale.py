"""A large file, and a local Dask cluster. Memory is read from Linux's /proc."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.runtime.remote import Remote

from ..designs import regression
from .peers import Timing, has_python, proofs, row, timed

PEAK = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024"
COMMAND = "from fastgms.cli import main; assert not main(['variables', sys.argv[1], '--target=y'])"
SCAN = "import polars as pl; pl.scan_csv(sys.argv[1]).sum().collect(engine='streaming')"


def _child(script, path):
    """The time of a whole process, and its peak memory."""
    command = [sys.executable, "-c", f"import sys\n{script}\nprint({PEAK})", path]
    seconds, done, _ = timed(
        partial(subprocess.run, command, check=True, capture_output=True), 3, 60
    )
    return Timing(seconds, int(done.stdout.split()[-1]))


def large_file(args):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        with path.open("wb") as file:
            while file.tell() < 2e9:
                X, y = regression(100_000, 30, 0.5, 5, file.tell())
                text = io.BytesIO()
                pl.DataFrame(X).with_columns(y=y).write_csv(text, include_header=not file.tell())
                file.write(text.getvalue())
        ours, scan = _child(COMMAND, path), _child(SCAN, path)
    notes = f"whole processes; peak memory {ours.value / 1e9:.2f} GB"
    yield row(
        "`fastgms variables` on a 2 GB CSV", [ours], "polars, summing each column", [scan], notes
    )


@contextlib.contextmanager
def _cluster(n_workers):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with (
        LocalCluster(n_workers=n_workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        client.run(lambda: gms.select_variables(*regression(1000, 100, 0.9, 5)).exact)
        client.run(lambda: gms.select_variables(*regression(99, 20, 0.5, 5), method="gray").exact)
        yield client


@contextlib.contextmanager
def _traffic():
    """The pickled size of each task's arguments and result."""
    sizes, submit, next_done = [], Remote.submit, Remote.next_done

    def sending(remote, tag, function, shared, task):
        sizes.append(len(pickle.dumps(task)))
        submit(remote, tag, function, shared, task)

    def receiving(remote):
        if done := next_done(remote):
            sizes[done[0][1] - 1] += len(pickle.dumps(done[1]))
        return done

    Remote.submit, Remote.next_done = sending, receiving
    try:
        yield sizes
    finally:
        Remote.submit, Remote.next_done = submit, next_done


def cluster_search(args):
    if not has_python("distributed"):
        yield row("a search on 2 workers", [Timing(np.nan)], "Dask", [None])
        return
    select = partial(gms.select_variables, time_limit=None)
    searches = {
        "Gray, 2^34 subsets": partial(select, *regression(1000, 34, 0.5, 5), method="gray"),
        "(1000, 70, 0.9, 21), coefficients 0.15": partial(
            select, *regression(1000, 70, 0.9, 21, 1, 0.15)
        ),
    }
    with _cluster(1) as client:
        ones = [timed(partial(search, executor=client), 1) for search in searches.values()]
    with _cluster(2) as client:
        for (work, search), one in zip(searches.items(), ones, strict=True):
            with _traffic() as sizes:
                before = sum(os.times()[:2])
                two = timed(partial(search, executor=client), 1)
                busy = sum(os.times()[:2]) - before
            notes = (
                f"{proofs([one, two])}; {len(sizes)} tasks, each with {np.mean(sizes) / 1e3:.0f} "
                f"kB of traffic and {1e3 * busy / len(sizes):.0f} ms of client and scheduler CPU"
            )
            yield row(f"{work}, 2 workers", [two], "fastgms, 1 worker", [one], notes)


def cluster_rows(args):
    work = "1e8 x 30 rows made lazily, 2 workers"
    if not has_python("distributed"):
        yield row(work, [Timing(np.nan)], "Dask", [None])
        return
    import dask.array as da

    rng = da.random.default_rng(0)
    X = rng.standard_normal((100_000_000, 30), chunks=(250_000, 30))
    y = X[:, ::6].sum(axis=1) + rng.standard_normal(len(X), chunks=250_000)
    with _cluster(2) as client:
        ours = timed(partial(gms.select_variables, X, y, executor=client), 1)
        peak = max(client.run(eval, PEAK).values())
        theirs = timed((X.T @ X).compute, 1)
    notes = f"{proofs([ours])}; peak memory {peak / 1e9:.2f} GB a worker"
    yield row(work, [ours], "Dask's `X.T @ X`", [theirs], notes)


SECTIONS = {f.__name__: f for f in (large_file, cluster_search, cluster_rows)}
