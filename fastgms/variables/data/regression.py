"""The caller's data, in whatever form, reduced and ready to be made a design."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.choices import TableMissing
from fastgms.errors import refusal
from fastgms.inputs.options import check_choice, check_flag, dropped_note
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.runtime.control import Control
from fastgms.variables.data import doubts
from fastgms.variables.data.dependence import cluster_codes, decorrelated
from fastgms.variables.data.design import Design, column_indices, group_labels
from fastgms.variables.data.formulas import formula_of
from fastgms.variables.data.intake import checked_rows
from fastgms.variables.data.missing import costly_columns, loss_of_rows
from fastgms.variables.data.partitioned import is_partitioned, reduce_partitions
from fastgms.variables.data.reduction import Reduced, reduce, without_unused_levels
from fastgms.variables.data.rows import Rows
from fastgms.variables.data.rules import term_rules
from fastgms.variables.terms.constraints import Constraints


class HeldRows(NamedTuple):
    """Rows, and the two parts of the point that every fit to them passes through."""

    rows: Rows
    origin: Floats
    offset: Floats


class Regression:
    """The caller's rows, if they were given, and their reduction.

    Checked `Rows` may come with their reduction as ``y``, from a pass that ``is_shared``.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        missing: str,
        intercept: bool,
        control: Control,
        executor: Any = None,
        formula: str | None = None,
        noise: str = "iid",
        clusters: Any = None,
    ) -> None:
        self.intercept, self.n_threads = check_flag("intercept", intercept), control.n_threads
        self.rows: Rows | None = None
        check_choice("missing", missing, TableMissing)
        is_dependent = noise != "iid" or clusters is not None
        if is_dependent and (isinstance(X, Reduced) or is_partitioned(X)):
            raise refusal("option.dependence_needs_rows")
        X, clusters = cluster_codes(X, noise, clusters)
        if isinstance(X, Reduced):
            if formula is not None:
                raise refusal("option.reduced_with_formula")
            if y is not None or sample_weight is not None:
                raise refusal("option.reduced_with_response")
            if X.encoding and X.encoding.levels and X.encoding.baseline and not intercept:
                raise refusal("option.reduced_needs_intercept")
            if not intercept and np.isnan(X.offset).any():
                raise refusal("option.origin_needs_means")
            self.reduced = X
        elif isinstance(X, Rows):
            self.rows = X
        elif y is None and formula is None:
            raise refusal("option.no_response")
        elif is_partitioned(X):
            self.reduced = reduce_partitions(
                X, y, sample_weight, missing, intercept, executor, formula
            )
        else:
            terms = None if formula is None else formula_of(formula, X, y, sample_weight, intercept)
            baseline = terms.intercept if terms else intercept
            self.rows = checked_rows(X, y, sample_weight, missing, baseline, formula=terms)
        if (encoding := (self.rows or self.reduced).encoding) and encoding.formula:
            self.intercept &= encoding.formula.intercept
        self.is_shared = self.rows is X and y is not None
        if self.rows is not None:
            self.reduced = y if self.is_shared else reduce(self.rows, self.n_threads)
        reduced = self.reduced = without_unused_levels(self.reduced)
        for label, imbalance in reduced._census.misaligned.items():
            if not imbalance:
                raise refusal("data.row_labels_reordered", argument=label)
        if (count := reduced.n_samples) < (least := 2 + self.intercept):
            dropped = reduced.n_dropped
            loss = loss_of_rows(reduced._census, count, dropped) if dropped else None
            raise refusal("data.too_few_usable_rows", count=count, least=least, loss=loss)
        self.dependence: Notice | None = None  # what was estimated of it
        if self.rows and is_dependent:
            self.reduced, self.dependence = decorrelated(
                self.rows, reduced, clusters, self.intercept, control
            )
        self.logged = doubts.logged_column(self.rows) if self.rows else None

    def take_rows(self) -> HeldRows:
        """Part with the rows, so that a search neither carries nor fits them."""
        assert self.rows is not None
        rows, self.rows, reduced = self.rows, None, self.reduced
        return HeldRows(rows, reduced.origin * self.intercept, reduced.offset * self.intercept)

    def _find(self, argument: str, columns: Any) -> list[int]:
        """The positions of the caller's own columns, or of terms, that an argument names."""
        if (encoding := self.reduced.encoding) is None:
            return column_indices(argument, columns, {}, self.reduced.n_columns)
        columns = self._respelled(columns)
        return column_indices(argument, columns, encoding.positions, len(encoding.sources))

    def _respelled(self, given: Any) -> Any:
        """Names of a formula's terms, alone or in lists, as it spells them: ``b:a`` is ``a:b``."""
        encoding = self.reduced.encoding
        if not (encoding and encoding.formula):
            return given
        if isinstance(given, str):
            return encoding.formula.term_named(given)
        return list(map(self._respelled, given)) if isinstance(given, list | tuple) else given

    def indices(self, argument: str, columns: Any) -> list[int]:
        """The encoded positions of columns that an argument names: for text, the first dummy."""
        found, encoding = self._find(argument, columns), self.reduced.encoding
        return np.searchsorted(encoding.owner, found).tolist() if encoding else found

    def design(self, force: Any, groups: Any, constraints: Constraints | None = None) -> Design:
        """The design under these options, in which a text column's dummies are one group."""
        encoding = self.reduced.encoding
        names = encoding.sources if encoding else None
        owner = encoding.owner if encoding else np.arange(self.reduced.n_columns)
        count = len(owner if names is None else names)
        labels = group_labels(
            self._respelled(groups), encoding.positions if encoding else {}, count
        )
        forced = [] if force is None else self._find("force", force)
        formula = encoding.formula if encoding else None
        rules = constraints and constraints.on_columns(names, labels, forced, self._find, formula)
        forced = np.flatnonzero(rules.forced).tolist() if rules else forced
        first = np.searchsorted(owner, np.arange(count))
        design = Design(self.reduced, self.intercept, first[forced].tolist(), first[labels[owner]])
        design.rules = rules and term_rules(design, rules)
        return design

    def notes(self) -> tuple[Notice, ...]:
        """What was done to the data."""
        reduced, columns = self.reduced, costly_columns(self.reduced._census)
        return (
            *dropped_note(reduced.n_dropped),
            *([notice("data.dropped_for_columns", columns=columns)] if columns else ()),
            *reduced._notes(),
            *([self.dependence] if self.dependence else ()),
        )

    def checked_design(
        self, force: Any, groups: Any, constraints: Constraints | None = None
    ) -> Design:
        """The `design` of a caller's own table, which must not hold the response."""
        design = self.design(force, groups, constraints)
        doubts.refuse_response_in_table(design, self.logged)
        return design

    def doubts(self, design: Design) -> list[Notice]:
        """The doubts that hold whichever model is selected."""
        return doubts.row_doubts(self.reduced) + (design.rules.given.notes if design.rules else [])
