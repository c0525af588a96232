"""The season of one column, fitted in turn with its changes: found, or of the periods given."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY
from fastgms.series.calendars import Cycle, Period, Timeline
from fastgms.series.changepoints.auto.candidates import Candidate, posed
from fastgms.series.changepoints.auto.trials import Trials
from fastgms.series.changepoints.auto.waves import SLOW, find_waves, whole_periods
from fastgms.series.changepoints.levels import coefficients
from fastgms.series.changepoints.preparation import Treatment, on_scale, timeline_of
from fastgms.series.changepoints.problem import Model
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.scales import Scale
from fastgms.series.seasons import (
    Season,
    fit_season,
    forms_of,
    in_waves,
    indicators,
    season_at,
    slot_patterns,
)
from fastgms.tables.series import CheckedSeries

_FEWEST_POINTS = 24
_FEWEST_CYCLES = 3  # of a pattern of levels that was not asked for
_YEARLY_WAVES = 3  # the harmonics of a smooth year
_LONGEST_QUICK_WAVE = 60  # rows
_LONGEST_SLOW_WAVE = 2000  # rows; a drift follows a longer one as well, for far less work
_ROUNDS = 2  # of refitting the season to what the changes leave
_MOST_SEGMENTS = 200  # up to this many, their levels are refitted together with the season
_LEVEL_PRICE = 2.5  # in variances: about what the criterion charges for one level of a pattern


class SeasonSearch:
    """Tries seasons on one column, on one scale. ``model`` is what each fit starts from."""

    def __init__(self, trials: Trials, series: CheckedSeries, scale: Scale, model: Model) -> None:
        self.trials, self.series, self.scale, self.model = trials, series, scale, model
        self.timeline, self.y = timeline_of(series), on_scale(series, scale)[0]
        given = ScaledSeries(series)
        self.regressors = [  # without these beside it, a season would take up part of their effect
            (series.used(one.values) - series.used(one.values).mean())[:, None] * one.scale
            for one in given.regressors(False)[0]
        ]

    def _fitted(self, season: Season, y: Floats, rho: float, *others: Any) -> tuple[Season, float]:
        """`fit_season` beside the covariates and these ``others``."""
        # Clipped differences no longer cancel, and leave a random walk that looks like waves.
        robust = rho < 1 or any(one.slots for one in season)
        return fit_season(season, self.timeline, y, rho, [*self.regressors, *others], robust)

    def first_fit(self, season: Season) -> Season:
        """The season as the differences show it, which needs no knowledge of the changes."""
        return self._fitted(season, self.y, 1.0)[0] if season else ()

    def _promise(self, season: Season, rho: float = 1.0) -> float:
        """A rough deviance without changes, which tells the seasons that are worth a search."""
        fitted, left = self._fitted(season, self.y, rho)
        n, dimension = len(self.y), sum(one.dimension for one in fitted)
        return n * math.log(left + TINY) + _LEVEL_PRICE * dimension + 2 * len(season) * math.log(n)

    def candidate(self, season: Season, dependent: bool = True) -> Candidate:
        """The best fit to the column less this fitted season."""
        treatment = Treatment(self.scale, season)
        scaled, model = posed(self.series, treatment, self.model)
        return Candidate(self.series, treatment, model, self.trials.best(scaled, model, dependent))

    def _refitted(self, found: Candidate) -> Season:
        """The season of what a fit's segments leave."""
        season, model, cuts = found.treatment.season, found.fit.problem.model, found.fit.cuts
        scaled = found.fit.problem.scaled
        level = self.series.used(coefficients(scaled, model, cuts, found.fit.outliers).fitted)[:, 0]
        return self._fitted(season, self.y - level, model.rho, *_segments(found, self.timeline))[0]

    def settled(self, found: Candidate, rival: float = np.inf) -> Candidate:
        """A candidate after its season and its changes were refitted in turn.

        That ends early if its criterion stays above the ``rival`` one.
        """
        for turn in range(_ROUNDS):
            is_beaten = turn and found.fit.criterion >= rival
            if self.trials.is_late or found.fit.criterion == np.inf or is_beaten:
                break
            found = self.candidate(self._refitted(found))
        return found

    def _best_start(self, seasons: Sequence[Season]) -> Candidate:
        starts = (self.candidate(self.first_fit(one), dependent=False) for one in seasons)
        return min(starts, key=lambda found: found.fit.criterion)

    def given(self, periods: Sequence[Period]) -> Candidate:
        """The best fit under these periods. The form of each is chosen with the others held."""
        forms = [forms_of(period, self.timeline) for period in periods]
        best = self.settled(self._best_start([tuple(one[0] for one in forms)]))
        for i, (_, *others) in enumerate(forms):
            for form in others if not self.trials.is_late else ():
                season = (*best.treatment.season[:i], form, *best.treatment.season[i + 1 :])
                best = _better(best, self.settled(self._best_start([season]), best.fit.criterion))
        return best

    def _calendars(self) -> list[Season]:
        """The patterns that dates suggest: of the day, the week or the year, or of two of those."""
        timeline = self.timeline
        if not timeline.axis.is_dates:
            return []
        cycles = [timeline.cycle(name) for name in ("day", "week", "year")]

        def levels(cycle: Cycle) -> list[Season]:
            shows = timeline.turns_of(cycle) >= _FEWEST_CYCLES and timeline.steps_in(cycle) > 2
            return [(one,) for one in slot_patterns(cycle, timeline, _FEWEST_CYCLES) if shows]

        day, week, year = map(levels, cycles)
        if day and week:  # the coarsest week is by weekday, which goes with a time of day
            week[-1] += day[0]
        if year and timeline.steps_in(cycles[2]) > 2 * _YEARLY_WAVES:
            year.append((in_waves(cycles[2], _YEARLY_WAVES, timeline),))
        return day + week + year + [one + year[-1] for one in week[-1:] if year]

    def _in_levels(self, waves: Season) -> list[Season]:
        """The patterns of levels to try, if any of them shows more promise than these waves."""
        unit = self.timeline.unit
        cycles = [
            Cycle(unit, k * self.timeline.step(unit)) for k in whole_periods(waves, self.timeline)
        ]
        whole = [(one,) for c in cycles for one in slot_patterns(c, self.timeline, _FEWEST_CYCLES)]
        if not (seasons := (dated := self._calendars()) + whole):
            return []
        promise = [self._promise(one) for one in seasons]
        # Of equal patterns the first is taken, which has a name in the calendar.
        best = int(np.argmax(np.array(promise) <= min(promise) + 1))
        if promise[best] >= min(self._promise(()), self._promise(waves) if waves else np.inf):
            # A slow, smooth pattern shows only in the levels.
            return [one for one in dated if self._promise(one, 0.0) < self._promise((), 0.0)]
        # Differences understate a long pattern, so the longer ones get a search too.
        return dated if best < len(dated) else [seasons[best], *whole[-1:]]

    def _with_waves(self, best: Candidate, waves: Season) -> Candidate:
        """``best``, or a better fit with some of these waves added to its season."""
        start, slow = best, [self.timeline.turns_of(one.cycle) < SLOW for one in waves]
        for some, always in _fewer_slow(waves, slow):
            if (always or best is not start) and not self.trials.is_late:
                found = self._best_start([start.treatment.season + some])
                rival = best.fit.criterion if best.fit.problem.model.is_bare else np.inf
                best = _better(best, self.settled(found, rival))
        return best

    def _waves(self, y: Floats) -> Season:
        """The waves in ``y``, less the long ones that are left to the drift."""
        longest = max(_LONGEST_SLOW_WAVE, len(y) / SLOW) if self.trials.may_drift else np.inf
        longest = _LONGEST_QUICK_WAVE if self.trials.quick else longest
        waves = find_waves(y, self.timeline)
        return tuple(one for one in waves if self.timeline.steps_in(one.cycle) <= longest)

    def found(self, plain: Candidate) -> Candidate:
        """The best of the ``plain`` fit and those under a season that the data suggest."""
        if len(self.y) < _FEWEST_POINTS or self.trials.is_late or not plain.fit.criterion:
            return plain
        waves, best = self._waves(self.y), plain
        if seasons := self._in_levels(waves):
            best = _better(plain, self.settled(self._best_start(seasons)))
        if best is not plain:
            left = self.y - season_at(best.treatment.season, self.timeline)
            waves = self._waves(left) if np.ptp(left) else ()
        return self._with_waves(best, waves)


