"""Change points and non-zero means. The penalised peers are told the true variance."""

from functools import partial

import numpy as np

import fastgms as gms

from ..designs import broken_lines, shifting_means, spikes, steps
from .peers import has_python, peak_bytes, proofs, r_peer, row, timed, warm

select = partial(gms.select_changepoints, model="mean")  # the problem that the peers solve


def fpop(y):
    from skchange.detectors import FPOP

    return FPOP(penalty=2 * np.log(len(y))).fit(y[:, None]).predict(y[:, None])


def kernel_cpd(y):
    from ruptures import KernelCPD

    return KernelCPD(kernel="linear", min_size=1).fit(y).predict(pen=2 * np.log(len(y)))


def changepoints(args):
    for jumps in (10, 1000):
        signals = [steps(1_000_000, jumps, seed) for seed in range(args.seeds)]
        ours, skchange = zip(
            *[
                (
                    warm(select, y),
                    warm(fpop, y) if has_python("skchange") else None,
                )
                for y in signals
            ],
            strict=True,
        )
        work = f"change points, n = 1e6, {jumps} jumps"
        yield row(work, ours, "skchange FPOP", skchange, proofs(ours))
        yield row(work, ours, "fpopw", [r_peer("fpopw", np.empty((len(y), 0)), y) for y in signals])
    y = steps(100_000, 10)
    ours = [warm(select, y)]
    theirs = [timed(partial(kernel_cpd, y)) if has_python("ruptures") else None]
    yield row("change points, n = 1e5, 10 jumps", ours, "ruptures KernelCPD", theirs, proofs(ours))


def pelt(y):
    from skchange.detectors import PELT

    return PELT(penalty=(y.shape[1] + 1) * np.log(len(y))).fit(y).predict(y)


def richer_problems():
    """Each with its data and options."""
    n = 100_000
    spiky = steps(10 * n, 10) + 10 * (np.random.default_rng(1).random(10 * n) < 0.001)
    coef, X = shifting_means(2000, 3, 3)
    driven = (coef * X).sum(axis=1) + np.random.default_rng(1).standard_normal(len(X))
    return {
        "outliers, 10 jumps, 0.1% spikes": (spiky, {"outliers": True}),
        "trend, 10 changes": (broken_lines(n, 10), {"model": "trend"}),
        "auto, 10 changes of a line": (broken_lines(n, 10), {"model": "auto"}),
        "auto, 10 steps": (steps(n, 10), {"model": "auto"}),
        "AR(1), 10 steps": (steps(n, 10), {"noise": "ar1"}),
        "3 covariates, 3 changes": (driven, {"covariates": X, "min_length": 300}),
        "10 columns, 100 changes": (sum(shifting_means(n, 10, 100)), {}),
    }


def richer_models(args):
    for name, (y, options) in richer_problems().items():
        ours = [warm(select, y, **options)]
        if "outliers" in options:
            peer, theirs = "no outliers", warm(select, y)
        elif "covariates" in options:
            peer = "strucchange"
            theirs = r_peer(peer, options["covariates"], y, cap=max(args.cap, 300))
        elif y.ndim > 1:
            peer, theirs = "skchange PELT", warm(pelt, y) if has_python("skchange") else None
        else:
            peer = "ruptures KernelCPD"
            theirs = timed(partial(kernel_cpd, y)) if has_python("ruptures") else None
        notes = f"{proofs(ours)}; {len(ours[0].value.changepoints)} found"
        yield row(f"{name}, n = {len(y):,}", ours, peer, [theirs], notes)


def long_series(args):
    y = steps(10_000_000, 10)
    short = warm(select, steps(1_000_000, 10))
    long = warm(select, y)
    memory = peak_bytes(partial(select, y)) / len(y)
    notes = f"{proofs([long])}; {memory:.0f} bytes a point"
    yield row("change points, n = 1e7, 10 jumps", [long], "fastgms, n = 1e6", [short], notes)
    ramp = [warm(select, np.arange(1_000_000) * 1e-6)]
    yield row("change points, noiseless ramp, n = 1e6", ramp, notes=proofs(ramp))


def many_series(args):
    rows = np.array([steps(500, 3, seed) for seed in range(10_000)])
    ours = [warm(gms.select_changepoints_many, rows, model="mean")]
    theirs = [warm(lambda: [fpop(y) for y in rows]) if has_python("skchange") else None]
    yield row("10,000 series of 500 points", ours, "loop over skchange FPOP", theirs)


def nonzero(args):
    y = spikes(10_000_000, 1000)
    sort, again = warm(np.sort, y), warm(gms.select_nonzero, y)
    yield row("non-zero means, n = 1e7, 1,000 signals", [again], "`numpy.sort`", [sort])
    first = [timed(partial(gms.select_nonzero, y[k:]), repeats=1) for k in range(1, 6)]
    yield row("the same, first call for that n", first, "`numpy.sort`", [sort] * 5)


SECTIONS = {f.__name__: f for f in (changepoints, richer_models, long_series, many_series, nonzero)}
