"""asv: change points and non-zero means."""

import fastgms as gms

from .designs import spikes, steps


class Changepoints:
    params = ([100_000, 1_000_000], [10, 1000])
    param_names = ("n", "jumps")
    timeout = 300

    def setup(self, n, jumps):
        self.y = steps(n, jumps)
        gms.select_changepoints(self.y)

    def time_select(self, n, jumps):
        gms.select_changepoints(self.y)

    def peakmem_select(self, n, jumps):
        gms.select_changepoints(self.y)


class ManySeries:
    timeout = 300

    def setup(self):
        self.rows = [steps(500, 3, seed) for seed in range(2000)]
        gms.select_changepoints_many(self.rows[:2])

    def time_select(self):
        gms.select_changepoints_many(self.rows)


class Nonzero:
    def setup(self):
        self.y = spikes(10_000_000, 1000)
        gms.select_nonzero(self.y)

    def time_select(self):
        gms.select_nonzero(self.y)

    def peakmem_select(self):
        gms.select_nonzero(self.y)
