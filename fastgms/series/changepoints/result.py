"""The result of a change-point selection."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.options import check_level
from fastgms.penalty.scores import relative_gap
from fastgms.report.text import spell
from fastgms.result import Result
from fastgms.series.changepoints import display, sizes
from fastgms.series.changepoints.intervals import Searched
from fastgms.series.changepoints.models import MODELS
from fastgms.series.changepoints.prediction import predict
from fastgms.series.changepoints.preparation import Treatment
from fastgms.series.changepoints.segmentation import Segmentation
from fastgms.series.results import MOST_LISTED, headline, view_of
from fastgms.storage.state import public
from fastgms.tables.axis import Axis

if TYPE_CHECKING:
    import polars as pl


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
    model : {"mean", "trend", "spread", "distribution"}
        What each segment fits, beside any covariates.
    scale : {"linear", "log", "sqrt", "rank", "mixed"}
        The scale on which the changes were found; ``"mixed"`` if the columns differ in that.
    means : ndarray of float
        The level of each segment, or the mean of its fit. A 2-D ``y`` gives it a column for each.
        It is in the units of ``y``, without any season or drift, and is a geometric mean on the log
        scale.
    drifts : bool
        Whether the level wanders between the changes, in any column. ``fitted`` includes that.
    spreads : ndarray of float
        The root mean square of each segment's residuals, in the shape of ``means``.
    moved : ndarray of bool, of shape (changes, columns)
        Which columns of ``y`` moved at each change. For ``"distribution"`` the two columns are the
        level and the spread.
    coef : ndarray of float
        A row for each segment: the intercept, the slope on ``x`` under a trend, then the
        coefficients of the covariates. Dates count in days from the first. For a 2-D ``y`` it is
        ``means``, or else has the shape (segments, columns, terms).
    log_coef : ndarray of float or None
        On the log scale, the same for ``log(y)``; ``coef`` is then the nearest line to that curve.
    outliers : ndarray of int
        The rows that were set aside.
    gains : ndarray of float
        How much the criterion worsens when each change is left out and the others stay.
    segments : list of dict
        Each has rows ``start:stop`` in the order of ``x``, ``first`` and ``last`` in x, ``mean``,
        ``coef`` and ``gain``.
    rho : float
        The fitted autocorrelation of the noise, or 0. The RSS and the criterion then refer to the
        filtered series ``y[t] - rho * y[t-1]``, less the first row of each segment. For columns
        that each have their own, it is the strongest.
    period : float or None
        The length of the season, in rows if none is absent; of several, the longest. ``fitted``
        includes the season.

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
    model: str
    scale: str
    means: Floats
    coef: Floats
    log_coef: Floats | None
    outliers: Ints
    gains: Floats
    rho: float
    period: float | None
    _axis: Axis | None
    _terms: tuple[str, ...]  # the names of the regressors
    _min_length: int
    _names: tuple[str, ...]  # of the columns of a 2-D y
    _searched: Searched | None  # None for the paper's model, whose rows are y itself
    _treatments: tuple[Treatment, ...]  # by column; none if y was searched as it is
    _centre: "ChangepointsResult | None"  # the level that changes of spread lie around

    def predict(self, x: Any, covariates: Any = None) -> Floats:
        """Evaluate the fit. A segment lasts until the next begins, and the end ones go on.

        A season goes on beyond the data. Autocorrelated noise is not forecast.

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
        fit = segmentation_of(self._centre or self)
        return predict(fit, [x], covariates)[0] if np.ndim(x) == 0 else predict(fit, x, covariates)

    def intervals(self, level: float = 0.95) -> Ints:
        """Find where each change may be, with the other changes held where they are.

        The interval spans the places that a likelihood-ratio test does not reject. It takes the
        number of changes as right, and is widened if the residuals are autocorrelated. A change
        next to missing rows may be at any of them.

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
        return segmentation_of(self).intervals(check_level(level))

    def location_intervals(self, level: float = 0.95) -> Array:
        """Give the `intervals` in ``x``. One that starts after absent rows takes those in too.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (changes, 2)
            The first and the last x at which each new segment may start.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> import fastgms as gms
        >>> y = np.repeat([0.0, 9.0], 50) + np.random.default_rng(0).standard_normal(100)
        >>> gms.select_changepoints(y, np.r_[0:50, 80:130]).location_intervals().tolist()
        [[50, 80]]
        """
        return segmentation_of(self).location_intervals(check_level(level))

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
            A row for each change, in order. For a 2-D ``y`` there is one for each change and
            ``column``, which says whether that ``moved``; for changes of spread or distribution,
            one for each ``measure``, ``"level"`` or ``"spread"``.
            ``last_before`` and ``first_after`` are the x of the fitted rows around it. ``before``
            and ``after`` are the two `means`, and ``change`` is their difference, between ``low``
            and ``high``. ``percent``, between ``percent_low`` and ``percent_high``, is of the size
            of ``before``; it is null if that is 0, or if the series has values of both signs.
            Under a trend, ``before`` and ``after`` are the two lines at ``first_after``, and
            ``slope_before`` and ``slope_after`` follow.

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
        return sizes.table(segmentation_of(self), check_level(level))

    @property
    def drifts(self) -> bool:
        """Whether the level wanders between the changes, in any column."""
        return any(one.drift for one in (self._centre or self)._treatments)

    @property
    def moved(self) -> Flags:
        """Which columns moved at each change."""
        return sizes.moved(segmentation_of(self))

    @property
    def spreads(self) -> Floats:
        """The root mean square of each segment's residuals."""
        return sizes.spreads(segmentation_of(self))

    @property
    def segments(self) -> list[dict[str, Any]]:
        """The rows, the ends in x, the fit and the gain of each segment."""
        return list(segmentation_of(self).segments())

    def _headline(self) -> str:
        places = [spell(x) for x in self.locations[:MOST_LISTED]]
        return headline("change", len(self.changepoints), places, len(self.outliers))

    def _report(self, details: list[str]) -> str:
        first, rest = super()._report(details).split("\n", 1)
        return "\n".join([first, display.model_line(segmentation_of(self), self.drifts), rest])

    def _details(self) -> list[str]:
        return display.details(segmentation_of(self))

    def _draw(self, ax: Any) -> None:
        display.draw(segmentation_of(self), ax)

    def _fields(self) -> dict[str, Any]:
        names = ["changepoints", "locations", "model", "means", "coef", "outliers", "gains", "rho"]
        names += ["period", "segments", "scale", "log_coef", "drifts"]
        fields = {name: getattr(self, name) for name in names} | {"intervals": self.intervals()}
        fit = segmentation_of(self)
        if len(fit.parts) > 1:
            fields["moved"] = self.moved
        if fit.kind.has_spread:
            fields["spreads"] = self.spreads
        return fields


def segmentation_of(result: ChangepointsResult) -> Segmentation:
    """A result's fit as plain data, for the modules that compute from it."""
    centre = segmentation_of(result._centre) if result._centre else None
    return view_of(result, Segmentation, kind=MODELS[result.model], x=result._axis, centre=centre)


def in_place_of(best: ChangepointsResult, other: ChangepointsResult) -> ChangepointsResult:
    """``other`` as the answer of the search that found ``best``: with its bounds, and no proof."""
    gap = relative_gap(best.criterion * (1 - best.gap), other.criterion)
    return replace(other, exact=False, gap=gap, _by_dimension=best._by_dimension)
