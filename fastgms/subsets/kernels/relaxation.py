"""The diagonal bound, with a diagonal fitted to the node.

Let ``G`` be the unit-diagonal Gram matrix, ``c`` the products with a unit response, and
``Q = G - diag(d)`` positive semidefinite with ``d > 0``. For any vector ``g`` and support ``S``,

    RSS(S) >= 1 - g'Qg - sum over j in S of (c - Qg)_j^2 / d_j.

The best ``d`` solves a semidefinite programme. Its dual, at a price ``lam`` a column, is

    minimise  tr(V'GV) - 2 c'V[:, 0] + lam * sum_j V[j, 0]^2 / |V[j]|^2

over matrices ``V``, and a few columns of ``V`` are enough in practice. The minimum over one row
has a closed form. Nothing here has to converge: a Cholesky factorisation checks ``d``, and the
inequality holds for every ``g``.

See docs/bounds.md, "The diagonal bound".
"""

from dataclasses import dataclass

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Floats2D, Singles2D
from fastgms.numerics.dense import dot, is_definite
from fastgms.numerics.tolerances import DIAGONAL_ROUNDING
from fastgms.runtime.jit import inline_kernel, vector_kernel

RANK = 8
_SHRINKS = (0.93, 0.87, 0.8, 0.65, 0.4, 0.1)
_OVERRELAXATION = 1.5
_SETTLING = 3  # the last sweeps keep their price, and do not overshoot
_LARGEST_RETUNE = 4.0  # of the ratio of sizes that moves a price
_FIRST_GAIN, _DAMPING = 0.5, 0.6
_SCATTER = 0.1 * np.sin(np.arange(1009) ** 2.0)  # a prime number of them, so no two rows agree
_NUDGE = 1e-6  # keeps a row off the saddle at zero


@dataclass(frozen=True)
class Relaxed:
    """A rough solution, one column of ``vectors`` for each free column, to start a child from."""

    vectors: Array
    price: float

    def shares(self, m: int) -> Floats:
        """How far, from 0 to 1, each column is in the relaxed model."""
        squares = self.vectors[:, :m].astype(np.float64) ** 2
        return squares[0] / (squares.sum(axis=0) + 1e-300)


@inline_kernel
def _retune(price: float, gain: float, size: float, target: int) -> tuple[float, float]:
    """The next price and gain of a controller that steers the relaxed ``size`` to ``target``.

    Among many weak columns the size is so sensitive to the price that a fixed gain would swing ever
    wider. So the gain, signed as the last miss, falls at each turn.
    """
    miss = min(max((size + 1) / (target + 1), 1 / _LARGEST_RETUNE), _LARGEST_RETUNE)
    turned = (miss > 1) != (gain > 0)
    gain = -_DAMPING * gain if turned else gain
    return price * miss ** abs(gain), gain


