"""Fits many series, or each group of rows, in batches for threads or for an executor."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fastgms.errors import InputError, problem_of, warn
from fastgms.runtime.control import Control
from fastgms.runtime.remote import check_executor, remote_map
from fastgms.runtime.threads import thread_map
from fastgms.series.groups import report_groups, report_series, split_groups
from fastgms.tables.series import CheckedSeries, as_many_series, group_by_length, layout_doubts

Batch = dict[int, CheckedSeries]  # series of one length, by their position
Find = Callable[[bool, Batch, Control], dict[int, Any]]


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


def fit_many(
    fitter: Fitter,
    series: Any,
    by: Any,
    missing: str,
    beside: dict[str, Any],
    control: Control,
    executor: Any,
) -> Any:
    """A list of results, or with ``by`` a dict, after their warnings have been issued.

    ``beside`` has the arguments of `as_series` that have a value for each row.
    """
    check_executor(executor)
    if by is None:
        checked = as_many_series(series, missing, fitter.allow_text, **beside)
        found = _in_batches(fitter, checked, control, executor)
        warn(report_series(found, layout_doubts(series)))
        return found
    groups, doubts = split_groups(series, by, missing, fitter.allow_text, **beside)
    found = _in_batches(fitter, list(groups.values()), control, executor)
    outcomes = dict(zip(groups, found, strict=True))
    warn(doubts + report_groups(outcomes))
    return outcomes
