"""A frame under a formula: its factors and its response, whole or in blocks."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import column_problems, raise_all, refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.tables.arrays import as_vector
from fastgms.tables.labels import row_labels
from fastgms.tables.table import Column, Table, is_frame, table_of, take_named
from fastgms.tables.terms.formula import Formula, parse


def formula_of(
    text: Any, X: Any, y: Any, sample_weight: Any, intercept: bool, others: Iterable[str] = ()
) -> Formula | None:
    """Parse any formula for the columns of a frame, of which ``y`` and the weights may name two.

    Its ``.`` leaves out those two, and the ``others``.
    """
    if text is None:
        return None
    if not is_frame(X):
        raise refusal("option.formula_needs_frame", got=type(X).__name__)
    from fastgms.tables import frames

    target, weights = (name if isinstance(name, str) else None for name in (y, sample_weight))
    formula = text
    if not isinstance(text, Formula):
        columns = frames.column_names(X) or ()
        formula = parse(text, columns, intercept, target, [*others, *filter(None, [weights])])
    if (formula.response is None) == (y is None):
        raise refusal("option.formula_response", twice=y is not None)
    return formula


def _inputs(formula: Formula, X: Any, n_threads: int = 1) -> Table:
    """The columns of a frame that a formula reads, typed. The others are never read."""
    from fastgms.tables import frames

    if not is_frame(X):
        raise refusal("option.formula_needs_frame", got=type(X).__name__)
    sources = frames.named_columns(X, formula.inputs(formula.factors))
    table = table_of(sources, len(X), None, formula.dates, n_threads)
    raise_all(column_problems(table.problems()))
    return replace(table, index=row_labels(X))


def _used_rows(formula: Formula, inputs: Table, y: Any, sample_weight: Any, missing: str) -> Ints:
    """The rows that a fit uses: those with a weight, and no missing value that drops them."""
    used = np.ones(inputs.n_rows, bool)
    with suppress(ValueError):  # the checks of the rows report a vector that does not fit
        used &= y is None or ~np.isnan(as_vector(y))
        used &= sample_weight is None or as_vector(sample_weight) > 0
    for factor in formula.factors:
        one = formula.expression(factor)
        is_text = one.column is not None and inputs.columns[one.column].seen is not None
        is_kept = missing == "level" and (one.has_levels or is_text)
        is_kept |= missing == "indicator" and factor != formula.response
        for name in () if is_kept else one.inputs:
            used &= ~inputs.columns[name].missing()
    return np.flatnonzero(used)


def factors_of(
    formula: Formula,
    X: Any,
    y: Any,
    weight: Floats | None = None,
    missing: str = "raise",
    n_threads: int = 1,
    words: bool = False,
) -> tuple[Formula, Table, Any]:
    """The formula once it has learnt from the used rows, its factors, and the response.

    With ``words``, that may be a `Column` of text.
    """
    inputs = lessons = _inputs(formula, X, n_threads)
    if formula.unlearnt:
        rows = _used_rows(formula, inputs, y, weight, missing)
        lessons = inputs if len(rows) == inputs.n_rows else inputs.take(rows)
    formula, counted = formula.learning(lessons), weight is None or weight > 0
    if formula.response is not None:
        response = formula.column(formula.response, inputs, counted)
        if response.seen is not None and not words:
            raise refusal(
                "data.formula_needs_numbers", part="the response", column=formula.response
            )
        y = response.values if response.seen is None else response
    return formula, formula.table(inputs, counted), y


def _joined(parts: list[Column]) -> Column:
    """One column from its blocks."""
    if parts[0].seen is None:
        return Column(np.concatenate([part.values for part in parts]))
    seen = tuple(dict.fromkeys(cell for part in parts for cell in part.seen or ()))
    return Column(np.concatenate([part.places(seen) for part in parts]), seen)


def learnt_from(formula: Formula, blocks: Callable[[], Iterable[Any]], missing: str) -> Formula:
    """A formula with its centres and knots, which take a pass over the blocks if it has any.

    A block is X, y and the weights. Only the columns that those come from are held whole.
    """
    if names := formula.inputs(formula.unlearnt):
        parts: dict[str, list[Column]] = {name: [] for name in names}
        for X, *given in blocks():
            inputs = _inputs(formula, X)
            rows = _used_rows(formula, inputs, *take_named(X, *given)[1:], missing)
            for name in names:
                parts[name].append(inputs.columns[name].take(rows))
        columns = {name: _joined(own) for name, own in parts.items()}
        formula = formula.learning(Table(len(columns[names[0]].values), names, columns=columns))
    return formula
