"""Variable selection beside leaps, lmSubsets, abess and NumPy."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import fastgms as gms
from fastgms.penalty.weights import subset_weights

from ..designs import data_folder, regression
from .peers import Timing, has_python, peak_bytes, proofs, r_peer, row, timed, warm


def factors(n, n_columns):
    """The default criterion's ``w`` for 0, 1, ... variables and an intercept."""
    largest = min(n_columns, n // 2)
    dimension = np.arange(largest + 1) + 1
    weight = subset_weights("default", n_columns, largest, largest)
    return 1 + gms.BGH()(n, dimension, weight) / (n - dimension)


def real(name):
    path = data_folder() / "regression" / f"{name}.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    table = table[~np.isnan(table).any(axis=1)]
    return [(table[:, :-1].copy(), table[:, -1].copy())]


def seeded(args, design, **options):
    return (regression(*design, seed, **options) for seed in range(args.seeds))


def beside_lmselect(args, work, problems, penalty):
    ours, theirs = [], []
    for X, y in problems:
        ours.append(warm(gms.select_variables, X, y))
        theirs.append(r_peer(f"lmSelect_{penalty}", X, y, factors(*X.shape), args.cap))
        if penalty == "ours" and theirs[-1] and theirs[-1].finished:
            np.testing.assert_allclose(ours[-1].value.criterion, theirs[-1].value, rtol=1e-9)
    if ours:
        peer = "lmSelect, " + ("our penalty" if penalty == "ours" else "penalty 2 log N + 2")
        yield row(work, ours, peer, theirs, proofs(ours))


def best_subsets(args):
    problems = list(seeded(args, (1000, 40, 0.5, 5)))
    for peer in ("leaps", "lmSubsets"):
        pairs = [(warm(gms.best_subsets, *p), r_peer(peer, *p, cap=args.cap)) for p in problems]
        ours, theirs = zip(*pairs, strict=True)
        yield row("`best_subsets` (1000, 40, 0.5, 5)", ours, peer, theirs)


def collinear(args):
    yield from beside_lmselect(args, "IbkTemperature", real("IbkTemperature"), "ours")
    yield from beside_lmselect(args, "diabetes64", real("diabetes64"), "native")


def sparse(args):
    for design, penalty in [
        ((1000, 80, 0.5, 5), "native"),
        ((1000, 80, 0.5, 0), "native"),
        ((1000, 100, 0.9, 5), "native"),
        ((1000, 100, 0.5, 50), "ours"),
    ]:
        yield from beside_lmselect(args, str(design), seeded(args, design), penalty)


def large(args):
    for design in [(20000, 500, 0.5, 20), (20000, 1000, 0.5, 20), (1_000_000, 30, 0.5, 5)]:
        ours, theirs = [], []
        for X, y in seeded(args, design):
            ours.append(warm(gms.select_variables, X, y))
            theirs.append(timed(partial(np.matmul, X.T, X)))
        notes = proofs(ours)
        if design[1] == 30:
            share = peak_bytes(partial(gms.select_variables, X, y)) / X.nbytes
            notes += f"; extra memory {share:.0%} of X"
        yield row(str(design), ours, "`X.T @ X`", theirs, notes)


def abess_criterion(X, y):
    """Its time, and our criterion at the model that it picks."""
    if not has_python("abess"):
        return None
    from abess import LinearRegression

    seconds, fit, _ = timed(lambda: LinearRegression().fit(X, y))
    chosen = np.flatnonzero(fit.coef_)
    columns = np.column_stack([np.ones(len(y)), X[:, chosen]])
    rss = np.sum((y - columns @ np.linalg.lstsq(columns, y)[0]) ** 2)
    return Timing(seconds, rss * factors(*X.shape)[len(chosen)])


def heuristic(args):
    gms.select_variables(*regression(30, 300, 0.5, 2), time_limit=0.5)
    for work, problems in [
        ("(1000, 100, 0.9, 5)", seeded(args, (1000, 100, 0.9, 5))),
        ("eyedata, 10 s limit", real("eyedata")),
        ("(200, 20000, 0.5, 5), 10 s limit", seeded(args, (200, 20000, 0.5, 5))),
    ]:
        select = partial(gms.select_variables, time_limit=10)
        pairs = [(timed(partial(select, *p)), abess_criterion(*p)) for p in problems]
        if pairs:
            ours, theirs = zip(*pairs, strict=True)
            notes = proofs(ours)
            if None not in theirs:
                ratios = [b.value / a.value.criterion for a, b in pairs]
                notes += f"; its criterion is {min(ratios):.4f} to {max(ratios):.4f} times ours"
            yield row(work, ours, "abess (heuristic)", theirs, notes)


def ardl(args):
    """The lags of y and of one more series, 16 in all, by BIC."""
    (X, noise), lags = regression(500, 1, 0, 0), 8
    x = X[:, 0]
    y = lfilter([1], [1, -0.5, 0, 0.3], np.roll(x, 2) + noise)

    def select():
        past = [np.roll(y, k) for k in range(1, lags + 1)] + [np.roll(x, k) for k in range(lags)]
        return gms.select_variables(np.transpose(past)[lags:], y[lags:], penalty="bic")

    ours, theirs, notes = warm(select), None, ""
    if has_python("statsmodels"):
        from statsmodels.tsa.ardl import ardl_select_order

        theirs = timed(partial(ardl_select_order, y, lags, X, lags - 1, glob=True), 1)
        listed = [k - 1 for k in theirs.value.ar_lags] + [lags + k for k in theirs.value.dl_lags[0]]
        notes = "the same lags" if listed == ours.value.support.tolist() else "OTHER LAGS"
    yield row("ARDL, 16 lags", [ours], "statsmodels, global search", [theirs], notes)


SECTIONS = {f.__name__: f for f in (best_subsets, collinear, sparse, large, heuristic, ardl)}
