"""How often change-point selection finds just the true changes of monitored series.

    python -m benchmarks.monitoring [--runs 200] [--seed 0] [--only WORD]

Each run draws its length, the places and sizes of its changes, and its pattern. It is right if
every true change is found, and no other. Found is within 3% of the length, and within half of the
shortest true segment.
"""

import argparse
import warnings

import numpy as np
from scipy.signal import lfilter

import fastgms as gms
from benchmarks.series_models import NOISES, ar1, gaussian, levels, places, spiky, t3

NONE = np.empty(0, int)
MONDAY = np.datetime64("2023-01-02")


def length(rng):
    return round(200 * 5 ** rng.random())


def beside_a_huge_step(noise, deviation):
    def draw(rng):
        n = length(rng)
        cuts, sizes = places(rng, n, 2), rng.uniform(5, 8) * rng.permutation([1, 40])
        steps = np.cumsum([0, *sizes * rng.choice([-1, 1], 2)]) * deviation
        return {"y": 1000 + levels(cuts, n, steps) + noise(rng, n)}, cuts

    return draw


def still(noise, **options):
    return lambda rng: ({"y": noise(rng, length(rng))} | options, NONE)


def scaled_up(noise, factor, shift=0, **options):
    def draw(rng):
        n = length(rng)
        cuts = places(rng, n, 1)
        after = np.arange(n) >= cuts[0]
        return {"y": noise(rng, n) * np.where(after, factor, 1) + shift * after} | options, cuts

    return draw


def lognormal(rng, n):
    return np.exp(rng.uniform(0.5, 1.5) * gaussian(rng, n))


def mostly_zeros(rng, n):
    return rng.exponential(5, n) * (rng.random(n) < rng.uniform(0.1, 0.5))


def nearly_all_zeros(rng, n):
    return rng.exponential(5, n) * (rng.random(n) < rng.uniform(0.005, 0.1))


def two_modes(rng, n):
    return rng.uniform(6, 30) * (rng.random(n) < rng.uniform(0.1, 0.5)) + gaussian(rng, n)


def timings(rng, n):
    return 100 + rng.exponential(1, n)


