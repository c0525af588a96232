"""A fit in segments as plain data: what sizes, predictions and displays are computed from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.series.changepoints import intervals
from fastgms.series.changepoints.intervals import Noise, Searched
from fastgms.series.changepoints.models import ModelKind
from fastgms.series.changepoints.preparation import Treatment
from fastgms.tables.axis import Axis
from fastgms.tables.series import binary_scale


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The fields of a `ChangepointsResult`, which says what each holds. It is never stored."""

    kind: ModelKind
    x: Axis | None
    fitted: Floats
    residuals: Floats
    changepoints: Ints
    means: Floats
    coef: Floats
    log_coef: Floats | None
    outliers: Ints
    gains: Floats
    sigma2: float
    scale: str
    rho: float
    period: float | None
    terms: tuple[str, ...]
    names: tuple[str, ...]
    min_length: int
    searched: Searched | None
    treatments: tuple[Treatment, ...]
    centre: "Segmentation | None"

    @cached_property
    def axis(self) -> Axis:
        """``x``, or the row numbers if there is none."""
        return self.x or Axis(np.arange(len(self.fitted)))

    @property
    def has_trend(self) -> bool:
        return self.kind.trend or any(one.trend for one in self.treatments)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the terms other than a trend."""
        return self.terms[self.has_trend :]

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of all that can move at a change: the columns, or else the model's measures."""
        return self.names or self.kind.measures

    @cached_property
    def order(self) -> Ints | None:
        return None if self.x is None else self.x.order()

    @cached_property
    def rank(self) -> Ints:
        """The position of each row in the order of x."""
        return np.arange(len(self.fitted)) if self.order is None else np.argsort(self.order)

    def cuts_among(self, used: Ints) -> Ints:
        """The changes as positions among these rows, which are in the order of x."""
        return self.rank[used].searchsorted(self.rank[self.changepoints])

    @cached_property
    def evidence(self) -> Searched:
        """The rows and the noise that intervals are computed from.

        The paper's model stores none, to save memory, so its rows are rebuilt from the fit.
        """
        if self.searched is not None:
            return self.searched
        y, order = self.fitted + self.residuals, self.order
        used = np.arange(len(y)) if order is None else order
        used = used[~np.isnan(y[used])]
        scale = binary_scale(np.abs(y[used]).max())
        return Searched(intervals.plain_rows(y[used] * scale), used, Noise(self.sigma2 * scale**2))

    def intervals(self, level: float = 0.95) -> Ints:
        """`ChangepointsResult.intervals`."""
        if not self.changepoints.size:
            return np.empty((0, 2), np.int64)
        rows, used, noise, own_places = self.evidence
        used = np.arange(len(self.fitted)) if used is None else used
        cuts = self.cuts_among(used)
        if rows.skip:  # the filter has taken the dependence out
            noise = noise._replace(inflation=1.0)
        elif not (self.treatments or self.centre):  # or the residuals are not those searched
            weighted = (self.residuals[used].T * np.sqrt(rows.weights)).T
            noise = noise._replace(inflation=intervals.inflation(weighted))
        likely = intervals.likely_places(rows, cuts, self.min_length, noise, level)
        if own_places is not None:
            likely = intervals.widened(likely, cuts, own_places, level, len(used))
        first = intervals.from_outage_start(self.axis, used, likely[:, 0])
        return np.column_stack([first, self.axis.first_equal(used[likely[:, 1]])])

    def location_intervals(self, level: float = 0.95) -> Array:
        """`ChangepointsResult.location_intervals`."""
        axis, (first, last) = self.axis, self.intervals(level).T
        ends = np.column_stack([intervals.earliest_places(axis, first), axis.values[last]])
        return axis.labels(ends.ravel()).reshape(-1, 2)

    def segments(self) -> Iterator[dict[str, Any]]:
        """The items of `ChangepointsResult.segments`, one at a time: a summary needs only a few."""
        x, order = self.x, self.order
        cuts = self.changepoints if order is None else self.rank[self.changepoints]
        edges = np.concatenate([[0], cuts, [len(self.fitted)]])
        ends = (rows if order is None else order[rows] for rows in (edges[:-1], edges[1:] - 1))
        first, last = (rows if x is None else x.labels(x.values[rows]) for rows in ends)
        for i, (mean, coef) in enumerate(zip(self.means, self.coef, strict=True)):
            yield {
                "start": int(edges[i]),
                "stop": int(edges[i + 1]),
                "first": first[i],
                "last": last[i],
                "mean": mean.tolist(),
                "coef": coef.tolist(),
                "gain": float(self.gains[i - 1]) if i else None,
            }
