"""Five-fold test error of `select_estimator` on real regressions, beside cross-validation.

    python -m benchmarks.errors [--cache FILE] [--sets NAME ...]

It needs FASTGMS_DATA. ``--cache`` keeps scikit-learn's errors, which take most of the time.
"""

import argparse
import json
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fastgms as gms

from .designs import data_folder, real_design

PEERS = {
    "LassoCV": LassoCV(cv=5),
    "RidgeCV": RidgeCV(np.logspace(-6, 6, 49)),  # its own three prices suit few of these sets
}
METHODS = ("subset", "lasso", "ridge")


def folds(X):
    """A test row with a level that no training row has is left out, for every method."""
    for train, test in KFold(5, shuffle=True, random_state=0).split(np.arange(len(X))):
        for column in X.select(pl.col(pl.String)) if isinstance(X, pl.DataFrame) else ():
            test = test[np.isin(column[test].to_numpy(), column[train].unique().to_numpy())]
        yield train, test


def add_error(errors, name, predicted, y, train, test):
    """Also that of the predictions clipped to the range of the training rows' response."""
    clipped = predicted.clip(y[train].min(), y[train].max())
    errors[name] += np.sum((y[test] - predicted) ** 2)
    errors[f"{name}, clipped"] += np.sum((y[test] - clipped) ** 2)


def peer_errors(X, y):
    values = X
    if isinstance(X, pl.DataFrame):
        values = X.to_dummies(pl.selectors.string()).to_numpy().astype(float)
    errors = Counter()
    for train, test in folds(X):
        for name, peer in PEERS.items():
            model = make_pipeline(StandardScaler(), peer).fit(values[train], y[train])
            add_error(errors, name, model.predict(values[test]), y, train, test)
    return errors


def our_errors(X, y):
    """Of the winner and of each method's best, and how often each method won."""
    errors, wins = Counter(), Counter()
    for train, test in folds(X):
        result = gms.select_estimator(X[train], y[train], methods=METHODS)
        wins[result.method] += 1
        fits = {"selected": result} | {fit.method: fit for fit in (result, *result.alternatives)}
        for name, fit in fits.items():
            add_error(errors, name, fit.predict(X[test]), y, train, test)
    return errors, wins


def print_row(name, ratios, shape="", winners="", places=2):
    cells = (f"{ratio:,.{places if ratio < 100 else 0}f}" for ratio in ratios)
    print("| " + " | ".join([name, shape, *cells, winners]) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--sets", nargs="+")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    names = args.sets or sorted(p.name.split(".")[0] for p in data_folder().glob("real/*.csv.gz"))
    cache = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}
    columns, ratios, clipped = ("selected", "RidgeCV", *METHODS), [], []
    print("| set | shape | " + " | ".join(columns) + " | winners |\n" + "|---" * 8 + "|")
    for name in names:
        X, y = real_design(name)
        if "LassoCV, clipped" not in cache.get(name, ()):
            cache[name] = peer_errors(X, y)
            if args.cache:
                args.cache.write_text(json.dumps(cache))
        ours, wins = our_errors(X, y)
        errors = {**ours, **cache[name]}
        ratios.append([errors[c] / errors["LassoCV"] for c in columns])
        clipped.append([errors[f"{c}, clipped"] / errors["LassoCV, clipped"] for c in columns])
        winners = ", ".join(f"{method} {count}" for method, count in wins.most_common())
        print_row(name, ratios[-1], "{} x {}".format(*X.shape), winners)
    logs, worst = np.log(ratios), np.argmax(ratios, axis=0)[0]
    print_row("geometric mean", np.exp(logs.mean(axis=0)), places=3)
    if len(names) > 1:
        rest = np.delete(logs, worst, axis=0)
        print_row(f"the same without {names[worst]}", np.exp(rest.mean(axis=0)), places=3)
    print_row("all sets, every method clipped", np.exp(np.log(clipped).mean(axis=0)), places=3)
    print_row("median", np.median(ratios, axis=0), places=3)


if __name__ == "__main__":
    main()
