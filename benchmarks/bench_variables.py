"""asv: variable selection. Each ``setup`` makes one call, so that kernels are warm."""

import numpy as np

import fastgms as gms

from .designs import regression


class Select:
    params = (
        [
            (1000, 80, 0.5, 5),
            (1000, 100, 0.9, 5),
            (1000, 100, 0.5, 50),
            (20000, 500, 0.5, 20),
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


class Penalty:
    def time_edkhi_table(self):
        size = np.arange(1, 10_001)
        gms.edkhi(size, 1_000_000 - size, 8.0 * size)
