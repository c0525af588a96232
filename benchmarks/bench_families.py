"""asv: binomial responses."""

import numpy as np
import polars as pl

import fastgms as gms

from .designs import data_folder, regression


class Binary:
    params, param_names = ["seismic_bumps", "breast_prognosis", "biodegradation"], ("set",)

    def setup(self, name):
        table = pl.read_csv(data_folder() / "binary" / f"{name}.csv.gz", infer_schema_length=None)
        self.data = table, table.columns[-1]
        self.time_select(name)

    def time_select(self, name):
        return gms.select_variables(*self.data, family="binomial", penalty="aic")

    def track_aic(self, name):
        return self.time_select(name).aic


class Tall:
    """30 numbers, of which five matter, and five factors of 12 levels, of which two do."""

    params, param_names, timeout = [100_000, 1_000_000], ("rows",), 300

    def setup(self, n):
        (X, _), rng = regression(n, 30, 0.5, 5), np.random.default_rng(1)
        codes = rng.integers(12, size=(5, n))
        factors = pl.DataFrame(codes.T, [*"abcde"]).cast(pl.String).cast(pl.Categorical)
        odds = X[:, ::6].sum(axis=1) / 3 + np.sin(codes[:2]).sum(axis=0) / 2
        self.data = pl.DataFrame(X).hstack(factors), rng.logistic(odds) > 0
        self.time_select(n)

    def time_select(self, n):
        gms.select_variables(*self.data, family="binomial")
