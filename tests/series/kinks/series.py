"""Random broken lines, and precisions for their rows."""

import numpy as np
from hypothesis import strategies as st

from tests import cases

PLAIN = {"outliers": False, "noise": "iid"}  # the options that forbid every remedy
precisions = st.sampled_from([lambda n: None, lambda n: np.exp(3 * np.sin(np.arange(n) ** 2))])


def bent(seed, spacing, n, noise):
    rng = np.random.default_rng(seed)
    x = {
        "even": np.arange(n) * 1.0,
        "uneven": np.sort(rng.random(n)),
        "clustered": np.cumsum(rng.random(n) ** 8 + 1e-3),
        "repeated": np.sort(np.append([0, 8], rng.integers(0, 9, n - 2))) * 1.0,
    }[spacing]
    u = (x - x[0]) / np.ptp(x) * (n - 1) / n
    knots = np.unique(np.append([0, 1], rng.integers(1, 8, seed % 6) / 8))
    return np.interp(u, knots, rng.integers(-4, 5, len(knots))) + noise * rng.standard_normal(n), x


def bent_series(most=30):
    spacings = st.sampled_from(["even", "uneven", "clustered", "repeated"])
    return st.builds(
        bent, cases.seeds, spacings, st.integers(4, most), st.sampled_from([0, 0.02, 0.3])
    )
