"""Constraints between terms, as an array of links.

A link ``(a, b, kind)`` bars every model that has term ``a`` while "it has ``b``" equals ``kind``.
So with `NEEDS`, ``a`` needs ``b``, and with `EXCLUDES` they are never together. An exclusion is
listed both ways round, and a term that excludes itself never enters.
"""

import numpy as np

from fastgms.numerics.arrays import Flags, Ints

NEEDS, EXCLUDES = 0, 1


def no_links() -> Ints:
    return np.empty((0, 3), np.int64)


def broken(links: Ints, member: Flags) -> Ints:
    """The links that the model with these terms does not keep."""
    a, b, kind = links.T
    return links[member[a] & (member[b] == kind)]


def propagate(links: Ints, taken: Flags, left: Flags) -> bool:
    """Flag the terms that must be taken or left with those that are. False if one must be both."""
    a, b, kind = links.T
    needs, count = kind == NEEDS, -1
    left[a[a == b]] = True
    while count < (count := int(np.count_nonzero(taken) + np.count_nonzero(left))):
        taken[b[needs & taken[a]]] = True
        left[b[~needs & taken[a]]] = True
        left[a[needs & left[b]]] = True
    return not (taken & left).any()


def admissible_part(links: Ints, terms: Ints, n_terms: int, most: int) -> Ints:
    """These terms in turn, each with all it needs, if that keeps the links and ``most`` terms."""
    taken = np.zeros(n_terms, bool)
    for term in terms:
        trial = taken.copy()
        trial[term] = True
        if propagate(links, trial, np.zeros(n_terms, bool)) and trial.sum() <= most:
            taken = trial
    return np.flatnonzero(taken)
