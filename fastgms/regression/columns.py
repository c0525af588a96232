"""The options that name columns, put in terms of a reduction: forced ones, groups, constraints."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import notice
from fastgms.numerics.arrays import Flags, Ints
from fastgms.options import column_indices
from fastgms.regression.spec import Spec
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.links import NEEDS, as_links, spread
from fastgms.subsets.rules import ColumnRules, term_rules
from fastgms.tables.reduction import Reduced
from fastgms.tables.terms.hierarchy import monomial_named, parents


def _group_labels(groups: Any, position: Mapping[str, int], n_columns: int) -> Ints:
    """For each column, the first column of its group.

    ``groups`` is a label for each column, or lists of columns; a column in no list stands alone.
    """
    labels = np.arange(n_columns)
    if groups is None:
        return labels
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise refusal("option.groups", got=repr(groups))
    items = list(groups.values() if isinstance(groups, Mapping) else groups)
    is_nested = all(isinstance(item, Iterable) and not isinstance(item, str) for item in items)
    if isinstance(groups, Mapping) or is_nested:
        members = [column_indices("groups", item, position, n_columns) for item in items]
        names = [*position] or range(n_columns)
        together = [names[j] for group in members for j in group]
        column_indices("groups", together, position, n_columns)  # which refuses an overlap
        for group in filter(None, members):
            labels[group] = min(group)
        return labels
    if len(items) != n_columns or not all(isinstance(item, Hashable) for item in items):
        raise refusal("option.groups_length", n_columns=n_columns, count=len(items))
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(item, j) for j, item in enumerate(items)], dtype=np.int64)


def _clashes(links: Ints, sets: list[list[int]]) -> dict[int, list[int]]:
    """Terms that need two of a set, each with those two. Any other such term needs one of these."""
    children, found = defaultdict(list), dict[int, list[int]]()
    for child, parent, _ in links.tolist() if sets else ():
        children[parent].append(child)
    for one in sets:
        brings = {j: j for j in one}
        waiting = [(child, j) for j in one for child in children[j]]
        while waiting:
            term, j = waiting.pop()
            if term not in brings:
                brings[term] = j
                waiting += [(child, j) for child in children[term]]
            elif brings[term] != j:
                found.setdefault(term, sorted([brings[term], j]))
    return found


def _reached(links: Ints, count: int, terms: Any, source: int) -> Flags:
    """These of ``count`` terms with all that they need; with ``source`` 1, all that need them."""
    flags = np.isin(np.arange(count), terms)
    spread(links, flags, source, NEEDS)
    return flags


class Columns:
    """The caller's own columns or terms. ``owner`` has that of each column of the reduction."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, encoding = reduced, reduced.encoding
        self.names = encoding.sources if encoding else None
        self.formula = encoding.formula if encoding else None
        self.positions = encoding.positions if encoding else {}
        self.owner = encoding.owner if encoding else np.arange(reduced.n_columns)
        self.count = len(self.owner if self.names is None else self.names)

    def _respelled(self, given: Any) -> Any:
        """Names of a formula's terms, alone or in lists, as it spells them: ``b:a`` is ``a:b``."""
        if self.formula and isinstance(given, str):
            return self.formula.term_named(given)
        is_list = self.formula and isinstance(given, list | tuple)
        return list(map(self._respelled, given)) if is_list else given

    def find(self, argument: str, columns: Any) -> list[int]:
        """The positions of those that an argument names."""
        return column_indices(argument, self._respelled(columns), self.positions, self.count)

    def firsts(self, own: Any) -> Ints:
        """The first column of the reduction for each of these: for text, its first dummy."""
        return np.searchsorted(self.owner, own)

    def names_of(self, columns: Ints) -> list[str]:
        """The names of those that these columns of the reduction come from, each once."""
        own = dict.fromkeys(self.owner[columns].tolist())
        return [self.names[j] if self.names else f"x{j}" for j in own]

    def posed(self, spec: Spec) -> tuple[Ints, Ints, ColumnRules | None]:
        """The arguments of `design`. A text column's dummies are one group."""
        labels = _group_labels(self._respelled(spec.groups), self.positions, self.count)
        forced = [] if spec.force is None else self.find("force", spec.force)
        rules = self._rules(spec, labels, forced)
        own = np.flatnonzero(rules.forced) if rules else forced
        return self.firsts(own), self.firsts(labels[self.owner]), rules

    def design(self, intercept: bool, forced: Ints, labels: Ints, rules: Any) -> Design:
        absorbed = (self.reduced._within or ())[:2]
        design = Design(self.reduced, intercept, forced.tolist(), labels, *absorbed)
        design.mention = self.names_of
        design.rules = rules and term_rules(design, rules, self.owner)
        return design

    def _rules(self, spec: Spec, labels: Ints, forced: list[int]) -> ColumnRules | None:
        """The rules for columns with these group ``labels``; None if nothing is constrained."""
        formula = self.formula
        hierarchy = bool(formula) if spec.hierarchy is None else spec.hierarchy
        if not (hierarchy or spec.requires or spec.at_most_one or spec.signs):
            return None
        count, notes, names = len(labels), [], self.names

        def shown(columns: Any) -> list[Any]:
            return [names[j] if names else int(j) for j in columns]

        def linked(pairs: list[Any]) -> Ints:
            ends = labels[np.array(pairs, np.int64).reshape(-1, 2)]
            return as_links((a, b, NEEDS) for a, b in ends.tolist() if a != b)

        find = partial(self.find, "requires")
        needs = [(find([child]), find(needed)) for child, needed in (spec.requires or {}).items()]
        links = linked([(child, parent) for (child,), needed in needs for parent in needed])
        listed = [self.find("at_most_one", one) for one in spec.at_most_one or ()]
        for one in listed:
            first: dict[int, int] = {}
            if twice := [j for j in one if first.setdefault(labels[j], j) != j]:
                pair = [first[labels[twice[0]]], twice[0]]
                raise refusal("option.constraints_clash", columns=shown(pair), grouped=True)
        sets = [labels[one].tolist() for one in listed]
        for term, pair in _clashes(links, sets).items():
            raise refusal("option.constraints_clash", columns=shown(pair), term=shown([term])[0])
        if hierarchy:
            pairs = parents(formula.monomials() if formula else [*map(monomial_named, names or ())])
            links = np.vstack([links, linked(pairs)])
            if not pairs and not formula:
                notes.append(notice("option.no_hierarchy_found"))
        if never := list(_clashes(links, sets)):
            terms = shown(np.flatnonzero(_reached(links, count, never, 1)))
            notes.append(notice("model.terms_never_enter", terms=terms))
        taken = _reached(links, count, labels[forced], 0)
        for one in sets:
            if len(pair := [j for j in one if taken[j]][:2]) > 1:
                raise refusal("option.constraints_clash", columns=shown(pair), forced=True)
        signs = np.zeros(count)
        for column, sign in (spec.signs or {}).items():
            (j,) = self.find("signs", [column])
            if signs[j] * sign < 0:
                raise refusal("option.column_twice", argument="signs", column=column)
            signs[j] = sign
        return ColumnRules(links, sets, signs, taken[labels], notes)
