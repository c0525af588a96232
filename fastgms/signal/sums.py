"""Least squares in each cell, in double precision: the RSS, and bounds that hold the true one.

The bounds follow from those on the vectors of `basis` ("Rank and rounding" in docs/signal.md).
"""

from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints, Ints2D
from fastgms.numerics.dense import dot
from fastgms.numerics.tolerances import EPS, RESWEEP_SHARE, TIE, VALUE_ROUNDING
from fastgms.runtime.jit import inline_kernel, kernel, vector_kernel
from fastgms.signal import basis as bases
from fastgms.signal.basis import CellBasis, add_vector, new_basis, on_products
from fastgms.signal.cells import UNWEIGHTED, Polynomials, SignalPoints, no_polynomials, parent_of

SLICE = 100_000_000  # products in one kernel call, about 30 ms; it tunes speed alone
# The columns of ``sums``, each added up over the cells:
#   RSS, LOWER, UPPER    the computed RSS, and its bounds
#   RANK, UNSURE         the certain rank, and how much more it could be
#   NOISY, SURELY_NOISY  cells whose residual exceeds the data's rounding: as computed, and surely
#   IMPRECISE            cells where arithmetic may have lost more than a tie and that rounding
RSS, LOWER, UPPER, RANK, UNSURE, NOISY, SURELY_NOISY, IMPRECISE = range(8)
_TURN, _VECTOR, _BUILT = range(3)  # of the cursor; the last is the size that the basis is for
_NOTHING, _NO_STATES = no_polynomials(), np.empty((0, 0), np.int64)


@kernel
def largest_sensitivity(points: SignalPoints, degree: int) -> float:
    """The largest share of a polynomial that a perfect fit may blame on rounded places.

    It is that of a cell as wide as the mean spacing. A tight cluster's own would excuse real noise.
    """
    total = 0.0
    for error_bound in points.error_bound:
        total += 4 * degree * error_bound * points.y.size
    return total


@inline_kernel
def _project(rest: Floats, vector: Floats) -> tuple[float, float]:
    """Take a unit vector off ``rest`` in place. Returns the coefficient and the new RSS."""
    coef, left = dot(rest, vector), 0.0
    for i in range(rest.size):
        rest[i] -= coef * vector[i]
        left += rest[i] * rest[i]
    return coef, left


@inline_kernel
def _keep(basis: CellBasis, degree: int, m: int, cell: int, polynomials: Polynomials) -> None:
    """Store the step of the recurrence that makes product ``m`` from its parent in this cell."""
    if m:
        parent, axis = parent_of(m, degree)
        exponent = m // (m - parent)
        polynomials.recurrence[cell, m, parent] = basis.steps[axis, exponent - 1, bases.NODE]
        polynomials.recurrence[cell, m, m] = basis.steps[axis, exponent, bases.SCALE]


