"""What is done to a series before its search, and is undone for its result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastgms.notices import Notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.result import Result
from fastgms.series.calendars import Timeline
from fastgms.series.changepoints.passes import NO_MARKS
from fastgms.series.scales import LINEAR, Scale, normal_scores
from fastgms.series.seasons import Season, season_at
from fastgms.tables.series import CheckedSeries


class Drift(NamedTuple):
    """A level that wanders, on the scale of its column. Results pickle these fields."""

    times: Floats  # in the unit "x" of a `Timeline`
    values: Floats  # at those times, without the jumps and about 0
    jump_error: float  # the standard error of the size of a jump on top of it

    def at(self, timeline: Timeline) -> Floats:
        """Its value at each row. Beyond the data it stays where it ended."""
        return np.interp(timeline.times("x"), self.times, self.values)


class Treatment(NamedTuple):
    """How one column is fitted, apart from its changes. Results pickle these fields."""

    scale: Scale = LINEAR
    season: Season = ()  # on that scale; but in a result, that of ranks is in y's units
    aside: Ints = NO_MARKS  # the caller's rows that are outliers
    trend: bool = False
    rho: float = 0.0
    drift: Drift | None = None

    def curve(self, timeline: Timeline) -> Floats:
        """What is taken off each row, on the scale: the season and the drift."""
        return season_at(self.season, timeline) + (self.drift.at(timeline) if self.drift else 0.0)

    @property
    def has_curve(self) -> bool:
        return bool(self.season or self.drift)

    @property
    def keeps_values(self) -> bool:
        return self.scale == LINEAR and not self.has_curve


class Preparation(NamedTuple):
    """How a search's series came from the caller's. Without ``treatments``, it is the caller's.

    ``cleaned`` is the caller's series without the outliers. One column loses their rows. Several
    columns have their own fit in place of each, as the others still need the row.
    """

    cleaned: CheckedSeries
    treatments: tuple[Treatment, ...] = ()
    notices: Sequence[Notice] = ()
    period: float | None = None  # in rows
    automatic: bool = False  # whether the model was chosen from the data
    checked: bool = False  # whether the fit is known to pass the checks of its model
    finished: bool = True  # whether every model was tried in time
    joined: bool = False  # whether the search saw the columns of `auto.joining`, or ranked sizes
    own_places: Ints | None = None  # for joined columns, as in `Searched`
    centre: Result | None = None  # the level that changes of spread lie around

    @property
    def keeps_values(self) -> bool:
        """Whether the search saw the caller's own values, though perhaps not all of them."""
        return not self.joined and all(one.keeps_values for one in self.treatments)


def timeline_of(series: CheckedSeries, used: bool = True) -> Timeline:
    """The times of the used rows in order, or else of all rows as they were given."""
    return Timeline.of(series.axis, len(series.y), series.rows if used else None)


def column_of(series: CheckedSeries, j: int) -> CheckedSeries:
    """One column of a series as a series of its own, on the same rows."""
    return series if series.y.ndim == 1 else replace(series, y=series.y[:, j].copy(), names=None)


def column_names(series: CheckedSeries) -> tuple[str, ...]:
    """The names of a 2-D y's columns; none for a vector."""
    return series.names or tuple(
        f"y{j}" for j in range(series.y.shape[1] if series.y.ndim > 1 else 0)
    )


def on_all_rows(series: CheckedSeries, values: Floats) -> CheckedSeries:
    """The series with these values at its used rows. The others are missing."""
    if series.rows is None:
        return replace(series, y=values)
    y = np.full((len(series.y), *values.shape[1:]), np.nan)
    y[series.rows] = values
    return replace(series, y=y)


def on_scale(series: CheckedSeries, scale: Scale) -> tuple[Floats, float]:
    """The used values of one column on a scale, and the variance that tied ranks have lost."""
    if scale.name == "rank":
        return normal_scores(series.values)
    return scale.forward(series.values), 0.0


def treated(series: CheckedSeries, treatment: Treatment) -> tuple[CheckedSeries, float]:
    """`on_scale`, less the season and the drift, and as a series."""
    if treatment.keeps_values:
        return series, 0.0
    values, lost = on_scale(series, treatment.scale)
    if treatment.has_curve:
        values = values - treatment.curve(timeline_of(series))
    return on_all_rows(series, values), lost
