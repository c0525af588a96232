"""Tables 1 to 5 and Figure 1: non-zero means."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

import fastgms as gms
from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import Penalty, amdl
from fastgms.penalty.weights import default_count, nonzero_weights
from fastgms.reproduce.study import Cell, Study, estimate

SIZES = (32, 512, 2048, 8192)
OURS: dict[str, Penalty] = {f"K = {K:g}": gms.BGH(K) for K in (1, 1.1, 1.2)}
PENALTIES: dict[str, Penalty] = OURS | {"AIC": "aic", "BIC": "bic", "AMDL": "amdl"}

# The printed tables: the criteria across, and a row of their figures for each of SIZES.
PRINTED: dict[int, tuple[tuple[str, ...], list[list[float]]]] = {
    1: (
        ("AIC", "BIC", "AMDL"),
        [
            [24, 100, 23, 99, 0.65, 6.2],
            [296, 100, 79, 100, 0.05, 0.3],
            [1055, 100, 139, 100, 0.02, 0.1],
            [3830, 100, 276, 100, 0.09, 0.3],
        ],
    ),
    2: (
        (*OURS,),
        [
            [0.67, 6.4, 0.40, 3.7, 0.25, 2.2],
            [0.98, 5.7, 0.33, 1.9, 0.07, 0.4],
            [1.00, 5.1, 0.48, 2.3, 0.09, 0.4],
            [0.96, 4.2, 0.31, 1.2, 0.14, 0.5],
        ],
    ),
    3: (
        (*OURS, "AMDL"),
        [
            [14.6, 9, 4, 15.2, 9, 4, 15.4, 9, 4, 23.2, 9, 5],
            [11.5, 82, 4, 15.2, 82, 4, 15.9, 82, 4, 25.0, 82, 5],
            [10.7, 1, 4, 15.5, 268, 4, 16.0, 256, 4, 25.0, 256, 5],
            [12.7, 1, 4, 13.9, 909, 4, 16.0, 909, 4, 25.0, 512, 5],
        ],
    ),
    4: (
        (*OURS, "AMDL"),
        [
            [3.43, 2.04, 3.89, 1.94, 4.49, 1.85, 3.39, 1.90],
            [1.96, 33.2, 1.93, 32.6, 1.94, 32.1, 23.5, 2.12],
            [1.89, 131, 1.89, 130, 1.91, 128, 25, 0.52],
            [1.91, 532, 1.89, 523, 1.89, 515, 25, 0.22],
        ],
    ),
    5: (
        (*OURS,),
        [
            [3.6, 7.3, 84.8, 7.9, 3.9, 9.8, 84.6, 5.6, 4.5, 12.9, 82.7, 4.4],
            [5.4, 14.6, 80.4, 5.0, 6.1, 20.3, 77.8, 1.9, 7.2, 26.0, 73.0, 1.0],
            [7.1, 21.8, 74.9, 3.3, 8.2, 28.6, 70.1, 1.3, 9.6, 35.4, 64.1, 0.5],
            [9.1, 29.5, 67.7, 2.8, 10.4, 37.4, 61.6, 1.0, 12.2, 45.9, 53.9, 0.2],
        ],
    ),
}


def sizes(study: Study) -> tuple[int, ...]:
    return SIZES[:1] if study.quick else SIZES


def batches(study: Study, table: int) -> int:
    return len(sizes(study)) * len(PRINTED[table][0])


@cache
def _simulate(study: Study, n: int, k: int, s: int, name: str) -> tuple[Floats, Floats]:
    """The loss over that of the oracle, ``k`` or 1, and the selected size, in 1,000 draws."""
    mu = np.where(np.arange(n) < k, s, 0.0)
    draws = mu + study.rng(n, k, s).standard_normal((1000, n))
    results = gms.select_nonzero_many(draws, penalty=PENALTIES[name])
    loss = np.array([np.sum((result.fitted - mu) ** 2) for result in results])
    return loss / max(k, 1), np.array([result.dimension for result in results])


def _figures(study: Study, table: int, n: int, name: str) -> dict[str, tuple[float, float]]:
    """One cell of a table: each of its figures, with a Monte Carlo standard error."""
    if table <= 2:
        loss, size = _simulate(study, n, 0, 0, name)
        return {"risk": estimate(loss), "% size > 0": estimate(size > 0, 100)}
    if table == 3:
        bound = default_count(n)
        counts = sorted({2**j for j in range(int(math.log2(bound)) + 1)} | {bound})
        ratios = {
            (k, s): estimate(_simulate(study, n, k, s, name)[0]) for k in counts for s in (3, 4, 5)
        }
        k, s = max(ratios, key=ratios.__getitem__)
        return {"worst risk ratio": ratios[k, s], "at k": (k, math.nan), "at s": (s, math.nan)}
    loss, size = _simulate(study, n, n // 16 if table == 4 else 1, 5, name)
    if table == 4:
        return {"risk ratio": estimate(loss), "mean size": estimate(size)}
    shares = {"% size 0": size == 0, "% size 1": size == 1, "% size > 1": size > 1}
    return {"risk ratio": estimate(loss)} | {key: estimate(hit, 100) for key, hit in shares.items()}


def cells(study: Study, table: int) -> Iterator[Cell]:
    names, printed = PRINTED[table]
    for n, line in zip(sizes(study), printed, strict=False):
        paper = iter(line)
        for name in names:
            for column, figure in _figures(study, table, n, name).items():
                yield Cell(table, f"n = {n}, {name}", column, *figure, next(paper))
            study.advance()


def penalty_curves(n: int) -> dict[str, Floats]:
    """Figure 1: both penalties for each dimension up to the bound."""
    dimension = np.arange(default_count(n) + 1)
    weight = nonzero_weights(n, dimension)
    return {"AMDL": amdl(n, dimension, weight), "K = 1.1": gms.BGH()(n, dimension, weight)}
