"""asv: variable selection. Each ``setup`` makes one call, so that kernels are warm."""

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.data import example_file

from .designs import regression


class Select:
    params = (
        [
            (1000, 80, 0.5, 5),
            (1000, 100, 0.9, 5),
            (1000, 100, 0.5, 50),
            (20000, 500, 0.5, 20),
            (200, 20000, 0.5, 10),
            (1_000_000, 30, 0.5, 5),
        ],
    )
    param_names = ("design",)
    timeout = 300

    def setup(self, design):
        self.data = regression(*design)
        gms.select_variables(*self.data)

    def time_select(self, design):
        gms.select_variables(*self.data)

    def peakmem_select(self, design):
        gms.select_variables(*self.data)


class Gray:
    params = ([24, 28], [1, 2])
    param_names = ("columns", "threads")
    timeout = 300

    def setup(self, columns, threads):
        self.data = regression(1000, columns, 0.5, 5)
        self.time_gray(columns, threads)

    def time_gray(self, columns, threads):
        gms.select_variables(*self.data, method="gray", n_jobs=threads)

    def peakmem_gray(self, columns, threads):
        self.time_gray(columns, threads)


class BestSubsets:
    timeout = 300

    def setup(self):
        self.data = regression(1000, 40, 0.5, 5)
        gms.best_subsets(*self.data)

    def time_best_subsets(self):
        gms.best_subsets(*self.data)

    def peakmem_best_subsets(self):
        gms.best_subsets(*self.data)


class ManyResponses:
    """Each of 200 responses has five true columns of its own."""

    def setup(self):
        (self.X, _), rng = regression(50_000, 100, 0.5, 5), np.random.default_rng(1)
        coef = rng.permuted(np.tile(np.arange(100) < 5, (200, 1)), axis=1)
        self.Y = self.X @ coef.T + rng.standard_normal((len(self.X), 200))
        self.time_select()

    def time_select(self):
        gms.select_variables_many(self.X, self.Y)


class Formulas:
    timeout = 300

    def setup(self):
        self.patients = gms.read_table(example_file("diabetes.csv"))
        X, y = regression(1_000_000, 22, 0, 0)
        self.tall = pl.DataFrame(X), y + X[:, 0] * X[:, 1]
        self.time_45_interactions()

    def time_45_interactions(self):
        gms.select_variables(self.patients, formula="progression ~ (.)**2")

    def time_253_columns(self):
        gms.select_variables(*self.tall, formula="(.)**2")

    def peakmem_253_columns(self):
        self.time_253_columns()


class Average:
    def setup(self):
        self.data = regression(200, 25, 0.5, 5)
        self.time_exact()

    def time_exact(self):
        gms.average_models(*self.data, method="exact")


class Explaining:
    timeout = 300

    def setup(self):
        self.data = regression(1_000_000, 30, 0.5, 5)
        self.time_five_folds()
        gms.importance(self.data[0][:, :9], self.data[1])

    def time_30_shares(self):
        gms.importance(*self.data)

    def time_no_folds(self):
        gms.best_subsets(*self.data)

    def time_five_folds(self):
        gms.best_subsets(*self.data, folds=5)


class Penalty:
    def time_edkhi_table(self):
        size = np.arange(1, 10_001)
        gms.edkhi(size, 1_000_000 - size, 8.0 * size)
