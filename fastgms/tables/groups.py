"""The argument ``by``: which rows of a table belong to each group."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Ints
from fastgms.numerics.cells import with_nulls
from fastgms.tables.arrays import is_frame_like
from fastgms.tables.axis import Axis
from fastgms.tables.table import is_frame


def rows_by_label(by: Any) -> dict[Hashable, Ints]:
    """The rows of each label, in order of first appearance. Rows without one are under None."""
    if is_frame_like(by) and not is_frame(by):
        from fastgms.tables import frames

        by = frames.series_cells(by)
    if isinstance(by, list | tuple | np.ma.MaskedArray):  # a label may itself be a tuple
        by = np.fromiter(by.tolist() if isinstance(by, np.ndarray) else by, object)
    labels = by if isinstance(by, np.ndarray) else np.array(by, dtype=object)
    if labels.ndim != 1:
        raise refusal("data.labels_shape", shape=labels.shape)
    found: dict[Hashable, list[int]] = {}
    try:
        for row, label in enumerate(with_nulls(labels)):
            found.setdefault(label, []).append(row)
    except TypeError:
        raise refusal("data.unhashable", argument="by", row=row) from None
    plain = labels.dtype.kind not in "mM"  # the item of a fine date is a bare integer
    return {
        key.item() if plain and isinstance(key, np.generic) else key: np.array(rows)
        for key, rows in found.items()
    }


def picked(values: Any, rows: Ints | None) -> Any:
    """Some rows by position, or all for None. A frame or a series keeps its names and its index."""
    if rows is None or values is None:
        return values
    if isinstance(values, Axis):
        return replace(values, values=values.values[rows])
    if is_frame_like(values):
        from fastgms.tables import frames

        return frames.pick_rows(values, rows)
    return values[rows]
