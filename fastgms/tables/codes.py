"""Cells as codes: the place of each among the distinct ones, which are ``seen``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Array
from fastgms.numerics.sparse import level_sums

Codes = tuple[Array, tuple[Any, ...]]
_SAMPLE_ROWS = 20_000  # of text, among which all its levels are expected


def occurring(codes: Array, cells: Sequence[Any] | Array) -> Codes:
    """From places among some ``cells``, those among the ones that occur. -1 is the last cell."""
    codes = np.require(codes, np.int32, ["C", "W"])
    is_seen = level_sums(codes, np.empty(0), len(cells)) > 0
    kept = np.flatnonzero(is_seen).tolist()
    if not is_seen[: len(kept)].all() or (len(codes) and is_seen[-1] and codes.min() < 0):
        codes = (is_seen.cumsum(dtype=np.int32) - 1)[codes]
    return codes, tuple(
        cells[kept].tolist() if isinstance(cells, np.ndarray) else (cells[k] for k in kept)
    )


def number_codes(values: Array) -> Codes:
    """Those of numbers, in rising order. A whole one is seen as an int, and NaN as None."""
    if values.dtype.kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 2 * len(values) + 1000:  # which takes no sort
            cells = low + np.arange(high - low + 1, dtype=values.dtype.kind + "8")
            return occurring(np.subtract(values, low, dtype=cells.dtype) if low else values, cells)
    elif values.dtype.kind == "f" and len(values) and np.abs(values).max() < 2**31:
        whole = values.astype(np.int32)
        if (whole == values).all():
            return number_codes(whole)
    distinct, codes = np.unique(values, return_inverse=True)
    seen = (
        None if v != v else int(v) if isinstance(v, float) and v.is_integer() else v
        for v in distinct.tolist()
    )
    return codes.astype(np.int32), tuple(seen)


def polars_codes(series: Any) -> Codes:
    """Those of a polars series of text or categories."""
    import polars as pl

    if series.dtype == pl.String:
        for sample in (series.gather_every(1 + len(series) // _SAMPLE_ROWS), series):
            coded = series.cast(
                pl.Enum(sample.drop_nulls().unique(maintain_order=True)), strict=False
            )
            if coded.null_count() == series.null_count():
                break
        series = coded
    is_listed = series.dtype == pl.Enum
    known = series.dtype.categories if is_listed else series.unique().drop_nulls()
    places = np.arange(len(known)) if is_listed else known.to_physical().to_numpy()
    cells = np.full(int(places.max(initial=0)) + 2, None)
    cells[places] = known.to_list()
    codes = series.to_physical().cast(pl.Int32)
    return occurring(codes.fill_null(len(cells) - 1).to_numpy(), cells)
