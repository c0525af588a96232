"""What a regression's data may not mean as they stand. No check here reads all the rows."""

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.subsets.design import Design
from fastgms.tables.census import column_key, mention
from fastgms.tables.levels import level_doubts
from fastgms.tables.missing import loss_of_rows
from fastgms.tables.reduction import Reduced
from fastgms.tables.rows import Rows

# These only decide when to warn or refuse.
_LEAST_COUNTED_ROWS = 10  # fewer may run 1, 2, 3 by design
_SAME_COLUMN = 1e-9  # the relative distance at which a column is a copy of y
_SAME_AS_LOG = 1e-6  # the same for a logarithm, which may have been taken in single precision
_SAMPLE_ROWS = 200
_LEAST_SAMPLE_VALUES = 5  # through fewer, any function may pass for a logarithm


def row_doubts(reduced: Reduced) -> list[Notice]:
    """Doubts about which rows were used, and how they were coded."""
    census, doubts = reduced._census, []
    if reduced.n_dropped > reduced.n_samples:
        loss = loss_of_rows(census, reduced.n_samples, reduced.n_dropped)
        doubts.append(notice("data.most_rows_dropped", loss=loss))
    for name, levels in reduced.encoding.levels.items() if reduced.encoding else ():
        doubts += level_doubts(name, levels, reduced.n_samples, census.missing_is_level)
    return doubts


def refuse_response_in_table(design: Design, reduced: Reduced, logged: str | None) -> None:
    """Refuse a candidate that is y. ``logged`` is the `logged_column`, if the rows could tell."""
    vectors, copies = design.vectors, []
    for j in (np.vecdot(vectors[:-1], vectors[-1]) > 1 - _SAME_COLUMN).nonzero()[0].tolist():
        own, spread = (float(design.norms[i]) * float(reduced.scale[i]) for i in (j, -1))
        apart = abs(float(reduced.mean[j]) - float(reduced.mean[-1])) * reduced.total_weight**0.5
        turned = float(np.linalg.norm(vectors[j] - vectors[-1])) * spread
        is_same = all(way <= _SAME_COLUMN * spread for way in (apart, turned, abs(own - spread)))
        if is_same and j not in design.forced:
            copies.append(mention(column_key(j, reduced.names)))
    if copies:
        raise refusal("data.response_in_table", copies=copies)
    if logged is not None and logged not in design.mention(design.forced):
        raise refusal("data.response_in_table", logarithm_of=logged)


def logged_column(rows: Rows) -> str | None:
    """The column of X that has the name of y, if y is its logarithm.

    A name alone proves nothing, since a sum or a lag of a column keeps its name.
    """
    if not rows.names or (name := str(rows.response_name)) not in rows.names:
        return None
    picked = rows.sample(_SAMPLE_ROWS)[0]
    x, y = rows.X[picked][:, rows.names.index(name)].astype(float), rows.y[picked].astype(float)
    with np.errstate(all="ignore"):
        logs = (log(x) for log in (np.log, np.log1p, np.log2, np.log10))
        is_log = any(np.allclose(values, y, rtol=_SAME_AS_LOG, atol=0) for values in logs)
    return name if is_log and len(np.unique(y)) >= _LEAST_SAMPLE_VALUES else None


def counter_doubts(reduced: Reduced, support: Ints, forced: Ints) -> list[Notice]:
    """Whether a selected column only counts the rows, from 0 or 1. Years are meant as a trend."""
    census, names = reduced._census, reduced.names
    if census.n_rows < _LEAST_COUNTED_ROWS or not census.counters:
        return []
    selected = (column_key(j, names) for j in np.setdiff1d(support, forced).tolist())
    counting = (key for key in selected if census.counters.get(key) in (0, 1))
    return [notice("data.row_counter_selected", column=key) for key in counting]
