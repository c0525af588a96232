"""The public function that chooses among estimators."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from fastgms.errors import warn
from fastgms.notices import Notice, notice
from fastgms.regression.assumptions import assumption_doubts
from fastgms.regression.data import Regression
from fastgms.regression.estimators.comparison import MethodComparison
from fastgms.regression.estimators.result import NAMES, EstimatorResult
from fastgms.regression.estimators.spaces import Spaces
from fastgms.regression.spec import EstimatorOptions, EstimatorSpec, takes
from fastgms.result import noting
from fastgms.subsets.design import Design
from fastgms.subsets.rules import term_rules


@takes(EstimatorSpec)
def select_estimator(X: Any, y: Any = None, **options: Unpack[EstimatorOptions]) -> EstimatorResult:
    """Choose a method of regression and its parameter, without cross-validation.

    Every fit is scored by its distance to y through a linear space, with that space's penalty. A
    subset scores the criterion of `select_variables`. Columns are standardised, and coefficients
    come back in their own units.

    Parameters
    ----------
    X, y, intercept, missing, sample_weight, noise, clusters, absorb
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
    requires, at_most_one, signs
        As in `select_variables`. They bind every method: a fit that breaks them is no candidate.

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
    control = (spec := EstimatorSpec(**options)).control()
    design = (data := Regression.of(X, y, spec, control)).design()
    given = data.columns.posed(replace(spec, hierarchy=False))[2]
    rules = given and term_rules(design, given, data.columns.owner)
    spaces = Spaces(design, spec, rules)
    result, doubts = MethodComparison(data, spaces, spec, control).run()
    in_data = data.doubts(design, result.support)
    in_data += assumption_doubts(data, result, result.dimension)
    warn(in_data + doubts)
    has_groups = spec.groups is not None or spec.formula is not None
    return noting(result, in_data + (_split_groups(design, result) if has_groups else []))


def _split_groups(design: Design, result: EstimatorResult) -> list[Notice]:
    """A note if the winner has only a part of some group, beside columns that can add nothing."""
    left_out = np.setdiff1d(design.members[design.columns[:-1].any(axis=1)], result.support)
    count = len(np.intersect1d(design.labels[left_out], design.labels[result.support]))
    return [notice("model.groups_split", method=NAMES[result.method], count=count)] if count else []
