"""From a reduction to candidate terms, and back to coefficients.

The rule by which a column counts as dependent is in "Rounding", in docs/method.md.
"""

from typing import Any, Protocol

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import SMALL, eliminate, factorise, gram_of, residual, row_norms
from fastgms.numerics.tolerances import (
    ARITHMETIC_ROUNDING,
    GRAM_TRACE,
    HUGE,
    LARGEST_TRUSTED_COEFFICIENT,
    TINY,
    VALUE_ROUNDING,
)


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
        level = np.sqrt(reduced.total_weight) * (reduced.mean / reduced.scale)
        level[np.isnan(level)] = 0.0  # moments without means
        rows = reduced.factor if intercept else np.vstack([level, reduced.factor])
        vectors = np.array(rows.T, order="C")
        norms = row_norms(vectors)
        # Stored values are rounded relative to their level, which centring does not take away.
        size = norms if before is None else before
        rounding = VALUE_ROUNDING * np.hypot(size, level * intercept) + precision * size
        flat, is_constant = norms <= rounding, size <= rounding
        vectors[flat], norms[flat], rounding[flat] = 0.0, 1.0, 0.0
        vectors /= norms[:, None]
        self.vectors, self.rounding, self.norms = vectors, rounding / norms, norms
        with np.errstate(over="ignore", under="ignore"):
            self.rss_unit = float((norms[-1] * reduced.scale[-1]) ** 2) if not flat[-1] else 1.0
        if not TINY < self.rss_unit < HUGE:
            raise refusal("data.response_overflows")

        is_forced = np.isin(labels, labels[forced]) if forced else np.zeros(len(labels), bool)
        self.forced = np.flatnonzero(is_forced)
        counted = np.zeros(len(labels), bool)
        counted[labels[~is_forced & ~(is_constant[:-1] & intercept)]] = True
        members = np.flatnonzero(counted[labels])
        self.constant = np.flatnonzero(~is_forced & ~counted[labels])
        self.members: Ints = members[np.argsort(labels[members], kind="stable")]
        fenced = np.concatenate([[-1], labels[self.members], [-2]])
        self.starts: Ints = (fenced[1:] != fenced[:-1]).nonzero()[0]
        self.n_terms = len(self.starts) - 1
        self.owner = np.arange(self.n_terms).repeat(self.starts[1:] - self.starts[:-1])
        self._project()

    def _project(self) -> None:
        """Set ``columns``: the members and the response, projected off the forced columns."""
        order = np.concatenate([self.forced, self.members, [len(self.labels)]])
        whole = len(self.members) == len(self.labels) == self.n_terms
        work, rounding = self.vectors if whole else self.vectors[order], self.rounding[order, None]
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
        self.columns, self.column_rounding = work, rounding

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
        count, columns = len(self.forced), np.concatenate([self.forced, columns])
        if count:
            order, kept = np.append(columns, -1), np.empty(count, bool)
            work = self.vectors[order]
            rank = eliminate(work, self.rounding[order, None], kept)
            left = row_norms(work[count:, rank:])
            standard = standard * left[-1] / np.where(standard != 0, left[:-1], 1.0)
            rest = work[-1, :rank] - standard @ work[count:-1, :rank]
            forced = np.zeros((len(standard), count))
            forced[:, kept] = np.linalg.solve(work[:count][kept, :rank].T, rest.T).T
            standard = np.hstack([forced, standard])
        coef, scale = np.zeros((len(standard), len(self.labels))), self.reduced.scale
        with np.errstate(over="ignore"):
            ratio = np.where(standard != 0, scale[-1] / scale[columns], 0.0)
            coef[:, columns] = standard * (self.norms[-1] / self.norms[columns]) * ratio
        return coef

    @property
    def total(self) -> float:
        """The sum of the squares of y, about its mean if there is an intercept."""
        return self.rss_unit if self.vectors[-1].any() else 0.0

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
