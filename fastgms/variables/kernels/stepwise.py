"""Forward, backward and swap moves that find good models quickly, and prove nothing."""

from collections.abc import Callable, Iterator

import numpy as np

from fastgms.numerics.arrays import Floats, Ints

RESOLUTION = 1e-12  # Gram arithmetic cannot tell smaller squared norms from zero


class Stepwise:
    """A model among unit ``vectors`` (the response last), updated by sweeps.

    ``factor[k]`` prices the RSS of ``k`` columns. A move costs O(size of ``vectors``), and no
    matrix of all pairs is formed.
    """

    def __init__(self, vectors: Floats, factor: Floats, stop: Callable[[], bool]) -> None:
        self.vectors, self.factor, self.stop = vectors, factor, stop
        self.support: list[int] = []
        self.coef: Floats = np.empty((0, len(vectors)))  # of every vector on the support
        self.inverse: Floats = np.empty((0, 0))  # of the support's Gram matrix
        self.squares: Floats = np.ones(len(vectors))  # of each vector's residual
        self.products = vectors @ vectors[-1]  # of those residuals with the response's

    def score(self, change: float = 0.0, step: int = 0) -> float:
        rss = max(self.products[-1] + change, RESOLUTION)
        return float(rss * self.factor[len(self.support) + step])

    def add(self, j: int) -> None:
        row = self.vectors @ self.vectors[j]
        row -= row[self.support] @ self.coef
        pivot, on_support = self.squares[j], np.append(self.coef[:, j], -1.0)
        new = row / pivot
        self.coef = np.concatenate([self.coef, np.zeros((1, len(row)))])
        self.coef -= on_support[:, None] * new
        inverse = on_support[:, None] * (on_support / pivot)
        inverse[:-1, :-1] += self.inverse
        self.inverse = inverse
        self.squares -= row * new
        self.products -= row[-1] * new
        self.support.append(j)

    def drop(self, i: int) -> None:
        row, others = self.coef[i], np.arange(len(self.support)) != i
        pivot, column = self.inverse[i, i], self.inverse[others, i]
        self.squares += row * row / pivot
        self.products += row * (row[-1] / pivot)
        self.coef = self.coef[others] - column[:, None] * (row / pivot)
        self.inverse = self.inverse[others][:, others] - column[:, None] * (column / pivot)
        del self.support[i]

    def gains(self) -> Floats:
        """The fall in RSS from adding each column; -1 where it cannot be added."""
        squares = self.squares[:-1]
        gains = self.products[:-1] ** 2 / np.maximum(squares, RESOLUTION)
        gains[squares < 100 * RESOLUTION] = -1.0
        gains[self.support] = -1.0
        return gains

    def has_room(self) -> bool:
        return len(self.support) + 1 < len(self.factor) and self.products[-1] > RESOLUTION

    def forward(self) -> Iterator[float]:
        """Add the best column again and again, yielding each score."""
        while self.has_room() and not self.stop():
            gains = self.gains()
            if gains[best := int(gains.argmax())] < 0:
                return
            self.add(best)
            yield self.score()

    def grow(self, patience: int) -> None:
        """Go forward until ``patience`` steps bring nothing, and keep the best of the path."""
        best, size, state = self.score(), len(self.support), self._save()
        for score in self.forward():
            if score < best:
                best, size, state = score, len(self.support), self._save()
            elif len(self.support) >= size + patience and best < np.inf:
                break
        self.support, self.coef, self.inverse, self.squares, self.products = state

    def _save(self) -> tuple[list[int], Floats, Floats, Floats, Floats]:
        return [*self.support], self.coef, self.inverse, self.squares.copy(), self.products.copy()

    def descend(self) -> None:
        """Drop, add and swap single columns while that lowers the score."""
        for _ in range(4 * len(self.factor)):  # rounding could otherwise make it cycle
            if self.stop() or not self._improve(self.score() * (1 - 1e-9)):
                return

    def _improve(self, goal: float) -> bool:
        pivots = self.inverse.diagonal()
        share = self.coef[:, -1] / pivots
        costs = self.coef[:, -1] * share
        if self.support and self.score(costs.min(), -1) < goal:
            self.drop(int(costs.argmin()))
            return True
        if self.has_room():
            gains = self.gains()
            if gains.max() > 0 and self.score(-gains.max(), 1) < goal:
                self.add(int(gains.argmax()))
                return True
        if not self.support:
            return False
        coef = self.coef[:, :-1]
        squares = self.squares[:-1] + coef**2 / pivots[:, None]
        squares[squares < 100 * RESOLUTION] = np.inf
        change = costs[:, None] - (self.products[:-1] + coef * share[:, None]) ** 2 / squares
        change[:, self.support] = np.inf
        i, j = divmod(int(change.argmin()), change.shape[1])
        if not (change[i, j] < 0 and self.score(change[i, j]) < goal):
            return False
        self.drop(i)
        self.add(j)
        return True

    def scatter(self, start: Ints, rng: np.random.Generator) -> None:
        """Start from a random part of ``start``, and a few columns drawn among the promising."""
        for j in start[rng.random(len(start)) < rng.random()]:
            if self.has_room() and self.squares[j] > 100 * RESOLUTION and not self.stop():
                self.add(int(j))
        for _ in range(rng.integers(1, 4)):
            gains = self.gains()
            gains[start] = -1.0
            place = int(len(gains) ** rng.random()) - 1
            j = np.argpartition(-gains, place)[place]
            if self.has_room() and gains[j] >= 0:
                self.add(int(j))
