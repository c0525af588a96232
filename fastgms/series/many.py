"""Fits many series, or each group of rows, in batches for threads or for an executor."""

import inspect
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import InputError, problem_of, refusal, renumbered, warn
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.options import Missing, check_choice
from fastgms.report.doubts import summarise_doubts, summarise_outcomes
from fastgms.result import Result
from fastgms.runtime.control import Control
from fastgms.runtime.remote import check_executor, remote_map
from fastgms.runtime.threads import thread_map
from fastgms.tables.arrays import real_array
from fastgms.tables.axis import as_axis
from fastgms.tables.groups import picked, rows_by_label
from fastgms.tables.labels import check_label_order
from fastgms.tables.series import (
    CheckedSeries,
    as_many_series,
    as_series,
    group_by_length,
    layout_doubts,
)

Batch = dict[int, CheckedSeries]  # series of one length, by their position
_BESIDE = "x", "covariates", "sample_weight", "standard_errors"  # options with a value for each row
Find = Callable[[bool, Batch, Control], dict[int, Any]]


def _split_groups(
    y: Any, by: Any, missing: str, allow_text: bool, **beside: Any
) -> tuple[dict[Hashable, Ints], list[CheckedSeries | InputError], list[Notice]]:
    """Each group's rows, its checked series or its error, and the doubts about the whole table.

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
        own = {name: picked(values, rows) for name, values in columns.items()}
        try:
            return as_series(
                own.pop("y"), own.pop("x", None), missing, **own, allow_columns=allow_text
            )
        except InputError as error:
            return error

    return members, list(map(checked, members.values())), doubts


def _report_groups(outcomes: dict[Hashable, Result | InputError]) -> list[Notice]:
    """The warnings that stand for the groups' errors and doubts. Raises if all have an error."""
    return summarise_outcomes(
        [
            (f"group {key!r}", outcome if isinstance(outcome, InputError) else outcome.notices)
            for key, outcome in outcomes.items()
        ]
    )


def _report_series(outcomes: list[Result | InputError], layout: list[Notice]) -> list[Notice]:
    """Likewise for a list of series. A doubt about their ``layout`` stands for all their own."""
    failed = [one for one in outcomes if isinstance(one, InputError)]
    if failed and len(failed) == len(outcomes):
        raise failed[0]
    doubts = layout or summarise_doubts([getattr(one, "notices", ()) for one in outcomes])
    if not failed:
        return doubts
    errors = [one if isinstance(one, InputError) else () for one in outcomes]
    return summarise_outcomes([(f"series {i}", one) for i, one in enumerate(errors)]) + doubts


class Fitter(NamedTuple):
    """One kind of selection, as `fit_many` needs it.

    ``find`` gives a batch's results, and is told whether the call has only one series. It must
    pickle. ``batch_points`` says how many points make a batch, given the first series.
    """

    find: Find
    batch_points: Callable[[CheckedSeries], int]
    allow_text: bool  # whether x may be labels, and a group's y have several columns
    threads_from: int = 0  # points; shorter series are mostly Python, which threads only slow down


def _try_batch(find: Find, alone: bool, items: Batch, control: Control) -> dict[int, Any]:
    """``find``, with an error in place of the result of each series that cannot be fitted."""
    try:
        return find(alone, items, control)
    except InputError as error:
        if len(items) == 1:
            return dict.fromkeys(items, InputError(problem_of(error)))  # without its frames
    return {i: _try_batch(find, alone, {i: item}, control)[i] for i, item in items.items()}


def _in_batches(
    fitter: Fitter, items: list[CheckedSeries | InputError], control: Control, executor: Any
) -> list[Any]:
    """The result or the error of each series. Threads or workers get batches of one length."""
    checked = [item for item in items if isinstance(item, CheckedSeries)]
    find = partial(_try_batch, fitter.find, len(checked) == 1)
    lengths = group_by_length(item.n_used for item in checked)
    batches: list[Batch] = []
    for n, same in lengths.items():
        step = max(1, fitter.batch_points(checked[0]) // max(n, 1))
        batches += ({i: checked[i] for i in same[k : k + step]} for k in range(0, len(same), step))
    built: dict[int, Any] = {}

    def work(batch: Batch) -> None:
        if control.wants_report():
            control.report(f"{len(built)} of {len(checked)} series")
        built.update(find(batch, control))

    with control:
        if executor is None:
            pays = max(lengths, default=0) >= fitter.threads_from
            thread_map(work, batches, control.n_threads if pays else 1, control.cancel)
        else:
            parts, doubts = remote_map(find, batches, executor, control)
            warn(doubts)
            for part in parts:
                built.update(part)
    outcomes = (built[i] for i in range(len(checked)))
    return [item if isinstance(item, InputError) else next(outcomes) for item in items]


def with_defaults(single: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """All the keywords of the function for a ``single`` series. A stray one is a `TypeError`."""
    (bound := inspect.signature(single).bind(None, None, **options)).apply_defaults()
    return bound.kwargs


def fit_many(fitter: Fitter, series: Any, by: Any, given: dict[str, Any], executor: Any) -> Any:
    """A list of results, or with ``by`` a dict, after their warnings have been issued.

    ``given`` has ``x`` and every keyword of the function for one series.
    """
    check_executor(executor)
    control = Control(given["time_limit"], given["n_jobs"], given["progress"])
    missing, beside = given["missing"], {name: given[name] for name in _BESIDE if name in given}
    if by is None:
        checked = as_many_series(series, missing, fitter.allow_text, **beside)
        found = _in_batches(fitter, checked, control, executor)
        warn(_report_series(found, layout_doubts(series)))
        return found
    members, checked, doubts = _split_groups(series, by, missing, fitter.allow_text, **beside)
    found = _in_batches(fitter, checked, control, executor)
    outcomes = {  # an error names its row as the whole table does
        label: InputError(renumbered(problem_of(one), rows)) if isinstance(one, InputError) else one
        for (label, rows), one in zip(members.items(), found, strict=True)
    }
    warn(doubts + _report_groups(outcomes))
    return outcomes
