"""Where each row stands in a cycle: from its date, its x or its number.

"Seasons" in docs/monitoring.md says what the argument ``period`` may be.
"""

import datetime
import math
import numbers
import re
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.tables.axis import Axis

# Each cycle of the calendar: the unit in which its length is constant, that length, and the numbers
# of its customary parts. "weekday" is a week whose days are not divided.
CALENDAR = {
    "hour": ("day", 1 / 24, (60,)),
    "day": ("day", 1.0, (24,)),
    "weekday": ("day", 7.0, (7,)),
    "week": ("day", 7.0, (7, 168)),
    "month": ("month", 1.0, (31,)),
    "year": ("month", 12.0, (12,)),
}
_DAYS_IN = {"day": 1.0, "month": 365.2425 / 12}
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) ?(s|min|h|d|w)", re.IGNORECASE)
_SHORTEST_MONTH = 28  # days
_USUAL_SPAN = 0.6  # the share of the runs of k rows that must last equally long to define a period

Period = str | float | np.timedelta64


def as_duration(value: Any) -> np.timedelta64 | None:
    """A duration, also from text such as "36h"; None for anything else."""
    if isinstance(value, str) and (match := _DURATION.fullmatch(value)):
        return np.timedelta64(round(1e6 * float(match[1]) * _SECONDS_IN[match[2].lower()]), "us")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.array([value], "m8[us]")[0]
    return None


def check_periods(period: Any) -> tuple[Period, ...] | None:
    """The argument ``period`` as a tuple of names, positive numbers and durations."""
    if period is None:
        return None
    checked: list[Period] = []
    for one in period if isinstance(period, list | tuple | np.ndarray) else [period]:
        duration = as_duration(one)
        is_number = duration is None and isinstance(one, numbers.Real) and not isinstance(one, bool)
        if isinstance(one, str) and one in CALENDAR:
            checked.append(one)
        elif duration is not None and duration > np.timedelta64(0, "us"):
            checked.append(duration)
        elif is_number and 0 < one < math.inf:
            checked.append(float(one))
        else:
            raise refusal("option.period", names=tuple(CALENDAR), got=repr(one))
    return tuple(checked)


def wall_clock(axis: Axis) -> Array:
    """Dates as a clock in their own time zone shows them, which is what habits follow."""
    moments = axis.values.astype("M8[us]")
    if axis.zone is None:
        return moments

    def offsets(at: Array) -> Array:
        return np.array([one.utcoffset() for one in axis.labels(at)], "m8[us]")

    days, which = np.unique(moments.astype("M8[D]"), return_inverse=True)
    first, last = offsets(days), offsets(days + 1)
    shifts, unsure = first[which], (first != last)[which]  # the clocks change on those days
    shifts[unsure] = offsets(moments[unsure])
    return moments + shifts


class Cycle(NamedTuple):
    """A period, as a ``length`` in a ``unit`` of `Timeline.times`, and its calendar name if any."""

    unit: str
    length: float
    name: str = ""


class Timeline:
    """The times of some ``rows`` of an axis of numbers, durations or dates.

    Numbers and durations count from ``origin``, so that large stamps lose no digits.
    """

    def __init__(self, axis: Axis, origin: Any, rows: Ints | None = None) -> None:
        self.axis = axis if rows is None else Axis(axis.values[rows], axis.zone)
        self.origin = origin
        self._times: dict[str, Floats] = {}

    @classmethod
    def of(cls, axis: Axis | None, n: int, rows: Ints | None = None) -> "Timeline":
        """The timeline of a series of ``n`` rows. Labels, or no axis, give row numbers."""
        axis = Axis(np.arange(n)) if axis is None or axis.is_text else axis
        return cls(axis, axis.values[0], rows)

    def times(self, unit: str) -> Floats:
        """Each row's time: in the "day"s or "month"s since 1970, or in the units of "x"."""
        if unit not in self._times:
            self._times[unit] = self.axis.since(self.origin) if unit == "x" else self._dated(unit)
        return self._times[unit]

    def _dated(self, unit: str) -> Floats:
        moments = wall_clock(self.axis)
        if unit == "day":
            return (moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        months = moments.astype("M8[M]")
        start, end = months.astype("M8[us]"), (months + 1).astype("M8[us]")
        return months.astype(np.int64) + (moments - start) / (end - start)

    def step(self, unit: str) -> float:
        """The usual time from one row to the next, or 1 if all stand at one time."""
        spacings = np.diff(self.times(unit))
        if not (spacings := spacings[spacings > 0]).size:
            return 1.0
        usual = float(np.quantile(spacings, 0.5, method="lower"))
        return float(spacings[np.abs(spacings - usual) < usual / 2].mean())  # without the jitter

    @cached_property
    def unit(self) -> str:
        """The unit in which the rows are most evenly spaced."""
        if not self.axis.is_dates:
            return "x"
        return "month" if self.step("day") >= _SHORTEST_MONTH else "day"

    def steps_in(self, cycle: Cycle) -> float:
        """The length of a cycle in usual steps, which is in rows where none is absent."""
        ratio = 1.0 if cycle.unit == self.unit else _DAYS_IN[cycle.unit] / _DAYS_IN[self.unit]
        return cycle.length * ratio / self.step(self.unit)

    def turns_of(self, cycle: Cycle) -> float:
        """How many times a cycle fits into the rows' span."""
        return float(np.ptp(self.times(cycle.unit))) / cycle.length + 1 / self.steps_in(cycle)

    def cycle(self, period: Period) -> Cycle:
        """The cycle that one checked period means on this axis."""
        kind = self.axis.values.dtype.kind
        if isinstance(period, float):
            return Cycle(self.unit, self._span_of(period) if kind in "mM" else period)
        if kind == "M" and isinstance(period, str):
            return Cycle(*CALENDAR[period][:2], period)
        if kind not in "mM" or isinstance(period, str):
            raise refusal("option.period_without_dates", period=str(period))
        unit, one = (
            ("day", np.timedelta64(1, "D")) if kind == "M" else ("x", np.timedelta64(1, "s"))
        )
        return Cycle(unit, float(period / one))

    def _span_of(self, rows: float) -> float:
        """The time that this many rows mean: 5 working days make a week."""
        t, count = np.unique(self.times(self.unit)), int(rows)
        if count == rows and count < len(t):
            spans = t[count:] - t[:-count]
            usual = float(np.median(spans))
            if np.isclose(spans, usual).mean() >= _USUAL_SPAN:
                return usual
        return rows * self.step(self.unit)