@vector_kernel
def _advance(
    points: SignalPoints,
    starts: Ints,
    degree: int,
    jitter: float,
    basis: CellBasis,
    rest: Floats,
    cursor: Ints,
    held: Floats,
    sums: Floats2D,
    polynomials: Polynomials,
    states: Ints2D,
    budget: int,
) -> bool:
    """Fit cells for about ``budget`` products, and return whether all are done.

    ``starts`` is (cells + 1,), and ``sums`` (vectors, 8). Invariant: row ``m`` of ``sums`` adds up
    the fits on vectors 0 to ``m`` of all cells that have got that far. Between calls, ``cursor``
    (3,) holds the cell and the vector, ``rest`` (widest cell,) its residual, and ``held`` (4,) the
    norms named below. ``states`` (cells, vectors) has each vector's state without weights: a run on
    weighted points reads it, and any other fills it if it has room.
    """
    n_cells, keep = starts.size - 1, polynomials.coef.size
    vectors, facts = basis.vectors, basis.facts
    # Norms: what rounding of the data can leave; how far arithmetic has moved the residual; the
    # residual; and the residual when it was last made orthogonal to all vectors.
    floor, moved, root, swept = held[0], held[1], held[2], held[3]
    weighted = points.roots.size > 0
    most_sensitivity = 0.0 if weighted else largest_sensitivity(points, degree)
    # Even cells come in two sizes. Each size gets a round of its own, so a basis is built twice.
    for turn in range(cursor[_TURN], n_cells * (2 if jitter else 1)):
        cell = turn - n_cells * (turn >= n_cells)
        start, size = starts[cell], starts[cell + 1] - starts[cell]
        if not size or (jitter and size % 2 != (turn >= n_cells)):
            continue
        values, left = points.y[start : start + size], rest[:size]
        roots = points.roots[start : start + size]
        for m in range(cursor[_VECTOR], len(vectors)):
            if budget <= 0:
                cursor[_TURN], cursor[_VECTOR] = turn, m
                held[0], held[1], held[2], held[3] = floor, moved, root, swept
                return False
            budget -= 3 * size + 30
            if cursor[_BUILT] != size:
                state = states[cell, m] if weighted else bases.INDEPENDENT
                add_vector(points.u, start, size, points.rounding, roots, degree, basis, m, state)
                budget -= (2 * size + m) * (m + 4)
            if states.size and not weighted:
                states[cell, m] = int(facts[m, bases.STATE])
            if m == 0:
                first, squares, spread = values[0], 0.0, 0.0
                for i in range(size):
                    left[i] = values[i] - first
                    squares, spread = squares + values[i] ** 2, spread + left[i] ** 2
                floor, moved = VALUE_ROUNDING * np.sqrt(squares), 0.0
                if weighted:  # no floor, since a heavy point's rounding would excuse real noise
                    for i in range(size):
                        left[i] *= roots[i]
                    spread = dot(left, left)
                    floor, moved = 0.0, 2 * EPS * np.sqrt(spread)
                root = swept = np.sqrt(spread)
            if keep:
                _keep(basis, degree, m, cell, polynomials)
            if facts[m, bases.STATE] == bases.INDEPENDENT:
                coef, rss = _project(left, vectors[m, :size])
                if keep:
                    polynomials.coef[cell, m] = coef
                # Once most of the residual has cancelled, project it off all vectors again.
                for j in range(m + 1 if rss < RESWEEP_SHARE * swept**2 else 0):
                    more, rss = _project(left, vectors[j, :size])
                    swept = np.sqrt(rss)
                    if keep:
                        polynomials.coef[cell, j] += more
                floor += abs(coef) * min(facts[m, bases.SENSITIVITY], most_sensitivity)
                moved += abs(coef) * (facts[m, bases.ERROR_BOUND] + _shift(basis, m, jitter))
                moved, root = moved + 2 * EPS * root, np.sqrt(rss)
            rank, unsure = facts[m, bases.RANK], facts[m, bases.UNSURE]
            if rank == size:
                root = moved = 0.0
            angle = facts[m, bases.ANGLE] + (m + 1) * _shift(basis, m, jitter) ** 2
            missed = (m + 1) * (size * EPS * swept) ** 2
            low = np.sqrt(max(root**2 - missed, 0.0)) * max(1 - 4 * angle, 0.0) - moved
            low = 0.0 if unsure else max(low, 0.0)
            sums[m, RSS] += root**2
            sums[m, LOWER] += low**2
            sums[m, UPPER] += (root + moved) ** 2
            sums[m, RANK] += rank
            sums[m, UNSURE] += unsure
            sums[m, NOISY] += root > floor or unsure > 0
            sums[m, SURELY_NOISY] += low > floor
            sums[m, IMPRECISE] += unsure > 0 or max(root - low, moved) > floor + TIE / 16 * root
        if keep:
            on_products(basis, polynomials.coef[cell])
            polynomials.coef[cell, 0] += values[0]
        cursor[_VECTOR], cursor[_BUILT] = 0, size if jitter else 0
    return True


@inline_kernel
def _shift(basis: CellBasis, m: int, jitter: float) -> float:
    """How far vector ``m`` moves with its points, by Markov's bound on a polynomial's slope."""
    width = basis.axes[0, bases.WIDTH]
    return 4 * m * m * jitter / width if jitter and m and width > 0 else 0.0


def fit_cells(
    points: SignalPoints,
    starts: Ints,
    degree: int,
    checkpoint: Callable[[], None],
    jitter: float = 0.0,
    polynomials: Polynomials = _NOTHING,
    budget: int = SLICE,
) -> Floats:
    """A row of sums for each basis vector, over these cells of grouped points. O(n * basis^2).

    Points of one axis within ``jitter`` of an even grid share a basis, which makes it O(n * basis).
    Fills ``polynomials`` too, if it has room.

    Weighted points are fitted twice. Ranks and perfect fits do not depend on weights, so a fit
    without them decides those, and one with them, which shares no basis, gives the RSS.
    """
    widest = int((starts[1:] - starts[:-1]).max())
    basis, rest = new_basis(len(points.u), degree, widest), np.empty(widest)

    def run(points: SignalPoints, jitter: float, polynomials: Polynomials, states: Ints) -> Floats:
        sums = np.zeros((len(basis.vectors), IMPRECISE + 1))
        state = (basis, rest, np.zeros(3, np.int64), np.zeros(4), sums, polynomials, states, budget)
        while not _advance(points, starts, degree, jitter, *state):
            checkpoint()
        return sums

    if not points.roots.size:
        return run(points, jitter, polynomials, _NO_STATES)
    states = np.empty((len(starts) - 1, len(basis.vectors)), np.int64)
    plain = run(points._replace(roots=UNWEIGHTED), jitter, _NOTHING, states)
    sums = run(points, 0.0, polynomials, states)
    sums[:, [NOISY, SURELY_NOISY]] = plain[:, [NOISY, SURELY_NOISY]]
    sums[:, IMPRECISE] += plain[:, IMPRECISE]
    return sums
