"""Dask arrays and data frames, reduced where their partitions live."""

from functools import reduce as fold
from typing import Any

from fastgms.errors import InputError, refusal
from fastgms.inputs.problems import problem_of
from fastgms.runtime.remote import is_dask_client
from fastgms.variables.data.encoding import Levels
from fastgms.variables.data.formulas import formula_of, prepared
from fastgms.variables.data.intake import checked_rows
from fastgms.variables.data.reduction import Reduced, reduce
from fastgms.variables.terms.formula import Formula

_FAN_IN = 4  # the reductions that one task merges


def is_partitioned(values: object) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "to_delayed")


def _reduce_part(
    index: int,
    X: Any,
    y: Any,
    weight: Any,
    missing: str,
    baseline: bool,
    levels: Levels | None,
    formula: Formula | None,
) -> Reduced:
    """The task that checks and reduces one partition."""
    try:
        return reduce(
            checked_rows(X, y, weight, missing, baseline, False, levels, formula).with_ranges(), 1
        )
    except InputError as error:
        raise refusal("data.bad_partition", index=index, error=problem_of(error)) from None


def _merge(*parts: Reduced) -> Reduced:
    return fold(Reduced.merge, parts)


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
            raise refusal(
                "data.rows_differ", argument=label, n_rows=total, length=[*values.shape, 1][0]
            )
    parts = _parts(values) if is_partitioned(values) else []
    if len(parts) != count:
        raise refusal("data.other_partitions", argument=label)
    return parts


def _as_numbers(values: Any, scheduler: Any) -> Any:
    """A Dask series, with any decimals that Dask made text of as numbers again."""
    if not (is_partitioned(values) and hasattr(values, "to_frame") and values.dtype == "string"):
        return values
    from fastgms.variables.data.partition_levels import with_levels

    return with_levels(values.to_frame(), scheduler)[0]


def reduce_partitions(
    X: Any,
    y: Any,
    sample_weight: Any,
    missing: str,
    baseline: bool,
    executor: Any,
    text: str | None = None,
) -> Reduced:
    """Reduce a Dask collection. Only the partitions' factors travel, and merge in a fixed tree."""
    from dask import delayed, is_dask_collection

    scheduler = executor if is_dask_client(executor) else None
    if X.ndim != 2:
        raise refusal("data.partitions_not_matrix", n_axes=X.ndim)
    levels: Levels | None = None
    formula = None
    named = [name for name in (y, sample_weight) if isinstance(name, str)]
    responses = _alongside(_as_numbers(y, scheduler), X, "y")
    weights = _alongside(_as_numbers(sample_weight, scheduler), X, "sample_weight")
    if text is not None:
        formula = formula_of(text, getattr(X, "_meta", X), y, sample_weight, baseline)
        read = {*formula.inputs(formula.factors), *named}
        needed = X[[c for c in X.columns if str(c) in read]].partitions
        blocks = list(zip(needed, responses, weights, strict=True))
        formula, levels = prepared(
            formula,
            needed[0].compute(scheduler=scheduler),
            lambda: (
                [one.compute(scheduler=scheduler) if is_dask_collection(one) else one for one in b]
                for b in blocks
            ),
            missing,
        )
        baseline = formula.intercept
    elif hasattr(X, "columns"):
        from fastgms.variables.data.partition_levels import with_levels

        X, found = with_levels(X, scheduler)
        levels = {name: listed for name, listed in found.items() if name not in named}
        # Dask's empty frame of the same types shows the problem columns before any rows are read.
        response = y if isinstance(y, str) else []
        weight = sample_weight if isinstance(sample_weight, str) else None
        checked_rows(X._meta, response, weight, missing, baseline, False, levels)
    shared = [delayed(value, traverse=False) for value in (levels, formula)]
    parts = [
        delayed(_reduce_part)(index, *block, missing, baseline, *shared)
        for index, block in enumerate(zip(_parts(X), responses, weights, strict=True))
    ]
    while len(parts) > 1:
        parts = [delayed(_merge)(*parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute(scheduler=scheduler)