def _segments(found: Candidate, timeline: Timeline) -> list[Any]:
    """The design of a fit's levels and slopes, to refit beside its season.

    There is none if they are many, or shorter than a cycle, whose shape they would leave open.
    """
    fit, scaled, cuts = found.fit, found.fit.problem.scaled, found.fit.cuts
    turns = (timeline.turns_of(one.cycle) for one in found.treatment.season)
    if len(cuts) >= min(_MOST_SEGMENTS, *turns):
        return []
    segment = cuts.searchsorted(np.arange(scaled.n), "right")
    levels = indicators(segment, len(cuts) + 1)
    if not fit.problem.model.trend:
        return [levels]
    time = scaled.series.used(scaled.time.values) * scaled.time.scale
    return [levels, levels.multiply((time - time[np.append(0, cuts)][segment])[:, None]).tocsr()]


def in_own_units(found: Candidate) -> Season:
    """A candidate's season as its result needs it. One of ranks is fitted again, to the values."""
    series, season = found.series, found.treatment.season
    if found.treatment.scale.name != "rank" or not season:
        return season
    timeline = timeline_of(series)
    return fit_season(season, timeline, series.values, 0.0, _segments(found, timeline), False)[0]


def _better(held: Candidate, other: Candidate) -> Candidate:
    return other if other.fit.criterion < held.fit.criterion else held


def _fewer_slow(waves: Season, slow: list[bool]) -> Iterator[tuple[Season, bool]]:
    """Sets of waves, each with whether to try it even if none before it was any good.

    A few steps also make slow waves, so those leave one at a time, the weakest first.
    """
    for count in range(sum(slow), -1, -1):
        kept = [i for i in range(len(waves)) if not slow[i] or sum(slow[: i + 1]) <= count]
        if kept:
            yield tuple(waves[i] for i in kept), count in (sum(slow), 0)
