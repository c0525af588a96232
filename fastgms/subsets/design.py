"""From a reduction to candidate terms, and back to coefficients.

The rule by which a column counts as dependent is in "Rounding", in docs/method.md.
"""

import math
from typing import Any, Protocol

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints
from fastgms.numerics.dense import SMALL, dot, eliminate, factorise, gram_of, residual, row_norms
from fastgms.numerics.tolerances import (
    ARITHMETIC_ROUNDING,
    GRAM_TRACE,
    HUGE,
    LARGEST_TRUSTED_COEFFICIENT,
    TINY,
    VALUE_ROUNDING,
)
from fastgms.runtime.jit import kernel, vector_kernel

_CONSTANT, _CANDIDATE, _FORCED = range(3)


class Reduction(Protocol):
    """Rows reduced to a factor of their centred cross-products, as `Reduced` describes it."""

    @property
    def n_samples(self) -> int: ...
    @property
    def total_weight(self) -> float: ...
    @property
    def mean(self) -> Floats: ...
    @property
    def scale(self) -> Floats: ...
    @property
    def factor(self) -> Floats: ...


@vector_kernel
def _normalise(
    vectors: Floats2D, level: Floats, intercept: bool, before: Floats, precision: float
) -> tuple[Floats, Floats, Flags]:
    """Give each vector norm 1, or 0 if it is all rounding. Returns `Design`'s norms and rounding.

    The flags are of the columns that only repeat the intercept. A ``level`` is NaN if unknown.
    """
    m = len(vectors)
    norms, rounding, is_constant = np.empty(m), np.zeros(m), np.empty(m, np.bool_)
    for j, vector in enumerate(vectors):
        norm = np.sqrt(dot(vector, vector))
        size = before[j] if before.size else norm
        # Stored values are rounded relative to their level, which centring does not take away.
        stored = np.hypot(size, level[j]) if intercept and not np.isnan(level[j]) else size
        error = VALUE_ROUNDING * stored + precision * size
        is_constant[j] = intercept and size <= error
        norms[j], rounding[j] = (norm, error / norm) if norm > error else (1.0, 0.0)
        for i in range(vector.size):
            vector[i] = vector[i] / norm if norm > error else 0.0
    return norms, rounding, is_constant


@kernel
def _terms(labels: Ints, forced: Ints, is_constant: Flags) -> tuple[Ints, Ints, Ints, Ints]:
    """Each column's role, and `Design`'s members, starts and owner, by a counting sort.

    ``role``, ``place`` and ``term`` are by group, under its label. ``place`` first counts the
    group's columns, and then says where in ``members`` its next one goes.
    """
    m, n_terms = labels.size, 0
    role, place, term, starts = np.zeros((4, m + 1), np.int64)
    for j, first in enumerate(labels):
        role[first] = max(role[first], _CONSTANT if is_constant[j] else _CANDIDATE)
        place[first] += 1
    for j in forced:
        role[labels[j]] = _FORCED
    for first in range(m):
        if role[first] == _CANDIDATE:
            starts[n_terms + 1] = starts[n_terms] + place[first]
            place[first], term[first], n_terms = starts[n_terms], n_terms, n_terms + 1
    own, (members, owner) = np.empty(m, np.int64), np.empty((2, starts[n_terms]), np.int64)
    for j, first in enumerate(labels):
        own[j] = role[first]
        if own[j] == _CANDIDATE:
            members[place[first]], owner[place[first]] = j, term[first]
            place[first] += 1
    return own, members, starts[: n_terms + 1], owner


@kernel
def _unscaled(standard: Floats2D, columns: Ints, norms: Floats, scale: Floats) -> Floats:
    """Rows of coefficients on some ``columns`` of norm 1, as rows for all the caller's."""
    coef = np.zeros((len(standard), norms.size - 1))
    for row, own in enumerate(standard):
        for i, j in enumerate(columns):
            if own[i]:  # the ratio of the scales may overflow
                coef[row, j] = own[i] * (norms[-1] / norms[j]) * (scale[-1] / scale[j])
    return coef


