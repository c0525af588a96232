"""The search of plain means, with the shortcuts that hold for them."""

import numpy as np

from fastgms.numerics import hull
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.series.changepoints.budgets import REPEATS_SAMPLE
from fastgms.series.changepoints.means.bounds import bound_fewer, error_bound_holds
from fastgms.series.changepoints.means.passes import MeanPasses
from fastgms.series.changepoints.means.segments import noise_variance, run_starts, splice
from fastgms.series.changepoints.passes import NO_MARKS, PassSettings
from fastgms.series.changepoints.search import ChangepointSearch, Goal, Outcome


def perfect_cuts(y: Floats, factor: Floats, min_length: int) -> Ints | None:
    """The fewest and first cuts that fit ``y`` exactly, if the collection has any."""
    cuts = run_starts(y, len(factor))
    allowed = np.flatnonzero(factor[len(cuts) :] < np.inf)
    lengths = np.diff(cuts, prepend=0, append=len(y))
    if not allowed.size or lengths.min() < min_length:
        return None
    extra: list[int] = []
    for start, length in zip((0, *cuts), lengths, strict=True) if allowed[0] else ():
        inside = range(start + min_length, start + length - min_length + 1, min_length)
        extra += inside[: allowed[0]]
    if len(extra) < allowed[0]:
        return None
    return np.union1d(cuts, np.array(extra[: allowed[0]], dtype=np.int64))


class MeanSearch(ChangepointSearch):
    """The general search, with tighter bounds, a test for perfect fits, and splices."""

    passes: MeanPasses

    def __init__(self, y: Floats, settings: PassSettings, goal: Goal) -> None:
        super().__init__(MeanPasses(y, settings, noise_variance(y)), goal)
        self.y, self.settings = y, settings
        self._bare = not (settings.surcharge or goal.offset)  # the RSS alone is minimised

    def run(self) -> Outcome:
        """Prove the best model, and prove it again if the guess of the noise made ties too wide."""
        cuts = perfect_cuts(self.y, self.ledger.factor, self.settings.min_length)
        if cuts is not None and (self._bare or not len(cuts)):
            return Outcome(cuts, self.goal.offset * self.ledger.factor[len(cuts)])
        while True:
            self._prove()
            holds, variance = error_bound_holds(self.y, self.passes.error_bound, self.ledger)
            if holds:
                return self._outcome()
            self.passes = MeanPasses(self.y, self.settings, variance)
            hull.forget_bounds(self.ledger)

    def _pass(self, price: float) -> None:
        cuts = self.passes.marks(price)
        rss = self._offer(cuts, price)
        if self.settings.min_length == 1 and cuts.size and not self.settings.surcharge:
            bound_fewer(self.ledger, self.y, cuts, price, rss)

    def _close_all(self) -> None:
        super()._close_all()
        if self.passes.splits:
            sample = self.y[:: 1 + len(self.y) // REPEATS_SAMPLE]
            if len(np.unique(sample)) < len(sample):
                self._prefer_first()

    def _prefer_first(self) -> None:
        """Find the incumbent again by one whole sweep, which takes the first of tied segmentations.

        Repeated values make ties likely, and a pass from both ends may take another.
        """
        vertices = self.ledger.vertices[: self.ledger.marks[hull.PASSES]]
        prices = vertices[vertices[:, hull.COUNT] == self.ledger.marks[hull.BEST], hull.PRICE]
        if prices.size and prices.max() < np.inf:
            cuts = self.passes.whole(prices.min())
            if len(cuts) == self.ledger.marks[hull.BEST]:
                self._offer(cuts, optimal=True)

    def _settle_around(self, aim: int) -> None:
        """Where the layers would be costly, first try whether a splice closes ``aim``."""
        costly = aim * len(self.y) >= self.settings.budgets.splice_from
        if not (costly and min(hull.bracket(self.ledger, aim)) >= 0 and self._splice(aim)):
            super()._settle_around(aim)

    def _splice(self, aim: int) -> bool:
        """Splice the segmentations of the two vertices around ``aim``. True if that closes it.

        It does if the splice lies on the hull's edge between them, as on a noiseless ramp.
        """
        ledger = self.ledger
        prices = ledger.vertices[list(hull.bracket(ledger, aim)), hull.PRICE]
        few, many = (self.passes.marks(p) if p < np.inf else NO_MARKS for p in prices)
        cuts = splice(self.y, few, many, aim, self.settings.min_length)
        # As in a pass, each cut may be off by the error bound.
        tied = ledger.lower[aim] * (1 + TIE) + aim * self.passes.error_bound
        if len(cuts) == aim and self._offer(cuts) <= tied:
            ledger.lower[aim] = np.inf
        return aim not in hull.open_counts(ledger)
