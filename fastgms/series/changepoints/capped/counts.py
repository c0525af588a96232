"""The best model with each number of changes and outliers, for counts that no pass can settle.

A state is a count and a parabola in the last segment's level. Of each count, only the states on
their lower envelope are kept, and only those that a pass from the other end lets finish under the
limit. See "Change points" in docs/architecture.md.

`layers` cannot do this, because its states are closed segments, while an outlier raises the count
of a segment whose level is still open.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.parabolas import OWNER, dips_below, insert, put
from fastgms.numerics.tolerances import FAR, LARGEST_COST_LIMIT
from fastgms.runtime.jit import kernel
from fastgms.series.changepoints.capped.envelope import with_point
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.passes import PassSettings
from fastgms.series.changepoints.search import OutOfRoom

# LINK leads to the marks so far. CUT and OUTLIER are those of this row, not yet linked, or 0.
VALUE, WEIGHT, ANCHOR, MEAN, COUNT, LINK, CUT, OUTLIER = range(8)
TIME, STATES, LINKS = range(3)  # of the cursor


@kernel
def _on_envelope(offers: Floats2D, size: int, cap: float) -> Ints:
    """Which of the first ``size`` states of ``offers`` are lowest somewhere under ``cap``.

    Where rounding leaves that in doubt, a state is kept.
    """
    pieces, other = np.empty((6 * size + 6, 5)), np.empty((6 * size + 6, 5))
    count, lowest = put(pieces, 0, FAR, 0.0, 0.0, cap, -1.0), 0
    for i in range(size):
        lowest = i if offers[i, VALUE] < offers[lowest, VALUE] else lowest
    kept = np.zeros(size, np.int64)
    for i in range(size):
        centre = (offers[i, ANCHOR] - offers[lowest, ANCHOR]) + offers[i, MEAN]
        parabola = (offers[i, WEIGHT], centre, offers[i, VALUE])
        if 3 * count > pieces.shape[0]:  # rounding has split it into too many pieces
            kept[i] = offers[i, VALUE] < cap
        elif dips_below(pieces, count, cap, *parabola):
            count = insert(pieces, count, other, *parabola, float(i))
            pieces, other = other, pieces
    for k in range(count):
        if pieces[k, OWNER] >= 0:
            kept[int(pieces[k, OWNER])] = 1
    if size and offers[lowest, VALUE] < cap:
        kept[lowest] = 1
    return kept


@kernel
def _with_changes(states: Floats2D, size: int, t: int, surcharge: float, into: Floats2D) -> int:
    """Copy ``size`` states to ``into``, and add each count's best with a cut at row ``t``.

    No cut is made if ``t`` is 0. Both arrays are (room, 8), sorted by count. Returns the number
    written.
    """
    k, best = 0, -1
    for i in range(size):
        for field in range(8):
            into[k, field] = states[i, field]
        k += 1
        if t and states[i, WEIGHT] > 0 and (best < 0 or states[i, VALUE] < states[best, VALUE]):
            best = i
        if best >= 0 and (i + 1 == size or states[i + 1, COUNT] > states[i, COUNT]):
            into[k] = 0.0
            into[k, VALUE], into[k, COUNT] = (
                states[best, VALUE] + surcharge,
                states[best, COUNT] + 1,
            )
            into[k, LINK], into[k, CUT] = states[best, LINK], t
            k, best = k + 1, -1
    return k


@kernel
def _advance(
    rows: RegressionRows,
    allowance: Floats,
    price: float,
    surcharge: float,
    largest: int,
    states: Floats2D,
    links: Ints2D,
    cursor: Ints,
    budget: int,
) -> bool:
    """Extend the states row by row, to the end or for ``budget`` work. False if it needs room.

    ``states`` (room, 8) is sorted by count, and ``allowance[t]`` limits the priced cost of the
    first t rows. A row of ``links`` (room, 2) has the link before it and a mark, and link 0 ends a
    chain.
    """
    n = rows.weights.size
    sources, offers = np.empty_like(states), np.empty_like(states)
    while cursor[TIME] < n and budget > 0:
        t, size, linked = cursor[TIME], cursor[STATES], cursor[LINKS]
        if 4 * size > states.shape[0] or linked + 8 * size > links.shape[0]:
            return False
        total = _with_changes(states, size, t if rows.edges[t] else 0, surcharge, sources)
        size = first = 0
        count = sources[0, COUNT] if total else np.inf
        # A state of this count takes the row in, and one of the count before sets it aside.
        while first < total and count <= largest:
            k, i = 0, first
            while i < total and sources[i, COUNT] <= count:
                offer = offers[k]
                for field in range(8):
                    offer[field] = sources[i, field]
                if offer[COUNT] < count:
                    offer[COUNT], offer[OUTLIER], first = count, n + t, i + 1
                else:
                    old = (offer[VALUE], offer[WEIGHT], offer[ANCHOR], offer[MEAN])
                    new = with_point(old, rows.values[t, 0], rows.weights[t])
                    offer[VALUE], offer[WEIGHT], offer[ANCHOR], offer[MEAN] = new
                k, i = k + 1, i + 1
            kept = _on_envelope(offers, k, allowance[t + 1] - price * count)
            budget -= 10 * (k + 2) + k * k
            for i in range(k):
                if not kept[i]:
                    continue
                for field in (CUT, OUTLIER):
                    if offers[i, field]:
                        links[linked, 0], links[linked, 1] = offers[i, LINK], offers[i, field]
                        offers[i, LINK], offers[i, field], linked = linked, 0.0, linked + 1
                for field in range(8):
                    states[size, field] = offers[i, field]
                size += 1
            count += 1
        cursor[TIME], cursor[STATES], cursor[LINKS] = t + 1, size, linked
    return True


class CappedByCount:
    """The programme by count over the models with ``RSS + price * count <= limit``.

    ``rest[t]`` is the least priced cost of the rows from t on, with a level of their own.
    """

    def __init__(
        self, rows: RegressionRows, settings: PassSettings, price: float, rest: Floats, limit: float
    ) -> None:
        self.rows, self.settings, self.price = rows, settings, price
        self.allowance = np.nextafter(min(limit, LARGEST_COST_LIMIT) - rest, np.inf)
        self.links: Ints = np.empty((64, 2), np.int64)  # the link before, and a mark
        self.finals: Floats = np.empty((0, 8))

    def least_rss(self, largest: int) -> Floats:
        """Run the programme, and return the least RSS by count; inf where it is over the limit."""
        states, cursor = np.zeros((64, 8)), np.array([0, 1, 1])
        fixed = (self.rows, self.allowance, float(self.price), self.settings.surcharge, largest)
        while cursor[TIME] < len(self.rows.weights):
            self.settings.checkpoint()
            if _advance(*fixed, states, self.links, cursor, self.settings.budgets.slice):
                continue
            if 4 * cursor[STATES] > len(states):
                states = np.concatenate([states, states])
            elif len(self.links) < self.settings.budgets.most_links:
                self.links = np.concatenate([self.links, self.links])
            else:
                raise OutOfRoom
        states = states[: cursor[STATES]]
        self.finals = states[states[:, WEIGHT] > 0]
        rss = np.full(largest + 1, np.inf)
        np.minimum.at(rss, self.finals[:, COUNT].astype(int), self.finals[:, VALUE])
        return rss

    def marks(self, count: int) -> Ints:
        """The best model of this count, once `least_rss` has run."""
        finals = self.finals[self.finals[:, COUNT] == count]
        link, marks = int(finals[finals[:, VALUE].argmin(), LINK]), []
        while link:
            link, mark = self.links[link]
            marks.append(mark)
        return np.sort(np.array(marks, np.int64))