def calming(rng, n):
    return gaussian(rng, n) * np.where(np.arange(n) < n // 5, 5, 1)


def weekly(absent=0.0, growth=0.0, relative=False, dated=True):
    """Visits by day. The step and the noise are ``relative`` to the level, or else added to it."""

    def draw(rng):
        n = length(rng)
        t, cuts = np.arange(n), places(rng, n, 1)
        week = np.r_[rng.uniform(0.9, 1.15, 5), rng.uniform(0.4, 0.7, 2)][t % 7]
        level = 100 * week * (1 + growth * t / n)
        extra = rng.choice([-1, 1]) * rng.uniform(12, 20) * (t >= cuts[0]) + 3 * gaussian(rng, n)
        y = level * (1 + extra / 100) if relative else level + extra
        kept = np.flatnonzero(rng.random(n) >= absent)
        return {"y": y[kept], "x": (MONDAY + t)[kept] if dated else None}, kept.searchsorted(cuts)

    return draw


def yearly(rng):
    n = round(365 * rng.uniform(3.1, 5))
    t, cuts = np.arange(n), places(rng, n, 1)
    y = 4 * np.cos(2 * np.pi * t / 365.25) + 6 * (t >= cuts[0]) + ar1(0.7)(rng, n)
    return {"y": y, "x": MONDAY + t}, cuts


def office_hours(dated):
    def draw(rng):
        n = 168 * rng.integers(5, 11)
        t, cuts = np.arange(n), places(rng, n, 1)
        busy = (t % 24 >= 9) & (t % 24 < 17) & (t // 24 % 7 < 5)
        y = rng.uniform(4, 15) * busy + rng.uniform(3, 5) * (t >= cuts[0]) + gaussian(rng, n)
        return {"y": y, "x": MONDAY.astype("M8[h]") + t if dated else None}, cuts

    return draw


def beside(*others, count=2):
    def draw(rng):
        n = length(rng)
        cuts, sizes = places(rng, n, count), rng.choice([-1, 1], count) * rng.uniform(3, 5, count)
        sensor = levels(cuts, n, np.cumsum([0, *sizes])) + gaussian(rng, n)
        return {"y": np.column_stack([sensor, *(other(rng, n) for other in others)])}, cuts

    return draw


def odometer(rng, n):
    return rng.random(n).cumsum()


def walk(rng, n):
    return gaussian(rng, n).cumsum()


def in_many_columns(size, shared):
    """Twenty columns, each with a step of this ``size``. This share of their noise is common."""

    def draw(rng):
        n = length(rng)
        cuts = places(rng, n, 1) if size else NONE
        noise = shared**0.5 * gaussian(rng, (n, 1)) + (1 - shared) ** 0.5 * gaussian(rng, (n, 20))
        return {"y": noise + size * cuts.searchsorted(np.arange(n), "right")[:, None]}, cuts

    return draw


def smooth_drift(rng, n):
    """A random walk, smoothed over 15 to 60 rows, under noise."""
    rate = 1 / rng.uniform(15, 60)
    return lfilter([rate], [1, rate - 1], walk(rng, n)) + rng.uniform(0.05, 0.3) * gaussian(rng, n)


def noisy_walk(rng, n):
    return rng.uniform(0.2, 1) * walk(rng, n) + gaussian(rng, n)


def slow_walk(rng, n):
    return 0.1 * walk(rng, n) + gaussian(rng, n)


def curve(rng, n):
    """A polynomial of degree 4, with almost no noise."""
    y = np.polynomial.chebyshev.chebval(np.linspace(-1, 1, n), gaussian(rng, 5))
    return y + 10 ** rng.uniform(-7, -3) * gaussian(rng, n)


def skewed_counter(rng, n):
    return rng.gamma(rng.uniform(1, 4), size=n).cumsum()


def step_on(drift):
    """A step of 5 standard deviations of the differences."""

    def draw(rng):
        n = length(rng)
        y, cuts = drift(rng, n), places(rng, n, 1)
        size = rng.choice([-5, 5]) * np.diff(y).std()
        return {"y": y + size * (np.arange(n) >= cuts[0])}, cuts

    return draw


def close_steps(rng):
    """Steps of 4 to 7 standard deviations, 5 to 15 rows apart, and one spike."""
    lengths = rng.integers(5, 16, count := length(rng) // 10)
    jumps = rng.choice([-1, 1], count) * rng.uniform(4, 7, count)
    y = np.repeat(jumps.cumsum(), lengths) + gaussian(rng, lengths.sum())
    y[rng.integers(len(y))] += 30
    return {"y": y}, lengths.cumsum()[:-1]


def short_levels(rng):
    """5 to 25 steps of 4 to 7 standard deviations, 2 to 18 rows apart, and one spike."""
    lengths = np.r_[10, rng.integers(2, 19, (count := rng.integers(6, 27)) - 2), 10]
    jumps = rng.choice([-1, 1], count) * rng.uniform(4, 7, count)
    y = np.repeat(jumps.cumsum(), lengths) + gaussian(rng, lengths.sum())
    y[rng.integers(1, 8)] += 30
    return {"y": y}, lengths.cumsum()[:-1]


def late_shift(rng):
    """The last 2 to 4 of 12 runs are 10 to 30 standard deviations slower."""
    cut = 12 - rng.integers(2, 5)
    y = 100 + gaussian(rng, 12) + rng.uniform(10, 30) * (np.arange(12) >= cut)
    return {"y": y}, np.array([cut])


SPREAD, DISTRIBUTION = {"model": "spread"}, {"model": "distribution"}
CASES = {
    "a step beside one 40 times larger": beside_a_huge_step(gaussian, 1),
    "the same under t3 noise": beside_a_huge_step(t3, 3**0.5),
    "the same under skewed noise": beside_a_huge_step(timings, 1),
    "the same with noise 5 times louder at first": beside_a_huge_step(calming, 1),
    "lognormal noise, no change": still(lognormal),
    "mostly zeros, no change": still(mostly_zeros),
    "nearly all zeros, no change": still(nearly_all_zeros),
    "two modes, no change": still(two_modes),
    "skewed timings, no change": still(timings),
    "lognormal noise, the level times 8": scaled_up(lognormal, 8),
    "two modes, a step of 10": scaled_up(two_modes, 1, 10),
    "a weekly pattern, 5% of days absent, a step": weekly(absent=0.05),
    "the same with 30% absent": weekly(absent=0.3),
    "a weekly pattern that grows by 50%, a step": weekly(growth=0.5),
    "the same with a relative step and noise": weekly(growth=0.5, relative=True),
    "a smooth year under AR(0.7) noise, a step": yearly,
    "a weekly pattern without dates, a step": weekly(dated=False),
    "office hours by weekday, a step": office_hours(True),
    "the same without dates": office_hours(False),
    "steps beside an odometer": beside(odometer),
    "steps beside a random walk": beside(walk),
    "steps beside spikes": beside(spiky),
    "steps beside all three": beside(odometer, walk, spiky),
    "20 columns that share half their noise, no change": in_many_columns(0, 0.5),
    "20 columns, each with a step of 0.4": in_many_columns(0.4, 0),
    "drift: smooth, no change": still(smooth_drift),
    "drift: a random walk under noise, no change": still(noisy_walk),
    "drift: a walk in steps of a tenth of the noise, no change": still(slow_walk),
    "drift: a curve without noise, no change": still(curve),
    "drift: a counter with skewed steps, no change": still(skewed_counter),
    "drift: a curve without noise, a step": step_on(curve),
    "drift: smooth, a step": step_on(smooth_drift),
    "drift: a random walk under noise, a step": step_on(noisy_walk),
    "drift: a step in a column beside both": beside(smooth_drift, noisy_walk, count=1),
    "steps every 10 rows, and a spike": close_steps,
    "steps every 2 to 18 rows, and a spike": short_levels,
    "a large shift in the last 2 to 4 of 12 runs": late_shift,
    "`spread`: noise that triples": scaled_up(gaussian, 3, **SPREAD),
    "`spread`: t3 noise that triples": scaled_up(t3, 3, **SPREAD),
    "`spread`: no change": still(gaussian, **SPREAD),
    "`spread`: t3 noise, no change": still(t3, **SPREAD),
    "`spread`: AR(0.6) noise, no change": still(ar1(0.6), **SPREAD),
    "`spread`: a step of the level alone": lambda rng: (
        scaled_up(gaussian, 1, 5, **SPREAD)(rng)[0],
        NONE,
    ),
    "`distribution`: noise that triples": scaled_up(gaussian, 3, **DISTRIBUTION),
    "`distribution`: a step of 3": scaled_up(gaussian, 1, 3, **DISTRIBUTION),
    "`distribution`: t3 noise, no change": still(t3, **DISTRIBUTION),
}


def measure(draw, runs, seed):
    """The shares of runs that find every true change, and that also find no other."""
    rng, counts = np.random.default_rng(seed), np.zeros(2)
    for _ in range(runs):
        arguments, cuts = draw(rng)
        with warnings.catch_warnings(action="ignore", category=gms.SelectionWarning):
            found = gms.select_changepoints(**arguments, n_jobs=1).changepoints
        n = len(arguments["y"])
        near = min(0.03 * n, np.diff(cuts, prepend=0, append=n).min() / 2)
        if (np.abs(cuts[:, None] - found) <= near).any(axis=1).all():
            counts += [1, len(found) == len(cuts)]
    return counts / runs


def coverage(noise, runs, seed):
    """For a level that goes from 20 to 26: how often the 95% intervals hold 6, and 30%."""
    rng, tables = np.random.default_rng(seed), []
    for _ in range(runs):
        n = length(rng)
        y = 20 + 6 * (np.arange(n) >= places(rng, n, 1)) + noise(rng, n)
        table = gms.select_changepoints(y, n_jobs=1).effects()
        tables += [table.row(0, named=True)] if len(table) == 1 else []
    return [
        np.mean([row[f"{part}low"] <= truth <= row[f"{part}high"] for row in tables])
        for part, truth in (("", 6), ("percent_", 30))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the cases whose names have this text")
    args = parser.parse_args()
    print("| series | all found | and no other |\n|---|---|---|")
    for name, draw in CASES.items():
        if args.only in name:
            shares = measure(draw, args.runs, args.seed)
            print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)
    if args.only:
        return
    print("\n| noise | the change is covered | the percentage is |\n|---|---|---|")
    for name, noise in NOISES.items():
        shares = coverage(noise, args.runs, args.seed)
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    main()
