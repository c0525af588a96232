"""Several regressions in one table: one for each response and each group of rows.

The table is typed once. Each group takes its rows from that, and the responses of a group share
one pass over them wherever they use the same rows.
"""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import InputError, problem_of, refusal, renumbered
from fastgms.notices import Notice
from fastgms.numerics.arrays import Array, Ints
from fastgms.numerics.tolerances import LARGEST_MAGNITUDE
from fastgms.options import column_indices
from fastgms.regression.columns import Columns
from fastgms.regression.data import Regression
from fastgms.regression.spec import SelectSpec
from fastgms.runtime.control import Control
from fastgms.tables.arrays import as_vector, real_array
from fastgms.tables.dependence import cluster_codes
from fastgms.tables.formulas import formula_of
from fastgms.tables.groups import picked, rows_by_label
from fastgms.tables.intake import absorbed_columns, check_length, checked_rows, misaligned_labels
from fastgms.tables.partitioned import is_partitioned
from fastgms.tables.reduction import Reduced, reduce, reduce_each
from fastgms.tables.rows import Rows
from fastgms.tables.table import as_table, columns_named, is_frame

_SMALL_COLUMNS, _SMALL_CELLS = 24, 100_000


def _columns_of(Y: Any) -> tuple[dict[Any, Any], bool]:
    """The responses by name or position, and whether ``Y`` is a single vector."""
    if is_frame(Y):
        from fastgms.tables import frames

        return dict(zip(frames.named_columns(Y), frames.each_column(Y), strict=True)), False
    values = real_array(Y, "Y")
    if values.ndim not in (1, 2):
        raise refusal("data.responses_shape", shape=values.shape)
    if values.ndim == 1:
        return {getattr(Y, "name", None) or 0: values}, True
    return dict(enumerate(values.T)), False


class _Batch:
    """Responses on the same rows, which the first thread to ask checks and reduces for all."""

    def __init__(self) -> None:
        self.lock, self.n_served = threading.Lock(), 0
        self.made: tuple[Rows, dict[int, Array], Callable[[int], Reduced]] | Notice | None = None


