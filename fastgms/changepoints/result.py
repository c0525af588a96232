"""The result of a change-point selection."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fastgms.changepoints import effects
from fastgms.changepoints.doubts import lag_correlation
from fastgms.changepoints.intervals import Noise, Searched, likely_places, plain_rows
from fastgms.changepoints.prediction import predict
from fastgms.inputs.axis import Axis
from fastgms.inputs.options import check_level
from fastgms.inputs.series import binary_scale
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.tolerances import TINY
from fastgms.report.series import MOST_MARKS, draw_series
from fastgms.report.text import MOST_TABLE_ROWS, shorten, spell, text_table
from fastgms.result import Result
from fastgms.runtime.interpreter import SMALL_POINTS, small_step
from fastgms.storage.state import public

if TYPE_CHECKING:
    import polars as pl

_MOST_COLUMNS = 6  # of numbers in the summary's table
_NOTABLE_CORRELATION = 0.2  # from there on, dependent residuals widen the intervals


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ChangepointsResult(Result):
    """A fit in segments. It also has all that a `Result` has.

    Attributes
    ----------
    changepoints : ndarray of int
        The first row of each new segment, from 0, in the order of ``x``.
    locations : ndarray
        The same in ``x``.
    model : {"mean", "trend"}
        What each segment fits, beside any covariates.
    means : ndarray of float
        The level of each segment, or the mean of its fit. A 2-D ``y`` gives it a column for each.
    coef : ndarray of float
        A row for each segment: the intercept, the slope on ``x`` under a trend, then the
        coefficients of the covariates. Dates count in days from the first. For a 2-D ``y`` it is
        ``means``, or else has the shape (segments, columns, terms).
    outliers : ndarray of int
        The rows that were set aside.
    gains : ndarray of float
        How much the criterion worsens when each change is left out and the others stay.
    segments : list of dict
        Each has rows ``start:stop`` in the order of ``x``, ``first`` and ``last`` in x, ``mean``,
        ``coef`` and ``gain``.
    rho : float
        The fitted autocorrelation of the noise, or 0. The RSS and the criterion then refer to the
        filtered series ``y[t] - rho * y[t-1]``, less the first row of each segment.
    period : float or None
        The length in rows of the season that ``model="auto"`` found. ``fitted`` includes it.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> y = np.repeat([0.0, 8.0, 2.0], 100) + noise
    >>> result = gms.select_changepoints(y, x=np.arange(1700, 2000))
    >>> result.locations
    array([1800, 1900])
    >>> [(s["start"], s["stop"], round(s["mean"])) for s in result.segments]
    [(0, 100, 0), (100, 200, 8), (200, 300, 2)]
    """

    changepoints: Ints
    locations: Array
    model: str = "mean"
    means: Floats
    coef: Floats = field(default_factory=lambda: np.empty((0, 1)))
    outliers: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    gains: Floats
    rho: float = 0.0
    period: float | None = None
    _axis: Axis | None = None
    _terms: tuple[str, ...] = ()  # the names of the regressors
    _min_length: int = 1
    _names: tuple[str, ...] = ()  # of the columns of a 2-D y
    _searched: Searched | None = None  # None for the paper's model, whose rows are y itself

    def __post_init__(self) -> None:
        if not self.coef.size:
            object.__setattr__(self, "coef", np.reshape(self.means, (len(self.means), -1)))
        super().__post_init__()

    def _order(self) -> Ints | None:
        return None if self._axis is None else self._axis.order()

    def _labels(self, rows: Ints) -> Array:
        return rows if self._axis is None else self._axis.labels(self._axis.values[rows])

    def _evidence(self) -> Searched:
        """The rows and the noise that intervals are computed from.

        The default model stores none, to save memory, so its rows are rebuilt from the fit.
        """
        if self._searched is not None:
            return self._searched
        y, order = self.fitted + self.residuals, self._order()
        used = np.arange(len(y)) if order is None else order
        used = used[~np.isnan(y[used])]
        scale = binary_scale(np.abs(y[used]).max())
        return Searched(plain_rows(y[used] * scale), used, Noise(self.sigma2 * scale**2))

    def _cuts_among(self, used: Ints) -> Ints:
        """The changes as positions among these rows, which are in the order of x."""
        order = self._order()
        rank = np.arange(len(self.fitted)) if order is None else np.argsort(order)
        return rank[used].searchsorted(rank[self.changepoints])

    def _correlation_left(self, used: Ints, weights: Floats) -> float:
        """The autocorrelation of the residuals at these rows, or 0 if it is too small to matter."""
        residuals = (self.residuals[used].T * np.sqrt(weights)).T
        correlation = lag_correlation(residuals / (np.abs(residuals).max(axis=0) + TINY))
        return correlation if correlation > _NOTABLE_CORRELATION else 0.0

    def predict(self, x: Any, covariates: Any = None) -> Floats:
        """Evaluate the fit. A segment lasts until the next begins, and the end ones go on.

        A season repeats its nearest `period` beyond the data. Autocorrelated noise is not forecast.

        Parameters
        ----------
        x : scalar or array-like of shape (m,)
            Numbers, dates or labels, as in the fit, in any order; row numbers if it had no ``x``.
        covariates : array-like of shape (m, k), optional
            Their values at each place, if the fit had any. A frame's columns are found by name.

        Returns
        -------
        float or ndarray of shape (m,) or (m, p)
            The fit at each place, with a column for each of a 2-D ``y``.

        Raises
        ------
        InputError
            If ``x`` is of another kind than in the fit or has a new label, if the covariates are
            not those of the fit, or if a value is missing.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> y = np.repeat([0.0, 8.0], 100) + np.random.default_rng(0).standard_normal(200)
        >>> gms.select_changepoints(y, np.arange(1800, 2000)).predict([1899.5, 2030]).round()
        array([0., 8.])
        """
        is_one = np.ndim(x) == 0
        return predict(self, [x], covariates)[0] if is_one else predict(self, x, covariates)

    def intervals(self, level: float = 0.95) -> Ints:
        """Find where each change may be, with the other changes held where they are.

        The interval spans the places that a likelihood-ratio test does not reject. It takes the
        number of changes as right, and is widened if the residuals are autocorrelated.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of int, of shape (changes, 2)
            The first and the last row at which each new segment may start, both included.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> noise = np.random.default_rng(0).standard_normal(300)
        >>> result = gms.select_changepoints(np.repeat([0.0, 8.0, 6.0], 100) + noise)
        >>> result.intervals().tolist()
        [[100, 100], [199, 201]]
        """
        level = check_level(level)
        if not self.changepoints.size:
            return np.empty((0, 2), np.int64)
        rows, used, noise = self._evidence()
        used = np.arange(len(self.fitted)) if used is None else used
        cuts = self._cuts_among(used)
        if not rows.skip:
            correlation = self._correlation_left(used, rows.weights)
            noise = noise._replace(inflation=(1 + correlation) / (1 - correlation))
        with small_step(self.fitted.size <= SMALL_POINTS):
            likely = used[likely_places(rows, cuts, self._min_length, noise, level)]
        return likely if self._axis is None else self._axis.first_equal(likely)

    def effects(self, level: float = 0.95) -> "pl.DataFrame":
        """Tabulate what changed, by how much, and between which two observations.

        The interval takes the changes and their places as right. It allows each segment its own
        noise level, and is widened if the noise is autocorrelated.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        polars.DataFrame
            A row for each change, in order; for a 2-D ``y``, one for each change and ``column``.
            ``last_before`` and ``first_after`` are the x of the fitted rows around it. ``before``
            and ``after`` are the two `means`, and ``change`` is their difference, between ``low``
            and ``high``. ``percent`` is of the size of ``before``; it is null if that is 0, or if
            the series has values of both signs. Under a trend, ``before`` and ``after`` are the
            two lines at ``first_after``, and ``slope_before`` and ``slope_after`` follow.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> y = np.repeat([100.0, 110.0], 50) + np.random.default_rng(0).standard_normal(100)
        >>> row = gms.select_changepoints(y).effects().row(0, named=True)
        >>> row["last_before"], row["first_after"], round(row["percent"])
        (49, 50, 10)
        """
        level, (rows, used, _) = check_level(level), self._evidence()
        counted, time = rows.weights > 0, None
        used = (np.arange(len(self.fitted)) if used is None else used)[counted]
        if self.model == "trend":
            axis = self._axis
            if axis is None or axis.is_text:
                axis = Axis(np.arange(len(self.fitted)))
            time = axis.since(axis.values[used[0]])[used]
        weights = rows.weights[counted]
        rho = self.rho or self._correlation_left(used, weights)
        kept = effects.Segmented(self._cuts_among(used), weights, time, rho, 1 + len(self._terms))
        return effects.table(self, used, kept, level)

    def _segments(self) -> Iterator[dict[str, Any]]:
        """The items of `segments`, one at a time, since the summary needs only the first few."""
        order = self._order()
        cuts = self.changepoints if order is None else np.argsort(order)[self.changepoints]
        edges = np.concatenate([[0], cuts, [len(self.fitted)]])
        ends = (edges[:-1], edges[1:] - 1)
        first, last = (self._labels(rows if order is None else order[rows]) for rows in ends)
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

    @property
    def segments(self) -> list[dict[str, Any]]:
        """The rows, the ends in x, the fit and the gain of each segment."""
        return list(self._segments())

    def _headline(self) -> str:
        count, n_outliers = len(self.changepoints), len(self.outliers)
        listed = f" at {shorten([spell(x) for x in self.locations[:9]])}" if count else ""
        aside = f", with {n_outliers} outlier{'s' * (n_outliers > 1)}" if n_outliers else ""
        return f"{count or 'no'} change{'s' * (count > 1)}{listed}{aside}"

    def _numbers(self) -> tuple[tuple[str, ...], Floats]:
        """The columns of the summary's table that describe a segment's fit."""
        if self._names:
            return self._names, self.means
        if self._terms[self.model == "trend" :]:
            return ("intercept", *self._terms), self.coef
        return ("mean", *self._terms), np.column_stack([self.means, self.coef[:, 1:]])

    def _details(self) -> list[str]:
        """The summary's table of segments, and its list of outliers."""
        names, numbers = self._numbers()
        likely = (map(spell, self._labels(rows)) for rows in self.intervals()[:MOST_TABLE_ROWS])
        starts = ["", *(" to ".join(dict.fromkeys(pair)) for pair in likely)]
        rows = (
            [
                spell(s["first"]),
                spell(s["last"]),
                str(s["stop"] - s["start"]),
                *(f"{value:.6g}" for value in values[:_MOST_COLUMNS]),
                "" if s["gain"] is None else f"{s['gain']:.4g}",
                start,
            ]
            for s, values, start in zip(self._segments(), numbers, starts, strict=False)
        )
        header = ["from", "to", "rows", *names[:_MOST_COLUMNS], "gain", "start (95%)"]
        lines = text_table(header, rows, ">" * len(header), len(self.means))
        if len(names) > _MOST_COLUMNS:
            lines.append(
                f"... and {len(names) - _MOST_COLUMNS} more columns, in to_dict() or --json"
            )
        if self.outliers.size:
            lines += [
                "",
                f"Outliers at {shorten([spell(x) for x in self._labels(self.outliers[:9])])}",
            ]
        return lines

    def _draw(self, ax: Any) -> None:
        """Draw the series and its fit, with the intervals unless there are too many changes."""
        x = np.arange(len(self.fitted)) if self._axis is None else self._axis.values
        likely = self.intervals() if len(self.changepoints) <= MOST_MARKS else None
        draw_series(
            ax,
            x,
            self.fitted,
            self.residuals,
            self.changepoints,
            likely,
            self.outliers,
            self._names,
        )

    def _fields(self) -> dict[str, Any]:
        names = ("changepoints", "locations", "model", "means", "coef", "outliers", "gains")
        fields = {name: getattr(self, name) for name in (*names, "rho", "period", "segments")}
        return fields | {"intervals": self.intervals()}
