"""asv: change points, yearly rates and non-zero means."""

import numpy as np

import fastgms as gms

from .designs import spikes, steps
from .kink_reports import rates


def problems(n):
    """Each model's arguments for ten steps of 3 noise units, made only when they are wanted."""
    rng, t = np.random.default_rng(0), np.arange(n)
    odd, noise = t * 11 // n % 2, rng.standard_normal(n)
    y, hours = 3 * odd + noise, np.datetime64("1900-01-01T00") + t

    def driven(y, **options):
        X = rng.standard_normal((n, 3))
        return {"y": y + X.sum(axis=1), "covariates": X, **options}

    def columns():
        return 3 * odd[:, None] + rng.standard_normal((n, 10))

    return {
        "mean": lambda: {"y": y},
        "trend": lambda: {"y": y + 9 * t / n, "model": "trend"},
        "AR(1)": lambda: {"y": y, "noise": "ar1"},
        "outliers, 0.1% spikes": lambda: {"y": y + 10 * (rng.random(n) < 0.001), "outliers": True},
        "3 covariates": lambda: driven(y),
        "the same, segments of 5% or more": lambda: driven(y, min_length=n // 20),
        "10 columns": lambda: {"y": columns()},
        "ranks": lambda: {"y": np.exp(y), "scale": "rank"},
        "a period of a day": lambda: {"y": y + 5 * (t % 24 > 8), "x": hours, "period": "day"},
        "spread": lambda: {"y": noise * 3.0**odd, "model": "spread"},
        "distribution": lambda: {"y": noise * 3.0**odd, "model": "distribution"},
        "auto, spikes": lambda: {"y": y + 10 * (rng.random(n) < 0.001), "model": "auto"},
        "auto, a drift": lambda: {"y": y + 0.3 * rng.standard_normal(n).cumsum(), "model": "auto"},
        "auto, a season": lambda: {"y": y + 5 * (t % 24 > 8), "x": hours, "model": "auto"},
        "auto, 10 columns": lambda: {"y": columns(), "model": "auto"},
    }


class Changepoints:
    params = ([100_000, 1_000_000], [10, 1000], ["mean", "auto"])
    param_names = ("n", "jumps", "model")
    timeout = 300

    def setup(self, n, jumps, model):
        self.y = steps(n, jumps)
        gms.select_changepoints(self.y, model=model)

    def time_select(self, n, jumps, model):
        gms.select_changepoints(self.y, model=model)

    def peakmem_select(self, n, jumps, model):
        gms.select_changepoints(self.y, model=model)


class RicherModels:
    """How time and memory grow with ten times the rows."""

    params = ([100_000, 1_000_000], list(problems(100)))
    param_names = ("n", "model")
    number, repeat, warmup_time, timeout = 1, 2, 0, 600

    def setup(self, n, model):
        self.arguments = {"model": "mean", "time_limit": None} | problems(n)[model]()

    def time_select(self, n, model):
        gms.select_changepoints(**self.arguments)

    def peakmem_select(self, n, model):
        gms.select_changepoints(**self.arguments)


class ManySeries:
    params = (["mean", "auto"],)
    param_names = ("model",)
    timeout = 300

    def setup(self, model):
        """Three steps of 4 noise units in each."""
        self.rows = [steps(500, 3, seed) + 3 * (np.arange(500) // 125 % 2) for seed in range(2000)]
        gms.select_changepoints_many(self.rows[:2], model=model)

    def time_select(self, model):
        gms.select_changepoints_many(self.rows, model=model)


class YearlyRates:
    """A thousand groups of 45 years, with their table."""

    timeout = 300

    def setup(self):
        rng = np.random.default_rng(0)
        self.year, self.rate, errors = np.hstack([rates(rng, 45, i % 3)[:3] for i in range(1000)])
        self.options = {"by": np.repeat(np.arange(1000), 45), "standard_errors": errors}

    def time_select(self):
        gms.collect_effects(
            gms.select_kinks_many(self.rate, self.year, scale="log", **self.options)
        )


class Nonzero:
    def setup(self):
        self.y = spikes(10_000_000, 1000)
        gms.select_nonzero(self.y)

    def time_select(self):
        gms.select_nonzero(self.y)

    def peakmem_select(self):
        gms.select_nonzero(self.y)
