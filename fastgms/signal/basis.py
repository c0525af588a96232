"""Polynomials made orthonormal on the points of one cell, with a bound on their rounding.

On each axis, factor ``e`` is the product of the distances to ``e`` nodes, and the next node is
where that is largest (Newton's basis on Leja points). So every value has a small *relative* error,
however the points cluster, and a factor is exactly 0 once the axis has no values left. Products of
factors are then orthogonalised. Each vector's coefficients on them say how far it can be from a
true polynomial, and while those distances together are below 1 the vectors are independent.
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats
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
# Of a vector: its state; its distance from a true polynomial; the sum of the squares of those, up
# to it; the rank and the number of open vectors, up to it; the norm of its product of factors, and
# how far arithmetic moves that; how far rounded coordinates move a unit polynomial of its degrees,
# and how far they move the vectors up to it.
STATE, ERROR_BOUND, ANGLE, RANK, UNSURE, LENGTH, SLIP, SWAY, SPAN_SWAY = range(9)
NODE, SCALE, SOUND = range(3)  # of a factor; it is sound if no underflow has touched it
WIDTH, CELL_ERROR, DISTINCT = range(3)  # of an axis in this cell; the last counts whole points


class Basis(NamedTuple):
    vectors: Floats
    # Up to the diagonal, row m holds vector m's coefficients on the products of factors. Above it,
    # column m holds what was taken off its own product, of each earlier vector.
    coef: Floats
    facts: Floats  # by vector
    factors: Floats  # axes by exponents by points; on one axis, only the latest exponent
    steps: Floats  # axes by exponents
    axes: Floats
    weights: Floats  # scratch, as is the next
    slopes: Floats


def new_basis(n_axes: int, degree: int, widest: int) -> Basis:
    count = (degree + 1) ** n_axes
    return Basis(
        np.empty((count, widest)),
        np.empty((count, count)),
        np.empty((count, SPAN_SWAY + 1)),
        np.empty((n_axes, degree + 1 if n_axes > 1 else 1, widest)),
        np.empty((n_axes, degree + 1, SOUND + 1)),
        np.empty((n_axes, DISTINCT + 1)),
        np.empty(count),
        np.zeros((count, n_axes)),
    )


@inline_kernel
def orthogonalise(vectors: Floats, m: int, size: int, weights: Floats) -> float:
    """Take the earlier vectors off vector ``m``, twice if most of it went. Returns its norm."""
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
    low = high = ordered_bits(abs(values[0]))
    for i in range(values.size):
        low, high = min(low, ordered_bits(abs(values[i]))), max(high, ordered_bits(abs(values[i])))
        factor[i] = 1.0
    return from_bits(low), from_bits(high)


@strict_inline_kernel
def _next_factor(
    values: Floats, old: Floats, new: Floats, node: float
) -> tuple[float, float, float]:
    """Returns its scale, the next node, and its least magnitude but 0."""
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
def _sway(
    u: Floats, start: int, size: int, rounding: Floats, degree: int, basis: Basis, m: int
) -> float:
    """The part off the span that rounded coordinates can give the polynomial ``coef[m]``.

    It is a root mean square, and on the low side: a point counts only as far as the earlier
    vectors surely leave it free. That keeps a far point from speaking for a cluster.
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
def _first_vector(u: Floats, start: int, size: int, rounding: Floats, basis: Basis) -> None:
    vectors, coef, facts, factors, steps, axes, _, _ = basis
    distinct = 1
    for i in range(start + 1, start + size if len(vectors) > 1 else 0):
        distinct += not _repeats(u, i)
        if distinct > len(vectors):
            break
    for axis in range(len(u) if len(vectors) > 1 else 0):
        low, high = _start_axis(u[axis, start : start + size], factors[axis, 0])
        steps[axis, 0, NODE], steps[axis, 0, SCALE], steps[axis, 0, SOUND] = low, 1.0, 1.0
        axes[axis, WIDTH], axes[axis, DISTINCT] = high - low, distinct
        axes[axis, CELL_ERROR] = rounding[axis, 0] + rounding[axis, 1] * high
    length = np.sqrt(size)
    coef[0, 0] = 1 / length
    for i in range(size):
        vectors[0, i] = 1 / length
    facts[0, STATE], facts[0, RANK], facts[0, LENGTH] = INDEPENDENT, 1, length
    facts[0, ERROR_BOUND] = facts[0, ANGLE] = facts[0, UNSURE] = 0.0
    facts[0, SLIP] = facts[0, SWAY] = facts[0, SPAN_SWAY] = 0.0


