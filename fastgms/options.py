"""The values that each option takes, and the checks on options, which raise `InputError`.

The command's ``--help`` is made from these, so this module imports nothing that takes time.
"""

import difflib
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice

Function = TypeVar("Function", bound=Callable[..., Any])

Penalty = Literal["bgh", "aic", "aicc", "bic", "hqic", "fpe", "amdl", "kullback", "complexity"]
Noise = Literal["iid", "ar1"]
Missing = Literal["raise", "drop"]

# Regression
TableMissing = Literal["raise", "drop", "level", "indicator"]
Family = Literal["gaussian", "binomial", "poisson"]
SubsetWeights = Literal["default", "paper", "linear"]
SearchMethod = Literal["auto", "gray", "bound"]
AverageMethod = Literal["auto", "exact", "sample"]
Prior = Literal["sizes", "uniform"]
Estimator = Literal["subset", "lasso", "elastic_net", "ridge", "pls"]
Unseen = Literal["raise", "nan", "average"]
NewMissing = Literal["raise", "nan"]

# Series
SegmentModel = Literal["mean", "trend", "auto", "spread", "distribution"]
Scale = Literal["linear", "log", "sqrt", "rank"]
KinkScale = Literal["linear", "log"]
Grid = Literal["data", "dyadic"]
Cycle = Literal["hour", "day", "weekday", "week", "month", "year"]

# Files
DecimalMark = Literal["point", "comma", ".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Censored = Literal["limit", "half", "zero", "missing"]


def dropped_note(count: int) -> tuple[Notice, ...]:
    """The note that rows with missing values were dropped, if any were."""
    return (notice("data.rows_dropped", count=count),) if count else ()


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse a value that is not among ``choices``: a ``Literal``, or a collection of text."""
    choices = get_args(choices) or choices
    if not isinstance(value, str) or value not in choices:
        raise refusal("option.choice", argument=name, choices=tuple(choices), got=repr(value))


def check_count(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """``value`` as an int from ``least`` to ``most``. A bool or a float is refused."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise refusal("option.count", argument=name, least=least, got=repr(value))
    if most is not None and int(value) > most:
        raise refusal("option.count_too_large", argument=name, most=most, got=int(value))
    return int(value)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal("option.flag", argument=name, got=repr(value))
    return bool(value)


def check_level(level: object) -> float:
    """A confidence level as a float, strictly between 0 and 1."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise refusal("option.level", got=repr(level))
    return float(level)


def nearest(name: str, names: Sequence[str]) -> Notice:
    """A hint for a name that is not among ``names``."""
    folded = {other.casefold(): other for other in names}
    close = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded)]
    if close:
        return notice("part.did_you_mean", name=close[0], other=close[1] if close[1:] else None)
    return notice("part.column_names", names=list(names[:12]), more=len(names) > 12)


def column_indices(
    argument: str, columns: Any, position: Mapping[str, int], n_columns: int
) -> list[int]:
    """The positions of the columns that an argument gives by position or by name."""
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        columns = [columns]
    indices: dict[int, None] = {}
    for column in columns:
        if isinstance(column, str):
            if column not in position:
                hint = nearest(column, list(position)) if position else None
                raise refusal("option.unknown_column", argument=argument, column=column, hint=hint)
            index = position[column]
        elif isinstance(column, numbers.Integral) and not isinstance(column, bool):
            if not 0 <= (index := int(column)) < n_columns:
                last = n_columns - 1
                raise refusal("option.column_position", argument=argument, column=index, last=last)
        else:
            raise refusal("option.column_type", argument=argument, got=repr(column))
        if index in indices:
            raise refusal("option.column_twice", argument=argument, column=column)
        indices[index] = None
    return list(indices)


def takes(source: Callable[..., Any]) -> Callable[[Function], Function]:
    """Show a function's ``**options``, as to `help`, as the keywords of a function or a class."""

    def declare(function: Function) -> Function:
        own, theirs = inspect.signature(function), inspect.signature(source).parameters.values()
        keywords = [one for one in theirs if one.kind == one.KEYWORD_ONLY and one.name[0] != "_"]
        parameters = [*[*own.parameters.values()][:-1], *keywords]
        vars(function)["__signature__"] = own.replace(parameters=parameters)
        return function

    return declare
