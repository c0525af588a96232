"""Choice among estimators as a scikit-learn regressor."""

from typing import Any, Self

from fastgms.choices import DEFAULT_ESTIMATORS, DEFAULT_L2_PRICES
from fastgms.estimators.select import select_estimator
from fastgms.numerics.arrays import Floats
from fastgms.sklearn.base import _Regressor, exported


@exported
class BGHRegressor(_Regressor):
    """The linear fit that `select_estimator` selects, in place of ``LassoCV`` or ``RidgeCV``.

    It standardises the columns itself. ``score`` comes from scikit-learn.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Put a constant in every fit.
    methods, penalty, max_size, force, groups, l2_prices, subset_time, time_limit, n_jobs, missing
        As in `select_estimator`. They are checked by ``fit``.

    Attributes
    ----------
    method_ : str
        The selected method.
    parameter_ : float
        Its parameter, as in `EstimatorResult`.
    coef_ : ndarray
        The coefficients, in the columns' own units. There is one for each column of X, or for each
        dummy of a text or categorical one, as in ``result_.column_names``.
    intercept_ : float
        The constant term.
    result_ : EstimatorResult
        The whole result, with ``exact``, ``gap`` and ``summary()``.
    n_features_in_ : int
        The number of columns seen by ``fit``.
    feature_names_in_ : ndarray of str
        Their names. It is set only if X had names.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> from fastgms.sklearn import BGHRegressor
    >>> X, y, names = load_diabetes()
    >>> model = BGHRegressor().fit(X, y)
    >>> model.method_, round(model.score(X, y), 2)
    ('ridge', 0.52)
    """

    def __init__(
        self,
        *,
        methods: Any = DEFAULT_ESTIMATORS,
        penalty: Any = "bgh",
        fit_intercept: bool = True,
        max_size: int | None = None,
        force: Any = (),
        groups: Any = None,
        l2_prices: Any = DEFAULT_L2_PRICES,
        subset_time: float | None = 1.0,
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        missing: str = "raise",
    ) -> None:
        self.methods = methods
        self.penalty = penalty
        self.fit_intercept = fit_intercept
        self.max_size = max_size
        self.force = force
        self.groups = groups
        self.l2_prices = l2_prices
        self.subset_time = subset_time
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.missing = missing

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select a method and its parameter, and fit it.

        Parameters
        ----------
        X, y, sample_weight
            As in `SubsetRegressor.fit`, which also says when identical rows count as one.

        Returns
        -------
        BGHRegressor
            This estimator, fitted.

        Raises
        ------
        ValueError
            If scikit-learn's checks refuse the data, as for a NaN or text in an array.
        InputError
            If every weight is zero, and as in `select_estimator`.

        Warns
        -----
        SelectionWarning
            As in `select_estimator`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import BGHRegressor
        >>> X, y, names = load_diabetes()
        >>> round(BGHRegressor(methods=["lasso"]).fit(X, y).parameter_, 2)
        0.26
        """
        self._fit(select_estimator, X, y, sample_weight)
        self.method_, self.parameter_ = self.result_.method, self.result_.parameter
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
        >>> from fastgms.sklearn import BGHRegressor
        >>> X, y, names = load_diabetes()
        >>> BGHRegressor().fit(X[:400], y[:400]).predict(X[400:403]).round()
        array([182.,  91., 150.])
        """
        return self._predict(X)
