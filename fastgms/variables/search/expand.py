"""One step of a search: settle a node, or replace it with smaller ones."""

from collections.abc import Callable

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import eliminate, gram_of
from fastgms.variables.kernels.board import Board, SubsetProblem
from fastgms.variables.kernels.dropping import MAX_COLUMNS, search_dropping_tree
from fastgms.variables.kernels.enumeration import count_subsets, enumerate_small, enumeration_cost
from fastgms.variables.kernels.gray import INNER_COLUMNS, walk
from fastgms.variables.kernels.stepwise import Stepwise
from fastgms.variables.search.budgets import Budgets
from fastgms.variables.search.node import Node, offer_terms
from fastgms.variables.search.relaxer import Relaxer
from fastgms.variables.search.view import FullFit, NodeView

NOTHING = np.empty(0, np.int64)
_WALK_COLUMNS = 128
_GRAM_COLUMNS = 2048
_PAIR_ROWS = 64
_LEAST_EFFORT, _MOST_EFFORT = 0.2, 100.0


class Expander:
    """One thread's means of expanding nodes. Models that it meets go to its ``board``."""

    def __init__(
        self, problem: SubsetProblem, board: Board, stop: Callable[[], bool], budgets: Budgets
    ) -> None:
        self.budgets, self.spent = budgets, 0
        self.problem, self.board, self.stop = problem, board, stop
        self.effort = _LEAST_EFFORT  # work allowed to a tree search, over the cost of a relaxation

    def expand(self, node: Node, exhaustive: bool) -> list[Node]:
        """Nodes that hold every model of ``node`` that could still enter the board."""
        view = NodeView(self.problem, self.board, node)
        self.spent += self._step_cost(min(view.m, view.vectors.shape[1]))
        if not view.limits().size:
            return []
        if view.perfect and self.problem.per_size:
            return self._complete_perfect(view)
        return self._visit_all(view) if exhaustive else self._bound(view)

    def _complete_perfect(self, view: NodeView) -> list[Node]:
        """All models here tie at zero, so the first independent one of each size wins."""
        order = np.argsort(view.owner)
        kept = np.empty(view.m, bool)
        eliminate(view.vectors[order], view.rounding[order], kept)
        basis = view.owner[order][kept]
        for size in np.flatnonzero(view.limits()[: len(basis) + 1] > -np.inf):
            offer_terms(self.problem, self.board, view.fixed, basis[:size])
        return []

    def _split(self, view: NodeView, column: int, left_out: float = 0.0) -> list[Node]:
        """With and without the term of this column; ``left_out`` bounds the RSS without it."""
        term = view.owner[column : column + 1]
        taken = view.child(term, NOTHING)
        view.raise_lower(left_out)
        return [view.child(NOTHING, term), taken] if view.limits().size else [taken]

    def _visit_all(self, view: NodeView) -> list[Node]:
        limit, m = view.limits(), view.m
        if view.grouped.any():
            return self._split(view, int(view.grouped.argmax()))
        largest = len(limit) - 1
        # The walk's cost is its inner blocks; an enumeration's, the subsets that it extends.
        blocks = count_subsets(max(0, m - INNER_COLUMNS), largest - 1, self.budgets.slice)
        walk_cost = blocks * (4000 + 2 ** min(m, INNER_COLUMNS) // 2)
        if m > _WALK_COLUMNS or enumeration_cost(m, largest, self.budgets.slice) < walk_cost:
            return self._enumerate(view, limit)
        if m > INNER_COLUMNS:
            self._polish(view)
        order = np.argsort(-np.abs(view.products), kind="stable")
        if walk_cost <= self.budgets.slice / 8 and self._walk(
            view, order, False, self.budgets.slice
        ):
            return []
        return self._split(view, order[0])

    def _walk(self, view: NodeView, order: Ints, prune: bool, budget: int) -> bool:
        if not (limit := view.limits()).size:
            return True
        scope, triangle = view.scope(limit, order), view.triangle(order)
        left = walk(self.problem, self.board, scope, triangle, view.rounding[order], prune, budget)
        self.spent += budget - left
        return left >= 0

    def _enumerate(self, view: NodeView, limit: Floats) -> list[Node]:
        """Settle the subsets that start in as many leading columns as fit in a slice."""
        m, largest = view.m, len(limit) - 1
        each = enumeration_cost(m, largest - 1, self.budgets.slice) if largest > 1 else 0
        each += m * view.vectors.shape[1] // 16 if largest > 1 else 1
        leading = min(m, 4 * self.budgets.slice // each)
        if not leading or (largest > 2 and m > _GRAM_COLUMNS):
            return self._split(view, int(np.abs(view.products).argmax()))
        self._scan(view, limit, largest, leading)
        return [view.child(NOTHING, view.owner[:leading])] if leading < m else []

    def _scan(self, view: NodeView, limit: Floats, largest: int, leading: int) -> None:
        problem, board, vectors, products = self.problem, self.board, view.vectors, view.products
        self.spent += enumeration_cost(view.m, largest, self.budgets.slice)
        if largest > 2 or view.has_gram:
            enumerate_small(
                problem, board, view.scope(limit), view.gram, products, largest, leading
            )
            return
        step = leading if largest == 1 else _PAIR_ROWS  # never a matrix of all pairs
        for start in range(0, leading, step):
            count = min(step, leading - start)
            gram = vectors[start : start + count * (largest - 1)] @ vectors[start:].T
            scope = view.scope(limit)._replace(free=view.owner[start:])
            enumerate_small(problem, board, scope, gram, products[start:], largest, count)

    def _polish(self, view: NodeView) -> None:
        """Look for an incumbent, at the root and where the fixed terms hid what is left of y."""
        if not self.budgets.polish or view.scale > 1e-6 * view.polished:
            return
        view.polished = view.scale
        moves = self._stepwise(view)
        if self.problem.per_size:
            for _ in moves.forward():
                offer_terms(self.problem, self.board, view.fixed, view.owner[moves.support])
        else:
            self._descend(view, moves)

    def _stepwise(self, view: NodeView) -> Stepwise:
        return Stepwise(view.vectors, view.least_factors(), self.stop)

    def _descend(self, view: NodeView, moves: Stepwise) -> None:
        moves.grow(patience=3)
        moves.descend()
        offer_terms(self.problem, self.board, view.fixed, view.owner[moves.support])
        if self.board.score[0, -1] == np.inf:  # runners-up, or groups that did not fit
            for size in range(len(moves.support)):
                offer_terms(self.problem, self.board, view.fixed, view.owner[moves.support[:size]])
            for j in np.argsort(-moves.gains())[: self.board.score.shape[1]]:
                if not self.stop():
                    offer_terms(
                        self.problem, self.board, view.fixed, view.owner[[*moves.support, j]]
                    )

    def restart(self, root: NodeView, rng: np.random.Generator) -> None:
        """Run stepwise moves from a random start near an incumbent."""
        moves = self._stepwise(root)
        ranking = rng.integers(len(self.board.score))
        moves.scatter(np.flatnonzero(self.board.member[ranking, 0][root.owner]), rng)
        if self.problem.per_size:
            moves.factor = np.where(np.arange(len(moves.factor)) == ranking, 1.0, np.inf)
        self._descend(root, moves)

    def _bound(self, view: NodeView) -> list[Node]:
        if not self.problem.per_size or view.m > 48:  # a small tree finds every size soon enough
            self._polish(view)
        m, grouped = view.m, view.grouped.any()
        if not (limit := view.limits()).size:
            return []
        if (
            not grouped
            and enumeration_cost(m, len(limit) - 1, self.budgets.slice) < self._step_cost(m) / 2
        ):
            self._scan(view, limit, len(limit) - 1, m)
            return []
        full = view.full
        if full is not None:
            # Taking j columns drops one of any j + 1, so it costs at least the (j+1)-th dearest.
            costs = full.drop_costs
            view.raise_lower(full.rss + np.append(np.sort(costs)[::-1], 0.0))
            if not (limit := view.limits()).size:
                return []
            needed = full.rss + costs > limit.max()
            if needed.any():
                return [view.child(np.unique(view.owner[needed]), NOTHING)]
        if self._settle_small(view, self._step_cost(m) / 16):
            return []
        if full is None or not full.trusted:
            return self._bound_singular(view, full)
        if self._try_tree(view, full):
            return []
        return self._relax_or_split(view, full)

    def _relax_or_split(self, view: NodeView, full: FullFit) -> list[Node]:
        m, grouped = view.m, view.grouped.any()
        relaxer = Relaxer(view, full, self.stop)
        while True:
            take, leave = relaxer.run()
            if not (limit := view.limits()).size:
                break
            # The bound often misses only a small size, which is cheaper to enumerate than to split.
            smallest, budget = int((limit > -np.inf).argmax()), 3 * self._step_cost(m)
            if (
                grouped
                or relaxer.weak
                or self.stop()
                or enumeration_cost(m, smallest, budget) > budget
            ):
                break
            self._settle_small(view, budget)
        self.effort *= 2 if relaxer.weak else 0.6
        self.effort = min(max(self.effort, _LEAST_EFFORT), _MOST_EFFORT)
        if not limit.size:
            return []
        if len(take) or len(leave) > m // 8:
            return [view.child(take, leave)]
        merit = full.drop_costs
        if view.relaxed is not None and not relaxer.weak:
            merit = view.relaxed.shares(m)
        column = int(np.where(view.grouped, merit, -1.0).argmax() if grouped else merit.argmax())
        return self._split(view, column, full.rss + full.drop_costs[column])

    def _settle_small(self, view: NodeView, budget: float) -> bool:
        """Enumerate the open sizes that the budget reaches. True if none is left."""
        limit, m = view.limits(), view.m
        if view.grouped.any() or not limit.size:
            return not limit.size
        largest = 1
        while largest + 1 < len(limit) and enumeration_cost(m, largest + 1, budget) <= budget:
            largest += 1
        if not view.has_gram:
            largest = 1
        if (is_open := np.flatnonzero(limit[: largest + 1] > -np.inf)).size:
            self._scan(view, limit, int(is_open[-1]), m)
            view.lower[: largest + 1] = np.inf
        return not view.limits().size

    def _step_cost(self, m: int) -> int:
        """Of viewing and relaxing a node."""
        return int(self.budgets.step_share * (400_000 + 60 * m * m + m**3 // 12)) + 1

    def _try_tree(self, view: NodeView, full: FullFit) -> bool:
        m = view.m
        if view.grouped.any() or m > MAX_COLUMNS or (m > 160 and self.effort < 1):
            return False
        # Up to about 45 columns the tree nearly always ends sooner than relaxations would.
        budget = int(
            min(self.budgets.slice, max(self.effort * self._step_cost(m), 3e7 * 0.8 ** (m - 42)))
        )
        inverse = view.padded(gram_of(full.root), full.coef)
        scope = view.scope(view.limits())
        left = search_dropping_tree(
            self.problem, self.board, scope, view.padded_gram, inverse, full.rss, budget
        )
        self.spent += budget - left
        return left >= 0

    def _bound_singular(self, view: NodeView, full: FullFit | None) -> list[Node]:
        """Branch towards a node that is small, or whose columns are well conditioned."""
        m, grouped = view.m, view.grouped.any()
        strength, limit = np.abs(view.products), view.limits()
        if (
            not grouped
            and enumeration_cost(m, len(limit) - 1, self.budgets.slice) <= self.budgets.slice / 8
        ):
            self._scan(view, limit, len(limit) - 1, m)
            return []
        if full is None:
            if grouped:
                return self._split(view, int(np.where(view.grouped, strength, -1).argmax()))
            if len(limit) <= 4:
                return self._enumerate(view, limit)
        if not grouped and m <= _WALK_COLUMNS:
            order = np.argsort(-(strength if full is None else full.drop_costs + strength**2))
            if self._walk(view, order, True, self._step_cost(m) * (1 if full else 8)):
                return []
        if full is None:
            return self._split(view, int(strength.argmax()))
        column = int(full.drop_costs.argmax())
        if full.drop_costs[column] < (limit.max() - full.rss) / 2:
            entangled = full.inflation >= 1e-4 * full.inflation.max()
            column = int(np.where(entangled, strength, -1.0).argmax())
        return self._split(view, column, full.rss + full.drop_costs[column])
