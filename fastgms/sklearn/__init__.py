"""The selectors of regressions as scikit-learn estimators."""

# ruff: noqa: E402

from fastgms.runtime.extras import require

require("sklearn", "sklearn")

from fastgms.sklearn.base import Regressor
from fastgms.sklearn.estimators import (
    AveragedRegressor,
    BGHRegressor,
    SubsetClassifier,
    SubsetRegressor,
)

__all__ = ["AveragedRegressor", "BGHRegressor", "Regressor", "SubsetClassifier", "SubsetRegressor"]
