"""The average over models as a scikit-learn regressor."""

from typing import Any, Self

from fastgms.averaging.average import average_models
from fastgms.numerics.arrays import Floats
from fastgms.sklearn.base import _Regressor, exported


@exported
class AveragedRegressor(_Regressor):
    """The mean over all subsets that `average_models` gives. ``score`` comes from scikit-learn.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every model.
    prior, g, method, seed, max_size, force, groups, time_limit, n_jobs, missing
        As in `average_models`. They are checked by ``fit``.

    Attributes
    ----------
    coef_, inclusion_ : ndarray
        The averaged coefficient and the probability of each column of X, or of each dummy of a text
        or categorical one, as in ``result_.column_names``.
    intercept_ : float
        The constant term.
    result_ : ModelAverage
        The whole result, with ``intervals()`` and predictions with a ``level``.
    n_features_in_ : int
        The number of columns seen by ``fit``.
    feature_names_in_ : ndarray of str
        Their names. It is set only if X had names.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import AveragedRegressor
    >>> X, y, names = load_diabetes()
    >>> round(AveragedRegressor().fit(X, y).score(X, y), 2)
    0.51
    """

    def __init__(
        self,
        *,
        prior: str = "sizes",
        g: float | None = None,
        method: str = "auto",
        seed: int = 0,
        fit_intercept: bool = True,
        max_size: int | None = None,
        force: Any = (),
        groups: Any = None,
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        missing: str = "raise",
    ) -> None:
        self.prior = prior
        self.g = g
        self.method = method
        self.seed = seed
        self.fit_intercept = fit_intercept
        self.max_size = max_size
        self.force = force
        self.groups = groups
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.missing = missing

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Average the models.

        Parameters
        ----------
        X, y, sample_weight
            As in `SubsetRegressor.fit`.

        Returns
        -------
        AveragedRegressor
            This estimator, fitted.

        Raises
        ------
        ValueError, InputError
            As in `SubsetRegressor.fit` and `average_models`.

        Warns
        -----
        SelectionWarning
            As in `average_models`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import AveragedRegressor
        >>> X, y, names = load_diabetes()
        >>> AveragedRegressor().fit(X, y).inclusion_[:3].round(1)
        array([0.1, 1. , 1. ])
        """
        self._fit(average_models, X, y, sample_weight)
        self.inclusion_ = self.result_.inclusion.copy()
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
            The predictions.

        Raises
        ------
        sklearn.exceptions.NotFittedError, ValueError
            As in `SubsetRegressor.predict`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import AveragedRegressor
        >>> X, y, names = load_diabetes()
        >>> AveragedRegressor().fit(X, y).predict(X[:1]).round(-1)
        array([210.])
        """
        return self._predict(X)
