"""The levels of a Dask frame's columns: those that the whole frame would have in memory."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fastgms.inputs import frames
from fastgms.inputs.cells import cell_types
from fastgms.inputs.table import read_column
from fastgms.variables.data.levels import are_numerals

_BOOLEANS = {"False": "0", "True": "1"}
# Unlike a frame in memory, a Dask frame may have these objects as levels.
_OTHER_LEVELS = ({bytes}, {datetime.date}, {datetime.time})


def _levels_in(part: Any) -> dict[str, tuple[tuple[Any, ...], Sequence[Any] | None]]:
    """The levels that occur in each categorical column of a partition, and those that it lists."""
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

    types = frames.named_columns(X._meta).values()
    if not (labels := [column.name for column in types if frames.may_have_levels(column)]):
        return {}
    seen: dict[str, set[Any]] = defaultdict(set)
    order: dict[str, dict[Any, None]] = defaultdict(dict)
    for part in compute(*map(delayed(_levels_in), X[labels].to_delayed()), scheduler=scheduler):
        for name, (levels, listed) in part.items():
            seen[name].update(levels)
            order[name].update(dict.fromkeys(listed or ()))
    return {
        name: tuple(filter(levels.__contains__, order[name]) if order[name] else sorted(levels))
        for name, levels in seen.items()
    }


def _not_text_at_first(X: Any) -> set[str]:
    """The columns that ``from_pandas`` turned from other objects, such as decimals, into text.

    Dask has no public way to the pandas frame. Without it they stay text, and get a warning.
    """
    names: set[str] = set()
    for node in X.expr.walk() if hasattr(X, "expr") else ():
        for operand in getattr(node, "operands", ()):
            source = getattr(operand, "__dict__", {}).get("_data")
            if type(operand).__name__ == "_BackendData" and source is not None:
                columns = frames.named_columns(source.to_frame() if source.ndim == 1 else source)
                names.update(
                    name
                    for name, column in columns.items()
                    if frames.holds_objects(column) and not read_column(column).levels()
                )
    return names


def with_levels(X: Any, scheduler: Any) -> tuple[Any, dict[str, tuple[Any, ...]]]:
    """The frame with its numbers as numbers, and the levels of the rest. It takes one pass."""
    levels = _all_levels(X, scheduler)
    amounts = {
        name
        for name in (levels and levels.keys() & _not_text_at_first(X))
        if are_numerals([_BOOLEANS.get(level, level) for level in levels[name]])
    }
    for label, dtype in X.dtypes.items():
        if str(label) in amounts and dtype == "string":
            X = X.copy()
            X[label] = X[label].replace(_BOOLEANS).astype("Float64")
            del levels[str(label)]
    return X, levels
