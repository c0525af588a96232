"""Against worker processes on loopback, started here."""

import json
import multiprocessing
import os
import signal
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import fastgms as gms
from fastgms.cli import main
from fastgms.runtime.remote import Remote
from tests import cases
from tests.regression.jobs import job

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
MEDIUM = cases.sparse_regression(0, 1000, 60, 0.9, 18, 0.15)
HARD = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)


@pytest.fixture(scope="module")
def expected():
    return gms.select_variables(*MEDIUM, n_best=3, time_limit=None)


@pytest.fixture(scope="module")
def client(expected):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(lambda: gms.select_variables(*cases.sparse_regression(0, 1000, 80, 0.9)).exact)
        yield client


def supports(result):
    return [list(r.support) for r in (result, *result.alternatives)], result.exact


def after_tasks(monkeypatch, count, act):
    """Call ``act`` once, with tasks in flight, after this many were submitted."""
    submit, calls = Remote.submit, []

    def counting(remote, *arguments):
        submit(remote, *arguments)
        calls.append(arguments)
        if len(calls) == count:
            act()

    monkeypatch.setattr(Remote, "submit", counting)
    return calls


def assert_idle(client):
    for _ in range(200):
        busy = client.run(lambda dask_worker: dask_worker.state.executing_count)
        if not any(busy.values()) and not client.run_on_scheduler(
            lambda dask_scheduler: len(dask_scheduler.tasks)
        ):
            return
        time.sleep(0.05)
    pytest.fail("tasks were left on the cluster")


def test_same_model_as_in_process(client, expected):
    assert supports(gms.select_variables(*MEDIUM, n_best=3, executor=client)) == supports(expected)
    X, y = cases.sparse_regression(1, 100, 27)
    for ours, theirs in zip(
        gms.best_subsets(X, y, method="gray", executor=client), gms.best_subsets(X, y), strict=True
    ):
        assert supports(ours) == supports(theirs)
    assert_idle(client)


@pytest.mark.parametrize(
    "kind", ["threads", pytest.param("processes", marks=pytest.mark.slow), "adapter"]
)
def test_any_executor(client, expected, kind):
    make = {
        "threads": lambda: ThreadPoolExecutor(3),
        "processes": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
        "adapter": client.get_executor,
    }[kind]
    with make() as executor:
        assert supports(gms.select_variables(*MEDIUM, n_best=3, executor=executor)) == supports(
            expected
        )


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("select", [gms.select_changepoints_many, gms.select_nonzero_many])
def test_many_series(client, select):
    series = [cases.series(seed, "outliers", 40 + seed % 4) for seed in range(30)]
    assert [r.to_dict() for r in select(series, executor=client)] == [
        r.to_dict() for r in select(series)
    ]


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("options", [{"model": "auto"}, {"model": "trend"}, {"outliers": True}])
def test_every_series_model_runs_on_workers(client, monkeypatch, options):
    series = [cases.series(seed, "outliers", 60 + seed % 2) for seed in range(4)]
    wanted = [r.to_dict() for r in gms.select_changepoints_many(series, **options)]
    monkeypatch.delattr(
        "fastgms.series.changepoints.find.build_result"
    )  # here, but not on a worker
    found = gms.select_changepoints_many(series, executor=client, **options)
    assert [r.to_dict() for r in found] == wanted


