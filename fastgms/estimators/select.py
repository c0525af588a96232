"""The public function that chooses among estimators."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np

from fastgms.choices import DEFAULT_ESTIMATORS, DEFAULT_L2_PRICES, Estimator
from fastgms.errors import refusal, warn
from fastgms.estimators.comparison import MethodComparison
from fastgms.estimators.result import NAMES, EstimatorResult
from fastgms.estimators.spaces import Spaces
from fastgms.inputs.arrays import real_array
from fastgms.inputs.options import check_choice
from fastgms.notices import Notice, notice
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.runtime.control import Control, check_seconds
from fastgms.runtime.remote import check_executor
from fastgms.variables.assumptions import assumption_doubts
from fastgms.variables.data.design import Design
from fastgms.variables.data.doubts import counter_doubts
from fastgms.variables.data.regression import Regression
from fastgms.variables.terms.constraints import Constraints

_L2_RANGE = (1e-12, 1e12)  # past it, the ridge term or the columns are lost in the other's rounding


def _checked_methods(methods: Any) -> list[str]:
    single = isinstance(methods, str) or not isinstance(methods, Iterable)
    if not (given := [methods] if single else list(methods)):
        raise refusal("option.no_methods", choices=get_args(Estimator))
    for method in given:
        check_choice("each of methods", method, get_args(Estimator))
    return [method for method in get_args(Estimator) if method in given]


def _checked_prices(l2_prices: Any) -> list[float]:
    prices, (low, high) = real_array(l2_prices, "l2_prices"), _L2_RANGE
    if prices.ndim > 1 or not prices.size or not ((prices >= low) & (prices <= high)).all():
        raise refusal("option.l2_prices", low=low, high=high, got=repr(l2_prices)[:60])
    return np.unique(prices).astype(float).tolist()


def checked_options(
    methods: Any, l2_prices: Any, subset_time: Any
) -> tuple[list[str], list[float], float]:
    return (
        _checked_methods(methods),
        _checked_prices(l2_prices),
        check_seconds("subset_time", subset_time),
    )


def select_estimator(
    X: Any,
    y: Any = None,
    *,
    methods: Any = DEFAULT_ESTIMATORS,
    intercept: bool = True,
    max_size: int | None = None,
    force: Any = (),
    groups: Any = None,
    l2_prices: Any = DEFAULT_L2_PRICES,
    missing: str = "raise",
    sample_weight: Any = None,
    penalty: Penalty = "bgh",
    subset_time: float | None = 1.0,
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    formula: str | None = None,
    hierarchy: bool | None = None,
) -> EstimatorResult:
    """Choose a method of regression and its parameter, without cross-validation.

    Every fit is scored by its distance to y through a linear space, with that space's penalty. A
    subset scores the criterion of `select_variables`. Columns are standardised, and coefficients
    come back in their own units.

    Parameters
    ----------
    X, y, intercept, missing, sample_weight
        As in `select_variables`.
    methods : str or sequence of str, default=("subset", "lasso", "ridge")
        Any of ``"subset"``, ``"lasso"``, ``"elastic_net"``, ``"ridge"`` and ``"pls"`` (partial
        least squares).
    max_size : int, optional
        The most columns or components in a subset, a path's support or a space, beside the forced
        columns. Default ``min(N, n // 2)``. Ridge and partial least squares still use every column.
    force : sequence of int or str, default=()
        Columns that are in every fit, and are never shrunk. The others are standardised after
        these are regressed out of them.
    groups : sequence, optional
        Columns that enter a subset together, and count once in its size, as in `select_variables`.
        The other methods take them one by one, like the dummies of a text column. To force one
        column of a group forces all, in every method.
    l2_prices : float or sequence of float, default=(0.01, 0.1, 1.0)
        The elastic net has a path for each. It is added to the diagonal of the correlation
        matrix, and is scikit-learn's ``alpha * (1 - l1_ratio)``.
    penalty : str or callable, default="bgh"
        As in `select_variables`. The risk bound is for `BGH`.
    subset_time : float or None, default=1.0
        Seconds for the search of subsets, within ``time_limit``. None lets it use all that is left.
    time_limit : float or None, default=60.0
        Seconds for all the methods together, or None for no limit. The singular value
        decomposition of ridge and partial least squares is never cut short.
    n_jobs, progress, executor, formula
        As in `select_variables`.
    hierarchy : bool, optional
        As in `select_variables`. Like ``groups``, it binds the subsets and not the other methods.

    Returns
    -------
    EstimatorResult
        The fit with the least criterion. Its ``exact`` says that no candidate has a lower one: no
        subset at all, and no fit that `EstimatorResult.path` lists for any method. A search of
        subsets that outlasts ``subset_time`` leaves a ``gap`` and a note, and no warning.

    Raises
    ------
    InputError
        If the data are not finite real numbers, their shapes disagree, or the rows are too few. If
        an option is invalid or names an unknown column, the data are past a size limit, or the
        penalty bars every fit.

    Warns
    -----
    SelectionWarning
        If ``time_limit`` runs out, the executor's tasks keep failing, the winner's space sits on
        the default ``max_size``, or the penalty is known to overfit with so many columns. If the
        data may be misread, as in `select_variables`.

    Examples
    --------
    A hundred columns that all measure one thing are better averaged than selected:

    >>> import numpy as np
    >>> import fastgms as gms
    >>> rng = np.random.default_rng(0)
    >>> hidden = rng.standard_normal(60)
    >>> X = hidden[:, None] + rng.standard_normal((60, 100))
    >>> y = hidden + 0.3 * rng.standard_normal(60)
    >>> result = gms.select_estimator(X, y, methods=["lasso", "ridge"])
    >>> result.method, len(result.support), result.exact
    ('ridge', 100, True)
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    options = checked_options(methods, l2_prices, subset_time)
    check_executor(executor)
    data = Regression(X, y, sample_weight, missing, intercept, control, executor, formula)
    design = data.checked_design(force, groups, Constraints(hierarchy))
    spaces = Spaces(design, criterion, max_size)
    result, doubts = MethodComparison(
        data, spaces, criterion, max_size, *options, control, progress, executor
    ).run()
    in_data = data.doubts(design) + counter_doubts(design, result.support)
    in_data += assumption_doubts(data, result._fit, result.dimension)
    warn(in_data + doubts)
    return result._noting(
        in_data + ([] if groups is None and formula is None else _split_groups(design, result))
    )


def _split_groups(design: Design, result: EstimatorResult) -> list[Notice]:
    """A note if the winner has only a part of some group, beside columns that can add nothing."""
    left_out = np.setdiff1d(design.members[design.columns[:-1].any(axis=1)], result.support)
    count = len(np.intersect1d(design.labels[left_out], design.labels[result.support]))
    return [notice("model.groups_split", method=NAMES[result.method], count=count)] if count else []
