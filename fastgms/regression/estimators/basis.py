"""A QR factorisation that is updated as vectors come and go, for the Lasso's path."""

import math

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.dense import SHARED_ROUNDING
from fastgms.numerics.tolerances import LARGEST_TRUSTED_COEFFICIENT


def rounding_floors(own: Floats, others: Floats, coef: Floats, cap: float) -> Floats:
    """`dense.rounding_floor` in NumPy, for ``coef`` or each of its rows.

    ``own`` is the row of rounding of the vector that is explained, and ``others`` has those of the
    vectors that explain it.
    """
    total = own[0] ** 2 + np.minimum(np.abs(coef), cap) ** 2 @ others[:, 0] ** 2
    if len(own) > SHARED_ROUNDING:
        left = own[SHARED_ROUNDING:] - coef @ others[:, SHARED_ROUNDING:]
        total += np.minimum(np.vecdot(left, left), (cap * own[1]) ** 2 if cap < math.inf else cap)
    return np.sqrt(total)


class Basis:
    """Orthonormal rows ``axes = dual.T @ vectors``. A change costs O(rank * length).

    ``turns`` lists each direction that the span has gained or lost, and ``signs`` says which. So
    any projection on any of the spans so far is a running sum over them.
    """

    def __init__(self, capacity: int, length: int, rounding_width: int = 1) -> None:
        self._vectors, self._axes = np.empty((capacity, length)), np.empty((capacity, length))
        self._dual = np.empty((capacity, capacity))
        self._rounding = np.empty((capacity, rounding_width))
        self._keys = np.empty(capacity, np.int64)
        self.turns: list[Floats] = []
        self.signs: list[int] = []
        self._resize(0)

    def _resize(self, rank: int) -> None:
        self.rank, self.keys, self.rounding = rank, self._keys[:rank], self._rounding[:rank]
        self.vectors, self.axes = self._vectors[:rank], self._axes[:rank]
        self.dual = self._dual[:rank, :rank]

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        """The least-squares coefficients of a vector on the basis's vectors, and its residual."""
        inside = self.axes @ vector
        rest = vector - inside @ self.axes
        if rest @ rest < inside @ inside:  # then a second sweep is needed, and is enough
            more = self.axes @ rest
            inside, rest = inside + more, rest - more @ self.axes
        return self.dual @ inside, rest

    def floor(self, own: Floats, coef: Floats, cap: float = LARGEST_TRUSTED_COEFFICIENT) -> float:
        """The residual norm that rounding alone gives a vector with these coefficients."""
        return float(rounding_floors(own, self.rounding, coef, cap))

    def add(self, key: int, vector: Floats, rounding: Floats) -> bool:
        """Add a vector under this key. False, and no change, if it is dependent up to rounding."""
        coef, rest = self.split(vector)
        norm, last = math.sqrt(rest @ rest), self.rank
        if norm <= self.floor(rounding, coef, math.inf):
            return False
        self._resize(last + 1)
        self.keys[last], self.rounding[last], self.vectors[last] = key, rounding, vector
        self.dual[last], self.dual[:last, last], self.dual[last, last] = 0.0, -coef / norm, 1 / norm
        self.axes[last] = direction = rest / norm
        self._turn(direction, 1)
        return True

    def drop(self, place: int) -> None:
        """Remove the vector at this place, which the last one then takes.

        One Householder reflection makes the lost direction the last axis.
        """
        mirror = self.dual[place] / np.linalg.norm(self.dual[place])
        self._turn(mirror @ self.axes, -1)
        mirror[-1] += math.copysign(1.0, mirror[-1])
        scaled = mirror / abs(mirror[-1])
        self.axes -= np.outer(scaled, mirror @ self.axes)
        self.dual -= np.outer(self.dual @ mirror, scaled)
        for by_key in (self.keys, self.rounding, self.vectors, self.dual):
            by_key[place] = by_key[-1]
        self._resize(self.rank - 1)

    def _turn(self, direction: Floats, sign: int) -> None:
        self.turns.append(direction)
        self.signs.append(sign)
