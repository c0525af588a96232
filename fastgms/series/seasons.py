"""Seasons: sums of periodic patterns, and their least-squares fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.report.text import spell
from fastgms.series.calendars import CALENDAR, Cycle, Period, Timeline
from fastgms.tables.series import binary_scale

_SPIKE = 4.0  # residuals are cut off at this many root mean squares
_CLIPPING_ROUNDS = 12  # at most
_SETTLED = 1e-3  # of the limit on residuals: a round that moves none by more is the last
_RIDGE = 1e-7  # of a block's mean square: settles the effects that the data leave open
_WHOLE = 0.05  # how far from a whole number of steps or cycles a count may be
_MOST_SLOTS = 1440  # the minutes of a day; the fit takes their cube
_HARMONICS = (1, 3, 8)  # the numbers of waves that are tried for a given period
_CLUSTERED = 0.5  # the mean resultant length from which rows stand at one place in their slots


class Pattern(NamedTuple):
    """A function of the phase in a cycle: a level for each of ``slots`` equal parts, or else a sum
    of the first ``waves`` harmonics. The phase is 0 at the time ``origin``.

    Results pickle these fields.
    """

    cycle: Cycle
    origin: float
    slots: int = 0
    waves: int = 0
    coef: Floats = np.empty(0)  # the levels; or those of the cosines, then of the sines

    def turns(self, timeline: Timeline) -> Floats:
        return (timeline.times(self.cycle.unit) - self.origin) / self.cycle.length

    def slot_of_rows(self, timeline: Timeline) -> Ints:
        return np.floor(self.turns(timeline) * self.slots).astype(np.int64) % self.slots

    def columns(self, timeline: Timeline) -> Any:
        """The design of the pattern, which is sparse for slots."""
        if self.slots:
            return indicators(self.slot_of_rows(timeline), self.slots)
        angles = 2 * np.pi * np.outer(self.turns(timeline), np.arange(1, self.waves + 1))
        return np.hstack([np.cos(angles), np.sin(angles)])

    @property
    def dimension(self) -> int:
        """Of a fitted pattern. A slot without rows has the level 0, and does not count."""
        return max(int(np.count_nonzero(self.coef)) - bool(self.slots), 0)


Season = tuple[Pattern, ...]


def indicators(labels: Ints, count: int) -> Any:
    """A sparse column for each label from 0 to below ``count``."""
    from scipy.sparse import csr_array

    n = len(labels)
    return csr_array((np.ones(n), labels, np.arange(n + 1)), shape=(n, count))


def in_slots(cycle: Cycle, slots: int, timeline: Timeline) -> Pattern:
    """A pattern of levels, yet to be fitted.

    Slots start at midnight or the first of a month. But if the rows come once a slot, the slots are
    centred on them, so that a reading at 8:59:58 counts with those at 9:00:01.
    """
    width = cycle.length / slots
    centre = np.exp(2j * np.pi * timeline.times(cycle.unit) / width).mean()
    if abs(centre) > _CLUSTERED:
        return Pattern(cycle, width * (np.angle(centre) / (2 * np.pi) - 0.5), slots)
    return Pattern(cycle, -1e-6 * width, slots)  # or rounding would move a row at a slot's start


def in_waves(cycle: Cycle, waves: int, timeline: Timeline) -> Pattern:
    """A pattern of harmonics, yet to be fitted, with its origin amid the rows."""
    return Pattern(cycle, float(timeline.times(cycle.unit).mean()), waves=waves)


def season_at(season: Season, timeline: Timeline) -> Floats:
    """The value of a fitted season at each row."""
    total = np.zeros(len(timeline.axis.values))
    for one in season:
        total += (
            one.coef[one.slot_of_rows(timeline)] if one.slots else one.columns(timeline) @ one.coef
        )
    return total


def regress(
    blocks: Sequence[Any], y: Floats, rho: float, robust: bool = True
) -> tuple[list[Floats], float]:
    """The coefficients of ``y`` on dense or sparse blocks of columns, and the mean square left.

    There is an intercept, and the noise is AR(1). A ``robust`` fit clips the residuals, so that a
    spike, or with ``rho`` 1 a jump, has little say. The mean square is always of clipped ones.
    """
    from scipy import linalg, sparse

    blocks, y = [block[1:] - rho * block[:-1] for block in blocks], y[1:] - rho * y[:-1]
    blocks.append(np.ones((len(y), 1)))
    products = [[a.T @ b for b in blocks] for a in blocks]
    gram = np.block([[p.toarray() if sparse.issparse(p) else p for p in row] for row in products])
    stops = np.cumsum([block.shape[1] for block in blocks])
    sizes = [np.full(len(part), part.mean() or 1) for part in np.split(gram.diagonal(), stops[:-1])]
    factor = linalg.cho_factor(gram + np.diag(_RIDGE * np.concatenate(sizes)))
    coef, left, limit = np.zeros(len(gram)), y - y.mean(), np.inf
    for turn in range(_CLIPPING_ROUNDS):  # each also takes back most of the ridge's bias
        clipped = left.clip(-limit, limit) if robust else left
        step = linalg.cho_solve(factor, np.concatenate([block.T @ clipped for block in blocks]))
        coef += step
        moved = sum(a @ b for a, b in zip(blocks, np.split(step, stops[:-1]), strict=True))
        left -= moved
        for _ in range(2 if robust else _CLIPPING_ROUNDS // 2):
            limit = _SPIKE * float(np.mean(left.clip(-limit, limit) ** 2)) ** 0.5
        if turn and np.abs(moved).max() <= _SETTLED * limit:
            break
    return [*np.split(coef, stops[:-1])[:-1]], (limit / _SPIKE) ** 2


def fit_season(
    season: Season,
    timeline: Timeline,
    y: Floats,
    rho: float,
    others: Sequence[Any] = (),
    robust: bool = True,
) -> tuple[Season, float]:
    """`regress` on these patterns and ``others`` blocks: the fitted season, and what it leaves."""
    blocks = [one.columns(timeline) for one in season]
    scale = binary_scale(np.abs(y).max())  # so that no square overflows
    found, left = regress([*blocks, *others], y * scale, rho, robust)
    fitted = []
    for one, block, coef in zip(season, blocks, found, strict=False):
        if one.slots:  # the levels average 0, so that the series keeps its own
            seen = block.sum(axis=0) > 0
            coef = np.where(seen, coef - coef[seen].mean(), 0.0)
        fitted.append(one._replace(coef=coef / scale))
    return tuple(fitted), left / scale**2


def slot_patterns(cycle: Cycle, timeline: Timeline, fewest_rows: int) -> list[Pattern]:
    """The ways to give a cycle levels, finest first: by step, or by the calendar's own parts.

    Each has at least two slots with rows, and ``fewest_rows`` for each of those on average.
    """
    steps, counts = timeline.steps_in(cycle), set(CALENDAR[cycle.name][2] if cycle.name else ())
    if cycle.name != "weekday" and abs(steps - round(steps)) < _WHOLE:
        counts.add(round(steps))
    # By the number of slots with rows, so that each way to group them comes once.
    found: dict[int, Pattern] = {}
    for count in sorted(counts):
        if 2 <= count <= _MOST_SLOTS:
            one = in_slots(cycle, count, timeline)
            found.setdefault(int(np.count_nonzero(np.bincount(one.slot_of_rows(timeline)))), one)
    most = len(timeline.axis.values) // fewest_rows
    return [found[seen] for seen in sorted(found, reverse=True) if 2 <= seen <= most]


def forms_of(period: Period, timeline: Timeline) -> list[Pattern]:
    """The patterns to choose among for a period that the caller gave: levels, or harmonics."""
    cycle = timeline.cycle(period)
    if (turns := timeline.turns_of(cycle)) < 2 - _WHOLE:
        raise refusal("option.period_too_long", period=spell(period), turns=turns)
    most = 0 if cycle.name == "weekday" else int(timeline.steps_in(cycle) / 2 - _WHOLE)
    counts = sorted({min(count, most) for count in _HARMONICS} - {0}, reverse=True)
    forms = slot_patterns(cycle, timeline, 2) + [in_waves(cycle, k, timeline) for k in counts]
    if not forms:
        raise refusal("option.period_too_short", period=spell(period))
    return forms
