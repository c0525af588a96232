"""Clusters that grow, or have no worker. Their workers are threads here, on loopback."""

import logging
import math
import time
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fastgms as gms
from fastgms.runtime import remote
from fastgms.runtime.backlog import Backlog
from fastgms.runtime.control import Control
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.search.pace import Load, Pace
from tests import cases
from tests.regression.jobs import job

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
MEDIUM = cases.sparse_regression(0, 1000, 60, 0.9, 18, 0.15)
HARD = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)
STEPS = np.repeat([[0.0, 9.0]] * 6, 30, axis=1) + np.random.default_rng(0).normal(size=(6, 60))


@pytest.fixture
def empty():
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class UntilGrown(Control):
    """A time limit that runs out once the cluster has three workers."""

    def __init__(self, client):
        super().__init__(60, 1, False)
        client.cluster.adapt(minimum=0, maximum=4, interval="50ms")
        self.workers, self.grown = client.cluster.scheduler.workers, False

    def elapsed(self):
        self.grown |= len(self.workers) >= 3
        return super().elapsed() + 61 * self.grown


def nap(seconds, control):
    time.sleep(0 if control.expired() else seconds)
    return seconds


@pytest.mark.slow
def test_a_search_makes_an_adaptive_cluster_grow(empty):
    control = UntilGrown(empty)
    job(
        *HARD,
        control=control,
        executor=empty,
        task_seconds=0.2,
        backlog_after=-math.inf,
        blocks_after=np.inf,
    ).ranked()
    assert control.grown


def test_batches_make_an_adaptive_cluster_grow(empty):
    control = UntilGrown(empty)
    assert remote.remote_map(nap, [0.3] * 300, empty, control) == ([0.3] * 300, [])
    assert control.grown


@pytest.mark.parametrize("time_limit", [pytest.param(None, marks=pytest.mark.slow), 8])
def test_without_a_worker_the_work_is_done_here(empty, time_limit):
    options = {"executor": empty, "time_limit": time_limit}
    with pytest.warns(gms.SelectionWarning, match="has no worker") as caught:  # noqa: PT031
        changes = gms.select_changepoints_many(STEPS, **options)
        spikes = gms.select_nonzero_many(STEPS[:, :31], **options)
        subset = gms.select_variables(*MEDIUM, **options)
    assert [w.filename for w in caught if "has no worker" in str(w.message)] == [__file__] * 3
    assert all(30 in r.changepoints and r.exact for r in changes)
    assert all(30 in r.support for r in spikes)
    assert subset.exact
    assert subset.variables == gms.select_variables(*MEDIUM).variables


def test_a_time_out_names_the_missing_workers(empty):
    with pytest.warns(gms.SelectionWarning) as caught:
        result = gms.select_variables(*HARD, executor=empty, time_limit=0.5)
    assert "the executor had no worker, and the time limit" in result.notes[0]
    assert any("had no worker" in str(w.message) for w in caught)
    with pytest.warns(gms.SelectionWarning, match="had no worker"):
        gms.select_changepoints_many(STEPS, executor=empty, time_limit=0)


class Stuck(Executor):
    def submit(self, *_):
        return Future()


def test_a_time_out_names_an_executor_that_returned_nothing():
    with pytest.warns(gms.SelectionWarning, match="the executor finished no task"):
        gms.select_changepoints_many(STEPS, executor=Stuck(), time_limit=0.01)


def test_a_task_counts_its_wait_but_survives_a_wrong_clock():
    def limit(waited):
        return remote._TimeLeft(30, time.time() - waited, 10, "").control().time_limit

    assert (limit(-3600), limit(3600)) == (30, 20)
    assert 20 <= limit(4) <= 26


def test_tasks_lengthen_with_the_cluster_and_the_search_but_end_in_time():
    def seconds(slots, age, left=math.inf):
        return Pace(Budgets(), True).next_task(Load(slots, 0, age, left), 4000)[1]

    assert seconds(2, 100) == seconds(100, 0) == 0.4
    assert 0.4 < seconds(100, 4) < seconds(50, 100) < seconds(100, 100)
    assert seconds(100, 100, left=1) < 1


def test_a_busy_cluster_gets_scarce_nodes_in_bundles():
    def count(flying):
        return Pace(Budgets(), True).next_task(Load(100, flying, 50, math.inf), 20)[0]

    assert 1 == count(0) < count(20) < count(80) < 20


def test_only_an_old_search_on_a_cluster_has_a_backlog():
    def queues(elastic, age, left=math.inf):
        return Pace(Budgets(), elastic).next_task(Load(4, 4, age, left), 4000) is not None

    assert queues(True, 20)
    assert not any([queues(False, 20), queues(True, 1), queues(True, 20, left=0.1)])
    backlog = Backlog(True)
    for _ in range(500):
        backlog.record(0.0)
    assert backlog.tasks(1, 10) < 100
