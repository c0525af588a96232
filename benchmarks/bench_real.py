"""asv: searches of real designs. Those that may not finish record their gap as well."""

import time

import numpy as np
import polars as pl

import fastgms as gms

from .designs import HARD, LARGE, PROVABLE, WIDE, data_folder, real_design


class Quick:
    params, param_names, timeout = PROVABLE.split() + WIDE.split(), ("set",), 300

    def setup(self, name):
        self.data = real_design(name)
        gms.select_variables(*self.data, time_limit=0.1)

    def time_select(self, name):
        gms.select_variables(*self.data)


class _Long:
    """Each search runs once, for both of its figures. ``call`` gives its gap."""

    timeout = 7200

    def figures(self):
        found = {}
        for case in np.ndindex(*map(len, self.params)):
            name, *options = (own[i] for own, i in zip(self.params, case, strict=True))
            self.call(data := real_design(name), *options, limit=0.2)
            started, gap = time.perf_counter(), self.call(data, *options, limit=self.limit)
            found[name, *options] = time.perf_counter() - started, gap
        return found

    def track_seconds(self, found, *case):
        return found[case][0]

    def track_gap(self, found, *case):
        return found[case][1]


class Hard(_Long):
    params, param_names, limit = [HARD.split()], ("set",), 60

    def setup_cache(self):
        return self.figures()

    def call(self, data, limit):
        return gms.select_variables(*data, time_limit=limit).gap


class Large(_Long):
    params = LARGE.split(), ["default", "max_size 10", "max_size 20", "tolerance"]
    param_names, limit = ("set", "call"), 60

    def setup_cache(self):
        return self.figures()

    def call(self, data, call, limit):
        options = {"max_size": int(call[-2:])} if call.startswith("max") else {}
        options["gap_tolerance"] = 1e-3 * (call == "tolerance")
        return gms.select_variables(*data, **options, time_limit=limit).gap


class Ridge(_Long):
    params, param_names, limit = [PROVABLE.split() + HARD.split()], ("set",), 15

    def setup_cache(self):
        return self.figures()

    def call(self, data, limit):
        return gms.best_subsets(*data, max_size=10, ridge=1e-3, time_limit=limit)[-1].gap


class LargeAverage(_Long):
    """Its "gap" is the largest error of an inclusion probability."""

    params, param_names, limit = [LARGE.split()], ("set",), 28

    def setup_cache(self):
        return self.figures()

    def call(self, data, limit):
        return gms.average_models(*data, time_limit=max(limit, 5)).inclusion_error.max()


class LargeImportance(_Long):
    """Its "gap" is the largest error of a share."""

    params, param_names, limit = [LARGE.split()], ("set",), 5

    def setup_cache(self):
        return self.figures()

    def call(self, data, limit):
        return gms.importance(*data, time_limit=limit)["share_error"].max()


class OzoneAverage:
    params, param_names, timeout = ["exact", "sample"], ("method",), 900

    def setup(self, method):
        self.data = real_design("ozone35")
        self.known = pl.read_csv(data_folder() / "real" / "ozone35.inclusion.csv")["inclusion"]

    def time_average(self, method):
        return gms.average_models(*self.data, prior="uniform", method=method, time_limit=None)

    def track_error(self, method):
        return np.abs(self.time_average(method).inclusion - self.known.to_numpy()).max()
