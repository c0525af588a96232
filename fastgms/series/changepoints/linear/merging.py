"""Regressions on given segments: their states (see `factors`), and what it costs to join them."""

import heapq
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.numerics.tolerances import SUM_BLOCK
from fastgms.runtime import simd
from fastgms.runtime.jit import kernel, strict_inner_kernel
from fastgms.runtime.simd import LANES, splat, store
from fastgms.series.changepoints.linear.factors import (
    ANCHOR,
    RSS,
    absorb,
    absorb_row,
    fill_pack,
    read_lane,
    read_row,
    state_size,
)
from fastgms.series.changepoints.linear.rows import RegressionRows


class MergeBuffers(NamedTuple):
    """Working space for the kernels here. They use one pack, all of whose lanes hold one state."""

    pack: Floats
    work: Floats
    row: Floats  # the state of one row
    state: Floats


def _scratch(rows: RegressionRows) -> MergeBuffers:
    size, m = state_size(rows), rows.values.shape[1]
    return MergeBuffers(*map(np.zeros, (size * simd.LANES, m * simd.LANES, size, size)))


@strict_inner_kernel
def _take_rows(
    rows: RegressionRows, start: int, stop: int, scratch: MergeBuffers, running: Floats
) -> None:
    """Extend the pack by these rows. ``running``, unless it is empty, gets the RSS after each."""
    values, weights, cutoffs = rows.values, rows.weights, rows.cutoffs
    for t in range(start, stop):
        read_row(values, weights, t, scratch.row)
        absorb_row(scratch.pack, 0, values.shape[1], cutoffs, scratch.row, scratch.work)
        if running.size:
            running[t] = scratch.pack[RSS * LANES]


@strict_inner_kernel
def _take_state(rows: RegressionRows, state: Floats, scratch: MergeBuffers) -> None:
    """Extend the pack by a state's rows. Its RSS rises by what joining them costs, and no more."""
    absorb(scratch.pack, 0, rows.values.shape[1], rows.cutoffs, state, scratch.work)


@strict_inner_kernel
def _join(
    rows: RegressionRows, left: Floats, right: Floats, between: int, scratch: MergeBuffers
) -> float:
    """Put two runs and the row ``between``, unless it is -1, together in ``scratch.state``.

    Returns the rise in RSS.
    """
    fill_pack(scratch.pack, left)
    scratch.pack[RSS * LANES] = 0.0
    _take_state(rows, right, scratch)
    _take_rows(rows, max(between, 0), between + 1, scratch, left[:0])
    read_lane(scratch.pack, 0, scratch.state)
    scratch.state[RSS] += left[RSS] + right[RSS]
    return scratch.pack[RSS * LANES]


@kernel
def _fill_states(
    rows: RegressionRows,
    starts: Ints,
    stops: Ints,
    states: Floats2D,
    running: Floats,
    scratch: MergeBuffers,
) -> None:
    """Set ``states[i]`` to the state of the rows from ``starts[i]`` to before ``stops[i]``.

    Short blocks are summed and then joined, which keeps rounding from piling up. A run is one block
    if ``running`` (n,) is to get its RSS after each row; otherwise that is empty.
    """
    pack, step = scratch.pack, max(running.size, SUM_BLOCK)
    for i in range(starts.size):
        for first in range(starts[i] + rows.skip, stops[i], step):
            for field in range(states.shape[1]):
                store(pack, field * LANES, splat(0.0))
            _take_rows(rows, first, min(first + step, stops[i]), scratch, running)
            if first > starts[i] + rows.skip:
                _take_state(rows, states[i], scratch)
                pack[RSS * LANES] += states[i, RSS]
            read_lane(pack, 0, states[i])


def run_states(
    rows: RegressionRows, starts: Ints, stops: Ints, running: Floats | None = None
) -> Floats:
    """The states (runs, fields) of these runs of rows, which may overlap."""
    states = np.zeros((len(starts), state_size(rows)))
    running = np.empty(0) if running is None else running
    _fill_states(rows, starts, stops, states, running, _scratch(rows))
    return states


def segment_states(rows: RegressionRows, cuts: Ints) -> Floats:
    return run_states(rows, np.append(0, cuts), np.append(cuts, len(rows.weights)))


def running_rss(rows: RegressionRows, starts: Ints, stops: Ints) -> Floats:
    """For runs that do not overlap: at each row, the RSS of its run up to and with that row."""
    running = np.zeros(len(rows.weights))
    run_states(rows, starts, stops, running)
    return running


