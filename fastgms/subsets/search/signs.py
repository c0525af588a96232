"""Bounds that know of the signs: another response, which no admissible model fits worse.

See docs/bounds.md, "Signs".
"""

import numpy as np

from fastgms.numerics.arrays import Ints
from fastgms.numerics.dense import factorise, gram_of
from fastgms.numerics.tolerances import GRAM_ROUNDING
from fastgms.subsets.kernels.board import SubsetProblem


def with_signs_priced(problem: SubsetProblem, terms: Ints) -> SubsetProblem:
    """The problem with a response whose fit on all these terms has no wrong sign.

    Any fit on them that has the right signs leaves at least as much of the true response as of
    this one. The problem comes back as it is if the columns are too near to being dependent.
    """
    if not problem.signs.size:
        return problem
    is_used = np.zeros(len(problem.place), bool)
    is_used[terms] = True
    used = np.flatnonzero(np.repeat(is_used, np.diff(problem.starts)))
    m, signed = len(used), np.flatnonzero(problem.signs[used])
    if not signed.size or m >= problem.columns.shape[1]:
        return problem
    vectors = problem.columns[np.append(used, -1)]
    if not (factors := factorise(gram_of(vectors), problem.tolerance / (GRAM_ROUNDING * (m + 1)))):
        return problem
    fit, root = factors[0][:m, m], factors[1][:m, :m]  # the coefficients are root @ fit
    slopes = root[signed] * problem.signs[used[signed], None]
    if (slopes @ fit >= 0).all():
        return problem
    from scipy.optimize import nnls

    try:
        shifted = fit + nnls(slopes.T, -fit)[0] @ slopes  # any multipliers from 0 up are valid
    except RuntimeError:  # it ran out of steps
        return problem
    if not (rss := 1 - shifted @ shifted) > 0:
        return problem
    residual = vectors[-1] - (root @ fit) @ vectors[:-1]
    columns = problem.columns.copy()
    columns[-1] = (root @ shifted) @ vectors[:-1] + residual * np.sqrt(rss / (residual @ residual))
    return problem._replace(columns=columns)
