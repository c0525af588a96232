"""Rows that come in blocks, reduced as they come."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from fastgms.errors import InputError, column_problems, problem_of, raise_all, refusal
from fastgms.options import TableMissing, check_choice
from fastgms.runtime.control import Control
from fastgms.tables.encoding import MAX_LEVELS, Levels
from fastgms.tables.formulas import formula_of, prepared
from fastgms.tables.intake import checked_rows
from fastgms.tables.levels import identifiers
from fastgms.tables.reduction import Reduced, reduce
from fastgms.tables.table import as_table, is_frame, read_column, take_named
from fastgms.tables.terms.formula import Formula


def reduce_rows(
    blocks: Iterable[Any],
    *,
    missing: str = "raise",
    n_jobs: int | None = None,
    formula: str | None = None,
) -> Reduced:
    """Reduce blocks of regression rows, holding one at a time in memory.

    Parameters
    ----------
    blocks : iterable of tuples
        ``(X, y)`` or ``(X, y, sample_weight)`` blocks with the same columns. ``y`` and
        ``sample_weight`` may name columns. The levels of text take one more pass over ``blocks``;
        a generator needs a categorical type that lists them all.
    missing, n_jobs
        As in `select_variables`.
    formula : str, optional
        As in `select_variables`; a block may then be just a frame. Centres, knots and levels are
        learnt in up to two more passes over ``blocks``. A generator can be read only once, so there
        they come from the first block, and a level that it lacks must be listed in ``C``.

    Returns
    -------
    Reduced
        It stands in for ``X, y`` in `select_variables`, `select_ordered` and `best_subsets`. Their
        results then have no ``fitted`` or ``residuals``.

    Raises
    ------
    InputError
        If ``blocks`` is empty or does not yield such tuples, or an option is invalid. If a block
        has bad data, or other columns than earlier ones; the message gives its number.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> blocks = ((X[i : i + 100], y[i : i + 100]) for i in range(0, 442, 100))
    >>> gms.select_variables(gms.reduce_rows(blocks)).support
    array([1, 2, 3, 4, 5, 8])
    """
    return reduce_blocks(blocks, missing, n_jobs, formula=formula)


def _parts(blocks: Any, has_formula: bool) -> Generator[Any, None, None]:
    """The X, y and weights of each block."""
    if not isinstance(blocks, Iterable):
        raise refusal("data.blocks_type", got=type(blocks).__name__)
    for index, block in enumerate(blocks):
        if has_formula and is_frame(block):
            yield block, None, None
        elif isinstance(block, tuple | list) and len(block) in (2, 3):
            yield (*block, None)[:3]
        else:
            raise refusal("data.block_type", index=index)


def _typed_levels(X: Any, y: Any, weight: Any) -> Levels | None:
    """For each categorical column of a block, the levels that its type lists; None if all do."""
    columns = as_table(X, take_named(X, y, weight)[0]).columns if is_frame(X) else {}
    found = {name: tuple(c.listed or ()) for name, c in columns.items() if c.seen is not None}
    return None if all(found.values()) else found


def _all_levels(listed: Levels, parts: Iterable[Any]) -> Levels:
    """Those levels, with all that the blocks have of each column that lists none."""
    from fastgms.tables import frames

    seen: dict[str, set[Any]] = {name: set() for name, own in listed.items() if not own}
    n_rows = 0
    for X, *_ in parts:
        n_rows += len(X)
        for name, column in frames.named_columns(X, seen).items():
            if len(seen[name]) <= MAX_LEVELS:  # past that it is refused
                seen[name].update(read_column(column.unique(), True).levels())
    found = {name: sorted(own) for name, own in seen.items()}
    raise_all(column_problems(identifiers(found, dict.fromkeys(found, ()), n_rows, n_rows, True)))
    return {**listed, **found}


def reduce_blocks(
    blocks: Iterable[Any],
    missing: str,
    n_jobs: int | None,
    baseline: bool = True,
    formula: str | Formula | None = None,
) -> Reduced:
    """`reduce_rows`. ``baseline`` must be False for a model without an intercept."""
    n_threads = Control(None, n_jobs, False).n_threads
    check_choice("missing", missing, TableMissing)
    parts = _parts(blocks, formula is not None)
    if (first := next(parts, None)) is None:
        raise refusal("data.no_blocks")
    learnt, is_once = (
        formula_of(formula, first[0], first[1], first[2], baseline),
        isinstance(blocks, Iterator),
    )
    levels = None if learnt or is_once else _typed_levels(*first)
    if is_read_again := not is_once and (learnt or levels):
        parts.close()  # no two passes over a file may be under way together
    if learnt:
        passes = (lambda: [first]) if is_once else (lambda: _parts(blocks, True))
        learnt, levels = prepared(learnt, first[0], passes, missing)
    elif levels:
        levels = _all_levels(levels, _parts(blocks, False))
    if is_read_again:
        first = next(parts := _parts(blocks, formula is not None))
    every, total = itertools.chain(iter([first]), parts), None
    first = None
    for index, block in enumerate(every):
        try:
            X, y, weight = block
            rows = checked_rows(X, y, weight, missing, baseline, False, levels, learnt)
            part = reduce(rows.with_ranges(), n_threads)
            total = part if total is None else total.merge(part)
        except InputError as error:
            raise refusal("data.bad_block", index=index, error=problem_of(error)) from None
    assert total is not None
    return total
