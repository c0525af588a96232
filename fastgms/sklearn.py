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
    """Least squares on the columns that `fastgms.select_variables` selects; also a selector.

    The parameters are that function's, with ``fit_intercept`` for ``intercept``.

    Attributes
    ----------
    coef_, intercept_
        ``coef_`` is zero off the selected columns.
    support_
        A mask of the selected columns.
    result_
        The `fastgms.VariablesResult`, with ``exact``, ``gap`` and ``summary()``.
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """``sample_weight`` is a known relative precision, and does not add to the number of rows.

        Where there are more columns than distinct rows, as in a bootstrap sample of wide data,
        identical rows count as one row with their total weight.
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
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(current_fields(type(self), state))

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return self.support_
