"""The selectors of regressions as scikit-learn estimators."""

from fastgms.runtime.extras import require

require("sklearn", "sklearn")

from fastgms.sklearn.average import AveragedRegressor  # noqa: E402
from fastgms.sklearn.estimator import BGHRegressor  # noqa: E402
from fastgms.sklearn.subset import SubsetRegressor  # noqa: E402

__all__ = ["AveragedRegressor", "BGHRegressor", "SubsetRegressor"]
