"""The result of a choice among estimators."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.penalty.scores import criteria
from fastgms.regression.estimators.spaces import Curve
from fastgms.regression.results.coefficients import coefficient_rows, share
from fastgms.regression.results.variables import VariablesResult
from fastgms.report import plots
from fastgms.report.paths import Drawn, draw_paths
from fastgms.report.text import shorten, text_table
from fastgms.storage.state import public

# In the order that breaks ties.
NAMES = {
    "subset": "subset",
    "lasso": "Lasso",
    "elastic_net": "elastic net",
    "ridge": "ridge",
    "pls": "partial least squares",
}
_COLORS = dict(zip(NAMES, ("C0", "C1", "C4", "C2", "C5"), strict=True))
_MOST_LISTED = 30  # columns and groups in the summary of a shrunk fit


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class EstimatorResult(VariablesResult):
    """A linear fit by the selected method. It also has all that a `VariablesResult` has.

    ``rss``, ``r2`` and ``residuals`` are those of the fit. ``dimension``, ``weight``, ``penalty``
    and ``sigma2`` are those of the space that gave the fit its ``criterion``. ``support`` has the
    columns that the fit uses, which for the Lasso can be a part of a group or of a text column.

    ``alternatives`` has the best fit of each other method, best first, as a result of this kind.
    The ``exact`` and ``gap`` of an alternative are about its own method alone.

    Attributes
    ----------
    method : str
        ``"subset"``, ``"lasso"``, ``"elastic_net"``, ``"ridge"`` or ``"pls"``.
    parameter : float
        For the Lasso, the elastic net and ridge, the ``alpha`` with which scikit-learn gives this
        fit on standardised columns. For partial least squares, the number of components. For a
        subset, the dimension that it adds to the intercept and the forced columns.
    l1_ratio : float or None
        scikit-learn's other parameter of the elastic net; 1 for the Lasso, and otherwise None.
    log_likelihood : float
        As for a selection of variables; NaN unless the method is ``"subset"``.
    adjusted_r2 : float
        As for a selection of variables, with the fit's own ``size`` in `EstimatorResult.path`, the
        intercept and the forced columns in place of D. NaN if those are as many as the rows.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> result = gms.select_estimator(X, y)
    >>> [(fit.method, round(fit.criterion)) for fit in (result, *result.alternatives)]
    [('ridge', 1337971), ('subset', 1371941), ('lasso', 1378613)]
    """

    method: str
    parameter: float
    l1_ratio: float | None
    _curves: tuple[Curve, ...]

    @property
    def adjusted_r2(self) -> float:
        """The share of the variance that the fit explains, by its own size."""
        if self.method == "subset":
            return super().adjusted_r2
        rows = self.n_samples - self.has_intercept
        free = rows - len(self.forced) - (self._absorbed[0] if self._absorbed else 0) - self._size()
        return 1 - (1 - self.r2) * rows / free if free > 0 else math.nan

    @property
    def log_likelihood(self) -> float:
        """That of a subset. A shrunk fit is at no maximum."""
        return super().log_likelihood if self.method == "subset" else math.nan

    def _size(self) -> float:
        """The selected fit's size on its path: for ridge, its degrees of freedom."""
        if self.method == "subset":
            return self.parameter
        path = self.path()
        here = (path["parameter"] == self.parameter) & (path["criterion"] == self.criterion)
        return float(path["size"][here.argmax()])

    def path(self) -> dict[str, Any]:
        """List this method's candidates, with the criterion of each.

        For subsets, these are the best of each dimension that a short search of its own finds.

        Returns
        -------
        dict of arrays
            ``parameter``, ``l1_ratio`` (NaN where there is none), ``size``, ``dimension`` and
            ``criterion``, from the simplest fit on. ``size`` is the number of columns or
            components, or for ridge the trace of its smoother, beside the intercept and the forced
            columns. The elastic net's paths follow one another.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> path = gms.select_estimator(X, y, methods=["lasso"]).path()
        >>> path["parameter"][:4].round(2), path["size"][:4]
        (array([45.16, 42.3 , 21.54, 15.03]), array([0., 1., 2., 3.]))
        """
        columns = map(np.concatenate, zip(*self._paths(), strict=True))
        return dict(zip(Curve._fields, columns, strict=True))

    def _paths(self) -> tuple[Curve, ...]:
        """The curves of this method. For subsets, that is the best model found of each size."""
        if self._curves:
            return self._curves
        known = self._criteria_by_dimension()
        scores = criteria(known.rss, known.factor) * known.unit
        found = (scores < np.inf) & (known.dimension != self.dimension)
        place = known.dimension[found].searchsorted(self.dimension)
        dimension = np.insert(known.dimension[found], place, self.dimension)
        size = dimension - (self.dimension - self.parameter)
        scores = np.insert(scores[found], place, self.criterion)
        return (Curve(size, np.full(len(size), np.nan), size, dimension, scores),)

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw the coefficients, and the criterion along each method's path.

        Parameters
        ----------
        ax, kind
            As in `Result.plot`.

        Returns
        -------
        matplotlib Axes
            The first Axes that was drawn on.

        Raises
        ------
        InputError, MissingExtraError
            As in `Result.plot`.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> from matplotlib.figure import Figure
        >>> X, y, names = load_diabetes()
        >>> ax = gms.select_estimator(X, y).plot(Figure().subplots(), kind="criterion")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['ridge', 'subset', 'Lasso', 'selected']
        """
        if kind == "residuals":
            return super().plot(ax, kind=kind)
        fit_axes, criterion_axes = plots.axes_for(ax, kind)
        if fit_axes is not None:
            super().plot(fit_axes)
        if criterion_axes is not None:
            draw_paths(criterion_axes, [fit._drawn() for fit in self._fits()])
        return criterion_axes if fit_axes is None else fit_axes

    def _draw(self, ax: Any, shares: bool = False) -> None:
        super()._draw(ax, shares)  # shares belong to least squares

    def _drawn(self) -> Drawn:
        curves = [(curve.size, curve.criterion) for curve in self._paths()]
        return Drawn(*self._legend(0), curves, self._size(), self.criterion)

    def _fits(self) -> tuple[Any, ...]:
        return (self, *self.alternatives)

    def _setting(self) -> str:
        if self.method == "subset":
            return ""
        if self.method == "pls":
            return f"{self.parameter:.0f} component{'s' * (self.parameter != 1)}"
        ratio = f", l1_ratio {self.l1_ratio:.4g}" if self.method == "elastic_net" else ""
        return f"alpha {self.parameter:.4g}{ratio}" + ", least squares" * (not self.parameter)

    def _headline(self) -> str:
        listed = bool(self.names) and self.method not in ("ridge", "pls")
        setting = f" ({self._setting()})" * bool(self._setting())
        return f"{NAMES[self.method]}{setting} on {self._count()}" + (
            f": {shorten(self.variables)}" * listed
        )

    def _proof(self) -> str:
        if self.exact:
            return "proved best of the candidates"
        return "not proved best" + f", gap {100 * self.gap:.3g}%" * (self.gap < 1)

    def _details(self, levels: bool = False) -> list[str]:
        """A table that compares the methods, then the winner's coefficients."""
        rows = [
            [
                NAMES[fit.method],
                f"{fit.criterion:.7g}",
                f"{fit.criterion / self.criterion - 1:+.1%}"
                if fit is not self and self.criterion
                else "",
                str(len(fit.variables)),
                str(fit.dimension),
                "" if math.isnan(fit.r2) else share(fit.r2),
                fit._setting(),
            ]
            for fit in self._fits()
        ]
        header = ["method", "criterion", "excess", "variables", "dimension", "R-squared", "setting"]
        coefficients = self._coefficients(levels)
        return text_table(header, rows, "<>>>>><") + [""] * bool(coefficients) + coefficients

    def _coefficients(self, levels: bool) -> list[str]:
        """The table of coefficients; for a dense fit, of those that move it most."""
        terms = self._spreads.terms(self.model)
        if self.method == "subset" or levels or len(terms) <= _MOST_LISTED:
            return super()._coefficients(levels)
        largest = sorted(terms, key=lambda j: -abs(terms[j].effect))[:_MOST_LISTED]
        columns = self.support[np.isin(self._spreads.labels[self.support], largest)]
        lines = text_table(["variable", "coefficient"], coefficient_rows(self, columns), "<>")
        more = f"... and {len(terms) - _MOST_LISTED:,} variables that move the fit less"
        return [*lines, f"{more}, in to_dict() or --json"]

    def _legend(self, rank: int) -> tuple[str, str]:
        return NAMES[self.method], _COLORS[self.method]

    def _fields(self) -> dict[str, Any]:
        own = {"method": self.method, "parameter": self.parameter, "l1_ratio": self.l1_ratio}
        return own | super()._fields()
