"""Dask arrays and data frames, reduced where their partitions live."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from functools import reduce as fold
from typing import Any

from fastgms.errors import InputError, problem_of, refusal
from fastgms.numerics.cells import cell_types
from fastgms.runtime.remote import is_dask_client
from fastgms.tables.encoding import Encoding
from fastgms.tables.formulas import formula_of, learnt_from
from fastgms.tables.intake import checked_rows
from fastgms.tables.levels import are_numerals
from fastgms.tables.reduction import Reduced
from fastgms.tables.streams import in_order, merged, reduce_block
from fastgms.tables.table import read_column

_FAN_IN = 4  # the reductions that one task merges
_OTHER_LEVELS = ({bytes}, {datetime.date}, {datetime.time})  # which Dask frames may have as levels


def is_partitioned(values: object) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "to_delayed")


def _reduce_part(index: int, block: Any, missing: str, known: Encoding | None, how: Any) -> Reduced:
    """The task that checks and reduces one partition."""
    try:
        return reduce_block(block, missing, known, 1, **how)
    except InputError as error:
        raise refusal("data.bad_partition", index=index, error=problem_of(error)) from None


def _merge(*parts: Reduced) -> Reduced:
    return fold(merged, parts)


def _parts(values: Any) -> list[Any]:
    """The delayed blocks of rows, unoptimised so that X and y share their common tasks."""
    if hasattr(values, "numblocks") and values.ndim == 2:
        values = values.rechunk({1: -1})
    parts = values.to_delayed(optimize_graph=False)
    return list(getattr(parts, "flat", parts))


def _alongside(values: Any, X: Any, label: str) -> list[Any]:
    """``values`` cut into the same rows as ``X``. A column's name, or None, goes to every part."""
    import dask.array as da

    count = X.numblocks[0] if hasattr(X, "numblocks") else X.npartitions
    if values is None or isinstance(values, str):
        return [values] * count
    lengths = X.chunks[0] if hasattr(X, "numblocks") else (float("nan"),)
    total = sum(lengths)
    # Dask gives an unknown length as NaN, which is not equal to itself.
    if total == total and (hasattr(values, "numblocks") or not is_partitioned(values)):
        values = da.asarray(values)
        if values.ndim and values.shape[0] == total:
            return _parts(values.rechunk({0: lengths}))
        if not values.ndim or values.shape[0] == values.shape[0]:
            length = values.shape[0] if values.ndim else 1
            raise refusal("data.rows_differ", argument=label, n_rows=total, length=length)
    parts = _parts(values) if is_partitioned(values) else []
    if len(parts) != count:
        raise refusal("data.other_partitions", argument=label)
    return parts


def reduce_partitions(
    X: Any,
    y: Any,
    sample_weight: Any,
    missing: str,
    baseline: bool,
    executor: Any,
    text: str | None = None,
    **more: Any,
) -> tuple[Reduced, list[Any]]:
    """The reduction of a Dask collection, and its delayed blocks. ``more`` is for `checked_rows`.

    Only the partitions' factors travel, and merge in a fixed tree.
    """
    from dask import compute, delayed

    scheduler = executor if is_dask_client(executor) else None
    if X.ndim != 2:
        raise refusal("data.partitions_not_matrix", n_axes=X.ndim)
    named = [name for name in (y, sample_weight, more.get("offset")) if isinstance(name, str)]
    responses = _alongside(y, X, "y")
    weights = _alongside(sample_weight, X, "sample_weight")
    if formula := formula_of(text, getattr(X, "_meta", X), y, sample_weight, baseline, named):
        X = X[[c for c in X.columns if str(c) in {*formula.inputs(formula.factors), *named}]]
    blocks, known = list(zip(_parts(X), responses, weights, strict=True)), None
    if formula:
        fetch = partial(compute, scheduler=scheduler)
        formula = learnt_from(formula, lambda: (fetch(*block) for block in blocks), missing)
    elif hasattr(X, "columns"):
        levels = {n: own for n, own in _all_levels(X, scheduler).items() if n not in named}
        known = Encoding((), levels, baseline)
        # Dask's empty frame of the same types shows the problem columns before any rows are read.
        response = y if isinstance(y, str) else []
        weight = sample_weight if isinstance(sample_weight, str) else None
        checked_rows(X._meta, response, weight, missing, baseline, False, known, **more)
    how = delayed({"baseline": baseline, "formula": formula, **more}, traverse=False)

    def each(known: Encoding | None, count: int | None = None) -> list[Any]:
        shared, task = delayed(known, traverse=False), delayed(_reduce_part)
        return [task(i, [*one], missing, shared, how) for i, one in enumerate(blocks[:count])]

    def whole(known: Encoding | None) -> Reduced:
        parts = each(known)
        while len(parts) > 1:
            starts = range(0, len(parts), _FAN_IN)
            parts = [delayed(_merge)(*parts[i : i + _FAN_IN]) for i in starts]
        return parts[0].compute(scheduler=scheduler)

    # All partitions must fill in the same values, and begin with the same levels.
    if formula or missing == "indicator":
        tasks = each(known, None if missing == "indicator" else 1)
        found = [one for one in compute(*(t.encoding for t in tasks), scheduler=scheduler) if one]
        fills = {name: value for one in found[::-1] for name, value in one.fills.items()}
        known = replace(found[0], fills=fills) if found else None
    return in_order(known if formula else None, whole(known), whole), blocks


def on_partitions(work: Callable[[Any], Any], blocks: list[Any], executor: Any) -> Any:
    """``work(block)`` for each delayed block, where it lives."""
    from dask import compute, delayed

    tasks = (delayed(work)(list(block)) for block in blocks)
    return compute(*tasks, scheduler=executor if is_dask_client(executor) else None)


def _levels_in(part: Any) -> dict[str, tuple[tuple[Any, ...], Sequence[Any] | None]]:
    """The levels that occur in each categorical column of a partition, and those that it lists."""
    from fastgms.tables import frames

    found = {}
    for name, source in frames.named_columns(part).items():
        column = read_column(source if frames.holds_objects(source) else source.unique())
        if column.problem and cell_types(frames.cells_of(source)) in _OTHER_LEVELS:
            column = read_column(source, categorical=True)
        if column.seen is not None:
            found[name] = column.levels(), column.listed
    return found


def _all_levels(X: Any, scheduler: Any) -> dict[str, tuple[Any, ...]]:
    """The levels that occur in any partition: in the order that their type lists, or sorted."""
    from dask import compute, delayed

    from fastgms.tables import frames

    types = frames.named_columns(X._meta).values()
    if not (labels := [column.name for column in types if frames.may_have_levels(column)]):
        return {}
    seen: dict[str, set[Any]] = defaultdict(set)
    order: dict[str, dict[Any, None]] = defaultdict(dict)
    for part in compute(*map(delayed(_levels_in), X[labels].to_delayed()), scheduler=scheduler):
        for name, (levels, listed) in part.items():
            seen[name].update(levels)
            order[name].update(dict.fromkeys(listed or ()))
    # Dask turns every column of objects into text, so these may have been decimals or codes.
    if unclear := [name for name in seen if not order[name] and are_numerals([*seen[name]])]:
        raise refusal("data.numerals_in_dask", columns=unclear)
    ordered = {name: order[name] or sorted(levels) for name, levels in seen.items()}
    return {name: tuple(v for v in own if v in seen[name]) for name, own in ordered.items()}
