"""Averages over models: the exact sum, and the sampler on real designs."""

import itertools
import runpy
from functools import partial

import numpy as np
import polars as pl

import fastgms as gms

from ..designs import regression
from .peers import Timing, row, timed
from .real import load

LARGE = "kc_onehot kc_quad cal_cubic diamonds_int census_wage flights_onehot randhie_quad"
BATCH = 20_000


def _batched_numpy(X, y):
    """The time to solve every subset, from a batch of each common size."""
    gram, rng, width, seconds = np.corrcoef(X.T, y), np.random.default_rng(0), X.shape[1], 0.0
    sizes = np.bincount(rng.binomial(width, 0.5, BATCH))
    for size, count in itertools.compress(enumerate(sizes), sizes):
        picks = np.argsort(rng.random((count, width)))[:, :size]

        def solve(picks=picks):
            products = gram[picks, -1][..., None]
            fits = np.linalg.solve(gram[picks[:, :, None], picks[:, None]], products)
            return (1 + len(y) * (1 - (fits * products).sum(axis=1))) ** (-len(y) / 2)

        seconds += timed(solve).seconds
    return Timing(seconds * 2**width / BATCH, None)


def exact_average(args):
    X, y = regression(200, 25, 0.5, 5)
    gms.average_models(X[:, :20], y)
    ours = timed(partial(gms.average_models, X, y, method="exact"))
    yield row(
        "2^25 models",
        [ours],
        "batched NumPy solves",
        [_batched_numpy(X, y)],
        "its time is scaled up",
    )
    if not args.data:
        return
    known = pl.read_csv(args.data / "real" / "ozone35.inclusion.csv")["inclusion"].to_numpy()
    average = partial(gms.average_models, *load(args.data, "ozone35"), prior="uniform")
    ours = timed(partial(average, method="exact", time_limit=None), 1)
    yield row(
        "ozone35, summed", [ours], notes=f"off by {abs(ours.value.inclusion - known).max():.0e}"
    )
    average(method="sample", time_limit=0.1)
    runs = [timed(partial(average, method="sample", seed=seed), 1) for seed in range(args.seeds)]
    errors = np.abs([run.value.inclusion - known for run in runs])
    ratio = (errors / [run.value.inclusion_error + 1e-6 for run in runs]).max()
    yield row(
        "ozone35, sampled", runs, notes=f"off by {errors.max():.3f}, or {ratio:.1f} reported errors"
    )


def large_average(args):
    if not args.data:
        return
    design = runpy.run_path(str(args.data / "large" / "designs.py"))["design"]
    for name in args.designs or LARGE.split():
        ours = timed(partial(gms.average_models, *design(name), time_limit=args.cap), 1)
        doubts = [one.code for one in ours.value.notices if one.code.startswith("search")]
        yield row(
            f"{name}, sampled",
            [ours],
            notes=f"errors up to {ours.value.inclusion_error.max():.3f} {doubts}",
        )


SECTIONS = {section.__name__: section for section in (exact_average, large_average)}
