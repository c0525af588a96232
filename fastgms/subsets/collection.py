"""A collection of subsets: its size bound, its weights and its table of factors.

The weights and the default bound on size are in docs/method.md, "Weights".
"""

import math
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import eliminate, regress, residual
from fastgms.penalty.criteria import Criterion, PenaltyTable, require_finite
from fastgms.penalty.scores import ByDimension
from fastgms.penalty.weights import subset_weights
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.board import (
    Board,
    SubsetProblem,
    gather,
    insert,
    is_constrained,
    posed,
)
from fastgms.subsets.search.node import Node

_MOST_ALIKE = 8  # distinct columns with one key that are told apart; the search has the rest


class SubsetCollection:
    """Subsets of at most ``largest`` terms, and the leading parts of ``order``.

    ``bound`` is the paper's p. It is ``largest`` too, except that `best_subsets` goes on past the
    default bound.
    """

    def __init__(
        self,
        design: Design,
        criterion: Criterion,
        weights: Any,
        max_size: int | None,
        order: Ints,
        per_size: bool = False,
        nested_only: bool = False,
    ) -> None:
        self.index = 0.0 if nested_only else math.log(max(design.n_terms, 1))
        criterion, self.nested_only = criterion.on_collection(self.index), nested_only
        self.design, self.criterion, self.order, self.per_size = design, criterion, order, per_size
        self.n = design.reduced.n_samples
        self.room = self.n - criterion.spare_rows - design.base_rank  # for the candidates' rank
        if self.room < 0:
            raise refusal("data.too_few_rows", count=self.n, least=self.n - self.room)
        most = min(design.n_terms, self.room)
        self.bound = min(most, self.n // 2 if max_size is None else max_size)
        self.largest = most if per_size and max_size is None else self.bound
        self.capped_by_default = max_size is None and self.largest < design.n_terms
        self.weight = subset_weights(weights, design.n_terms, self.bound, self.largest)

    def table(self, rank: Ints, weight: Floats) -> PenaltyTable:
        """The penalties of models that add this ``rank`` to the forced columns."""
        return self.criterion.table(self.n, self.design.base_rank + rank, weight)

    def weight_of(self, member: Flags) -> float:
        """The weight L of the model with these terms. A leading part of ``order`` has its size."""
        size = int(member.sum())
        nested = 0 < len(self.order) >= size and member[self.order[:size]].all()
        return float(size if nested else self.weight[size])

    def problem(self) -> SubsetProblem:
        """The columns and the table of factors, as kernels take them."""
        design, size = self.design, np.arange(self.largest + 1)
        terms, excess, width = size, np.zeros(len(size), np.int64), 1
        if len(design.members) > design.n_terms:
            most = np.sort(np.diff(design.starts) - 1)[::-1].cumsum()[: self.largest]
            most = np.minimum(np.append(0, most), self.room - size)
            width = most.max() + 1
            terms, excess = np.nonzero(np.arange(width) <= most[:, None])
        factor = np.full((len(size), width), np.inf)
        if self.per_size:
            factor[terms, excess] = 1.0
        elif not self.nested_only:
            factor[terms, excess] = self.table(terms + excess, self.weight[terms]).factor
            if not len(self.order):
                require_finite(factor)
        if len(self.order):
            factor[0] = np.inf  # the empty model is the first of the nested ones
        if rules := design.rules:
            factor[rules.most + 1 :] = np.inf
        problem = subset_problem(design, factor, self.per_size)
        problem.place[self.order] = np.arange(len(self.order))
        return problem

    def root(self, problem: SubsetProblem, drop_copies: bool) -> Node:
        """The node of all models; with ``drop_copies``, less the columns that repeat another."""
        free = np.arange(self.design.n_terms)
        if drop_copies and len(free) + 1 == len(problem.columns) and not is_constrained(problem):
            free = free[~_copies(problem.columns[:-1], problem.rounding[:-1, 0])]
        return Node(free[:0], free, np.zeros(problem.factor.shape))

    def score_nested(self, problem: SubsetProblem, board: Board) -> ByDimension:
        """Put the leading parts of ``order`` on the board, with weight 1 for each term."""
        order = self.order[: self.largest]
        work, rounding = gather(problem, order)
        kept = np.empty(len(work) - 1, bool)
        eliminate(work, rounding, kept)
        ends = np.append(0, np.diff(problem.starts)[order].cumsum())
        rank, owner = np.append(0, kept.cumsum())[ends], order.repeat(np.diff(ends))
        rank = rank[rank <= self.room]
        factor = self.table(rank, np.arange(len(rank), dtype=float)).factor
        require_finite(np.append(factor, problem.factor))
        member, sums = np.zeros(self.design.n_terms, bool), np.full(len(rank), np.inf)
        for size in np.flatnonzero((factor < np.inf) & (np.diff(rank, prepend=-1) > 0)):
            member[order[:size]] = True
            rss, floor = residual(work, rounding, kept[: ends[size]], rank[size])
            sums[size], coef = rss, np.empty(ends[size])
            regress(work, kept[: ends[size]], rank[size], len(kept), coef)
            coef = coef[np.argsort(owner[: ends[size]], kind="stable")]
            insert(problem, board, member, (rss, floor, rank[size]), coef, factor[size])
        return ByDimension(self.design.base_rank + rank, sums, sums, factor, self.design.score_unit)


def subset_problem(design: Design, factor: Floats, per_size: bool) -> SubsetProblem:
    """The candidates, their rules and a table of factors, as kernels take them."""
    arrays = design.columns, design.column_rounding, design.starts, factor
    return posed(*arrays, per_size, design.reduced.n_samples, (design.rules or ())[:3])


def _copies(columns: Floats, rounding: Floats) -> Flags:
    """Columns parallel to an earlier one. They only tie with it, and double the search."""
    probe = np.cos(np.arange(columns.shape[1]) ** 2.0)
    key = np.abs(columns @ probe) / (math.sqrt(probe @ probe) or 1.0)
    order = np.argsort(key, kind="stable")
    key, near = key[order], rounding[order]
    apart = key[1:] - key[:-1] > near[1:] + near[:-1]
    copy = np.zeros(len(columns), bool)
    if apart.all():
        return copy
    for run in np.split(order, np.flatnonzero(apart) + 1):
        run.sort()
        for _ in range(_MOST_ALIKE):
            if len(run) < 2:
                break
            first, rest = columns[run[0]], run[1:]
            away = np.linalg.norm(columns[rest] - np.outer(columns[rest] @ first, first), axis=1)
            copy[rest] = away <= np.hypot(rounding[rest], rounding[run[0]])
            run = rest[~copy[rest]]
    return copy
