"""Rows that come in blocks, reduced as they come."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from fastgms.errors import InputError, problem_of, refusal
from fastgms.options import TableMissing, check_choice
from fastgms.runtime.control import Control
from fastgms.tables.encoding import Levels
from fastgms.tables.formulas import formula_of, prepared
from fastgms.tables.intake import checked_rows
from fastgms.tables.reduction import Reduced, reduce
from fastgms.tables.table import is_frame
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
        ``(X, y)`` or ``(X, y, sample_weight)`` blocks with the same columns. A text column needs a
        categorical type that lists all its levels. ``y`` and ``sample_weight`` may name columns.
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


def reduce_blocks(
    blocks: Iterable[Any],
    missing: str,
    n_jobs: int | None,
    levels: Levels | None = None,
    baseline: bool = True,
    formula: str | Formula | None = None,
) -> Reduced:
    """`reduce_rows`, for a caller who knows the ``levels`` of every text column in all the blocks.

    ``baseline`` must be False for a model without an intercept.
    """
    n_threads = Control(None, n_jobs, False).n_threads
    check_choice("missing", missing, TableMissing)
    parts = _parts(blocks, formula is not None)
    if (first := next(parts, None)) is None:
        raise refusal("data.no_blocks")
    if learnt := formula_of(formula, first[0], first[1], first[2], baseline):
        once = [first] if isinstance(blocks, Iterator) else None
        if once is None:  # no two passes over a file may be under way together
            parts.close()
        learnt, levels = prepared(learnt, first[0], lambda: once or _parts(blocks, True), missing)
        if once is None:
            parts = _parts(blocks, True)
            first = next(parts)
    every, total = itertools.chain(iter([first]), parts), None
    del first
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
