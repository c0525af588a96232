"""The adaptive Lasso that the paper compares with, on scikit-learn's LARS.

The paper leaves some details open. Here "one-fold cross-validation" leaves one row out at a time;
the weights come once from the least-squares fit on all rows; the prices are the whole numbers of
the stated range; and there is no intercept or standardisation.
"""

import warnings

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.runtime.extras import require


def _path(X: Floats, y: Floats, prices: Floats) -> Floats:
    """The minimiser of ``|y - X a|^2 + price * |a|_1`` at each price, one a column."""
    lars_path_gram = require("sklearn.linear_model", "sklearn").lars_path_gram
    alphas, _, coef = lars_path_gram(X.T @ y, X.T @ X, n_samples=len(y), method="lasso")
    return np.array([np.interp(-prices, -2 * len(y) * alphas, row) for row in coef])


def adaptive_lasso(X: Floats, y: Floats, top_price: int, powers: tuple[float, ...]) -> Floats:
    """The adaptive Lasso's coefficients, with its power and price chosen by leave-one-out error."""
    prices, start = np.arange(top_price + 1.0), np.abs(np.linalg.lstsq(X, y)[0])
    errors = np.zeros((len(powers), len(prices)))
    config = require("sklearn", "sklearn").config_context(skip_parameter_validation=True)
    with config, warnings.catch_warnings(action="ignore"):  # LARS warns on collinear columns
        for error, power in zip(errors, powers, strict=True):
            scaled = X * start**power
            for row in range(len(y)):
                kept = np.arange(len(y)) != row
                error += (y[row] - scaled[row] @ _path(scaled[kept], y[kept], prices)) ** 2
        best, price = divmod(int(errors.argmin()), len(prices))
        scale = start ** powers[best]
        return scale * _path(X * scale, y, prices[price : price + 1])[:, 0]
