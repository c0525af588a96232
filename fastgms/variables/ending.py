"""Why a subset search ended without a proof, and what its gap means to the caller."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fastgms.variables.result import none_better
from fastgms.variables.search.collection import SubsetCollection


def variables_worth(collection: SubsetCollection, size: int, gap: float) -> float | None:
    """The gap over what the criterion charges a variable, on average, in a model of this size.

    None where there is no gap to speak of, or the penalty gives no such price.
    """
    sizes = np.array([0, min(max(size, 1), collection.largest)])
    with np.errstate(all="ignore"):
        empty, own = collection.table(sizes, collection.weight[sizes]).factor
        worth = float(-np.log1p(-gap) * sizes[1] / np.log(own / empty))
    return worth if 0 < worth < math.inf else None


class Ending(NamedTuple):
    """``cause`` is the words for what ended the search."""

    kind: Literal["tolerance", "time", "stall", "failure"]
    cause: str

    @property
    def as_asked(self) -> bool:
        """Whether the caller chose this ending, which then needs a note and no warning."""
        return self.kind == "tolerance"

    def note(self, gap: float, worth: float | None, proved_size: int) -> str:
        """``worth`` is the gap by `variables_worth`; ``proved_size`` is as in a result."""
        if self.kind == "stall":
            opening = f"the search stopped early, because {self.cause}"
        elif self.kind == "tolerance":
            opening = f"the search stopped at {self.cause}, before a proof"
        else:
            opening = f"{self.cause} before a proof"
        known = []
        if gap < 1 or not (proved_size or self.kind == "stall"):
            known += [f"the least criterion is at most {100 * gap:.3g}% below its own"]
            known[0] += f", or {_figure(worth)} variables' worth of penalty" if worth else ""
        known += [none_better(proved_size)] * bool(proved_size)
        note = (
            f"{opening}: this is the best model found" + ", and " * bool(known) + "; ".join(known)
        )
        if self.kind == "stall":
            return note + "; to search until the time limit, pass patience=None (--patience none)"
        if self.kind == "time" and 0 < gap < 0.9:
            unit = 10.0 ** math.floor(math.log10(gap))
            enough = _figure(math.ceil(gap / unit) * unit)
            return note + f"; to stop as soon as the gap is this small, pass gap_tolerance={enough}"
        return note


def _figure(value: float) -> str:
    """Two significant digits, and no exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")
