"""`select_estimator`: each method's best fit, and the winner among them with what is proved of it.

The criterion that compares them is in docs/estimators.md, "The criterion".
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.notices import Notice, notice
from fastgms.numerics.tolerances import PAST_TIE
from fastgms.options import takes
from fastgms.penalty.scores import first_best, relative_gap, scored
from fastgms.regression.assumptions import assumption_doubts
from fastgms.regression.data import Regression
from fastgms.regression.estimators.lasso import best_knot
from fastgms.regression.estimators.result import NAMES, EstimatorResult
from fastgms.regression.estimators.spaces import Choice, Spaces
from fastgms.regression.estimators.spectral import Spectrum
from fastgms.regression.estimators.subsets import ShortSearch
from fastgms.regression.refit import selection_fields
from fastgms.regression.spec import EstimatorOptions, EstimatorSpec
from fastgms.result import noting
from fastgms.runtime.control import Control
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
    result, doubts = _compare(data, Spaces(design, spec, rules), spec, control)
    in_data = data.doubts(design, result.support)
    in_data += assumption_doubts(data, result, result.dimension)
    warn(in_data + doubts)
    has_groups = spec.groups is not None or spec.formula is not None
    return noting(result, in_data + (_split_groups(design, result) if has_groups else []))


def _compare(
    data: Regression, spaces: Spaces, spec: EstimatorSpec, control: Control
) -> tuple[EstimatorResult, list[Notice]]:
    """The winner, with the other methods' best as its alternatives, and doubts."""
    with control:
        paths = _paths(spaces, spec, control)
    cut = [m for m, found in paths.items() if not all(choice.finished for choice in found)]
    cause = control.cause() if control.expired() else None
    doubts = [notice("search.path_unfinished", reason=cause, method=NAMES[m]) for m in cut]
    entries = {m: _path_entry(spaces.design, found, m not in cut) for m, found in paths.items()}
    search = None
    if "subset" in spec.methods:
        search = ShortSearch(spaces.design, spec, control)
        entries = {"subset": _subset_entry(spaces, search)} | entries
    if not (entries := {m: e for m, e in entries.items() if e["criterion"] < math.inf}):
        raise refusal("option.penalty_infinite")
    on_bound = {method: entry.pop("on_bound") for method, entry in entries.items()}
    winner, *others = _ranked(_results(data, spaces.design, entries))

    least = 0.0 if cut else search.least if search else math.inf
    exact, dimension = least >= winner.criterion * (1 + PAST_TIE), winner.dimension
    if search and search.least < winner.criterion * (1 + PAST_TIE):
        doubts.append(search.note(winner.criterion))
    if on_bound[winner.method]:
        doubts.append(notice("model.dimension_on_bound", dimension=dimension, n_samples=spaces.n))
    if set(spec.methods) - {"ridge", "pls"}:
        doubts += spec.criterion.overfit_doubts(spaces.n, spaces.index, dimension)
    return replace(
        winner,
        exact=exact,
        gap=0.0 if exact else relative_gap(least, winner.criterion),
        proved_size=search.proof.size if search else 0,
        alternatives=tuple(others),
        notices=(*winner.notices, *doubts),
    ), doubts


def _paths(spaces: Spaces, spec: EstimatorSpec, control: Control) -> dict[str, list[Choice]]:
    """The best fit on each path. The decomposition is first, since it cannot be cut short."""
    found = {}
    if {"ridge", "pls"} & set(spec.methods):
        spectrum = Spectrum(spaces)
        for method, fit in (("ridge", spectrum.ridge), ("pls", spectrum.partial_least_squares)):
            if method in spec.methods:
                found[method] = [fit()]
    for method, prices in (("lasso", [0.0]), ("elastic_net", spec.l2_prices)):
        if method in spec.methods:
            found[method] = [best_knot(spaces, l2, control) for l2 in prices]
    return {method: found[method] for method in spec.methods if method in found}


def _subset_entry(spaces: Spaces, search: ShortSearch) -> dict[str, Any]:
    """The fields of the result of the best subset."""
    (fits, table, *_), proof = search.found, search.proof
    return scored(spaces.n, float(fits.rss[0]), table, 0) | {
        "penalty_name": search.penalty_name,
        "exact": proof.exact,
        "gap": 0.0 if proof.exact else proof.gap,
        "proved_size": proof.size,
        "support": np.flatnonzero(fits.support[0]),
        "coef": fits.coef[0],
        "parameter": float(fits.rank[0] - spaces.design.base_rank),
        "l1_ratio": None,
        "on_bound": search.on_bound,
        "_curves": (),
        "_sketch": search.found.sketch,
    }


def _path_entry(design: Design, found: list[Choice], finished: bool) -> dict[str, Any]:
    """The fields of a method's result, from the best of its paths."""
    choice = _ranked(found)[0]
    used = np.flatnonzero(choice.standard)
    l1_ratio = float(choice.curve.l1_ratio[choice.best])
    return choice.space | {
        "rss": choice.rss,
        "criterion": choice.criterion,
        "penalty_name": choice.penalty_name,
        "on_bound": choice.on_bound,
        "proved_size": 0,
        "exact": finished,
        "gap": float(not finished),
        "support": np.union1d(design.forced, design.members[used]),
        "coef": design.coefficients(design.members[used], choice.standard[None, used])[0],
        "parameter": float(choice.curve.parameter[choice.best]),
        "l1_ratio": None if math.isnan(l1_ratio) else l1_ratio,
        "_curves": tuple(other.curve for other in found),
    }


def _results(
    data: Regression, design: Design, entries: dict[str, dict[str, Any]]
) -> list[EstimatorResult]:
    """A result for each method, with the fitted values of all from one pass over the rows."""
    coef = np.array([entry.pop("coef") for entry in entries.values()])
    support = np.zeros(coef.shape, bool)
    for row, entry in zip(support, entries.values(), strict=True):
        row[entry.pop("support")] = True
    shared = selection_fields(data, design, support, coef)
    return [
        EstimatorResult(**entry | fields, method=method, notices=data.notes())
        for (method, entry), fields in zip(entries.items(), shared, strict=True)
    ]


def _ranked(fits: Sequence[Any]) -> list[Any]:
    """Ties go to the smaller dimension, then to the first."""
    left, ranked = list(fits), []
    while left:
        scores, dimensions = np.array([(fit.criterion, fit.dimension) for fit in left]).T
        ranked.append(left.pop(first_best(scores, dimensions)))
    return ranked


def _split_groups(design: Design, result: EstimatorResult) -> list[Notice]:
    """A note if the winner has only a part of some group, beside columns that can add nothing."""
    left_out = np.setdiff1d(design.members[design.columns[:-1].any(axis=1)], result.support)
    count = len(np.intersect1d(design.labels[left_out], design.labels[result.support]))
    return [notice("model.groups_split", method=NAMES[result.method], count=count)] if count else []
