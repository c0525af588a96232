"""``min_effect``: drops the changes that are real, but too small to matter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastgms.notices import notice
from fastgms.penalty.scores import relative_gap
from fastgms.result import noting
from fastgms.series.changepoints.effects import importance
from fastgms.series.changepoints.problem import SeriesFit
from fastgms.series.changepoints.result import ChangepointsResult


def without_small_changes(
    fit: SeriesFit, build: Callable[[SeriesFit], ChangepointsResult], measure: str, least: float
) -> ChangepointsResult:
    """The result of ``fit``, less each change whose ``measure`` is under ``least`` in size.

    The smallest go first and their segments are joined, so a drift in small steps is still reported
    once it adds up. What is left no longer minimises the criterion, and its gap says by how much.
    """
    best = result = build(fit)
    while (sizes := importance(result, measure)).min(initial=np.inf) < least:
        padded = np.pad(sizes, 1, constant_values=np.inf)
        dropped = np.flatnonzero((sizes < least) & (sizes < padded[:-2]) & (sizes <= padded[2:]))
        fit = fit._replace(outcome=fit.outcome._replace(marks=np.delete(fit.marks, dropped)))
        result = build(fit)
    if result is best:
        return best
    count = len(best.changepoints) - len(result.changepoints)
    note = notice(
        "model.small_changes_dropped", count=count, least=least, relative=measure == "percent"
    )
    gap = relative_gap(best.criterion * (1 - best.gap), result.criterion)
    return replace(noting(result, [note]), exact=False, gap=gap, _by_dimension=best._by_dimension)
