"""The selectors of regressions as scikit-learn estimators."""

from fastgms.runtime.extras import require

require("sklearn", "sklearn")

from fastgms.sklearn.base import Regressor  # noqa: E402
from fastgms.sklearn.estimators import AveragedRegressor, BGHRegressor, SubsetRegressor  # noqa: E402

__all__ = ["AveragedRegressor", "BGHRegressor", "Regressor", "SubsetRegressor"]
