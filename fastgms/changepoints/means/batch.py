"""The whole search of a short series in one kernel, so that threads can share many of them."""

import numpy as np

from fastgms.changepoints.budgets import BATCHED_WORK, FIRST_PIECES
from fastgms.changepoints.means.bounds import bound_fewer, cost_error_bound, error_bound_holds
from fastgms.changepoints.means.envelope import Track, make_track, sweep
from fastgms.changepoints.means.segments import coarsenings, noise_variance, run_starts
from fastgms.changepoints.passes import trace
from fastgms.changepoints.search import consider, first_price
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.hull import (
    BEST,
    Ledger,
    new_ledger,
    next_aim,
    next_price,
    open_counts,
    record,
)
from fastgms.runtime.jit import kernel


@kernel
def _enter(
    ledger: Ledger, best: Ints, y: Floats, cuts: Ints, price: float, min_length: int
) -> None:
    path, needs = coarsenings(y, cuts)
    consider(ledger, best, cuts, path, needs, record(ledger, price, cuts.size, path[-1]))
    if min_length == 1 and cuts.size:
        bound_fewer(ledger, y, cuts, price, path[-1])


@kernel
def _search(y: Floats, backward: Track, ledger: Ledger, best: Ints, variance: float) -> bool:
    n, width = y.size, backward.min_length - 1
    costs, last = np.empty(n + 1), np.empty(n + 1, np.int32)
    pieces: Floats = np.empty((FIRST_PIECES, 5))
    cursor = np.empty(3, np.int64)
    _enter(ledger, best, y, best[:0], np.inf, backward.min_length)
    price = first_price(ledger.factor, n, variance)
    while price >= 0:
        for t in range(width + 1):
            costs[t] = np.inf if t else 0.0
        cursor[0] = cursor[1] = cursor[2] = 0
        pieces = sweep(
            backward, costs, costs, last, price, pieces, cursor, n - width, BATCHED_WORK * n
        )
        if cursor[0] < n - width:
            return False
        cuts = trace(last, n)
        for i in range(cuts.size):
            cuts[i] = n - cuts[i]
        _enter(ledger, best, y, cuts, price, backward.min_length)
        counts = open_counts(ledger)
        if not counts.size:
            return error_bound_holds(y, backward.error_bound, ledger)[0]
        price = next_price(ledger, next_aim(ledger, counts))
    return False


@kernel
def search_rows(
    rows: Floats, factor: Floats, min_length: int, counts: Ints, cuts: Ints, bounds: Floats
) -> None:
    """Set each row's count, that many cuts and its bounds; the count is -1 if passes do not do."""
    flipped = np.empty(rows.shape[1])
    for i in range(rows.shape[0]):
        y, counts[i] = rows[i], -1
        variance = noise_variance(y)
        if run_starts(y, factor.size).size < factor.size or not variance > 0:
            continue
        for t in range(y.size):
            flipped[t] = y[y.size - 1 - t]
        ledger = new_ledger(factor, np.inf)
        backward = make_track(flipped, min_length, cost_error_bound(y, variance))
        if _search(y, backward, ledger, cuts[i], variance):
            counts[i] = ledger.marks[BEST]
            for q in range(factor.size):
                bounds[i, 0, q], bounds[i, 1, q] = ledger.upper[q], ledger.lower[q]
