"""The caller's data, in whatever form, reduced and made a design."""

import functools
import numbers
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.options import dropped_note
from fastgms.regression import doubts
from fastgms.regression.columns import Columns
from fastgms.regression.spec import MAX_FOLDS, Spec
from fastgms.runtime.control import Control, counting_rows
from fastgms.runtime.threads import thread_map
from fastgms.subsets.design import Design
from fastgms.tables.dependence import cluster_codes, decorrelated
from fastgms.tables.formulas import formula_of
from fastgms.tables.intake import absorbed_columns, check_length, checked_rows
from fastgms.tables.missing import costly_columns, loss_of_rows
from fastgms.tables.partitioned import is_partitioned, on_partitions, reduce_partitions
from fastgms.tables.reduction import Reduced, reduce, without_unused_levels
from fastgms.tables.rows import Rows, check_shape
from fastgms.tables.streams import Blocks, reduce_blocks


class HeldRows(NamedTuple):
    """Rows, and the two parts of the point that every fit to them passes through."""

    rows: Rows
    origin: Floats
    offset: Floats


def _check_reduced(X: Reduced, y: Any, spec: Spec) -> None:
    """Refuse the options that come too late for rows that are reduced already."""
    if getattr(spec, "family", "gaussian") != "gaussian":
        raise refusal("option.family_needs_rows")
    if spec.formula is not None:
        raise refusal("option.reduced_with_formula")
    if y is not None or spec.sample_weight is not None:
        raise refusal("option.reduced_with_response")
    if X.encoding and X.encoding.levels and X.encoding.baseline and not spec.intercept:
        raise refusal("option.reduced_needs_intercept")
    if not spec.intercept and np.isnan(X.offset).any():
        raise refusal("option.origin_needs_means")


def _fold_rows(rows: Rows, folds: Any) -> list[Ints]:
    """The used rows of each fold, from their codes. A number of folds deals them out at random."""
    used = rows.used()
    if isinstance(folds, np.ndarray):
        check_length("folds", len(folds), len(rows.y))
        codes = folds[used]
    else:
        codes = np.random.default_rng(0).permuted(np.arange(len(used)) % folds)
    counts = np.bincount(codes)
    if not 2 <= (count := np.count_nonzero(counts)) <= MAX_FOLDS:
        raise refusal("data.folds_count", count=count, most=MAX_FOLDS)
    order = np.argsort(codes.astype(np.min_scalar_type(len(counts))), kind="stable")
    return np.split(used[order], counts[counts > 0].cumsum()[:-1])


def _on_block(work: Callable[[Rows], Any], how: Any, block: Any) -> Any:
    return work(checked_rows(*block, **how))


