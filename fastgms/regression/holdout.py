"""Each size's error on held-out folds, from one reduction of each fold."""

from itertools import accumulate
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.regression.data import Regression
from fastgms.regression.spec import SizesSpec
from fastgms.runtime.control import Control
from fastgms.runtime.shares import share_time
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.job import Job
from fastgms.subsets.search.node import NOTHING
from fastgms.tables.reduction import Reduced


def holdout_errors(
    data: Regression, spec: SizesSpec, sizes: list[int], control: Control
) -> tuple[Floats, list[Notice]]:
    """The root mean square error of each size, with its columns chosen again without each fold."""
    folds = data.folds
    before, after = (list(accumulate(order, Reduced.merge)) for order in (folds, folds[::-1]))

    def squares(k: int, share: Control) -> tuple[Floats, bool]:
        """The sums of squares in one fold, and whether any of its searches is unproved."""
        first, *others = before[k - 1 : k] + after[: len(folds) - 1 - k][-1:]
        design, held = data.design(rest := sum(others, first)), folds[k]
        models = SubsetCollection(design, spec.criterion, "default", sizes[-1], NOTHING, True)
        how = spec.method, None, spec.patience, spec.gap_tolerance
        found = Job(models, share, *how).by_size(sizes[-1])
        # A size that the other folds lack is the next below.
        coef = found.fits.coef[np.maximum(np.searchsorted(found.sizes, sizes, "right") - 1, 0)]
        coef = np.column_stack([coef, np.full(len(coef), -1.0)])
        apart = held.origin - rest.origin + (held.offset - rest.offset)
        step = apart if data.intercept else held.mean
        spread = np.square(coef * held.scale @ held.factor.T).sum(axis=1)
        is_unproved = not all(proof.exact for proof in found.proofs)
        return spread + held.total_weight * (coef @ step) ** 2, is_unproved

    with control:
        found: Any = share_time(int, squares, lambda one: one[1], len(folds), control, None)[0]
    unproved = sum(one is None or one[1] for one in found)
    doubts = [notice("search.folds_unproved", count=unproved, total=len(folds))] if unproved else []
    total = sum(np.full(len(sizes), np.nan) if one is None else one[0] for one in found)
    return np.sqrt(total / data.reduced.total_weight), doubts
