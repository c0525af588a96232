"""How often the checks of large tables and the families get it right, in seeded runs.

Run it with ``python -m benchmarks.large_checks``.
"""

import warnings

import numpy as np

import fastgms as gms

RUNS = 200


def is_warned(rng, share):
    """Ten junk columns are constant within each day, and days carry this share of the noise."""
    day = np.repeat(np.arange(200), 500)
    X = np.c_[rng.standard_normal(len(day)), rng.standard_normal((200, 10))[day]]
    noise = rng.normal(0, share**0.5, 200)[day] + rng.normal(0, (1 - share) ** 0.5, len(day))
    return any(one.level == "warning" for one in gms.select_variables(X, X[:, 0] + noise).notices)


def interval(rng, n, power):
    """Whether an interval covers under noise that grows as this power, and its width over OLS's."""
    X = rng.standard_normal((n, 5))
    fit = gms.select_variables(X, X[:, 0] + X[:, 1] + X[:, 0] ** power * rng.standard_normal(n))
    low, high = fit.intervals()[0]
    return low <= 1 <= high, (high - low) / (3.92 * (fit.sigma2 / n) ** 0.5 / X[:, 0].std())


def is_empty(rng, family):
    """Whether none of 20 null columns is selected. Counts have five times Poisson's variance."""
    y = rng.negative_binomial(1, 0.2, 2000) if family == "poisson" else rng.random(2000) < 0.3
    return not gms.select_variables(rng.standard_normal((2000, 20)), y, family=family).names


CASES = {
    "junk by day: warned": (is_warned, 0.1),
    "clean days: warned": (is_warned, 0.0),
    **{
        f"n = {n}, noise times x^{power}: covered, width": (interval, n, power)
        for n in (200, 2000)
        for power in (0, 1, 2)
    },
    "binomial, null columns: none selected": (is_empty, "binomial"),
    "overdispersed counts, null columns: none selected": (is_empty, "poisson"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", gms.SelectionWarning)
    for name, (run, *given) in CASES.items():
        found = [run(np.random.default_rng(seed), *given) for seed in range(RUNS)]
        print(name, np.mean(found, axis=0).round(3), flush=True)
