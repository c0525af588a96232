"""Constraints between terms, as an array of links. A link ``(a, b, kind)`` binds models with ``a``.

==========  ========================================================================================
`NEEDS`     They have ``b`` too.
`EXCLUDES`  They do not have ``b``. This is listed both ways round; with ``a == b`` it bars ``a``.
`IN_SET`    They have no other term of the set that is numbered ``b``. A set's links stand together.
`SPANS`     They have ``b``, or span it and so *carry* it: it is reported with them, at no price in
            size or rank, and its own links bind them. No other link `NEEDS` such a term.
==========  ========================================================================================
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fastgms.numerics.arrays import Flags, Ints, Ints2D
from fastgms.runtime.jit import inner_kernel, kernel

NEEDS, EXCLUDES, IN_SET, SPANS = range(4)


def as_links(rows: Iterable[Sequence[int]] = ()) -> Ints:
    return np.array(list(rows), np.int64).reshape(-1, 3)


def hardened(links: Ints) -> Ints:
    """These links for a method that cannot carry a term."""
    return np.column_stack([links[:, :2], np.where(links[:, 2] == SPANS, NEEDS, links[:, 2])])


def linked_terms(links: Ints) -> Ints:
    """Each term as often as a link names it."""
    return np.append(links[:, 0], links[links[:, 2] != IN_SET, 1])


def renumbered(links: Ints, place: Ints) -> Ints:
    """The links with ``place[u]`` for each term ``u``."""
    links, are_terms = links.copy(), links[:, 2] != IN_SET
    links[:, 0], links[are_terms, 1] = place[links[:, 0]], place[links[are_terms, 1]]
    return links


@inner_kernel
def count_in_set(links: Ints, first: int, member: Flags) -> int:
    """How many members the set has whose first link is ``first``."""
    count = 0
    for i in range(first, len(links)):
        if links[i, 2] != IN_SET or links[i, 1] != links[first, 1]:
            break
        count += member[links[i, 0]]
    return count


@kernel
def spread(links: Ints2D, flags: Flags, source: int, kind: int) -> None:
    """Flag all that is reached by links that are `NEEDS` or of this ``kind``.

    They lead to the needed terms if ``source`` is 0, and from those if it is 1.
    """
    changed, backwards = True, False
    while changed:  # in alternate directions, so that a chain takes two or three sweeps
        changed, backwards = False, not backwards
        for step in range(len(links)):
            i = len(links) - 1 - step if backwards else step
            leads = links[i, 2] == NEEDS or links[i, 2] == kind
            if leads and flags[links[i, source]] and not flags[links[i, 1 - source]]:
                flags[links[i, 1 - source]] = changed = True


@inner_kernel
def flag_excluded(links: Ints, taken: Flags, left: Flags) -> None:
    """Flag in ``left`` the terms that cannot stand beside those that are ``taken``."""
    current, count = -1, 0
    for i in range(len(links)):
        a, b = links[i, 0], links[i, 1]
        if links[i, 2] == IN_SET:
            if b != current:
                current, count = b, count_in_set(links, i, taken)
            left[a] |= count > taken[a]
        elif links[i, 2] == EXCLUDES:
            left[a] |= a == b or taken[b]


@kernel
def propagate(links: Ints2D, taken: Flags, left: Flags) -> bool:
    """Flag the terms that must be taken or left with those that are. False if one must be both."""
    spread(links, taken, 0, NEEDS)
    flag_excluded(links, taken, left)
    spread(links, left, 1, NEEDS)
    clashes = False
    for term in range(taken.size):
        clashes |= taken[term] and left[term]
    return not clashes


@kernel
def keeps_links(links: Ints2D, member: Flags, carried: Flags) -> bool:
    """Whether a model keeps the links, provided that it spans the terms that it must carry.

    ``carried`` is set to those and the model's own.
    """
    left = np.zeros(member.size, np.bool_)
    for term in range(member.size):
        carried[term] = member[term]
    spread(links, carried, 0, SPANS)
    flag_excluded(links, carried, left)
    for i in range(len(links)):
        a = links[i, 0]
        if carried[a] and (left[a] or (links[i, 2] == NEEDS and not member[links[i, 1]])):
            return False
    return True


def to_blame(links: Ints, member: Flags) -> Ints:
    """For each of these `hardened` links that a model breaks, a term whose flip would mend it."""
    a, b, kind = links[member[links[:, 0]]].T
    in_set = kind == IN_SET
    is_crowded = np.bincount(b[in_set])[b[in_set]] > 1
    return np.append(b[~in_set][member[b[~in_set]] == kind[~in_set]], a[in_set][is_crowded])


def admissible_part(links: Ints, terms: Ints, n_terms: int, most: int) -> Ints:
    """These terms in turn, each with all it needs, if that keeps the links and ``most`` terms."""
    taken = np.zeros(n_terms, bool)
    for term in terms:
        trial = taken.copy()
        trial[term] = True
        if propagate(links, trial, np.zeros(n_terms, bool)) and trial.sum() <= most:
            taken = trial
    return np.flatnonzero(taken)
