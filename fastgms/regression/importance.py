"""The public function that says how much each variable explains."""

from typing import Any, Unpack

from fastgms.errors import refusal, warn
from fastgms.options import takes
from fastgms.regression.data import Regression
from fastgms.regression.results.coefficients import importance_table
from fastgms.regression.spec import ImportanceOptions, ImportanceSpec
from fastgms.subsets.posterior.shares import shares_of


@takes(ImportanceSpec)
def importance(X: Any, y: Any = None, **options: Unpack[ImportanceOptions]) -> Any:
    """Share out the R-squared of the model with all the columns among its variables.

    A factor, a group or a formula's term is one variable. Columns may be dependent.

    Parameters
    ----------
    X, y, intercept, groups, missing, sample_weight, formula, noise, clusters, absorb
        As in `select_variables`.
    force, hierarchy
        As in `select_variables`. Forced columns, with those that they need, are in every model and
        get no share.
    max_size, requires, at_most_one, signs
        These are refused, since a share is a mean over all the subsets.
    time_limit, n_jobs, progress, executor
        As in `select_variables`. Every subset is visited if that fits the time limit. Otherwise
        random orders are sampled, until the errors are under 0.001.
    seed : int, default=0
        For those orders.

    Returns
    -------
    polars.DataFrame
        A row for each ``variable``, the largest share first. ``share`` is its mean gain in
        R-squared over all orders of entry (Shapley's value), with any sampling's ``share_error``.
        ``drop`` is what the full model loses without it, and ``alone`` what it explains by itself.

    Raises
    ------
    InputError
        As in `select_variables`, and with over 6,000 columns.

    Warns
    -----
    SelectionWarning
        If the data may be misread, as in `select_variables`.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import example_file
    >>> shares = gms.importance(gms.read_table(example_file("diabetes.csv")), "progression")
    >>> [(name, round(share, 3)) for name, share in shares[:2, :2].rows()]
    [('bmi', 0.152), ('ltg', 0.117)]
    """
    control = (spec := ImportanceSpec(**options)).control()
    for name in ("max_size", "requires", "at_most_one", "signs"):
        if getattr(spec, name):
            raise refusal("option.not_for_importance", argument=name)
    design = (data := Regression.of(X, y, spec, control)).design()
    warn(data.doubts(design, design.forced))
    total = data.reduced._within.total if data.reduced._within else design.total
    return importance_table(design, shares_of(design, total, spec.seed, control))
