"""One step of a search: settle a node, or replace it with smaller ones."""

from collections.abc import Callable

import numpy as np

from fastgms.arrays import Floats, Ints
from fastgms.dense import eliminate, gram_of
from fastgms.variables.board import Board, Problem
from fastgms.variables.dropping import MAX_COLUMNS, search_dropping_tree
from fastgms.variables.enumeration import count_subsets, enumerate_small, enumeration_cost
from fastgms.variables.gray import INNER_COLUMNS, walk
from fastgms.variables.node import Frame, FullFit, Node, offer_units
from fastgms.variables.relaxer import Relaxer
from fastgms.variables.stepwise import Stepwise

# Work is counted in units of about a nanosecond. No kernel call gets more than a slice.
SLICE = 60_000_000
NOTHING = np.empty(0, np.int64)
_WALK_COLUMNS = 128
_GRAM_COLUMNS = 2048
_PAIR_ROWS = 64
_LEAST_EFFORT, _MOST_EFFORT = 0.2, 100.0


class Expander:
    """One thread's means of expanding nodes. Models that it meets go to its ``board``."""

    def __init__(self, problem: Problem, board: Board, stop: Callable[[], bool]) -> None:
        self.problem, self.board, self.stop = problem, board, stop
        self.effort = _LEAST_EFFORT  # work allowed to a tree search, over the cost of a relaxation

    def expand(self, node: Node, exhaustive: bool) -> list[Node]:
        """Nodes that hold every model of ``node`` that could still enter the board."""
        frame = Frame(self.problem, self.board, node)
        if not frame.limits().size:
            return []
        if frame.perfect and self.problem.per_size:
            return self._complete_perfect(frame)
        return self._visit_all(frame) if exhaustive else self._bound(frame)

    def _complete_perfect(self, frame: Frame) -> list[Node]:
        """All models here tie at zero, so the first independent one of each size wins."""
        order = np.argsort(frame.owner)
        kept = np.empty(frame.m, bool)
        eliminate(frame.vectors[order], frame.noise[order], kept)
        basis = frame.owner[order][kept]
        for size in np.flatnonzero(frame.limits()[: len(basis) + 1] > -np.inf):
            offer_units(self.problem, self.board, frame.fixed, basis[:size])
        return []

    def _split(self, frame: Frame, column: int, left_out: float = 0.0) -> list[Node]:
        """With and without the unit of this column; ``left_out`` bounds the RSS without it."""
        unit = frame.owner[column : column + 1]
        taken = frame.child(unit, NOTHING)
        frame.raise_lower(left_out)
        return [frame.child(NOTHING, unit), taken] if frame.limits().size else [taken]

    def _visit_all(self, frame: Frame) -> list[Node]:
        limit, m = frame.limits(), frame.m
        if frame.grouped.any():
            return self._split(frame, int(frame.grouped.argmax()))
        largest = len(limit) - 1
        # The walk's cost is its inner blocks; an enumeration's, the subsets that it extends.
        blocks = count_subsets(max(0, m - INNER_COLUMNS), largest - 1, SLICE)
        walk_cost = blocks * (4000 + 2 ** min(m, INNER_COLUMNS) // 2)
        if m > _WALK_COLUMNS or enumeration_cost(m, largest, SLICE) < walk_cost:
            return self._enumerate(frame, limit)
        if m > INNER_COLUMNS:
            self._polish(frame)
        order = np.argsort(-np.abs(frame.products), kind="stable")
        if walk_cost <= SLICE / 8 and self._walk(frame, order, False, SLICE):
            return []
        return self._split(frame, order[0])

    def _walk(self, frame: Frame, order: Ints, prune: bool, budget: int) -> bool:
        if not (limit := frame.limits()).size:
            return True
        scope, triangle = frame.scope(limit, order), frame.triangle(order)
        return (
            walk(self.problem, self.board, scope, triangle, frame.noise[order], prune, budget) >= 0
        )

    def _enumerate(self, frame: Frame, limit: Floats) -> list[Node]:
        """Settle the subsets that start in as many leading columns as fit in a slice."""
        m, largest = frame.m, len(limit) - 1
        each = enumeration_cost(m, largest - 1, SLICE) if largest > 1 else 0
        each += m * frame.vectors.shape[1] // 16 if largest > 1 else 1
        leading = min(m, 4 * SLICE // each)
        if not leading or (largest > 2 and m > _GRAM_COLUMNS):
            return self._split(frame, int(np.abs(frame.products).argmax()))
        self._scan(frame, limit, largest, leading)
        return [frame.child(NOTHING, frame.owner[:leading])] if leading < m else []

    def _scan(self, frame: Frame, limit: Floats, largest: int, leading: int) -> None:
        problem, board, vectors, products = self.problem, self.board, frame.vectors, frame.products
        if largest > 2 or frame.has_gram:
            enumerate_small(
                problem, board, frame.scope(limit), frame.gram, products, largest, leading
            )
            return
        step = leading if largest == 1 else _PAIR_ROWS  # never a matrix of all pairs
        for start in range(0, leading, step):
            count = min(step, leading - start)
            gram = vectors[start : start + count * (largest - 1)] @ vectors[start:].T
            scope = frame.scope(limit)._replace(free=frame.owner[start:])
            enumerate_small(problem, board, scope, gram, products[start:], largest, count)

    def _polish(self, frame: Frame) -> None:
        """Look for an incumbent, at the root and where the fixed units hid what is left of y."""
        if frame.scale > 1e-6 * frame.polished:
            return
        frame.polished = frame.scale
        moves = self._stepwise(frame)
        if self.problem.per_size:
            for _ in moves.forward():
                offer_units(self.problem, self.board, frame.fixed, frame.owner[moves.support])
        else:
            self._descend(frame, moves)

    def _stepwise(self, frame: Frame) -> Stepwise:
        return Stepwise(frame.vectors, frame.least_factors(), self.stop)

    def _descend(self, frame: Frame, moves: Stepwise) -> None:
        moves.grow(patience=3)
        moves.descend()
        offer_units(self.problem, self.board, frame.fixed, frame.owner[moves.support])
        if self.board.score[0, -1] == np.inf:  # runners-up, or groups that did not fit
            for size in range(len(moves.support)):
                offer_units(
                    self.problem, self.board, frame.fixed, frame.owner[moves.support[:size]]
                )
            for j in np.argsort(-moves.gains())[: self.board.score.shape[1]]:
                if not self.stop():
                    offer_units(
                        self.problem, self.board, frame.fixed, frame.owner[[*moves.support, j]]
                    )

    def restart(self, root: Frame, rng: np.random.Generator) -> None:
        """Run stepwise moves from a random start near an incumbent."""
        moves = self._stepwise(root)
        lane = rng.integers(len(self.board.score))
        moves.scatter(np.flatnonzero(self.board.member[lane, 0][root.owner]), rng)
        if self.problem.per_size:
            moves.factor = np.where(np.arange(len(moves.factor)) == lane, 1.0, np.inf)
        self._descend(root, moves)

    def _bound(self, frame: Frame) -> list[Node]:
        if not self.problem.per_size or frame.m > 48:  # a small tree finds every size soon enough
            self._polish(frame)
        m, grouped = frame.m, frame.grouped.any()
        if not (limit := frame.limits()).size:
            return []
        if not grouped and enumeration_cost(m, len(limit) - 1, SLICE) < self._step_cost(m) / 2:
            self._scan(frame, limit, len(limit) - 1, m)
            return []
        full = frame.full
        if full is not None:
            # Taking j columns drops one of any j + 1, so it costs at least the (j+1)-th dearest.
            costs = full.drop_costs
            frame.raise_lower(full.rss + np.append(np.sort(costs)[::-1], 0.0))
            if not (limit := frame.limits()).size:
                return []
            needed = full.rss + costs > limit.max()
            if needed.any():
                return [frame.child(np.unique(frame.owner[needed]), NOTHING)]
        if self._settle_small(frame, self._step_cost(m) / 16):
            return []
        if full is None or not full.trusted:
            return self._bound_singular(frame, full)
        if self._try_tree(frame, full):
            return []
        return self._relax_or_split(frame, full)

    def _relax_or_split(self, frame: Frame, full: FullFit) -> list[Node]:
        m, grouped = frame.m, frame.grouped.any()
        relaxer = Relaxer(frame, full, self.stop)
        while True:
            take, leave = relaxer.run()
            if not (limit := frame.limits()).size:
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
            self._settle_small(frame, budget)
        self.effort *= 2 if relaxer.weak else 0.6
        self.effort = min(max(self.effort, _LEAST_EFFORT), _MOST_EFFORT)
        if not limit.size:
            return []
        if len(take) or len(leave) > m // 8:
            return [frame.child(take, leave)]
        merit = full.drop_costs
        if frame.relaxed is not None and not relaxer.weak:
            merit = frame.relaxed.shares(m)
        column = int(np.where(frame.grouped, merit, -1.0).argmax() if grouped else merit.argmax())
        return self._split(frame, column, full.rss + full.drop_costs[column])

    def _settle_small(self, frame: Frame, budget: float) -> bool:
        """Enumerate the open sizes that the budget reaches. True if none is left."""
        limit, m = frame.limits(), frame.m
        if frame.grouped.any() or not limit.size:
            return not limit.size
        largest = 1
        while largest + 1 < len(limit) and enumeration_cost(m, largest + 1, budget) <= budget:
            largest += 1
        if not frame.has_gram:
            largest = 1
        if (is_open := np.flatnonzero(limit[: largest + 1] > -np.inf)).size:
            self._scan(frame, limit, int(is_open[-1]), m)
            frame.lower[: largest + 1] = np.inf
        return not frame.limits().size

    @staticmethod
    def _step_cost(m: int) -> int:
        """Of framing and relaxing a node."""
        return 400_000 + 60 * m * m + m**3 // 12

    def _try_tree(self, frame: Frame, full: FullFit) -> bool:
        m = frame.m
        if frame.grouped.any() or m > MAX_COLUMNS or (m > 160 and self.effort < 1):
            return False
        # Up to about 45 columns the tree nearly always ends sooner than relaxations would.
        budget = int(min(SLICE, max(self.effort * self._step_cost(m), 3e7 * 0.8 ** (m - 42))))
        inverse = frame.padded(gram_of(full.root), full.coef)
        scope = frame.scope(frame.limits())
        left = search_dropping_tree(
            self.problem, self.board, scope, frame.padded_gram, inverse, full.rss, budget
        )
        return left >= 0

    def _bound_singular(self, frame: Frame, full: FullFit | None) -> list[Node]:
        """Branch towards a node that is small, or whose columns are well conditioned."""
        m, grouped = frame.m, frame.grouped.any()
        strength, limit = np.abs(frame.products), frame.limits()
        if not grouped and enumeration_cost(m, len(limit) - 1, SLICE) <= SLICE / 8:
            self._scan(frame, limit, len(limit) - 1, m)
            return []
        if full is None:
            if grouped:
                return self._split(frame, int(np.where(frame.grouped, strength, -1).argmax()))
            if len(limit) <= 4:
                return self._enumerate(frame, limit)
        if not grouped and m <= _WALK_COLUMNS:
            order = np.argsort(-(strength if full is None else full.drop_costs + strength**2))
            if self._walk(frame, order, True, self._step_cost(m) * (1 if full else 8)):
                return []
        if full is None:
            return self._split(frame, int(strength.argmax()))
        column = int(full.drop_costs.argmax())
        if full.drop_costs[column] < (limit.max() - full.rss) / 2:
            entangled = full.inflation >= 1e-4 * full.inflation.max()
            column = int(np.where(entangled, strength, -1.0).argmax())
        return self._split(frame, column, full.rss + full.drop_costs[column])