@vector_kernel
def fit_diagonal(
    gram: Singles2D, vectors: Singles2D, diagonal: Floats, price: float, target: int, sweeps: int
) -> float:
    """Descend on the rows of ``V = vectors.T``, steering the relaxed size to ``target``.

    ``gram`` is ``G`` over the row ``c``, and ``vectors`` is (RANK, m); both are padded with zero
    columns, and in single precision. Sets the m values of ``diagonal`` to the multipliers and
    returns the last price. O(RANK * m^2) a sweep.
    """
    m, gain = diagonal.size, _FIRST_GAIN
    pull = np.empty(RANK)
    for sweep in range(sweeps):
        size = 0.0
        for j in range(m):
            p0 = p1 = p2 = p3 = p4 = p5 = p6 = p7 = np.float32(0.0)
            for i in range(gram.shape[1]):
                entry = gram[j, i]
                p0 += entry * vectors[0, i]
                p1 += entry * vectors[1, i]
                p2 += entry * vectors[2, i]
                p3 += entry * vectors[3, i]
                p4 += entry * vectors[4, i]
                p5 += entry * vectors[5, i]
                p6 += entry * vectors[6, i]
                p7 += entry * vectors[7, i]
            pull[0], pull[1], pull[2], pull[3] = p0, p1, p2, p3
            pull[4], pull[5], pull[6], pull[7] = p4, p5, p6, p7
            along = gram[m, j] - p0 + vectors[0, j]
            pull[1 + j % (RANK - 1)] -= _NUDGE * np.sqrt(price)
            across = 1e-24 * price
            for r in range(1, RANK):
                pull[r] = vectors[r, j] - pull[r]
                across += pull[r] ** 2
            # The row's angle to the first axis comes from a 2 by 2 eigenproblem.
            half = 0.5 * (along * along - price - across)
            root = np.sqrt(half * half + along * along * across) + 1e-300
            if half > 0:
                cos, sin = (root + half) * np.sign(along), abs(along) * np.sqrt(across)
            else:
                cos, sin = along * np.sqrt(across), root - half
            norm = 1.0 / np.sqrt(cos * cos + sin * sin)
            cos, sin = cos * norm, sin * norm
            length = along * cos + np.sqrt(across) * sin
            step = _OVERRELAXATION if sweep < sweeps - _SETTLING else 1.0
            vectors[0, j] += step * (length * cos - vectors[0, j])
            scale = length * sin / np.sqrt(across)
            for r in range(1, RANK):
                vectors[r, j] += step * (scale * pull[r] - vectors[r, j])
            diagonal[j] = price * (cos / length) ** 2
            size += cos * cos
        if sweep < sweeps - _SETTLING:
            price, gain = _retune(price, gain, size, target)
    return price


@vector_kernel
def fit_dual(
    gram: Floats2D,
    diagonal: Floats,
    g: Floats,
    scores: Floats,
    price: float,
    target: int,
    sweeps: int,
) -> tuple[float, float]:
    """Improve ``g`` by coordinate descent on the minimax concave penalty that ``diagonal`` gives.

    ``gram`` is as in `fit_diagonal`, in double precision, and ``g`` is padded like its rows. Sets
    the m ``scores`` to the terms of the bound. Returns its constant, lowered by its rounding error,
    and the last price. O(m^2) a sweep.
    """
    m, gain = diagonal.size, _FIRST_GAIN
    for sweep in range(sweeps):
        size = 0.0
        for j in range(m):
            pull = gram[m, j] - dot(gram[j], g) + g[j]
            threshold = np.sqrt(price * diagonal[j])
            if abs(pull) * diagonal[j] >= threshold:
                g[j] = pull
                size += 1.0
            else:
                shrunk = max(abs(pull) - threshold, 0.0) / (1 - diagonal[j])
                g[j] = shrunk if pull > 0 else -shrunk
                size += shrunk * diagonal[j] / threshold
        if sweep < sweeps - _SETTLING:
            price, gain = _retune(price, gain, size, target)
    constant, length = 1.0, 1.0
    for j in range(m):
        image = dot(gram[j], g) - diagonal[j] * g[j]
        constant -= g[j] * image
        scores[j] = (gram[m, j] - image) ** 2 / diagonal[j]
        length += abs(g[j])
    return constant - DIAGONAL_ROUNDING * m * length**2, price


def cold_start(width: int, price: float) -> Relaxed:
    """A fixed, scattered point to start from where no parent has a solution."""
    vectors = np.resize(_SCATTER, (RANK, width)) * np.sqrt(price)
    vectors[0] = 0.0
    return Relaxed(vectors, price)


def feasible(gram: Floats, diagonal: Floats) -> Floats | None:
    """``diagonal``, shrunk until ``gram`` less it has a Cholesky factor."""
    if np.isfinite(diagonal).all():
        for shrink in _SHRINKS:
            if is_definite(gram, shrink * diagonal):
                return shrink * diagonal
    return None
