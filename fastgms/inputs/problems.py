"""Refusals that are collected, so that one error can report all that is wrong with a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastgms.errors import InputError, refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints


def problem_of(error: InputError) -> Notice:
    """The notice of an error, which is made from its text if the caller's own code raised it."""
    return error.notice or notice("runtime.uncoded", text=error)


def column_problems(problems: Mapping[str, Notice]) -> list[Notice]:
    """From each column's problem, one notice for all the ``columns`` that have the same one."""
    alike: dict[Notice, list[str]] = {}
    for name, problem in problems.items():
        alike.setdefault(problem, []).append(name)
    return [notice(one.code, **one.fields | {"columns": names}) for one, names in alike.items()]


def raise_all(problems: Sequence[Notice]) -> None:
    """Raise one error for all these problems, if there are any. A lone one keeps its own code."""
    if len(problems) > 1:
        raise refusal("data.several_problems", count=len(problems), problems=list(problems))
    if problems:
        raise InputError(problems[0])


def renumbered(problem: Notice, rows: Ints) -> Notice:
    """A problem that was found in these ``rows`` of a table, with the table's own row numbers.

    A field holds a row number if it is named ``row`` or ends in ``_row``.
    """
    fields: dict[str, Any] = dict(problem.fields)
    for name, value in problem.fields.items():
        if name == "problems":
            fields[name] = [renumbered(one, rows) for one in value]
        elif name.rpartition("_")[2] == "row" and value is not None:
            fields[name] = rows[value]
    return notice(problem.code, **fields)
