"""Searches with budgets and a control of the test's own choosing."""

import itertools

import numpy as np

from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.variables.data.regression import Regression
from fastgms.variables.job import Job
from fastgms.variables.search.budgets import Budgets
from fastgms.variables.search.collection import SubsetCollection


class StopsAfter(Control):
    """One thread, and a time limit that runs out at a given check of it."""

    def __init__(self, checks):
        super().__init__(60, 1, False)
        self.checks = itertools.count(-checks)

    def expired(self):
        return next(self.checks) >= 0


def job(
    X,
    y,
    *,
    penalty="bgh",
    max_size=None,
    groups=None,
    force=(),
    per_size=False,
    method="auto",
    control=None,
    executor=None,
    **budgets,
):
    control = control or Control(None, None, False)
    data = Regression(X, y, None, "raise", True, control)
    collection = SubsetCollection(
        data.design(force, groups), Criterion(penalty), "default", max_size, np.arange(0), per_size
    )
    return Job(data, collection, control, method, executor, Budgets(**budgets))
