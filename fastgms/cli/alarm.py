"""``--fail-on``: whether a recent change went the wrong way, and has not been undone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.series.calendars import as_duration
from fastgms.series.changepoints import sizes
from fastgms.series.changepoints.result import ChangepointsResult, segmentation_of

STATUS = 3  # 1 and 2 are failures of the command itself
_DEFAULT_ROWS = 20
_LEVEL = 0.95
_SIGNS = {"rise": (1,), "fall": (-1,), "change": (1, -1)}


def check_recent(recent: str | None, way: str | None) -> int | np.timedelta64:
    """``--recent`` as a number of rows or a duration."""
    if recent is None:
        return _DEFAULT_ROWS
    window = int(recent) if recent.isdecimal() else as_duration(recent)
    if not window or way is None:
        raise refusal("option.recent", got=recent)
    return window


def n_recent(result: ChangepointsResult, window: int | np.timedelta64) -> int:
    """How many of the last changes lie in the window."""
    starts = np.array([segment["start"] for segment in result.segments[1:]], int)
    if isinstance(window, int):
        return int(np.sum(starts >= len(result.fitted) - window))
    if (places := segmentation_of(result).axis.values).dtype.kind not in "mM":
        raise refusal("option.recent_without_dates")
    return int(np.sum(places[result.changepoints] > places.max() - window))


def wrong_changes(
    result: ChangepointsResult, way: str, window: int | np.timedelta64
) -> Iterator[dict[str, Any]]:
    """The rows of `effects` for recent changes in that ``way``, of each column that moved.

    A change is undone if the later ones, within their intervals, may have taken it all back.
    A last point alone is not yet a change. A line is held against the old one where it ends.
    """
    if not (count := n_recent(result, window)):
        return
    table = sizes.table(segmentation_of(result), _LEVEL, at_ends=True)
    each = len(table) // len(result.changepoints)  # rows for one change
    is_early = any(one.code == "model.too_early_to_tell" for one in result.notices)
    last = result.segments[-1]
    pending = int(is_early and last["stop"] - last["start"] == 1)
    for part in range(each):
        rows = table[part::each].tail(count).to_dicts()[: count - pending]
        rows = [row for row in rows if row.get("moved", True)]
        for i, row in enumerate(rows):
            sign = 1 if row["change"] > 0 else -1
            left = sum(later["low" if sign > 0 else "high"] for later in rows[i:])
            if sign in _SIGNS[way] and (row is rows[-1] or sign * left > 0):
                yield row
