"""From a grid's units back to those of x: as values, and as text without needless digits."""

import math

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.report.text import spell
from fastgms.tables.axis import Axis, UnitMap

_SPACING_DIGITS = 2  # a place between two numbers is written to this many digits of their distance
_WIDTH_DIGITS = 1  # or of its interval's width, if that is finer
_TIME_STEPS = ("D", "h", "m", "s", "ms", "us", "ns")
_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
_ROUNDED: dict[int, np.ufunc] = {-1: np.floor, 0: np.rint, 1: np.ceil}


def _neighbours(u: Floats, axis: Axis, to_unit: UnitMap) -> tuple[Array, Floats, Ints]:
    """The distinct values of x, their places, and the last of them that is not after each ``u``."""
    values = np.unique(axis.values)
    places = to_unit(Axis(values))
    return values, places, (places.searchsorted(u, "right") - 1).clip(0)


def positions(u: Floats, axis: Axis, to_unit: UnitMap) -> Array:
    """Places as values of the axis. A place of the data gives its own value, to the last bit."""
    if not len(u):
        return to_unit.back(u)
    values, places, before = _neighbours(u, axis, to_unit)
    found = to_unit.back(u)
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] == "ns":
        # `back` rounds to microseconds, so interpolate between stamps that are closer than 1 ms.
        after = np.minimum(before + 1, len(values) - 1)
        spacings = places[after] - places[before]
        share = np.divide(u - places[before], spacings, np.zeros(len(u)), where=spacings > 0)
        fine = values[before] + (values[after] - values[before]) * share
        found = np.where(values[after] - values[before] < np.timedelta64(1, "ms"), fine, found)
    return np.where(places[before] == u, values[before], found)


def _time_step(values: Array, zoned: bool) -> np.timedelta64:
    """The longest unit of time of which every spacing is a whole number."""
    spacings, own = np.diff(values), np.datetime_data(values.dtype)[0]
    if zoned and (spacings > _HOUR).all() and ((spacings + _HOUR) % _DAY <= 2 * _HOUR).all():
        return _DAY  # some of which have 23 or 25 hours
    steps = [np.ones(1, f"m8[{unit}]")[0] for unit in (*_TIME_STEPS, own)]
    return next(step for step in steps if not (spacings % step).any())


def spelled(
    u: Floats, axis: Axis, to_unit: UnitMap, widths: Floats | None = None, way: int = 0
) -> list[str]:
    """Places as text, rounded down, to the nearest or up as ``way`` is -1, 0 or 1.

    Dates have the data's own resolution. Numbers have the digits that tell a place from the data
    around it, and from the ends of an interval of such ``widths``.
    """
    values, places, before = _neighbours(u, axis, to_unit)
    found, rounded = positions(u, axis, to_unit), _ROUNDED[way]
    if values.dtype.kind in "mM":
        step = _time_step(values, axis.zone is not None)
        found = values[before] + rounded((found - values[before]) / step).astype(np.int64) * step
        after = values[(before + 1).clip(max=len(values) - 1)]
        found = np.where(2 * np.abs(found - after) < step, after, found)
        return list(map(spell, axis.labels(found)))
    steps = np.diff(places)[before.clip(max=len(places) - 2)] / 10**_SPACING_DIGITS
    if widths is not None:
        steps = np.minimum(steps, widths / 10**_WIDTH_DIGITS)
    texts = []
    for value, step, own in zip(found, steps * to_unit.width, places[before] == u, strict=True):
        unit = 0.0 if own or not step else 10.0 ** math.floor(math.log10(step * (1 + 1e-9)))
        texts.append(spell(float(rounded(value / unit) * unit + 0.0 if unit else value)))
    return texts
