"""The risk bound of docs/estimators.md: its conditions, each step of its proof, and its use."""

import itertools
import math

import numpy as np
import pytest

import fastgms as gms
from fastgms.regression.estimators.spaces import component_weights, support_weights
from tests import cases
from tests.naive import estimators as naive

K = 1.1


@pytest.mark.parametrize("N", [1, 2, 9, 60, 2000])
def test_the_weights_are_summable(N):
    k = np.arange(N + 1)
    log_counts = np.array([math.log(math.comb(N, size)) for size in k])
    assert (k + 2) @ np.exp(log_counts - support_weights(N, k)) <= math.log(N + 1) + 2.7
    assert (k + 2) @ np.exp(-component_weights(k)) <= 3.4


def test_the_bound_holds_draw_by_draw_and_its_remainder_on_average():
    rng, (n, N) = np.random.default_rng(0), (24, 5)
    X = cases.correlated(rng, n, N, 0.7)
    mu = X @ [1, 0, -0.5, 0, 0] + 0.3 * np.sin(np.arange(n))
    supports = [s for k in range(N + 1) for s in itertools.combinations(range(N), k)]
    spaces = naive.support_spaces(X, supports) + naive.component_spaces(X, N)
    sizes = np.array([len(support) for support in supports])
    weights = np.append(support_weights(N, sizes), component_weights(np.arange(N + 1)))
    total = (np.append(sizes, np.arange(N + 1)) + 2) @ np.exp(-weights)

    noise, remainder = rng.standard_normal((4000, n)), 0.0
    for P, price in spaces:
        bias = (mu - P @ mu) / np.linalg.norm(mu - P @ mu)
        along = np.sum((noise @ P) ** 2, axis=1) + (noise @ bias) ** 2
        remainder += np.maximum(K * along - price * (np.sum(noise**2, axis=1) - along), 0)
    assert remainder.mean() == pytest.approx(K * total, rel=0.1)
    for errors, allowed in zip(noise[:40], remainder, strict=False):
        result = gms.select_estimator(X, mu + errors, methods=["lasso", "ridge", "pls"])
        loss = np.sum((mu - result.fitted) ** 2)
        assert loss <= (K / (K - 1) + 2) * (result.criterion - errors @ errors + allowed)


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize(("truth", "worse"), [("sparse", "ridge"), ("dense", "lasso")])
def test_the_risk_is_near_that_of_the_best_method(truth, worse):
    rng, losses = np.random.default_rng(1), {"selected": 0.0}
    hidden = rng.standard_normal((50, 1))
    X = hidden + rng.standard_normal((50, 40))
    mu = 2 * (X[:, 0] - X[:, 1]) if truth == "sparse" else 3 * X.mean(axis=1)
    for _ in range(12):
        result = gms.select_estimator(X, mu + rng.standard_normal(50), max_size=4)
        for name, fit in (
            ("selected", result),
            *((f.method, f) for f in (result, *result.alternatives)),
        ):
            losses[name] = losses.get(name, 0.0) + np.sum((fit.fitted - mu) ** 2)
    assert losses["selected"] <= 1.5 * min(losses.values()) < losses[worse] / 2
