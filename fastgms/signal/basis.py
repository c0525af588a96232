"""Polynomials made orthonormal on the points of one cell, with a bound on their rounding.

On each axis, factor ``e`` is the product of the distances to ``e`` nodes, and the next node is
where that is largest (Newton's basis on Leja points). So every value has a small *relative* error,
however the points cluster, and a factor is exactly 0 once the axis has no values left. Products of
factors are then orthogonalised. Each vector's coefficients on them say how far it can be from a
true polynomial, and while those distances together are below 1 the vectors are independent. "Rank
and rounding" in docs/signal.md says what follows for a user.

In the kernels, ``u`` is (axes, n) and ``rounding`` (axes, 2), as in `SignalPoints`, and the cell is
the ``size`` points from ``start`` on. ``roots`` (size,) are the square roots of those points'
weights, or empty. A vector holds a polynomial's values times them.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Floats3D
from fastgms.numerics.dense import dot, subtract_multiple
from fastgms.numerics.tolerances import (
    CURVE_MARGIN,
    EPS,
    LARGEST_ANGLE,
    LEAST_NORM,
    ONE_SWEEP_SHARE,
    RANK_MARGIN,
    SMALLEST_PRODUCT,
)
from fastgms.runtime.jit import inline_kernel, strict_inline_kernel, strict_inner_kernel
from fastgms.runtime.simd import from_bits, ordered_bits
from fastgms.signal.cells import parent_of

DEPENDENT, INDEPENDENT, OPEN = range(3)  # a vector's state; only an independent one is not 0
# The columns of ``facts``, which has a row for each vector:
#   STATE          one of the three above
#   ERROR_BOUND    a bound on its distance from a true polynomial
#   ANGLE          the sum of the squares of those bounds, up to this vector
#   RANK, UNSURE   the numbers of independent and of open vectors, up to this one
#   LENGTH         the norm of its product of factors
#   PRODUCT_ERROR  how far arithmetic can move that product
#   SENSITIVITY    how far rounded coordinates can move a unit polynomial of its degrees
#   SPAN_SHIFT     how far they can move the vectors up to this one
STATE, ERROR_BOUND, ANGLE, RANK, UNSURE, LENGTH, PRODUCT_ERROR, SENSITIVITY, SPAN_SHIFT = range(9)
NODE, SCALE, INTACT = range(3)  # of a factor; it is intact if no underflow has touched it
# Of an axis in this cell: its range, its coordinates' error bound, and the cell's distinct points.
WIDTH, CELL_ERROR, DISTINCT = range(3)


class CellBasis(NamedTuple):
    """The working arrays for one cell's basis of ``count = (degree + 1)^axes`` vectors."""

    vectors: Floats2D  # (count, points)
    # (count, count).
    # Up to the diagonal, row m holds vector m's coefficients on the products of factors. Above it,
    # column m holds what was taken off its own product, of each earlier vector.
    coef: Floats2D
    facts: Floats2D  # (count, 9)
    factors: Floats3D  # (axes, exponents, points); on one axis, only the latest exponent
    steps: Floats3D  # (axes, exponents, 3): each factor's NODE, SCALE and INTACT
    axes: Floats2D  # (axes, 3)
    weights: Floats  # (count,), scratch
    slopes: Floats2D  # (count, axes), scratch


def new_basis(n_axes: int, degree: int, widest: int) -> CellBasis:
    """Room for the basis of any cell of up to ``widest`` points."""
    count = (degree + 1) ** n_axes
    return CellBasis(
        np.empty((count, widest)),
        np.empty((count, count)),
        np.empty((count, SPAN_SHIFT + 1)),
        np.empty((n_axes, degree + 1 if n_axes > 1 else 1, widest)),
        np.empty((n_axes, degree + 1, INTACT + 1)),
        np.empty((n_axes, DISTINCT + 1)),
        np.empty(count),
        np.zeros((count, n_axes)),
    )


