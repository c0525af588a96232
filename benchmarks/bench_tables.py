"""asv: large tables with factors, resampled from real ones. See `designs.real_table`."""

import contextlib
import io

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli import main

from .designs import FLIGHT_FACTORS, flights, real_table, regression


class _Selection:
    """A subclass's ``problem`` gives the arguments of the call."""

    timeout = 600

    def setup(self, *params):
        self.data, self.options = self.problem(*params)
        self.time_select()

    def time_select(self, *params):
        gms.select_variables(*self.data, n_jobs=2, **self.options)

    def peakmem_select(self, *params):
        self.time_select()


class Flights(_Selection):
    params = ([1_000_000, 10_000_000], ["text", "categoricals", "left out"])
    param_names = ("rows", "factors")

    def problem(self, n, factors):
        table = flights(n)
        if factors == "categoricals":
            table = table.cast(dict.fromkeys(FLIGHT_FACTORS, pl.Categorical))
        return (table.drop(FLIGHT_FACTORS) if factors == "left out" else table, "arr_delay"), {}


class ManyLevels(_Selection):
    def problem(self):
        (X, y), level = regression(200_000, 10, 0.5, 5), np.arange(200_000) % 900
        table = pl.DataFrame(X).with_columns(level=pl.Series(level).cast(pl.String) + "a")
        return (table, y + np.sin(level)), {}


class Diamonds(_Selection):
    def problem(self):
        formula = "log(price) ~ (log(carat) + depth + table) * (cut + color + clarity)"
        return (real_table("diamonds", 1_000_000),), {"formula": formula}


class Absorbed(_Selection):
    params = ([0, 100_000],)
    param_names = ("levels",)

    def problem(self, levels):
        X, y = regression(10_000_000, 30, 0.5, 5)
        level = np.random.default_rng(1).integers(levels or 1, size=len(y))
        return (X, y + np.sin(level)), {"absorb": level if levels else None}


class Scoring:
    def setup(self):
        table = real_table("king_county", 1_000_000)
        formula = "log(price) ~ (bedrooms + grade + lat + long + sqft_living)**2 + C(zipcode)"
        gms.select_variables(table[:20_000], formula=formula).save("houses.json")
        table.write_csv("houses.csv")

    def time_command(self):
        main(["predict", "houses.json", "houses.csv", "--output", "scored.csv"])


class Parquet:
    timeout = 600

    def setup_cache(self):
        with contextlib.suppress(NotImplementedError):
            flights(10_000_000).write_parquet("flights.parquet")

    def setup(self):
        flights(1)  # which skips these if the data are not there

    def time_polars(self):
        pl.read_parquet("flights.parquet")

    def time_command(self):
        with contextlib.redirect_stdout(io.StringIO()):
            main(["variables", "flights.parquet", "--target", "arr_delay"])

    def peakmem_command(self):
        self.time_command()
