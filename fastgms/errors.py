"""What fastgms raises and warns about. Each error and warning carries a `Notice`."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fastgms.notices import Notice, notice


class _Coded(Exception):
    """An exception made from a `Notice`. One that a program makes from plain text has none."""

    notice: Notice | None = None

    def __init__(self, *args: Any, **keywords: Any) -> None:
        if args and isinstance(args[0], Notice):
            self.notice, args = args[0], (args[0].text, *args[1:])
        super().__init__(*args, **keywords)

    @property
    def code(self) -> str | None:
        return self.notice.code if self.notice else None

    @property
    def fields(self) -> dict[str, Any]:
        return self.notice.fields if self.notice else {}


class InputError(_Coded, ValueError):
    """Bad input. The message names the argument, column or row, and the remedy.

    Attributes
    ----------
    notice : Notice
        The refusal as data.
    code : str
        Its code, such as ``"data.missing_value"``.
    fields : dict
        Its fields, such as the row.

    Examples
    --------
    >>> import fastgms as gms
    >>> try:
    ...     gms.select_changepoints([1.0, 2.0, float("nan"), 4.0])
    ... except gms.InputError as error:
    ...     print(error)
    ...     print(error.code, error.fields["row"])
    y has a missing value (NaN) at row 2; pass missing="drop" to leave out incomplete rows
    data.missing_value 2
    """


class UnavailableError(InputError, AttributeError):
    """A result lacks this attribute because of the kind of input that it came from.

    It is an `InputError` and an ``AttributeError``, so ``hasattr`` tests for it.

    Examples
    --------
    >>> import fastgms as gms
    >>> result = gms.select_rss([90.0, 41.0, 40.5], [1, 2, 3], [1, 2, 3], n_samples=50)
    >>> try:
    ...     result.residuals
    ... except gms.UnavailableError as error:
    ...     print(error)
    residuals are unavailable, because select_rss is given no data
    """


class SelectionWarning(_Coded, UserWarning):
    """A doubt about a result, such as a search that ran out of time.

    The doubt is also in the result's ``notices`` and ``notes``. Each family of codes has a
    subclass, to filter by.

    Attributes
    ----------
    notice : Notice
        The doubt as data.
    code : str
        Its code, such as ``"search.unproved"``.
    fields : dict
        Its fields, such as the gap.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> import warnings
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> with warnings.catch_warnings(action="ignore", category=gms.SelectionWarning):
    ...     result = gms.select_nonzero(y, penalty="aic", max_size=5)
    >>> result.notices[0].code, result.notes[0].partition(":")[0]
    ('model.penalty_overfits', 'AIC overfits on so large a collection')
    """


class DataWarning(SelectionWarning):
    """The rows or columns may not mean what they were taken for: the codes ``data.*``.

    Examples
    --------
    >>> import fastgms as gms
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", gms.DataWarning)
    ...     _ = gms.select_changepoints([1.0, 2.0, 1.5] + [float("nan")] * 4, missing="drop")
    >>> seen[0].message.code
    'data.few_complete_rows'
    """


class FileWarning(SelectionWarning):
    """A file may have been misread: the codes ``file.*``.

    Examples
    --------
    >>> import fastgms as gms
    >>> import io
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", gms.FileWarning)
    ...     _ = gms.read_table(io.BytesIO(b"a b\\nTP53 1.5 2\\nMYC 2.5 4\\n"))
    >>> seen[0].message.code
    'file.row_labels_assumed'
    """


class ModelWarning(SelectionWarning):
    """The model, its penalty or a default bound may not suit the data: the codes ``model.*``.

    Examples
    --------
    >>> import fastgms as gms
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", gms.ModelWarning)
    ...     _ = gms.select_nonzero([0.1, -0.2, 9.0, 0.3], penalty="aic", max_size=1)
    >>> seen[0].message.code
    'model.penalty_overfits'
    """


class SearchWarning(SelectionWarning):
    """A search ended without a proof, or its executor failed it: the codes ``search.*``.

    Examples
    --------
    >>> import fastgms as gms
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as seen:
    ...     warnings.simplefilter("always", gms.SearchWarning)
    ...     _ = gms.select_model([1.0, 2.0, 4.0], [None, [1, 1, 1]], 1, time_limit=0)
    >>> seen[0].message.code
    'search.unproved'
    """


class MissingExtraError(_Coded, ImportError):
    """An optional dependency is absent. The message names the command that installs it.

    Examples
    --------
    Fall back on text where matplotlib is not installed:

    >>> import fastgms as gms
    >>> def show(result):
    ...     try:
    ...         result.plot()
    ...     except gms.MissingExtraError:
    ...         print(result.summary())
    >>> issubclass(gms.MissingExtraError, ImportError)
    True
    """


class ExecutorError(_Coded, RuntimeError):
    """Tasks on the caller's executor kept failing. The last failure is its ``__cause__``.

    The ``_many`` functions raise it. A single search over subsets warns instead, and returns the
    best model found.

    Examples
    --------
    >>> import fastgms as gms
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> executor = ThreadPoolExecutor(1)
    >>> executor.shutdown()
    >>> try:
    ...     gms.select_nonzero_many([[0.1, -0.2, 9.0, 0.3]], executor=executor)
    ... except gms.ExecutorError as error:
    ...     print(error.__cause__)
    cannot schedule new futures after shutdown
    """


class OutOfTime(Exception):
    """Unwinds a search that has reached its time limit, or was told to stop. It never escapes."""


_WARNINGS = {
    "data": DataWarning,
    "file": FileWarning,
    "model": ModelWarning,
    "search": SearchWarning,
}


def refusal(code: str, /, **fields: Any) -> InputError:
    """The error to raise for this code of the catalogue."""
    return InputError(notice(code, **fields))


def warn(notices: Iterable[Notice]) -> None:
    """Issue those of these notices that are warnings, at the line that called into the package."""
    for doubt in notices:
        if doubt.level != "warning":
            continue
        frame, depth = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fastgms":
            frame, depth = frame.f_back, depth + 1
        category = _WARNINGS.get(doubt.family, SelectionWarning)
        # Python shows a text once at each line, which its registry records. That is kept here by
        # the doubt's kind, since the figures in its text differ from call to call.
        shown = frame.f_globals.setdefault("__warningregistry__", {})
        text, kind = (doubt.text, category, frame.f_lineno), (kind_of(doubt), frame.f_lineno)
        shown[text] = kind in shown
        warnings.warn(category(doubt), stacklevel=depth)
        if shown.pop(text, False):
            shown[kind] = True


def kind_of(doubt: Notice) -> tuple[Any, ...]:
    """What makes two doubts alike: the code, the columns that it is about, and a notice inside."""
    inner = doubt.fields.get("error") or doubt.fields.get("doubt")
    about = doubt.fields.get("column"), doubt.fields.get("columns")
    return doubt.code, *about, isinstance(inner, Notice) and kind_of(inner)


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


def renumbered(problem: Notice, rows: Any) -> Notice:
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
