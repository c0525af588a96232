"""Variable selection as a scikit-learn estimator."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import Matrix
from fastgms.numerics.arrays import Flags, Floats
from fastgms.runtime.extras import require
from fastgms.storage.migration import current_fields, stamped
from fastgms.variables.select import select_variables

if not TYPE_CHECKING:
    require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

__all__ = ["SubsetRegressor"]


def _merge_copies(
    X: Floats, y: Floats, weight: Floats | None
) -> tuple[Floats, Floats, Floats | None]:
    """With more columns than distinct rows, copies would let a model fit them all exactly."""
    if len(np.unique(y)) >= min(X.shape[1], len(y)):
        return X, y, weight
    rows, copy_of = np.unique(np.column_stack([X, y]), axis=0, return_inverse=True)
    if not 3 <= len(rows) < min(X.shape[1], len(y)):
        return X, y, weight
    return rows[:, :-1], rows[:, -1], np.bincount(copy_of.ravel(), weight).astype(float)


class SubsetRegressor(RegressorMixin, SelectorMixin, BaseEstimator):
    """Least squares on the columns that `select_variables` selects; also a feature selector.

    ``score``, ``transform``, ``get_support`` and the like come from scikit-learn.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    penalty, max_size, weights, method, force, groups, order, time_limit, n_jobs, patience
        As in `select_variables`. They are checked by ``fit``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features_in_,)
        The coefficients, zero off the selected columns.
    intercept_ : float
        The constant term.
    support_ : ndarray of bool
        A mask of the selected columns.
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select the columns, and fit them by least squares.

        Where there are more columns than distinct rows, as in a bootstrap sample of wide data,
        identical rows count as one row with their total weight.

        Parameters
        ----------
        X : array-like of shape (n, N)
            The candidate columns. They must be numeric.
        y : array-like of shape (n,)
            The response.
        sample_weight : array-like of shape (n,), optional
            Known relative precisions. They do not add to the number of rows.

        Returns
        -------
        SubsetRegressor
            This estimator, fitted.

        Raises
        ------
        ValueError
            If scikit-learn's checks refuse the data, as for a NaN or text.
        TypeError
            If ``X`` is sparse.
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
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2)
        if sample_weight is not None:
            sample_weight = _check_sample_weight(sample_weight, X, dtype=np.float64)
            if not sample_weight.any():
                raise InputError("every sample_weight is zero; at least three must be positive")
        X, y, sample_weight = _merge_copies(X, y, sample_weight)
        names = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        options = self.get_params(deep=False)
        options["intercept"] = options.pop("fit_intercept")
        self.result_ = select_variables(Matrix(X, names), y, sample_weight=sample_weight, **options)
        self.coef_, self.intercept_ = self.result_.coef.copy(), self.result_.intercept
        self.support_ = np.isin(np.arange(X.shape[1]), self.result_.support)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the response for new rows.

        Parameters
        ----------
        X : array-like of shape (m, N)
            All the columns that ``fit`` saw, in the same order.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If ``fit`` has not been called.
        ValueError
            If ``X`` has other columns, or is not finite.
        TypeError
            If ``X`` is sparse.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import SubsetRegressor
        >>> X, y, names = load_diabetes()
        >>> SubsetRegressor().fit(X[:400], y[:400]).predict(X[400:403]).round()
        array([182.,  83., 144.])
        """
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(current_fields(type(self), state))

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return self.support_
