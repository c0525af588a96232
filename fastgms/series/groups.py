"""Splits a long table into one series for each group of rows, and reports on many fits."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from fastgms.errors import InputError, problem_of, refusal, renumbered
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.options import Missing, check_choice
from fastgms.report.doubts import summarise_doubts, summarise_outcomes
from fastgms.result import Result
from fastgms.tables.arrays import real_array
from fastgms.tables.axis import as_axis
from fastgms.tables.groups import picked, rows_by_label
from fastgms.tables.labels import check_label_order
from fastgms.tables.series import CheckedSeries, as_series


def split_groups(
    y: Any, by: Any, missing: str, allow_text: bool, **beside: Any
) -> tuple[dict[Hashable, CheckedSeries | InputError], list[Notice]]:
    """Each group's checked series or its error, and the doubts about the table as a whole.

    ``beside`` holds the other arguments of `as_series` that have rows, each None or as long as
    ``y``. ``allow_text`` lets x be labels, and y have several columns.
    """
    check_choice("missing", missing, Missing)
    check_label_order(y, "y", **beside, by=by)
    doubts = []
    members = rows_by_label(by)
    n, columns = sum(map(len, members.values())), {}
    for name, given in ({"y": y} | beside).items():
        if given is None and name != "y":
            continue
        whole: Any = as_axis(given, allow_text) if name == "x" else real_array(given, name)
        if (length := len(np.atleast_1d(whole.values if name == "x" else whole))) != n:
            raise refusal(
                "data.lengths_differ", argument="by", length=n, other=name, other_length=length
            )
        is_named = hasattr(given, "columns") or hasattr(given, "head")  # a frame or a series
        columns[name] = given if is_named and name != "x" else whole
    if (unlabelled := members.pop(None, None)) is not None:
        if missing == "raise":
            raise refusal("data.missing_value", argument="by", row=unlabelled[0], can_drop=True)
        doubts.append(notice("data.rows_without_group", count=len(unlabelled)))
    if not members:
        raise refusal("data.no_groups")

    def checked(rows: Ints) -> CheckedSeries | InputError:
        """One group's series, or its error with the row numbered as in the whole table."""
        own = {name: picked(values, rows) for name, values in columns.items()}
        try:
            return as_series(
                own.pop("y"), own.pop("x", None), missing, **own, allow_columns=allow_text
            )
        except InputError as error:
            return InputError(renumbered(problem_of(error), rows))

    return {label: checked(rows) for label, rows in members.items()}, doubts


def report_groups(outcomes: dict[Hashable, Result | InputError]) -> list[Notice]:
    """The warnings that stand for the groups' errors and doubts. Raises if all have an error."""
    return summarise_outcomes(
        [
            (f"group {key!r}", outcome if isinstance(outcome, InputError) else outcome.notices)
            for key, outcome in outcomes.items()
        ]
    )


def report_series(outcomes: list[Result | InputError], layout: list[Notice]) -> list[Notice]:
    """Likewise for a list of series. A doubt about their ``layout`` stands for all their own."""
    failed = [one for one in outcomes if isinstance(one, InputError)]
    if failed and len(failed) == len(outcomes):
        raise failed[0]
    doubts = layout or summarise_doubts([getattr(one, "notices", ()) for one in outcomes])
    if not failed:
        return doubts
    errors = [one if isinstance(one, InputError) else () for one in outcomes]
    return summarise_outcomes([(f"series {i}", one) for i, one in enumerate(errors)]) + doubts