def without(rows: RegressionRows, outliers: Ints) -> RegressionRows:
    """The table with these rows given the weight 0."""
    if not outliers.size:
        return rows
    weights = rows.weights.copy()
    weights[outliers] = 0.0
    return rows._replace(weights=weights)


@kernel
def _drop_marks(
    rows: RegressionRows,
    marks: Ints,
    states: Floats2D,
    surcharge: float,
    rss: float,
    scratch: MergeBuffers,
) -> tuple[Floats, Ints, Floats]:
    """Drop the cheapest mark again and again, joining the ``states`` (cuts + 1, fields) in place.

    Returns `merge_path`'s three arrays, but without surcharges in the path. A mark in ``stale``
    must be priced again before the heap is trusted, and ``home`` is the segment that each mark
    first belonged to.
    """
    n, q, size = rows.weights.size, states.shape[0] - 1, states.shape[1]
    path, cost = np.empty(marks.size + 1), np.empty(marks.size)
    needs = np.zeros(marks.size, np.int64)
    nothing = np.zeros(size)
    # Segment s lies between the cuts s - 1 and s. Joined segments live on as the first of them.
    owner, after = np.empty(q + 1, np.int64), np.empty(q + 1, np.int64)
    home = np.empty(marks.size, np.int64)
    for s in range(q + 1):
        owner[s], after[s] = s, s + 1
    s = 0
    for i in range(marks.size):
        while i >= q and s < q and marks[s] <= marks[i] - n:
            s += 1
        home[i] = i if i < q else s

    heap = [(np.inf, -1)]
    stale = list(range(marks.size))
    left, first = marks.size, np.empty(marks.size)
    path[left] = rss
    while left:
        chosen = len(stale) == 0
        if chosen:
            listed, i = heapq.heappop(heap)
            if needs[i] or listed != cost[i]:
                continue
        else:
            i = stale.pop()
        s = home[i]
        while owner[s] != s:
            owner[s] = owner[owner[s]]
            s = owner[s]
        if i < q:
            between = marks[i] if rows.skip else -1
            loss = _join(rows, states[s], states[i + 1], between, scratch)
        else:
            loss = _join(rows, states[s], nothing, marks[i] - n, scratch)
        if left == marks.size:
            first[i] = loss
        loss -= surcharge if i < q else 0.0
        if not chosen or loss > heap[0][0]:  # an outlier's cost is checked only when it is due
            cost[i] = loss
            heapq.heappush(heap, (loss, i))
            continue
        for field in range(size):
            states[s, field] = scratch.state[field]
        path[left - 1], needs[i] = path[left] + loss + (surcharge if i < q else 0.0), left
        left -= 1
        if i < q:
            owner[i + 1], after[s] = s, after[i + 1]
        if s:
            stale.append(s - 1)
        if after[s] <= q:
            stale.append(after[s] - 1)
    return path, needs, first


def merge_path(
    rows: RegressionRows, marks: Ints, surcharge: float = 0.0
) -> tuple[Floats, Ints, Floats]:
    """`SegmentPasses.coarsenings`, and the rise in RSS when each mark alone is dropped."""
    n = len(rows.weights)
    cuts = marks[marks < n]
    states = segment_states(without(rows, marks[len(cuts) :] - n), cuts)
    path, needs, losses = _drop_marks(
        rows, marks, states, float(surcharge), states[:, RSS].sum(), _scratch(rows)
    )
    changes = np.bincount(needs[: len(cuts)], minlength=len(path)).cumsum()
    return path + surcharge * changes, needs, losses


def solve(rows: RegressionRows, states: Floats) -> tuple[Floats, Floats]:
    """The means (segments, m) of all columns, and the slopes (segments, k, responses).

    A regressor that the others determine in a segment gets the slope 0 there.
    """
    k, m = len(rows.cutoffs), rows.values.shape[1]
    table = states[:, ANCHOR:].reshape(len(states), 2 + k, m)
    slopes = table[:, 2:, k:].copy()
    for j in range(k - 1, 0, -1):
        slopes[:, :j] -= table[:, 2 : 2 + j, j, None] * slopes[:, j, None]
    return table[:, 0] + table[:, 1], slopes


def independent(rows: RegressionRows) -> Ints:
    """The regressors that the intercept and those before them do not determine."""
    k, m = len(rows.cutoffs), rows.values.shape[1]
    state = segment_states(rows, np.empty(0, np.int64))[0]
    return np.flatnonzero(state[ANCHOR + 2 * m :].reshape(k, m).diagonal())
