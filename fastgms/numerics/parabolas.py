"""The lower envelope of parabolas under a cap, for functional pruning.

An envelope is the first ``size`` rows of an array of shape (room, 5). A row, or *piece*, is (right
edge, weight, centre, least value, owner): the parabola ``least + weight * (value - centre)^2`` up
to that edge. The owner is the caller's number for the parabola; the cap has weight 0 and owner -1.
Invariant: right edges increase, the last is `FAR`, and neighbours have different owners.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import FAR
from fastgms.runtime.jit import strict_inline_kernel

RIGHT, WEIGHT, CENTRE, LEAST, OWNER = range(5)


@strict_inline_kernel
def put(
    pieces: Floats,
    size: int,
    right: float,
    weight: float,
    centre: float,
    least: float,
    owner: float,
) -> int:
    """Append a piece, or extend the last one if it has the same owner. Returns the new size."""
    if size and pieces[size - 1, OWNER] == owner:
        pieces[size - 1, RIGHT] = right
        return size
    pieces[size, RIGHT], pieces[size, WEIGHT], pieces[size, CENTRE] = right, weight, centre
    pieces[size, LEAST], pieces[size, OWNER] = least, owner
    return size + 1


@strict_inline_kernel
def dips_below(
    pieces: Floats, size: int, cap: float, weight: float, centre: float, least: float
) -> bool:
    """Whether a parabola is below the envelope anywhere. O(size)."""
    if least >= cap:
        return False
    reach = np.sqrt((cap - least) / weight) if weight > 0 else FAR
    left = -reach  # positions are measured from the parabola's centre
    for i in range(size):
        right = min(pieces[i, RIGHT] - centre, reach)
        if right > left:
            other, shift = pieces[i, WEIGHT], pieces[i, CENTRE] - centre
            room = pieces[i, LEAST] - least
            # The difference is least at its vertex if it is convex, and otherwise at an end.
            x = min(max(other * shift / (other - weight), left), right) if weight > other else left
            if weight * x * x - other * (x - shift) ** 2 < room:
                return True
            if weight * right * right - other * (right - shift) ** 2 < room:
                return True
            if right == reach:
                break
            left = right
    return False


@strict_inline_kernel
def insert(
    pieces: Floats,
    size: int,
    into: Floats,
    weight: float,
    centre: float,
    least: float,
    owner: float,
) -> int:
    """Write the envelope with one more parabola to ``into``, and return its size. O(size).

    ``into`` needs ``3 * size`` rows, since two parabolas cross at most twice.
    """
    count, left = 0, -FAR
    for i in range(size):
        right, other, shift = pieces[i, RIGHT], pieces[i, WEIGHT], pieces[i, CENTRE] - centre
        # The new parabola less the old one is a x^2 + 2 b x + c.
        a, b, c = weight - other, other * shift, least - pieces[i, LEAST] - other * shift * shift
        discriminant = weight * other * shift * shift - a * (least - pieces[i, LEAST])
        low = high = FAR
        new_first = a < 0 or (a == 0 and (b > 0 or (b == 0 and c < 0)))
        if discriminant > 0:
            q = -(b + np.copysign(np.sqrt(discriminant), b))
            first, second = c / q, q / a if a != 0 else FAR
            low, high = centre + min(first, second), centre + max(first, second)
        for part, edge in enumerate((min(low, right), min(high, right), right)):
            if edge > left:
                if new_first != (part == 1):
                    count = put(into, count, edge, weight, centre, least, owner)
                else:
                    kept = pieces[i]
                    count = put(into, count, edge, other, kept[CENTRE], kept[LEAST], kept[OWNER])
                left = edge
    return count
