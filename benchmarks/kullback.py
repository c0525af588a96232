"""The simulation behind the default constants of `gms.Kullback`: ``python -m benchmarks.kullback``.

For each pair it prints the worst, over some non-zero-mean and regression settings, of its mean
Kullback loss divided by that of the best pair in that setting.
"""

import itertools
import warnings

import numpy as np

import fastgms as gms

from .designs import regression

FIRST, SECOND = (1.05, 1.1, 1.2, 1.5), (1.5, 2, 3, 5, 10, 20)
DRAWS = 300


def settings():
    """The true mean, and a function from a penalty to a fit of each draw."""
    rng = np.random.default_rng(0)
    for n, share, size in itertools.product((32, 512, 2048), (0, 1 / 512, 1 / 16), (3, 5)):
        mu = size * (np.arange(n) < share * n) * 1.0
        draws = mu + rng.standard_normal((DRAWS, n))
        yield mu, lambda penalty, draws=draws: gms.select_nonzero_many(draws, penalty=penalty)
    for n, n_true, size in itertools.product((20, 100), (0, 3), (0.5, 2)):
        X = regression(n, 8, 0.5, 0)[0]
        mu = size * X[:, ::3][:, :n_true].sum(axis=1)
        ys = mu + rng.standard_normal((DRAWS, n))
        yield (
            mu,
            lambda penalty, X=X, ys=ys: [gms.select_variables(X, y, penalty=penalty) for y in ys],
        )


def main():
    warnings.simplefilter("ignore", gms.SelectionWarning)
    penalties = [gms.Kullback(*pair) for pair in itertools.product(FIRST, SECOND)]
    risks = np.array(
        [
            [
                np.mean([gms.kullback_loss(mu, 1, r.fitted, r.sigma2) for r in fit(p)])
                for p in penalties
            ]
            for mu, fit in settings()
        ]
    )
    worst = (risks / risks.min(axis=1, keepdims=True)).max(axis=0).reshape(len(FIRST), -1)
    print(
        "| K1 \\ K2 | " + " | ".join(map(str, SECOND)) + " |\n" + "|---" * (len(SECOND) + 1) + "|"
    )
    for first, line in zip(FIRST, worst, strict=True):
        print(f"| {first} | " + " | ".join(f"{value:.2f}" for value in line) + " |")


if __name__ == "__main__":
    main()
