"""The public function that averages over models."""

import numbers
from typing import Any

import numpy as np

from fastgms.averaging.result import ModelAverage
from fastgms.choices import AverageMethod, Prior
from fastgms.errors import refusal, warn
from fastgms.inputs.options import check_choice, check_count
from fastgms.runtime.control import Control
from fastgms.runtime.remote import check_executor
from fastgms.variables.assumptions import assumption_doubts
from fastgms.variables.data.doubts import counter_doubts
from fastgms.variables.data.regression import Regression
from fastgms.variables.posterior.average import posterior_of
from fastgms.variables.refit import linear_fields
from fastgms.variables.terms.constraints import Constraints

_LARGEST_G = 1e100  # its square must be a float


def average_models(
    X: Any,
    y: Any = None,
    *,
    prior: str = "sizes",
    g: float | None = None,
    method: str = "auto",
    seed: int = 0,
    intercept: bool = True,
    max_size: int | None = None,
    force: Any = (),
    groups: Any = None,
    missing: str = "raise",
    sample_weight: Any = None,
    formula: str | None = None,
    hierarchy: bool | None = None,
    requires: Any = None,
    at_most_one: Any = None,
    signs: Any = None,
    noise: str = "iid",
    clusters: Any = None,
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> ModelAverage:
    """Average over all subsets of the columns, each weighted by its posterior probability.

    Within a subset the coefficients have Zellner's prior. The intercept and the forced columns
    have a flat one.

    Parameters
    ----------
    X, y
        As in `select_variables`.
    prior : {"sizes", "uniform"}, default="sizes"
        Whether each size is equally likely beforehand, which allows for the number of candidates,
        or each subset.
    g : float, optional
        The prior variance of the coefficients over that of their estimates. By default it is n, or
        the F statistic of the selected model if that is larger.
    method : {"auto", "exact", "sample"}, default="auto"
        ``"exact"`` sums over every subset, and ``"sample"`` runs Markov chains. ``"auto"`` sums if
        that is expected to fit the time limit, or an hour if there is none.
    seed : int, default=0
        For the chains, and for the draws that intervals come from.
    max_size : int, optional
        The most columns or groups in a subset. By default all, or ``n // 2`` for wide data.
    intercept, force, groups, missing, sample_weight, formula, noise, clusters
        As in `select_variables`.
    hierarchy, requires, at_most_one, signs
        As in `select_variables`. The subsets that they bar have no weight.
    time_limit, n_jobs, progress
        As in `select_variables`. Sampling ends sooner, once its errors are small.
    executor : Dask Client or concurrent.futures.Executor, optional
        Spreads an exact sum over its workers.

    Returns
    -------
    ModelAverage
        The probability of each variable, and the averaged coefficients with their intervals.

    Raises
    ------
    InputError
        As in `select_variables`. With over 6,000 candidate columns, or over 50 terms under
        ``method="exact"``. If terms that others need are dependent, if rounding would decide the
        weights, or if time runs out before the chains have visited every variable.

    Warns
    -----
    SelectionWarning
        If chains disagree, or time runs out with errors over 0.02 or with a sum unfinished. If the
        data may be misread or the assumptions fail, as in `select_variables`.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> average = gms.average_models(X, y)
    >>> [names[j] for j in (average.inclusion > 0.95).nonzero()[0]], average.exact
    (['sex', 'bmi', 'bp', 'ltg'], True)
    """
    control, constraints = (
        Control(time_limit, n_jobs, progress),
        Constraints(hierarchy, requires, at_most_one, signs),
    )
    check_choice("prior", prior, Prior)
    check_choice("method", method, AverageMethod)
    if g is not None and (
        isinstance(g, bool) or not isinstance(g, numbers.Real) or not 0 < float(g) <= _LARGEST_G
    ):
        raise refusal("option.g", got=repr(g))
    seed = check_count("seed", seed)
    check_executor(executor)
    data = Regression(
        X, y, sample_weight, missing, intercept, control, executor, formula, noise, clusters
    )
    design = data.checked_design(force, groups, constraints)
    found = posterior_of(design, prior, g, max_size, method, seed, control, executor)
    support = (found.inclusion > 0) | found.draws.coef.any(axis=0)
    (fields,) = linear_fields(data, design, support[None], found.coef[None], can_alias=False)
    average = ModelAverage._of(found, fields, design, prior)
    doubts = data.doubts(design) + found.doubts
    doubts += counter_doubts(design, np.flatnonzero(found.inclusion > 0.5))
    doubts += assumption_doubts(data, fields["_fit"], float(found.inclusion.sum()))
    warn(doubts)
    return average._with_notices((*average.notices, *doubts))
