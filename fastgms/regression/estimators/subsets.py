"""A short search of subsets, as one method among others."""

import math
from dataclasses import replace

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.penalty.scores import criteria, relative_gap
from fastgms.regression.spec import EstimatorSpec
from fastgms.runtime.control import Control
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.job import Job

# Work for each second allowed, where no proof is in reach: without a better model, and on proving
# small sizes. They tune speed alone, and let most such searches end before the clock does.
_PATIENCE, _SMALL_PROOFS = 3e8, 1e8


class ShortSearch:
    """A subset search for ``subset_time``, or what is left of the ``whole`` call's time.

    ``least`` is a bound on the criterion of the subsets that are still open. ``failure`` says what
    stopped the search, unless that was its own budget.
    """

    def __init__(self, design: Design, spec: EstimatorSpec, whole: Control) -> None:
        left, seconds = 0.0 if whole.expired() else whole.left(), spec.subset_time
        control = Control(min(left, seconds), whole.n_threads, spec.progress)
        budgets = spec.budgets
        if seconds < math.inf:
            patience, proofs = (
                int(work * min(seconds, 1e6)) for work in (_PATIENCE, _SMALL_PROOFS)
            )
            budgets = replace(budgets, patience=patience, small_proofs=proofs)
        models = SubsetCollection(design, spec.criterion, "default", spec.max_size, np.arange(0))
        self.found = Job(models, control, executor=spec.executor, budgets=budgets).ranked()
        fits, table, (self.proof,), doubts, (size,), *_ = self.found

        self.seconds, self.penalty_name = seconds, models.criterion.name
        self.failure: Notice | None = None
        best = float(criteria(fits.rss, table.factor)[0])
        self.least = math.inf if self.proof.exact else best * (1 - self.proof.gap)
        self.on_bound = models.capped_by_default and 0 < size == models.largest
        reason = doubts[0].fields.get("reason") if doubts else None
        if control.expired() and control.elapsed() < control.time_limit:
            self.failure = control.cause()  # an interruption
        elif control.expired() and left < seconds:
            self.failure = whole.cause()
        elif reason and (reason.code == "part.tasks_failed" or reason.fields["hindrance"]):
            self.failure = reason

    def note(self, criterion: float) -> Notice:
        """What is left open, beside a winner with this criterion."""
        gap, size = relative_gap(self.least, criterion), self.proof.size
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
