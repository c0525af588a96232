"""Importance beside pingouin, and binomial responses beside abess and scikit-learn."""

import warnings
from functools import partial

import numpy as np

import fastgms as gms

from ..designs import real_design, regression
from .peers import has_python, row, timed, warm


def importance(args):
    X, y = regression(10_000, 15, 0.5, 5)
    ours, theirs, notes = warm(gms.importance, X, y), None, ""
    if has_python("pingouin"):
        import pingouin

        theirs = timed(partial(pingouin.linear_regression, X, y, relimp=True), 1)
        shares = theirs.value["relimp"].dropna().sort_values(ascending=False).to_numpy()
        notes = f"differs by {np.abs(shares - ours.value['share'].to_numpy()).max():.0e}"
    yield row("shares of 15 variables, 10,000 rows", [ours], "pingouin", [theirs], notes)


def _binary():
    X, y = real_design("flights_onehot")
    yield "late flights", X[:, 1:], y > 15
    X, y = real_design("randhie_quad")
    yield "any visit", X, y > 0


def binomial(args):
    select = partial(gms.select_variables, family="binomial", penalty="bic")
    for name, X, y in _binary():
        select(X[:2000, :20], y[:2000])
        ours, theirs = timed(partial(select, X, y), 1), None
        notes = f"BIC {ours.value.bic:.1f}"
        if has_python("abess"):
            from abess import LogisticRegression

            peer = LogisticRegression(support_size=range(70), ic_type="bic")
            theirs = timed(partial(peer.fit, X, y * 1.0), 1)
            kept = np.flatnonzero(peer.coef_)
            refitted = select(X[:, kept], y, force=range(len(kept)))
            notes += f", and {refitted.bic:.1f} for its columns"
        yield row(name, [ours], "abess, sizes 0 to 69", [theirs], notes)


def binomial_holdout(args):
    """A fifth of the rows is held out. The Lasso's columns are standardised."""
    from sklearn.linear_model import LogisticRegressionCV
    from sklearn.metrics import log_loss
    from sklearn.model_selection import KFold

    folds = KFold(3, shuffle=True, random_state=0)  # the flights are in order of date

    for name, X, y in _binary():
        held = np.random.default_rng(0).random(len(y)) < 0.2
        Z = (X - X.mean(axis=0)) / X.std(axis=0)
        ours = timed(partial(gms.select_variables, X[~held], y[~held], family="binomial"), 1)
        options = {"solver": "liblinear", "scoring": "neg_log_loss", "tol": 1e-3, "cv": folds}
        with warnings.catch_warnings(action="ignore"):  # its options are being renamed
            peer = LogisticRegressionCV(Cs=np.logspace(-3, 0, 7), penalty="l1", **options)
            theirs = timed(partial(peer.fit, Z[~held], y[~held]), 1)
        ratio = log_loss(y[held], ours.value.predict(X[held])) / log_loss(
            y[held], peer.predict_proba(Z[held])
        )
        counts = len(ours.value.support), np.count_nonzero(peer.coef_)
        notes = f"{ratio:.4f} times its log loss, with {counts[0]} columns for {counts[1]}"
        yield row(name, [ours], "LogisticRegressionCV, L1", [theirs], notes)


SECTIONS = {f.__name__: f for f in (importance, binomial, binomial_holdout)}
