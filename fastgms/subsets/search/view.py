"""A node's columns once its fixed terms are projected out.

The bounds from the fit on all free columns are in docs/bounds.md, "The full fit".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.dense import (
    factorise,
    gram_of,
    invert_upper,
    square_factor,
)
from fastgms.numerics.tolerances import EPS, GRAM_ROUNDING
from fastgms.subsets.kernels.board import Board, Scope, SubsetProblem, open_limits
from fastgms.subsets.kernels.links import EXCLUDES, NEEDS, hardened, propagate, renumbered
from fastgms.subsets.kernels.projection import project
from fastgms.subsets.kernels.relaxation import Relaxed
from fastgms.subsets.search.node import NOTHING, Node, offer_terms
from fastgms.subsets.search.signs import with_signs_priced


@dataclass(frozen=True)
class FullFit:
    """The fit on all free columns. ``trusted`` says that Gram arithmetic is accurate on them."""

    rss: float
    root: Floats  # root @ root.T is the inverse of the Gram matrix
    coef: Floats
    trusted: bool

    @cached_property
    def inflation(self) -> Floats:
        """Each column's variance inflation factor: the diagonal of the inverse Gram matrix."""
        with np.errstate(all="ignore"):
            return np.fmin(np.vecdot(self.root, self.root), np.inf)

    @cached_property
    def drop_costs(self) -> Floats:
        """What dropping each column alone adds to the RSS."""
        with np.errstate(all="ignore"):
            costs = self.coef**2 / self.inflation
        return np.where(costs < np.inf, costs, 0.0)


