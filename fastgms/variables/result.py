"""The result of a variable selection."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastgms.errors import warn
from fastgms.inputs.options import check_flag, check_level
from fastgms.inputs.table import is_frame
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.scores import ByDimension
from fastgms.report.coefficients import Term, draw_terms
from fastgms.report.text import plain, shorten, text_table
from fastgms.result import Result
from fastgms.storage.state import public
from fastgms.variables import model_file
from fastgms.variables.data.encoding import Encoding
from fastgms.variables.data.new_rows import NewRows, as_table_like
from fastgms.variables.extrapolation import far_predictions
from fastgms.variables.model import LinearModel
from fastgms.variables.search.sketch import Sketch
from fastgms.variables.uncertainty import Grounds, average_behind, averaged_model

_RIVALS_DRAWN = 4
_LIKELY = 0.2  # a column that was not selected is listed from this probability on
_SAVED = (
    "variables",
    "n_samples",
    "dimension",
    "r2",
    "sigma2",
    "criterion",
    "penalty_name",
    "exact",
    "gap",
    "notes",
)


def share(value: float) -> str:
    """Four decimals, or as many as tell a close fit from a perfect one."""
    places = 2 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{round(value, places) + 0.0:.{min(places, 15)}f}"


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VariablesResult(Result):
    """A selected subset of columns. It also has all that a `Result` has.

    A text column of a frame stands for its dummies, named ``column=level``, in every attribute but
    ``variables``.

    Attributes
    ----------
    support : ndarray of int
        The sorted positions of the selected columns, forced ones included.
    names : tuple of str
        Their names; ``x0``, ``x1``, ... where X had none.
    variables : tuple of str
        The same, with a text column named once for all its dummies.
    coef : ndarray of float
        An entry for every column of X, zero off the support.
    column_names : tuple of str or None
        The name of each entry of ``coef``, if X had names.
    intercept : float
        The constant term; 0 in a model without one, and NaN after `reduce_moments` without means.
    aliased : ndarray of int
        The positions of the selected columns that the others determine. They have no coefficient
        of their own, and 0 in ``coef``.
    formula : str or None
        The formula of the fit. Its terms stand in for the columns of X.
    has_intercept : bool
        Whether a constant was fitted.
    forced : ndarray of int
        The positions of the forced columns.
    r2 : float
        ``1 - rss / total``. The total sum of squares is about the mean, or about 0 in a model
        without an intercept; it has any sample weights. NaN if the total is 0.
    adjusted_r2 : float
        The same with ``rss / (n - D)`` over ``total / (n - 1)``, or over ``total / n`` without an
        intercept. It takes no account of the selection.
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

    support: Ints
    names: tuple[str, ...]
    coef: Floats
    intercept: float
    has_intercept: bool
    forced: Ints
    aliased: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    proved_size: int = 0
    alternatives: tuple["VariablesResult", ...] = ()
    _encoding: Encoding | None
    _spreads: Floats
    _labels: Ints  # the first column of each column's group
    _group_spreads: Floats  # of the part of the fit that each group of several columns makes
    _total: float
    _sketch: Sketch | None = None
    _grounds: Grounds | None = None
    _shares: dict[str, Floats] = field(default_factory=dict)  # these two as in `LinearModel`
    _ranges: Floats = field(default_factory=lambda: np.full((2, 1), np.nan))

    @property
    def formula(self) -> str | None:
        """The formula of the fit, if it had one."""
        return self._model().formula

    def _model(self, about: dict[str, Any] | None = None) -> LinearModel:
        names = ("support", "coef", "intercept", "_encoding", "_shares", "_ranges")
        return LinearModel(**{name: getattr(self, name) for name in names}, about=about or {})

    @property
    def column_names(self) -> tuple[str, ...] | None:
        """The name of each entry of ``coef``, if X had names."""
        return self._encoding.names if self._encoding else None

    @property
    def variables(self) -> tuple[str, ...]:
        """The selected columns of X, with a categorical one named once for all its dummies."""
        if self._encoding is None:
            return self.names
        return tuple(
            self._encoding.sources[j] for j in np.unique(self._encoding.owner[self.support])
        )

    @property
    def r2(self) -> float:
        """The share of the total sum of squares that the fit explains."""
        return 1 - self.rss / self._total if self._total > 0 else math.nan

    @property
    def adjusted_r2(self) -> float:
        """The share of the variance that the fit explains, by degrees of freedom."""
        n = self.n_samples
        return 1 - (1 - self.r2) * (n - self.has_intercept) / (n - self.dimension)

    def predict(
        self, X: Any, level: float | None = None, *, unseen: str = "raise", missing: str = "raise"
    ) -> Floats:
        """Predict the response for new rows.

        Parameters
        ----------
        X : array, sparse matrix, data frame or dict of shape (m, N), or one row
            If the model was fitted on a frame, a frame, a dict or a pandas row is matched by name,
            and needs only the selected columns. An array needs a column for each entry of
            ``coef``, or for each column of that frame. A formula needs named columns.
        level : float, optional
            Also give an interval that holds a new observation, of weight 1, with this probability.
            It is that of the average behind `intervals`, so it needs every candidate column.
        unseen : {"raise", "nan", "average"}, default="raise"
            What a row gets if it has a level that no row of the fit had: NaN, or the mean of its
            predictions over the levels, weighted by their shares of the fit's rows.
        missing : {"raise", "nan"}, default="raise"
            ``"nan"`` gives NaN to a row that lacks a finite value in a column that is needed.

        Returns
        -------
        ndarray of shape (m,), or (m, 3) with a level
            The predictions, on the scale of the response; and the low and the high ends.

        Raises
        ------
        InputError
            If ``X`` has the wrong shape or lacks a selected column, or the intercept is unknown. If
            a cell is unseen or missing, and its option says so. A missing text is a level only
            after a fit with ``missing="level"``.

        Warns
        -----
        SelectionWarning
            With the number of rows that have an unseen level. If a prediction is outside the range
            of ``fitted`` by over ten times its width, or else a value is as far outside the range
            that its column had in the fit.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.select_variables(X[:400], y[:400]).predict(X[400:403]).round()
        array([182.,  83., 144.])
        """
        scores = self._model()._score(X, unseen, missing)
        far = [] if self._fit is None else far_predictions(scores.values, self._fit[0])
        warn(far + LinearModel._doubts(scores._replace(far={}) if far else scores, unseen))
        if level is None:
            return scores.values
        check_level(level)
        warn((found := average_behind(self)).doubts)
        _, low, high = (
            averaged_model(self)._score_between(X, unseen, missing, found.draws, level).values.T
        )
        return np.column_stack(
            [scores.values, np.minimum(low, scores.values), np.maximum(high, scores.values)]
        )

    def intervals(self, level: float = 0.95) -> Floats:
        """Find where each coefficient lies, allowing for the selection.

        These are the intervals of `average_models` on the same problem. They are found on first
        use, in up to 30 s, and need not be centred on ``coef``.

        Parameters
        ----------
        level : float, default=0.95
            The posterior probability of each interval.

        Returns
        -------
        ndarray of shape (columns, 2)
            The low and the high end for each entry of ``coef``, selected or not.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.
        UnavailableError
            If the result does not keep its problem: one of over a million cells once reduced, or
            one that an earlier release stored.

        Warns
        -----
        SelectionWarning
            If the models were sampled, and the errors are large.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.select_variables(X, y).intervals()[2].round()
        array([4., 7.])
        """
        level = check_level(level)
        warn((found := average_behind(self)).doubts)
        return found.draws.intervals(level)

    def summary(self, inclusion: bool = False) -> str:
        """Write a report for people to read.

        Parameters
        ----------
        inclusion : bool, default=False
            Add each coefficient's `intervals` and the probability that its column is in the model,
            and list the likely columns that were not selected.

        Returns
        -------
        str
            The model, whether it is proved, its criterion, its coefficients, and any notes.

        Raises
        ------
        UnavailableError
            As in `intervals`.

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
        found, names = average_behind(self), self.column_names
        ends = found.draws.intervals(0.95)
        others = np.setdiff1d(np.flatnonzero(found.inclusion > _LIKELY), self.support)
        rows = (
            [
                names[j] if names else f"x{j}",
                "aliased"
                if j in self.aliased
                else f"{self.coef[j]:.6g}"
                if j in self.support
                else "",
                f"{found.inclusion[j]:.3f}",
                *(f"{end:.4g}" for end in ends[j]),
            ]
            for j in (*self.support, *others[np.argsort(-found.inclusion[others])])
        )
        first = [next(self._coefficient_rows(self.support)) + [""] * 3] * self.has_intercept
        table = text_table(
            ["variable", "coefficient", "inclusion", "2.5%", "97.5%"], [*first, *rows], "<>>>>"
        )
        return self._noting(found.doubts)._report([*self._explained(), *table, *self._runners_up()])

    def _predict(self, X: Any) -> Floats:
        """Predict without a warning, and with NaN for each row that cannot be scored."""
        return self._model()._score(X, "nan", "nan").values

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `load` and ``fastgms predict``. It holds no row of the data.

        Parameters
        ----------
        path : str or path
            The file, which appears whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written, the intercept is unknown, or a selected column has levels
            that are not text, numbers or booleans.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> path = pathlib.Path(tempfile.mkdtemp(), "model.json")
        >>> gms.select_variables(X, y).save(path)
        >>> gms.load(path).about["exact"]
        True
        """
        about = {name: getattr(self, name) for name in _SAVED}
        about["aliased"] = [self.names[i] for i in self.support.searchsorted(self.aliased)]
        model_file.save(self._model(plain(about)), path)

    def transform(self, X: Any) -> Any:
        """Take the selected columns out of some rows, with the dummies made.

        No constant column is added, and the ``aliased`` ones are left out, so that the rows of the
        fit have full rank. A missing value stays NaN, unless it is a level.

        Parameters
        ----------
        X : array, sparse matrix, data frame or dict of shape (m, N), or one row
            As in `VariablesResult.predict`.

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
        rows = NewRows(X, self._encoding, kept, len(self.coef))
        rows.check(unseen=False, missing=True, infinite=False)
        names = tuple(rows.names)
        if self._encoding is None and is_frame(X):
            from fastgms.inputs.frames import column_names

            own = column_names(X) or ()
            names = tuple(own[j] for j in kept)
        return as_table_like(X, rows.whole(), names)

    def _count(self) -> str:
        """Such as "3 of 10 variables", where a categorical column counts once."""
        total = len(self._encoding.sources if self._encoding else self.coef)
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
        lines = []
        if self.alternatives:
            rows = [
                [str(place), f"{other.criterion:.10g}", str(other.dimension), self._change(other)]
                for place, other in enumerate(self.alternatives, 2)
            ]
            lines += ["", "Runners-up"]
            lines += text_table(["rank", "criterion", "dimension", "change"], rows, ">>><")
        return lines

    def _explained(self) -> list[str]:
        if math.isnan(self.r2):
            return []
        kind = "R-squared" if self.has_intercept else "Uncentred R-squared"
        return [f"{kind} {share(self.r2)}, adjusted {share(self.adjusted_r2)}", ""]

    def _coefficients(self) -> list[str]:
        return text_table(["variable", "coefficient"], self._coefficient_rows(self.support), "<>")

    def _coefficient_rows(self, columns: Ints) -> Iterator[list[str]]:
        """The dummies of a column come after its baseline level."""
        if self.has_intercept:
            yield [
                "(intercept)",
                "unknown" if math.isnan(self.intercept) else f"{self.intercept:.6g}",
            ]
        encoding, last = self._encoding, None
        for j in columns:
            source = encoding and encoding.sources[encoding.owner[j]]
            if encoding and source and source != last and (name := encoding.baseline_name(source)):
                yield [f"{name} (baseline)", "0"]
            name, last = self.names[self.support.searchsorted(j)], source
            value = "aliased" if j in self.aliased else f"{self.coef[j]:.6g}"
            yield [name + " (forced)" * (j in self.forced), value]

    def _terms(self) -> dict[int, Term]:
        """The selected columns and groups, each under its first column."""
        counts, terms = np.bincount(self._labels), {}
        grouped = dict(zip(np.flatnonzero(counts > 1).tolist(), self._group_spreads, strict=True))
        for j, name in zip(self.support.tolist(), self.names, strict=True):
            if (first := int(self._labels[j])) not in grouped:
                terms[j] = Term(name, self.coef[j] * self._spreads[j], False)
            elif first not in terms:
                terms[first] = Term(self._group_name(first, name), grouped[first], True)
        return terms

    def _group_name(self, first: int, selected: str) -> str:
        columns, encoding = np.flatnonzero(self._labels == first), self._encoding
        if encoding is None:
            return f"{selected} and {len(columns) - 1} more"
        source, *others = (encoding.sources[j] for j in np.unique(encoding.owner[columns]))
        if others:
            return f"{source} and {len(others)} more"
        if source not in encoding.levels:
            return f"{source} ({len(columns)} columns)"
        return f"{source} ({len(encoding.levels[source])} levels)"

    def _draw(self, ax: Any) -> None:
        models = (self, *self.alternatives[:_RIVALS_DRAWN])
        names, colors = zip(
            *(model._legend(rank) for rank, model in enumerate(models)), strict=True
        )
        draw_terms(ax, {name: m._terms() for name, m in zip(names, models, strict=True)}, colors)

    def _legend(self, rank: int) -> tuple[str, str]:
        """Its label and its colour, at this place among the models that are drawn."""
        return f"rank {rank + 1}" if rank else "selected", f"C{rank}"

    def _criteria_by_dimension(self) -> ByDimension:
        if self._sketch is None:
            return super()._criteria_by_dimension()
        return self._sketch.by_dimension(self.dimension)

    def _change(self, other: "VariablesResult") -> str:
        ours, theirs = self.variables, other.variables
        added = [f"+{name}" for name in theirs if name not in ours]
        return " ".join(added + [f"-{name}" for name in ours if name not in theirs])

    def _fields(self) -> dict[str, Any]:
        """What `to_dict` adds to the fields of every result."""
        return {
            "support": self.support,
            "names": self.names,
            "variables": self.variables,
            "coef": self.coef,
            "intercept": self.intercept,
            "forced": self.forced,
            "aliased": self.aliased,
            "formula": self.formula,
            "r2": self.r2,
            "adjusted_r2": self.adjusted_r2,
            "proved_size": self.proved_size,
            "alternatives": [other.to_dict() for other in self.alternatives],
        }
