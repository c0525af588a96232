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
from fastgms.penalty.criteria import classical_price
from fastgms.penalty.scores import ByDimension
from fastgms.regression.columns import Columns
from fastgms.regression.model import LinearModel
from fastgms.regression.results.coefficients import (
    Spreads,
    change,
    coefficient_rows,
    importance_table,
    share,
)
from fastgms.regression.results.linear import LinearFit
from fastgms.report.coefficients import draw_terms
from fastgms.report.text import shorten, text_table
from fastgms.result import Result, noting
from fastgms.runtime.control import Control
from fastgms.storage.state import public
from fastgms.subsets.design import Design
from fastgms.subsets.posterior.average import Posterior, posterior_of
from fastgms.subsets.posterior.draws import Draws
from fastgms.subsets.posterior.shares import Shares, shares_of
from fastgms.subsets.rules import ColumnRules
from fastgms.subsets.search.sketch import Sketch
from fastgms.tables.new_rows import transformed
from fastgms.tables.reduction import Reduced

_posteriors: WeakKeyDictionary[Any, Posterior] = WeakKeyDictionary()  # by result
_MOST_KEPT_CELLS = 1 << 20  # of a reduction
_MOST_SUMMED_TERMS, _SECONDS = 26, 30.0  # of the average behind intervals
_RIVALS_DRAWN, _PLOT_SECONDS = 4, 2.0
_LIKELY = 0.2  # a column that was not selected is listed from this probability on


