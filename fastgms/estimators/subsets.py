"""A short search of subsets, as one method among others."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.penalty.criteria import Criterion
from fastgms.penalty.scores import relative_gap
from fastgms.runtime.control import Control
from fastgms.variables.data.design import Design
from fastgms.variables.data.regression import Regression
from fastgms.variables.job import Job
from fastgms.variables.search.budgets import DEFAULT_BUDGETS
from fastgms.variables.search.collection import SubsetCollection

# Work for each second allowed, where no proof is in reach: without a better model, and on proving
# small sizes. They tune speed alone, and let most such searches end before the clock does.
_PATIENCE, _SMALL_PROOFS = 3e8, 1e8


class ShortSearch:
    """A subset search with ``seconds``, or what is left of the ``whole`` call's time if less.

    ``least`` is a bound on the criterion of the subsets that are still open. ``failure`` says what
    stopped the search, unless that was its own budget.
    """

    def __init__(
        self,
        data: Regression,
        design: Design,
        criterion: Criterion,
        max_size: int | None,
        seconds: float,
        whole: Control,
        progress: bool | None,
        executor: Any,
    ) -> None:
        left = 0.0 if whole.expired() else max(0.0, whole.time_limit - whole.elapsed())
        control, budgets = Control(min(left, seconds), whole.n_threads, progress), DEFAULT_BUDGETS
        if seconds < math.inf:
            patience, proofs = (
                int(work * min(seconds, 1e6)) for work in (_PATIENCE, _SMALL_PROOFS)
            )
            budgets = replace(budgets, patience=patience, small_proofs=proofs)
        collection = SubsetCollection(design, criterion, "default", max_size, np.arange(0))
        rowless = copy.copy(data)
        rowless.rows = None  # one later pass gives the fitted values of all the methods
        best, doubts = Job(rowless, collection, control, "auto", executor, "auto", budgets).ranked()

        self.best, self.seconds = best, seconds
        self.failure: Notice | None = None
        self.least = math.inf if best.exact else best.criterion * (1 - best.gap)
        n_terms = design.size_of(best.support)
        self.on_bound = collection.capped_by_default and 0 < n_terms == collection.largest
        reason = doubts[0].fields.get("reason") if doubts else None
        if control.expired() and control.elapsed() < control.time_limit:
            self.failure = control.cause()  # an interruption
        elif control.expired() and left < seconds:
            self.failure = whole.cause()
        elif reason and (reason.code == "part.tasks_failed" or reason.fields["hindrance"]):
            self.failure = reason

    def note(self, criterion: float) -> Notice:
        """What is left open, beside a winner with this criterion."""
        gap, size = relative_gap(self.least, criterion), self.best.proved_size
        known = None
        if gap < 1 or size:
            known = notice(
                "part.subsets_proved_so_far", gap=gap if gap < 1 else None, size=size or None
            )
        if self.failure:
            return notice("search.subsets_cut_short", reason=self.failure, gap=gap, known=known)
        return notice(
            "search.subset_time_used", gap=gap, known=known, timed=self.seconds < math.inf
        )
