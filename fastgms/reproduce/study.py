"""What the simulations share: their options, and figures with a Monte Carlo error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array


class Cell(NamedTuple):
    """One figure of a table."""

    table: int
    row: str
    column: str
    ours: float
    error: float
    paper: float


@dataclass(frozen=True)
class Study:
    """``quick`` takes a small subset. ``advance`` is told of each finished batch of draws."""

    seed: int = 0
    quick: bool = False
    advance: Callable[[], object] = lambda: None

    def rng(self, *key: int) -> np.random.Generator:
        """A stream for each setting, so that a figure does not depend on which others are run."""
        return np.random.default_rng([self.seed, *key])


def estimate(values: Array, scale: float = 1.0) -> tuple[float, float]:
    """The mean of independent values and its standard error."""
    return scale * float(values.mean()), scale * float(values.std(ddof=1) / np.sqrt(len(values)))
