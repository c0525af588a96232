"""From a design and a prior to what the kernels weigh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.options import check_count
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import eliminate, gram_of
from fastgms.numerics.tolerances import LEAST_AVERAGED_PIVOT
from fastgms.variables.data.design import Design
from fastgms.variables.posterior.blocks import Weighing
from fastgms.variables.terms.links import EXCLUDES, no_links

PRIORS = ("sizes", "uniform")
MOST_COLUMNS = 6000  # their Gram matrix is held
N_LEADING = 10
_NEAR = 100 * LEAST_AVERAGED_PIVOT


class Sums(NamedTuple):
    """What a sum or a sample of the models gives, with the terms in the order of a `Weighing`."""

    inclusion: Floats
    error: Floats
    sizes: Floats  # the probability of each
    leading: Flags  # a row for each of the likeliest models
    probabilities: Floats  # of those
    draws: Flags  # models that stand for the posterior, with equal weights
    coef: Floats | None  # the mean of the least-squares coefficients, if it was summed
    doubts: tuple[Notice, ...] = ()


@dataclass
class Space:
    """The models of a design under a prior. Term ``t`` here is the design's ``terms[t]``."""

    design: Design
    weighing: Weighing
    terms: Ints
    columns: Ints  # likewise, among the design's members
    most_columns: int  # that are independent in any model
    is_deficient: bool  # whether some columns depend on others
    is_blurred: bool  # whether some nearly do, by less than a Gram matrix resolves

    @property
    def widths(self) -> Ints:
        return np.diff(self.weighing.starts)

    @property
    def has_signs(self) -> bool:
        return bool(self.weighing.signs.size or self.weighing.forced_signs.size)

    def doubts(self) -> list[Notice]:
        return [notice("model.average_ill_conditioned")] * self.is_blurred


def _log_choose(n: int, largest: int) -> Floats:
    k = np.arange(1, largest + 1)
    return np.append(0.0, np.log((n - k + 1) / k).cumsum())


def _dependence(design: Design) -> tuple[bool, bool]:
    """Whether some columns depend on others, and whether some all but do."""
    work, count = np.array(design.columns), len(design.members)
    if count >= work.shape[1]:
        return True, False
    kept = np.empty(count, bool)
    rank = eliminate(work, design.column_rounding, kept)
    pivots = work[:-1][kept, np.arange(rank)] ** 2
    return rank < count, bool((pivots < _NEAR).any())


def space_of(design: Design, prior: str, g: float | None, max_size: int | None) -> Space:
    """The space of all subsets of the design's terms that keep its rules."""
    n, count, rules = design.reduced.n_samples, design.n_terms, design.rules
    freedom, g = n - design.base_rank, float(n if g is None else g)
    if (room := freedom - 2) < 1:
        raise refusal("data.too_few_rows", count=n, least=n - room + 1)
    if len(design.members) > MOST_COLUMNS:
        raise refusal("data.too_wide_to_average", count=len(design.members), most=MOST_COLUMNS)
    largest = count if count <= room else n // 2
    largest = min(count, room, largest if max_size is None else check_count("max_size", max_size))
    links, widths = rules.links if rules else no_links(), np.diff(design.starts)
    empty = np.setdiff1d(design.owner, design.owner[design.columns[:-1].any(axis=1)])
    links = np.vstack([links, np.column_stack([empty, empty, np.full(len(empty), EXCLUDES)])])
    # The terms with the fewest links come last, where the exact sum has its block.
    terms = np.lexsort(
        (
            -np.bincount(links[:, 0], minlength=count) - np.bincount(links[:, 1], minlength=count),
            -widths,
        )
    )
    place = np.argsort(terms)
    columns = np.argsort(place[design.owner], kind="stable")
    order, step = np.append(columns, -1), (1 + g) ** (-0.5 / freedom)
    weighing = Weighing(
        np.ascontiguousarray(gram_of(design.columns[order])),
        np.append(0, widths[terms].cumsum()),
        np.exp(-_log_choose(count, largest) * (prior == "sizes") / freedom),
        step,
        step ** (room + 0.5) if len(columns) > room else 0.0,
        g,
        freedom,
        np.column_stack([place[links[:, :2]], links[:, 2]]),
        rules.signs[columns] if rules and rules.signs.size else np.empty(0),
        np.ascontiguousarray(rules.forced_signs[:, order]) if rules else np.empty((0, 0)),
    )
    most = min(room, int(widths[terms][:largest].sum()))
    return Space(design, weighing, terms, columns, most, *_dependence(design))
