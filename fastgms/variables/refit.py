"""From the sets of terms that a search picked to results in the caller's units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import row_norms
from fastgms.penalty.scores import ByDimension, criteria, scored
from fastgms.variables.data.design import Design
from fastgms.variables.data.reduction import Reduced
from fastgms.variables.data.regression import HeldRows, Regression
from fastgms.variables.kernels.board import Board
from fastgms.variables.result import VariablesResult
from fastgms.variables.search.collection import SubsetCollection
from fastgms.variables.search.fits import fit_models
from fastgms.variables.uncertainty import Grounds

MAX_FITTED_CELLS = 100_000_000  # rows times models; past it only the first model keeps its rows


class Proof(NamedTuple):
    """What a search has shown of one model."""

    exact: bool
    gap: float
    size: int


def refit(
    data: Regression,
    collection: SubsetCollection,
    members: list[Flags],
    proofs: list[Proof],
    paddings: list[list[int]] | None = None,
    board: Board | None = None,
) -> list[VariablesResult]:
    """A result for each set of terms. ``paddings`` are dependent columns to list with them.

    Fits that the ``board`` holds are taken from it, so that this is quick after any search.
    """
    design = collection.design
    support, coef, rank, rss = fit_models(design, np.array(members), board)
    for row, padding in zip(support, paddings or (), strict=False):
        row[padding] = True
    if design.rules:
        support = design.rules.with_carried(support, design.labels)
    weight = np.array([collection.weight_of(member) for member in members])
    table = collection.table(rank - design.base_rank, weight)
    listed = ByDimension.of_models(
        rank, criteria(rss, table.factor), all(p.exact for p in proofs) and collection.per_size
    )
    return [
        VariablesResult(
            **scored(collection.n, float(rss[i]), table, i),
            **fields,
            penalty_name=collection.criterion.name,
            exact=proofs[i].exact,
            gap=0.0 if proofs[i].exact else proofs[i].gap,
            proved_size=proofs[i].size,
            _by_dimension=listed,
        )
        for i, fields in enumerate(linear_fields(data, design, support, coef, rank))
    ]


def linear_fields(
    data: Regression,
    design: Design,
    support: Flags,
    coef: Floats,
    rank: Ints | None = None,
    can_alias: bool = True,
) -> list[dict[str, Any]]:
    """The fields of a result that follow from each row of coefficients, however it was found."""
    reduced = data.reduced
    origin = reduced.origin * data.intercept
    level = (reduced.offset[-1] - coef @ reduced.offset[:-1]) * data.intercept
    rows, ranges = _fitted(data, coef, origin, level)
    intercepts = level + (origin[-1] - coef @ origin[:-1])
    names = reduced.names or {j: f"x{j}" for j in np.flatnonzero(support.any(axis=0)).tolist()}
    spreads = design.norms[:-1] / np.sqrt(reduced.total_weight) * reduced.scale[:-1]
    group_spreads = _group_spreads(design, coef, spreads)
    shared = {
        "notices": data.notes(),
        "has_intercept": data.intercept,
        "forced": design.forced,
        "_encoding": reduced.encoding,
        "_spreads": spreads,
        "_labels": design.labels,
        "_total": design.total,
        "_shares": _shares(reduced),
        "_grounds": Grounds.of(design),
    }
    return [
        shared
        | {
            "_fit": rows[i],
            "support": columns,
            "names": tuple([names[j] for j in columns.tolist()]),
            "coef": coef[i],
            "aliased": design.aliased(columns, coef[i], None if rank is None else rank[i])
            if can_alias
            else columns[:0],
            "_ranges": ranges[:, columns],
            "intercept": float(intercepts[i]),
            "_group_spreads": group_spreads[i],
        }
        for i, columns in enumerate(row.nonzero()[0] for row in support)
    ]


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
            replace(model, _fit=(part + origin[-1], y - part), _ranges=ranges[:, model.support])
            for model, part in zip((result, *result.alternatives), parts, strict=False)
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
    count = len(coef) if len(coef) * len(data.rows.y) <= MAX_FITTED_CELLS else 1
    used = np.flatnonzero(coef[:count].any(axis=0))
    *rows, ranges[:, used] = data.rows.fits(used, coef[:count, used], origin, level, data.n_threads)
    return [*zip(*rows, strict=True), *[None] * (len(coef) - count)], ranges
