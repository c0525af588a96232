"""Searches with budgets and a control of the test's own choosing."""

import numpy as np

from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.variables.data.regression import Regression
from fastgms.variables.job import Job
from fastgms.variables.kernels.board import empty_board
from fastgms.variables.search.budgets import Budgets
from fastgms.variables.search.collection import SubsetCollection
from fastgms.variables.search.view import NodeView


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
    patience="auto",
    constraints=None,
    **budgets,
):
    control = control or Control(None, None, False)
    data = Regression(X, y, None, "raise", True, control)
    collection = SubsetCollection(
        data.design(force, groups, constraints),
        Criterion(penalty),
        "default",
        max_size,
        np.arange(0),
        per_size,
    )
    return Job(data, collection, control, method, executor, patience, Budgets(**budgets))


def root_view(X, y, **options):
    """The root of a search with only the empty model known, and the unit of its RSS."""
    collection = job(X, y, **options).collection
    problem = collection.problem()
    view = NodeView(problem, empty_board(problem, 1), collection.root(problem, False))
    return view, collection.design.score_unit


def some_groups(seed, n_columns):
    """A label for each column; half of the time, no two alike."""
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.random(n_columns) < (1 if seed % 2 else 0.6))
