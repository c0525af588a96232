"""Splits a long table into one series for each group of rows, and reports on the groups."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.changepoints.result import ChangepointsResult
from fastgms.errors import InputError, refusal
from fastgms.inputs.arrays import is_frame_like, real_array
from fastgms.inputs.axis import Axis, as_axis
from fastgms.inputs.cells import with_nulls
from fastgms.inputs.labels import label_imbalance
from fastgms.inputs.options import check_choice
from fastgms.inputs.series import CheckedSeries, as_series
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints


def _rows_by_label(by: Any) -> dict[Hashable, Ints]:
    """The rows of each label, in order of first appearance. Rows without one are under None."""
    if is_frame_like(by) and not hasattr(by, "columns"):
        from fastgms.inputs import frames

        by = frames.series_cells(by)
    if isinstance(by, list | tuple | np.ma.MaskedArray):  # a label may itself be a tuple
        by = np.fromiter(by.tolist() if isinstance(by, np.ndarray) else by, object)
    labels = by if isinstance(by, np.ndarray) else np.array(by, dtype=object)
    if labels.ndim != 1:
        raise refusal("data.not_vector", argument="by", shape=labels.shape)
    found: dict[Hashable, list[int]] = {}
    try:
        for row, label in enumerate(with_nulls(labels)):
            found.setdefault(label, []).append(row)
    except TypeError:
        raise refusal("data.group_label_type", row=row) from None
    plain = labels.dtype.kind not in "mM"  # the item of a fine date is a bare integer
    return {
        key.item() if plain and isinstance(key, np.generic) else key: np.array(rows)
        for key, rows in found.items()
    }


def _picked(values: Any, rows: Ints) -> Any:
    """Some rows, by position. A frame or a series keeps its column names and its index."""
    if isinstance(values, Axis):
        return replace(values, values=values.values[rows])
    if is_frame_like(values):
        from fastgms.inputs import frames

        return frames.pick_rows(values, rows)
    return values[rows]


def split_groups(
    y: Any, by: Any, missing: str, **beside: Any
) -> tuple[dict[Hashable, CheckedSeries | InputError], list[Notice]]:
    """Each group's checked series or its error, and the doubts about the table as a whole.

    ``beside`` holds ``x``, ``covariates`` and ``sample_weight``, each None or as long as ``y``.
    """
    check_choice("missing", missing, ("raise", "drop"))
    doubts = [
        notice("data.series_labels_reordered", argument="y", other=name)
        for name, other in (beside | {"by": by}).items()
        if label_imbalance(y, other) == 0
    ]
    members = _rows_by_label(by)
    n, columns = sum(map(len, members.values())), {}
    for name, given in ({"y": y} | beside).items():
        if given is None and name != "y":
            continue
        whole: Any = as_axis(given, allow_text=True) if name == "x" else real_array(given, name)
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
        raise refusal("data.no_group_label")

    def checked(rows: Ints) -> CheckedSeries | InputError:
        """One group's series, or its error with the row numbered as in the whole table."""
        own = {name: _picked(values, rows) for name, values in columns.items()}
        try:
            return as_series(own.pop("y"), own.pop("x", None), missing, **own, allow_columns=True)
        except InputError as error:
            if error.code is None or error.fields.get("row") is None:
                return detached(error)
            return refusal(error.code, **error.fields | {"row": rows[error.fields["row"]]})

    return {label: checked(rows) for label, rows in members.items()}, doubts


def _reason(error: InputError) -> Notice:
    """The notice of an error. One that the caller's own penalty function raised has only text."""
    return error.notice or notice("runtime.uncoded", text=error)


def detached(error: InputError) -> InputError:
    """A copy to keep in place of a result, without the traceback that holds a search's arrays."""
    reason = _reason(error)
    return InputError(reason)


def report_groups(outcomes: dict[Hashable, ChangepointsResult | InputError]) -> list[Notice]:
    """One warning for each code among the groups' errors and doubts, which quotes its first case.

    Raises if every group has an error.
    """
    errors = [(key, error) for key, error in outcomes.items() if isinstance(error, InputError)]
    if len(errors) == len(outcomes):
        key, error = errors[0]
        if len({str(other) for _, other in errors}) == 1:
            raise error
        raise refusal("data.nothing_fitted", subject=f"group {key!r}", error=_reason(error))
    kinds: dict[str | None, tuple[Notice, list[str]]] = {}
    for key, outcome in outcomes.items():
        if isinstance(outcome, InputError):
            doubts = {outcome.code: notice("data.not_fitted", error=_reason(outcome))}
        else:
            doubts = {one.code: one for one in outcome.notices if one.level == "warning"}
        for code, doubt in doubts.items():
            kinds.setdefault(code, (doubt, []))[1].append(f"group {key!r}")
    return [
        notice("data.doubt_of_many", doubt=doubt, subject=first, others=rest, n_others=len(rest))
        for doubt, (first, *rest) in kinds.values()
    ]
