"""How well averages cover and predict, and how often the checks of the assumptions speak.

Run it with ``python -m benchmarks.averaging``. Every figure is over seeded simulations.
"""

import argparse
import itertools
import time
import warnings
from unittest import mock

import numpy as np
from scipy.signal import lfilter

import fastgms as gms
from fastgms.regression import select

from .designs import regression

# Rows, columns, their correlation, true effects, and the size of those in standard errors.
DESIGNS = [
    (100, 15, 0.0, 4, 2.5),
    (100, 15, 0.8, 4, 4.0),
    (200, 20, 0.5, 6, 3.0),
    (400, 20, 0.9, 5, 6.0),
]
CODES = {
    "autocorrelated": "model.dependent_residuals",
    "spread": "model.uneven_spread",
    "wild rows": "model.few_rows_carry",
    "repeated": "data.repeated_rows",
    "binary": "model.binary_response",
    "random walks": "model.trending_series",
}


def persistent(rng, shape, rho):
    """AR(1) down each column, with variance 1."""
    draws = rng.standard_normal(shape)
    draws[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], draws, axis=0)


def coverage(runs):
    print(
        "| design | selected coefficients | a plain refit | "
        "all true effects | predictions | squared error |"
    )
    for n, width, rho, count, size in DESIGNS:
        found, errors = [[], [], [], []], np.zeros(2)
        for seed in range(runs):
            rng, coef = np.random.default_rng(seed), np.zeros(width)
            X = persistent(rng, (width, n + 50), rho).T
            coef[rng.choice(width, count, False)] = size / n**0.5 * rng.choice([-1, 1], count)
            y = X @ coef + rng.standard_normal(n + 50)
            result, average = gms.select_variables(X[:n], y[:n]), gms.average_models(X[:n], y[:n])
            (low, high), own = result.intervals().T, result.support
            covered, chosen = (low <= coef) & (coef <= high), X[:n, own] - X[:n, own].mean(axis=0)
            reach = 1.96 * np.sqrt(result.sigma2 * np.linalg.inv(chosen.T @ chosen).diagonal())
            _, low, high = result.predict(X[n:], level=0.95).T
            hits = (
                covered[own],
                abs(result.coef - coef)[own] < reach,
                covered[coef != 0],
                (low < y[n:]) & (y[n:] < high),
            )
            for kept, more in zip(found, hits, strict=True):
                kept.extend(more)
            errors += [np.mean((fit.fitted - X[:n] @ coef) ** 2) for fit in (average, result)]
        shares = " | ".join(f"{np.mean(hits):.1%}" for hits in found)
        print(f"| {(n, width, rho, count, size)} | {shares} | {errors[0] / errors[1]:.2f} |")


def precision(runs):
    """One strong column, and a weak one of ten standard errors, among six."""
    print("| rows | R-squared | least inclusion at t > 8 | coverage | width over least squares' |")
    for n, r2 in itertools.product((20, 200, 20_000), (0.1, 0.9, 0.999, 0.999999)):
        least, hits, ratios = 1.0, [], []
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            X = rng.standard_normal((n + 50, 6))
            weak = 10 / n**0.5 * (100 / n < r2 / (1 - r2))
            y = X[:, :2] @ [(r2 / (1 - r2) - weak**2) ** 0.5, weak] + rng.standard_normal(n + 50)
            average = gms.average_models(X[:n], y[:n])
            plain = gms.average_models(X[:n], y[:n], force=[0, 1], max_size=0)
            t = np.abs(plain.coef[:2]) / np.ptp(plain.intervals(0.6827)[:2], axis=1) * 2
            least = average.inclusion[:2][t > 8].min(initial=least)
            (_, low, high), (_, *ends) = (one.predict(X[n:], 0.95).T for one in (average, plain))
            hits.append((low < y[n:]) & (y[n:] < high))
            ratios.append(np.mean((high - low) / (ends[1] - ends[0])))
        widths = f"{np.mean(ratios):.2f} (at most {max(ratios):.2f})"
        print(f"| {n:,} | {r2} | {least:.3f} | {np.mean(hits):.1%} | {widths} |")


def spoiled(kind, rng, n):
    """A regression in which one assumption fails enough to matter."""
    X, noise = rng.standard_normal((n, 20)), rng.standard_normal(n)
    if kind == "autocorrelated":
        X, noise = persistent(rng, (n, 20), 0.7), persistent(rng, n, 0.7)
    fit = X[:, 0] + X[:, 1]
    y = fit + noise * (np.exp(0.4 * fit) if kind == "spread" else 1)
    if kind == "wild rows":
        X[:2, 5], y[:2] = 3 * n**0.5, 3 * n**0.5
    if kind == "repeated":
        rows = rng.permutation(n) // 2
        return X[rows], y[rows]
    if kind == "random walks":
        return X.cumsum(axis=0), noise.cumsum()
    return X, y > 0 if kind == "binary" else y


def checks(runs):
    print("| case | " + " | ".join(f"n = {n:,}" for n in (100, 1000, 20_000)) + " |")
    for kind in ("clean", *CODES):
        wanted, shares = set(CODES.values()) if kind == "clean" else {CODES[kind]}, []
        for n in (100, 1000, 20_000):
            results = (
                gms.select_variables(*spoiled(kind, np.random.default_rng(s), n))
                for s in range(runs)
            )
            shares.append(np.mean([any(one.code in wanted for one in r.notices) for r in results]))
        print(f"| {kind} | " + " | ".join(f"{share:.1%}" for share in shares) + " |")
    for shape in ((500, 20), (20_000, 20), (1_000_000, 20)):
        data, seconds = regression(*shape, 0.5, 5), [np.inf, np.inf]
        for turn in range(40):
            with mock.patch.object(
                select,
                "assumption_doubts",
                (lambda *_: []) if turn % 2 else select.assumption_doubts,
            ):
                started = time.perf_counter()
                gms.select_variables(*data)
                seconds[turn % 2] = min(seconds[turn % 2], time.perf_counter() - started)
        print(f"the checks add {seconds[0] / seconds[1] - 1:.0%} on {shape}")


def remedies(runs):
    """Twenty null columns beside a true one, on 300 rows."""
    labels = np.arange(300) // 10
    for name, options in (("AR(0.9)", {"noise": "ar1"}), ("30 clusters", {"clusters": labels})):
        counts = np.zeros((2, 2))
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            values = persistent(rng, (300, 22), 0.9)
            if "clusters" in options:
                values = 0.9 * rng.standard_normal((30, 22))[labels] + 0.44 * rng.standard_normal(
                    (300, 22)
                )
            X, y = values[:, :-1], 0.5 * values[:, 0] + values[:, -1]
            for row, given in zip(counts, ({}, options), strict=True):
                support = gms.select_variables(X, y, **given).support
                row += np.count_nonzero(support), 0 in support
        (before, _), (after, power) = counts / runs
        print(
            f"{name}: {before:.2f} false variables, and {after:.2f} with the remedy, "
            f"which finds the true one in {power:.0%}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    warnings.simplefilter("ignore", gms.SelectionWarning)
    for section in (coverage, precision, checks, remedies):
        section(parser.parse_args().runs)
