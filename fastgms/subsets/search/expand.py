"""One step of a search: settle a node, or replace it with smaller ones.

docs/architecture.md lists the methods in the order that a node tries them, and docs/bounds.md
derives their bounds.
"""

import numpy as np

from fastgms.numerics.dense import eliminate, gram_of
from fastgms.numerics.tolerances import LARGEST_BLOCK_ERROR
from fastgms.subsets.kernels.board import is_constrained
from fastgms.subsets.kernels.dropping import (
    MAX_COLUMNS,
    estimate_dropping_tree,
    search_dropping_tree,
)
from fastgms.subsets.kernels.enumeration import count_subsets, enumeration_cost
from fastgms.subsets.kernels.gray import INNER_COLUMNS, block_cost
from fastgms.subsets.search.blockwise import MOST_COLUMNS, WIDEST_GROUP, BlockBound, fit_cost
from fastgms.subsets.search.diagonal import DiagonalBound
from fastgms.subsets.search.linked import split_on_a_link
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import NOTHING, Node, offer_terms
from fastgms.subsets.search.view import FullFit, NodeView
from fastgms.subsets.search.visit import WALK_COLUMNS, Visitor

# All of these tune speed alone.
_SURE_SHARE = 1 / 8  # of a slice: a visit that should cost less than this is simply made
_REPOLISH_AT = 1e-6  # of the RSS that the local search last saw, below which it was blind
_UNPOLISHED_COLUMNS = 48  # a tree this small finds the best of every size soon enough
_COSTLY_GROUP = 48  # columns: the local search would spend its time on adding and dropping it
_ENUMERATE_MISSED = 3  # steps, for enumerating a size that the diagonal bound misses
_WIDE_WALK_STEPS = 8
_ENUMERATED_SIZES = 3  # where there is no full fit
_FEWEST_FITS, _MOST_FITS = 2, 16  # that the block bound is expected to need for a node
_PROBE_SHARE = 1 / 32  # of the tree's allowance, for estimating its cost
_TREE_MARGIN = 3  # a tree is given up at this many times its estimate
_WORTH_LEAVING = 1 / 8  # of the columns: with that many ruled out, a node is viewed again
_ENTANGLED = 1e-4  # of the largest variance inflation


