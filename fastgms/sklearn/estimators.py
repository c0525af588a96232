"""A scikit-learn estimator for each selector."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags, Floats
from fastgms.regression.average import average_models
from fastgms.regression.estimators.select import select_estimator
from fastgms.regression.select import select_variables
from fastgms.sklearn.base import Regressor, exported
from fastgms.tables.arrays import check_finite


@exported
class SubsetRegressor(SelectorMixin, Regressor, select=select_variables):
    """A `Regressor` on the columns that `select_variables` selects; also a feature selector.

    ``transform``, ``get_support`` and the like come from scikit-learn.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    max_size, force, groups, missing, formula, hierarchy, requires, at_most_one, signs, noise
        As in `select_variables`.
    clusters, absorb, time_limit, n_jobs, progress
        Likewise. Name columns for the first two, so that they follow the rows into each fold.
    penalty, weights, method, patience, gap_tolerance, order, n_best, family
        Likewise.

    Attributes
    ----------
    support_ : ndarray of bool
        A mask of the columns of X itself that the model reads.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import SubsetRegressor
    >>> X, y, names = load_diabetes()
    >>> model = SubsetRegressor().fit(X, y)
    >>> model.transform(X).shape, round(model.score(X, y), 2)
    ((442, 6), 0.51)
    """

    _fixed: ClassVar[dict[str, Any]] = {"offset": None}

    @property
    def support_(self) -> Flags:
        check_is_fitted(self)
        return self._by_feature(np.bincount(self.result_.support, None, len(self.coef_))) > 0

    def _get_support_mask(self) -> Flags:
        return self.support_


@exported
class SubsetClassifier(ClassifierMixin, SubsetRegressor, select=select_variables):
    """Logistic regression of two classes, on the columns that `select_variables` selects.

    It has all that a `SubsetRegressor` has. ``coef_`` is a vector, for the second class.

    Parameters
    ----------
    fit_intercept, max_size, force, groups, missing, formula, hierarchy, requires, at_most_one
        As in `SubsetRegressor`.
    signs, time_limit, n_jobs, progress, penalty, weights, n_best
        Likewise.
    noise, clusters, absorb, method, patience, gap_tolerance, order
        These must keep their defaults.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import SubsetClassifier
    >>> X, y, names = load_diabetes()
    >>> round(SubsetClassifier().fit(X, y > 200).score(X, y > 200), 2)
    0.84
    """

    _fixed: ClassVar[dict[str, Any]] = {"offset": None, "family": "binomial"}

    def _response(self, y: Any, finite: Any) -> Any:
        y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise refusal("data.two_classes", count=len(self.classes_))
        return codes

    def predict_proba(self, X: Any) -> Floats:
        """Find the chance of each class.

        Parameters
        ----------
        X
            As in `Regressor.predict`.

        Returns
        -------
        ndarray of shape (m, 2)
            In the order of ``classes_``.

        Raises
        ------
        sklearn.exceptions.NotFittedError, ValueError
            As in `Regressor.predict`.

        Examples
        --------
        >>> from fastgms.sklearn import SubsetClassifier
        >>> SubsetClassifier().fit([[1], [2], [3], [4], [5]], [*"abaab"]).predict_proba([[9]])
        array([[0.6, 0.4]])
        """
        return np.column_stack([1 - (chances := super().predict(X)), chances])

    def predict(self, X: Any) -> Any:
        """Find the likelier class.

        Parameters
        ----------
        X
            As in `Regressor.predict`, without a missing value that the model needs.

        Returns
        -------
        ndarray of shape (m,)
            A label for each row.

        Raises
        ------
        sklearn.exceptions.NotFittedError, ValueError
            As in `Regressor.predict`.

        Examples
        --------
        >>> from fastgms.sklearn import SubsetClassifier
        >>> SubsetClassifier().fit([[1], [2], [3], [4], [5]], [*"abaab"]).predict([[9]]).tolist()
        ['a']
        """
        check_finite(chances := self.predict_proba(X)[:, 1], "X")
        return self.classes_[(chances > 0.5).astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags, tags.classifier_tags.multi_class = None, False
        return tags


@exported
class BGHRegressor(Regressor, select=select_estimator):
    """The `Regressor` of `select_estimator`, in place of ``LassoCV`` or ``RidgeCV``.

    It standardises the columns itself.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    max_size, force, groups, missing, formula, hierarchy, requires, at_most_one, signs, noise
        As in `select_estimator`.
    clusters, absorb, time_limit, n_jobs, progress
        Likewise. Name columns for the first two, so that they follow the rows into each fold.
    penalty, methods, l2_prices, subset_time
        Likewise.

    Attributes
    ----------
    method_ : str
        The selected method.
    parameter_ : float
        Its parameter, as in `EstimatorResult`.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import BGHRegressor
    >>> X, y, names = load_diabetes()
    >>> model = BGHRegressor().fit(X, y)
    >>> model.method_, round(model.score(X, y), 2)
    ('ridge', 0.52)
    """

    @property
    def method_(self) -> str:
        return self.result_.method

    @property
    def parameter_(self) -> float:
        return self.result_.parameter


@exported
class AveragedRegressor(Regressor, select=average_models):
    """The `Regressor` of `average_models`: the mean over all subsets.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    max_size, force, groups, missing, formula, hierarchy, requires, at_most_one, signs, noise
        As in `average_models`.
    clusters, absorb, time_limit, n_jobs, progress
        Likewise. Name columns for the first two, so that they follow the rows into each fold.
    prior, g, method, seed
        Likewise.

    Attributes
    ----------
    inclusion_ : ndarray
        The probability of each entry of ``coef_``.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import AveragedRegressor
    >>> X, y, names = load_diabetes()
    >>> model = AveragedRegressor().fit(X, y)
    >>> model.inclusion_[:3].round(1), round(model.score(X, y), 2)
    (array([0.1, 1. , 1. ]), 0.51)
    """

    @property
    def inclusion_(self) -> Floats:
        return self.result_.inclusion
