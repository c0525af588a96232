"""Standard errors of a broken line that allow for its unknown knots ("Slopes" in docs/kinks.md).

To first order, a knot that is free to move is a break in the line. So the errors are those of
separate lines in the pieces, beside any covariates. A knot that is held on a value of x
puts the fit a little off those lines, and the square of that distance is added to the variance.
"""

import numpy as np
from scipy.special import stdtrit

from fastgms.numerics.arrays import Floats, Ints
from fastgms.series.dependence import innovations, notable_correlation

_RIDGE = 1e-13  # of a row's weight: settles a line that its piece's points leave open
_OPEN = 1e-4  # the share of a variance that may come from that ridge
_PIN = 1e12  # times the weight of all rows, for the point that the line passes through


class LineErrors:
    """The covariance of the pieces' lines. The rows are sorted by ``u``, and scaled to about 1.

    ``pin`` is the place of the point that the line is held through, if any.
    """

    def __init__(
        self,
        u: Floats,
        residuals: Floats,
        weights: Floats,
        covariates: Floats,
        edges: Floats,
        rho: float,
        pin: float | None,
    ) -> None:
        self.knots, self.widths, count = edges[1:-1], np.diff(edges), len(edges) - 1
        noise = residuals * np.sqrt(weights)
        self.freedom = max(
            len(u) - 2 * count - covariates.shape[1] + (pin is not None) - bool(rho), 1
        )
        rho = rho or notable_correlation(noise)
        white = innovations(noise, rho, np.empty(0, np.int64))
        self.variance = float(white @ white) / self.freedom
        self.noise_share = 1 / (1 - rho**2)  # of one row of weight 1, over that variance

        # A row at a knot counts half in each of its two pieces.
        left, right = self.knots.searchsorted(u, "left"), self.knots.searchsorted(u, "right")
        shared = np.flatnonzero(left < right)
        rows, piece = np.append(shared, np.arange(len(u))), np.append(right[shared], left)
        order = np.argsort(piece, kind="stable")
        rows, piece = rows[order], piece[order]
        totals = np.bincount(piece, weights[rows], count)
        self.centres = np.divide(
            np.bincount(piece, (weights * u)[rows], count),
            totals,
            out=edges[:-1].copy(),
            where=totals > 0,
        )
        if pin is not None:
            self.centres[self.piece_at(np.array(pin))] = pin
        columns = np.column_stack([self._basis(piece, u[rows]), covariates[rows], residuals[rows]])
        columns = innovations(
            columns * np.sqrt(weights[rows, None]), rho, np.flatnonzero(np.diff(piece)) + 1
        )
        columns[(left < right)[rows]] *= 0.5**0.5
        sums = np.zeros((count, 2, columns.shape[1]))
        for i, j in np.ndindex(sums.shape[1:]):
            sums[:, i, j] = np.bincount(piece, columns[:, i] * columns[:, j], count)
        if pin is not None:
            sums[self.piece_at(np.array(pin)), 0, 0] += _PIN * weights.sum()
        self.ridge = _RIDGE * weights.mean()
        self.inverses = np.linalg.inv(sums[:, :, :2] + self.ridge * np.eye(2))
        # Each piece's own line through the covariates, and through the residuals.
        self.lines = self.inverses @ sums[:, :, 2:]
        own = (columns[:, 2:] - np.einsum("ij,ijk->ik", columns[:, :2], self.lines[piece]))[:, :-1]
        self.of_covariates = np.linalg.pinv(own.T @ own) if own.size else np.empty((0, 0))

    def piece_at(self, u: Floats, ending: bool = False) -> Ints:
        """The piece of each place. At a knot it is the one that starts there, unless ``ending``."""
        return self.knots.searchsorted(u, "left" if ending else "right")

    def _basis(self, piece: Ints, u: Floats) -> Floats:
        return np.column_stack([np.ones(len(u)), (u - self.centres[piece]) / self.widths[piece]])

    def _of_contrast(self, piece: Ints, contrast: Floats) -> tuple[Floats, Floats]:
        """For a contrast of each piece's line: its variance, and its value on ``lines``."""
        solved = np.einsum("ijk,ik->ij", self.inverses[piece], contrast)
        variance = np.einsum("ij,ij->i", solved, contrast)
        is_open = self.ridge * np.einsum("ij,ij->i", solved, solved) > _OPEN * variance
        on_lines = np.einsum("ij,ijk->ik", contrast, self.lines[piece])
        return np.where(is_open, np.inf, variance), on_lines

    def _reach(self, variance: Floats, on_lines: Floats, level: float) -> Floats:
        """Half the width of an interval, which is infinite if a piece has too few places."""
        owed, off = on_lines[:, :-1], on_lines[:, -1]
        variance = variance + np.einsum("ij,jk,ik->i", owed, self.of_covariates, owed)
        variance *= np.where(variance < np.inf, self.variance, 1.0)
        return stdtrit(self.freedom, (1 + level) / 2) * np.sqrt(variance + off**2)

    def of_values(
        self, u: Floats, covariates: Floats, weights: Floats | None, level: float
    ) -> Floats:
        """`_reach` for the fit at these places; with ``weights``, for new rows that have those."""
        piece = self.piece_at(u)
        variance, on_lines = self._of_contrast(piece, self._basis(piece, u))
        on_lines[:, :-1] -= covariates
        own = 0.0 if weights is None else self.noise_share / weights
        return self._reach(variance + own, on_lines, level)

    def of_rises(self, starts: Floats, ends: Floats, level: float) -> Floats:
        """`_reach` for the rise of the line from each start to its end."""
        first, last = self.piece_at(starts), self.piece_at(ends, ending=True)
        low, high = self._basis(first, starts), self._basis(last, ends)
        within = (first == last)[:, None]
        before = self._of_contrast(first, -low * ~within)
        after = self._of_contrast(last, high - low * within)
        return self._reach(before[0] + after[0], before[1] + after[1], level)
