"""Packs of eight doubles, for kernels whose loops are too short to vectorise by themselves.

A pack takes ``+``, ``-``, ``*`` and ``/`` with another pack. LLVM maps it to whatever registers
the processor has. Uncompiled it is a NumPy array, so the functions below are their own twins. If
Numba no longer takes `packs`, they are compiled as they stand: slower, with the same answers.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba.extending import register_jitable

Pack: TypeAlias = Any
LANES = 8

# The places of packs in a vector of cells, for a loop whose turns do not depend on each other. Its
# body may only add to a place, load and store there, use `Scratch`, and take a running `larger`.
side_by_side = range


class Scratch(np.ndarray):
    """Packs that each call of a kernel stores before it loads them."""


def scratch(n_packs: int) -> Scratch:
    return np.zeros(n_packs * LANES).view(Scratch)


def load(cells: Any, start: int) -> Pack:
    """Cells from ``start`` on of a C-contiguous array, counted as if it were flat."""
    return cells.ravel()[start : start + LANES].copy()


def store(cells: Any, start: int, pack: Pack) -> None:
    cells.reshape(-1)[start : start + LANES] = pack


def splat(value: float) -> Pack:
    pack = np.empty(LANES)
    pack.fill(value)
    return pack


def larger(a: Pack, b: Pack) -> Pack:
    """Lane by lane; ``b`` where either is NaN."""
    return np.where(a > b, a, b)


def if_above(a: Pack, b: Pack, then: Pack, otherwise: Pack) -> Pack:
    """Lane by lane, by whether ``a > b``."""
    return np.where(a > b, then, otherwise)


def lane_sum(pack: Pack) -> float:
    return float(pack.sum())


def lane_max(pack: Pack) -> float:
    return float(pack.max())


def ordered_bits(value: float) -> Any:
    """Positive floats order like their bits, and integer maxima vectorise."""
    return np.float64(value).view(np.int64)


def from_bits(bits: Any) -> float:
    return np.int64(bits).view(np.float64)


def _register() -> None:
    listed: list[Callable[..., Any]] = [load, store, splat, larger, if_above, lane_sum, lane_max]
    listed += [ordered_bits, from_bits]
    functions = {function.__name__: function for function in listed}
    try:
        from fastgms.runtime.compiler import packs

        packs.register(functions)
    except Exception:  # Numba's private parts have changed
        for function in functions.values():
            register_jitable(function)


_register()
