"""The packs of `simd` for the interpreter, where a call of NumPy costs the same at any width.

A pack with equal lanes is one number. A loop over packs `side_by_side` takes one turn, in which a
pack has the lanes of them all. So `scratch` is a dict here, of whatever was stored at each place.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from fastgms.runtime import simd
from fastgms.runtime.simd import LANES, Pack


class _Places(dict[int, "_Places"]):
    """The indices of several packs' cells. Adding an offset shifts them all, and is remembered."""

    def __init__(self, cells: Any) -> None:
        self.cells = cells

    def __missing__(self, offset: int) -> "_Places":
        return self.setdefault(offset, _Places(self.cells + offset))

    __add__ = dict.__getitem__


@lru_cache(256)
def side_by_side(start: int, stop: int, step: int) -> tuple[_Places, ...]:
    """A loop of one turn, whose place stands for all the packs in this range."""
    cells = np.add.outer(np.arange(start, stop, step), np.arange(LANES)).ravel()
    return (_Places(cells),) if cells.size else ()


def load(cells: Any, start: Any) -> Pack:
    if type(cells) is dict:
        return cells[start]
    return cells[start.cells] if type(start) is _Places else simd.load(cells, start)


def store(cells: Any, start: Any, pack: Pack) -> None:
    if type(cells) is dict:
        cells[start] = pack
    elif type(start) is _Places:
        cells[start.cells] = pack
    else:
        simd.store(cells, start, pack)


def if_above(a: Pack, b: Pack, then: Pack, otherwise: Pack) -> Pack:
    if type(above := a > b) is np.ndarray:
        return np.where(above, then, otherwise)
    return then if above else otherwise


def larger(a: Pack, b: Pack) -> Pack:
    if a.ndim and not b.ndim and b == b:
        return np.fmax(a, b)
    return if_above(a, b, a, b)


def lane_sum(pack: Pack) -> float:
    return pack.sum() if pack.ndim else LANES * pack


def lane_max(pack: Pack) -> float:
    return pack[pack.argmax()] if pack.ndim else pack


# What an interpreted kernel calls instead of each function of `simd`.
IN_PLACE_OF: dict[Any, Any] = {
    simd.side_by_side: side_by_side,
    simd.load: load,
    simd.store: store,
    simd.splat: np.float64,
    simd.if_above: if_above,
    simd.larger: larger,
    simd.lane_sum: lane_sum,
    simd.lane_max: lane_max,
}
