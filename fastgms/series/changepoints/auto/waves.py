"""Sinusoids of unknown frequency. They are found in the differences, where a jump is one spike."""

import math

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY
from fastgms.series.calendars import Cycle, Timeline
from fastgms.series.seasons import Pattern, Season, in_waves
from fastgms.tables.series import binary_scale

_FEWEST_CYCLES = 4  # a slower wave cannot be told from changes
_MOST_WAVES = 8
_MOST_STEPS = 10  # for each row; a sparser series has no grid to look for waves on
_PADDING = 4  # frequencies tried for each one that the length resolves
_PEAK_WIDTH = 3  # resolved frequencies on either side that a peak must top
_BACKGROUND = 41  # resolved frequencies whose median is the noise at a peak
_PEAK_MARGIN = 3.0  # over log n, the highest that noise reaches in units of its mean
_SPIKE = 4.0  # differences are cut off at this many root mean squares
_MOST_HARMONIC = 7  # the slowest wave is taken for at most this harmonic of the whole period
_DRIFT = 0.3  # cycles over the series by which a harmonic may be off
SLOW = _BACKGROUND // 2  # cycles; a few steps also make peaks of fewer


def is_found_wave(pattern: Pattern) -> bool:
    """Whether this is a single wave that the calendar does not name, as `find_waves` makes."""
    return pattern.waves == 1 and not pattern.cycle.name


def _peaks(differences: Floats) -> Floats:
    """The frequencies at which the periodogram stands out, highest peak first."""
    from scipy import fft, ndimage

    n = len(differences)
    size = 2 * fft.next_fast_len(_PADDING * n // 2)
    limit, window = _SPIKE * differences.std(), np.hanning(n)
    power = np.abs(fft.rfft(differences.clip(-limit, limit) * window, size)) ** 2
    # Clipping takes a jump's slow waves away, but under heavy tails it adds some of its own.
    slow = slice(SLOW * size // n)
    power[slow] = np.minimum(power[slow], np.abs(fft.rfft(differences * window, size)[slow]) ** 2)
    local = ndimage.median_filter(power[::_PADDING], _BACKGROUND, mode="mirror") / math.log(2)
    # Differences of noise have little power at low frequencies, where that window is lopsided.
    local[: _BACKGROUND // 2] *= np.linspace(0, 1, _BACKGROUND // 2)[: len(local)] ** 2
    high = power > (math.log(n) + _PEAK_MARGIN) * np.repeat(local, _PADDING)[: len(power)]
    high &= power == ndimage.maximum_filter1d(power, 2 * _PEAK_WIDTH * _PADDING + 1)
    high[: (_FEWEST_CYCLES * size) // n - 1] = False
    places = np.flatnonzero(high)
    places = places[np.argsort(-power[places])[:_MOST_WAVES]]
    left, top, right = (np.pad(power, 1, "reflect")[places + k] for k in range(3))
    return (places + (right - left) / (2 * (2 * top - left - right) + TINY)) / size  # the vertex


def find_waves(y: Floats, timeline: Timeline) -> Season:
    """The waves that stand out in ``y``, the strongest first, and yet to be fitted."""
    unit = timeline.unit
    step = timeline.step(unit)
    t = (timeline.times(unit) - timeline.times(unit)[0]) / step
    if not 4 * _FEWEST_CYCLES < t[-1] < _MOST_STEPS * len(t):
        return ()
    differences = np.diff(
        np.interp(np.arange(round(t[-1]) + 1), t, y * binary_scale(np.abs(y).max()))
    )
    differences -= differences.mean()
    peaks = _peaks(differences)
    return tuple(in_waves(Cycle(unit, step / peak), 1, timeline) for peak in peaks.tolist())


def whole_periods(waves: Season, timeline: Timeline) -> list[int]:
    """The whole numbers of steps, least first, of which one of these waves may be a harmonic.

    The waves that count are the strongest and the slowest.
    """
    found = set()
    for wave in (*waves[:1], *sorted(waves, key=lambda one: -one.cycle.length)[:1]):
        steps, turns = timeline.steps_in(wave.cycle), timeline.turns_of(wave.cycle)
        for k in range(1, min(_MOST_HARMONIC, int(turns / (_FEWEST_CYCLES - 1))) + 1):
            if abs(round(k * steps) / (k * steps) - 1) * turns < _DRIFT:
                found.add(round(k * steps))
    return sorted(found)


def period_of(season: Season, timeline: Timeline) -> float | None:
    """The period of a fitted season in steps, rounded if it is as good as whole.

    That is its longest pattern, unless all are single waves. Then it is that of the largest, or of
    a slower one that the largest is a harmonic of.
    """
    if not season:
        return None
    if shaped := [one.cycle for one in season if not is_found_wave(one)]:
        cycle = max(shaped, key=timeline.steps_in)
    else:
        turns = np.array([timeline.turns_of(one.cycle) for one in season])
        largest = turns[np.argmax([np.hypot(*one.coef) for one in season])]
        misses = np.abs(largest / np.maximum(np.round(largest / turns), 1) - turns)
        cycle = season[int(np.where(misses < _DRIFT / 3, turns, np.inf).argmin())].cycle
    steps = timeline.steps_in(cycle)
    is_whole = abs(round(steps) / steps - 1) * timeline.turns_of(cycle) < _DRIFT / 3
    return float(round(steps)) if is_whole else steps
