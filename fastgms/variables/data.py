"""The caller's data, in whatever form, from its reduction to the fitted results."""

from typing import Any

import numpy as np

from fastgms.arrays import Flags, Floats
from fastgms.errors import InputError
from fastgms.inputs import check_choice, check_flag
from fastgms.result import Profile, criteria, dropped_note, scored
from fastgms.runtime.control import Control
from fastgms.variables.collection import Collection
from fastgms.variables.design import Design, column_indices, group_labels
from fastgms.variables.partitioned import is_partitioned, reduce_partitions
from fastgms.variables.reduction import Reduced, reduce
from fastgms.variables.result import VariablesResult
from fastgms.variables.rows import Rows, checked_rows

MAX_FITTED_CELLS = 100_000_000  # rows times models; past it only the first model keeps its rows


class Data:
    """The caller's rows, if they were given, and their reduction."""

    def __init__(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        missing: str,
        intercept: bool,
        control: Control,
        executor: Any = None,
    ) -> None:
        self.intercept, self.n_threads = check_flag("intercept", intercept), control.n_threads
        self.rows: Rows | None = None
        check_choice("missing", missing, ("raise", "drop"))
        if isinstance(X, Reduced):
            if y is not None or sample_weight is not None:
                raise InputError("reduced rows already hold y and any weights; pass them alone")
            if X.encoding and X.encoding.levels and X.encoding.baseline and not intercept:
                raise InputError("reduced rows with text columns need intercept=True")
            self.reduced = X
        elif y is None:
            raise InputError("y is missing; it can be left out only with the result of reduce_rows")
        elif is_partitioned(X):
            self.reduced = reduce_partitions(X, y, sample_weight, missing, intercept, executor)
        else:
            self.rows = checked_rows(X, y, sample_weight, missing, intercept)
            self.reduced = reduce(self.rows, self.n_threads)
        if self.reduced.n_samples < 2 + self.intercept:
            raise InputError(
                f"too few rows: {self.reduced.n_samples} are usable, and at least "
                f"{2 + self.intercept} are needed"
            )

    def indices(self, argument: str, columns: Any) -> list[int]:
        """Positions in the design. Of a text column, that of its first dummy."""
        if (encoding := self.reduced.encoding) is None:
            return column_indices(argument, columns, None, self.reduced.n_columns)
        sources = column_indices(argument, columns, encoding.sources, len(encoding.sources))
        return np.searchsorted(encoding.owner, sources).tolist()

    def design(self, force: Any, groups: Any) -> Design:
        if (encoding := self.reduced.encoding) is None:
            labels = group_labels(groups, None, self.reduced.n_columns)
        else:
            labels = group_labels(groups, encoding.sources, len(encoding.sources))
            labels = np.searchsorted(encoding.owner, labels[encoding.owner])
        forced = [] if force is None else self.indices("force", force)
        return Design(self.reduced, self.intercept, forced, labels)

    def results(
        self,
        collection: Collection,
        members: list[Flags],
        exact: list[bool],
        gaps: list[float],
        paddings: list[list[int]] | None = None,
    ) -> list[VariablesResult]:
        design, reduced = collection.design, self.reduced
        support, coef, rank, rss = design.fit(np.array(members))
        for row, padding in zip(support, paddings or (), strict=False):
            row[padding] = True
        weight = np.array([collection.weight_of(member) for member in members])
        table = collection.table(rank - design.base_rank, weight)
        origin = reduced.origin * self.intercept
        level = (reduced.offset[-1] - coef @ reduced.offset[:-1]) * self.intercept
        rows = self._fitted(coef, origin, level)
        intercepts = level + (origin[-1] - coef @ origin[:-1])
        supports = [row.nonzero()[0] for row in support]
        names = reduced.names or {j: f"x{j}" for j in np.flatnonzero(support.any(axis=0)).tolist()}
        notes = dropped_note(reduced.n_dropped) + (
            reduced.encoding.notes() if reduced.encoding else ()
        )
        spreads = design.norms[:-1] / np.sqrt(reduced.total_weight) * reduced.scale[:-1]
        listed = Profile.of_models(
            rank, criteria(rss, table.factor), all(exact) and collection.per_size
        )
        return [
            VariablesResult(
                **scored(reduced.n_samples, float(rss[i]), table, i),
                penalty_name=collection.criterion.name,
                exact=exact[i],
                gap=0.0 if exact[i] else gaps[i],
                notes=notes,
                _fit=rows[i],
                support=columns,
                names=tuple([names[j] for j in columns.tolist()]),
                coef=coef[i],
                intercept=float(intercepts[i]),
                has_intercept=self.intercept,
                forced=design.forced,
                _encoding=reduced.encoding,
                _spreads=spreads,
                _by_dimension=listed,
            )
            for i, columns in enumerate(supports)
        ]

    def _fitted(self, coef: Floats, origin: Floats, level: Floats) -> list[Any]:
        if self.rows is None:
            return [None] * len(coef)
        count = len(coef) if len(coef) * len(self.rows.y) <= MAX_FITTED_CELLS else 1
        used = np.flatnonzero(coef[:count].any(axis=0))
        rows = self.rows.fits(used, coef[:count, used], origin, level, self.n_threads)
        return [*zip(*rows, strict=True), *[None] * (len(coef) - count)]