class Grounds(NamedTuple):
    """What a result keeps of its problem, beside its own forced columns and groups."""

    reduced: Reduced
    rules: ColumnRules | None
    max_size: int | None
    widening: Floats  # as in `Draws`

    def if_small(self) -> "Grounds | None":
        return self if self.reduced.factor.size <= _MOST_KEPT_CELLS else None

    def posterior(self, intercept: bool, forced: Ints, labels: Ints) -> Posterior:
        """That of the problem, under the defaults of `average_models`."""
        design = Columns(self.reduced).design(intercept, forced, labels, self.rules)
        method = "auto" if design.n_terms <= _MOST_SUMMED_TERMS else "sample"
        control = Control(_SECONDS, None, None)
        found = posterior_of(design, "sizes", None, self.max_size, method, 0, control)
        return found._replace(draws=found.draws._replace(widening=self.widening))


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
    log_likelihood, aic, bic : float
        As statsmodels gives them, with the variance not counted. NaN under ``noise``, ``clusters``
        or a ridge, and for a shrunk fit.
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
    _part: Reduced | None = None  # of its own variables, if the whole is too large to keep
    _log_weight: float  # as in `Census`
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
        total = self._absorbed and self._absorbed[1]
        return 1 - self.rss / total if total else math.nan

    @property
    def adjusted_r2(self) -> float:
        """The share of the variance that the fit explains, by degrees of freedom."""
        n = self.n_samples
        return 1 - (1 - self.r2) * (n - self.has_intercept) / (n - self.dimension)

    @property
    def log_likelihood(self) -> float:
        """The Gaussian one, at its maximum."""
        n = self.n_samples
        spread = math.log(math.tau * self.rss / self.n_samples) if self.rss else -math.inf
        return (self._log_weight - n * (spread + 1)) / 2

    def _misfit(self) -> float:
        """Minus twice the log-likelihood, less that of the model without variables."""
        with np.errstate(divide="ignore"):
            return self.n_samples * np.log(self._unexplained())

    def _classical(self, name: str) -> float:
        return classical_price(name, self.n_samples, self.dimension) - 2 * self.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._classical("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._classical("bic")

    def importance(self, time_limit: float | None = 60.0) -> Any:
        """Share out the R-squared among the selected variables, forced ones included.

        Parameters
        ----------
        time_limit : float or None, default=60.0
            As in `fastgms.importance`.

        Returns
        -------
        polars.DataFrame
            As in `fastgms.importance`.

        Raises
        ------
        UnavailableError
            If the result keeps too little: one that an earlier release stored, or one of over ten
            models of a large problem.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> result = gms.select_variables(X, y)
        >>> round(result.importance()["share"].sum(), 4), round(result.r2, 4)
        (0.5149, 0.5149)
        """
        return importance_table(*self._shares(time_limit)[:2])

    def _shares(self, time_limit: float | None) -> tuple[Design, Shares, Ints]:
        """The design of the selected variables, its shares, and its columns in ``coef``."""
        encoding = self.model.encoding
        owner = encoding.owner if encoding else np.arange(len(self.coef))
        columns = np.flatnonzero(np.isin(owner, own := np.unique(owner[self.support])))
        part = self._part or self._kept().reduced.take(own)
        labels = columns.searchsorted(self._spreads.labels[columns])
        design = Columns(part).design(self.has_intercept, columns[:0], labels, None)
        if not encoding:
            design.mention = lambda some: [f"x{j}" for j in columns[some]]
        return design, shares_of(design, self._total, 0, Control(time_limit, None, None)), columns

    def models(self) -> Any:
        """Compare the model with the runners-up that ``n_best`` asked for.

        Returns
        -------
        polars.DataFrame
            A row for each, with its ``variables``, ``dimension``, ``rss`` and ``criterion``. Its
            ``difference`` from the best is on the scale of AIC, and ``weight`` is
            ``exp(-difference / 2)`` as a share of the total over these models.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.select_variables(X, y, n_best=3).models()["difference"].round(1).to_list()
        [0.0, 0.9, 1.0]
        """
        import polars as pl

        fits, names = (self, *self.alternatives), ("dimension", "rss", "criterion")
        variables = pl.Series([list(fit.variables) for fit in fits], dtype=pl.List(pl.String))
        columns = {name: [getattr(fit, name) for fit in fits] for name in names}
        weights = np.exp(-(steps := np.array([self._lead_over(fit) for fit in fits])) / 2)
        compared = {"difference": steps, "weight": weights / weights.sum()}
        return pl.DataFrame({"variables": variables, **columns, **compared})

    def _lead_over(self, other: Result) -> float:
        if not self.criterion:
            return math.inf if other.criterion else 0.0
        return self.n_samples * math.log(other.criterion / self.criterion)

    @property
    def inclusion(self) -> Floats:
        """The probability of each column, in the average behind `intervals`."""
        return self._posterior().inclusion

    def _kept(self) -> Grounds:
        if self._grounds is None:
            raise UnavailableError(notice("option.average_not_kept"))
        return self._grounds

    def _posterior(self) -> Posterior:
        if self not in _posteriors:
            labels = np.array(self._spreads.labels)
            _posteriors[self] = self._kept().posterior(self.has_intercept, self.forced, labels)
        return _posteriors[self]

    def _average(self) -> tuple[LinearModel, Draws]:
        """The posterior's mean needs the columns that any draw has."""
        warn((found := self._posterior()).doubts)
        coef = found.coef * (used := found.draws.coef.any(axis=0))
        level = self._kept().reduced.mean[-1] * self.has_intercept - coef @ found.draws.centre
        mean = replace(self.model, support=np.flatnonzero(used), _ranges=np.full((2, 1), np.nan))
        return replace(mean, coef=coef, intercept=float(level)), found.draws

    def _about(self) -> dict[str, Any]:
        aliased = np.take(self.names, self.support.searchsorted(self.aliased)).tolist()
        return super()._about() | {"aliased": aliased}

    def summary(self, inclusion: bool = False, levels: bool = False) -> str:
        """Write a report for people to read.

        Parameters
        ----------
        inclusion : bool, default=False
            Add each coefficient's interval and the probability that its column is in the model,
            and list the likely columns that were not selected.
        levels : bool, default=False
            List every level of a factor, and every coefficient of a long model.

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
            return self._report(self._details(check_flag("levels", levels)))
        found, names = self._posterior(), self.column_names
        ends = found.draws.intervals(0.95)
        others = np.setdiff1d(np.flatnonzero(found.inclusion > _LIKELY), self.support)
        values = {j: f"{self.coef[j]:.6g}" for j in self.support}
        values |= dict.fromkeys(self.aliased, "aliased")
        rows = []
        for j in (*self.support, *others[np.argsort(-found.inclusion[others])]):
            figures = f"{found.inclusion[j]:.3f}", *(f"{end:.4g}" for end in ends[j])
            rows.append([names[j] if names else f"x{j}", values.get(j, ""), *figures])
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

    def _details(self, levels: bool = False) -> list[str]:
        """R-squared, the coefficients and any runners-up."""
        return [*self._explained(), *self._coefficients(levels), *self._runners_up()]

    def _runners_up(self) -> list[str]:
        rows = []
        for place, one in enumerate(self.alternatives, 2):
            steps = " ".join(change(self.variables, one.variables))
            rows.append([str(place), f"{one.criterion:.10g}", str(one.dimension), steps])
        header = ["rank", "criterion", "dimension", "change"]
        return ["", "Runners-up", *text_table(header, rows, ">>><")] if rows else []

    def _explained(self) -> list[str]:
        if math.isnan(self.r2):
            return []
        kind = "R-squared" if self.has_intercept else "Uncentred R-squared"
        within = "" if math.isnan(self.r2_within) else f", within {share(self.r2_within)}"
        value = self._classical(self.penalty_name)
        own = "" if math.isnan(value) else f"; {self.penalty_name} {value:.2f}"
        return [f"{kind} {share(self.r2)}, adjusted {share(self.adjusted_r2)}{within}{own}", ""]

    def _coefficients(self, levels: bool) -> list[str]:
        rows = list(coefficient_rows(self, self.support, levels))
        return text_table(["variable", "coefficient"], rows, "<>", None if levels else len(rows))

    def _draw(self, ax: Any, shares: bool = True) -> None:
        """Each variable's share, if the results keep enough; otherwise how far it moves the fit."""
        models = (self, *self.alternatives[:_RIVALS_DRAWN])
        names, colors = zip(*(one._legend(rank) for rank, one in enumerate(models)), strict=True)
        terms = [one._spreads.terms(one.model) for one in models]
        shares = shares and all(one._grounds or one._part for one in models)
        for one, own in zip(models, terms, strict=True) if shares else ():
            design, found, columns = one._shares(_PLOT_SECONDS)
            sizes = dict(zip(columns[design.members[design.starts[:-1]]], found.share, strict=True))
            for j, term in own.items():
                own[j] = term._replace(effect=math.copysign(sizes.get(j, 0), term.effect))
        draw_terms(ax, dict(zip(names, terms, strict=True)), colors, shares)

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
        names += " r2_within log_likelihood aic bic proved_size"
        fields = {name: getattr(self, name) for name in names.split()}
        return fields | {"alternatives": [other.to_dict() for other in self.alternatives]}