@inline_kernel
def orthogonalise(vectors: Floats, m: int, size: int, weights: Floats) -> float:
    """Take the earlier rows of ``vectors`` off row ``m``, and return the norm that is left.

    Rows have ``size`` entries, and the earlier ones are orthonormal or 0. ``weights[:m]`` gets how
    much of each was taken off. If most of the row went, a second sweep removes what cancellation
    left.
    """
    vector, norm = vectors[m, :size], 0.0
    for earlier in range(m):
        weights[earlier] = 0.0
    for _ in range(2):
        removed = 0.0
        for earlier in range(m):
            part = dot(vector, vectors[earlier, :size])
            subtract_multiple(vector, part, vectors[earlier, :size])
            weights[earlier] += part
            removed += part * part
        norm = np.sqrt(dot(vector, vector))
        if norm * norm > ONE_SWEEP_SHARE * removed:
            break
    return norm


@strict_inline_kernel
def _repeats(u: Floats, i: int) -> bool:
    """Whether point ``i`` stands where the one before it does."""
    same = True
    for axis in range(len(u)):
        same &= u[axis, i] == u[axis, i - 1]
    return same


@inline_kernel
def _start_axis(values: Floats, factor: Floats) -> tuple[float, float]:
    """Set an axis's first factor to 1, and return the least and the largest of its values."""
    low = high = ordered_bits(abs(values[0]))
    for i in range(values.size):
        low, high = min(low, ordered_bits(abs(values[i]))), max(high, ordered_bits(abs(values[i])))
        factor[i] = 1.0
    return from_bits(low), from_bits(high)


@strict_inline_kernel
def _next_factor(
    values: Floats, old: Floats, new: Floats, node: float
) -> tuple[float, float, float]:
    """Set ``new`` to ``old * (values - node)``, scaled to a largest magnitude of 1.

    Returns the scale, the next node, and the least magnitude other than 0 before scaling.
    """
    # Magnitudes are compared as integers, which vectorises. Less 1, a 0 wraps round to the largest.
    largest, least = 0, np.uint64(ordered_bits(1.0))
    for i in range(values.size):
        new[i] = (values[i] - node) * old[i]
        bits = ordered_bits(abs(new[i]))
        largest, least = max(largest, bits), min(least, np.uint64(bits - 1))
    scale, at = from_bits(largest), 0
    while abs(new[at]) != scale:
        at += 1
    inverse = 1 / scale if scale else 0.0
    for i in range(values.size):
        new[i] *= inverse
    return scale, values[at], from_bits(least)


@strict_inner_kernel
def _shift_off_span(
    u: Floats, start: int, size: int, rounding: Floats, degree: int, basis: CellBasis, m: int
) -> float:
    """How far rounded coordinates can move the polynomial ``coef[m]`` off the earlier span.

    It is a root mean square, and on the low side: a point counts only as far as the earlier vectors
    surely leave it free. Otherwise one far point's error would excuse a whole cluster.
    """
    n_axes, steps, coef = len(u), basis.steps, basis.coef[m]
    value, slope = basis.weights, basis.slopes
    value[0] = 1.0
    total, i, angle = 0.0, 0, np.sqrt(basis.facts[m - 1, ANGLE])
    while i < size:
        copies = 1
        while i + copies < size and _repeats(u, start + i + copies):
            copies += 1
        free = 1 - 2 * angle - size * EPS
        for j in range(m):
            free -= copies * basis.vectors[j, i] ** 2
        for j in range(1, m + 1 if free > 0 else 0):
            parent, axis = parent_of(j, degree)
            exponent = j // (j - parent)
            scale = steps[axis, exponent, SCALE]
            inverse = 1 / scale if scale else 0.0
            distance = (u[axis, start + i] - steps[axis, exponent - 1, NODE]) * inverse
            value[j] = value[parent] * distance
            for a in range(n_axes):
                slope[j, a] = slope[parent, a] * distance
            slope[j, axis] += value[parent] * inverse
        for a in range(n_axes if free > 0 else 0):
            rise = terms = 0.0
            for j in range(1, m + 1):
                rise, terms = rise + coef[j] * slope[j, a], terms + abs(coef[j] * slope[j, a])
            rise = max(abs(rise) - angle * terms, 0.0)
            total += (
                copies * free * (rise * (rounding[a, 0] + rounding[a, 1] * u[a, start + i])) ** 2
            )
        i += copies
    return np.sqrt(total)


