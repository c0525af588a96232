"""How often kinks are right under replicates and real noise, and how often their intervals cover.

python -m benchmarks.kink_reports [--runs 500] [--seed 0] [--only counts|coverage]
"""

import argparse
import warnings

import numpy as np

import fastgms as gms

from .series_models import ar1, gaussian

DOSES = {"log-spaced": np.array([0, 1, 2, 5, 10, 20, 50, 100.0]), "even": np.linspace(0, 100, 8)}


def replicated(doses):
    def draw(rng, bend):
        x = np.repeat(doses, 5)
        place = rng.uniform(doses[3], doses[-2])
        return 5 * (np.minimum(x / place, 1) if bend else x / 100) + 0.5 * gaussian(rng, 40), x

    return draw


def line_under(noise, n):
    def draw(rng, bend):
        x = np.arange(n) / n
        return 10 * x - 30 * bend * np.maximum(x - rng.uniform(0.3, 0.7), 0) + noise(rng, n), x

    return draw


def one_spike(rng, n):
    return gaussian(rng, n) + rng.choice([-1, 1]) * rng.uniform(6, 15) * (
        np.arange(n) == rng.integers(n)
    )


def odd_last_year(rng, bend):
    """Rates with errors of 1%, whose last is 6 to 15% off. A bend turns them by 3 to 6 points."""
    n = rng.integers(20, 46)
    year, turn = np.arange(n), rng.choice([-1, 1]) * rng.uniform(0.03, 0.06)
    logs = 0.01 * year + bend * turn * np.maximum(year - n * rng.uniform(0.3, 0.7), 0)
    logs[-1] += rng.choice([-1, 1]) * rng.uniform(0.06, 0.15)
    return 400 * np.exp(logs + 0.01 * gaussian(rng, n)), year


def one_zero(rng, bend):
    """Rates with errors of 3%, one of which is 0."""
    year = np.arange(30)
    logs = 0.02 * year - 0.08 * bend * np.maximum(year - rng.uniform(10, 20), 0)
    return 40 * np.exp(logs + 0.03 * gaussian(rng, 30)) * (year != rng.integers(30)), year


LOGS = {"scale": "log"}
COUNTS = {
    **{f"8 {name} doses x 5": (replicated(doses), {}) for name, doses in DOSES.items()},
    **{
        f"{name}, {n} points": (line_under(noise, n), {})
        for name, noise in (
            ("independent", gaussian),
            ("AR(0.5)", ar1(0.5)),
            ("a spike", one_spike),
        )
        for n in (100, 40)
    },
    "an odd last year": (odd_last_year, LOGS),
    "a zero among rates": (one_zero, LOGS),
}


def counts(runs, seed):
    """By default, and then with both remedies forbidden."""
    print("| series | a line has no kink | a bend has one | the same, plain | |")
    print("|---" * 5 + "|")
    for name, (draw, options) in COUNTS.items():
        rng = np.random.default_rng(seed)
        lines, bends = ([draw(rng, bend) for _ in range(runs)] for bend in (0, 1))
        shares = [
            np.mean(
                [len(gms.select_kinks(*data, **given, n_jobs=1).knots) == count for data in drawn]
            )
            for given in (options, options | {"outliers": False, "noise": "iid"})
            for count, drawn in enumerate((lines, bends))
        ]
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)


def rates(rng, n, count):
    """Years, rates and errors, with ``count`` changes of 3 to 6 points; and the true log rate."""
    year = np.arange(n)
    knots = n * (np.arange(1, count + 1) + rng.uniform(-0.25, 0.25, count)) / (count + 1)
    bends = rng.choice([-1, 1]) * (-1) ** np.arange(count) * rng.uniform(0.03, 0.06, count)
    slope = rng.uniform(-0.02, 0.02)

    def truth(at):
        return 4 + slope * at + np.maximum(np.subtract.outer(at, knots), 0) @ bends

    errors = rng.uniform(0.01, 0.03) * np.linspace(1.3, 0.7, n)
    rate = np.exp(truth(year) + errors * gaussian(rng, n))
    return year, rate, rate * errors, truth, np.r_[0, knots, n - 1]


def coverage(runs, seed):
    """Slopes are judged in the runs with the right number of kinks, and the others in all."""
    print("| kinks | right count | a piece | all years | last 10 | the line | 5 years on |")
    print("|---" * 7 + "|")
    for count in (1, 2):
        rng, found = np.random.default_rng(seed), [[] for _ in range(6)]
        for _ in range(runs):
            year, rate, errors, truth, ends = rates(rng, n := rng.integers(30, 51), count)
            result = gms.select_kinks(rate, year, scale="log", standard_errors=errors)
            found[0].append(len(result.knots) == count)
            if found[0][-1]:
                table, true = result.effects(), 100 * np.expm1(np.diff(truth(ends)) / np.diff(ends))
                found[1] += list(
                    (table["low"].to_numpy() <= true) & (true <= table["high"].to_numpy())
                )
            for kept, start in ((found[2], 0), (found[3], n - 11)):
                _, low, high = result.average_change(start, n - 1)
                kept.append(
                    low <= 100 * np.expm1((truth(n - 1) - truth(start)) / (n - 1 - start)) <= high
                )
            _, low, high = np.log(result.predict(year, level=0.95, of="line")).T
            found[4] += list((low <= truth(year)) & (truth(year) <= high))
            _, low, high = np.log(result.predict(n + 4, level=0.95))
            found[5].append(
                low <= truth(n + 4) + errors[-1] / rate[-1] * rng.standard_normal() <= high
            )
        print(f"| {count} |", " | ".join(f"{np.mean(one):.1%}" for one in found), "|", flush=True)


def main():
    parts = {part.__name__: part for part in (counts, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    warnings.simplefilter("ignore", gms.SelectionWarning)
    for part in [parts[args.only]] if args.only else parts.values():
        part(args.runs, args.seed)
        print()


if __name__ == "__main__":
    main()
