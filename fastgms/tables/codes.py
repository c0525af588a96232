"""Cells as codes: the place of each among the distinct ones, which are ``seen``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Array, Int32s, Ints
from fastgms.runtime.jit import kernel

Codes = tuple[Array, tuple[Any, ...]]
_SAMPLE_ROWS = 20_000  # of text, among which all its levels are expected


@kernel
def _renumber(codes: Int32s, count: int) -> Ints:
    """Number in place, as they come, codes from -1 to below ``count``. Returns their first rows."""
    new, firsts, found = np.zeros(count + 1, np.int32), np.empty(count + 1, np.int64), 0
    for i in range(codes.size):
        old = np.uint64(codes[i] + 1)
        if not new[old]:
            firsts[found] = i
            new[old] = found = found + 1
        codes[i] = new[old] - 1
    return firsts[:found]


def occurring(codes: Array, cells: Sequence[Any]) -> Codes:
    """From places among some ``cells``, those among the ones that occur. -1 is the last cell."""
    firsts = _renumber(new := codes.astype(np.int32, "C"), len(cells))
    return new, tuple(cells[k] for k in codes[firsts].tolist())


def number_codes(values: Array) -> Codes:
    """Those of numbers. A whole one is seen as an int, and NaN as None."""
    if values.dtype.kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 2 * len(values) + 1000:  # which takes no sort
            codes = np.empty(len(values), np.int32)
            np.subtract(values, low, codes, dtype=values.dtype.kind + "8", casting="unsafe")
            return codes, tuple(values[_renumber(codes, high - low + 1)].tolist())
    elif values.dtype.kind == "f" and len(values) and float(np.abs(values).max()) < 2**31:
        whole = values.astype(np.int32)
        if (whole == values).all():
            return number_codes(whole)
    distinct, places = np.unique(values, return_inverse=True)
    cells = (int(v) if isinstance(v, float) and v.is_integer() else v for v in distinct.tolist())
    seen = (None if v != v else v for v in cells)
    return places.astype(np.int32), tuple(seen)


def polars_codes(series: Any) -> Codes:
    """Those of a polars series of text or categories."""
    import polars as pl

    if series.dtype == pl.String:
        for sample in (series.gather_every(1 + len(series) // _SAMPLE_ROWS), series):
            guess = pl.Enum(sample.drop_nulls().unique(maintain_order=True))
            coded = series.cast(guess, strict=False)
            if coded.null_count() == series.null_count():
                break
        series = coded
    codes = series.to_physical().cast(pl.Int32).fill_null(-1).to_numpy(writable=True)
    return codes, tuple(series.gather(_renumber(codes, codes.max(initial=0).item() + 1)))
