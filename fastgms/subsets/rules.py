"""Constraints on the caller's columns, as constraints on the candidate terms of a design."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastgms.notices import Notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.links import (
    EXCLUDES,
    IN_SET,
    NEEDS,
    SPANS,
    as_links,
    renumbered,
    spread,
)


class ColumnRules(NamedTuple):
    """Constraints on the caller's own columns, in which a group goes by its first column."""

    links: Ints  # that say what is needed
    sets: list[list[int]]  # of which at most one enters
    signs: Floats  # for each column: 1, -1, or 0 if it is free
    forced: Flags  # with all that the forced columns need
    notes: list[Notice]

    @property
    def binds_columns(self) -> bool:
        """Whether a model could break them by taking a column that adds nothing to it."""
        return bool(len(self.links) or self.sets)


class Rules(NamedTuple):
    """The first three are as in `SubsetProblem`. No model has more than ``most`` terms."""

    links: Ints
    signs: Floats
    forced_signs: Floats
    most: int
    needs: Ints  # the links that say what is needed, between the first columns of the groups
    given: ColumnRules

    def with_carried(self, support: Flags, labels: Ints) -> Flags:
        """Each row of columns, with those that it needs though they add nothing to it."""
        support = support.copy()
        for row in support:
            spread(self.needs, row, 0, NEEDS)
        return support[:, labels]


def _term_links(design: Design, needs: Ints, sets: list[list[int]], term: Ints) -> Ints:
    """The links between terms, from those between columns.

    A column that is constant, or that the forced ones span, is in no search. A term that needs it
    carries it, and so takes over its links.
    """
    forced, adds = set(design.forced.tolist()), np.zeros(len(term), bool)
    adds[design.labels[design.members[design.columns[:-1].any(axis=1)]]] = True
    a, b = needs[:, :2].T
    found, parents = needs[adds[a] & adds[b]].tolist(), defaultdict(set)
    for child, parent, _ in needs[~adds[a]].tolist():
        parents[child].add(parent)
    carriers = defaultdict(set)
    for child, parent, _ in needs[adds[a] & ~adds[b]].tolist():
        above = {parent}
        while more := {p for j in above for p in parents[j]} - above:
            above |= more
        for j in above - {child}:
            if adds[j]:
                found.append((child, j, NEEDS))
            else:
                carriers[j].add(child)
    in_sets = []
    for number, one in enumerate(sets):
        holders = {j: {j} if adds[j] else carriers[j] for j in one if j not in forced}
        if len(holders) < len(one):
            found += [(u, u, EXCLUDES) for own in holders.values() for u in own]
        in_sets += [(term[j], number, IN_SET) for j in one if adds[j]]
        for j in holders.keys() & {j for j in one if not adds[j]}:
            pairs = [(u, v) for u in holders[j] for k in holders if k != j for v in holders[k]]
            found += [(*way, EXCLUDES) for pair in pairs for way in (pair, pair[::-1])]
    links = renumbered(as_links(found), term)
    links[(links[:, 2] == NEEDS) & _spanned_parents(design, links)[links[:, 1]], 2] = SPANS
    return np.vstack([links, as_links(in_sets)])


def _spanned_parents(design: Design, links: Ints) -> Flags:
    """The terms that an admissible model may need, and yet cannot have beside its others.

    Of a set of terms, drop the last that the rest span until none is left, with the groups first
    and the columns that nothing needs last. A parent that goes is then a group that other groups
    span, or a column that the groups and the earlier parents span.
    """
    spanned, is_group = np.zeros(design.n_terms, bool), np.diff(design.starts) > 1
    is_parent = np.isin(np.arange(design.n_terms), links[links[:, 2] == NEEDS, 1])
    if not is_parent.any():
        return spanned
    grouped = np.flatnonzero(is_group[design.owner])
    singles = design.starts[:-1][is_parent & ~is_group]
    kept = design.independent(np.append(grouped, singles))
    spanned[design.owner[singles]] = ~kept[len(grouped) :]
    if not kept[: len(grouped)].all():
        for u in np.flatnonzero(is_parent & is_group):
            is_own = design.owner[grouped] == u
            last = design.independent(np.append(grouped[~is_own], grouped[is_own]))
            spanned[u] = not last[-is_own.sum() :].any()
    return spanned


def _forced_signs(design: Design, signs: Floats) -> Floats:
    """Rows that turn the candidates' coefficients, and 1, into the signed forced coefficients."""
    signed, count = design.forced[signs[design.forced] != 0], len(design.members)
    if not signed.size:
        return np.empty((0, count + 1))
    units = np.vstack([np.diag(design.columns[:-1].any(axis=1) * 1.0), np.zeros(count)])
    coef = design.coefficients(design.members, units)[:, signed] * signs[signed]
    coef[:-1] -= coef[-1]
    return np.ascontiguousarray(coef.T)


def term_rules(design: Design, rules: ColumnRules, owner: Ints) -> Rules:
    """The rules of a design. ``owner`` has the caller's own column for each of the design's."""
    term = np.full(len(design.labels), -1)
    term[design.members] = design.owner
    first = np.searchsorted(owner, np.arange(len(rules.signs)))
    needs = renumbered(rules.links, first)
    sets, signs = [first[one].tolist() for one in rules.sets], rules.signs[owner]
    most, seen = design.n_terms, {-1}
    for one in sets:  # each set that overlaps no earlier one keeps out all but one
        fresh = set(term[one].tolist()) - seen
        most -= max(0, len(fresh) - 1)
        seen |= fresh
    own = signs[design.members] if signs[design.members].any() else np.empty(0)
    links = _term_links(design, needs, sets, term)
    return Rules(links, own, _forced_signs(design, signs), most, needs, rules)
