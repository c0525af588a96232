"""The rows to predict at, in any of the forms that a caller holds them in.

Their columns are found by name or by position, and are then typed and encoded as those of the fit
were. Only the columns that the model uses are read.
"""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.arrays import as_matrix, check_finite, real_array
from fastgms.inputs.cells import with_nulls
from fastgms.inputs.labels import label_text, row_labels
from fastgms.inputs.problems import column_problems, raise_all
from fastgms.inputs.sparse import by_blocks, is_sparse_matrix
from fastgms.inputs.table import Table, is_frame, table_of
from fastgms.notices import notice
from fastgms.numerics.arrays import Array, Ints
from fastgms.variables.data.encoding import Encoding

Allowed = Literal["nothing", "missing", "anything"]


def selected_values(
    X: Any, encoding: Encoding | None, support: Ints, n_columns: int, allow: Allowed = "nothing"
) -> Array:
    """The columns ``support`` of the encoded rows; sparse if ``X`` is.

    What is allowed gives NaN in place of an error. ``"anything"`` includes an unseen level.
    """
    names = [encoding.names[j] if encoding else f"x{j}" for j in support.tolist()]
    if encoding is not None:
        used = encoding.used_by(support)
        if (table := _by_name(X, encoding, used)) is not None:
            _check_levels(table, used, allow)
            values = used.expand(table)
            if len(support) < values.shape[1]:  # the Lasso may use some of a column's dummies
                dummies = np.flatnonzero(np.isin(encoding.owner, encoding.owner[support]))
                values = values[:, dummies.searchsorted(support)]
            return _checked(values, names, allow)
    elif isinstance(X, Mapping):
        raise refusal("data.fitted_without_names")
    if is_sparse_matrix(X):
        values = X.tocsr()
    else:
        values = as_matrix(_as_rows(real_array(X, "X"), n_columns)).values
    if values.shape[1] != n_columns:
        raise refusal("data.other_width", count=values.shape[1], expected=n_columns)
    return _checked(values[:, support], names, allow)


def _check_levels(table: Table, used: Encoding, allow: Allowed) -> None:
    """Refuse the columns that cannot be read, and the cells without a level unless allowed."""
    faults, problems = table.problems(), []
    for name, levels in used.levels.items():
        column = table.columns[name]
        if allow != "anything" and (unseen := column.outside(levels)):
            level = unseen[0].item() if isinstance(unseen[0], np.generic) else unseen[0]
            faults[name] = notice("data.unseen_level", argument="X", level=level, cell=repr(level))
        elif allow == "nothing" and column.has_missing and None not in levels:
            row, hint = column.places(levels).argmin(), notice("part.no_level_for_missing")
            problems += [
                notice("data.missing_value", argument="X", row=row, column=name, hint=hint)
            ]
    raise_all(column_problems(faults) + problems)


def _checked(values: Any, names: Sequence[str], allow: Allowed) -> Any:
    """``values``, once it is known that they are finite, or have only what is allowed."""
    sparse = is_sparse_matrix(values)
    if allow != "anything" and not (sparse and np.isfinite(values.data).all()):
        dense = by_blocks(values) if sparse else values
        check_finite(dense, "X", names, allow_nan=allow == "missing")
    return values


def as_table_like(X: Any, values: Any, names: Sequence[str]) -> Any:
    """The selected ``values`` of ``X`` in its own kind of table, with any row labels."""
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
    from fastgms.inputs import frames

    return frames.frame_like(X, columns)


def _as_rows(values: Array, n_columns: int) -> Array:
    """A vector is one row, or the column of a model that has only one."""
    if values.ndim != 1:
        return values
    if n_columns not in (1, len(values)):
        raise refusal("data.other_width", count=len(values), expected=n_columns, is_row=True)
    return values.reshape(-1, n_columns)


def _by_name(X: Any, encoding: Encoding, used: Encoding) -> Table | None:
    """The table of the ``used`` sources; None if ``X`` holds the encoded columns by position."""
    needed = used.sources
    if isinstance(X, Table):
        return X
    if isinstance(X, Mapping):
        return _from_mapping(X, used)
    if is_frame(X):
        from fastgms.inputs import frames

        return table_of(frames.named_columns(X, needed), len(X), used.levels)
    if (columns := _own_columns(X)) and all(name in columns for name in needed):
        return _from_mapping(columns, used)
    # A series is one row if its labels are names of columns, or the one column that is needed.
    labels = row_labels(X)
    is_column = len(needed) == 1 and label_text(getattr(X, "name", None)) == needed[0]
    is_row = labels is not None and (
        (len(labels) <= len(encoding.sources) and {*map(label_text, labels)} <= {*encoding.sources})
        or (labels.inferred_type in ("string", "mixed-integer") and not is_column)
    )
    if is_row or is_column:
        return _from_mapping(dict(X.items()) if is_row else {needed[0]: X}, used)
    if not encoding.levels or is_sparse_matrix(X):
        return None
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
    return by_position(cells, encoding, used)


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


def by_position(cells: Array, encoding: Encoding, used: Encoding) -> Table:
    """The table of the ``used`` sources, from a matrix that has all of a frame's own columns."""
    columns = dict(zip(encoding.sources, cells.T, strict=True))
    needed = {name: with_nulls(columns[name]) for name in used.sources}
    return table_of(needed, len(cells), used.levels)


def _holds_text(cells: Array) -> bool:
    return cells.dtype.kind not in "biuf" and any(isinstance(cell, str) for cell in cells.flat)


def _cells(values: Any) -> Array:
    """An array in which a list of numbers and text keeps its numbers, and masked cells are None."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    return values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)


def _from_mapping(X: Mapping[Any, Any], used: Encoding) -> Table:
    """The table of the ``used`` sources, from columns or single cells that stand for every row."""
    from fastgms.inputs import frames

    given = {label_text(name): value for name, value in X.items()}
    frames.require_columns(given, used.sources)
    cells = {name: _cells(given[name]) for name in used.sources or given}
    shapes = {column.shape for column in cells.values() if column.ndim} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        raise refusal("data.ragged_columns")
    columns = {name: with_nulls(np.broadcast_to(cells[name], shape)) for name in used.sources}
    return table_of(columns, shape[0], used.levels)
