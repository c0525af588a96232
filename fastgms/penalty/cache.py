"""A bounded, in-process cache of EDkhi values.

It needs no lock: threads that miss the same value each solve it, and store the same number.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.penalty.special import solve_edkhi

CAPACITY = 100_000  # about 20 MB when full

solved: dict[tuple[float, float, float], float] = {}


def cached_edkhi(D: Floats, N: Floats, L: Floats) -> Floats:
    """EDkhi for flat, valid arrays of one length. A full cache is emptied."""
    if D.size > CAPACITY // 2:
        return solve_edkhi(D, N, L)
    keys = list(zip(D.tolist(), N.tolist(), L.tolist(), strict=True))
    values = np.array([solved.get(key, -1.0) for key in keys])
    new = np.flatnonzero(values < 0)
    if new.size:
        values[new] = solve_edkhi(D[new], N[new], L[new])
        if len(solved) + new.size > CAPACITY:
            solved.clear()
        solved.update(zip((keys[i] for i in new), values[new].tolist(), strict=True))
    return values
