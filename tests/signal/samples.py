"""Random signals on grids and on scattered points."""

import numpy as np
from hypothesis import strategies as st

from tests import cases


def grid(shape):
    return np.indices(shape).reshape(len(shape), -1).T / shape


def signal(seed, layout, noise):
    rng = np.random.default_rng(seed)
    if isinstance(layout, tuple):
        u = grid(layout)
    else:
        u = rng.random((rng.integers(5, 50), 1 + seed % 2))
        u = {"scattered": u, "thin": u * 0.4, "lattice": np.floor(u * 4) / 4}[layout]
    y = (u[:, 0] >= 0.5) * rng.integers(-3, 4) + rng.integers(-3, 4) * u[:, -1] ** rng.integers(3)
    return u, y + noise * rng.standard_normal(len(y)), layout


layouts = [(5,), (31,), (6, 7), (2, 13), (1, 9), (3, 4, 3), "scattered", "thin", "lattice"]
signals = st.builds(signal, cases.seeds, st.sampled_from(layouts), st.sampled_from([0, 0.05, 1]))


def cluster_and_far_point():
    rng = np.random.default_rng(1)
    z = rng.random((80, 2))
    x = np.vstack([[0, 0], 0.9 + 1e-5 * z[1:]])
    return 30 * np.sin(5 * z[:, 0]) * z[:, 1] + rng.standard_normal(80), x