def test_time_out_and_interrupt_leave_no_task(client, monkeypatch):
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_variables(*HARD, time_limit=1, executor=client)
    assert 0 < result.gap < 1
    assert_idle(client)
    after_tasks(monkeypatch, 6, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        gms.select_variables(*HARD, time_limit=None, executor=client)
    assert_idle(client)


class Lossy(ThreadPoolExecutor):
    """Fails or cancels the tasks whose numbers ``loses`` picks."""

    def __init__(self, loses):
        super().__init__(2)
        self.loses, self.count = loses, 0

    def submit(self, *arguments):
        self.count += 1
        if not self.loses(self.count):
            return super().submit(*arguments)
        future = Future()
        future.cancel() if self.count % 2 else future.set_exception(OSError("lost"))
        return future


def test_a_lost_subtree_is_redone_or_leaves_a_gap(expected):
    with Lossy(lambda number: number % 3 == 0) as executor:
        result, _ = job(*MEDIUM, executor=executor, task_seconds=0.02, blocks_after=np.inf).ranked(
            3
        )
        assert executor.count >= 3
    assert supports(result) == supports(expected)
    with Lossy(lambda number: number > 2) as executor:
        slow = {"task_seconds": 0, "slice": 10**5, "blocks_after": np.inf}
        result, doubts = job(*MEDIUM, executor=executor, **slow).ranked()
    assert "kept failing" in doubts[0].text
    assert not result.exact
    assert result.criterion * (1 - result.gap) <= expected.criterion
    with Lossy(lambda _: True) as executor, pytest.raises(gms.ExecutorError):
        gms.select_nonzero_many(np.eye(5), executor=executor)
    with pytest.raises(gms.InputError, match="executor must be"):
        gms.select_variables(*MEDIUM, executor="cluster")


@pytest.mark.parametrize("on_cluster", [True, False])
def test_dask_arrays(client, on_cluster):
    X, y = cases.sparse_regression(0, 300, 12)
    lazy, executor = da.from_array(X, ((0, 5, 1, 200, 0, 94), 5)), client if on_cluster else None
    wanted = gms.select_variables(X, y, sample_weight=y**2)
    for response in (y, da.from_array(y, 77)):
        result = gms.select_variables(lazy, response, sample_weight=response**2, executor=executor)
        np.testing.assert_allclose(result.coef, wanted.coef)
    with pytest.raises(gms.InputError, match="300 rows"):
        gms.select_variables(lazy, y[1:])
    with pytest.raises(gms.InputError, match=r"partition \d: X has a missing value"):
        gms.select_variables(lazy * np.nan, y, executor=executor)


def test_a_folder_of_parquet_files_and_the_command(client, tmp_path, capsys):
    X, y = cases.sparse_regression(0, 300, 4, true=1)
    frame = pd.DataFrame(X, columns=list("abcd")).assign(site=np.repeat(["p", "q", "r"], 100))
    frame["y"] = y + 2 * (frame["site"] == "r")
    for i, part in enumerate([frame[:2], frame[:0], frame[2:150], frame[150:]]):
        part.to_parquet(tmp_path / f"{i}.parquet", index=False)
    lazy = dd.read_parquet(tmp_path)
    result = gms.select_variables(lazy.drop(columns="y"), lazy["y"], executor=client)
    wanted = gms.select_variables(frame.drop(columns="y"), frame["y"])
    assert result.variables == wanted.variables == ("a", "site")
    np.testing.assert_allclose(result.predict(frame), wanted.fitted)
    np.save(tmp_path / "table.npy", np.column_stack(MEDIUM))
    flags = ["--target", "61", "--json", "--scheduler", client.scheduler.address]
    assert main(["variables", str(tmp_path / "table.npy"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["support"] == list(
        gms.select_variables(*MEDIUM).support
    )


@pytest.mark.parametrize("blocks_after", [0, 1e-9], ids=["alone", "after an opening"])
def test_the_block_bound_runs_on_workers(client, expected, monkeypatch, blocks_after):
    next_done, fitted = Remote.next_done, []

    def watching(remote):
        if (done := next_done(remote)) and done[1]:
            sent = {node.block_start and node.block_start.prices for node in done[0].nodes}
            fitted.extend({n.block_start.prices for n in done[1].nodes if n.block_start} - sent)
        return done

    monkeypatch.setattr(Remote, "next_done", watching)
    budgets = {"blocks_after": blocks_after, "task_seconds": 0.02, "block_terms": 3}
    result, _ = job(*MEDIUM, executor=client, **budgets).ranked(3)
    assert supports(result) == supports(expected)
    assert fitted


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client, expected, monkeypatch):
    victim = min(client.run(os.getpid).values())
    calls = after_tasks(monkeypatch, 4, lambda: psutil.Process(victim).kill())
    result, _ = job(*MEDIUM, executor=client, task_seconds=0.02, blocks_after=np.inf).ranked(3)
    assert supports(result) == supports(expected)
    assert len(calls) > 4