class Regression:
    """A reduction, with its rows if they are at hand, under a specification."""

    blocks: Any = None  # where the rows are not held: `Blocks`, or those of Dask
    folds: Sequence[Reduced] = ()  # the parts of the reduction, if some are to be held out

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
        self.intercept = spec.intercept and (not formula or formula.intercept)
        self.intercept |= bool(reduced._within)
        for label, imbalance in reduced._census.misaligned.items():
            if not imbalance:
                raise refusal("data.row_labels_reordered", argument=label)
        if (count := reduced.n_samples) < (least := 2 + self.intercept):
            dropped = reduced.n_dropped
            loss = loss_of_rows(reduced._census, count, dropped) if dropped else None
            raise refusal("data.too_few_usable_rows", count=count, least=least, loss=loss)
        self.dependence: Notice | None = None  # what was estimated of it
        if rows and (spec.is_dependent or clusters is not None):
            how = self.intercept, control, spec.budgets.block_cells
            self.reduced, self.dependence = decorrelated(rows, reduced, clusters, *how)
        absorbed = rows and rows.absorbed
        self._absorbed = [absorbed.note()] if absorbed else []
        self.logged = doubts.logged_column(rows) if rows else None
        self.columns, self.ridge = Columns(self.reduced), getattr(spec, "ridge", 0.0)
        self.widening = np.ones(reduced.n_columns)  # of each interval; the checks fill it in

    @classmethod
    def of(cls, X: Any, y: Any, spec: Spec, control: Control) -> Self:
        """From the arguments of a public function. ``X`` may also be checked `Rows`."""
        weight, missing, intercept = spec.sample_weight, spec.missing, spec.intercept
        folds = getattr(spec, "folds", None)
        has_rows = not (isinstance(X, Reduced | Blocks) or is_partitioned(X))
        if spec.is_dependent and not has_rows:
            raise refusal("option.dependence_needs_rows")
        if spec.absorb is not None and not has_rows:
            raise refusal("option.absorb_needs_rows")
        if folds is not None and not has_rows:
            raise refusal("option.folds_need_plain_rows")
        if isinstance(X, Reduced):
            _check_reduced(X, y, spec)
            return cls(X, None, spec, control)
        if not has_rows and not isinstance(spec.response["offset"], str | None):
            raise refusal("option.offset_by_name")
        if isinstance(X, Blocks):
            given = missing, spec.n_jobs, intercept, spec.formula, spec.progress
            data = cls(reduce_blocks(X.parts, *given, **spec.response), None, spec, control)
            data.blocks = X
            return data
        if y is None and spec.formula is None and not isinstance(X, Rows):
            raise refusal("option.no_response")
        if is_partitioned(X):
            posed = weight, missing, intercept, spec.executor, spec.formula
            reduced, blocks = reduce_partitions(X, y, *posed, **spec.response)
            (data := cls(reduced, None, spec, control)).blocks = blocks
            return data
        X, clusters = cluster_codes(X, spec.clusters)
        if not isinstance(folds, numbers.Integral):
            X, folds = cluster_codes(X, folds, "folds")
        if not isinstance(X, Rows):
            taken, absorbed = absorbed_columns(X, spec.absorb)
            named = [offset] if isinstance(offset := spec.response["offset"], str) else []
            has_level = intercept or bool(absorbed)
            formula = formula_of(spec.formula, X, y, weight, has_level, [*taken, *named])
            how: Any = {"formula": formula, "absorbed": absorbed, "without": taken} | spec.response
            X = checked_rows(X, y, weight, missing, intercept, n_threads=control.n_threads, **how)
        with counting_rows(control) as report:
            if folds is None:
                return cls(reduce(X, control.n_threads, report), X, spec, control, clusters)
            members = _fold_rows(X, folds)
            parts = thread_map(
                lambda own: reduce(X.take(own), 1, report), members, control.n_threads
            )
        whole = replace(sum(parts[1:], parts[0]), n_dropped=X.n_dropped, _census=X.census)
        (data := cls(whole, X, spec, control)).folds = parts
        return data

    def summed(self, work: Callable[[Rows], list[Any]]) -> list[Any]:
        """One more pass over the rows, which adds up what ``work`` gives for each block."""
        if self.rows:
            return work(self.rows)
        known, spec = self.reduced.encoding, self.spec
        how: Any = {"missing": spec.missing, "known": known, "formula": known and known.formula}
        how |= {"baseline": spec.intercept, "whole": False} | spec.response
        task, is_local = partial(_on_block, work, how), isinstance(self.blocks, Blocks)
        parts = (
            map(task, self.blocks.parts)
            if is_local
            else on_partitions(task, self.blocks, spec.executor)
        )
        return functools.reduce(lambda a, b: list(map(operator.add, a, b)), parts)

    def take_rows(self) -> HeldRows:
        """Part with the rows, so that a search neither carries nor fits them."""
        assert self.rows is not None
        rows, self.rows, reduced = self.rows, None, self.reduced
        return HeldRows(rows, reduced.origin * self.intercept, reduced.offset * self.intercept)

    def design(self, reduced: Reduced | None = None) -> Design:
        """The candidate terms, which must not hold the response; or those of another reduction."""
        posed, reduced = self.columns.posed(self.spec), reduced or self.reduced
        design = Columns(reduced).design(self.intercept, *posed)
        if reduced is self.reduced:
            doubts.refuse_response_in_table(design, reduced, self.logged)
        if not self.ridge:
            return design
        # A ridge is one more row for each column.
        roots = np.sqrt(self.ridge) * design.norms[:-1] * design.vectors[:-1].any(axis=1)
        check_shape(len(roots), len(roots))
        factor = np.vstack([reduced.factor, roots[:, None] * np.eye(len(roots), len(roots) + 1)])
        return Columns(replace(reduced, factor=factor)).design(self.intercept, *posed)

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
