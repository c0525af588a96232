"""From the caller's X, y and weights to checked and encoded rows. Every fit comes this way."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import InputError, column_problems, problem_of, raise_all, refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Floats
from fastgms.options import TableMissing, check_choice
from fastgms.tables.absorbed import Absorbed
from fastgms.tables.arrays import as_vector, check_finite
from fastgms.tables.census import Census, column_key, row_counters
from fastgms.tables.encoded import Encoded
from fastgms.tables.encoding import Encoding
from fastgms.tables.formulas import factors_of
from fastgms.tables.labels import label_imbalance, row_labels
from fastgms.tables.levels import identifiers, level_totals, table_levels
from fastgms.tables.missing import loss_of_rows, non_finite_problems, scan, scan_table, with_fills
from fastgms.tables.rows import Rows, check_shape
from fastgms.tables.table import Column, as_table, columns_named, take_named
from fastgms.tables.terms.formula import Formula


def checked_rows(
    X: Any,
    y: Any,
    sample_weight: Any,
    missing: str,
    baseline: bool = True,
    whole: bool = True,
    known: Encoding | None = None,
    formula: Formula | None = None,
    absorbed: Mapping[str, Column] = {},
    without: Collection[str] = (),
    n_threads: int = 1,
    words: bool = False,
    offset: Any = None,
) -> Rows:
    """Type, check and encode a regression's rows, and report all their problems at once.

    ``X`` may be a `Table` already. Rows that are not ``whole`` are one block of several, and keep
    their unused levels, which another block may use. ``known`` is the encoding of earlier blocks,
    to which this one may add. ``baseline`` is as in `Encoding`.
    The columns ``without`` are left out. With ``words``, y may be text.
    """
    check_choice("missing", missing, TableMissing)
    misaligned = misaligned_labels(X, y, sample_weight, offset=offset)
    as_level, earlier = missing in ("level", "indicator"), known.levels if known else None
    taken, y, sample_weight = take_named(X, y, sample_weight)
    if isinstance(offset, str):
        without, offset = [*without, offset], columns_named(X, {offset: "offset"})[offset]
    if formula:
        baseline, root = formula.intercept, _root_weight(sample_weight, len(X))
        formula, table, y = factors_of(formula, X, y, root, missing, n_threads, words)
    else:
        table = as_table(X, [*taken, *without], earlier or None, n_threads=n_threads)
        root = _root_weight(sample_weight, table.n_rows)
    check_shape(table.n_rows, table.n_columns)
    levels, faults = table_levels(table, as_level, whole, earlier, formula)
    (response, seen, problems), fills = _response(y, table.n_rows, words), dict[str, float]()
    if missing == "indicator":
        table, fills = with_fills(table, root, response, known.fills if known else {})
    root, n_dropped = _labelled(absorbed, root, table.n_rows, missing)
    used = None if root is None else root > 0
    census = Census(table.n_rows, misaligned=misaligned, missing_is_level=as_level, words=seen)

    # Where nothing else is amiss, the reduction finds what is not finite at no extra cost.
    if missing != "raise" or formula or levels or faults or problems:
        lacking = {name for name in levels if not as_level and table.columns[name].has_missing}
        (in_X, in_numbers) = scan_table(table, used, lacking, fills)
        in_y = scan(response[:, None], used)
        if (dropped := in_X.incomplete | in_y.incomplete).any():
            counts = enumerate(in_X.n_missing.tolist())
            census = replace(
                census,
                missing={column_key(j, table.names): count for j, count in counts if count},
                n_missing_responses=int(in_y.n_missing[0]),
                n_missing_only_levels=int((dropped & ~in_numbers & ~in_y.incomplete).sum()),
            )
            n_dropped += int(dropped.sum())
            used = ~dropped if used is None else used & ~dropped
            root = used * (1.0 if root is None else root)
        in_levels = not lacking.isdisjoint(census.missing)
        problems += non_finite_problems(in_X, in_y, table.names, missing != "raise", in_levels)
    n_samples = table.n_rows if used is None else int(np.count_nonzero(used))
    totals = level_totals(table, levels, root)
    unused = {n: tuple(v for v in own if v not in totals[n]) for n, own in levels.items()}
    faults |= identifiers(levels, unused, table.n_rows, n_samples, whole)
    if faults and whole and missing != "raise" and n_dropped and not n_samples:
        problems.append(loss_of_rows(census, 0, n_dropped))
    raise_all(column_problems(faults) + problems)

    sources = tuple(formula.terms) if formula else table.names
    baseline = baseline or bool(absorbed)
    encoding = None if sources is None else Encoding(sources, levels, baseline, formula, fills)
    if encoding and levels and whole and n_samples:
        encoding, unused = encoding.without(unused), {}
    if (values := table.matrix) is None:
        assert encoding is not None
        check_shape(table.n_rows, sum(encoding.widths))
        values = Encoded(encoding, table)
    census = replace(census, unused=unused, totals=totals, counters=row_counters(table))
    if (weighted := sample_weight is not None) and root is not None:
        census = replace(census, log_weight=2 * float(np.log(root[used]).sum()))
    if offset is not None:
        offset = as_vector(offset, "offset").astype(np.float64)
        check_length("offset", len(offset), table.n_rows)
        check_finite(offset if used is None else np.where(used, offset, 0.0), "offset")
    name = None if formula else getattr(y, "name", None)
    effects = Absorbed(absorbed, root, table.n_rows) if absorbed else None
    about = weighted, n_dropped, census, name
    return Rows(values, response, n_samples, encoding, root, *about, effects, offset)


def absorbed_columns(X: Any, absorb: Any) -> tuple[list[str], dict[str, Column]]:
    """The columns of ``X`` that the option ``absorb`` names, and its factors, coded."""
    if absorb is None or (isinstance(absorb, list | tuple) and not absorb):
        return [], {}
    from fastgms.tables import frames

    listed = [absorb] if isinstance(absorb, str) else absorb
    is_list = isinstance(listed, list | tuple) and all(isinstance(one, str) for one in listed)
    # A list with a text for each row holds labels.
    if is_list and (isinstance(absorb, str) or len(listed) != np.shape(X)[0]):
        taken = list(columns_named(X, dict.fromkeys(listed, "absorb")))
        sources = frames.named_columns(X, taken)
    elif label_imbalance(X, absorb) == 0:
        raise refusal("data.row_labels_reordered", argument="absorb")
    else:
        taken, sources = [], frames.label_columns(absorb, "absorb")
    return taken, {name: Column(*frames.codes_of(one)) for name, one in sources.items()}


def _labelled(
    absorbed: Mapping[str, Column], root: Floats | None, n_rows: int, missing: str
) -> tuple[Floats | None, int]:
    """The roots of the weights, with 0 where an absorbed label is missing; and how many are."""
    n_dropped = 0
    for name, column in absorbed.items():
        check_length("absorb", len(column.values), n_rows)
        if column.has_missing and missing in ("raise", "drop"):
            root = np.ones(n_rows) if root is None else root
            if (lost := column.missing() & (root > 0)).any() and missing == "raise":
                place = {"row": lost.argmax(), "column": name, "hint": notice("part.make_level")}
                raise refusal("data.missing_value", argument="absorb", can_drop=True, **place)
            root, n_dropped = root * ~lost, n_dropped + int(lost.sum())
    return root, n_dropped


def refuse_non_finite(rows: Rows) -> None:
    """Raise if a row that is used has a NaN or an infinity."""
    used = None if rows.root_weight is None else rows.root_weight > 0
    in_X, in_y = scan(rows.X, used), scan(rows.y[:, None], used)
    raise_all(non_finite_problems(in_X, in_y, rows.names, may_drop=False))


def misaligned_labels(X: Any, y: Any, sample_weight: Any, **others: Any) -> dict[str, int]:
    """The `label_imbalance` of each argument against X, or against y if X has no labels."""
    first = y if row_labels(X) is None else X
    given = {"y": y, "sample_weight": sample_weight, **others}
    found = {label: label_imbalance(first, values) for label, values in given.items()}
    return {label: imbalance for label, imbalance in found.items() if imbalance is not None}


def check_length(argument: str, length: int, n_rows: int) -> None:
    """Refuse an argument that does not have a value for each row of X."""
    if length != n_rows:
        raise refusal("data.rows_differ", argument=argument, length=length, n_rows=n_rows)


def text_column(y: Any) -> Column:
    from fastgms.tables import frames

    if isinstance(y, Column):
        return y
    return Column(*frames.codes_of(*frames.label_columns(y, "y").values()))


def _with_family_hint(problem: Notice, y: Any) -> Notice:
    """The problem of a response that is no number, naming ``family`` if it has two words."""
    with suppress(InputError):
        is_text = problem.code in ("data.not_number", "data.holds_categories")
        if is_text and [type(cell) for cell in text_column(y).outside(())] == [str, str]:
            return notice(problem.code, **problem.fields | {"two_words": True})
    return problem


def _response(y: Any, n_rows: int, words: bool) -> tuple[Array, tuple[Any, ...], list[Notice]]:
    """``y`` as a vector, with any words that it codes; or zeros and its problem, to go on."""
    try:
        response, seen = as_vector(y), tuple[Any, ...]()
    except InputError as error:
        if not words:
            return np.zeros(n_rows), (), [_with_family_hint(problem_of(error), y)]
        seen = (column := text_column(y)).seen or ()
        if len(own := [word for word in seen[:5] if word is not None]) > 2:
            raise refusal("data.family_words", words=own) from None
        response = np.where(column.missing(), np.nan, column.values)
    check_length("y", len(response), n_rows)
    return response, seen, []


def _root_weight(sample_weight: Any, n_rows: int) -> Floats | None:
    """The square roots of any weights, once they are checked."""
    if sample_weight is None:
        return None
    weight = as_vector(sample_weight, "sample_weight").astype(np.float64)
    check_length("sample_weight", len(weight), n_rows)
    check_finite(weight, "sample_weight")
    if (weight < 0).any():
        raise refusal("data.negative_weight", row=np.argmax(weight < 0))
    return np.sqrt(weight)
