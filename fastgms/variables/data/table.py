"""The caller's X as numbers and codes of levels, with all that is wrong with its columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import Matrix, as_matrix, is_frame_like
from fastgms.inputs.cells import NULL, UNSEEN, NamedColumns, NotNumbers
from fastgms.inputs.options import nearest
from fastgms.numerics.arrays import Array, Flags
from fastgms.variables.data.encoding import GAP, LEAVE_OUT, Encoding, Levels, is_identifier
from fastgms.variables.data.levels import too_many_levels
from fastgms.variables.data.rows import check_shape
from fastgms.variables.data.sparse import by_blocks, is_sparse_matrix


def is_frame(X: Any) -> bool:
    if not is_frame_like(X):
        return False
    from fastgms.inputs import frames

    return frames.column_names(X) is not None


def take_columns(X: Any, labels: dict[str, str]) -> tuple[Any, dict[str, Any]]:
    """``X`` without some columns, and those by name. ``labels`` has the argument naming each."""
    if not labels:
        return X, {}
    if not is_frame(X):
        name, label = next(iter(labels.items()))
        raise InputError(
            f"{label} is the name {name!r}, but X has no column names; pass its values, or a "
            "data frame as X"
        )
    from fastgms.inputs import frames

    columns = frames.named_columns(X)
    for name, label in labels.items():
        if name not in columns:
            hint = nearest(name, list(columns))
            raise InputError(f"{label} names the unknown column {name!r}; {hint}")
    taken = {name: columns.pop(name).to_native() for name in labels}
    return NamedColumns(columns, len(X)), taken


def take_named(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any]:
    """Where ``y`` or the weights name a column of ``X``, take it out of ``X``."""
    given = {"y": y, "sample_weight": sample_weight}
    X, taken = take_columns(X, {v: label for label, v in given.items() if isinstance(v, str)})
    y, sample_weight = (taken[v] if isinstance(v, str) else v for v in given.values())
    return X, y, sample_weight


@dataclass
class Table:
    """``parts`` are matrices, side by side: one if X has only numbers, else one for each column.

    A categorical column holds places among its ``levels``. A column with a complaint holds zeros.
    """

    n_rows: int
    names: tuple[str, ...] | None
    parts: list[Array]
    levels: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    complaints: dict[str, str] = field(default_factory=dict)

    def _named(self) -> Iterator[tuple[str, Array]]:
        return zip(self.names or (), self.parts, strict=True) if self.levels else iter(())

    def with_gaps(self, categorical: bool = True) -> Iterator[Array]:
        """The parts, with NaN for a gap in a categorical column, or without those columns."""
        if not self.levels:
            yield from self.parts
        for name, part in self._named():
            if name not in self.levels:
                yield part
            elif categorical:
                yield np.where(part == NULL, np.float32("nan"), np.float32(0))

    def unused_levels(self, used: Flags | None) -> dict[str, tuple[Any, ...]]:
        unused = {}
        for name, part in self._named():
            if levels := self.levels.get(name):
                codes = part[:, 0] if used is None else part[used, 0]
                counts = np.bincount(codes[codes >= 0], minlength=len(levels))
                unused[name] = tuple(levels[code] for code in np.flatnonzero(counts == 0))
        return unused

    def refuse_identifiers(self, unused: Levels, n_rows: float, n_used: float) -> None:
        """One that has too many levels only among the used rows is left to a warning."""
        for name, levels in self.levels.items():
            values = [level for level in levels if level is not GAP]
            n_left = len(set(values).difference(unused[name]))
            if is_identifier(len(values), n_rows) and (is_identifier(n_left, n_used) or n_used < 3):
                self.complaints[name] = too_many_levels(values)

    def encoded(self, encoding: Encoding | None) -> Array:
        """One matrix. ``encoding`` may lack some levels, whose rows then have NaN."""
        if encoding is None or (len(self.parts) == 1 and not self.levels):
            return self.parts[0]
        columns = []
        for name, part in zip(encoding.sources, self.parts, strict=True):
            column = part[:, 0]
            if self.levels.get(name) != encoding.levels.get(name):
                place = {level: code for code, level in enumerate(encoding.levels[name])}
                moved = [place.get(level, UNSEEN) for level in self.levels[name]]
                column = np.where(column < 0, column, np.array(moved, column.dtype)[column])
            columns.append(column)
        return encoding.expand(columns, self.n_rows)


def read_table(X: Any, gap_level: bool, whole: bool, known: Levels | None) -> Table:
    """A mere block of rows keeps the levels that its types declare, or the ``known`` ones."""
    if is_sparse_matrix(X):
        check_shape(*X.shape)
        return Table(X.shape[0], None, [by_blocks(X)])
    if isinstance(X, NamedColumns):
        columns, n_rows = X.by_name, X.n_rows
    elif isinstance(X, Matrix) or not is_frame(X):
        return _numbers(X)
    else:
        from fastgms.inputs import frames

        if not known and frames.all_numbers(X):
            return _numbers(X)
        columns, n_rows = frames.named_columns(X), len(X)
    table = Table(n_rows, tuple(columns), [])
    for name, column in columns.items():
        try:
            values = _read_column(table, name, column, gap_level, whole, known)
        except NotNumbers as error:
            table.complaints[name], values = error.complaint, np.zeros(n_rows, bool)
        table.parts.append(values[:, None])
    return table


def _numbers(X: Any) -> Table:
    values, names = as_matrix(X)
    return Table(len(values), names, [values])


def _numbers_of(column: Any) -> Array:
    from fastgms.inputs import frames

    try:
        return frames.column_numbers(column, "")
    except NotNumbers:
        if isinstance(column, np.ndarray) or not frames.may_have_levels(column):
            raise
        firsts: dict[bool, str] = {}
        for row, cell in enumerate(frames.cells_of(column)):
            if cell is not None and isinstance(cell, str) not in firsts:
                firsts[isinstance(cell, str)] = f"({cell!r:.40}) at row {row}"
        if len(firsts) < 2:
            raise
        complaint = f"holds text {firsts[True]} and another kind of value {firsts[False]}"
        raise NotNumbers("", f"{complaint}; make it all numbers or all text") from None


def _read_column(
    table: Table, name: str, column: Any, gap_level: bool, whole: bool, known: Levels | None
) -> Array:
    from fastgms.inputs import frames

    found = frames.levels_of(column, declared=not whole) if known is None else known.get(name)
    if found is None:
        return _numbers_of(column)
    if not (levels := (*found, GAP) if gap_level else tuple(found)):
        raise NotNumbers("", f"has no values; {LEAVE_OUT}")
    codes = frames.level_codes(column, levels)
    if (unseen := codes == UNSEEN).any():
        level = frames.cells_of(column)[unseen.argmax()]
        raise NotNumbers("", f"holds {level!r:.40}, which is not among its levels")
    table.levels[name] = levels
    return codes
