"""Fitting the block bound to a node, and the children that follow from it.

The bound is derived in docs/bounds.md, "The block bound". The fit only steers: `BlockBound.check`
proves each bound afresh.
"""

from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import gram_of
from fastgms.numerics.tolerances import BLOCK_ERROR_MARGIN, SUM_ROUNDING
from fastgms.runtime.simd import LANES
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.ascent import (
    MEMORY,
    BlockStart,
    climb,
    first_point,
    fitted_rows,
    inherit,
)
from fastgms.subsets.kernels.blocks import Blocks, certify, tighten
from fastgms.subsets.kernels.clusters import merge_clusters
from fastgms.subsets.kernels.margin import list_goals, new_fit
from fastgms.subsets.search.branching import split_merits
from fastgms.subsets.search.node import Node
from fastgms.subsets.search.view import FullFit, NodeView

MOST_COLUMNS = 1024  # of a node
WIDEST_GROUP = 128  # a wider one is split on first
_BLOCK_COLUMNS = 48
_RECLUSTER_AT = 0.7  # of the columns that the blocks were chosen for
_INHERITED = 0.9  # the parent's share of a first point, which keeps it off the barrier
_SHRINKS, _SHRINK = 8, 0.85  # for a first point that is not feasible
# Stages of a fit: the temperature and the barrier, in prices. A warm start skips the first few.
_STAGES = tuple((0.35 * 0.7**stage, 0.3 * 0.6**stage) for stage in range(11))
_WARM_STAGE, _FIRST_TO_QUIT = 5, 7
_STEPS = 10  # of a stage
_EASY_GAP, _MOST_STEPS = 4.0, 40  # a gap of more prices converges slowly, and gets more steps
_QUIT = 8  # a fit ends when the gap is this many times a stage's gain,
_WORTH_A_STAGE = 0.15  # unless that gain is this many prices
_BEND = 0.5  # of the gap: ceilings that bend by more are split by size
_LARGEST_BEND = 0.7  # in prices, whatever the gap
_STEEP = 30  # in a search for each size, one with this many times fewer subsets than the next


def block_terms(m: int) -> int:
    """The size at which a block's subsets cost about as much as the dense algebra."""
    return int(1 + 1.5 * np.log2(m + 6))


def fit_cost(m: int) -> int:
    """The work of fitting the bound to a node of ``m`` columns."""
    return 1_000_000 + 600 * m * m + m**3


