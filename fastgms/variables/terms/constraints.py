"""The options that constrain a model, checked and put in terms of its columns."""

import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.options import check_flag
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.variables.terms.hierarchy import parents
from fastgms.variables.terms.links import EXCLUDES, NEEDS, propagate

Finder = Callable[[str, Any], list[int]]  # from an argument and its columns to their positions


class ColumnRules(NamedTuple):
    """Constraints on the caller's own columns, in which a group goes by its first column."""

    links: Ints
    sets: list[list[int]]  # of which at most one enters
    signs: Floats  # for each column: 1, -1, or 0 if it is free
    forced: Flags  # with all that the forced columns need
    notes: list[Notice]


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _links(needs: Iterable[Ints], sets: list[list[int]]) -> Ints:
    rows = [(a, b, NEEDS) for a, b in needs if a != b]
    rows += [(a, b, EXCLUDES) for one in sets for a, b in itertools.permutations(one, 2)]
    return np.unique(np.array(rows, np.int64).reshape(-1, 3), axis=0)


def _clash(links: Ints, taken: Flags) -> Ints | None:
    """Two terms that exclude each other, once ``taken`` has been given all that it needs."""
    propagate(links[links[:, 2] == NEEDS], taken, np.zeros_like(taken))
    found = links[(links[:, 2] == EXCLUDES) & taken[links[:, 0]] & taken[links[:, 1]]]
    return found[0, :2] if len(found) else None


def _impossible(links: Ints, count: int) -> list[tuple[int, Ints]]:
    """Each term that needs two which exclude each other, with those two."""
    if not (links[:, 2] == EXCLUDES).any():
        return []
    needy = np.unique(links[links[:, 2] == NEEDS, 0]).tolist()
    clashes = ((term, _clash(links, np.arange(count) == term)) for term in needy)
    return [(term, pair) for term, pair in clashes if pair is not None]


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
        has_formula: bool,
    ) -> ColumnRules | None:
        """The rules for columns with these group ``labels``; None if nothing is constrained."""
        hierarchy = has_formula if self.hierarchy is None else self.hierarchy
        if not (hierarchy or self.requires or self.at_most_one or self.signs):
            return None
        count, notes = len(labels), []

        def shown(columns: Any) -> list[Any]:
            return [names[j] if names else int(j) for j in columns]

        needs = [
            labels[[find("requires", [child])[0], parent]]
            for child, needed in (self.requires or {}).items()
            for parent in find("requires", needed)
        ]
        listed = [find("at_most_one", one) for one in self.at_most_one or ()]
        for one in listed:
            for pair in itertools.combinations(one, 2) if len(set(labels[one])) < len(one) else ():
                if labels[pair[0]] == labels[pair[1]]:
                    raise refusal("option.constraints_clash", columns=shown(pair), grouped=True)
        sets = [labels[one].tolist() for one in listed]
        for term, pair_ in _impossible(_links(needs, sets), count):
            raise refusal("option.constraints_clash", columns=shown(pair_), term=shown([term])[0])
        if hierarchy:
            needs += (pairs := [labels[list(pair)] for pair in parents(names or ())])
            if not pairs and not has_formula:
                notes.append(notice("option.no_hierarchy_found"))
        links = _links(needs, sets)
        if never := _impossible(links, count):
            notes.append(notice("model.terms_never_enter", terms=shown(term for term, _ in never)))
        taken = np.isin(np.arange(count), labels[forced])
        if (clash := _clash(links, taken)) is not None:
            raise refusal("option.constraints_clash", columns=shown(clash), forced=True)
        signs = np.zeros(count)
        for column, sign in (self.signs or {}).items():
            (j,) = find("signs", [column])
            if signs[j] * sign < 0:
                raise refusal("option.column_twice", argument="signs", column=column)
            signs[j] = sign
        return ColumnRules(links, sets, signs, taken[labels], notes)
