"""The choice among estimators, beside cross-validation and beside one Gram matrix."""

import warnings

import fastgms as gms

from ..designs import real_design, regression
from .peers import has_python, row, timed, warm


def _lasso_cv(X, y):
    """On columns that were standardised beforehand, outside the timing."""
    if not has_python("sklearn"):
        return None
    from sklearn.linear_model import LassoCV

    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    with warnings.catch_warnings(action="ignore"):  # it does not always converge
        return warm(LassoCV(cv=5).fit, standard, y)


def _outcome(timing):
    result = timing.value
    return f"{result.method}, {len(result.support)} columns, {len(result.path()['size'])} fits"


def estimators(args):
    for name in ((20_000, 500, 0.5, 20), "crime", "riboflavin"):
        X, y = real_design(name) if isinstance(name, str) else regression(*name)
        ours = warm(gms.select_estimator, X, y, methods="lasso")
        yield row(f"the Lasso, {name}", [ours], "LassoCV", [_lasso_cv(X, y)], _outcome(ours))
    X, y = regression(1_000_000, 100, 0.5, 10)
    ours = warm(gms.select_estimator, X, y, methods=["lasso", "ridge"])
    gram = timed(lambda: X.T @ X)
    yield row("the Lasso and ridge, 1e6 x 100", [ours], "`X.T @ X`", [gram], _outcome(ours))


SECTIONS = {"estimators": estimators}