class Expander(Visitor):
    """Chooses and runs the cheapest method that can settle or split a node, for one thread."""

    def expand(self, node: Node, exhaustive: bool) -> list[Node]:
        """Nodes that hold every model of ``node`` that could still enter the board."""
        view = NodeView(self.problem, self.board, node)
        self.spent += self.budgets.step_cost(min(view.vectors.shape)) + view.vectors.size
        if not view.limits().size:
            return []
        is_first_enough = self.problem.per_size and self.board.score.shape[1] == 1
        if view.perfect and is_first_enough and not is_constrained(self.problem):
            return self._complete_perfect(view)
        return self._visit_all(view) if exhaustive else self._bound(view)

    def _complete_perfect(self, view: NodeView) -> list[Node]:
        """All models here tie at zero, so the first independent one of each size wins."""
        order = np.argsort(view.owner)
        kept = np.empty(view.m, bool)
        eliminate(view.vectors[order], view.rounding[order, None], kept)
        basis = view.owner[order][kept]
        for size in np.flatnonzero(view.limits()[: len(basis) + 1] > -np.inf):
            offer_terms(self.problem, self.board, view.fixed, basis[:size])
        return []

    def _visit_all(self, view: NodeView) -> list[Node]:
        """Enumerate the node without any bound, or split it if that would take too long at once."""
        limit, m, work = view.limits(), view.m, self.budgets.slice
        if view.has_groups:
            return view.split(int(view.grouped.argmax()))
        largest = len(limit) - 1
        # The walk's cost is its inner blocks; an enumeration's, the subsets that it extends.
        blocks = count_subsets(max(0, m - INNER_COLUMNS), largest - 1, work)
        walk_cost = blocks * block_cost(min(m, INNER_COLUMNS))
        if m > WALK_COLUMNS or enumeration_cost(m, largest, work) < walk_cost:
            return self.enumerate(view, limit)
        if m > INNER_COLUMNS:
            self._polish(view)
        order = np.argsort(-np.abs(view.products), kind="stable")
        if walk_cost <= _SURE_SHARE * work and self.walk(view, order, False, work):
            return []
        return view.split(order[0])

    def _polish(self, view: NodeView) -> None:
        """Look for an incumbent, at the root and where the fixed terms hid what is left of y."""
        if self.budgets.polish and view.scale <= _REPOLISH_AT * view.polished:
            view.polished = view.scale
            local = LocalSearch(view, self.stop, self.budgets)
            local.first(self.board)
            self.spent += local.spent

    def _bound(self, view: NodeView) -> list[Node]:
        """Try the methods from the cheapest up. Returns the nodes that are left open."""
        if view.has_groups and view.widths.max() > max(_COSTLY_GROUP, view.m / 2):
            return view.split(view.starts[view.widths.argmax()])  # which leaves two cheap nodes
        is_small = view.m <= _UNPOLISHED_COLUMNS and not is_constrained(self.problem)
        if not (self.problem.per_size and is_small) or view.node.blockwise:
            self._polish(view)
        if not (limit := view.limits()).size:
            return []
        allowed = self._allowance(view)
        if not view.has_groups and enumeration_cost(view.m, len(limit) - 1, allowed) < allowed:
            return self.enumerate(view, limit)
        if (full := view.full) is not None:
            # Taking j columns drops one of any j + 1, which costs at least the (j+1)-th largest.
            costs = full.drop_costs
            view.raise_lower(full.rss + np.append(np.sort(costs)[::-1], 0.0))
            if not (limit := view.limits()).size:
                return []
            if (needed := full.rss + costs > limit.max()).any():
                return [view.child(np.unique(view.owner[needed]), NOTHING)]
        # The single columns; in a hard search, also the sizes that cost little beside a bound.
        if self.settle_small(view, view.node.blockwise * self.budgets.step_cost(view.m) / 2):
            return []
        children = None
        if full is not None or len(limit) - 1 > _ENUMERATED_SIZES:
            children, work = split_on_a_link(view, self.stop, self.budgets)
            self.spent += work
        if children is None and not view.limits().size:
            return []
        if children is None and full is not None and full.trusted:
            children = self._try_tree(view, full)
        if children is None and full is not None and view.node.blockwise:
            children = self._bound_by_blocks(view, full)
        if children is not None:
            return children
        if full is None or not full.trusted:
            return self._bound_singular(view, full)
        return self._bound_by_diagonal(view, full)

    def _bound_by_blocks(self, view: NodeView, full: FullFit) -> list[Node] | None:
        """The children that the block bound leaves; None if it cannot be fitted to this node."""
        if not (limit := view.limits()).size:
            return []
        if not 0 < limit.min(where=limit > -np.inf, initial=np.inf) <= limit.max() < np.inf:
            return None
        if view.error_bound > LARGEST_BLOCK_ERROR or view.m > MOST_COLUMNS:
            return None
        if view.widths.max() > WIDEST_GROUP:
            return view.split(view.starts[view.widths.argmax()])
        return BlockBound(view, full, self.budgets).children(self.stop)

    def _bound_by_diagonal(self, view: NodeView, full: FullFit) -> list[Node]:
        """Fit the diagonal bound, then fix the columns that it decides, or else split on one."""
        m, bound = view.m, DiagonalBound(view, full, self.stop)
        budget = _ENUMERATE_MISSED * self.budgets.step_cost(m)
        while True:
            take, leave = bound.run()
            if not (limit := view.limits()).size or view.has_groups or self.stop():
                break
            # The bound often misses only a small size, which is cheaper to enumerate than to split.
            smallest = int((limit > -np.inf).argmax())
            if enumeration_cost(m, smallest, budget) > budget:
                break
            self.settle_small(view, budget)
            if view.lower[smallest, 0] < np.inf:  # refits used up the budget
                break
        if not limit.size:
            return []
        if len(take) or len(leave) > _WORTH_LEAVING * m:
            return [view.child(take, leave)]
        merit = full.drop_costs if view.relaxed is None else view.relaxed.shares(m)
        column = int((np.where(view.grouped, merit, -1.0) if view.has_groups else merit).argmax())
        return view.split(column, full.rss + full.drop_costs[column])

    def _allowance(self, view: NodeView) -> float:
        """The work that a node may take if that settles it: about what bounds would spend on it.

        The block bound's fits are judged by the gap that the last of them left.
        """
        if not view.node.blockwise:
            return self.budgets.step_cost(view.m)
        gap = view.block_start.gap if view.block_start else 0.0
        fits = min(max(_FEWEST_FITS, gap**2), _MOST_FITS)
        return self.budgets.step_share * fits * fit_cost(view.m)

    def _try_tree(self, view: NodeView, full: FullFit) -> list[Node] | None:
        """Settle the node by the dropping tree; None if bounds are expected to cost less."""
        m, work = view.m, self.budgets.slice
        if view.has_groups or m > MAX_COLUMNS:
            return None
        if view.lower[1, 0] < np.inf:  # the tree takes single columns to be settled
            return None
        small = m <= self.budgets.small_tree
        allowed = work / 2 if small else self._allowance(view)
        if allowed < m**3 / 2:  # not worth the inverse
            return None
        budget = min(allowed, work)
        inverse, limit = view.padded(gram_of(full.root), full.coef), view.limits()
        if not small:
            probes = int(_PROBE_SHARE * budget) + 1
            expected = estimate_dropping_tree(inverse, m, full.rss, limit, probes, float(allowed))
            if expected > allowed:
                return None
            if expected > work / _TREE_MARGIN:  # too long for a slice: split as the tree would
                column = int(full.drop_costs.argmax())
                return view.split(column, full.rss + full.drop_costs[column])
            budget = max(budget / _TREE_MARGIN, _TREE_MARGIN * expected)
        arguments = view.scope(limit), view.padded_gram, inverse, full.rss, int(budget)
        left = search_dropping_tree(self.problem, self.board, *arguments)
        self.spent += int(budget) - left
        return [] if left >= 0 else None

    @staticmethod
    def _most_entangled(view: NodeView, full: FullFit) -> int:
        """The strongest of the columns that are nearest to being dependent."""
        entangled = full.inflation >= _ENTANGLED * full.inflation.max()
        return int(np.where(entangled, np.abs(view.products), -1.0).argmax())

    def _bound_singular(self, view: NodeView, full: FullFit | None) -> list[Node]:
        """Branch towards a node that is small, or whose columns are well conditioned."""
        m, strength, limit = view.m, np.abs(view.products), view.limits()
        if not limit.size:
            return []
        if not view.has_groups:
            work = self.budgets.slice
            cheap = enumeration_cost(m, len(limit) - 1, work) <= _SURE_SHARE * work
            if cheap or (full is None and len(limit) - 1 <= _ENUMERATED_SIZES):
                return self.enumerate(view, limit)
            if m <= WALK_COLUMNS:
                order = np.argsort(-(strength if full is None else full.drop_costs + strength**2))
                budget = self.budgets.step_cost(m) * (1 if full else _WIDE_WALK_STEPS)
                if self.walk(view, order, True, budget):
                    return []
        if full is None:
            return view.split(int((strength + view.grouped).argmax()))  # a group, if there is one
        column = int(full.drop_costs.argmax())
        if full.drop_costs[column] < (limit.max() - full.rss) / 2:
            column = self._most_entangled(view, full)
        return view.split(column, full.rss + full.drop_costs[column])
