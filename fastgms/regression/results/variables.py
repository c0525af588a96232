"""The result of a variable selection."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fastgms.errors import UnavailableError, warn
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.options import check_flag
from fastgms.penalty.scores import ByDimension
from fastgms.regression.columns import Columns
from fastgms.regression.model import LinearModel
from fastgms.regression.results.coefficients import Spreads, change, coefficient_rows, share
from fastgms.regression.results.linear import LinearFit
from fastgms.report.coefficients import draw_terms
from fastgms.report.text import shorten, text_table
from fastgms.result import Result, noting
from fastgms.runtime.control import Control
from fastgms.storage.state import public
from fastgms.subsets.posterior.average import Posterior, posterior_of
from fastgms.subsets.posterior.draws import Draws
from fastgms.subsets.rules import ColumnRules
from fastgms.subsets.search.sketch import Sketch
from fastgms.tables.new_rows import transformed
from fastgms.tables.reduction import Reduced

_posteriors: WeakKeyDictionary[Any, Posterior] = WeakKeyDictionary()  # by result
_MOST_KEPT_CELLS = 1 << 20  # of a reduction
_MOST_SUMMED_TERMS, _SECONDS = 26, 30.0  # of the average behind intervals
_RIVALS_DRAWN = 4
_LIKELY = 0.2  # a column that was not selected is listed from this probability on


class Grounds(NamedTuple):
    """What a result keeps of its problem, beside its own forced columns and groups."""

    reduced: Reduced
    rules: ColumnRules | None
    max_size: int | None

    def if_small(self) -> "Grounds | None":
        return self if self.reduced.factor.size <= _MOST_KEPT_CELLS else None

    def posterior(self, intercept: bool, forced: Ints, labels: Ints) -> Posterior:
        """That of the problem, under the defaults of `average_models`."""
        design = Columns(self.reduced).design(intercept, forced, labels, self.rules)
        method = "auto" if design.n_terms <= _MOST_SUMMED_TERMS else "sample"
        control = Control(_SECONDS, None, None)
        return posterior_of(design, "sizes", None, self.max_size, method, 0, control)


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VariablesResult(LinearFit, Result):
    """A selected subset of columns. It has all that a `Result` and a `LinearFit` have.

    Attributes
    ----------
    aliased : ndarray of int
        The positions of the selected columns that the others determine. They have no coefficient
        of their own, and 0 in ``coef``.
    has_intercept : bool
        Whether a constant was fitted.
    forced : ndarray of int
        The positions of the forced columns.
    r2 : float
        ``1 - rss / total``. The total sum of squares is about the mean, or about 0 in a model
        without an intercept; it has any sample weights. NaN if the total is 0.
    r2_within : float
        The same for the total that absorbed factors leave; NaN if there are none.
    adjusted_r2 : float
        ``r2`` with ``rss / (n - D)`` over ``total / (n - 1)``, or over ``total / n`` without an
        intercept. It takes no account of the selection.
    inclusion : ndarray of float
        The probability of each column, in the average behind `LinearFit.intervals`. It is found on
        first use.
    proved_size : int
        No model of up to this many columns or groups, beside the forced ones, is better. It is
        the largest size of the collection when ``exact``. In `best_subsets` it is about the RSS.
    alternatives : tuple of VariablesResult
        The runners-up that ``n_best`` asked for, best first.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> result = gms.select_variables(X, y, n_best=2)
    >>> result.names
    ('x1', 'x2', 'x3', 'x4', 'x5', 'x8')
    >>> result.coef[result.support].round(1).tolist()
    [-21.6, 5.7, 1.1, -1.0, 0.8, 73.3]
    >>> result.alternatives[0].criterion > result.criterion
    True
    """

    has_intercept: bool
    forced: Ints
    aliased: Ints
    proved_size: int
    alternatives: tuple["VariablesResult", ...] = ()
    _spreads: Spreads
    _total: float
    _absorbed: tuple[int, float] | None  # their rank beyond the intercept, and the total within
    _sketch: Sketch | None = None
    _grounds: Grounds | None
    _saved: ClassVar[str] = (
        "variables n_samples dimension r2 sigma2 criterion penalty_name exact gap notes"
    )

    @property
    def r2(self) -> float:
        """The share of the total sum of squares that the fit explains."""
        return 1 - self._unexplained()

    def _unexplained(self) -> float:
        """The rest of it, which keeps its digits however close the fit is."""
        return self.rss / self._total if self._total > 0 else math.nan

    @property
    def r2_within(self) -> float:
        """The share of what absorbed factors leave that the fit explains."""
        return (
            1 - self.rss / self._absorbed[1] if self._absorbed and self._absorbed[1] else math.nan
        )

    @property
    def adjusted_r2(self) -> float:
        """The share of the variance that the fit explains, by degrees of freedom."""
        n = self.n_samples
        return 1 - (1 - self.r2) * (n - self.has_intercept) / (n - self.dimension)

    @property
    def inclusion(self) -> Floats:
        """The probability of each column, in the average behind `intervals`."""
        return self._posterior().inclusion

    def _posterior(self) -> Posterior:
        if self._grounds is None:
            raise UnavailableError(notice("option.average_not_kept"))
        if self not in _posteriors:
            labels = np.array(self._spreads.labels)
            _posteriors[self] = self._grounds.posterior(self.has_intercept, self.forced, labels)
        return _posteriors[self]

    def _average(self) -> tuple[LinearModel, Draws]:
        """The posterior's mean needs the columns that any draw has."""
        warn((found := self._posterior()).doubts)
        assert self._grounds is not None
        coef = found.coef * (used := found.draws.coef.any(axis=0))
        level = self._grounds.reduced.mean[-1] * self.has_intercept - coef @ found.draws.centre
        mean = replace(self.model, support=np.flatnonzero(used), _ranges=np.full((2, 1), np.nan))
        return replace(mean, coef=coef, intercept=float(level)), found.draws

    def _about(self) -> dict[str, Any]:
        aliased = np.take(self.names, self.support.searchsorted(self.aliased)).tolist()
        return super()._about() | {"aliased": aliased}

    def summary(self, inclusion: bool = False) -> str:
        """Write a report for people to read.

        Parameters
        ----------
        inclusion : bool, default=False
            Add each coefficient's interval and the probability that its column is in the model,
            and list the likely columns that were not selected.

        Returns
        -------
        str
            The model, whether it is proved, its criterion, its coefficients, and any notes.

        Raises
        ------
        UnavailableError
            As in `LinearFit.intervals`.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> "inclusion" in gms.select_variables(X, y).summary(inclusion=True)
        True
        """
        if not check_flag("inclusion", inclusion):
            return super().summary()
        found, names = self._posterior(), self.column_names
        ends = found.draws.intervals(0.95)
        others = np.setdiff1d(np.flatnonzero(found.inclusion > _LIKELY), self.support)
        values = {j: f"{self.coef[j]:.6g}" for j in self.support}
        values |= dict.fromkeys(self.aliased, "aliased")
        rows = (
            [
                names[j] if names else f"x{j}",
                values.get(j, ""),
                f"{found.inclusion[j]:.3f}",
                *(f"{end:.4g}" for end in ends[j]),
            ]
            for j in (*self.support, *others[np.argsort(-found.inclusion[others])])
        )
        first = [row + [""] * 3 for row in coefficient_rows(self, self.support[:0])]
        header = ["variable", "coefficient", "inclusion", "2.5%", "97.5%"]
        table = text_table(header, [*first, *rows], "<>>>>")
        return noting(self, found.doubts)._report([*self._explained(), *table, *self._runners_up()])

    def transform(self, X: Any) -> Any:
        """Take the selected columns out of some rows, with the dummies made.

        No constant column is added, and the ``aliased`` ones are left out, so that the rows of the
        fit have full rank. A missing value stays NaN, unless it is a level.

        Parameters
        ----------
        X : array, sparse matrix, data frame or dict of shape (m, N), or one row
            As in `LinearFit.predict`.

        Returns
        -------
        array, sparse matrix, data frame or dict
            The same kind of table as ``X``, with a column of floats for each of those. A pandas
            frame keeps its row labels.

        Raises
        ------
        InputError
            If ``X`` has the wrong shape. If a selected column is absent, is infinite, or holds a
            level that no row of the fit had.

        Examples
        --------
        >>> import fastgms as gms
        >>> import polars as pl
        >>> frame = pl.DataFrame({"rain": [3, 1, 4, 1, 5, 9], "soil": ["clay", "sand"] * 3})
        >>> result = gms.select_variables(frame, [2.0, 7.1, 1.9, 7.0, 2.1, 6.9])
        >>> result.transform(frame[:2]).to_dicts()
        [{'soil=sand': 0.0}, {'soil=sand': 1.0}]
        """
        kept = np.setdiff1d(self.support, self.aliased)
        return transformed(X, self.model.encoding, kept, len(self.coef))

    def _count(self) -> str:
        """Such as "3 of 10 variables", where a categorical column counts once."""
        total = len(self.model.encoding.sources if self.model.encoding else self.coef)
        return f"{len(self.variables)} of {total} variables"

    def _headline(self) -> str:
        return self._count() + f": {shorten(self.variables)}" * bool(self.names)

    def _proof(self) -> str:
        if self.gap == 1 and self.proved_size:
            known = notice("part.proved_so_far", size=self.proved_size)
            return f"not proved optimal; {known}"
        return super()._proof()

    def _details(self) -> list[str]:
        """R-squared, the coefficients and any runners-up."""
        return [*self._explained(), *self._coefficients(), *self._runners_up()]

    def _runners_up(self) -> list[str]:
        rows = [
            [str(place), f"{one.criterion:.10g}", str(one.dimension), " ".join(steps)]
            for place, one in enumerate(self.alternatives, 2)
            for steps in [change(self.variables, one.variables)]
        ]
        header = ["rank", "criterion", "dimension", "change"]
        return ["", "Runners-up", *text_table(header, rows, ">>><")] if rows else []

    def _explained(self) -> list[str]:
        if math.isnan(self.r2):
            return []
        kind = "R-squared" if self.has_intercept else "Uncentred R-squared"
        within = "" if math.isnan(self.r2_within) else f", within {share(self.r2_within)}"
        return [f"{kind} {share(self.r2)}, adjusted {share(self.adjusted_r2)}{within}", ""]

    def _coefficients(self) -> list[str]:
        return text_table(["variable", "coefficient"], coefficient_rows(self, self.support), "<>")

    def _draw(self, ax: Any) -> None:
        models = (self, *self.alternatives[:_RIVALS_DRAWN])
        names, colors = zip(
            *(model._legend(rank) for rank, model in enumerate(models)), strict=True
        )
        draw_terms(
            ax,
            {name: m._spreads.terms(m.model) for name, m in zip(names, models, strict=True)},
            colors,
        )

    def _legend(self, rank: int) -> tuple[str, str]:
        """Its label and its colour, at this place among the models that are drawn."""
        return f"rank {rank + 1}" if rank else "selected", f"C{rank}"

    def _criteria_by_dimension(self) -> ByDimension:
        if self._sketch is None:
            return super()._criteria_by_dimension()
        return self._sketch.by_dimension(self.dimension)

    def _fields(self) -> dict[str, Any]:
        """What `to_dict` adds to the fields of every result."""
        names = "support names variables coef intercept forced aliased formula r2 adjusted_r2"
        fields = {
            name: getattr(self, name) for name in (*names.split(), "r2_within", "proved_size")
        }
        return fields | {"alternatives": [other.to_dict() for other in self.alternatives]}
