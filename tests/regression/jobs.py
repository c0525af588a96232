"""Searches with budgets and a control of the test's own choosing."""

from dataclasses import dataclass, replace

import numpy as np

from fastgms.regression.data import Regression
from fastgms.regression.refit import refit
from fastgms.regression.spec import SelectSpec
from fastgms.runtime.control import Control
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.job import Job
from fastgms.subsets.kernels.board import empty_board
from fastgms.subsets.search.node import NOTHING
from fastgms.subsets.search.view import NodeView


@dataclass
class Search(Job):
    """A job that gives results, as the public functions do."""

    data: Regression = None

    def ranked(self, n_best=1):
        best, *others = refit(self.data, self.collection, found := super().ranked(n_best))
        return replace(best, alternatives=tuple(others)), found.doubts

    def by_size(self, max_size=None):
        self.sizes = (found := super().by_size(max_size)).sizes
        return refit(self.data, self.collection, found), found.doubts


def job(X, y, *, per_size=False, control=None, **options):
    """``options`` are those of `select_variables`, and the fields of `Budgets`."""
    budgets = {name: options.pop(name) for name in [*options] if not hasattr(SelectSpec, name)}
    budgets = {"quick": 0} | budgets if budgets else {}  # so that the search itself is tested
    spec, control = SelectSpec(**options), control or Control(None, None, False)
    data = Regression.of(X, y, spec, control)
    design = data.columns.design(True, *data.columns.posed(spec))
    models = SubsetCollection(design, spec.criterion, "default", spec.max_size, NOTHING, per_size)
    how = spec.method, spec.executor, spec.patience, spec.gap_tolerance
    return Search(models, control, *how, Budgets(**budgets), data)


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