@inline_kernel
def _first_vector(
    u: Floats, start: int, size: int, rounding: Floats, roots: Floats, basis: CellBasis
) -> None:
    """Start a cell's basis with the constant vector, and measure the cell's axes."""
    vectors, coef, facts, factors, steps, axes, _, _ = basis
    distinct = 1
    for i in range(start + 1, start + size if len(vectors) > 1 else 0):
        distinct += not _repeats(u, i)
        if distinct > len(vectors):
            break
    for axis in range(len(u) if len(vectors) > 1 else 0):
        low, high = _start_axis(u[axis, start : start + size], factors[axis, 0])
        steps[axis, 0, NODE], steps[axis, 0, SCALE], steps[axis, 0, INTACT] = low, 1.0, 1.0
        axes[axis, WIDTH], axes[axis, DISTINCT] = high - low, distinct
        axes[axis, CELL_ERROR] = rounding[axis, 0] + rounding[axis, 1] * high
    length = np.sqrt(dot(roots, roots) if roots.size else float(size))
    coef[0, 0] = 1 / length
    for i in range(size):
        vectors[0, i] = 1 / length
    for i in range(roots.size):
        vectors[0, i] *= roots[i]
    error_bound = EPS if roots.size else 0.0  # a constant is still one after rounding
    facts[0, STATE], facts[0, RANK], facts[0, LENGTH] = INDEPENDENT, 1, length
    facts[0, ERROR_BOUND], facts[0, ANGLE] = error_bound, error_bound**2
    facts[0, PRODUCT_ERROR] = error_bound * length
    facts[0, UNSURE] = facts[0, SENSITIVITY] = facts[0, SPAN_SHIFT] = 0.0


