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
# body may only add to a place, load and store there, use `scratch`, and take a running `larger`.
side_by_side = range


class PackScratch(np.ndarray):
    """Working space for packs. Each call of a kernel must store a pack before it loads it."""


def scratch(n_packs: int) -> PackScratch:
    return np.zeros(n_packs * LANES).view(PackScratch)


def load(cells: Any, start: int) -> Pack:
    """The eight cells from ``start`` on of a C-contiguous array, counted as if it were flat."""
    return cells.ravel()[start : start + LANES].copy()


def store(cells: Any, start: int, pack: Pack) -> None:
    cells.reshape(-1)[start : start + LANES] = pack


def splat(value: float) -> Pack:
    """A pack with this value in every lane."""
    pack = np.empty(LANES)
    pack.fill(value)
    return pack


def larger(a: Pack, b: Pack) -> Pack:
    """The maximum of each lane, which is ``b`` where either is NaN."""
    return np.where(a > b, a, b)


def if_above(a: Pack, b: Pack, then: Pack, otherwise: Pack) -> Pack:
    """In each lane, ``then`` if ``a > b`` and ``otherwise`` if not."""
    return np.where(a > b, then, otherwise)


def square_root(pack: Pack) -> Pack:
    return np.sqrt(pack)


def lane_sum(pack: Pack) -> float:
    return float(pack.sum())


def lane_max(pack: Pack) -> float:
    return float(pack.max())


def ordered_bits(value: float) -> Any:
    """A float's bits, as an integer: positive floats keep their order, and maxima vectorise."""
    return np.float64(value).view(np.int64)


def from_bits(bits: Any) -> float:
    """The float whose `ordered_bits` these are."""
    return np.int64(bits).view(np.float64)


def _register() -> None:
    """Let kernels call this module's functions: as vector instructions, or else as written."""
    listed: list[Callable[..., Any]] = [load, store, splat, larger, if_above, lane_sum, lane_max]
    listed += [square_root, ordered_bits, from_bits]
    functions = {function.__name__: function for function in listed}
    try:
        from fastgms.runtime import packs

        packs.register(functions)
    except Exception:  # Numba's private parts have changed
        for function in functions.values():
            register_jitable(function)


_register()
