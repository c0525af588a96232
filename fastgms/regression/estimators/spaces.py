"""The linear spaces that fits are scored against, and a method's best fit among them.

With ``P`` the projection on a space of dimension D, a fit ``f`` scores the least, over spaces, of

    |y - P f|^2 + |f - P f|^2 / 2 + pen |y - P y|^2 / (n - D).

The risk bound needs spaces and weights that do not depend on y. All vectors here are those of a
`Design`: off the intercept and the forced columns, which every fit and space holds, and of norm 1.

See docs/estimators.md, "The criterion" and "The risk bound".
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.penalty.criteria import PenaltyTable
from fastgms.penalty.weights import log_choices
from fastgms.regression.spec import PenalisedSpec
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.links import hardened, keeps_links
from fastgms.subsets.rules import Rules


def support_weights(n_columns: int, size: Ints) -> Floats:
    """The weight L of a support of each size.

    Over the supports of k columns, ``exp(-L)`` sums to at most ``1 / (k + 1)^2``.
    """
    return log_choices(n_columns, size) + 2 * np.log(size + 1)


def component_weights(size: Ints) -> Floats:
    """The weight L of the span of the leading principal components, for each number of them.

    There is one space of each size, so any weight that grows in proportion is summable.
    """
    return size / 2 + 1.0


class Spaces:
    """Spans of at most ``largest`` columns or principal components, beside the forced columns."""

    def __init__(self, design: Design, spec: PenalisedSpec, rules: Rules | None = None) -> None:
        criterion, max_size = spec.criterion, spec.max_size
        self.rules, self.budgets = rules, spec.budgets
        self.design, self.n, self.n_columns = design, design.reduced.n_samples, len(design.members)
        self.index = math.log(max(self.n_columns, 1))
        self.of_supports = criterion.on_collection(self.index)
        self.of_components = criterion.on_collection(0.0)
        if (room := self.n - criterion.spare_rows - design.base_rank) < 0:
            raise refusal("data.too_few_rows", count=self.n, least=self.n - room)
        bound = self.n // 2 if max_size is None else max_size
        self.largest = min(self.n_columns, room, bound)
        self.capped_by_default = max_size is None and self.largest < self.n_columns

    def barred(self, standard: Array) -> Flags:
        """Which fits break the ``rules``. Each is a row of the design's coefficients."""
        assert self.rules is not None
        links, signs, forced = hardened(self.rules.links), *self.rules[1:3]
        members = np.logical_or.reduceat(standard != 0, self.design.starts[:-1], axis=1)
        found = np.array([not keeps_links(links, one, one.copy()) for one in members])
        found |= (standard[:, : signs.size] * signs < 0).any(axis=1)
        return found | (standard @ forced[:, :-1].T + forced[:, -1] < 0).any(axis=1)

    def supports(self, size: Ints, rank: Ints) -> PenaltyTable:
        """The penalties of supports of these sizes and ranks."""
        weight = support_weights(self.n_columns, size)
        return self.of_supports.table(self.n, self.design.base_rank + rank, weight)

    def components(self, size: Ints) -> PenaltyTable:
        """The penalties of these numbers of leading principal components."""
        dimension = self.design.base_rank + size
        return self.of_components.table(self.n, dimension, component_weights(size))


class Curve(NamedTuple):
    """The fits along one path, in the caller's units. ``dimension`` is that of each one's space."""

    parameter: Floats
    l1_ratio: Floats
    size: Floats
    dimension: Ints
    criterion: Floats


class Choice(NamedTuple):
    """A method's path, and its best fit, which is at the place ``best``.

    ``standard`` has that fit's coefficients on the design's standardised columns. ``space`` has the
    `scored` fields of the space that gave the fit its criterion.
    """

    curve: Curve
    best: int
    standard: Floats
    rss: float
    space: dict[str, Any]
    penalty_name: str
    on_bound: bool
    finished: bool = True

    @property
    def criterion(self) -> float:
        return float(self.curve.criterion[self.best])

    @property
    def dimension(self) -> int:
        return int(self.curve.dimension[self.best])
