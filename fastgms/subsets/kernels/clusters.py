"""Which terms share a block of the block bound: agglomerative clustering.

Any partition gives a valid bound. It is tightest when collinear terms are in one block.
"""

import numpy as np

from fastgms.numerics.arrays import Floats, Floats2D, Ints
from fastgms.runtime.jit import inner_kernel, vector_kernel


@inner_kernel
def _extend(matrix: Floats, columns: Ints, lower: Floats, start: int, stop: int) -> float:
    """Rows ``start:stop`` of the Cholesky factor on these columns, and their log determinant."""
    product = 1.0
    for i in range(start, stop):
        for j in range(i + 1):
            entry = matrix[columns[i], columns[j]]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = entry * lower[j, j] if j < i else 1 / np.sqrt(max(entry, 1e-14))
        product *= lower[i, i]
    return -2 * np.log(product)


@inner_kernel
def _list_columns(head: int, after: Ints, starts: Ints, columns: Ints, count: int) -> int:
    """Append the columns of the cluster at ``head``, a linked list by ``after``.

    Returns the count.
    """
    while head >= 0:
        for column in range(starts[head], starts[head + 1]):
            columns[count] = column
            count += 1
        head = after[head]
    return count


@vector_kernel
def merge_clusters(
    matrix: Floats2D, starts: Ints, labels: Ints, most_terms: int, most_columns: int
) -> None:
    """Merge the two clusters with the most mutual information under ``matrix``, while any fit.

    ``labels`` has the first term of each term's cluster, before and after.

    ``matrix`` is (columns, columns) and positive definite, and term t has the columns ``starts[t] :
    starts[t + 1]``. No merge makes a cluster of over ``most_terms`` or ``most_columns``.
    """
    n = labels.size
    after, last = np.empty(n, np.int64), np.empty(n, np.int64)
    n_terms, n_columns = np.zeros(n, np.int64), np.zeros(n, np.int64)
    room = most_columns
    for term in range(n):
        head, after[term] = labels[term], -1
        if head != term:
            after[last[head]] = term
        last[head] = term
        n_terms[head] += 1
        n_columns[head] += starts[term + 1] - starts[term]
        room = max(room, n_columns[head])
    columns, lower = np.empty(room, np.int64), np.empty((room, room))
    own, merit, partner = np.empty(n), np.empty((n, n)), np.empty(n, np.int64)
    a, waiting = -1, 0
    while True:
        if waiting < n:  # first, score each cluster against the earlier ones
            a, waiting = waiting, waiting + 1
        if n_terms[a]:
            count = _list_columns(a, after, starts, columns, 0)
            own[a] = _extend(matrix, columns, lower, 0, count)
        for b in range(waiting):
            merit[a, b] = -np.inf
            fits = n_terms[a] + n_terms[b] <= most_terms
            fits &= n_columns[a] + n_columns[b] <= most_columns
            if fits and a != b and n_terms[a] and n_terms[b]:
                stop = _list_columns(b, after, starts, columns, count)
                merit[a, b] = own[b] - _extend(matrix, columns, lower, count, stop)
            merit[b, a] = merit[a, b]
        partner[a] = -1
        if waiting < n:
            continue
        best, merged = -np.inf, a
        for i in range(n):
            if n_terms[i] and (partner[i] < 0 or partner[i] == merged or not n_terms[partner[i]]):
                partner[i] = i
                for j in range(n):
                    if n_terms[j] and merit[i, j] > merit[i, partner[i]]:
                        partner[i] = j
            if n_terms[i] and merit[i, partner[i]] > best:
                best, a, b = merit[i, partner[i]], min(i, partner[i]), max(i, partner[i])
        if best == -np.inf:
            return
        after[last[a]], last[a] = b, last[b]
        n_terms[a], n_columns[a] = n_terms[a] + n_terms[b], n_columns[a] + n_columns[b]
        n_terms[b] = 0
        while b >= 0:
            labels[b], b = a, after[b]
