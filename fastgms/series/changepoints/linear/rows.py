"""The table that a regression in each segment is fitted to."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D


class RegressionRows(NamedTuple):
    """The n rows of a table with k regressors and m columns in all.

    Every segment has an intercept, and a coefficient on each regressor, for each response. With
    ``skip`` 1, the first row of every segment is left out of its cost. Results pickle these fields.
    """

    values: Floats2D  # C-contiguous: the regressors, then the responses
    weights: Floats
    cutoffs: Floats  # for each regressor: with a smaller mean square left, it is dependent
    skip: int
    edges: Flags  # where a segment may start or end, from 0 to n

    @property
    def n_parameters(self) -> int:
        """The parameters of one segment, for one response."""
        return 1 + len(self.cutoffs) + self.skip

    def head(self, n: int) -> "RegressionRows":
        return self._replace(
            values=self.values[:n], weights=self.weights[:n], edges=self.edges[: n + 1]
        )

    def reversed(self) -> "RegressionRows":
        """The table with the same costs from the other end.

        If first rows are skipped, the order shifts by one, so that each segment still skips the
        same row.
        """
        order = np.roll(np.arange(len(self.weights))[::-1], self.skip)
        return self._replace(
            values=self.values[order], weights=self.weights[order], edges=self.edges[::-1].copy()
        )
