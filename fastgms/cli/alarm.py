"""``--fail-on``: whether a recent change went the wrong way, and has not been undone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags
from fastgms.series.calendars import Timeline, as_duration
from fastgms.series.changepoints import sizes
from fastgms.series.changepoints.result import ChangepointsResult, segmentation_of
from fastgms.series.changepoints.segmentation import Segmentation

STATUS = 3  # 1 and 2 are failures of the command itself
_DEFAULT_ROWS = 20
_LEVEL = 0.95
_UNUSUAL = 4.0  # times a drift's usual move
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_FEWEST_STRETCHES = 4  # a longer window leaves too little to compare with, and is cut
_SIGNS = {"rise": (1,), "fall": (-1,), "change": (1, -1)}


def check_recent(recent: str | None, way: str | None) -> int | np.timedelta64:
    """``--recent`` as a number of rows or a duration."""
    if recent is None:
        return _DEFAULT_ROWS
    window = int(recent) if recent.isdecimal() else as_duration(recent)
    if not window or way is None:
        raise refusal("option.recent", got=recent)
    return window


def _is_recent(fit: Segmentation, window: int | np.timedelta64) -> Flags:
    """Which rows lie in the window."""
    if isinstance(window, int):
        return fit.rank >= len(fit.rank) - window
    if (places := fit.axis.values).dtype.kind not in "mM":
        raise refusal("option.recent_without_dates")
    return places > places.max() - window


def wrong_drifts(
    result: ChangepointsResult, way: str, window: int | np.timedelta64
) -> Iterator[dict[str, Any]]:
    """Rows like those of `effects`, for each level that drifted that ``way`` far faster than usual.

    Its move over the window is held against its moves over all stretches of that many rows.
    """
    fit = segmentation_of(result)
    order, count = np.argsort(fit.rank), int(_is_recent(fit, window).sum())
    count = min(count, len(order) // _FEWEST_STRETCHES)
    ends = fit.axis.labels(fit.axis.values[order[[-1 - count, -1]]])
    for j, own in enumerate(fit.treatments):
        if not own.drift:
            continue
        level = own.drift.at(Timeline.of(fit.x, len(order), order))
        moves = level[count:] - level[:-count]
        usual = np.hypot(np.median(np.abs(moves)) / _MEDIAN_SIZE, own.drift.jump_error)
        if np.sign(moves[-1]) in _SIGNS[way] and abs(moves[-1]) > _UNUSUAL * usual:
            mean = own.scale.forward(fit.means.reshape(len(fit.means), -1)[-1:, j])
            before, after = own.scale.inverse(mean + level[[-1 - count, -1]]).tolist()
            percent = 100 * (after / before - 1) if min(before, after) > 0 else None
            row = {
                "change": after - before,
                "percent": percent,
                "column": fit.names and fit.names[j],
            }
            yield row | {"last_before": ends[0], "first_after": ends[1]}


def wrong_changes(
    result: ChangepointsResult, way: str, window: int | np.timedelta64
) -> Iterator[dict[str, Any]]:
    """The rows of `effects` for recent changes in that ``way``, of each column that moved.

    A change is undone if the later ones, within their intervals, may have taken it all back.
    A last point alone is not yet a change. A line is held against the old one where it ends.
    """
    if not (count := _is_recent(segmentation_of(result), window)[result.changepoints].sum()):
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
