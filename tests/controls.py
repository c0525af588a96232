"""Controls that tests pass to a search, in place of the clock."""

import itertools

from fastgms.runtime.control import Control


class StopsAfter(Control):
    """One thread, and a time limit that runs out at a given check of it."""

    def __init__(self, checks):
        super().__init__(60, 1, False)
        self.checks = itertools.count(-checks)

    def expired(self):
        return next(self.checks) >= 0
