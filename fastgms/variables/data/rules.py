"""Constraints on the caller's columns, as constraints on the candidate terms of a design."""

from typing import NamedTuple

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import eliminate
from fastgms.variables.data.design import Design
from fastgms.variables.terms.constraints import ColumnRules
from fastgms.variables.terms.links import EXCLUDES, NEEDS


class Rules(NamedTuple):
    """The first three are as in `SubsetProblem`. No model has more than ``most`` terms."""

    links: Ints
    signs: Floats
    forced_signs: Floats
    most: int
    notes: list[Notice]
    given: ColumnRules


def _term_links(design: Design, links: Ints, term: Ints) -> Ints:
    """The links between terms. A column that the forced ones span is as good as present."""
    a, b, kind = links.T
    is_forced = np.isin(np.arange(len(term)), design.forced)
    adds = np.zeros(len(term), bool)
    adds[design.labels[design.members[design.columns[:-1].any(axis=1)]]] = True
    found = links[adds[a] & adds[b]].tolist()
    found += [(j, j, EXCLUDES) for j in a[adds[a] & is_forced[b] & (kind == EXCLUDES)]]
    for child, parent, _ in links[adds[a] & ~adds[b] & ~is_forced[b] & (kind == NEEDS)]:
        above, needs = {parent}, links[kind == NEEDS]  # what that column needs still counts
        while more := {p for c, p, _ in needs if c in above and not adds[c]} - above:
            above |= more
        found += [(child, j, NEEDS) for j in above if adds[j] and j != child]
    linked = np.array(found, np.int64).reshape(-1, 3)
    linked[:, :2] = term[linked[:, :2]]
    return linked


def _forced_signs(design: Design, signs: Floats) -> Floats:
    """Rows that turn the candidates' coefficients, and 1, into the signed forced coefficients."""
    signed, count = design.forced[signs[design.forced] != 0], len(design.members)
    if not signed.size:
        return np.empty((0, count + 1))
    units = np.vstack([np.diag(design.columns[:-1].any(axis=1) * 1.0), np.zeros(count)])
    coef = design.coefficients(design.members, units)[:, signed] * signs[signed]
    coef[:-1] -= coef[-1]
    return np.ascontiguousarray(coef.T)


def _dependent_parents(design: Design, links: Ints) -> list[Notice]:
    """A note if some terms that others need cannot all be in one model."""
    is_parent = np.isin(design.owner, links[links[:, 2] == NEEDS, 1])
    rows = np.append(np.flatnonzero(is_parent), -1)
    if not 1 < len(rows) - 1 < design.columns.shape[1]:
        return []
    kept = np.empty(len(rows) - 1, bool)
    eliminate(design.columns[rows], design.column_rounding[rows], kept)
    idle = np.setdiff1d(design.owner[is_parent], design.owner[is_parent][kept])
    names = design.names_of(design.members[design.starts[idle]])
    return [notice("model.parents_dependent", terms=names)] if names else []


def term_rules(design: Design, rules: ColumnRules) -> Rules:
    """The rules of a design, from those of the caller's own columns."""
    encoding = design.reduced.encoding
    owner = encoding.owner if encoding else np.arange(len(design.labels))
    term = np.full(len(design.labels), -1)
    term[design.members] = design.owner
    first = np.searchsorted(owner, np.arange(len(rules.signs)))
    links = np.column_stack([first[rules.links[:, :2]], rules.links[:, 2]])
    links, signs = _term_links(design, links, term), rules.signs[owner]
    most, seen = design.n_terms, {-1}
    for one in rules.sets:  # each set that overlaps no earlier one keeps out all but one
        fresh = set(term[first[one]].tolist()) - seen
        most, seen = most - max(0, len(fresh) - 1), seen | fresh
    own = signs[design.members] if signs[design.members].any() else np.empty(0)
    notes = rules.notes + _dependent_parents(design, links)
    return Rules(links, own, _forced_signs(design, signs), most, notes, rules)
