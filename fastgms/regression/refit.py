"""From the sets of terms that a search picked to results in the caller's units."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import row_norms
from fastgms.penalty.scores import ByDimension, criteria, scored
from fastgms.regression.data import HeldRows, Regression
from fastgms.regression.model import LinearModel, effects_model
from fastgms.regression.results.coefficients import Spreads
from fastgms.regression.results.variables import Grounds, VariablesResult
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.job import Found
from fastgms.tables.encoding import Encoding
from fastgms.tables.reduction import Reduced

_MOST_PARTS = 10  # models of a large problem that each keep the reduction of their own columns


def refit(data: Regression, collection: SubsetCollection, found: Found) -> list[VariablesResult]:
    """A result for each model that a search found, with its doubts about the search."""
    (support, coef, rank, rss), table, proofs = found[:3]
    is_known = all(proof.exact for proof in proofs) and collection.per_size
    scores = criteria(rss, table.factor)
    listed = found.by_dimension or ByDimension.of_models(rank, scores, is_known)
    described = selection_fields(data, collection.design, support, coef, rank)
    return [
        VariablesResult(
            **scored(collection.n, float(rss[i]), table, i),
            **fields,
            notices=(*data.notes(), *proof.doubts),
            penalty_name=collection.criterion.name,
            exact=proof.exact,
            gap=0.0 if proof.exact else proof.gap,
            proved_size=proof.size,
            _by_dimension=listed,
            _sketch=None if i else found.sketch,
        )
        for i, (proof, fields) in enumerate(zip(proofs, described, strict=True))
    ]


def linear_fields(
    data: Regression, support: Flags, coef: Floats, level: Any = None
) -> list[dict[str, Any]]:
    """The fields of a `LinearFit` for each row of coefficients, however it was found.

    ``level`` is each fit at the reduction's origin, less that of y. Least squares has its own.
    """
    reduced, shares = data.reduced, _shares(data.reduced)
    origin = reduced.origin * data.intercept
    if level is None:
        level = (reduced.offset[-1] - coef @ reduced.offset[:-1]) * data.intercept
    rows, ranges = _fitted(data, coef, origin, level)
    effects = _effects(data, rows, coef, origin, level)
    intercepts = level + (origin[-1] - coef @ origin[:-1])
    model, found = partial(LinearModel, encoding=reduced.encoding, _shares=shares), []
    for i, used in enumerate(map(np.flatnonzero, support)):
        own: Any = {
            "intercept": float(intercepts[i]),
            "_ranges": ranges[:, used],
            "_absorbed": effects[i],
        }
        found.append({"model": model(support=used, coef=coef[i], **own), "_fit": rows[i]})
    return found


def _effects(
    data: Regression, fits: list[Any], coef: Floats, origin: Floats, level: Floats
) -> list[Any]:
    """For each model, that of any absorbed factors. Their part is moved into the ``fits``."""
    if data.rows is None or (absorbed := data.rows.absorbed) is None:
        return [None] * len(coef)
    encoding = Encoding(tuple(absorbed.factors), absorbed.used(), False)
    is_used = absorbed.weights > 0
    weights = np.split(absorbed.weights[is_used], np.cumsum(encoding.widths)[:-1])
    shares = {name: own / own.sum() for name, own in zip(absorbed.factors, weights, strict=True)}
    found = []
    for i, fit in enumerate(fits):
        fit = fit or _fitted(data, coef[i : i + 1], origin, level[i : i + 1])[0][0]
        found.append(effects_model(encoding, np.concatenate(absorbed.fit(*fit))[is_used], shares))
    return found


def selection_fields(
    data: Regression,
    design: Design,
    support: Flags,
    coef: Floats,
    rank: Ints | None = None,
    level: Any = None,
) -> list[dict[str, Any]]:
    """The same, with the further fields of a `VariablesResult` that follow from them."""
    reduced, rules = data.reduced, design.rules and design.rules.given
    spreads = design.norms[:-1] / np.sqrt(reduced.total_weight) * reduced.scale[:-1]
    shared: dict[str, Any] = {"has_intercept": data.intercept, "forced": design.forced}
    shared["_total"] = within.total if (within := reduced._within) else design.total
    shared["_absorbed"] = within and (within.rank, design.total)
    grounds = shared["_grounds"] = Grounds(
        reduced, rules, data.spec.max_size, data.widening
    ).if_small()
    is_plain = not (data.dependence or data.ridge)
    shared["_log_weight"] = reduced._census.log_weight if is_plain else np.nan
    found = linear_fields(data, support, coef, level)
    of_groups = _group_spreads(design, coef, spreads)
    for i, fields in enumerate(found):
        dimension = None if rank is None else rank[i]
        aliased = design.aliased(fields["model"].support, coef[i], dimension)
        fields |= shared | {"aliased": aliased}
        if not grounds and len(found) <= _MOST_PARTS:
            fields["_part"] = reduced.take(np.unique(data.columns.owner[support[i]]))
        fields["_spreads"] = Spreads(spreads, design.labels, of_groups[i])
    return found


def _shares(reduced: Reduced) -> dict[str, Floats]:
    """For each categorical column, the share of the weight that each level has."""
    totals, levels = reduced._census.totals, reduced.encoding.levels if reduced.encoding else {}
    found = {n: np.array([totals[n].get(v, 0.0) for v in levels[n]]) for n in levels if n in totals}
    return {name: weights / weights.sum() for name, weights in found.items()}


def _group_spreads(design: Design, coef: Floats, spreads: Floats) -> Floats:
    """For each model and each group of several columns, the spread of its part of the fit."""
    groups = np.flatnonzero(np.bincount(design.labels) > 1)
    found = np.zeros((len(coef), len(groups)))
    if not groups.size:
        return found
    for place in np.flatnonzero(np.isin(groups, design.labels[coef.any(axis=0)])):
        columns = np.flatnonzero(design.labels == groups[place])
        found[:, place] = row_norms(coef[:, columns] * spreads[columns] @ design.vectors[columns])
    return found


def with_rows(results: list[VariablesResult], held: list[HeldRows]) -> list[VariablesResult]:
    """Results that came from reductions alone, with their fits to the rows.

    The rows differ only in y and were reduced together, so one pass over X serves them all.
    """
    coefs = [np.array([model.coef for model in (r, *r.alternatives)]) for r in results]
    levels = [h.offset[-1] - coef @ h.offset[:-1] for h, coef in zip(held, coefs, strict=True)]
    coef, origin = np.vstack(coefs), np.append(held[0].origin[:-1], 0.0)
    used = np.flatnonzero(coef.any(axis=0))
    without_y = replace(held[0].rows, y=np.zeros(len(held[0].rows.y)))
    ranges = np.full((2, coef.shape[1]), np.nan)
    fits, _, ranges[:, used] = without_y.fits(used, coef[:, used], origin, np.hstack(levels), 1)
    parts, fitted = iter(fits), []
    for result, (rows, origin, _) in zip(results, held, strict=True):
        y = np.subtract(rows.y, origin[-1], dtype=np.float64)
        first, *others = (
            replace(one, model=model, _fit=(part + origin[-1], y - part))
            for one, part in zip((result, *result.alternatives), parts, strict=False)
            for model in [replace(one.model, _ranges=ranges[:, one.support])]
        )
        fitted.append(replace(first, alternatives=tuple(others)))
    return fitted


def _fitted(
    data: Regression, coef: Floats, origin: Floats, level: Floats
) -> tuple[list[Any], Floats]:
    """For each model, its fitted values and residuals, or None; and each column's range, or NaN."""
    ranges, known = np.full((2, coef.shape[1]), np.nan), data.reduced._census.ranges
    if data.rows is None:
        if known and data.reduced.names:
            ranges = np.array([known.get(name, (np.nan, np.nan)) for name in data.reduced.names]).T
        return [None] * len(coef), ranges
    count = len(coef) if len(coef) * len(data.rows.y) <= data.spec.budgets.fitted_cells else 1
    used = np.flatnonzero(coef[:count].any(axis=0))
    *rows, ranges[:, used] = data.rows.fits(used, coef[:count, used], origin, level, data.n_threads)
    return [*zip(*rows, strict=True), *[None] * (len(coef) - count)], ranges
