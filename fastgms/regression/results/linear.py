"""What a selection, an average and an estimator share: one linear model."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.numerics.arrays import Floats, Ints
from fastgms.options import NewMissing, Unseen, check_level
from fastgms.regression import model_file
from fastgms.regression.model import (
    LinearModel,
    far_predictions,
    interval,
    observed,
    score,
)
from fastgms.report.text import plain
from fastgms.result import Outcome
from fastgms.storage.state import public
from fastgms.subsets.posterior.draws import Draws
from fastgms.tables.arrays import check_finite
from fastgms.tables.formulas import factors_of
from fastgms.tables.intake import check_length
from fastgms.tables.table import take_named


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LinearFit(Outcome, ABC):
    """The base of `VariablesResult`, `EstimatorResult` and `ModelAverage`.

    A text column of a frame stands for its dummies, named ``column=level``, in every attribute but
    ``variables``.

    Attributes
    ----------
    model : LinearModel
        The coefficients without the rows and the search, as `save` writes them.
    support : ndarray of int
        The sorted positions of the columns that are used, forced ones included.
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
    fixed_effects : dict
        As in `LinearModel`; empty unless factors were absorbed.
    notices, notes, fitted, residuals
        As in `Result`.
    formula : str or None
        The formula of the fit. Its terms stand in for the columns of X.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> gms.select_variables(X, y).model
    <LinearModel: 6 of 10 columns>
    """

    model: LinearModel
    _saved: ClassVar[str]  # the attributes that a model file has under "about"

    @property
    def support(self) -> Ints:
        return self.model.support

    @property
    def coef(self) -> Floats:
        return self.model.coef

    @property
    def intercept(self) -> float:
        return self.model.intercept

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.names

    @property
    def formula(self) -> str | None:
        return self.model.formula

    @property
    def fixed_effects(self) -> dict[str, dict[Any, float]]:
        return self.model.fixed_effects

    @property
    def column_names(self) -> tuple[str, ...] | None:
        return self.model.encoding.names if self.model.encoding else None

    @property
    def variables(self) -> tuple[str, ...]:
        if (encoding := self.model.encoding) is None:
            return self.names
        return tuple(encoding.sources[j] for j in np.unique(encoding.owner[self.support]))

    @abstractmethod
    def _average(self) -> tuple[LinearModel, Draws]:
        """The mean and the draws of the posterior that intervals come from."""

    def predict(
        self,
        X: Any,
        level: float | None = None,
        *,
        unseen: Unseen = "raise",
        missing: NewMissing = "raise",
        absorb: Any = None,
        offset: Any = None,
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
        absorb : array-like or data frame, optional
            The rows' absorbed labels, unless ``X`` has them in columns of the same names.
        offset : array-like, optional
            With a family, the rows' offsets. By default they are read from the column that the fit
            named; after an array they are 0, which gives the rate for one unit of exposure.

        Returns
        -------
        ndarray of shape (m,), or (m, 3) with a level
            The predictions, on the scale of the response; and the low and the high ends.

        Raises
        ------
        InputError
            If ``X`` has the wrong shape or lacks a selected column, or the intercept is unknown. If
            a cell is unseen or missing, and its option says so. A missing text is a level only
            after a fit with ``missing="level"``. Unless ``level`` is between 0 and 1.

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
        scores = score(self.model, X, unseen, missing, absorb, offset)
        far = [] if self._fit is None else far_predictions(scores.values, self._fit[0])
        warn(far + (scores._replace(far={}) if far else scores).doubts(unseen))
        if level is None:
            return scores.values
        if self.model._absorbed:
            raise refusal("option.level_with_absorb")
        level, (mean, draws) = check_level(level), self._average()
        low, high = interval(mean, X, unseen, missing, draws, level)
        own = scores.values
        return np.column_stack([own, np.minimum(low, own), np.maximum(high, own)])

    def intervals(self, level: float = 0.95) -> Floats:
        """Find where each coefficient lies, allowing for the selection.

        A selection has the intervals of `average_models` on the same problem. They are found on
        first use, in up to 30 s, and need not be centred on ``coef``. An end is exactly 0 where the
        models without the column hold that part of the probability. Where the rows were at hand,
        the intervals are widened for uneven noise.

        Parameters
        ----------
        level : float, default=0.95
            The posterior probability of each interval, with equal tails.

        Returns
        -------
        ndarray of shape (columns, 2)
            The low and the high end for each entry of ``coef``, selected or not.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.
        UnavailableError
            If a selection does not keep its problem: one of over a million cells once reduced, or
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
        return self._average()[1].intervals(level)

    def table(self, level: float = 0.95) -> Any:
        """List the coefficients, with the `intervals` that allow for the selection.

        Parameters
        ----------
        level : float, default=0.95
            As in `intervals`.

        Returns
        -------
        polars.DataFrame
            The ``name``, ``coef``, ``low`` and ``high`` of any intercept and each column in use.

        Raises
        ------
        InputError, UnavailableError
            As in `intervals`.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.select_variables(X, y).table()["name"].to_list()
        ['(intercept)', 'x1', 'x2', 'x3', 'x4', 'x5', 'x8']
        """
        import polars as pl

        tails, draws = (1 + np.array([-1, 1]) * check_level(level)) / 2, self._average()[1]
        first = np.quantile(draws.level - draws.coef @ draws.centre, tails)
        low, high = np.vstack([first, draws.intervals(level)[self.support]]).T
        coef = [self.intercept, *self.coef[self.support]]
        columns = {"name": ["(intercept)", *self.names], "coef": coef}
        return pl.DataFrame(columns | {"low": low, "high": high})[int(not draws.level.any()) :]

    def score(self, X: Any, y: Any = None, **options: Any) -> float:
        """Find the R-squared on new rows, about their own mean.

        Parameters
        ----------
        X
            As in `predict`.
        y : array-like or str, optional
            The response, or its column. Leave it out if the formula has it.
        options
            Further keywords of `predict`.

        Returns
        -------
        float
            1 for perfect predictions, and below 0 for worse ones than that mean.

        Raises
        ------
        InputError
            As in `predict`, and unless ``y`` has a finite value for each row.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> round(gms.select_variables(X[:300], y[:300]).score(X[300:], y[300:]), 2)
        0.51
        """
        if y is None and (encoding := self.model.encoding) and encoding.formula:
            y = factors_of(encoding.formula.only(()), X, None, words=True)[2]
        if y is None:
            raise refusal("option.no_response")
        y, predicted = self._observed(take_named(X, y, None)[1]), self.predict(X, **options)
        check_length("y", len(y), len(predicted))
        check_finite(y, "y")
        total = self._loss(y, y.mean())
        return 1 - self._loss(y, predicted) / total if total else np.nan

    def _observed(self, y: Any) -> Floats:
        return observed(y)

    def _loss(self, y: Floats, predicted: Any) -> float:
        return float(np.square(y - predicted).sum())

    def _about(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._saved.split()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `load` and ``fastgms predict``. It holds no row of the data.

        The file predicts without intervals.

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
        model_file.save(replace(self.model, about=plain(self._about())), path)
