"""The one place where the columns of a table are typed, for a fit and for a prediction.

`as_table` reads each column once, into numbers or into codes of its distinct cells. It knows
nothing of a model: what a missing value or a new level means is decided afterwards, from the
distinct cells, without going back to the caller's table. A column that cannot be read keeps its
problem, so that one error can report them all. `frames` is imported only for frames, since it
loads narwhals.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastgms.errors import InputError, problem_of, refusal
from fastgms.notices import Notice
from fastgms.numerics.arrays import Array, Flags, Ints
from fastgms.numerics.cells import cell_types, numbers_from_cells
from fastgms.options import nearest
from fastgms.runtime.threads import thread_map
from fastgms.tables.arrays import as_matrix, is_frame_like
from fastgms.tables.codes import occurring
from fastgms.tables.labels import row_labels
from fastgms.tables.sparse import SparseRows, is_sparse_matrix

SECONDS_A_DAY = 86_400
_THREADED_ROWS = 100_000


@dataclass(frozen=True)
class Column:
    """One typed column. Its ``values`` are numbers, with NaN where one is missing, or codes.

    Dates are the seconds since 1970 that their own clock shows. Codes are of the type int32.
    A categorical column has ``seen``: its distinct cells, with None for a missing one, which the
    codes index. ``listed`` has the levels that its type declares, if that gives them an order.
    A column with a ``problem`` holds zeros, and keeps the ``source`` that it was read from.
    """

    values: Array
    seen: tuple[Any, ...] | None = None
    listed: Sequence[Any] | None = None
    problem: Notice | None = None
    source: Any = None

    @property
    def has_missing(self) -> bool:
        """Whether a categorical column has a missing cell."""
        return any(cell is None for cell in self.seen or ())

    def missing(self) -> Flags:
        """Which cells are missing."""
        return np.isnan(self.values) if self.seen is None else self.places([None]) == 0

    def levels(self, declared: bool = False) -> tuple[Any, ...]:
        """The levels in order: those that occur, or with ``declared`` all that the type lists."""
        present = set(self.seen or ()) - {None}
        if self.listed is None:
            return tuple(sorted(present))
        return tuple(level for level in self.listed if declared or level in present)

    def outside(self, levels: Collection[Any]) -> list[Any]:
        """The cells that are neither missing nor among ``levels``, in order of first appearance."""
        known = {None, *levels}
        return [cell for cell in self.seen or () if cell not in known]

    def lookup(self, levels: Sequence[Any]) -> Array:
        """Each code's place among ``levels``, or -1. A missing cell has that of None, if any."""
        place = {level: code for code, level in enumerate(levels)}
        return np.array([place.get(cell, -1) for cell in self.seen or ()], np.int32)

    def places(self, levels: Sequence[Any]) -> Array:
        """Likewise each cell's."""
        return self.lookup(levels)[self.values]

    def take(self, rows: Ints) -> "Column":
        """Some rows, as if they had been read alone. The cell at fault may not be among them."""
        if self.problem:
            return read_column(self.source[rows])
        if self.seen is None:
            return Column(self.values[rows])
        return Column(*occurring(self.values[rows], self.seen), self.listed)


@dataclass(frozen=True)
class Table:
    """The caller's X: one ``matrix`` if it is all numbers, and otherwise its typed ``columns``.

    The matrix is the caller's own memory wherever that is possible. ``index`` has any row labels.
    """

    n_rows: int
    names: tuple[str, ...] | None
    matrix: Any = None
    columns: dict[str, Column] = field(default_factory=dict)
    index: Any = None

    @property
    def n_columns(self) -> int:
        return len(self.columns) if self.matrix is None else self.matrix.shape[1]

    def problems(self) -> dict[str, Notice]:
        """What is wrong with each column that could not be read."""
        return {name: column.problem for name, column in self.columns.items() if column.problem}

    def take(self, rows: Ints) -> "Table":
        """The table of these rows, without row labels."""
        matrix = self.matrix
        if matrix is not None:
            is_sparse = isinstance(matrix, SparseRows)
            matrix = SparseRows(matrix.csr[rows]) if is_sparse else matrix[rows]
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Table(len(rows), self.names, matrix, columns)


def is_frame(X: Any) -> bool:
    """Whether ``X`` is a data frame, and not a series or an array."""
    if not is_frame_like(X):
        return False
    from fastgms.tables import frames

    return frames.column_names(X) is not None


