"""The proof of a broken line beside covariates, as a selection among the columns of its knots.

Coefficients that all the pieces share tie them together, which the dynamic programme cannot carry.
A knot at ``k`` is the column ``max(u - k, 0)``, so the subset search of `subsets` can take over.
Neighbouring columns are nearly equal, so it reaches only about 100 places, unless knots are few.
"""

import math
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.series.kinks.budgets import SUBSET_CELLS, SUBSET_MODELS, SUBSET_PLACES
from fastgms.series.kinks.incumbent import Incumbent
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.job import Job
from fastgms.subsets.kernels.links import as_links
from fastgms.subsets.rules import ColumnRules, term_rules
from fastgms.subsets.search.node import NOTHING
from fastgms.tables.intake import checked_rows
from fastgms.tables.reduction import reduce


def best_subset(incumbent: Incumbent) -> tuple[Floats, float] | None:
    """The best knots at values of x, and a bound on the scores left open; None if out of reach."""
    data, (room, ends), most = incumbent.data, incumbent.grid.spacing, incumbent.max_kinks
    places = incumbent.grid.edges[ends : len(incumbent.grid.edges) - ends]
    if not most:
        return places[:0], math.inf
    is_small = len(places) <= SUBSET_PLACES or math.comb(len(places), most) <= SUBSET_MODELS
    if (
        not is_small
        or len(places) * max(len(data.u), len(places)) > SUBSET_CELLS
        or incumbent.control.expired()
    ):
        return None

    def splines(u: Floats) -> Floats:
        return np.column_stack([np.ones(len(u)), u, np.maximum(u[:, None] - places, 0)])

    columns, y = splines(data.u), data.y
    if data.pin is not None:  # every column is then 0 at that point, and the constant is left out
        columns, y = (columns - splines(np.array(data.pin[:1])))[:, 1:], y - data.pin[1]
    X = np.hstack([data.covariates, columns])
    first = X.shape[1] - len(places)
    factors = np.append(incumbent.penalties.factors(0, range(most + 1)), np.inf)
    factors[: incumbent.min_kinks] = np.inf

    def penalty(n: int, dimension: Any, _: Any) -> Floats:
        """The one that gives each number of knots the factor that it has as a broken line."""
        return (factors[np.clip(dimension - first, -1, most + 1)] - 1) * (n - dimension)

    outer = incumbent.control
    left = outer.left() if outer.time_limit < math.inf else None
    control = Control(left, outer.n_threads, False, outer.stated_limit)
    rows, count = checked_rows(data.whitened(X), data.whitened(y), None, "raise"), X.shape[1]
    design = Design(reduce(rows, control.n_threads), False, list(range(first)), np.arange(count))
    if room > 1 and (near := [[*range(j, min(j + room, count))] for j in range(first, count - 1)]):
        spacing = ColumnRules(as_links(), near, np.zeros(count), np.arange(count) < first, [])
        design.rules = term_rules(design, spacing, np.arange(count))
    collection = SubsetCollection(design, Criterion(penalty), np.zeros(most + 1), most, NOTHING)
    fits, table, (proof,), *_ = Job(collection, control).ranked()
    least = math.inf if proof.exact else float(fits.rss[0] * table.factor[0]) * (1 - proof.gap)
    return places[fits.support[0, first:]], least
