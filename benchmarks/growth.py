"""How the time and the memory of each change-point model grow with ten times the rows.

    python -m benchmarks.growth [--rows 100000] [--only WORD]

Each series has ten steps of 3 noise units. A time is the least of two warm runs on all cores, and
memory is the peak of what Python and NumPy allocate in a third.
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np

import fastgms as gms


def problems(n):
    """Each model's arguments, made only when they are wanted."""
    rng, t = np.random.default_rng(0), np.arange(n)
    odd, noise = t * 11 // n % 2, rng.standard_normal(n)
    y, hours = 3 * odd + noise, np.datetime64("1900-01-01T00") + t

    def driven(y, **options):
        X = rng.standard_normal((n, 3))
        return {"y": y + X.sum(axis=1), "covariates": X, **options}

    def columns():
        return 3 * odd[:, None] + rng.standard_normal((n, 10))

    return {
        "the default": lambda: {"y": y},
        "trend": lambda: {"y": y + 9 * t / n, "model": "trend"},
        "AR(1)": lambda: {"y": y, "noise": "ar1"},
        "outliers, 0.1% spikes": lambda: {"y": y + 10 * (rng.random(n) < 0.001), "outliers": True},
        "3 covariates": lambda: driven(y),
        "the same, segments of 5% or more": lambda: driven(y, min_length=n // 20),
        "10 columns": lambda: {"y": columns()},
        "ranks": lambda: {"y": np.exp(y), "scale": "rank"},
        "a period of a day": lambda: {"y": y + 5 * (t % 24 > 8), "x": hours, "period": "day"},
        "spread": lambda: {"y": noise * 3.0**odd, "model": "spread"},
        "distribution": lambda: {"y": noise * 3.0**odd, "model": "distribution"},
        "auto": lambda: {"y": y, "model": "auto"},
        "auto, a season": lambda: {"y": y + 5 * (t % 24 > 8), "x": hours, "model": "auto"},
        "auto, 10 columns": lambda: {"y": columns(), "model": "auto"},
    }


def cost(arguments):
    """Seconds, bytes, and the result."""
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        result = gms.select_changepoints(**arguments, time_limit=None)
        seconds.append(time.perf_counter() - started)
    tracemalloc.start()
    gms.select_changepoints(**arguments, time_limit=None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak, result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--only", default="", help="the models whose names have this text")
    args = parser.parse_args()
    warnings.simplefilter("ignore", gms.SelectionWarning)
    print("| model | seconds | at 10 n | time ratio | memory ratio | bytes a row | changes |")
    print("|---" * 7 + "|")
    for name in filter(lambda name: args.only in name, problems(100)):
        (short, small, _), (long, large, result) = (
            cost(problems(n)[name]()) for n in (args.rows, 10 * args.rows)
        )
        cells = [f"{value:.3g}" for value in (short, long, long / short, large / small)]
        cells += [f"{large / args.rows / 10:.0f}", str(len(result.changepoints))]
        print(
            f"| {name} |", " | ".join(cells), "|", "" if result.exact else "not proved", flush=True
        )


if __name__ == "__main__":
    main()
