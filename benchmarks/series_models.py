"""How often change-point selection is right on simulated series with the faults of real ones.

    python -m benchmarks.series_models [--runs 100] [--seed 0]

Each run draws a length from 200 to 2,000, places for its jumps, and sizes of 3 to 5 noise units.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

import fastgms as gms

Series = tuple[np.ndarray, np.ndarray]  # the values, and the true changes


def gaussian(rng, n):
    return rng.standard_normal(n)


def ar1(rho):
    """Of variance 1."""
    return lambda rng, n: lfilter([(1 - rho**2) ** 0.5], [1, -rho], gaussian(rng, n + 300))[300:]


def t3(rng, n):
    return rng.standard_t(3, n)


def spiky(rng, n):
    return gaussian(rng, n) + (rng.random(n) < 0.02) * rng.choice([-1, 1], n) * rng.uniform(
        6, 15, n
    )


def tripling(rng, n):
    return gaussian(rng, n) * np.where(np.arange(n) < n // 2, 1, 3) / 3


def seasonal(rng, n):
    period, phase = rng.choice([7, 12, 24, rng.uniform(10, 40)]), rng.uniform(0, 2 * np.pi)
    return rng.uniform(1, 4) * np.sin(2 * np.pi * np.arange(n) / period + phase) + gaussian(rng, n)


def line(rng, n):
    return rng.choice([-1, 1]) * np.linspace(0, 10 ** rng.uniform(0.7, 2), n) + gaussian(rng, n)


def places(rng, n, count):
    return (n * (np.arange(1, count + 1) + rng.uniform(-0.25, 0.25, count)) / (count + 1)).astype(
        int
    )


def levels(cuts, n, values):
    return np.repeat(values, np.diff(cuts, prepend=0, append=n))


def jumps(noise, count):
    def draw(rng, n):
        cuts, sizes = places(rng, n, count), rng.choice([-1, 1], count) * rng.uniform(3, 5, count)
        return levels(cuts, n, np.cumsum([0, *sizes])) + noise(rng, n), cuts

    return draw


def drawn(law, values):
    def draw(rng, n):
        cuts = places(rng, n, len(values) - 1)
        return law(rng, levels(cuts, n, values)).astype(float), cuts

    return draw


def coin(rng, chances):
    return rng.random(len(chances)) < chances


def sensor(rng, truth):
    return np.round(truth + rng.uniform(-0.5, 0.5) + 0.25 * gaussian(rng, len(truth)))


NOISES = {
    "independent": gaussian,
    "AR(0.6)": ar1(0.6),
    "t3": t3,
    "spiky": spiky,
    "AR(0.9)": ar1(0.9),
}
CASES: dict[str, Callable[..., Series]] = {
    **{
        f"{name} noise, {count or 'no'} steps": jumps(noise, count)
        for name, noise in NOISES.items()
        for count in (0, 3)
    },
    "a line": jumps(line, 0),
    "a line with a jump": jumps(line, 1),
    "a season, no steps": jumps(seasonal, 0),
    "a season, 3 steps": jumps(seasonal, 3),
    "0/1, chance 0.05": drawn(coin, [0.05]),
    "0/1, chance 0.3": drawn(coin, [0.3]),
    "0/1, chance 0.1 then 0.6": drawn(coin, [0.1, 0.6]),
    "a rounded sensor, no steps": drawn(sensor, [20]),
    "a rounded sensor, 3 steps": drawn(sensor, [20, 21, 19.75, 20.75]),
    "Poisson, means 2, 50, 5": drawn(lambda rng, means: rng.poisson(means), [2, 50, 5]),
    "noise that triples, 3 steps": jumps(tripling, 3),
    "a line with a jump, AR(0.6)": jumps(lambda r, n: np.linspace(0, 20, n) + ar1(0.6)(r, n), 1),
    "a line with a jump, spiky": jumps(lambda r, n: np.linspace(0, 20, n) + spiky(r, n), 1),
    "a small step after a huge one, 1% noise": drawn(
        lambda rng, means: means * (1 + 0.01 * gaussian(rng, len(means))), [500, 100, 110]
    ),
    "steps of 200 and of 5, t3 noise": drawn(
        lambda rng, means: means + t3(rng, len(means)), [0, 200, 205]
    ),
    "a random walk": jumps(lambda rng, n: gaussian(rng, n).cumsum(), 0),
}


def measure(draw, runs, seed):
    """Shares: `mean` is right, it warns, `auto` is right, and its intervals then cover."""
    rng, counts, covered = np.random.default_rng(seed), np.zeros(3), []
    for _ in range(runs):
        y, cuts = draw(rng, round(200 * 10 ** rng.random()))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            plain = gms.select_changepoints(y, model="mean", n_jobs=1)
            warned = bool(caught)
            auto = gms.select_changepoints(y, n_jobs=1)
        right = len(auto.changepoints) == len(cuts)
        counts += [len(plain.changepoints) == len(cuts), warned, right]
        if right:
            first, last = auto.intervals().T
            covered += list((first <= cuts) & (cuts <= last))
    return (*(counts / runs), np.mean(covered) if covered else None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| series | `mean` right | `mean` warns | `auto` right | its intervals cover |")
    print("|---|---|---|---|---|")
    for name, draw in CASES.items():
        shares = measure(draw, args.runs, args.seed)
        print(f"| {name} |", " | ".join("" if s is None else f"{s:.0%}" for s in shares), "|")


if __name__ == "__main__":
    main()
