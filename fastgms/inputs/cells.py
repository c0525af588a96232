"""Single cells of an input: where one stands, and whether it is a number."""

import numbers
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from fastgms.errors import InputError
from fastgms.numerics.arrays import Array, Floats


def place_of(index: Sequence[int], names: Sequence[str] | None = None) -> str:
    if len(index) == 2:
        column = index[1] if names is None else repr(names[index[1]])
        return f" at row {index[0]}, column {column}"
    if len(index) > 2:
        return f" at index {tuple(map(int, index))}"
    return f" at row {index[0]}" if len(index) == 1 else ""


def numbers_from_cells(values: Array, label: str) -> Floats:
    """Convert cell by cell, so that the first one that is no real number can be named."""
    result = np.empty(values.shape)
    for index, cell in np.ndenumerate(values):
        if cell is None:
            result[index] = np.nan
        elif isinstance(cell, numbers.Real | Decimal | np.bool_):
            try:
                result[index] = float(cell)
            except OverflowError:
                raise InputError(f"{label} is too large for a float{place_of(index)}") from None
        else:
            kind = "text" if isinstance(cell, str | bytes) else f"a {type(cell).__name__} value"
            raise InputError(
                f"{label} holds {kind} ({cell!r:.40}){place_of(index)}; real numbers are needed"
            )
    return result
