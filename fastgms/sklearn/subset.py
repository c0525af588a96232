"""Variable selection as a scikit-learn regressor and feature selector."""

from typing import Any, Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from fastgms.numerics.arrays import Flags, Floats
from fastgms.sklearn.base import _Regressor, exported
from fastgms.variables.select import select_variables


@exported
class SubsetRegressor(SelectorMixin, _Regressor):
    """Least squares on the columns that `select_variables` selects; also a feature selector.

    ``score``, ``transform``, ``get_support`` and the like come from scikit-learn.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    penalty, max_size, weights, method, force, groups, order, time_limit, n_jobs, patience, missing
        As in `select_variables`. They are checked by ``fit``.

    Attributes
    ----------
    coef_ : ndarray
        The coefficients, zero off the selected columns. There is one for each column of X, or for
        each dummy of a text or categorical one, as in ``result_.column_names``.
    feature_importances_ : ndarray
        For each column of X itself, the size of its coefficient, or of its dummies' largest.
    intercept_ : float
        The constant term.
    support_ : ndarray of bool
        A mask of the selected columns of X itself.
    result_ : VariablesResult
        The whole result, with ``exact``, ``gap`` and ``summary()``.
    n_features_in_ : int
        The number of columns seen by ``fit``.
    feature_names_in_ : ndarray of str
        Their names. It is set only if X had names.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import SubsetRegressor
    >>> X, y, names = load_diabetes()
    >>> model = SubsetRegressor().fit(X, y)
    >>> model.transform(X).shape, round(model.score(X, y), 2)
    ((442, 6), 0.51)
    """

    def __init__(
        self,
        *,
        penalty: Any = "bgh",
        fit_intercept: bool = True,
        max_size: int | None = None,
        weights: Any = "default",
        method: str = "auto",
        force: Any = (),
        groups: Any = None,
        order: Any = None,
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        patience: int | str | None = "auto",
        missing: str = "raise",
    ) -> None:
        self.penalty = penalty
        self.fit_intercept = fit_intercept
        self.max_size = max_size
        self.weights = weights
        self.method = method
        self.force = force
        self.groups = groups
        self.order = order
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.patience = patience
        self.missing = missing

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select the columns, and fit them by least squares.

        Where there are more columns than distinct rows, as in a bootstrap sample of wide data,
        identical rows count as one row with their total weight.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n, N)
            The candidate columns. A frame's text and categorical columns become groups of dummies.
        y : array-like of shape (n,) or str
            The response, or the name of a column to take out of ``X`` for it.
        sample_weight : array-like of shape (n,) or str, optional
            Known relative precisions. They do not add to the number of rows.

        Returns
        -------
        SubsetRegressor
            This estimator, fitted.

        Raises
        ------
        ValueError
            If scikit-learn's checks refuse the data, as for a NaN or text in an array.
        InputError
            If every weight is zero, and as in `select_variables`.

        Warns
        -----
        SelectionWarning
            As in `select_variables`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import SubsetRegressor
        >>> X, y, names = load_diabetes()
        >>> SubsetRegressor(max_size=2).fit(X, y).get_support(indices=True)
        array([2, 8])
        """
        self._fit(select_variables, X, y, sample_weight)
        encoding, support = self.result_._encoding, self.result_.support
        selected = encoding.owner[support] if encoding else support
        self.support_ = np.isin(np.arange(self.n_features_in_), selected)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the response for new rows.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (m, N)
            All the columns that ``fit`` saw, in the same order.

        Returns
        -------
        ndarray of shape (m,)
            The predictions. Unless ``missing="raise"``, a row that lacks a value it needs has NaN.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If ``fit`` has not been called.
        ValueError
            If ``X`` has other columns, or is not finite.

        Warns
        -----
        SelectionWarning
            As in `VariablesResult.predict`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import SubsetRegressor
        >>> X, y, names = load_diabetes()
        >>> SubsetRegressor().fit(X[:400], y[:400]).predict(X[400:403]).round()
        array([182.,  83., 144.])
        """
        return self._predict(X)

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return self.support_