@inline_kernel
def add_vector(
    u: Floats, start: int, size: int, rounding: Floats, degree: int, basis: Basis, m: int
) -> None:
    """Make vector ``m`` on these points, after all earlier ones. O(m * (size + m))."""
    if m == 0:
        _first_vector(u, start, size, rounding, basis)
        return
    vectors, coef, facts, factors, steps, axes, weights, _ = basis
    (parent, axis), n_axes, vector = parent_of(m, degree), len(u), vectors[m, :size]
    exponent, last = m // (m - parent), factors.shape[1] - 1
    if m == exponent * (m - parent):  # the first use of this factor
        old, new = factors[axis, min(exponent - 1, last)], factors[axis, min(exponent, last)]
        node = steps[axis, exponent - 1, NODE]
        scale, node, least = _next_factor(u[axis, start : start + size], old, new, node)
        steps[axis, exponent, NODE], steps[axis, exponent, SCALE] = node, scale
        sound = least > SMALLEST_PRODUCT ** (1 / max(n_axes, 2))
        steps[axis, exponent, SOUND] = sound and steps[axis, exponent - 1, SOUND] > 0

    rank, state, norm, error_bound, terms = facts[m - 1, RANK], DEPENDENT, 0.0, 0.0, 0.0
    facts[m, LENGTH] = facts[m, SLIP] = facts[m, SWAY] = 0.0
    if rank < axes[0, DISTINCT] and facts[parent, STATE] != DEPENDENT:
        rest, total, sound, nonzero = m, 0, True, False
        for a in range(n_axes):
            rest, exponent = divmod(rest, degree + 1)
            factor = factors[a, min(exponent, last)]
            for i in range(size):
                vector[i] = vector[i] * factor[i] if a else factor[i]
            total, sound = total + exponent, sound and steps[a, exponent, SOUND] > 0
            if axes[a, WIDTH] > 0:  # a unit polynomial of degree e has a slope of about 4 e / width
                facts[m, SWAY] += 4 * exponent * axes[a, CELL_ERROR] / axes[a, WIDTH]
        for i in range(size):
            nonzero |= vector[i] != 0
        facts[m, LENGTH] = np.sqrt(dot(vector, vector))
        if not sound or (nonzero and facts[m, LENGTH] < LEAST_NORM):
            state = OPEN
        elif nonzero:
            # Each of these roundings is at most EPS / 2 of the product's length: four for each
            # distance in it, one for each axis, and two for each vector taken off and the last.
            facts[m, SLIP] = (2 * total + n_axes + 1.5 * (m + 1)) * EPS * facts[m, LENGTH]
            norm, own = orthogonalise(vectors, m, size, weights), coef[m, : m + 1]
            for j in range(m + 1):
                own[j] = j == m
            for j in range(m):
                coef[j, m] = weights[j]
                if weights[j]:
                    subtract_multiple(own[: j + 1], weights[j], coef[j, : j + 1])
            for j in range(m + 1):
                error_bound += abs(own[j]) * facts[j, SLIP]
                terms += abs(own[j]) * facts[j, LENGTH] * facts[j, SWAY]
            state = INDEPENDENT
            if not error_bound**2 < (LARGEST_ANGLE**2 - facts[m - 1, ANGLE]) * norm**2:
                state = OPEN
            if n_axes > 1 and norm <= RANK_MARGIN * terms:
                sway = _sway(u, start, size, rounding, degree, basis, m)
                sway -= (
                    facts[m - 1, SPAN_SWAY] * error_bound
                )  # what arithmetic left in it proves nothing
                if norm <= RANK_MARGIN * sway and error_bound <= CURVE_MARGIN * sway:
                    state = DEPENDENT
    scale = 1 / norm if state == INDEPENDENT else 0.0
    for i in range(size):
        vector[i] = vector[i] * scale if scale else 0.0
    for j in range(m + 1):
        coef[m, j] = coef[m, j] * scale if scale else 0.0
    rank += state == INDEPENDENT
    facts[m, STATE], facts[m, RANK], facts[m, ERROR_BOUND] = state, rank, error_bound * scale
    facts[m, ANGLE] = facts[m - 1, ANGLE] + facts[m, ERROR_BOUND] ** 2
    facts[m, SPAN_SWAY] = facts[m - 1, SPAN_SWAY] + terms * scale
    facts[m, UNSURE] = min(facts[m - 1, UNSURE] + (state == OPEN), axes[0, DISTINCT] - rank)


@inline_kernel
def on_products(basis: Basis, coef: Floats) -> None:
    """Turn coefficients on the vectors into those on the products, by back substitution.

    The vectors' own coefficients would lose twice as many digits.
    """
    for m in range(coef.size - 1, -1, -1):
        coef[m] *= basis.coef[m, m]
        for j in range(m if coef[m] else 0):
            coef[j] -= coef[m] * basis.coef[j, m]