class BlockBound:
    """Fits the block bound to one node, and raises the node's lower bounds by it.

    Losses of RSS are counted in units of ``price``, about what one column must gain to be selected.
    ``x`` is the point of the fit, laid out as in `kernels.margin`.
    """

    def __init__(self, view: NodeView, full: FullFit, budgets: Budgets) -> None:
        self.view, self.full, start = view, full, view.block_start
        self.price = self._price()
        if start and view.m <= _RECLUSTER_AT * start.clustered:
            start = None
        self.warm, self.clustered = bool(start), start.clustered if start else view.m
        spread = np.sqrt(full.inflation)
        inverse = gram_of(full.root / spread[:, None])
        labels = self._labels(start)
        most = min(block_terms(view.m), budgets.block_terms)
        merge_clusters(inverse, view.starts, labels, most, _BLOCK_COLUMNS)

        terms = np.lexsort((-view.widths, labels))
        self.free, self.widths = view.free[terms], view.widths[terms]
        starts = np.append(0, self.widths.cumsum())
        order = np.arange(view.m) + np.repeat(view.starts[terms] - starts[:-1], self.widths)
        counts = np.bincount(labels)
        edges = np.append(0, counts[counts > 0].cumsum())
        padded = np.zeros((-(-view.m // LANES) * LANES,) * 2)
        padded[: view.m, : view.m] = inverse[order][:, order]
        coef = (full.coef / spread)[order] / np.sqrt(self.price)
        self.blocks = Blocks(padded, coef, starts, edges)
        self.columns, self.fit = view.columns[order], new_fit(self.blocks)
        # These turn a loss and the coefficients here into the problem's own scale.
        self.loss_scale = self.price * view.scale
        self.scales = (spread / view.norms)[order] * np.sqrt(self.loss_scale)
        self.x = self._first_point(start)
        self.take, self.leave = np.zeros((2, len(terms)), bool)

    def _price(self) -> float:
        """The unit of the fit's temperature and barrier, which converges only if that is apt.

        Under a penalty it is the slope of the ceilings. Under a limit on size a column can be worth
        a hundred times more: about its share of the gap between the ceiling and the full fit.
        """
        view, limit = self.view, self.view.limits()
        ranks = np.flatnonzero(limit > -np.inf)
        slope = (limit[ranks[0]] - limit[-1]) / max(ranks[-1] - ranks[0], 1)
        share = (limit[-1] - self.full.rss) / ranks[-1]
        return float(max(slope, share, 2 * limit.max() / view.problem.n_samples))

    def _labels(self, start: BlockStart | None) -> Ints:
        """For each term, the first term of its inherited block."""
        view = self.view
        if start is None:
            return np.arange(len(view.free))
        block = np.empty(len(view.problem.columns), np.int64)
        block[start.columns] = np.repeat(np.arange(len(start.edges) - 1), np.diff(start.edges))
        _, firsts, own = np.unique(block[view.columns[view.starts[:-1]]], True, True)
        return firsts[own]

    def _first_point(self, start: BlockStart | None) -> Floats:
        """Where the fit starts: mostly the parent's fit, if its blocks were kept."""
        view = self.view
        inherited: Floats = np.empty((0, 0))
        if start:
            place = np.full(len(view.problem.columns), -1)
            taken = np.zeros(len(view.problem.place), bool)
            place[self.columns], taken[view.fixed] = np.arange(view.m), True
            taken = np.repeat(taken, np.diff(view.problem.starts))
            inherited = inherit(start, taken, place, self.scales, self.loss_scale)
        x = first_point(self.blocks, self.fit, inherited, _INHERITED if start else 0.0)
        x[-2:] = np.divide(view.block_start.prices, self.loss_scale) if view.block_start else 1.0
        return x

    def check(self) -> bool:
        """Prove what the present fit allows. False if the node is closed."""
        view, fit, (term, further) = self.view, self.fit, self.x[-2:].tolist()
        prices = term + further * (self.widths - 1)
        error = view.error_bound
        constant, costs = certify(self.blocks, fit.lanes, fit.matrices, fit.h, prices, error)
        # A fit can run off to huge prices, whose sums then round by more than the error bound.
        constant -= SUM_ROUNDING * view.m * (abs(constant) + view.m * (abs(term) + abs(further)))
        least = (self.full.rss - BLOCK_ERROR_MARGIN * error) / self.price + constant
        plane, known = (least, -term, -further), (view.lower, view.ceilings, self.take, self.leave)
        return not costs.size or tighten(self.blocks, costs, plane, self.price, *known)

    def children(self, stop: Callable[[], bool]) -> list[Node] | None:
        """Fit in stages of falling temperature, and return the nodes that are left open.

        None if no feasible fit was found.
        """
        view, x = self.view, self.x
        if view.has_groups:  # the columns are independent, so k terms bring at least this many more
            fewest = np.append(0, np.sort(view.widths - 1).cumsum())[: len(view.lower), None]
            view.lower[np.arange(view.lower.shape[1]) < fewest] = np.inf
        if not view.limits().size:
            return []
        history, count, last = np.empty((MEMORY, 2, len(x))), 0, -np.inf
        for stage in range(_WARM_STAGE if self.warm else 0, len(_STAGES)):
            steps = int(min(_STEPS * max(1, -last / _EASY_GAP), _MOST_STEPS)) if count else _STEPS
            goals = list_goals(view.ceilings, self.full.rss, self.price)
            for _ in range(_SHRINKS):
                schedule = *_STAGES[stage], steps
                count, margin = climb(self.blocks, self.fit, x, history, count, goals, *schedule)
                if margin > -np.inf:
                    break
                x[:-2] *= _SHRINK
            else:
                return None
            if not self.check():
                return []
            is_slow = 0 < margin - last < min(-margin / _QUIT, _WORTH_A_STAGE)
            if stop() or (stage >= _FIRST_TO_QUIT and is_slow):
                break
            last = margin
        return self._branch(margin)

    def _branch(self, margin: float) -> list[Node]:
        """Fix the terms that the bound has decided, and split by size or on one more term."""
        view, undecided = self.view, ~(self.take | self.leave)
        take, leave = self.free[self.take], self.free[self.leave]
        share = (1 - self.fit.dropped[: len(self.free)]).clip(0, 1)
        view.block_start = self.start(abs(margin))
        if not undecided.any():
            return [view.child(take, leave)]
        if (small := self._smaller_half(share, margin)) is not None:
            return [view.child(take, leave, small), view.child(take, leave, ~small)]
        merits = split_merits(self.blocks, self.fit, share, abs(margin))
        term = self.free[np.where(undecided, merits, -1).argmax()]
        return [view.child(take, np.append(leave, term)), view.child(np.append(take, term), leave)]

    def _smaller_half(self, share: Floats, margin: float) -> Flags | None:
        """Where to split the sizes, if their ceilings bend too much for one pair of prices."""
        view, stretch = self.view, self.view.m / len(share)
        size, further = share.sum(), share @ (self.widths - 1)
        sizes, excess = (view.ceilings > -np.inf).nonzero()
        if view.problem.per_size and _STEEP * sizes[0] < min(len(share), _STEEP * sizes[-1]):
            return np.arange(len(view.lower))[:, None] <= sizes[0]  # so that it is proved first
        goal = view.ceilings[sizes, excess] / self.price + self.x[-2] * sizes + self.x[-1] * excess
        nearest = np.hypot(sizes - size, (excess - further) / stretch).argmin()
        if not goal.max() - goal[nearest] > min(_BEND * abs(margin), _LARGEST_BEND):
            return None
        if np.ptp(sizes) == np.ptp(excess) == 0:
            return None
        by_rank = int(np.ptp(sizes + excess) > stretch * np.ptp(sizes))
        own = sizes + by_rank * excess
        totals = view.ranks if by_rank else np.arange(len(view.lower))[:, None]
        return totals <= np.clip(int(size + by_rank * further), own.min(), own.max() - 1)

    def start(self, gap: float) -> BlockStart:
        """This fit, for the children to start from. ``gap`` is how far it fell short, in prices."""
        rows = fitted_rows(self.blocks, self.fit, self.scales, self.loss_scale)
        term, further = (self.x[-2:] * self.loss_scale).tolist()
        edges = self.blocks.starts[self.blocks.edges]
        return BlockStart(self.columns, edges, rows, (term, further), self.clustered, gap)
