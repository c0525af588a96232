"""Optimal partitioning for regressions, in which most candidate starts are not updated at each row.

Splitting a segment never raises its RSS. So a start's cost at ``t`` is at least its cost at an
earlier checkpoint plus the RSS of the rows since. Starts that are well above the best at a
checkpoint go to *sleep* in a group, and one state, its *guard*, takes the later rows for all of
them. A start is woken, and brought up to date from the guard, only when that bound reaches the best
cost. Groups of like size merge, so there are O(log n) guards. A start that costs more than a fresh
one is dropped for good, once the fresh one's segment is long enough.

On noise a few dozen starts are awake, however long the segment. The worst case is O(n) a row. The
envelope of `means` cannot serve here, since a cost is a function of several coefficients.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Int32s, Ints
from fastgms.numerics.tolerances import RELATIVE_TIE
from fastgms.runtime.jit import kernel, strict_inline_kernel, strict_inner_kernel
from fastgms.runtime.simd import (
    LANES,
    Pack,
    if_above,
    lane_max,
    larger,
    load,
    splat,
    store,
)
from fastgms.series.changepoints.budgets import MOST_GROUPS, SLEEP_BATCH
from fastgms.series.changepoints.linear.factors import (
    BASE,
    DIES,
    RSS,
    START,
    absorb,
    absorb_row,
    lane_at,
    read_lane,
    read_row,
    state_size,
)
from fastgms.series.changepoints.linear.rows import RegressionRows

TIME, AWAKE, GROUPS, TIDY_AT = range(4)  # of the cursor


class Starts(NamedTuple):
    """The candidate starts of a sweep, as flat arrays of packs of states (see `factors`).

    A lane's cost is ``BASE + RSS``, and an idle lane has an infinite ``BASE``. A start is not
    needed from the row ``DIES`` on.
    """

    awake: Floats
    asleep: Floats
    guards: Floats  # a lane for each group, whose BASE is the least cost in it at its checkpoint
    edges: Ints  # group g has the packs from edges[g] to edges[g + 1]
    sizes: Ints  # how many starts each group has
    cursor: Ints
    row: Floats  # scratch
    state: Floats  # scratch
    work: Floats  # scratch


class Rules(NamedTuple):
    """The numbers that stay fixed during one sweep."""

    min_length: int
    price: float
    error_bound: float  # costs closer than this are equal
    margin: float  # starts this near the best stay awake. It tunes speed alone


def new_starts(rows: RegressionRows, start: int, packs: int) -> Starts:
    """No candidates yet, at row ``start``, with room for this many packs awake and asleep."""
    size = state_size(rows)
    guards = np.zeros((MOST_GROUPS // LANES, size, LANES))
    guards[:, BASE] = np.inf
    return Starts(
        np.zeros(packs * size * LANES),
        np.zeros(packs * size * LANES),
        guards.ravel(),
        np.zeros(MOST_GROUPS + 1, np.int64),
        np.zeros(MOST_GROUPS, np.int64),
        np.array([start, 0, 0, SLEEP_BATCH]),
        np.zeros(size),
        np.zeros(size),
        np.zeros(rows.values.shape[1] * LANES),
    )


@strict_inline_kernel
def _packs(lanes: int) -> int:
    """How many packs hold this many lanes."""
    return (lanes + LANES - 1) >> 3


@strict_inline_kernel
def _cost(cells: Floats, at: int) -> float:
    return cells[np.uint64(at + BASE * LANES)] + cells[np.uint64(at + RSS * LANES)]


@strict_inline_kernel
def _costs(cells: Floats, at: int, latest: float) -> Pack:
    """The costs of the pack at ``at``, which are infinite for starts after ``latest``."""
    cost = load(cells, at + BASE * LANES) + load(cells, at + RSS * LANES)
    return if_above(load(cells, at + START * LANES), splat(latest), splat(np.inf), cost)


@strict_inline_kernel
def _least(cells: Floats, lanes: int, size: int, latest: float) -> float:
    """The least cost in the first ``lanes`` lanes, among the starts up to ``latest``."""
    most = splat(-np.inf)
    for at in range(0, _packs(lanes) * size * LANES, size * LANES):
        most = larger(splat(0.0) - _costs(cells, at, latest), most)
    return -lane_max(most)


@strict_inline_kernel
def _move(source: Floats, at: int, target: Floats, to: int, size: int) -> None:
    """Copy a lane's state of ``size`` fields. ``at`` and ``to`` come from `lane_at`."""
    for offset in range(0, size * LANES, LANES):
        target[np.uint64(to + offset)] = source[np.uint64(at + offset)]


