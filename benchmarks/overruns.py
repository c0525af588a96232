"""How long after a time limit of 1 s some awkward calls end, with an answer or a refusal.

Run it with ``python -m benchmarks.overruns``. Each case runs at two sizes, after a small one.
"""

import time
import warnings

import numpy as np
import polars as pl

import fastgms as gms


def cases(scale):
    """By name: the function, its data and its options."""
    normal, (few, some, many) = (
        np.random.default_rng(0).standard_normal,
        (int(scale * count) for count in (100, 1000, 2000)),
    )

    def rows(n, columns):
        X = normal((n, columns)) + normal((n, 1))
        return X, 0.3 * X[:, : columns // 3].sum(axis=1) + normal(n)

    chain = {"requires": {j + 1: [j] for j in range(some - 1)}, "at_most_one": [[some, some + 1]]}
    table = pl.DataFrame(normal((few, max(2, few // 20) + 1))).rename({"column_0": "y"})
    return {
        "an average": (gms.average_models, rows(many, some), {}),
        "one of all": (gms.select_variables, rows(few, many), {"at_most_one": [range(many)]}),
        "a chain of needs": (gms.select_variables, rows(few, some + 2), chain),
        "AR(1) noise": (gms.select_variables, rows(3 * some, some), {"noise": "ar1"}),
        "many responses": (
            gms.select_variables_many,
            (normal((100, 40)), normal((100, 5 * some))),
            {},
        ),
        "a high power": (gms.select_variables, (table,), {"formula": f"y ~ (.)**{few // 10}"}),
    }


def seconds(function, data, options):
    """The time of a call, and how it ended."""
    started, ending = time.perf_counter(), "an answer"
    try:
        function(*data, **options, time_limit=1)
    except gms.InputError as error:
        ending = error.code
    return time.perf_counter() - started, ending


if __name__ == "__main__":
    warnings.simplefilter("ignore", gms.SelectionWarning)
    for case in cases(0.2).values():
        seconds(*case)
    for scale in (1, 2):
        for name, case in cases(scale).items():
            print("{}, size {}: {:.1f} s, {}".format(name, scale, *seconds(*case)))
