"""What is known about each number of changes or kinks, and which pass to run next.

A pass at a price finds a model that minimises ``RSS + price * q`` over all counts ``q``. That gives
the least RSS of its own count, which is a vertex of the lower convex hull of the points
``(q, RSS_q)``. No model costs less, so ``RSS_q >= cost - price * q`` for every other count. A count
is *open* while that bound times its factor could beat the incumbent.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.numerics.tolerances import PASS_ROUNDING, PAST_TIE, TIE
from fastgms.runtime.jit import kernel

# The choice of prices. These tune speed alone: a pass at any price gives a valid bound, and counts
# that no price closes are settled one by one.
MAX_PASSES = 200
_ABOVE_LOW = 1.5  # times the lowest price that would close the incumbent's own count
_TANGENT_MARGIN = 0.05  # how far inside the useful prices a pass stays, as a share of them
_NEGLIGIBLE_PRICES = 1e-3  # of the RSS: once all prices together are less, 0 is tried
_PRICE_FALL = 4  # from one pass to the next, past the last vertex
_PRICE_RISE = 16  # the most from one pass to the next, before the first vertex
_SAME_PRICE = 1e-9  # a price this near an earlier one, relatively, would find nothing new

PRICE, COUNT, RSS = range(3)  # of a vertex
BEST, PASSES, AIM = range(3)  # of the marks: the incumbent's count, and the last pass's aim


class Ledger(NamedTuple):
    """The state of one proof, which the kernels here update in place.

    ``factor``, ``lower`` and ``upper`` are (counts,), ``vertices`` is (MAX_PASSES, 3) with a row
    for each pass so far, ``marks`` is (3,) and ``score`` (1,). Invariant: a model of count ``q``
    that could still beat the incumbent has an RSS of at least ``lower[q]``.
    """

    factor: Floats  # by count; at least a lower bound
    lower: Floats  # on the RSS; inf once the count's best model has been considered
    upper: Floats  # the least RSS seen
    vertices: Floats2D
    marks: Ints
    score: Floats  # of the incumbent, or one to beat


@kernel
def new_ledger(factor: Floats, score: float) -> Ledger:
    """A ledger without bounds, in which each count with a finite factor is open."""
    lower, upper, marks = np.empty(factor.size), np.empty(factor.size), np.empty(3, np.int64)
    for q in range(factor.size):
        lower[q], upper[q] = 0.0 if factor[q] < np.inf else np.inf, np.inf
    marks[BEST], marks[PASSES], marks[AIM] = -1, 0, -1
    scores = np.empty(1)
    scores[0] = score
    return Ledger(factor, lower, upper, np.empty((MAX_PASSES, 3)), marks, scores)


@kernel
def ceiling(ledger: Ledger, count: int) -> float:
    """The RSS up to which a count is open. Ties go to the smaller count."""
    slack = TIE if count <= ledger.marks[BEST] else -TIE
    return ledger.score[0] * (1 + slack) / ledger.factor[count]


@kernel
def open_counts(ledger: Ledger) -> Ints:
    """The counts that could still beat the incumbent, in increasing order."""
    counts, size = np.empty(ledger.lower.size, np.int64), 0
    for q in range(counts.size):
        if ledger.lower[q] < np.inf and ledger.lower[q] <= ceiling(ledger, q):
            counts[size] = q
            size += 1
    return counts[:size]


@kernel
def record(ledger: Ledger, price: float, count: int, rss: float) -> bool:
    """Enter a pass whose cheapest model had this count and RSS, and raise all bounds to its line.

    Returns False if the price was so high that rounding hid the RSS in the costs, so that the model
    need not be the best of its count.
    """
    vertex = ledger.vertices[ledger.marks[PASSES]]
    vertex[PRICE], vertex[COUNT], vertex[RSS] = price, count, rss
    ledger.marks[PASSES] += 1
    if price == np.inf:
        return True
    error = PASS_ROUNDING * price * count
    for q in range(ledger.lower.size):
        ledger.lower[q] = max(ledger.lower[q], rss - error + price * (count - q))
    return error <= TIE * rss


@kernel
def bracket(ledger: Ledger, count: int) -> tuple[int, int]:
    """The passes whose vertices are nearest on either side of a count; -1 where there is none."""
    vertices, left, right = ledger.vertices, -1, -1
    for i in range(ledger.marks[PASSES]):
        q, price = vertices[i, COUNT], vertices[i, PRICE]
        if q < count and (
            left < 0 or (q, -price) > (vertices[left, COUNT], -vertices[left, PRICE])
        ):
            left = i
        if q > count and (
            right < 0 or (q, -price) < (vertices[right, COUNT], -vertices[right, PRICE])
        ):
            right = i
    return left, right


@kernel
def edge_price(ledger: Ledger, count: int) -> float:
    """The price at which the vertices around a count tie; 0 past the last one."""
    left, right = bracket(ledger, count)
    if left < 0 or right < 0:
        return 0.0
    a, b = ledger.vertices[left], ledger.vertices[right]
    return max(0.0, (a[RSS] - b[RSS]) / (b[COUNT] - a[COUNT]))


@kernel
def next_price(ledger: Ledger, aim: int) -> float:
    """A price whose pass should close the count ``aim``, and many beside it. -1 if none can.

    The best RSS seen at each count stands in for the hull. From the aim's ceiling, its tangent on
    the incumbent's side is the line that reaches furthest. Where that has just failed, or cannot
    work, the price that ties the two nearest vertices either finds one between them or shows that
    there is none.
    """
    left, right = bracket(ledger, aim)
    if left < 0 or ledger.marks[PASSES] == MAX_PASSES:
        return -1.0
    highest = ledger.vertices[left, PRICE]
    lowest = ledger.vertices[right, PRICE] if right >= 0 else 0.0
    goal, low, high = ceiling(ledger, aim), lowest, highest
    for q in range(ledger.upper.size):
        if q < aim:
            high = min(high, (ledger.upper[q] - goal) / (aim - q))
        elif q > aim:
            low = max(low, (goal - ledger.upper[q]) / (q - aim))
    again = aim == ledger.marks[AIM]
    ledger.marks[AIM] = aim
    if low < high < np.inf and not again:
        if aim == ledger.marks[BEST] and low > 0:  # any price in between will do
            return min(_ABOVE_LOW * low, (low + high) / 2)
        margin = _TANGENT_MARGIN * min(
            high - low, high if aim >= ledger.marks[BEST] or low == 0 else low
        )
        return high - margin if aim >= ledger.marks[BEST] else low + margin
    if right < 0:
        if highest == 0 or highest == np.inf:
            return -1.0 if highest == 0 else 0.0
        exhausted = highest * ledger.factor.size < _NEGLIGIBLE_PRICES * ledger.vertices[left, RSS]
        return 0.0 if exhausted else highest / _PRICE_FALL
    price = edge_price(ledger, aim)
    if highest == np.inf and price > _PRICE_RISE * lowest > 0:  # needlessly long segments are slow
        return _PRICE_RISE * lowest
    for i in range(ledger.marks[PASSES]):
        if abs(price - ledger.vertices[i, PRICE]) <= _SAME_PRICE * price:
            return -1.0
    return price


@kernel
def next_aim(ledger: Ledger, counts: Ints) -> int:
    """The open count to close next: the largest, and then those below the incumbent's.

    Large counts go first because low prices are quick, and their models show the whole hull.
    """
    return counts[-1] if counts[-1] >= ledger.marks[BEST] else counts[0]


def forget_bounds(ledger: Ledger) -> None:
    """Start the proof again, with the models seen so far."""
    ledger.lower[:] = np.where(ledger.factor < np.inf, 0.0, np.inf)
    ledger.marks[PASSES], ledger.marks[AIM] = 0, -1


def rule_out(ledger: Ledger, counts: Ints) -> None:
    """Enter that none of these counts beats the incumbent."""
    bound = np.nextafter(ledger.score[0] * (1 + PAST_TIE) / ledger.factor[counts], np.inf)
    ledger.lower[counts] = np.maximum(ledger.lower[counts], bound)
