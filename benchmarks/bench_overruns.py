"""asv: how long some awkward calls take under a time limit of 1 s, to an answer or a refusal."""

import contextlib

import numpy as np
import polars as pl

import fastgms as gms


def cases(scale):
    """By name: the function, its data and its options."""
    normal = np.random.default_rng(0).standard_normal
    (few, some, many) = (int(scale * count) for count in (100, 1000, 2000))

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


class Overrun:
    params, param_names, timeout = (list(cases(0.02)), [1, 2]), ("case", "size"), 300

    def setup(self, name, scale):
        self.case = cases(0.2)[name]
        self.time_call(name, scale)
        self.case = cases(scale)[name]

    def time_call(self, name, scale):
        function, data, options = self.case
        with contextlib.suppress(gms.InputError):
            function(*data, **options, time_limit=1)
