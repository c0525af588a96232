"""Tables 6 and 7: variable selection, without an intercept or the empty model, as in the paper."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

import fastgms as gms
from fastgms.numerics.arrays import Floats, Ints
from fastgms.reproduce.lasso import adaptive_lasso
from fastgms.reproduce.study import Cell, Study, estimate

N_ROWS, MAX_SIZE = 20, 8
COLUMNS = ("risk ratio", "mean size", "% equal to the truth", "% containing it")
LASSO = "adaptive Lasso"
PRINTED: dict[tuple[int, int], dict[str, tuple[float, ...]]] = {
    (6, 1): {"K = 1.1": (1.64, 3.44, 67, 98.3), LASSO: (1.92, 3.73, 62, 98.9)},
    (6, 3): {"K = 1.1": (2.89, 2.23, 12.4, 20.2), LASSO: (2.58, 3.74, 13.7, 49.3)},
    (7, 1): {"K = 1.1": (2.35, 2.28, 80.2, 96.6), LASSO: (26.5, 10.2, 0.4, 40)},
}


class Batch(NamedTuple):
    table: int
    method: str
    X: Floats
    mu: Floats
    sigma: int
    noise: Floats


def _non_empty(n: int, D: Ints, L: Floats) -> Floats:
    return np.where(D == 0, np.inf, gms.BGH()(n, D, L))


def _design(table: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if table == 6:
        lag = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
        X = rng.standard_normal((N_ROWS, 8)) @ np.linalg.cholesky(0.5**lag).T
        return X, X @ [3, 1.5, 0, 0, 2, 0, 0, 0]
    X = np.eye(N_ROWS)
    X[:2, :3], X[2:, 2] = [[1, -1, 0.5**0.5], [-1, 1.001, 0.5**0.5]], 1 / N_ROWS
    return X / np.linalg.norm(X, axis=0), np.where(np.arange(N_ROWS) < 2, float(N_ROWS), 0.0)


def _run(batch: Batch) -> Floats:
    """The four figures of each draw."""
    X, mu = batch.X, batch.mu
    truth = {0, 1, 4} if batch.table == 6 else {0, 1}
    lasso = (200, (0.5, 1, 2)) if batch.table == 6 else (40, (0.5, 1, 1.5))
    bests = gms.best_subsets(X, mu, intercept=False, max_size=MAX_SIZE)[1:]
    oracle = min(best.rss + best.dimension * batch.sigma**2 for best in bests)
    figures = []
    for y in mu + batch.sigma * batch.noise:
        if batch.method == LASSO:
            coef = adaptive_lasso(X, y, *lasso)
        else:
            coef = gms.select_variables(
                X, y, intercept=False, max_size=MAX_SIZE, penalty=_non_empty, n_jobs=1
            ).coef
        chosen, loss = set(np.flatnonzero(coef).tolist()), np.sum((X @ coef - mu) ** 2)
        figures.append(
            [loss / oracle, len(chosen), 100 * (chosen == truth), 100 * (chosen >= truth)]
        )
    return np.array(figures)


def _shape(study: Study, table: int, method: str) -> tuple[int, int]:
    """Batches and draws in each. Table 6 has a design for each batch; Table 7 has one in all."""
    if study.quick:
        return (4, 2) if method == LASSO else (12, 40)
    return (50, 500) if table == 6 else (10, 50)


def _rows(table: int, lasso: bool) -> list[tuple[int, str]]:
    settings = [(sigma, methods) for (own, sigma), methods in PRINTED.items() if own == table]
    return [(sigma, m) for sigma, methods in settings for m in methods if lasso or m != LASSO]


def batches(study: Study, table: int, lasso: bool) -> int:
    return sum(_shape(study, table, method)[0] for _, method in _rows(table, lasso))


def cells(study: Study, table: int, lasso: bool, n_processes: int) -> Iterator[Cell]:
    """In Table 6 the error is that between designs, which includes the error within them."""
    with ExitStack() as stack:
        pool = None
        if lasso and n_processes > 1 and not study.quick:  # LARS holds the GIL
            pool = ProcessPoolExecutor(n_processes, multiprocessing.get_context("spawn"))
            stack.callback(pool.shutdown, cancel_futures=True)
        for sigma, method in _rows(table, lasso):
            count, draws = _shape(study, table, method)
            work = [
                Batch(
                    table,
                    method,
                    *_design(table, study.rng(table, i)),
                    sigma,
                    study.rng(table, i, sigma).standard_normal((draws, N_ROWS)),
                )
                for i in range(count)
            ]
            parts = []
            for figures in pool.map(_run, work) if pool else map(_run, work):
                parts.append(figures.mean(axis=0, keepdims=True) if table == 6 else figures)
                study.advance()
            printed = PRINTED[table, sigma][method]
            for column, values, paper in zip(COLUMNS, np.vstack(parts).T, printed, strict=True):
                yield Cell(table, f"sigma = {sigma}, {method}", column, *estimate(values), paper)