@inline_kernel
def add_vector(
    u: Floats,
    start: int,
    size: int,
    rounding: Floats,
    roots: Floats,
    degree: int,
    basis: CellBasis,
    m: int,
    unweighted: int,
) -> None:
    """Make vector ``m`` on these points, after all earlier ones. O(m * (size + m)).

    Invariant: the vectors so far are orthonormal or 0, and the true rank of their polynomials is
    between ``facts[m, RANK]`` and that plus ``facts[m, UNSURE]``.

    With ``roots``, ``unweighted`` is the vector's state without them, and otherwise `INDEPENDENT`.
    Weights change no rank, but a light point off a curve would seem to lie on it.
    """
    if m == 0:
        _first_vector(u, start, size, rounding, roots, basis)
        return
    vectors, coef, facts, factors, steps, axes, weights, _ = basis
    (parent, axis), n_axes, vector = parent_of(m, degree), len(u), vectors[m, :size]
    exponent, last = m // (m - parent), factors.shape[1] - 1
    if m == exponent * (m - parent):  # the first use of this factor
        old, new = factors[axis, min(exponent - 1, last)], factors[axis, min(exponent, last)]
        node = steps[axis, exponent - 1, NODE]
        scale, node, least = _next_factor(u[axis, start : start + size], old, new, node)
        steps[axis, exponent, NODE], steps[axis, exponent, SCALE] = node, scale
        intact = least > SMALLEST_PRODUCT ** (1 / max(n_axes, 2))
        steps[axis, exponent, INTACT] = intact and steps[axis, exponent - 1, INTACT] > 0

    rank, state, norm, error_bound, terms = facts[m - 1, RANK], DEPENDENT, 0.0, 0.0, 0.0
    facts[m, LENGTH] = facts[m, PRODUCT_ERROR] = facts[m, SENSITIVITY] = 0.0
    if rank < axes[0, DISTINCT] and facts[parent, STATE] != DEPENDENT and unweighted != DEPENDENT:
        rest, total, intact, nonzero = m, 0, True, False
        for a in range(n_axes):
            rest, exponent = divmod(rest, degree + 1)
            factor = factors[a, min(exponent, last)]
            for i in range(size):
                vector[i] = vector[i] * factor[i] if a else factor[i]
            total, intact = total + exponent, intact and steps[a, exponent, INTACT] > 0
            if axes[a, WIDTH] > 0:  # a unit polynomial of degree e has a slope of about 4 e / width
                facts[m, SENSITIVITY] += 4 * exponent * axes[a, CELL_ERROR] / axes[a, WIDTH]
        for i in range(size):
            nonzero |= vector[i] != 0
        for i in range(roots.size):
            vector[i] *= roots[i]
        facts[m, LENGTH] = np.sqrt(dot(vector, vector))
        if not intact or unweighted == OPEN or (nonzero and facts[m, LENGTH] < LEAST_NORM):
            state = OPEN
        elif nonzero:
            # Each of these roundings is at most EPS / 2 of the product's length: four for each
            # distance in it, one for each axis and the weight, and two for each vector taken off
            # and the last.
            facts[m, PRODUCT_ERROR] = (2 * total + n_axes + 1.5 * (m + 1)) * EPS * facts[m, LENGTH]
            norm, own = orthogonalise(vectors, m, size, weights), coef[m, : m + 1]
            for j in range(m + 1):
                own[j] = j == m
            for j in range(m):
                coef[j, m] = weights[j]
                if weights[j]:
                    subtract_multiple(own[: j + 1], weights[j], coef[j, : j + 1])
            for j in range(m + 1):
                error_bound += abs(own[j]) * facts[j, PRODUCT_ERROR]
                terms += abs(own[j]) * facts[j, LENGTH] * facts[j, SENSITIVITY]
            state = INDEPENDENT
            if not error_bound**2 < (LARGEST_ANGLE**2 - facts[m - 1, ANGLE]) * norm**2:
                state = OPEN
            # Points within rounding of a curve lie on it, and its polynomial adds no rank.
            if n_axes > 1 and not roots.size and norm <= RANK_MARGIN * terms:
                shift = _shift_off_span(u, start, size, rounding, degree, basis, m)
                # The part of the shift that arithmetic alone could cause proves nothing.
                shift -= facts[m - 1, SPAN_SHIFT] * error_bound
                if norm <= RANK_MARGIN * shift and error_bound <= CURVE_MARGIN * shift:
                    state = DEPENDENT
    scale = 1 / norm if state == INDEPENDENT else 0.0
    for i in range(size):
        vector[i] = vector[i] * scale if scale else 0.0
    for j in range(m + 1):
        coef[m, j] = coef[m, j] * scale if scale else 0.0
    rank += state == INDEPENDENT
    facts[m, STATE], facts[m, RANK], facts[m, ERROR_BOUND] = state, rank, error_bound * scale
    facts[m, ANGLE] = facts[m - 1, ANGLE] + facts[m, ERROR_BOUND] ** 2
    facts[m, SPAN_SHIFT] = facts[m - 1, SPAN_SHIFT] + terms * scale
    facts[m, UNSURE] = min(facts[m - 1, UNSURE] + (state == OPEN), axes[0, DISTINCT] - rank)


@inline_kernel
def on_products(basis: CellBasis, coef: Floats) -> None:
    """Turn ``coef`` (count,) from coefficients on the vectors into those on the products.

    This is back substitution. The vectors' own coefficients would lose twice as many digits.
    """
    for m in range(coef.size - 1, -1, -1):
        coef[m] *= basis.coef[m, m]
        for j in range(m if coef[m] else 0):
            coef[j] -= coef[m] * basis.coef[j, m]
