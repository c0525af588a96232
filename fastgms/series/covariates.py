"""The covariates of new rows, for a prediction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats
from fastgms.tables.arrays import as_matrix, check_finite, real_array
from fastgms.tables.table import is_frame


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