@strict_inline_kernel
def _idle_from(cells: Floats, lane: int, size: int) -> None:
    """Make the rest of a pack idle."""
    for other in range(lane, _packs(lane) * LANES):
        cells[lane_at(other, size) + BASE * LANES] = np.inf


@strict_inline_kernel
def _begin(cells: Floats, lane: int, size: int, start: int, base: float) -> None:
    """Empty a lane, for a segment from ``start`` that is entered at the cost ``base``."""
    at = lane_at(lane, size)
    for offset in range(RSS * LANES, size * LANES, LANES):
        cells[np.uint64(at + offset)] = 0.0
    cells[at + START * LANES], cells[at + BASE * LANES] = start, base
    cells[at + DIES * LANES] = np.inf


@strict_inline_kernel
def _lives(cells: Floats, at: int, t: int, bar: float, min_length: int) -> bool:
    """Whether a lane may be needed after ``t``, where a fresh start costs ``bar``."""
    cost = _cost(cells, at)
    if cost >= bar:
        cells[at + DIES * LANES] = min(cells[at + DIES * LANES], t + min_length)
    return cost < np.inf and cells[at + DIES * LANES] > t + 1


@strict_inner_kernel
def _catch_up(
    rows: RegressionRows, starts: Starts, group: int, cells: Floats, first: int, end: int
) -> None:
    """Give these packs the rows that the group's guard has taken."""
    state, m = starts.state, rows.values.shape[1]
    read_lane(starts.guards, lane_at(group, state.size), state)
    stride = state.size * LANES
    for at in range(first * stride, end * stride, stride):
        absorb(cells, at, m, rows.cutoffs, state, starts.work)
        store(cells, at + RSS * LANES, load(cells, at + RSS * LANES) + splat(state[RSS]))


@strict_inner_kernel
def _wake(rows: RegressionRows, starts: Starts, group: int, reach: float) -> int:
    """Wake the starts of a group whose bound is within ``reach``. Returns the packs visited."""
    awake, asleep, size = starts.awake, starts.asleep, starts.state.size
    guard = lane_at(group, size)
    since, first = starts.guards[guard + RSS * LANES], _packs(starts.cursor[AWAKE])
    lane, least = first * LANES, np.inf
    for pack in range(starts.edges[group], starts.edges[group + 1]):
        for at in range(pack * size * LANES, pack * size * LANES + LANES):
            cost = _cost(asleep, at)
            if cost + since <= reach and cost < np.inf:
                _move(asleep, at, awake, lane_at(lane, size), size)
                asleep[at + BASE * LANES] = np.inf
                lane += 1
            else:
                least = min(least, cost)
    _idle_from(awake, lane, size)
    _catch_up(rows, starts, group, awake, first, _packs(lane))
    starts.guards[guard + BASE * LANES], starts.cursor[AWAKE] = least, lane
    starts.sizes[group] -= lane - first * LANES
    return starts.edges[group + 1] - starts.edges[group]


