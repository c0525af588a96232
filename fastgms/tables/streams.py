"""Rows that come in blocks, reduced as they come."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from fastgms.errors import InputError, column_problems, problem_of, raise_all, refusal
from fastgms.options import TableMissing, check_choice
from fastgms.runtime.control import Control, counting_rows
from fastgms.tables.encoding import Encoding
from fastgms.tables.formulas import formula_of, learnt_from
from fastgms.tables.intake import checked_rows
from fastgms.tables.levels import identifiers
from fastgms.tables.reduction import Reduced, recoded, reduce
from fastgms.tables.table import is_frame


def reduce_rows(
    blocks: Iterable[Any],
    *,
    missing: TableMissing = "raise",
    n_jobs: int | None = None,
    formula: str | None = None,
    progress: bool | None = None,
) -> Reduced:
    """Reduce blocks of regression rows, holding one at a time in memory.

    Parameters
    ----------
    blocks : iterable of tuples
        ``(X, y)`` or ``(X, y, sample_weight)`` blocks with the same columns. ``y`` and
        ``sample_weight`` may name columns. If the first block lacks a text column's first level,
        the blocks are read again; in a generator, the baseline is then that block's first level.
    missing, n_jobs, progress
        As in `select_variables`. ``"indicator"`` fills in the mean of the first block that
        lacks a value.
    formula : str, optional
        As in `select_variables`; a block may then be just a frame. Centres and knots are learnt in
        one more pass over ``blocks``, or from the first block of a generator.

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
    return reduce_blocks(blocks, missing, n_jobs, True, formula, progress)


class Blocks(NamedTuple):
    """In place of X, rows that can be read again and again as (X, y, weights)."""

    parts: Iterable[Any]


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


def reduce_block(
    block: Any, missing: str, known: Encoding | None, n_threads: int, **how: Any
) -> Reduced:
    """One block's reduction, with the levels that are ``known`` and then its own."""
    X, y, weight = block
    rows = checked_rows(X, y, weight, missing, whole=False, known=known, n_threads=n_threads, **how)
    return reduce(rows.with_ranges(), n_threads)


def merged(a: Reduced, b: Reduced) -> Reduced:
    """Join two blocks whose levels begin alike."""
    if (ours := a.encoding) and (theirs := b.encoding) and ours.sources == theirs.sources:
        # None is a level of both or of neither, and stays last.
        joined = {
            n: dict.fromkeys(own + theirs.levels[n])
            for n, own in ours.levels.items()
            if n in theirs.levels
        }
        levels = {n: tuple(sorted(own, key=lambda v: v is None)) for n, own in joined.items()}
        if len(levels) == len(ours.levels) == len(theirs.levels):
            both = replace(ours, levels=levels, fills=ours.fills | theirs.fills)
            a, b = recoded(a, both), recoded(b, both)
    return a.merge(b)


def in_order(
    first: Encoding | None, total: Reduced, again: Callable[..., Reduced] | None
) -> Reduced:
    """The reduction with the levels in the order that the whole table would give them.

    ``first`` is the first block's encoding. If that lacked the first level of all, the blocks are
    reduced ``again``, under the final encoding. Those that come only once keep their baseline.
    """
    if first is None or (found := total.encoding) is None:
        return total
    levels, n_rows = dict(found.levels), total._census.n_rows
    grown = {name: own for name, own in levels.items() if len(own) > len(first.levels[name])}
    faults = identifiers(grown, total._census.unused, n_rows, total.n_samples, True)
    raise_all(column_problems(faults))
    for name, own in levels.items():
        present = [level for level in own if level is not None]
        ordered = sorted(present) if name in grown else present
        if formula := found.formula:  # which refuses a baseline that no block had
            formula.ordered(name, [one for one in ordered if one in total._census.totals[name]])
            ordered = list(formula.ordered(name, ordered))
        levels[name] = (*ordered, *own[len(present) :])
    final = replace(found, levels=levels)
    if set(final.names) <= set(found.names):
        return recoded(total, final)
    return total if again is None else again(final)


def reduce_blocks(
    blocks: Iterable[Any],
    missing: str,
    n_jobs: int | None,
    baseline: bool = True,
    formula: Any = None,
    progress: bool | None = None,
    **how: Any,
) -> Reduced:
    """`reduce_rows`. ``baseline`` and ``how`` are as in `checked_rows`."""
    control = Control(None, n_jobs, progress)
    check_choice("missing", missing, TableMissing)
    passes = partial(_parts, blocks, formula is not None)
    is_once, begun = isinstance(blocks, Iterator), passes()
    heads = list(itertools.islice(begun, 1))

    def parts() -> Iterator[Any]:
        """A pass. The first goes on from the block that has been looked at."""
        if heads:
            yield heads.pop()
            yield from begun
        else:
            yield from passes()

    if formula is not None and heads:
        formula = formula_of(formula, heads[0][0], heads[0][1], heads[0][2], baseline)
        formula = learnt_from(formula, heads.copy if is_once else parts, missing)

    how |= {"baseline": baseline, "formula": formula}

    def one_pass(known: Encoding | None) -> tuple[Encoding | None, Reduced]:
        total = first = None
        with counting_rows(control) as report:
            for index, block in enumerate(parts()):
                try:
                    part = reduce_block(block, missing, known, control.n_threads, **how)
                    total, first = (merged(total, part), first) if total else (part, part.encoding)
                except InputError as error:
                    raise refusal("data.bad_block", index=index, error=problem_of(error)) from None
                known = total.encoding
                report(part._census.n_rows)
        if total is None:
            raise refusal("data.no_blocks")
        return first, total

    return in_order(*one_pass(None), None if is_once else lambda final: one_pass(final)[1])