class Design:
    """Columns of norm 1 with their rounding levels, split into forced ones and candidate terms.

    Attributes
    ----------
    vectors, norms, rounding
        A row of norm 1 for each column of X and for y, or of zeros for a constant one; the norm
        that it had; and how far rounding can have moved it.
    labels
        For each column, the first column of its group.
    forced, constant, members
        The columns that are in every model, those that can add nothing, and the candidates.
    starts, owner
        Term ``u`` is ``members[starts[u] : starts[u + 1]]``, and ``owner`` has each member's term.
    columns, column_rounding
        The members and y, projected off the forced columns and given norm 1 again; and a row for
        each, as `rounding_floor` takes it.
    base_rank
        The rank of the intercept, of what was absorbed, and of the forced columns.
    total
        The sum of the squares of y, about its mean if there is an intercept.
    rss_unit, score_unit
        What turns an RSS of ``vectors``, or of ``columns``, into one in the caller's units.
    """

    mention: Any = staticmethod(np.ndarray.tolist)  # what a message calls some columns
    rules: Any = None  # the `Rules` of any constraints, which are made from the design

    def __init__(
        self,
        reduced: Reduction,
        intercept: bool,
        forced: list[int],
        labels: Ints,
        absorbed: int = 0,
        before: Floats | None = None,
        precision: float = ARITHMETIC_ROUNDING,
    ) -> None:
        """If more than the mean was taken out of the columns, ``absorbed`` is the further rank.

        ``before`` then has the norms that they had, on the reduction's scale. A column of norm
        1 is known to the ``precision``.
        """
        self.absorbed = absorbed
        self.reduced, self.intercept, self.labels = reduced, intercept, labels
        level = math.sqrt(reduced.total_weight) * (reduced.mean / reduced.scale)
        rows = reduced.factor if intercept else np.vstack([np.nan_to_num(level), reduced.factor])
        self.vectors = np.array(rows.T, order="C")
        given = level, intercept, level[:0] if before is None else before, precision
        self.norms, self.rounding, is_constant = _normalise(self.vectors, *given)
        unit, varies = float(self.norms[-1]) * float(reduced.scale[-1]), bool(self.rounding[-1])
        self.total, self.rss_unit = (unit * unit, unit * unit) if varies else (0.0, 1.0)
        if not TINY < self.rss_unit < HUGE:
            raise refusal("data.response_overflows")

        terms = _terms(labels, np.array(forced, np.int64), is_constant)
        role, self.members, self.starts, self.owner = terms
        self.forced, self.constant = ((role == one).nonzero()[0] for one in (_FORCED, _CONSTANT))
        self.n_terms = len(self.starts) - 1
        self._project()

    def _project(self) -> None:
        """Set ``columns``: the members and the response, projected off the forced columns."""
        work, rounding = self.vectors, self.rounding.reshape(-1, 1)
        if self.n_terms < len(self.labels):
            order = np.concatenate([self.forced, self.members, [len(self.labels)]])
            work, rounding = work[order], rounding[order]
        self.base_rank, self.score_unit = self.intercept + self.absorbed, self.rss_unit
        if count := len(self.forced):
            kept = np.empty(count, bool)
            rank = eliminate(work, rounding, kept)
            self.base_rank += rank
            coef = np.linalg.solve(work[:count][kept, :rank].T, work[count:, :rank].T)
            forced, work = rounding[:count][kept, 0], work[count:, rank:]
            shared, joint = coef.T * forced, np.linalg.norm(forced)
            rounding = np.column_stack([rounding[count:], np.full(len(work), joint), shared])
            norms, inherited = row_norms(work), row_norms(shared)
            inherited[-1] = min(inherited[-1], LARGEST_TRUSTED_COEFFICIENT * joint)
            spanned = norms <= np.hypot(rounding[:, 0], inherited)
            norms[spanned] = np.inf
            work, rounding = work / norms[:, None], np.divide(rounding, norms[:, None], order="C")
            self.score_unit *= 1.0 if spanned[-1] else float(norms[-1] ** 2)
        self.columns: Floats = work
        self.column_rounding = rounding

    def independent(self, members: Ints) -> Flags:
        """Which of the members at these places add something to those before them."""
        kept, order = np.ones(len(members), bool), np.append(members, -1)
        work = self.columns[order]
        # One factorisation settles the usual case, much sooner than elimination does.
        is_large = SMALL < len(members) < work.shape[1]
        if not (is_large and factorise(gram_of(work[:-1]), GRAM_TRACE)):
            eliminate(work, self.column_rounding[order], kept)
        return kept

    def aliased(self, support: Ints, coef: Floats, rank: int | None) -> Ints:
        """The columns of a fit that have no coefficient of their own. ``rank`` is its dimension."""
        idle = support[coef[support] == 0]
        if not idle.size or len(support) + self.intercept + self.absorbed - len(idle) == rank:
            return idle
        order = np.concatenate([support[coef[support] != 0], idle, [-1]])
        kept = np.empty(len(support), bool)
        eliminate(self.vectors[order], self.rounding[order, None], kept)
        return idle[~kept[-len(idle) :]]

    def terms_in_order(self, columns: Ints) -> Ints:
        """The candidate terms of these columns, each at its first mention."""
        term = np.full(len(self.labels), -1)
        term[self.members] = self.owner
        return np.array([u for u in dict.fromkeys(term[columns]) if u >= 0], dtype=np.int64)

    def coefficients(self, columns: Ints, standard: Floats) -> Floats:
        """Rows of coefficients on some of ``self.columns``, as rows for X in the caller's units.

        ``columns`` are their positions in X. The forced columns are fitted to what they leave.
        """
        if count := len(self.forced):
            columns = np.concatenate([self.forced, columns])
            order, kept = np.append(columns, -1), np.empty(count, bool)
            work = self.vectors[order]
            rank = eliminate(work, self.rounding[order, None], kept)
            left = row_norms(work[count:, rank:])
            standard = standard * left[-1] / np.where(standard != 0, left[:-1], 1.0)
            rest = work[-1, :rank] - standard @ work[count:-1, :rank]
            forced = np.zeros((len(standard), count))
            forced[:, kept] = np.linalg.solve(work[:count][kept, :rank].T, rest.T).T
            standard = np.hstack([forced, standard])
        scale = np.array(self.reduced.scale)
        return _unscaled(np.ascontiguousarray(standard), columns, self.norms, scale)

    def full_variance(self) -> float:
        """The noise variance that the fit on all the columns estimates; NaN if it has none."""
        count, free = len(self.members), self.reduced.n_samples - self.base_rank
        if count >= free:
            return np.nan
        if factors := factorise(gram_of(self.columns), GRAM_TRACE):
            rank, rss = count, factors[0][-1, -1] ** 2
        else:
            work, kept = np.array(self.columns), np.empty(count, bool)
            rank = eliminate(work, self.column_rounding, kept)
            rss = residual(work, self.column_rounding, kept, rank)[0]
        return float(rss * self.score_unit / (free - rank)) or np.nan