@strict_inner_kernel
def _tidy(
    rows: RegressionRows, starts: Starts, t: int, near: float, bar: float, min_length: int
) -> int:
    """Drop the starts that are beaten, and put those that cost more than ``near`` to sleep.

    They form a new group, which takes in the latest groups that are not much larger. Returns the
    packs visited.
    """
    awake, asleep, cursor, size = starts.awake, starts.asleep, starts.cursor, starts.state.size
    group, kept = cursor[GROUPS], 0
    end = starts.edges[group] * LANES
    for lane in range(cursor[AWAKE]):
        at = lane_at(lane, size)
        if not _lives(awake, at, t, bar, min_length):
            continue
        if _cost(awake, at) > near:
            _move(awake, at, asleep, lane_at(end, size), size)
            end += 1
        else:
            if kept < lane:
                _move(awake, at, awake, lane_at(kept, size), size)
            kept += 1
    _idle_from(awake, kept, size)
    cursor[AWAKE], cursor[TIDY_AT] = kept, _packs(kept + kept // 4 + SLEEP_BATCH) * LANES
    count = end - starts.edges[group] * LANES
    if not count:
        return 0
    while group and (starts.sizes[group - 1] <= 2 * count or group == MOST_GROUPS):
        group -= 1
        _catch_up(rows, starts, group, asleep, starts.edges[group], starts.edges[group + 1])
        starts.guards[lane_at(group, size) + BASE * LANES] = np.inf
        count += starts.sizes[group]
    lane, least = starts.edges[group] * LANES, np.inf
    while lane < end:
        at = lane_at(lane, size)
        if _lives(asleep, at, t, bar, min_length):
            lane, least = lane + 1, min(least, _cost(asleep, at))
        else:
            end -= 1
            while end > lane and not _lives(asleep, lane_at(end, size), t, bar, min_length):
                end -= 1
            _move(asleep, lane_at(end, size), asleep, at, size)
    _idle_from(asleep, end, size)
    _begin(starts.guards, group, size, 0, least)
    starts.edges[group + 1], starts.sizes[group] = _packs(end), end - starts.edges[group] * LANES
    cursor[GROUPS] = group + 1
    return _packs(count)


@kernel
def sweep(
    rows: RegressionRows,
    rules: Rules,
    source: Floats,
    target: Floats,
    last: Int32s,
    starts: Starts,
    end: int,
    budget: int,
) -> bool:
    """Run a `PrefixSweep` up to ``end``, or for ``budget`` fields of packs. False if it needs room.

    ``source``, ``target`` and ``last`` are (n + 1,). Awake starts have taken all the rows before
    ``cursor[TIME]``, and a guard's cost is a lower bound on that of every start in its group.
    """
    awake, guards, cursor, work = starts.awake, starts.guards, starts.cursor, starts.work
    values, weights, cutoffs, edges = rows.values, rows.weights, rows.cutoffs, rows.edges
    size, m = starts.state.size, values.shape[1]
    row, room, stride = starts.row, awake.size // (size * LANES), size * LANES
    while cursor[TIME] < end and budget > 0:
        t, groups = cursor[TIME], cursor[GROUPS]
        if _packs(cursor[AWAKE]) + 2 * starts.edges[groups] + groups + 2 > room:
            return False
        entry = source[t] + rules.price if t else source[0]
        read_row(values, weights, t, row)
        # The new start joins before the row is taken, or after it if first rows are skipped.
        for turn in range(2):
            if turn != rows.skip:
                for at in range(0, _packs(cursor[AWAKE]) * stride, stride):
                    absorb_row(awake, at, m, cutoffs, row, work)
            elif entry < np.inf:
                if not cursor[AWAKE] & 7:
                    store(awake, (cursor[AWAKE] >> 3) * stride + BASE * LANES, splat(np.inf))
                _begin(awake, cursor[AWAKE], size, t, entry)
                cursor[AWAKE] += 1
        for at in range(0, _packs(groups) * stride, stride):
            absorb_row(guards, at, m, cutoffs, row, work)
        budget -= size * (_packs(cursor[AWAKE]) + 2)
        t = cursor[TIME] = t + 1
        if not edges[t]:
            target[t], last[t] = np.inf, 0
            continue

        latest = float(t - rules.min_length)
        least = _least(awake, cursor[AWAKE], size, latest)
        tied = least * (1 + RELATIVE_TIE) + rules.error_bound
        if _least(guards, groups, size, np.inf) <= tied:
            for group in range(groups):
                bound = _cost(guards, lane_at(group, size))
                if bound <= tied and bound < np.inf:
                    budget -= size * _wake(rows, starts, group, tied + rules.margin)
                    least = _least(awake, cursor[AWAKE], size, latest)
                    tied = least * (1 + RELATIVE_TIE) + rules.error_bound
        best = splat(0.0)
        for at in range(0, _packs(cursor[AWAKE]) * stride, stride):
            later = larger(load(awake, at + START * LANES), best)
            best = if_above(_costs(awake, at, latest), splat(tied), best, later)
        target[t], last[t] = least, int(lane_max(best)) if least < np.inf else 0
        if cursor[AWAKE] >= cursor[TIDY_AT]:
            bar = (source[t] + rules.price) * (1 - RELATIVE_TIE) - rules.error_bound
            near = least + 2 * rules.margin
            budget -= size * _tidy(rows, starts, t, near, bar, rules.min_length)
    return True
