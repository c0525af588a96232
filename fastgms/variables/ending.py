"""Why a subset search ended without a proof, and what its gap means to the caller."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from fastgms.notices import Notice, notice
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
    """Why a search stopped: a code of the catalogue, and the fields that only that code has."""

    code: Literal["search.unproved", "search.stalled", "search.tolerance_met"]
    fields: dict[str, Any]

    def notice(
        self, gap: float, worth: float | None, proved_size: int, sizes: int | None = None
    ) -> Notice:
        """``worth`` is the gap by `variables_worth`, and ``proved_size`` is as in a result.

        ``sizes`` is the number of sizes that `best_subsets` left open.
        """
        fields, known = dict(self.fields), None
        # A gap of 1 says nothing, so it is quoted only where there is nothing else to say.
        quoted = gap < 1 or not (proved_size or self.code == "search.stalled")
        if quoted or proved_size:
            known = notice(
                "part.proved_so_far",
                gap=gap if quoted else None,
                worth=worth and _two_digits(worth),
                size=proved_size or None,
            )
        reason = fields.get("reason")
        if reason and reason.code != "part.tasks_failed" and 0 < gap < 0.9:
            unit = 10.0 ** math.floor(math.log10(gap))
            fields["tolerance"] = _two_digits(math.ceil(gap / unit) * unit)
        return notice(self.code, **fields, gap=gap, known=known, sizes=sizes)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