def as_table(
    X: Any,
    without: Collection[str] = (),
    categorical: Collection[str] | None = None,
    by_column: bool = False,
    n_threads: int = 1,
) -> Table:
    """Type an array, a sparse matrix, or a frame less the columns named in ``without``.

    ``categorical`` is as in `table_of`. ``by_column`` keeps even a frame of numbers in its
    columns, for a caller who takes a few rows at a time: to join them could copy the whole frame.
    """
    if isinstance(X, Table):
        return X
    if is_sparse_matrix(X):
        return Table(X.shape[0], None, SparseRows(X))
    if is_frame(X):
        from fastgms.tables import frames

        if without or categorical or by_column or not frames.all_numbers(X):
            kept = {name: c for name, c in frames.named_columns(X).items() if name not in without}
            return replace(table_of(kept, len(X), categorical, (), n_threads), index=row_labels(X))
    values, names = as_matrix(X)
    return Table(len(values), names, values, index=row_labels(X))


def table_of(
    sources: Mapping[str, Any],
    n_rows: int,
    categorical: Collection[str] | None,
    dates: Collection[str] = (),
    n_threads: int = 1,
) -> Table:
    """Type some columns, given by name as `read_column` takes them.

    ``categorical`` names those that have levels, and then all but the ``dates`` must be numbers.
    With None, each column's own type decides.
    """

    def read(name: str) -> Column:
        is_categorical = None if categorical is None else name in categorical
        return read_column(sources[name], is_categorical, name in dates)

    columns = thread_map(read, list(sources), n_threads if n_rows > _THREADED_ROWS else 1)
    return Table(n_rows, tuple(sources), columns=dict(zip(sources, columns, strict=True)))


def read_column(source: Any, categorical: bool | None = None, is_date: bool = False) -> Column:
    """Type a narwhals series, or an array of cells that has None for its missing ones.

    Unless ``categorical`` is given, text and categories have levels, and all else must be numbers.
    """
    from fastgms.tables import frames

    try:
        if is_date:
            return Column(frames.seconds_of(source))
        if categorical:
            return Column(*frames.codes_of(source))
        if categorical is False or not frames.may_have_levels(source):
            return Column(frames.column_numbers(source, "X"))
        if not frames.holds_objects(source):
            return Column(*frames.codes_of(source), frames.listed_levels(source))
        with suppress(InputError):  # cells that cannot be told apart, and are refused below
            codes, seen = frames.codes_of(source)
            if all(isinstance(cell, str | None) for cell in seen):
                return Column(codes, seen)
        _refuse_mixture(cells := frames.cells_of(source))
        return Column(numbers_from_cells(cells, "X"))
    except InputError as error:
        return Column(np.zeros(len(source), bool), problem=problem_of(error), source=source)


def _refuse_mixture(cells: Array) -> None:
    """Refuse cells of which some, but not all, are text."""
    if len({issubclass(kind, str) for kind in cell_types(cells)}) < 2:
        return
    first: dict[bool, int] = {}
    for row, cell in enumerate(cells):
        if cell is not None:
            first.setdefault(isinstance(cell, str), row)
    text, other = (repr(cells[first[is_text]])[:40] for is_text in (True, False))
    rows = {"row": first[True], "other_row": first[False]}
    raise refusal("data.mixed_column", argument="X", text=text, other=other, **rows)


def columns_named(X: Any, asked: Mapping[str, str]) -> dict[str, Any]:
    """Columns of a frame, as series of its own library. ``asked`` has the argument naming each."""
    if not asked:
        return {}
    if not is_frame(X):
        name, argument = next(iter(asked.items()))
        raise refusal("option.name_without_frame", argument=argument, column=name)
    from fastgms.tables import frames

    names = frames.column_names(X, asked) or ()
    for name, argument in asked.items():
        if name not in names:
            hint = nearest(name, names)
            raise refusal("option.unknown_column", argument=argument, column=name, hint=hint)
    return {name: column.to_native() for name, column in frames.named_columns(X, asked).items()}


def take_named(X: Any, y: Any, sample_weight: Any) -> tuple[list[str], Any, Any]:
    """The columns of ``X`` that ``y`` and the weights name, if they do, and the values of both."""
    given = {"y": y, "sample_weight": sample_weight}
    taken = columns_named(X, {v: label for label, v in given.items() if isinstance(v, str)})
    y, sample_weight = (taken[v] if isinstance(v, str) else v for v in given.values())
    return list(taken), y, sample_weight