class NodeView:
    """A node's free columns and response, projected off its fixed terms and scaled to norm 1.

    Within a view an RSS is a fraction of ``scale``, the RSS of the fixed terms, and sizes and
    ranks count what is added to them. Free term ``t`` has columns ``starts[t] : starts[t + 1]``.
    Under signs the response is one that gives lower bounds, and only `offer` has the true one.
    """

    def __init__(self, problem: SubsetProblem, board: Board, node: Node) -> None:
        self.problem, self.board, self.node = problem, board, node
        self.fixed, self.relaxed, self.polished = node.fixed.copy(), node.relaxed, node.polished
        self.block_start = node.block_start
        self.owner: Ints  # the term of each column
        terms = np.concatenate([node.fixed, node.free])
        projected = project(with_signs_priced(problem, terms), terms, len(node.fixed))
        self.vectors, self.norms, self.rounding, self.owner, self.columns = projected[:5]
        rank, self.scale, self.perfect = projected[5:]
        self.m, self.excess = len(self.owner), rank - len(node.fixed)
        if self.m < len(node.free) or len(problem.columns) > len(problem.starts):
            self.starts = np.flatnonzero(np.diff(self.owner, prepend=-1, append=-1 - self.m))
            self.starts = self.starts if self.m else np.zeros(1, np.int64)
        else:
            self.starts = np.arange(self.m + 1)
        self.free = self.owner[self.starts[:-1]]
        self.widths = self.starts[1:] - self.starts[:-1]
        self.has_groups = len(self.free) < self.m
        if self.relaxed and self.relaxed.vectors.shape[1] != self.m:
            self.relaxed = None

        if rank < 0:
            self.lower: Floats = np.empty((0, 1))
        else:
            offer_terms(problem, board, node.fixed)
            window = node.lower[len(node.fixed) - node.corner[0] :, self.excess - node.corner[1] :]
            self.lower = window[: len(self.free) + 1, : self.m - len(self.free) + 1] / self.scale
            self.lower[:1] = np.inf
        if self.has_groups:
            most = np.append(0, np.sort(self.widths - 1)[::-1].cumsum())[: len(self.lower)]
            self.lower[np.arange(self.lower.shape[1]) > most[:, None]] = np.inf
        self.ceilings = np.empty(self.lower.shape)  # as of the last call of `limits`

    @cached_property
    def grouped(self) -> Flags:
        """For each column, whether its term has several."""
        return np.repeat(self.widths > 1, self.widths)

    @cached_property
    def links(self) -> Ints:
        """The links between the free terms, `hardened`. One whose parent has gone excludes itself.

        They only steer, since a model that carries a term breaks them.
        """
        if not len(links := self.problem.links):
            return links
        place = np.full(len(self.problem.place), -1)
        place[self.fixed], place[self.free] = -2, np.arange(len(self.free))
        a, b, kind = renumbered(links[place[links[:, 0]] >= 0], place).T
        is_lost = (b == -1) & (kind == NEEDS)
        b[is_lost], kind[is_lost] = a[is_lost], EXCLUDES
        return hardened(np.column_stack([a, b, kind])[b >= 0])

    def limits(self) -> Floats:
        """Ceilings by rank, up to the largest that is still open; -inf for those that are not."""
        place = (len(self.fixed), self.excess, self.scale)
        return open_limits(self.problem, self.board, *place, self.lower, self.ceilings)

    def scope(self, limit: Floats, order: Ints | None = None) -> Scope:
        """The node as kernels take it, with its free columns in this ``order``."""
        free = self.owner if order is None else self.owner[order]
        return Scope(self.fixed, free, self.excess, self.scale, limit)

    @cached_property
    def ranks(self) -> Ints:
        """The added rank of each entry of ``lower``."""
        return np.add.outer(np.arange(len(self.lower)), np.arange(self.lower.shape[1]))

    def raise_lower(self, bound: Floats | float) -> None:
        """Raise the lower bounds, to one value or to one for each rank from 0 to ``m``."""
        by_size = bound if isinstance(bound, float) else bound[self.ranks]
        np.maximum(self.lower, by_size, out=self.lower)

    @cached_property
    def products(self) -> Floats:
        """The correlation of each free column with the response."""
        return self.vectors[:-1] @ self.vectors[-1]

    @cached_property
    def gram(self) -> Floats:
        """The Gram matrix of the free columns and, last, the response."""
        return gram_of(self.vectors)

    @property
    def has_gram(self) -> bool:
        """Whether `gram` has been formed. For wide data it would be too large."""
        return "gram" in vars(self)

    def padded(self, rows: Floats, last: Floats) -> Floats:
        """``rows`` over ``last``, widened with zeros so that vector loops have no remainder."""
        result = np.zeros((self.m + 1, -(-self.m // 16) * 16))
        result[:-1, : self.m], result[-1, : self.m] = rows, last
        return result

    @cached_property
    def padded_gram(self) -> Floats:
        return self.padded(self.gram[:-1, :-1], self.gram[-1, :-1])

    @cached_property
    def single_gram(self) -> Array:
        """`padded_gram` in single precision, for fits that no proof rests on."""
        return self.padded_gram.astype(np.float32)

    def triangle(self, order: Ints) -> Floats:
        """The square QR factor of the columns in this order and the response."""
        return square_factor(self.vectors[np.append(order, self.m)])

    @cached_property
    def full(self) -> FullFit | None:
        """The fit on all free columns; None when they are too many to leave a residual."""
        m = self.m
        if m >= self.vectors.shape[1]:
            return None
        if factors := factorise(self.gram, self.problem.tolerance / (GRAM_ROUNDING * (m + 1))):
            upper, root = factors[0], factors[1][:m, :m]
        else:
            # Exact for columns moved by a rounding error, which makes dependent ones independent.
            # Their span only grows, so the RSS and the RSS after a drop stay lower bounds.
            upper = self.triangle(np.arange(m))
            tiny = np.flatnonzero(np.abs(upper.diagonal()[:m]) < EPS)
            upper[tiny, tiny] = EPS
            root = invert_upper(upper[:m, :m], stable=True)
        with np.errstate(all="ignore"):
            return FullFit(upper[m, m] ** 2, root, root @ upper[:m, m], factors is not None)

    @cached_property
    def error_bound(self) -> float:
        """How far rounding can have moved the inverse Gram matrix, at a unit diagonal."""
        if self.full is None:
            return np.inf
        with np.errstate(all="ignore"):
            bound = np.sqrt(self.m * (self.rounding**2 @ self.full.inflation))
            return float(np.fmin(bound, np.inf))

    def split(self, column: int, left_out: float = 0.0) -> list[Node]:
        """The two children, without and with the term of this column.

        ``left_out`` is a lower bound on the RSS of the models without it.
        """
        term = self.owner[column : column + 1]
        taken = self.child(term, NOTHING)
        self.raise_lower(left_out)
        return [self.child(NOTHING, term), taken] if self.limits().size else [taken]

    def child(self, take: Ints, leave: Ints, only: Flags | None = None) -> Node:
        """The node with these free terms fixed and those gone, at ``only`` some sizes.

        The terms that constraints tie to them are fixed or gone too.
        """
        undecided = np.ones(len(self.problem.place), bool)
        undecided[take] = undecided[leave] = False
        if len(self.problem.links):
            taken, left = np.zeros_like(undecided), np.ones_like(undecided)
            taken[self.fixed] = taken[take] = True
            left[self.fixed] = left[self.free] = False
            left[leave] = True
            if not propagate(self.problem.links, taken, left):
                taken, left, only = np.zeros_like(taken), np.ones_like(left), np.zeros((1, 1), bool)
            take, undecided = self.free[taken[self.free]], ~(taken | left)
        lower = self.lower if only is None else np.where(only, self.lower, np.inf)
        sizes, excesses = (lower < np.inf).nonzero()
        lower = lower[: sizes.max(initial=0) + 1, : excesses.max(initial=0) + 1] * self.scale
        if relaxed := self.relaxed:
            relaxed = Relaxed(relaxed.vectors[:, : self.m][:, undecided[self.owner]], relaxed.price)
        fixed, free = np.sort(np.concatenate([self.fixed, take])), self.free[undecided[self.free]]
        corner = (len(self.fixed), self.excess)
        inherited = self.polished, relaxed, self.node.blockwise, self.block_start
        return Node(fixed, free, lower, corner, *inherited)
