"""A season, as a few sinusoids. They are found in the differences, where a jump is one spike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import TINY

_FEWEST_POINTS = 24
_FEWEST_CYCLES = 4  # a slower wave cannot be told from changes
_MOST_WAVES = 8
_PADDING = 4  # frequencies tried for each one that the length resolves
_PEAK_WIDTH = 3  # resolved frequencies on either side that a peak must top
_BACKGROUND = 41  # resolved frequencies whose median is the noise at a peak
_PEAK_MARGIN = 3.0  # over log n, the highest that noise reaches in units of its mean
_SPIKE = 4.0  # differences are cut off at this many root mean squares
_NEGLIGIBLE_WAVE = 1e-6  # in squares: at a period of 2 rows the sine vanishes
_WHOLE_PERIOD = 0.1  # cycles over the series by which a whole period may be off


class Season(NamedTuple):
    """A sum of sinusoids in the row number."""

    frequencies: Floats  # in cycles a row
    coef: Floats  # of the cosines, then the sines
    middle: float  # the row at which their phase is 0

    def at(self, t: Floats) -> Floats:
        return _waves(t - self.middle, self.frequencies) @ self.coef

    @property
    def period(self) -> float:
        """The period of the largest wave, in rows, rounded if it is as good as whole."""
        frequency = float(self.frequencies[np.hypot(*self.coef.reshape(2, -1)).argmax()])
        whole = round(1 / frequency)
        near = abs(1 / whole - frequency) * 2 * self.middle < _WHOLE_PERIOD
        return float(whole) if near else 1 / frequency


def _waves(t: Floats, frequencies: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(t, frequencies)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _regress(columns: Floats, y: Floats, rho: float) -> Floats:
    """The coefficients of ``y`` on ``columns``, with an intercept, under AR(1) noise."""
    columns, y = columns[1:] - rho * columns[:-1], y[1:] - rho * y[:-1]
    columns -= columns.mean(axis=0)
    return np.linalg.lstsq(columns.T @ columns, columns.T @ y, rcond=_NEGLIGIBLE_WAVE)[0]


def _peaks(differences: Floats) -> Floats:
    """The frequencies at which the periodogram stands out, highest peak first."""
    from scipy import fft, ndimage

    n = len(differences)
    size = 2 * fft.next_fast_len(_PADDING * n // 2)
    power = np.abs(fft.rfft(differences * np.hanning(n), size)) ** 2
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


def find_seasons(y: Floats, t: Floats) -> Iterator[tuple[Season, bool]]:
    """Candidate seasons, each with whether to try it even if none before it was any good.

    A few steps also make peaks of few cycles, so those waves leave one at a time, the weakest
    first. ``t`` numbers the rows, and skips those that are missing.
    """
    if len(y) < _FEWEST_POINTS:
        return
    differences = np.diff(np.interp(np.arange(t[0], t[-1] + 1), t, y))
    differences -= differences.mean()
    limit, middle = _SPIKE * differences.std(), float(t[0] + t[-1]) // 2
    peaks = _peaks(np.clip(differences, -limit, limit))
    slow = peaks * len(differences) < _BACKGROUND // 2
    for count in range(slow.sum(), -1, -1):
        if (frequencies := peaks[~slow | (slow.cumsum() <= count)]).size:
            coef = _regress(_waves(t - middle, frequencies), y, 1.0)
            yield Season(frequencies, coef, middle), count in (slow.sum(), 0)


def refit_season(season: Season, rest: Floats, t: Floats, rho: float) -> Season:
    """Fit ``rest``, the series less its level, after a Gauss-Newton step on the frequencies."""
    t, n = t - season.middle, t[-1] - t[0] + 1
    waves = _waves(t, season.frequencies)
    cosine, sine = _regress(waves, rest, rho).reshape(2, -1)
    amplitude = np.hypot(cosine, sine) + TINY
    turned = waves * np.concatenate([sine / amplitude, -cosine / amplitude])
    slopes = turned.reshape(len(t), 2, -1).sum(axis=1) * (2 * np.pi * t / n)[:, None]
    step = _regress(np.hstack([waves, slopes]), rest, rho)[waves.shape[1] :] / amplitude
    frequencies = season.frequencies + np.clip(step, -1 / _PADDING, 1 / _PADDING) / n
    return Season(frequencies, _regress(_waves(t, frequencies), rest, rho), season.middle)
