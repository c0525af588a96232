"""Data for the benchmarks. polars is imported late, since those of start-up read this too."""

import os
import runpy
from pathlib import Path

import numpy as np

FLIGHT_FACTORS = ["month", "wday", "hour", "carrier", "origin", "dest"]
PROVABLE = "ozone35 ozone44 student_por fls_growth music sdm_growth triazines hiv_3tc barro_lee"
PROVABLE += " crime fred_md ames_frame"
HARD = "gas_sensor boston103 ames solubility tecator residential"
WIDE = "lu2004 sp500_2010 gasoline trim32 cookie wheat triazines_quad liver_toxicity riboflavin"
LARGE = "kc_onehot kc_quad census_wage flights_onehot randhie_quad cal_cubic diamonds_int"


def data_folder():
    """The real data, as docs/performance.md describes them. asv skips what needs absent ones."""
    if "FASTGMS_DATA" not in os.environ:
        raise NotImplementedError("FASTGMS_DATA names no folder of real data")
    return Path(os.environ["FASTGMS_DATA"])


def real_design(name):
    """X and y of a real set."""
    if name in LARGE.split():
        X, y = runpy.run_path(str(data_folder() / "large" / "designs.py"))["design"](name)
        return np.asarray(X), y
    import polars as pl

    table = pl.read_csv(data_folder() / "real" / f"{name}.csv.gz", infer_schema_length=None)
    if name == "ames_frame":
        return table.drop("Sale_Price"), np.log(table["Sale_Price"].to_numpy())
    values = table.to_numpy().astype(float)
    return values[:, :-1].copy(), values[:, -1].copy()


def real_table(name, n, seed=0):
    """``n`` rows drawn from a large real table."""
    import polars as pl

    table = pl.read_csv(data_folder() / "large" / f"{name}.csv.gz")
    return table[np.random.default_rng(seed).integers(len(table), size=n)]


def flights(n, seed=0):
    """Delays, with 6 factors of 161 levels as text, 2 real numbers and 8 of noise."""
    import polars as pl

    table, rng = real_table("flights", n, seed), np.random.default_rng(seed + 1)
    noise = {f"z{j}": rng.standard_normal(n) for j in range(8)}
    table = table.cast(dict.fromkeys(FLIGHT_FACTORS, pl.String)).cast({pl.Int64: pl.Float64})
    return table.with_columns(**noise)


def regression(n, n_columns, rho, n_true, seed=0, coefficient=1.0):
    """AR(rho) Gaussian columns, evenly spaced equal coefficients and unit noise."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, n_columns))
    for start in range(0, n, 4096):
        block = X[start : start + 4096]
        for j in range(1, n_columns):
            block[:, j] = rho * block[:, j - 1] + np.sqrt(1 - rho**2) * block[:, j]
    coef = np.zeros(n_columns)
    coef[np.linspace(0, n_columns - 1, n_true).round().astype(int)] = coefficient
    return X, X @ coef + rng.standard_normal(n)


def steps(n, n_jumps, seed=0):
    """Evenly spaced unit jumps, up and down in turn, under unit noise."""
    return np.arange(n) * (n_jumps + 1) // n % 2 + np.random.default_rng(seed).standard_normal(n)


def broken_lines(n, n_jumps, seed=0):
    """Evenly spaced jumps of 4 either way, each with a new slope, under unit noise."""
    rng = np.random.default_rng(seed)
    segment = np.arange(n) * (n_jumps + 1) // n
    slopes = 5 * (n_jumps + 1) / n * rng.standard_normal(n_jumps + 1)
    jumps = np.cumsum(rng.choice([-4, 4], n_jumps + 1))
    return np.cumsum(slopes[segment]) + jumps[segment] + rng.standard_normal(n)


def shifting_means(n, n_columns, n_changes, seed=0):
    """Standard normal means for each segment and column, and unit noise apart."""
    rng = np.random.default_rng(seed)
    means = rng.standard_normal((n_changes + 1, n_columns))[np.arange(n) * (n_changes + 1) // n]
    return means, rng.standard_normal((n, n_columns))


def spikes(n, n_signals, seed=0):
    """Evenly spaced means of 6 under unit noise."""
    y = np.random.default_rng(seed).standard_normal(n)
    y[np.linspace(0, n - 1, n_signals).astype(int)] += 6
    return y


def zigzag(n, n_kinks, seed=0, height=5.0):
    """Kinks at jittered places, off any grid, between 0 and ``height``, under unit noise."""
    rng = np.random.default_rng(seed)
    knots = (np.arange(1, n_kinks + 1) + rng.uniform(-0.3, 0.3, n_kinks)) / (n_kinks + 1)
    values = height * (np.arange(n_kinks + 2) % 2)
    return np.interp(np.arange(n) / n, [0, *knots, 1], values) + rng.standard_normal(n)


def waves(shape, seed=0):
    """A smooth function of a grid's coordinates under unit noise."""
    u = np.meshgrid(*(np.arange(m) / m for m in shape), indexing="ij")
    smooth = 3 * np.prod([np.sin(9 * (axis + 0.3) ** 2) for axis in u], axis=0)
    return smooth + np.random.default_rng(seed).standard_normal(shape)
