"""``fastgms compile``: small jobs that between them reach every kernel."""

import multiprocessing
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fastgms as gms
from fastgms.cli.messages import say
from fastgms.errors import refusal
from fastgms.numerics import hull
from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.runtime.interpreter import allowance
from fastgms.variables.data.regression import Regression
from fastgms.variables.job import Job
from fastgms.variables.search.budgets import Budgets
from fastgms.variables.search.collection import SubsetCollection

_SECONDS = 0.3  # for a search that only has to start
_MOST_PROCESSES = 3


def _regression(n: int, n_columns: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, n_columns)).cumsum(axis=1)
    return X, X[:, ::3].sum(axis=1) + 9 * rng.standard_normal(n)


def variables() -> None:
    """Reach the kernels of regression, for each layout and dtype of X that has its own code."""
    X, y = _regression(300, 30)
    frozen = np.asfortranarray(X)
    frozen.flags.writeable = False  # as a data frame's values are
    for table in (X, frozen, np.asfortranarray(X), X.astype(np.float32)):
        gms.select_variables(table, y, n_best=2, force=[0])._criteria_by_dimension()
        gms.select_variables(table, y, sample_weight=1 + y * y, max_size=2)
    gms.select_variables(X[:, :20], y, method="gray")
    gms.select_variables(X, y, requires={0: [1]}, at_most_one=[[2, 3]])
    gms.select_variables(X[:, [*range(20), 0]], y, groups=np.arange(21) // 2)
    gms.select_variables(gms.reduce_rows([(X, y), (X, y)]))
    gms.select_variables(*_regression(30, 200), time_limit=_SECONDS)
    gms.select_variables(*_regression(200, 90), time_limit=_SECONDS)
    gms.select_ordered(X, y)
    gms.best_subsets(X, y)
    gms.select_estimator(X, y)
    for method in ("exact", "sample"):
        gms.average_models(X[:, :16], y, method=method, time_limit=_SECONDS)
    gms.select_model(y, [X[:, :2], X], 1.0)
    with Control(_SECONDS, None, False) as control:  # the block bound, from the start
        data = Regression(*_regression(200, 60), None, "raise", True, control)
        models = SubsetCollection(
            data.design((), None), Criterion("bgh"), "default", None, np.arange(0)
        )
        Job(data, models, control, "auto", None, "auto", Budgets(blocks_after=0)).ranked(1)


def changepoints() -> None:
    """Reach the kernels of each segment cost, for long series and for batches."""
    y = np.random.default_rng(0).standard_normal(600) + 4 * (np.arange(600) // 200)
    for options in ({}, {"model": "auto"}, {"model": "trend", "n_changes": 4}, {"noise": "ar1"}):
        gms.select_changepoints(y, **options).summary()
    gms.select_changepoints(np.arange(300.0), outliers=True, max_changes=40)
    gms.select_changepoints(np.arange(200_000) * 1e-6)
    gms.select_changepoints_many([y, y])


def others() -> None:
    """Reach the kernels of kinks, signals and non-zero means."""
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal(600) + np.abs(np.arange(600) - 200) / 20, rng.random((600, 2))
    gms.select_kinks(y).summary()
    gms.select_kinks(y, max_level=9)
    gms.select_signal(y, x).predict(x)
    gms.select_signal(y)
    gms.select_signal(y.reshape(20, 30))
    gms.select_nonzero(rng.standard_normal(100_000))


JOBS = (variables, changepoints, others)


def run(job: Callable[[], None]) -> None:
    """Run a job without the interpreter. It changes settings, so give it its own process."""
    allowance.to_start = allowance.to_go_on = 0.0
    for about_the_job in (gms.DataWarning, gms.ModelWarning, gms.SearchWarning):
        warnings.simplefilter("ignore", about_the_job)
    job()


def compile(args: Namespace) -> None:
    """Compile and store every kernel, with the jobs spread over a few processes."""
    n_processes = min(Control(None, args.n_jobs, False).n_threads, _MOST_PROCESSES)
    if not getattr(getattr(hull.ceiling, "_cache", None), "can_save", False):
        raise refusal("runtime.nowhere_to_compile")
    say("compiling every kernel for this machine, which takes about a minute")
    started = time.monotonic()
    with ProcessPoolExecutor(n_processes, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(run, JOBS))
    print(f"The kernels are compiled and stored ({time.monotonic() - started:.0f} s).")
