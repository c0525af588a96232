"""From a design and a prior to what the kernels weigh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import SMALL, eliminate, factorise, gram_of
from fastgms.numerics.tolerances import LEAST_AVERAGED_PIVOT
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.links import (
    EXCLUDES,
    NEEDS,
    SPANS,
    as_links,
    hardened,
    linked_terms,
    renumbered,
)
from fastgms.subsets.posterior.blocks import Weighing

MOST_COLUMNS = 6000  # their Gram matrix is held
N_LEADING = 10
_NEAR = 100 * LEAST_AVERAGED_PIVOT
_CLEAR_GAIN = 16.0  # noise variances: a t of 4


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
    """Whether some columns depend on others, and whether some all but do.

    A Gram matrix blurs the little that such a column adds, so that must not explain any of y.
    """
    work, count = np.array(design.columns), len(design.members)
    if count >= work.shape[1]:
        return True, False
    if count > SMALL and factorise(gram_of(work[:-1]), 1 / _NEAR):  # much sooner than elimination
        return False, False
    kept = np.empty(count, bool)
    rank = eliminate(work, design.column_rounding, kept)
    is_near = work[:-1][kept, np.arange(rank)] ** 2 < _NEAR
    rest, freedom = work[-1, rank:], design.reduced.n_samples - design.base_rank - rank
    rss = max(float(rest @ rest), _NEAR)
    matters = is_near & (work[-1, :rank] ** 2 * freedom > _CLEAR_GAIN * rss)
    if matters.any():
        terms = design.mention(design.members[kept][matters])
        raise refusal("model.average_blurred", terms=terms)
    return rank < count, bool(is_near.any())


def largest_size(design: Design, max_size: int | None) -> int:
    """The most terms in a model of the average. Refuses a design that cannot be averaged."""
    n, count = design.reduced.n_samples, design.n_terms
    if (room := n - design.base_rank - 2) < 1:
        raise refusal("data.too_few_rows", count=n, least=n - room + 1)
    if len(design.members) > MOST_COLUMNS:
        raise refusal("data.too_wide_to_average", count=len(design.members), most=MOST_COLUMNS)
    largest = count if count <= room else n // 2
    return min(count, room, largest if max_size is None else max_size)


def space_of(design: Design, prior: str, g: float, largest: int) -> Space:
    """The space of the subsets of up to ``largest`` terms that keep the design's rules."""
    count, rules = design.n_terms, design.rules
    room = (freedom := design.reduced.n_samples - design.base_rank) - 2
    links, widths = rules.links if rules else as_links(), np.diff(design.starts)
    needed = np.isin(design.owner, links[np.isin(links[:, 2], (NEEDS, SPANS)), 1])
    # In a table with more parents than rows, most are spanned only by models that are too large.
    if len(carried := links[links[:, 2] == SPANS, 1]) and needed.sum() <= room:
        names = design.mention(design.members[design.starts[carried]])
        raise refusal("model.parents_dependent", terms=names)
    empty = np.setdiff1d(design.owner, design.owner[design.columns[:-1].any(axis=1)])
    links = np.vstack([links, np.column_stack([empty, empty, np.full(len(empty), EXCLUDES)])])
    # The terms with the fewest links come last, where the exact sum has its block.
    terms = np.lexsort((-np.bincount(linked_terms(links), minlength=count), -widths))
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
        renumbered(hardened(links), place),
        rules.signs[columns] if rules and rules.signs.size else np.empty(0),
        np.ascontiguousarray(rules.forced_signs[:, order]) if rules else np.empty((0, 0)),
    )
    most = min(room, int(widths[terms][:largest].sum()))
    return Space(design, weighing, terms, columns, most, *_dependence(design))
