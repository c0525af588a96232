"""The rows to predict at, in any of the forms that a caller holds them in.

Their columns are found by name or by position, and are then typed and encoded as those of the fit
were. Only the columns that the model uses are read.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastgms.errors import column_problems, raise_all, refusal
from fastgms.notices import notice
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.cells import with_nulls
from fastgms.tables.arrays import as_matrix, check_finite, real_array
from fastgms.tables.encoded import Encoded
from fastgms.tables.encoding import Encoding, Shares
from fastgms.tables.labels import label_text, row_labels
from fastgms.tables.sparse import SparseRows, is_sparse_matrix
from fastgms.tables.table import Table, is_frame, table_of

_BLOCK_CELLS, _FEWEST_ROWS = 1 << 19, 1024


class NewRows:
    """The columns ``support`` of some rows: a ``table`` of factors, or else a ``matrix``."""

    def __init__(self, X: Any, encoding: Encoding | None, support: Ints, n_columns: int) -> None:
        self.encoding, self.support = encoding, support
        self.table: Table | None = None
        if encoding is not None:
            self.used = encoding.used_by(support)
            self.table = _by_name(X, encoding, self.used)
            # The Lasso may use some of a column's dummies.
            dummies = np.flatnonzero(np.isin(encoding.owner, encoding.owner[support]))
            self._picked = dummies.searchsorted(support)
        elif isinstance(X, Mapping):
            raise refusal("data.fitted_without_names")
        if self.table is not None:
            self.n_rows = self.table.n_rows
            return
        if is_sparse_matrix(X):
            values = X.tocsr()
        else:
            values = as_matrix(_as_rows(real_array(X, "X"), n_columns)).values
        if values.shape[1] != n_columns:
            raise refusal("data.other_width", count=values.shape[1], expected=n_columns)
        self.matrix, self.n_rows = values[:, support], values.shape[0]

    @property
    def names(self) -> list[str]:
        return [self.encoding.names[j] if self.encoding else f"x{j}" for j in self.support.tolist()]

    def check(self, unseen: bool, missing: bool, infinite: bool) -> None:
        """Refuse what cannot be read, and each kind of bad cell that is not allowed by its flag."""
        if (table := self.table) is None:
            is_sparse = is_sparse_matrix(self.matrix)
            if not infinite and not (is_sparse and np.isfinite(self.matrix.data).all()):
                dense = SparseRows(self.matrix) if is_sparse else self.matrix
                _check_cells(dense, self.names, missing)
            return
        if self.used.formula:
            raise_all(column_problems(table.problems()))
            table = self.table = self.used.formula.table(table, strict=not infinite)
        _check_levels(table, self.used, unseen, missing)
        numbers = {n: c.values for n, c in table.columns.items() if n not in self.used.levels}
        for name in numbers.keys() & self.used.fills.keys():
            numbers[name] = np.where(np.isnan(numbers[name]), 0.0, numbers[name])
        if not infinite and not all(np.isfinite(values).all() for values in numbers.values()):
            _check_cells(np.column_stack([*numbers.values()]), [*numbers], missing)

    def whole(self) -> Any:
        """The checked columns; sparse if the rows are."""
        if self.table is None:
            return self.matrix
        return Encoded(self.used, self.table)[:][:, self._picked]

    def products(
        self, coef: Floats, shares: Shares | None
    ) -> Iterator[tuple[slice, Floats, Ints, Any]]:
        """For each block of rows, the products of those columns with each row of ``coef``.

        With them come the places and the values of the columns that are not sparse.
        """
        if self.table is None:
            dense, add = np.arange(coef.shape[1]), None
            numbers, own = self.matrix.__getitem__, coef
        else:
            X = Encoded(self.used, self.table)
            whole = np.zeros((len(coef), X.shape[1]))
            dense = np.flatnonzero(np.isin(self._picked, X.dense))
            whole[:, self._picked], kept = coef, X.dense.searchsorted(self._picked[dense])
            add, own = X.multiplier(whole, shares), coef[:, dense]
            is_whole = len(kept) == len(X.dense)
            numbers = X.numbers if is_whole else lambda part: X.numbers(part)[:, kept]
        step = max(_BLOCK_CELLS // (len(dense) + len(coef)), _FEWEST_ROWS)
        for part in (slice(start, start + step) for start in range(0, self.n_rows, step)):
            with np.errstate(invalid="ignore", over="ignore"):
                found = ((block := numbers(part)) @ own.T).T
            if add:
                add(part, found)
            yield part, found, dense, block

    def unseen(self) -> dict[str, Flags]:
        """For each column that has a level which the fit did not, the rows with one."""
        found = {}
        for name, levels in self.used.levels.items() if self.table else ():
            column = self.table.columns[name]  # type: ignore[union-attr]
            if strange := column.outside(levels):
                found[name] = column.places(strange) >= 0
        return found


def _check_cells(values: Any, names: list[str], allow_nan: bool) -> None:
    if not isinstance(values, np.ndarray) or not np.isfinite(values).all():
        check_finite(values, "X", names, allow_nan=allow_nan, hint=notice("part.score_without"))


def _check_levels(table: Table, used: Encoding, unseen: bool, missing: bool) -> None:
    """Refuse the columns that cannot be read, and the cells without a level unless allowed."""
    faults, problems = table.problems(), []
    for name, levels in used.levels.items():
        column = table.columns[name]
        if not unseen and (strange := column.outside(levels)):
            level = strange[0].item() if isinstance(strange[0], np.generic) else strange[0]
            faults[name] = notice("data.unseen_level", argument="X", level=level, cell=repr(level))
        elif not missing and column.has_missing and None not in levels:
            row, hint = column.places([None]).argmax(), notice("part.no_level_for_missing")
            problem = notice("data.missing_value", argument="X", row=row, column=name, hint=hint)
            problems.append(problem)
    raise_all(column_problems(faults) + problems)


def transformed(X: Any, encoding: Encoding | None, support: Ints, n_columns: int) -> Any:
    """The columns ``support`` of some rows, in the kind of table that ``X`` is."""
    rows = NewRows(X, encoding, support, n_columns)
    rows.check(unseen=False, missing=True, infinite=False)
    values, names = rows.whole(), rows.names
    if encoding is None and is_frame(X):
        from fastgms.tables.frames import column_names

        names = np.take(column_names(X) or (), support).tolist()
    if is_sparse_matrix(X):
        return values.astype(np.float64).asformat(X.format)
    values, labels = values.astype(np.float64, copy=False), row_labels(X)
    if labels is not None:
        is_row = X.ndim == 1 and (len(values) != len(X) or labels.inferred_type == "string")
        index = [0 if X.name is None else X.name] if is_row and len(values) == 1 else labels
        return sys.modules["pandas"].DataFrame(values, index, list(names))
    if not isinstance(X, Mapping) and not is_frame(X):
        return values
    if len(columns := dict(zip(names, values.T, strict=True))) < len(names):
        raise refusal("data.selected_names_clash", column=Counter(names).most_common(1)[0][0])
    if isinstance(X, Mapping):
        return columns
    from fastgms.tables import frames

    return frames.frame_like(X, columns)


def absorbed_labels(X: Any, absorb: Any, names: Sequence[str]) -> Any:
    """The rows of the absorbed factors of these ``names``: from ``absorb``, or else from ``X``."""
    if absorb is None:
        if not (is_frame(X) or isinstance(X, Mapping | Table) or row_labels(X) is not None):
            raise refusal("option.absorb_needed", columns=names)
        return X
    if len(names) > 1 or isinstance(absorb, Table):
        return absorb
    from fastgms.tables import frames

    (labels,) = frames.label_columns(absorb, "absorb").values()
    return table_of({names[0]: labels}, len(labels), names)


def _as_rows(values: Array, n_columns: int) -> Array:
    """A vector is one row, or the column of a model that has only one."""
    if values.ndim != 1:
        return values
    if n_columns not in (1, len(values)):
        raise refusal("data.other_width", count=len(values), expected=n_columns, is_row=True)
    return values.reshape(-1, n_columns)


def _by_name(X: Any, encoding: Encoding, used: Encoding) -> Table | None:
    """The table of the ``used`` sources; None if ``X`` holds the encoded columns by position."""
    needed, names = used.inputs, encoding.inputs
    if isinstance(X, Table):
        return X
    if isinstance(X, Mapping):
        return _from_mapping(X, used)
    if is_frame(X):
        from fastgms.tables import frames

        return used.typed(frames.named_columns(X, needed), len(X))
    if (columns := _own_columns(X)) and all(name in columns for name in needed):
        return _from_mapping(columns, used)
    # A series is one row if its labels are names of columns, or the one column that is needed.
    labels = row_labels(X)
    is_column = len(needed) == 1 and label_text(getattr(X, "name", None)) == needed[0]
    is_row = labels is not None and (
        (len(labels) <= len(names) and {*map(label_text, labels)} <= {*names})
        or (labels.inferred_type in ("string", "mixed-integer") and not is_column)
    )
    if is_row or is_column:
        return _from_mapping(dict(X.items()) if is_row else {needed[0]: X}, used)
    if encoding.formula:
        raise refusal("option.formula_needs_frame", got=type(X).__name__)
    if encoding.is_plain or (is_sparse_matrix(X) and not encoding.fills):
        return None
    X = X.toarray() if is_sparse_matrix(X) else X
    # An array has the frame's own columns or the encoded ones. Its width tells, or else any text.
    cells, width = _cells(X), len(encoding.sources)
    if cells.ndim == 1 and width in (1, len(cells)):
        if width == 1 and len(cells) == len(encoding.owner) > 1 and not _holds_text(cells):
            return None
        cells = cells.reshape(-1, width)
    if cells.ndim != 2 or cells.shape[1] != width:
        return None
    if width == len(encoding.owner) and not _holds_text(cells):
        return None
    return by_position(cells, encoding.sources, used)


def _own_columns(X: Any) -> dict[str, Any]:
    """The columns of a named tuple, a list of those, or a frame that narwhals does not know."""
    if hasattr(type(X), "_asdict"):
        return X._asdict()
    if isinstance(X, list | tuple):
        fields = {getattr(row, "_fields", None) for row in X}
        if len(fields) == 1 and (names := fields.pop()):
            return dict(zip(names, zip(*X, strict=True), strict=True))
    elif hasattr(X, "columns") and hasattr(X, "__getitem__"):
        return {name: X[name] for name in X.columns if isinstance(name, str)}
    return {}


def by_position(cells: Array, names: Iterable[str], used: Encoding) -> Table:
    """The table that ``used`` reads, from a matrix that has all the ``names`` of a frame."""
    columns = dict(zip(names, cells.T, strict=True))
    return used.typed({name: with_nulls(columns[name]) for name in used.inputs}, len(cells))


def _holds_text(cells: Array) -> bool:
    return cells.dtype.kind not in "biuf" and any(isinstance(cell, str) for cell in cells.flat)


def _cells(values: Any) -> Array:
    """An array in which a list of numbers and text keeps its numbers, and masked cells are None."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    return values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)


def _from_mapping(X: Mapping[Any, Any], used: Encoding) -> Table:
    """The table of the ``used`` sources, from columns or single cells that stand for every row."""
    from fastgms.tables import frames

    given = {label_text(name): value for name, value in X.items()}
    frames.require_columns(given, used.inputs)
    cells = {name: _cells(given[name]) for name in used.inputs or given}
    shapes = {column.shape for column in cells.values() if column.ndim} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        raise refusal("data.ragged_columns")
    columns = {name: with_nulls(np.broadcast_to(cells[name], shape)) for name in used.inputs}
    return used.typed(columns, shape[0])
