"""The encoded columns of a table, made a window of rows at a time and never held whole."""

import threading
from typing import Any, cast

import numpy as np

from fastgms.numerics.arrays import Array
from fastgms.tables.encoding import Encoding
from fastgms.tables.table import Table

_WINDOW_CELLS = 1 << 21
_FEWEST_ROWS = 4096


class ExpandedRows:
    """As much of an array as a regression reads: its shape and type, and some of its rows."""

    dtype, itemsize = np.dtype(np.float64), 8

    def __init__(self, encoding: Encoding, table: Table) -> None:
        self._encoding, self._table = encoding, table
        self.shape, self.strides = (table.n_rows, len(encoding.owner)), (8, 8 * table.n_rows)
        self.window = max(_FEWEST_ROWS, _WINDOW_CELLS // max(1, self.shape[1]))
        self._held = threading.local()  # each thread reads on through its own window

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Array:
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            return self._encoding.expand(self._table.part(rows))
        (start, stop, _), held = rows.indices(len(self)), self._held
        if not hasattr(held, "start") or not held.start <= start <= stop <= held.start + len(
            held.values
        ):
            # A whole number of such reads, so that none straddles two windows.
            size = max(1, stop - start) * max(1, self.window // max(1, stop - start))
            held.start, held.values = (
                start,
                self._encoding.expand(self._table.part(slice(start, start + size))),
            )
        return cast(Array, held.values[start - held.start : stop - held.start])
