"""A scikit-learn regressor for each selector."""

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from fastgms.numerics.arrays import Flags, Floats
from fastgms.regression.average import average_models
from fastgms.regression.estimators.select import select_estimator
from fastgms.regression.select import select_variables
from fastgms.sklearn.base import Regressor, exported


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
    penalty, weights, method, patience, gap_tolerance, order, n_best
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

    @property
    def support_(self) -> Flags:
        check_is_fitted(self)
        return self._by_feature(np.bincount(self.result_.support, None, len(self.coef_))) > 0

    def _get_support_mask(self) -> Flags:
        return self.support_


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
