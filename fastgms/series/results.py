"""What both kinds of result do alike: parts of a summary, and the covariates of a prediction."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.report.text import shorten, spell
from fastgms.tables.arrays import as_matrix, check_finite, real_array
from fastgms.tables.axis import Axis
from fastgms.tables.table import is_frame

View = TypeVar("View")
MOST_LISTED = 9  # one more than `shorten` shows, so that it can tell that there are more


def view_of(result: Any, kind: type[View], /, **others: Any) -> View:
    """A dataclass of this ``kind``, with the result's public or private fields of the same names.

    ``others`` are the fields that differ.
    """
    own = vars(result)
    names = (one.name for one in fields(cast(Any, kind)) if one.name not in others)
    found = {name: getattr(result, f"_{name}" if f"_{name}" in own else name) for name in names}
    return kind(**found, **others)


def headline(noun: str, count: int, places: Sequence[str], n_outliers: int) -> str:
    """Such as "2 kinks at 3, 7, with 1 outlier". ``places`` spells the first `MOST_LISTED`."""
    listed = f" at {shorten(places)}" if count else ""
    aside = f", with {n_outliers} outlier{'s' * (n_outliers > 1)}" if n_outliers else ""
    return f"{count or 'no'} {noun}{'s' * (count > 1)}{listed}{aside}"


def outlier_lines(axis: Axis, rows: Ints) -> list[str]:
    """The line of a summary that lists these outliers, if there are any."""
    places = [spell(x) for x in axis.labels(axis.values[rows[:MOST_LISTED]])]
    return [f"Outliers at {shorten(places)}"] if places else []


def new_covariates(given: Any, names: Sequence[str], n: int) -> Floats:
    """The covariates of ``n`` new rows: by name from a frame that has the names, or by position."""
    if given is None and not names:
        return np.empty((n, 0))
    values = np.empty((n, 0))
    if is_frame(given) and list(names) != [f"x{j}" for j in range(len(names))]:
        from fastgms.tables import frames

        columns = frames.named_columns(given, names)
        values = np.column_stack([real_array(columns[name], "covariates") for name in names])
    elif given is not None:
        values = as_matrix(given).values if np.ndim(given) > 1 else real_array(given, "covariates")
        values = values if values.ndim > 1 else values.reshape((1, -1) if n == 1 else (-1, 1))
    if values.shape != (n, len(names)) or not names:
        raise refusal("data.other_covariates", names=names, n=n, shape=values.shape)
    check_finite(values := values.astype(np.float64), "covariates", names)
    return values
