"""The kernel of the exact dynamic programme over knots ("How the search works" in docs/kinks.md).

A *candidate* is a choice of knots so far, held as the line of its last piece. At each edge, the
candidates on the lower envelope of the cost of the value there may place a knot, which makes a
*node*. A candidate is dropped when it is above that envelope for every value, or when the relaxed
cost to go puts it over the cost limit. Cells where none can afford a knot are only gathered.

In a *rough* pass each knot is cheaper by a ``margin``, and a parabola must gain as much to enter
the envelope. Far fewer do, and the nodes then bound the cost of every spline within the limit from
below, at each of its knots and for its value there. So they can *guide* a pass from the other end.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.parabolas import OWNER, dips_below, insert, put
from fastgms.numerics.tolerances import ENVELOPE_MARGIN, FAR, HUGE, TINY
from fastgms.runtime.jit import inner_kernel, kernel, strict_inline_kernel
from fastgms.series.kinks.budgets import (
    CANDIDATE_WORK,
    DROP_ALWAYS_BELOW,
    DROP_EVERY,
    FIRST_PIECES,
    PROGRAMME_SLICE,
)
from fastgms.series.kinks.lines import (
    EMPTY,
    MEAN_Y,
    RSS,
    SPREAD,
    WEIGHT,
    Line,
    at_knot,
    load,
    merged,
    store,
)

# Of a candidate. Idle knots add nothing to the rank, and from the step DIES on it is not needed.
NODE, KNOTS, IDLE, DIES, LABEL = range(5)
NEVER = 2**62
PARENT, PLACE, COUNT, CURVATURE, CENTRE, LEAST = range(6)  # of a node; only a guide has the last 4
EDGE, SIZE, NODES, WORK = range(4)  # of the cursor
_SETTLED = -1  # the label of a candidate that has placed its knot


class SplineSweep(NamedTuple):
    """What stays fixed during one pass.

    ``cells`` is (6, k), ``edges`` (k + 1,), ``limits`` (rows,), and ``caps`` and ``gates`` (rows, k
    + 1). With one row all counts compete; otherwise row ``q`` is for the candidates with ``q``
    knots.
    """

    cells: Floats2D
    edges: Floats
    price: float
    margin: float
    limits: Floats  # on the whole cost
    caps: Floats2D  # by count and edge, on the cost so far
    gates: Floats2D  # by count and edge, on the cost so far with a knot there; at most the caps
    by_rank: bool  # whether ranks are kept apart too
    guide: Floats2D  # nodes of a pass from the other end, in this pass's order
    starts: Ints  # the first of them at each edge and falling count; empty without a guide
    fewest: int  # the first count with a limit
    steps: Ints  # (k + 1,): knots must be ``room`` of these from each other and from the ends
    room: int


@strict_inline_kernel
def _continuations(sweep: SplineSweep, edge: int, row: int) -> tuple[int, int]:
    """The range of the guide's nodes at an edge that make an allowed count with this row's."""
    if sweep.starts.size == 0:
        return 0, 0
    rows = sweep.limits.size
    stop = rows - max(sweep.fewest - row, 0)
    return sweep.starts[edge * rows + row], sweep.starts[edge * rows + stop]


@strict_inline_kernel
def _leads_on(sweep: SplineSweep, edge: int, row: int, point: Line) -> bool:
    """Whether the guide can finish a spline from this knot within the limit."""
    guide, (start, stop) = sweep.guide, _continuations(sweep, edge, row)
    for i in range(start, stop):
        other, total = guide[i, CURVATURE], row + int(guide[i, COUNT]) - 1 if row else 0
        pull = point[WEIGHT] * other / max(point[WEIGHT] + other, TINY)
        cost = point[RSS] + guide[i, LEAST] + pull * (point[MEAN_Y] - guide[i, CENTRE]) ** 2
        if cost <= sweep.limits[total]:
            return True
    return False


@inner_kernel
def _envelope(
    sweep: SplineSweep, edge: int, row: int, lines: Floats, labels: Ints, waiting: Ints
) -> Floats:
    """The lower envelope, (pieces, 5), of the cost with a knot at the edge, by the value there.

    ``waiting`` indexes the candidates in ``lines`` and ``labels``. Only those with the label of the
    first take part, and a piece's owner is its candidate's index.
    """
    pieces, spare = np.empty((FIRST_PIECES, 5)), np.empty((FIRST_PIECES, 5))
    cap, u, label = sweep.caps[row, edge], sweep.edges[edge], labels[waiting[0]]
    size = put(pieces, 0, FAR, 0.0, 0.0, cap, -1.0)
    for i in waiting:
        if labels[i] == label:
            point = at_knot(load(lines, i), u)
            weight, centre, least = point[WEIGHT], point[MEAN_Y], point[RSS] + sweep.price
            if dips_below(
                pieces, size, cap, weight, centre, least + abs(least) * ENVELOPE_MARGIN
            ) and (sweep.starts.size == 0 or _leads_on(sweep, edge, row, point)):
                if spare.shape[0] < 3 * size:
                    spare = np.empty((6 * size, 5))
                size = insert(pieces, size, spare, weight, centre, least - sweep.margin, float(i))
                pieces, spare = spare, pieces
    return pieces[:size]


@inner_kernel
def _drop_above(
    pieces: Floats, cap: float, u: float, lines: Floats, dies: Ints, step: int, among: Ints
) -> None:
    """Let each of ``among`` that is nowhere below the envelope at ``u`` die by this ``step``.

    That is when the envelope's own knots can be followed by another.
    """
    for i in among:
        point = at_knot(load(lines, i), u)
        if not dips_below(pieces, len(pieces), cap, point[WEIGHT], point[MEAN_Y], point[RSS]):
            dies[i] = min(dies[i], step)


@kernel
def advance(
    sweep: SplineSweep, lines: Floats2D, tags: Ints2D, nodes: Floats2D, cursor: Ints
) -> None:
    """Run a pass on until the last edge, the end of a slice, or the arrays could overflow.

    ``lines`` (6, room) and ``tags`` (5, room) hold the candidates, ``nodes`` (room, 2 or 6) the
    tree of their knots with its root in row 0, and ``cursor`` (4,) the progress. All are updated in
    place. Invariant: a cheapest spline within its limit starts with the knots of one of the first
    ``cursor[SIZE]`` candidates, whose lines cover the cells before ``cursor[EDGE]``.
    """
    edge, size, n_nodes, work = cursor[EDGE], cursor[SIZE], cursor[NODES], 0
    cells, caps, gates, price = sweep.cells, sweep.caps, sweep.gates, sweep.price
    last, rows, room = cells.shape[1], len(caps), lines.shape[1]
    step, labels, steps, visits = int(rows > 1), tags[LABEL], sweep.steps, 0
    order, waiting = np.empty(room, np.int64), np.empty(room, np.int64)
    dropped, bounds = np.empty(room, np.int64), np.empty(rows + 2, np.int64)
    least = np.empty(rows)  # at most the cost of any candidate of each row
    for row in range(rows):
        least[row] = -HUGE
    while (
        edge < last and work < PROGRAMME_SLICE and 2 * size <= room and n_nodes + size <= len(nodes)
    ):
        # Extend the candidates to the next edge at which any of them can afford a knot.
        gathered, affordable = EMPTY, False
        while edge < last and not affordable:
            gathered = merged(gathered, load(cells, edge))
            edge += 1
            for row in range(rows - step):
                affordable |= least[row] + gathered[RSS] + price < gates[row + step, edge]
            work += rows
        for i in range(size):
            store(lines, i, merged(load(lines, i), gathered))
        work += size
        if edge == last:
            break

        for row in range(rows + 2):  # a counting sort, by row
            bounds[row] = 0
        for i in range(size):
            bounds[tags[KNOTS, i] * step + 2] += 1
        for row in range(rows):
            bounds[row + 2] += bounds[row + 1]
        for i in range(size):
            row = tags[KNOTS, i] * step
            order[bounds[row + 1]], dropped[i] = i, lines[RSS, i] >= caps[row, edge]
            bounds[row + 1] += 1

        # The owners of each row's envelope place a knot here, and so start new candidates.
        u, old, visits = sweep.edges[edge], size, visits + 1
        pruning = visits % DROP_EVERY == 0 or last < DROP_ALWAYS_BELOW
        latest = steps[edge] - sweep.room if steps[edge] + sweep.room <= steps[last] else -NEVER
        for row in range(step, rows):
            count = 0
            for i in order[bounds[row - step] : bounds[row - step + 1]]:
                if lines[RSS, i] + price < gates[row, edge] and (
                    not sweep.room or steps[int(nodes[tags[NODE, i], PLACE])] <= latest
                ):
                    idle = tags[IDLE, i] + (lines[WEIGHT, i] == 0)
                    labels[i] = 2 * idle + (lines[SPREAD, i] == 0) if sweep.by_rank else 0
                    waiting[count] = i
                    count += 1
            while count:  # one envelope for each label: ranks that differ must not compete
                label = labels[waiting[0]]
                pieces = _envelope(sweep, edge, row, lines, labels, waiting[:count])
                start, stop = _continuations(sweep, edge, row)
                work += count * (CANDIDATE_WORK + len(pieces) + stop - start)
                for piece in range(len(pieces)):
                    i = int(pieces[piece, OWNER])
                    if i >= 0 and labels[i] == label:
                        labels[i] = _SETTLED  # an owner may have several pieces
                        store(lines, size, at_knot(load(lines, i), u))
                        lines[RSS, size] += price - sweep.margin
                        tags[NODE, size], tags[KNOTS, size] = n_nodes, tags[KNOTS, i] + 1
                        tags[IDLE, size] = tags[IDLE, i] + (lines[WEIGHT, i] == 0)
                        tags[DIES, size], node = NEVER, nodes[n_nodes]
                        node[PARENT], node[PLACE] = tags[NODE, i], edge
                        if node.size > COUNT:
                            node[COUNT], node[CURVATURE] = tags[KNOTS, size], lines[WEIGHT, size]
                            node[CENTRE], node[LEAST] = lines[MEAN_Y, size], lines[RSS, size]
                        size, n_nodes = size + 1, n_nodes + 1
                if pruning and len(pieces) > 1 and not sweep.by_rank:
                    rivals = order[bounds[row] : bounds[row + 1]]
                    _drop_above(
                        pieces,
                        caps[row, edge],
                        u,
                        lines,
                        tags[DIES],
                        steps[edge] + sweep.room,
                        rivals,
                    )
                left = 0
                for i in waiting[:count]:
                    if labels[i] != label and labels[i] != _SETTLED:
                        waiting[left] = i
                        left += 1
                count = left

        # Close up the arrays over the dropped candidates.
        kept = 0
        for row in range(rows):
            least[row] = HUGE
        for i in range(size):
            if i >= old or not (dropped[i] or tags[DIES, i] <= steps[edge + 1]):
                if kept < i:
                    store(lines, kept, load(lines, i))
                    for tag in range(LABEL):
                        tags[tag, kept] = tags[tag, i]
                row = tags[KNOTS, kept] * step
                least[row] = min(least[row], lines[RSS, kept])
                kept += 1
        size = kept
    cursor[EDGE], cursor[SIZE], cursor[NODES] = edge, size, n_nodes
    cursor[WORK] += work
