"""The options that constrain a model, checked and put in terms of its columns."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.options import check_flag
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.variables.terms.formula import Formula
from fastgms.variables.terms.hierarchy import monomial_named, parents
from fastgms.variables.terms.links import NEEDS, as_links, spread

Finder = Callable[[str, Any], list[int]]  # from an argument and its columns to their positions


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


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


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


@dataclass(frozen=True)
class Constraints:
    """The keywords of `select_variables` that bar some subsets."""

    hierarchy: bool | None = None
    requires: Any = None
    at_most_one: Any = None
    signs: Any = None

    def __post_init__(self) -> None:
        if self.hierarchy is not None:
            check_flag("hierarchy", self.hierarchy)
        for argument in ("requires", "signs"):
            if not isinstance(value := getattr(self, argument), Mapping | None):
                raise refusal("option.mapping", argument=argument, got=f"{value!r:.80}")
        for column, sign in (self.signs or {}).items():
            if (
                isinstance(sign, bool)
                or not isinstance(sign, numbers.Real)
                or sign not in (-1, 0, 1)
            ):
                raise refusal("option.sign", column=column, got=f"{sign!r:.80}")
        if (sets := self.at_most_one) is not None:
            sets = list(sets) if _is_list(sets) else None
            if sets is None or not all(map(_is_list, sets)):
                raise refusal("option.at_most_one", got=f"{self.at_most_one!r:.80}")
            object.__setattr__(self, "at_most_one", [list(one) for one in sets])

    def on_columns(
        self,
        names: Sequence[str] | None,
        labels: Ints,
        forced: list[int],
        find: Finder,
        formula: Formula | None,
    ) -> ColumnRules | None:
        """The rules for columns with these group ``labels``; None if nothing is constrained."""
        hierarchy = bool(formula) if self.hierarchy is None else self.hierarchy
        if not (hierarchy or self.requires or self.at_most_one or self.signs):
            return None
        count, notes = len(labels), []

        def shown(columns: Any) -> list[Any]:
            return [names[j] if names else int(j) for j in columns]

        def linked(pairs: list[Any]) -> Ints:
            ends = labels[np.array(pairs, np.int64).reshape(-1, 2)]
            return as_links((a, b, NEEDS) for a, b in ends.tolist() if a != b)

        links = linked(
            [
                (find("requires", [child])[0], parent)
                for child, needed in (self.requires or {}).items()
                for parent in find("requires", needed)
            ]
        )
        listed = [find("at_most_one", one) for one in self.at_most_one or ()]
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
        for column, sign in (self.signs or {}).items():
            (j,) = find("signs", [column])
            if signs[j] * sign < 0:
                raise refusal("option.column_twice", argument="signs", column=column)
            signs[j] = sign
        return ColumnRules(links, sets, signs, taken[labels], notes)