class Family:
    """The regressions of `select_variables_many`, each loaded when it is asked for.

    Regression ``i`` is of response ``i % len(names)`` in group ``i // len(names)``. ``members`` has
    the rows of each group, or one None for all the rows.
    """

    def __init__(self, X: Any, Y: Any, by: Any, spec: SelectSpec, control: Control) -> None:
        sample_weight, missing = spec.sample_weight, spec.missing
        if isinstance(X, Reduced) or any(map(is_partitioned, (X, Y, by, sample_weight))):
            raise refusal("data.rows_not_in_memory")
        # What each regression is given may be sent to a worker, so it has no rows.
        self.spec = replace(spec, sample_weight=None, clusters=None, absorb=None, executor=None)
        self.n_threads = control.n_threads
        X, self.clusters = cluster_codes(X, spec.clusters)
        self.misaligned = misaligned_labels(X, Y, sample_weight, by=by)
        names = [Y] if isinstance(Y, str) else Y if isinstance(Y, list | tuple) else ()
        names = names if all(isinstance(name, str) for name in names) else ()
        if len(set(names)) < len(names):
            raise refusal("option.column_twice", argument="Y", column=max(names, key=names.count))
        others = {"by": by, "sample_weight": sample_weight}
        asked = {name: label for label, name in others.items() if isinstance(name, str)}
        taken = columns_named(X, asked | dict.fromkeys(names, "Y"))
        by, sample_weight = (taken[v] if isinstance(v, str) else v for v in others.values())
        named = {name: taken[name] for name in names}
        fixed, self.absorbed = absorbed_columns(X, spec.absorb)
        left_out, intercept = [*taken, *fixed], spec.intercept or bool(self.absorbed)
        self.formula = formula_of(spec.formula, X, Y, None, intercept, left_out)
        if self.formula and Y is None:
            responses, self.is_vector = {self.formula.response: None}, True
        else:
            responses, self.is_vector = (named, isinstance(Y, str)) if named else _columns_of(Y)
        self.names, self.responses = list(responses), list(responses.values())

        # A formula reads its own columns from the frame, in each group anew.
        self.table = X if self.formula else as_table(X, left_out, by_column=by is not None)
        self.n_rows = len(X) if self.formula else self.table.n_rows
        self.n_columns = math.inf if self.formula else self.table.n_columns
        self.weight = None if sample_weight is None else as_vector(sample_weight, "sample_weight")
        groups = {} if by is None else rows_by_label(by)
        if None in groups and missing == "raise":
            raise refusal("data.missing_group", row=groups[None][0])
        labelled = None if by is None else range(sum(map(len, groups.values())))
        beside: dict[str, Any] = {"Y": next(iter(self.responses), None), "by": labelled}
        beside |= {"sample_weight": self.weight, "clusters": self.clusters}
        beside["absorb"] = next((one.values for one in self.absorbed.values()), None)
        for label, values in beside.items():
            check_length(label, self.n_rows if values is None else len(values), self.n_rows)
        self.n_unlabelled = len(groups.pop(None, ())) if missing == "drop" else 0
        self.groups = list(groups)
        self.members: list[Ints | None] = [None] if by is None else list(groups.values())
        if not self.names or not self.members:
            raise refusal("data.no_groups" if self.names else "data.no_responses")
        self._batches: dict[tuple[int, int], _Batch] = {}
        self.shared: set[int] = set()  # the regressions that were loaded from a batch's pass

    def __len__(self) -> int:
        return len(self.members) * len(self.names)

    @property
    def is_small(self) -> bool:
        """Whether each regression is mostly Python, which threads would only slow down."""
        cells = self.n_rows * self.n_columns / len(self.members)
        return self.n_columns <= _SMALL_COLUMNS and cells <= _SMALL_CELLS

    def label(self, index: int) -> str:
        """What messages call a regression."""
        group, response = divmod(index, len(self.names))
        parts = [] if self.groups and self.is_vector else [f"response {self.names[response]!r}"]
        return " in ".join(parts + [f"group {key!r}" for key in self.groups[group : group + 1]])

    def load(self, index: int) -> Regression | InputError:
        """One regression, or why there is none. Any thread may ask; asking in order is cheapest."""
        group, response = divmod(index, len(self.names))
        members = self.members[group]
        try:
            rows, reduced = self._shared(group, response)
            if rows and reduced:
                self.shared.add(index)
            else:
                rows = self._checked(members, picked(self.responses[response], members))
            name = self.names[response] if isinstance(self.names[response], str) else None
            rows = replace(rows, response_name=None if self.formula else name)
            clusters = picked(self.clusters, members)
            alone = Control(None, 1, False)
            return Regression(reduced or reduce(rows, 1), rows, self.spec, alone, clusters)
        except InputError as error:  # a new one is returned, which holds no frames of the stack
            problem = problem_of(error)
            return InputError(problem if members is None else renumbered(problem, members))

    def _checked(self, members: Ints | None, y: Any) -> Rows:
        """The checked rows of one group, with a response that has only those rows."""
        X, fixed, spec = self.table, self.absorbed, self.spec
        if members is not None:
            X = picked(X, members) if self.formula else X.take(members)
            fixed = {name: one.take(members) for name, one in fixed.items()}
        given = picked(self.weight, members), spec.missing, spec.intercept
        rows = checked_rows(X, y, *given, formula=self.formula, absorbed=fixed)
        return replace(rows, census=replace(rows.census, misaligned=self.misaligned))

    def _shared(self, group: int, response: int) -> tuple[Rows | None, Reduced | None]:
        """The rows and the reduction of a response from its batch's pass, if it can share that."""
        key = group, response - response % (size := self.spec.budgets.batch)
        batched = range(len(self.names))[key[1] : key[1] + size]
        if len(batched) == 1 or self.absorbed:
            return None, None
        batch = self._batches.setdefault(key, _Batch())
        with batch.lock:
            batch.n_served += 1
            if batch.n_served == len(batched):
                self._batches.pop(key)
            try:
                batch.made = batch.made or self._reduce(self.members[group], batched)
            except InputError as error:
                batch.made = problem_of(error)
        if isinstance(batch.made, Notice):
            raise InputError(batch.made)
        rows, shared, reduction = batch.made
        if response not in shared:
            return None, None
        return replace(rows, y=shared[response]), reduction(list(shared).index(response))

    def _reduce(
        self, members: Ints | None, batched: range
    ) -> tuple[Rows, dict[int, Array], Callable[[int], Reduced]]:
        """The rows of X, the responses that can share a pass over them, and its reductions.

        One with a missing value has other rows, and one with a huge value could spoil the pass.
        """
        shared = {}
        for response in batched:
            try:
                y = as_vector(picked(self.responses[response], members))
            except InputError:
                continue  # it is raised again when this response is checked alone
            if np.abs(y.astype(np.float64)).max(initial=0) < LARGEST_MAGNITUDE:
                shared[response] = y
        zeros = np.zeros(self.n_rows if members is None else len(members))
        *more, last = list(shared.values()) or [zeros]
        rows = self._checked(members, last)
        n_threads = self.n_threads if members is None else 1
        return rows, shared, reduce_each(rows, more, n_threads)


class ReducedFamily(Family):
    """The regressions of some columns of a reduction, each on the columns that are no response."""

    def __init__(self, X: Reduced, Y: Any, spec: SelectSpec) -> None:
        self.reduced, self.spec, own = X, replace(spec, executor=None), Columns(X)
        self.names = list(Y) if isinstance(Y, Iterable) and not isinstance(Y, str) else [Y]
        taken = column_indices("Y", self.names, own.positions, own.count + 1)
        self.candidates = [j for j in range(own.count) if j not in taken]
        self.n_columns = X.n_columns
        self.members, self.groups, self.n_rows, self.n_unlabelled = [None], [], 0, 0

    def load(self, index: int) -> Regression | InputError:
        taken = self.reduced.take(self.candidates, self.names[index])
        return Regression.of(taken, None, self.spec, Control(None, 1, False))
