"""The public function that averages over models."""

from typing import Any, Unpack

import numpy as np

from fastgms.errors import warn
from fastgms.options import takes
from fastgms.regression.assumptions import assumption_doubts
from fastgms.regression.data import Regression
from fastgms.regression.refit import linear_fields
from fastgms.regression.results.average import ModelAverage
from fastgms.regression.spec import AverageOptions, AverageSpec
from fastgms.result import noting
from fastgms.subsets.posterior.average import posterior_of


@takes(AverageSpec)
def average_models(X: Any, y: Any = None, **options: Unpack[AverageOptions]) -> ModelAverage:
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
    intercept, force, groups, missing, sample_weight, formula, noise, clusters, absorb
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
    control = (spec := AverageSpec(**options)).control()
    design = (data := Regression.of(X, y, spec, control)).design()
    posed = spec.prior, spec.g, spec.max_size, spec.method, spec.seed
    found = posterior_of(design, *posed, control, spec.executor, spec.budgets)
    support = (found.inclusion > 0) | found.draws.coef.any(axis=0)
    leading = (tuple(design.mention(np.flatnonzero(row))) for row in found.leading)
    average = ModelAverage(
        **linear_fields(data, support[None], found.coef[None])[0],
        notices=data.notes(),
        inclusion=found.inclusion,
        inclusion_error=found.error,
        exact=found.exact,
        size_probabilities=found.sizes,
        models=tuple(zip(leading, found.probabilities.tolist(), strict=True)),
        n_samples=data.reduced.n_samples,
        prior=spec.prior,
        g=found.g,
        _draws=found.draws._replace(widening=data.widening),
    )
    doubts = data.doubts(design, np.flatnonzero(found.inclusion > 0.5)) + found.doubts
    doubts += assumption_doubts(data, average, float(found.inclusion.sum()))
    warn(doubts)
    return noting(average, doubts)
