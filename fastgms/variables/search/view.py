"""A node's columns once its fixed terms are projected out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.dense import (
    eliminate,
    factorise,
    gram_of,
    invert_upper,
    qr_factor,
    residual,
    row_norms,
)
from fastgms.numerics.tolerances import EPS
from fastgms.variables.kernels.board import (
    Board,
    Scope,
    SubsetProblem,
    each_adds_rank,
    gather,
    open_limits,
)
from fastgms.variables.kernels.relaxation import Relaxed
from fastgms.variables.search.node import Node, by_rank, offer_terms


@dataclass(frozen=True)
class FullFit:
    """The fit on all free columns. ``trusted`` says that Gram arithmetic is accurate on them."""

    rss: float
    root: Floats  # root @ root.T is the inverse of the Gram matrix
    coef: Floats
    trusted: bool

    @cached_property
    def inflation(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.fmin(np.vecdot(self.root, self.root), np.inf)

    @cached_property
    def drop_costs(self) -> Floats:
        with np.errstate(all="ignore"):
            costs = self.coef**2 / self.inflation
        return np.where(costs < np.inf, costs, 0.0)


class NodeView:
    """A node's free columns and response, projected off its fixed terms and scaled to norm 1.

    Within a view an RSS is a fraction of ``scale``, the RSS of the fixed terms, and arrays by
    size count the dimensions added to them.
    """

    def __init__(self, problem: SubsetProblem, board: Board, node: Node) -> None:
        self.problem, self.board, self.node = problem, board, node
        self.fixed, self.relaxed, self.polished = node.fixed.copy(), node.relaxed, node.polished
        work, rounding = gather(problem, np.concatenate([node.fixed, node.free]))
        widths = problem.starts[1:] - problem.starts[:-1]
        kept = np.empty(widths[node.fixed].sum(), bool)
        self.rank = eliminate(work, rounding, kept)
        self.excess = self.rank - len(node.fixed)
        self.independent = each_adds_rank(problem, node.fixed, kept)
        self.perfect = residual(work, rounding, kept, self.rank)[0] == 0

        vectors, rounding = work[len(kept) :, self.rank :], rounding[len(kept) :]
        norms = row_norms(vectors)
        self.scale = float(norms[-1] ** 2) or 1.0
        live = norms > rounding
        live[-1] = True
        self.owner: Ints = np.repeat(node.free, widths[node.free])[live[:-1]]  # of each column
        if not live.all():
            vectors, rounding, norms = vectors[live], rounding[live], norms[live]
            self.relaxed = None
        norms[-1] = np.sqrt(self.scale)
        self.vectors, self.rounding = vectors / norms[:, None], rounding[:-1] / norms[:-1]
        self.m = len(self.owner)
        self.grouped: Flags = widths[self.owner] > 1
        self.free, self.most = self.owner, np.zeros(self.m + 1, np.int64)
        if self.grouped.any():  # k free terms add a rank of at most k + most[k]
            self.free, counts = np.unique(self.owner, return_counts=True)
            self.most = np.append(0, np.sort(counts - 1)[::-1].cumsum())

        self.lower = node.lower[self.rank : self.rank + self.m + 1] / self.scale
        self.lower[:1] = np.inf
        if self.independent:
            offer_terms(problem, board, node.fixed)
        else:
            self.lower[:] = np.inf

    def least_factors(self) -> Floats:
        """The lowest factor ``w`` at each size."""
        table = self.problem.factor[len(self.fixed) :, self.excess :][: len(self.most)]
        width = self.most[-1] + 1
        if width > 1:
            reached = np.arange(table.shape[1]) <= self.most[: len(table), None]
            table = np.where(reached, table, np.inf)
        return by_rank(table[:, :width], np.minimum, np.inf)[: self.m + 1]

    def limits(self) -> Floats:
        """Ceilings up to the largest size that is still open, and -inf for those that are not."""
        return open_limits(
            self.problem,
            self.board,
            len(self.fixed),
            self.excess,
            self.scale,
            self.lower,
            self.most,
        )

    def scope(self, limit: Floats, order: Ints | None = None) -> Scope:
        free = self.owner if order is None else self.owner[order]
        return Scope(self.fixed, free, self.excess, self.scale, limit)

    def raise_lower(self, bound: Floats | float) -> None:
        part = bound if isinstance(bound, float) else bound[: len(self.lower)]
        np.maximum(self.lower, part, out=self.lower)

    @cached_property
    def products(self) -> Floats:
        return self.vectors[:-1] @ self.vectors[-1]

    @cached_property
    def gram(self) -> Floats:
        """Of the columns and, last, the response."""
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
        return self.padded_gram.astype(np.float32)

    def triangle(self, order: Ints) -> Floats:
        """The square QR factor of the columns in this order and the response."""
        upper = qr_factor(self.vectors[np.append(order, self.m)].T)
        square = np.zeros((self.m + 1, self.m + 1))
        square[: len(upper)] = upper
        return square

    @cached_property
    def full(self) -> FullFit | None:
        """None when the free columns are too many to leave a residual."""
        m = self.m
        if m >= self.vectors.shape[1]:
            return None
        if factors := factorise(self.gram, self.problem.tolerance / (8 * (m + 1) * EPS)):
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

    def child(self, take: Ints, leave: Ints) -> Node:
        """The node in which these free terms are fixed and those are gone."""
        decided = np.zeros(len(self.problem.place), bool)
        decided[take] = decided[leave] = True
        lower = np.full(len(self.node.lower), np.inf)
        lower[self.rank : self.rank + len(self.lower)] = self.lower * self.scale
        relaxed = self.relaxed and Relaxed(
            self.relaxed.vectors[:, : self.m][:, ~decided[self.owner]], self.relaxed.price
        )
        fixed = np.sort(np.concatenate([self.fixed, take]))
        return Node(fixed, self.free[~decided[self.free]], lower, self.polished, relaxed)
