"""A node's free columns, once its fixed terms are projected out."""

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import SHARED_ROUNDING, dot, eliminate, regress, residual
from fastgms.numerics.tolerances import TINY
from fastgms.runtime.jit import inner_kernel, vector_kernel
from fastgms.subsets.kernels.board import SubsetProblem, each_adds_rank, gather


@inner_kernel
def _independent(
    work: Floats, rounding: Floats, kept: Flags, rank: int, first: int, live: Flags
) -> None:
    """Which columns of the group at ``first`` add to the fixed ones, and to those before them.

    The fixed columns are projected out already, so their rounding joins the shared errors.
    """
    coef, own = np.empty(kept.size), np.empty((live.size, work.shape[1] - rank))
    width = max(rounding.shape[1], SHARED_ROUNDING)
    errors = np.zeros((live.size, width + kept.size))
    for a in range(live.size):
        regress(work, kept, rank, first + a, coef)
        for source in range(rounding.shape[1]):
            errors[a, source] = rounding[first + a, source]
        for i in range(kept.size):
            errors[a, width + i] = coef[i] * rounding[i, 0]
            for source in range(SHARED_ROUNDING, width):
                errors[a, source] -= coef[i] * rounding[i, source]
        for i in range(own.shape[1]):
            own[a, i] = work[first + a, rank + i]
    eliminate(own, errors, live)


@vector_kernel
def project(
    problem: SubsetProblem, terms: Ints, n_fixed: int
) -> tuple[Floats, Floats, Floats, Ints, Ints, int, float, bool]:
    """The columns of ``terms[n_fixed:]`` and the response, off the span of the first terms.

    Returns them with norm 1, less those that only rounding keeps from being dependent; the earlier
    norm, own rounding, term and the number of each; the rank of the fixed terms, or -1 if one
    of them adds nothing; their RSS; and whether that is only rounding.

    The vectors are (kept columns + 1, rows - rank), with the response last.
    """
    work, rounding = gather(problem, terms)
    count = 0
    for term in terms[:n_fixed]:
        count += problem.starts[term + 1] - problem.starts[term]
    kept, live = np.empty(count, np.bool_), np.empty(len(work), np.bool_)
    rank = eliminate(work, rounding, kept)
    perfect = residual(work, rounding, kept, rank)[0] == 0
    owner, columns = np.empty(len(work), np.int64), np.empty(len(work), np.int64)
    first, m, norms, moved = count, 0, np.empty(len(work)), np.empty(len(work))
    for term in terms[n_fixed:]:
        width = problem.starts[term + 1] - problem.starts[term]
        if width > 1:
            _independent(work, rounding, kept, rank, first, live[first : first + width])
        else:  # its own rounding is a screen; `offer` applies the whole rule
            live[first] = dot(work[first, rank:], work[first, rank:]) > rounding[first, 0] ** 2
        for a in range(width):
            owner[m], columns[m] = term, problem.starts[term] + a
            m += live[first + a]
        first += width
    live[-1], scale, length = True, 1.0, work.shape[1] - rank
    vectors, m = work.reshape(-1), 0  # moved up in place, since fresh memory is slow
    for j in range(count, len(work)):
        if live[j]:
            source, target = work[j, rank:], vectors[m * length : (m + 1) * length]
            scale = max(dot(source, source), TINY)
            shrink = 1 / np.sqrt(scale)
            if j == m and not rank:
                for i in range(length):
                    target[i] *= shrink
            else:
                for i in range(length):
                    target[i] = source[i] * shrink
            norms[m], moved[m] = np.sqrt(scale), rounding[j, 0] * shrink
            m += 1
    if not each_adds_rank(problem, terms[:n_fixed], kept):
        rank = -1
    shaped = vectors[: m * length].reshape(m, length)
    m -= 1  # y is last
    return shaped, norms[:m], moved[:m], owner[:m], columns[:m], rank, scale, perfect
