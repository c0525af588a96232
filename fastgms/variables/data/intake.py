"""From the caller's X, y and weights to checked rows. Every front end comes this way."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import as_vector, check_finite
from fastgms.inputs.cells import NotNumbers, column_problems, raise_all
from fastgms.inputs.labels import label_imbalance, row_labels
from fastgms.inputs.options import check_choice
from fastgms.numerics.arrays import Array, Flags, Floats
from fastgms.variables.data.census import Census, counting_columns
from fastgms.variables.data.encoding import Encoding, Levels
from fastgms.variables.data.gaps import (
    MISSING,
    Holes,
    find_holes,
    hole_problems,
    loss_of_rows,
    side_by_side,
    spelled,
)
from fastgms.variables.data.rows import Rows, check_shape
from fastgms.variables.data.table import Table, read_table, take_named


def checked_rows(
    X: Any,
    y: Any,
    sample_weight: Any,
    missing: str,
    baseline: bool = True,
    whole: bool = True,
    levels: Levels | None = None,
) -> Rows:
    """Check everything, and report all the problems at once.

    Rows that are not ``whole`` are one block of several. They keep their unused levels, which
    another block may use. ``levels`` are those of all the blocks, for every categorical column.
    """
    check_choice("missing", missing, MISSING)
    misaligned = misaligned_labels(X, y, sample_weight)
    X, y, sample_weight = take_named(X, y, sample_weight)
    table = read_table(X, missing == "level", whole, levels)
    check_shape(table.n_rows, sum(part.shape[1] for part in table.parts if len(part.shape) == 2))
    response, problems = _response(y, table.n_rows)
    root = None if sample_weight is None else _root_weight(sample_weight, table.n_rows)
    used = None if root is None else root > 0
    census = Census(table.n_rows, counters=_counters(table), misaligned=misaligned)
    census, n_dropped = replace(census, gaps_are_levels=missing == "level"), 0
    # Where nothing else is amiss, the reduction finds what is not finite at no extra cost.
    if missing != "raise" or table.levels or table.complaints or problems:
        holes = side_by_side((find_holes(part, used) for part in table.with_gaps()), table.n_rows)
        in_y = find_holes(response[:, None], used)
        dropped = holes.incomplete | in_y.incomplete
        if dropped.any():
            census = _with_gaps(census, table, holes, in_y, used)
            n_dropped, used = int(dropped.sum()), ~dropped if used is None else used & ~dropped
            root = used * (1.0 if root is None else root)
        text_gaps = any(repr(name) in census.gaps for name in table.levels)
        problems += hole_problems(holes, in_y, table.names, missing != "raise", text_gaps)
    n_samples = table.n_rows if used is None else int(np.count_nonzero(used))
    census = replace(census, unused=table.unused_levels(used))
    if whole:
        table.refuse_identifiers(census.unused, table.n_rows, n_samples)
    else:
        table.refuse_identifiers(dict.fromkeys(table.levels, ()), np.inf, np.inf)
    if table.complaints and whole and missing != "raise" and n_dropped and not n_samples:
        problems.append(loss_of_rows(census, 0, n_dropped))
    raise_all(column_problems(table.complaints, "X") + problems)

    encoding = None if table.names is None else Encoding(table.names, table.levels, baseline)
    if encoding and table.levels and whole and n_samples:
        encoding, census = encoding.without(census.unused), replace(census, unused={})
    check_shape(table.n_rows, len(encoding.owner) if encoding else table.parts[0].shape[1])
    weighted = sample_weight is not None
    values = table.encoded(encoding)
    name = getattr(y, "name", None)
    return Rows(values, response, encoding, root, weighted, n_samples, n_dropped, census, name)


def refuse_holes(rows: Rows) -> None:
    """Raise if a row that is used has a NaN or an infinity."""
    used = None if rows.root_weight is None else rows.root_weight > 0
    in_X, in_y = find_holes(rows.X, used), find_holes(rows.y[:, None], used)
    raise_all(hole_problems(in_X, in_y, rows.names, may_drop=False))


def misaligned_labels(X: Any, y: Any, sample_weight: Any, by: Any = None) -> dict[str, int]:
    """The `label_imbalance` of each argument against X, or against y if X has no labels."""
    first = y if row_labels(X) is None else X
    given = {"y": y, "sample_weight": sample_weight, "by": by}
    found = {label: label_imbalance(first, values) for label, values in given.items()}
    return {label: imbalance for label, imbalance in found.items() if imbalance is not None}


def _response(y: Any, n_rows: int) -> tuple[Array, list[str]]:
    try:
        response = as_vector(y)
    except NotNumbers as error:
        return np.zeros(n_rows), [str(error)]
    if len(response) != n_rows:
        raise InputError(f"X has {n_rows} rows and y has {len(response)}; they must match")
    return response, []


def _root_weight(sample_weight: Any, n_rows: int) -> Floats:
    weight = as_vector(sample_weight, "sample_weight").astype(np.float64)
    if len(weight) != n_rows:
        raise InputError(f"sample_weight has {len(weight)} values for {n_rows} rows")
    check_finite(weight, "sample_weight")
    if (weight < 0).any():
        raise InputError(f"sample_weight is negative at row {np.argmax(weight < 0)}")
    return np.sqrt(weight)


def _counters(table: Table) -> dict[str, int]:
    spell, first = spelled(table.names), 0
    counters: dict[str, int] = {}
    for part in table.parts:
        counters |= {spell(first + j): start for j, start in counting_columns(part).items()}
        first += part.shape[1]
    for name in table.levels:
        counters.pop(repr(name), None)
    return counters


def _with_gaps(
    census: Census, table: Table, in_X: Holes, in_y: Holes, used: Flags | None
) -> Census:
    spell, n_text_gaps = spelled(table.names), 0
    gaps = {spell(j): int(in_X.n_gaps[j]) for j in np.flatnonzero(in_X.n_gaps).tolist()}
    if any(repr(name) in gaps for name in table.levels):
        parts = table.with_gaps(categorical=False)
        in_numbers = side_by_side((find_holes(part, used) for part in parts), table.n_rows)
        n_text_gaps = int((in_X.incomplete & ~in_numbers.incomplete & ~in_y.incomplete).sum())
    return replace(census, gaps=gaps, n_response_gaps=int(in_y.n_gaps[0]), n_text_gaps=n_text_gaps)
