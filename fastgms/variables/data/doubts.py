"""What a regression's data may not mean as they stand. No check here reads all the rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.inputs.cells import listed
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.variables.data.design import Design
from fastgms.variables.data.encoding import LEAVE_OUT
from fastgms.variables.data.gaps import loss_of_rows, spelled
from fastgms.variables.data.levels import level_doubts
from fastgms.variables.data.reduction import Reduced
from fastgms.variables.data.rows import Rows

# These only decide when to warn.
_LEAST_COUNTED_ROWS = 10  # fewer may run 1, 2, 3 by design
_SAME_COLUMN = 1e-9  # the relative distance at which a column is a copy of y
_SAME_AS_LOG = 1e-6  # the same for a logarithm, which may have been taken in single precision
_SAMPLE_ROWS = 200
_LEAST_SAMPLE_VALUES = 5  # through fewer, any function may pass for a logarithm


def row_doubts(reduced: Reduced) -> list[str]:
    """Doubts about which rows were used, and how they were paired and coded."""
    census, doubts = reduced._census, []
    if reduced.n_dropped > reduced.n_samples:
        loss = loss_of_rows(census, reduced.n_samples, reduced.n_dropped)
        doubts.append(f"most rows are not used: {loss}")
    for label in (label for label, imbalance in census.misaligned.items() if not imbalance):
        doubts.append(
            f"{label} has the same row labels as the other data in another order, and rows are "
            f"matched by position; to match by label, reorder it as in {label}.loc[X.index], and "
            f"if the positions are right, pass {label}.to_numpy()"
        )
    for name, levels in reduced.encoding.levels.items() if reduced.encoding else ():
        doubts += level_doubts(name, levels, reduced.n_samples, census.gaps_are_levels)
    return doubts


def weights_doubts(weights: Any, reduced: Reduced, sizes: tuple[int, ...]) -> list[str]:
    """``weights`` has passed its checks. ``sizes`` are those at which it could be meant to end."""
    if isinstance(weights, str) or len(weights) - 1 in sizes:
        return []
    if len(weights) not in (reduced.n_samples, reduced._census.n_rows):
        return []
    return [
        "weights has one value for each row, but it is read as the weight L of each model size; "
        "pass the weights of rows as sample_weight"
    ]


def target_doubts(design: Design, logged: str | None) -> list[str]:
    """Whether X holds y. ``logged`` is the `logged_column`, if the rows were there to tell."""
    reduced, vectors, spell = design.reduced, design.vectors, spelled(design.reduced.names)
    with np.errstate(all="ignore"):
        spread = design.norms * reduced.scale
        alike = np.abs(spread[:-1] / spread[-1] - 1) <= _SAME_COLUMN
        apart = np.abs(reduced.mean[:-1] - reduced.mean[-1]) * np.sqrt(reduced.total_weight)
        alike &= apart <= _SAME_COLUMN * spread[-1]
    copies = [
        spell(j)
        for j in np.flatnonzero(alike & vectors[-1].any()).tolist()
        if np.linalg.norm(vectors[j] - vectors[-1]) <= _SAME_COLUMN
    ]
    if copies:
        found = f"X holds a copy of y ({listed(copies)})"
    elif logged is not None:
        found = f"y is the logarithm of the column {logged!r} of X"
    else:
        return []
    return [f"{found}, so the response is explained by itself; {LEAVE_OUT}"]


def logged_column(rows: Rows) -> str | None:
    """The column of X that has the name of y, if y is its logarithm.

    A name alone proves nothing, since a sum or a lag of a column keeps its name.
    """
    if not rows.names or (name := str(rows.response_name)) not in rows.names:
        return None
    column = rows.X[:, rows.names.index(name), None]
    x, y = replace(rows, X=column).sample(_SAMPLE_ROWS)[0].T
    with np.errstate(all="ignore"):
        logs = (log(x) for log in (np.log, np.log1p, np.log2, np.log10))
        is_log = len(np.unique(y)) >= _LEAST_SAMPLE_VALUES and any(
            np.allclose(values, y, rtol=_SAME_AS_LOG, atol=0) for values in logs
        )
    return name if is_log else None


def counter_doubts(design: Design, support: Ints) -> list[Notice]:
    """Only a count from 0 or 1 is doubted: years and the like are meant as a trend."""
    census, spell = design.reduced._census, spelled(design.reduced.names)
    if census.n_rows < _LEAST_COUNTED_ROWS or not census.counters:
        return []
    return [
        notice(
            "data.row_counter_selected",
            column=design.reduced.names[j] if design.reduced.names else j,
        )
        for j in np.setdiff1d(support, design.forced).tolist()
        if census.counters.get(spell(j)) in (0, 1)
    ]
