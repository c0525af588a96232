"""A frame under a formula: its factors and its response, whole or in blocks."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.labels import row_labels
from fastgms.inputs.problems import column_problems, raise_all
from fastgms.inputs.table import Column, Table, is_frame, table_of
from fastgms.variables.data.encoding import MAX_LEVELS, Levels
from fastgms.variables.terms.formula import Formula, parse


class Prepared(NamedTuple):
    """A formula that has learnt all it needs, with the levels of its factors in all the blocks."""

    formula: Formula
    levels: Levels


def formula_of(text: Any, X: Any, y: Any, sample_weight: Any, intercept: bool) -> Formula:
    """Parse a formula for the columns of a frame, of which ``y`` and the weights may name two."""
    if not is_frame(X):
        raise refusal("option.formula_needs_frame", got=type(X).__name__)
    from fastgms.inputs import frames

    reserved = [name for name in (y, sample_weight) if isinstance(name, str)]
    formula = (
        text
        if isinstance(text, Formula)
        else parse(text, frames.column_names(X) or (), reserved, intercept)
    )
    if (formula.response is None) == (y is None):
        raise refusal("option.formula_response", twice=y is not None)
    return formula


def _inputs(X: Any, names: Iterable[str]) -> Table:
    """These columns of a frame, typed. The others are never read."""
    from fastgms.inputs import frames

    if not is_frame(X):
        raise refusal("option.formula_needs_frame", got=type(X).__name__)
    table = table_of(frames.named_columns(X, list(names)), len(X), None)
    raise_all(column_problems(table.problems()))
    return replace(table, index=row_labels(X))


def factors_of(formula: Formula, X: Any, y: Any) -> tuple[Formula, Table, Any]:
    """The formula once it has learnt from these rows, its factors, and the response."""
    inputs = _inputs(X, formula.inputs(formula.factors))
    formula = formula.learning(inputs)
    if formula.response is not None:
        if (response := formula.column(formula.response, inputs)).seen is not None:
            raise refusal(
                "data.formula_needs_numbers", part="the response", column=formula.response
            )
        y = response.values
    return formula, formula.table(inputs), y


def _joined(parts: list[Column]) -> Column:
    """One column from its blocks."""
    if parts[0].seen is None:
        return Column(np.concatenate([part.values for part in parts]))
    seen = tuple(dict.fromkeys(cell for part in parts for cell in part.seen or ()))
    return Column(np.concatenate([part.places(seen) for part in parts]), seen)


def prepared(formula: Formula, first: Any, frames: Callable[[], Iterable[Any]]) -> Prepared:
    """Learn from all the blocks: in one pass for centres and knots, and in one for levels.

    Only the columns that centres and knots come from are held whole. ``first`` shows the types.
    """
    learners = [name for name in formula.factors if formula.expression(name).learners]
    if names := formula.inputs(learners):
        tables = [_inputs(frame, names) for frame in frames()]
        columns = {name: _joined([table.columns[name] for table in tables]) for name in names}
        formula = formula.learning(Table(sum(t.n_rows for t in tables), names, columns=columns))
    formula, table, _ = factors_of(formula, first, None)
    found: dict[str, dict[Any, None]] = {
        n: {} for n, c in table.columns.items() if c.seen is not None
    }
    unlisted = [name for name in found if formula.expression(name).listed is None]
    is_sorted = set()
    for frame in frames() if unlisted else ():
        inputs = _inputs(frame, formula.inputs(unlisted))
        for name in unlisted:
            column = formula.column(name, inputs, strict=False)
            is_sorted |= {name} if column.listed is None else set()
            if len(found[name]) <= MAX_LEVELS:  # past that it is refused
                found[name] |= dict.fromkeys(column.levels(declared=True))
    levels = {
        n: formula.ordered(n, sorted(own) if n in is_sorted else list(own))
        for n, own in found.items()
    }
    return Prepared(formula, levels)
