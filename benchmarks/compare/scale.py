"""A large file beside polars, and a local Dask cluster. Memory is read from Linux's /proc."""

import contextlib
import io
import itertools
import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.runtime.remote import Remote

from ..designs import regression
from .peers import Timing, has_python, proofs, row, timed
from .simulation import Costs, record, simulate

PEAK = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024"
COMMAND = "from fastgms.cli import main; assert not main(['variables', sys.argv[1], '--target=y'])"
SCAN = "import polars as pl; pl.scan_csv(sys.argv[1]).sum().collect(engine='streaming')"
HARD = (300, 110, 0.9, 33, 0, 0.3)
LONG_SEARCH_SECONDS = 3600  # on one worker; simulated searches grow until one is longer


def child(script, path):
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
        ours, scan = child(COMMAND, path), child(SCAN, path)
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


class Trip(NamedTuple):
    """A task's pickled arguments and result, and its time away beyond its search, if unqueued."""

    size: int
    delay: float | None


def _on_cluster(search, client):
    """The search's timing, its tasks' trips, and what each task cost."""
    sent, trips, submit, next_done = {}, [], Remote.submit, Remote.next_done

    def sending(remote, tag, function, shared, task):
        started = time.perf_counter() if len(remote) < remote.slots() else None
        sent[tag[1].number] = len(pickle.dumps(task)), started
        submit(remote, tag, function, shared, task)

    def receiving(remote):
        if (done := next_done(remote)) and done[1]:
            size, started = sent[done[0][1].number]
            delay = started and time.perf_counter() - started - done[1].seconds
            trips.append(Trip(size + len(pickle.dumps(done[1])), delay))
        return done

    with mock.patch.multiple(Remote, submit=sending, next_done=receiving):
        before = time.process_time()
        timing = timed(partial(search, executor=client), 1)
        busy = time.process_time() - before
    delay = np.median([trip.delay for trip in trips if trip.delay])
    return timing, trips, Costs(busy / len(trips), float(delay))


def _searches(gray_columns):
    select = partial(gms.select_variables, time_limit=None)
    return {
        f"Gray, 2^{gray_columns} subsets": partial(
            select, *regression(1000, gray_columns, 0.5, 5), method="gray"
        ),
        f"{HARD[:4]}, coefficients {HARD[5]}": partial(select, *regression(*HARD)),
    }


def cluster_search(args):
    if not has_python("distributed"):
        yield row("a search on 2 workers", [Timing(np.nan)], "Dask", [None])
        return
    searches = _searches(33)
    with _cluster(1) as client:
        ones = [timed(partial(search, executor=client), 1) for search in searches.values()]
    with _cluster(2) as client:
        for (work, search), one in zip(searches.items(), ones, strict=True):
            two, trips, costs = _on_cluster(search, client)
            size = np.mean([trip.size for trip in trips])
            notes = (
                f"{proofs([one, two])}; {len(trips)} tasks, each with {size / 1e3:.0f} kB of "
                f"traffic and {1e3 * costs.client:.0f} ms of client and scheduler CPU"
            )
            yield row(f"{work}, 2 workers", [two], "fastgms, 1 worker", [one], notes)


def cluster_estimate(args):
    """Costs from two real workers and nodes from a real search, on 100 simulated workers."""
    if not has_python("distributed"):
        yield row("a search on 100 simulated workers", [Timing(np.nan)], "Dask", [None])
        return
    searches = _searches(32)
    with _cluster(2) as client:
        measured = [_on_cluster(search, client)[2] for search in searches.values()]
    for (work, search), costs in zip(searches.items(), measured, strict=True):
        steps, alone = record(search), 0.0
        notes = (
            f"{len(steps):,} nodes recorded; a task costs the client {1e3 * costs.client:.0f} ms "
            f"and its worker {1e3 * costs.worker:.0f} ms"
        )
        for grafts in itertools.count():
            if alone > LONG_SEARCH_SECONDS:
                break
            seconds, alone = simulate(steps, grafts, 100, costs)
            label = f"{work}, {grafts} grafts, 100 simulated workers"
            yield row(label, [Timing(seconds)], "its nodes on one", [Timing(alone)], notes)
            notes = ""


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


SECTIONS = {f.__name__: f for f in (large_file, cluster_search, cluster_estimate, cluster_rows)}
