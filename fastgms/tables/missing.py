"""Missing and infinite values in the rows of a regression: where they are, and what they cost."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.cells import position
from fastgms.tables.census import Census, column_key, mention
from fastgms.tables.sparse import SparseRows
from fastgms.tables.table import Column, Table

_BLOCK_CELLS = 1 << 20


class NonFinite(NamedTuple):
    """For each column, its number of NaNs and of infinities, and the first row of each."""

    n_missing: Ints
    first_missing: Ints
    n_infinite: Ints
    first_infinite: Ints
    incomplete: Flags  # the rows with a NaN


def scan(values: Any, used: Flags | None) -> NonFinite:
    """Find what is not finite in the ``used`` rows of a matrix; None is all of them."""
    counts, firsts = (np.zeros((2, values.shape[1]), np.int64) for _ in range(2))
    incomplete, step = np.zeros(len(values), bool), max(1, _BLOCK_CELLS // max(1, values.shape[1]))
    places = values.suspects() if isinstance(values, SparseRows) else range(len(values))
    for start in range(0, len(places) if values.dtype.kind == "f" else 0, step):
        own = places[start : start + step]
        part = slice(own.start, own.stop) if isinstance(own, range) else own
        with np.errstate(over="ignore"):  # a long double may be infinite as a double
            block = values[part].astype(np.float64) if values.itemsize > 8 else values[part]
        if (finite := np.isfinite(block)).all():
            continue
        rows = np.flatnonzero(~finite.all(axis=1) & (True if used is None else used[part]))
        block, rows = block[rows], np.asarray(own)[rows]
        nans = np.isnan(block)
        incomplete[rows] = nans.any(axis=1)
        for count, first, found in zip(counts, firsts, (nans, np.isinf(block)), strict=True):
            if found.any():
                more = found.sum(axis=0)
                new = (count == 0) & (more > 0)
                first[new] = rows[found[:, new].argmax(axis=0)]
                count += more
    return NonFinite(counts[0], firsts[0], counts[1], firsts[1], incomplete)


def scan_table(
    table: Table, used: Flags | None, lacking: Collection[str], filled: Collection[str]
) -> tuple[NonFinite, Flags]:
    """The `scan` of a table, and the rows that have a NaN in a column of numbers.

    ``lacking`` names the categorical columns with missing cells that no level stands for. Those of
    the ``filled`` columns do not count.
    """
    if table.matrix is not None:
        found = scan(table.matrix, used)
        return found, found.incomplete
    counts = np.zeros((4, table.n_columns), np.int64)
    in_numbers, in_levels = np.zeros((2, table.n_rows), bool)
    for j, (name, column) in enumerate(table.columns.items()):
        values, incomplete = column.values, in_numbers
        if name in lacking:
            marks = [np.nan if cell is None else 0 for cell in column.seen or ()]
            values, incomplete = np.array(marks, np.float32)[values], in_levels
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            found = scan(values[:, None], used)
            counts[:, j] = np.concatenate(found[:4])
            counts[0, j] *= name not in filled
            incomplete |= name not in filled and found.incomplete
    return NonFinite._make([*counts, in_numbers | in_levels]), in_numbers


def _places(counts: Ints, firsts: Ints, names: Sequence[str] | None) -> dict[str, Any]:
    """The fields that locate the first such cell of X, and say where the others are."""
    columns = np.flatnonzero(counts).tolist()
    j = columns[firsts[columns].argmin()]
    place = position([firsts[j], j], names)
    if len(columns) == 1:
        return place | {"n_more": counts[j] - 1 or None}
    found = [mention(column_key(j, names), counts[j]) for j in columns]
    return place | {"n_columns": len(columns), "columns": found}


def non_finite_problems(
    X: NonFinite, y: NonFinite, names: Sequence[str] | None, may_drop: bool, in_levels: bool = False
) -> list[Notice]:
    """What bars these rows. ``in_levels`` says that a categorical column has a missing value."""
    problems = []
    if X.n_missing.any() and not may_drop:
        hint = notice("part.make_level") if in_levels else None
        place = _places(X.n_missing, X.first_missing, names)
        problems += [notice("data.missing_value", argument="X", can_drop=True, hint=hint, **place)]
    if y.n_missing.any() and not may_drop:
        row = y.first_missing[0]
        problems += [notice("data.missing_value", argument="y", can_drop=True, row=row)]
    if X.n_infinite.any():
        place = _places(X.n_infinite, X.first_infinite, names)
        problems += [notice("data.infinite_value", argument="X", **place)]
    if y.n_infinite.any():
        problems += [notice("data.infinite_value", argument="y", row=y.first_infinite[0])]
    return problems


def costly_columns(census: Census) -> list[Notice]:
    """The columns whose missing values cost rows, the response among them, the costliest first."""
    found = [mention(key, census.missing[key]) for key in sorted(census.missing, key=repr)]
    if census.n_missing_responses:
        found.append(notice("part.response_column", n_rows=census.n_missing_responses))
    return sorted(found, key=lambda column: -column.fields["n_rows"])


def loss_of_rows(census: Census, n_used: int, n_dropped: int) -> Notice:
    """Why so many rows were dropped, and how to keep them."""
    return notice(
        "data.rows_lost",
        count=n_dropped,
        total=n_used + n_dropped,
        columns=costly_columns(census),  # none, if the rows were stored in format 1
        only_response=census.n_missing_responses == n_dropped,
        n_kept=n_used + census.n_missing_only_levels if census.n_missing_only_levels else None,
    )


def with_fills(
    table: Table, root: Floats | None, y: Array, known: Mapping[str, float]
) -> tuple[Table, dict[str, float]]:
    """For each column of numbers that lacks a value in a used row, its mean, unless one is known.

    A matrix that has such a column comes back as a table of columns.
    """
    is_used = ~np.isnan(y) if root is None else ~np.isnan(y) & (root > 0)
    if table.matrix is not None and (known or scan(table.matrix, is_used).n_missing.any()):
        matrix, names = table.matrix, table.names or [f"x{j}" for j in range(table.n_columns)]
        columns = map(Column, (matrix[:] if isinstance(matrix, SparseRows) else matrix).T)
        table = Table(table.n_rows, tuple(names), None, dict(zip(names, columns, strict=True)))
    fills = dict(known)
    for name, column in table.columns.items():
        if column.seen is None and name not in fills and (column.missing() & is_used).any():
            rows = is_used & np.isfinite(column.values)
            weights = None if root is None else root[rows] ** 2
            mean = np.average(column.values[rows], None, weights) if rows.any() else 0.0
            fills[name] = float(mean)
    return table, fills
