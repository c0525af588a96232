"""Seeded random problems, degenerate ones among them."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)
KINDS = ["plain", "collinear", "integer", "copies", "dummies", "perfect", "orthogonal", "wide"]


def correlated(rng, n, N, rho):
    X = rng.standard_normal((n, N))
    for j in range(1, N):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X


def sparse_regression(seed, n, N, rho=0.5, true=3, size=1.0):
    rng = np.random.default_rng(seed)
    X = correlated(rng, n, N, rho)
    return X, size * X[:, :: max(1, N // max(true, 1))][:, :true].sum(axis=1) + rng.normal(size=n)


def regression(seed, kind, N):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, N + 4) if kind == "wide" else rng.integers(N + 5, 4 * N + 20))
    X = correlated(rng, n, N, 0.999 if kind == "collinear" else rng.choice([0, 0.5, 0.9]))
    coef = rng.integers(-2, 3, N) * (rng.random(N) < rng.random())
    if kind == "orthogonal":
        X = np.eye(n)[:, :N]
        return X, rng.choice([0.0, 1.0, 1.0, 6.0], n)
    if kind == "integer":
        X = rng.integers(0, 2, (n, N)).astype(float)
        return X, X @ coef + rng.integers(0, 2, n)
    if kind == "copies" or (kind == "perfect" and seed % 2):
        for j in rng.integers(0, N, 3):
            a, b = X[:, rng.integers(0, N, 2)].T
            X[:, j] = [a, -2 * a, a + b, 0 * a, 0 * a + 3][rng.integers(5)]
    if kind == "dummies":
        levels = min(N, 4)
        X[:, :levels] = np.eye(levels)[rng.integers(0, levels, n)]
    return X, X @ coef + (kind != "perfect") * rng.standard_normal(n) * rng.choice([0.1, 1, 3])


def regressions(most=8, kinds=KINDS):
    """Any of them but one with y for a column, which is refused."""
    problems = st.builds(regression, seeds, st.sampled_from(kinds), st.integers(1, most))
    return problems.filter(
        lambda data: not (data[1].any() and np.isclose(data[0].T, data[1]).all(axis=1).any())
    )


def zigzag(n, D, L):
    """A user's penalty that does not grow with D and forbids one dimension."""
    return np.where(D == 3, np.inf, 3.0 * D + 7.0 * (D % 2) + 0.1 * L)


penalties = st.sampled_from(["bgh", "bgh", "aic", "bic", "fpe", "amdl", zigzag])


SERIES_KINDS = ["steps", "noise", "integer", "binary", "walk", "ramp", "noiseless", "outliers"]


def series(seed, kind, n):
    rng = np.random.default_rng(seed)
    steps = np.cumsum((rng.random(n) < rng.choice([0.03, 0.2])) * rng.integers(-6, 7, n)) * 1.0
    noise = rng.standard_normal(n)
    return {
        "steps": steps + noise * rng.choice([0.1, 1]),
        "noise": noise,
        "integer": steps + np.round(noise),
        "binary": np.resize(rng.integers(0, 2, rng.integers(1, n + 1)), n) * 1.0,
        "walk": np.cumsum(noise),
        "ramp": np.arange(n) * 1.0,
        "noiseless": steps,
        "outliers": noise + 30 * (rng.random(n) < 0.1),
    }[kind]


def some_series(fewest, most, kinds=SERIES_KINDS):
    return st.builds(series, seeds, st.sampled_from(kinds), st.integers(fewest, most))
