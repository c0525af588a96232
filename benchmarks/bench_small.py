"""asv: small problems in a loop. One ``lstsq`` on the same rows is the yardstick."""

import numpy as np

import fastgms as gms

from .designs import regression


class Call:
    params, param_names = [[(200, 10), (200, 20), (1000, 80)]], ("shape",)

    def setup(self, shape):
        self.data = regression(*shape, 0.5, 3)
        self.time_select(shape)

    def time_select(self, shape):
        gms.select_variables(*self.data)

    def time_lstsq(self, shape):
        np.linalg.lstsq(*self.data)


class Grams:
    """100,000 matrices, of 1,000 different problems on 200 rows."""

    params, param_names, timeout = [10, 20], ("columns",), 300

    def setup(self, columns):
        tables = (np.column_stack(regression(200, columns, 0.5, 3, seed)) for seed in range(1000))
        self.grams = np.tile([Z.T @ Z for Z in tables], (100, 1, 1))
        gms.select_gram(self.grams[:9], 200)

    def time_select(self, columns):
        gms.select_gram(self.grams, 200)


class Groups:
    def setup(self):
        self.data = regression(400_000, 10, 0.5, 3)
        gms.select_variables(*self.data)

    def time_2000_groups(self):
        gms.select_variables_many(*self.data, by=np.arange(400_000) // 200)
