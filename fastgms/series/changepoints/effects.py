"""What a front end may ask about a result's changes, beyond its public methods."""

from typing import TYPE_CHECKING

import numpy as np

from fastgms.errors import refusal
from fastgms.series.changepoints import sizes
from fastgms.series.changepoints.result import ChangepointsResult, segmentation_of

if TYPE_CHECKING:
    import polars as pl


def table(result: ChangepointsResult, level: float, at_ends: bool = False) -> "pl.DataFrame":
    """`ChangepointsResult.effects`. ``at_ends`` compares two lines where the second one ends."""
    return sizes.table(segmentation_of(result), level, at_ends)


def changes_within(result: ChangepointsResult, window: np.timedelta64) -> int:
    """How many changes are less than this duration before the last x."""
    places = segmentation_of(result).axis.values
    if places.dtype.kind not in "mM":
        raise refusal("option.recent_without_dates")
    return int(np.sum(places[result.changepoints] > places.max() - window))
