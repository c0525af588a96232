"""The whole search of short series in one kernel, for `select_changepoints_many`.

It repeats the loop of `ChangepointSearch` over the same kernels, because on a short series that
loop spends most of its time in Python, where threads cannot run side by side. A series that needs
more than passes is left to the general search.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Floats3D, Ints, Ints2D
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
from fastgms.series.changepoints.budgets import BATCHED_WORK, FIRST_PIECES
from fastgms.series.changepoints.means.bounds import (
    bound_fewer,
    cost_error_bound,
    error_bound_holds,
)
from fastgms.series.changepoints.means.envelope import Track, make_track, sweep
from fastgms.series.changepoints.means.segments import coarsenings, noise_variance, run_starts
from fastgms.series.changepoints.passes import trace
from fastgms.series.changepoints.search import consider, first_price


@kernel
def _enter(
    ledger: Ledger, best: Ints, y: Floats, cuts: Ints, price: float, min_length: int
) -> None:
    """Enter the ``cuts`` that a pass found at ``price``. ``best`` holds the incumbent's cuts."""
    path, needs = coarsenings(y, cuts)
    consider(ledger, best, cuts, path, needs, record(ledger, price, cuts.size, path[-1]))
    if min_length == 1 and cuts.size:
        bound_fewer(ledger, y, cuts, price, path[-1])


@kernel
def _search(y: Floats, backward: Track, ledger: Ledger, best: Ints, variance: float) -> bool:
    """Run passes over ``y`` (n,), whose reverse is ``backward``. True if they give a proof.

    The winner's count is then in the ledger, and its cuts are at the start of ``best``.
    """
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
    rows: Floats2D, factor: Floats, min_length: int, counts: Ints, cuts: Ints2D, bounds: Floats3D
) -> None:
    """Search each series of ``rows`` (m, n) under the criterion ``RSS * factor[count]``.

    ``factor`` is (Q,). ``counts`` (m,) gets the best count, or -1 if there is no proof. ``cuts``
    (m, Q) gets that many cuts, and ``bounds`` (m, 2, Q) the upper and the lower bounds on the RSS
    by count.
    """
    flipped = np.empty(rows.shape[1])
    for i in range(rows.shape[0]):
        y, counts[i] = rows[i], -1
        variance = noise_variance(y)
        # A series that some model fits perfectly is left to `perfect_cuts`.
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
