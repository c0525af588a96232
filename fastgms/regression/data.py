"""The caller's data, in whatever form, reduced and made a design."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.options import dropped_note
from fastgms.regression import doubts
from fastgms.regression.columns import Columns
from fastgms.regression.spec import Spec
from fastgms.runtime.control import Control, counting_rows
from fastgms.subsets.design import Design
from fastgms.tables.dependence import cluster_codes, decorrelated
from fastgms.tables.formulas import formula_of
from fastgms.tables.intake import absorbed_columns, checked_rows
from fastgms.tables.missing import costly_columns, loss_of_rows
from fastgms.tables.partitioned import is_partitioned, reduce_partitions
from fastgms.tables.reduction import Reduced, reduce, without_unused_levels
from fastgms.tables.rows import Rows, check_shape


class HeldRows(NamedTuple):
    """Rows, and the two parts of the point that every fit to them passes through."""

    rows: Rows
    origin: Floats
    offset: Floats


def _check_reduced(X: Reduced, y: Any, spec: Spec) -> None:
    """Refuse the options that come too late for rows that are reduced already."""
    if spec.formula is not None:
        raise refusal("option.reduced_with_formula")
    if y is not None or spec.sample_weight is not None:
        raise refusal("option.reduced_with_response")
    if X.encoding and X.encoding.levels and X.encoding.baseline and not spec.intercept:
        raise refusal("option.reduced_needs_intercept")
    if not spec.intercept and np.isnan(X.offset).any():
        raise refusal("option.origin_needs_means")


class Regression:
    """A reduction, with its rows if they are at hand, under a specification."""

    ridge = 0.0

    def __init__(
        self,
        reduced: Reduced,
        rows: Rows | None,
        spec: Spec,
        control: Control,
        clusters: Ints | None = None,
    ) -> None:
        self.rows, self.spec, self.n_threads = rows, spec, control.n_threads
        reduced = self.reduced = without_unused_levels(reduced)
        formula = reduced.encoding and reduced.encoding.formula
        self.intercept = bool(reduced._within) or (
            spec.intercept and (not formula or formula.intercept)
        )
        for label, imbalance in reduced._census.misaligned.items():
            if not imbalance:
                raise refusal("data.row_labels_reordered", argument=label)
        if (count := reduced.n_samples) < (least := 2 + self.intercept):
            dropped = reduced.n_dropped
            loss = loss_of_rows(reduced._census, count, dropped) if dropped else None
            raise refusal("data.too_few_usable_rows", count=count, least=least, loss=loss)
        self.dependence: Notice | None = None  # what was estimated of it
        if rows and (spec.is_dependent or clusters is not None):
            self.reduced, self.dependence = decorrelated(
                rows, reduced, clusters, self.intercept, control, spec.budgets.block_cells
            )
        absorbed = rows and rows.absorbed
        self._absorbed = [absorbed.note()] if absorbed else []
        self.logged = doubts.logged_column(rows) if rows else None
        self.columns = Columns(self.reduced)

    @classmethod
    def of(cls, X: Any, y: Any, spec: Spec, control: Control) -> Self:
        """From the arguments of a public function. ``X`` may also be checked `Rows`."""
        weight, missing, intercept = spec.sample_weight, spec.missing, spec.intercept
        if spec.is_dependent and (isinstance(X, Reduced) or is_partitioned(X)):
            raise refusal("option.dependence_needs_rows")
        if spec.absorb is not None and (isinstance(X, Reduced) or is_partitioned(X)):
            raise refusal("option.absorb_needs_rows")
        if isinstance(X, Reduced):
            _check_reduced(X, y, spec)
            return cls(X, None, spec, control)
        if y is None and spec.formula is None and not isinstance(X, Rows):
            raise refusal("option.no_response")
        if is_partitioned(X):
            given = weight, missing, intercept, spec.executor, spec.formula
            return cls(reduce_partitions(X, y, *given), None, spec, control)
        X, clusters = cluster_codes(X, spec.clusters)
        if not isinstance(X, Rows):
            taken, absorbed = absorbed_columns(X, spec.absorb)
            formula = formula_of(spec.formula, X, y, weight, intercept or bool(absorbed), taken)
            how: Any = {"formula": formula, "absorbed": absorbed, "without": taken}
            X = checked_rows(X, y, weight, missing, intercept, n_threads=control.n_threads, **how)
        with counting_rows(control) as report:
            reduced = reduce(X, control.n_threads, report)
        return cls(reduced, X, spec, control, clusters)

    def take_rows(self) -> HeldRows:
        """Part with the rows, so that a search neither carries nor fits them."""
        assert self.rows is not None
        rows, self.rows, reduced = self.rows, None, self.reduced
        return HeldRows(rows, reduced.origin * self.intercept, reduced.offset * self.intercept)

    def design(self) -> Design:
        """The candidate terms, which must not hold the response."""
        design = self.columns.design(self.intercept, *(posed := self.columns.posed(self.spec)))
        doubts.refuse_response_in_table(design, self.reduced, self.logged)
        if not self.ridge:
            return design
        # A ridge is one more row for each column.
        roots = np.sqrt(self.ridge) * design.norms[:-1] * design.vectors[:-1].any(axis=1)
        check_shape(len(roots), len(roots))
        factor = np.vstack(
            [self.reduced.factor, roots[:, None] * np.eye(len(roots), len(roots) + 1)]
        )
        return Columns(replace(self.reduced, factor=factor)).design(self.intercept, *posed)

    def notes(self) -> tuple[Notice, ...]:
        """What was done to the data."""
        reduced, columns = self.reduced, costly_columns(self.reduced._census)
        return (
            *dropped_note(reduced.n_dropped),
            *([notice("data.dropped_for_columns", columns=columns)] if columns else ()),
            *reduced._notes(),
            *self._absorbed,
            *([notice("model.ridge", ridge=self.ridge)] if self.ridge else ()),
            *([self.dependence] if self.dependence else ()),
        )

    def doubts(self, design: Design, support: Ints) -> list[Notice]:
        """The doubts about the data, once the columns ``support`` are selected."""
        found = doubts.row_doubts(self.reduced) + (design.rules.given.notes if design.rules else [])
        return found + doubts.counter_doubts(self.reduced, support, design.forced)
