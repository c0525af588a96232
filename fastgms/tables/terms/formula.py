"""A formula as plain data: its terms, their factors, and what those have learnt from the rows."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.numerics.arrays import Flags, Floats
from fastgms.options import nearest
from fastgms.tables.codes import number_codes
from fastgms.tables.table import Column, Table
from fastgms.tables.terms.expression import QUOTED, Expression, expression
from fastgms.tables.terms.hierarchy import Monomial
from fastgms.tables.terms.operators import RightSide
from fastgms.tables.terms.spelling import Factor, spelled


@dataclass(frozen=True)
class Formula:
    """The terms of a regression, each a product of factors.

    Attributes
    ----------
    text, intercept
        The formula as it was given, and whether the model has a constant.
    response
        The name of the factor on the left of ``~``, if there is one.
    factors
        The text of each factor's `Expression`, by its name.
    terms
        For each term, its factors, each with whether all its levels, if it has any, get a dummy.
        That is so unless the rest of the term is in the formula, and stands for the first level.
        The columns of ``cr`` add up to a constant too, and its first goes likewise.
    learnt
        The centres, recurrences and knots of each call that has them.
    texts
        The columns that hold levels, and not numbers.
    """

    text: str
    intercept: bool
    response: str | None
    factors: dict[str, str]
    terms: dict[str, dict[str, bool]]
    learnt: dict[str, tuple[float, ...]] = field(default_factory=dict)
    texts: tuple[str, ...] = ()

    def expression(self, factor: str) -> Expression:
        return expression(self.factors[factor])

    @cached_property
    def used(self) -> tuple[str, ...]:
        """The factors of the terms."""
        return tuple(dict.fromkeys(factor for term in self.terms.values() for factor in term))

    def inputs(self, factors: Iterable[str] | None = None) -> tuple[str, ...]:
        """The columns that these factors read; by default, those of the terms."""
        found = (
            self.expression(name).inputs for name in (self.used if factors is None else factors)
        )
        return tuple(dict.fromkeys(name for inputs in found for name in inputs))

    @cached_property
    def dates(self) -> set[str]:
        """The columns that are read as dates."""
        return {name for factor in self.factors for name in self.expression(factor).dates}

    def is_like(self, other: "Formula") -> bool:
        """Whether both make the same columns and the same response of the same rows."""
        ours, theirs = (
            (one.intercept, one.response, one.terms, [*one.learnt.values()], one.texts)
            for one in (self, other)
        )
        return ours == theirs

    def term_named(self, name: str) -> str:
        """The term that a name stands for, whatever its spelling and the order of its factors."""
        if name not in self.terms:
            with contextlib.suppress(InputError, ValueError):  # then it is no one term's name
                (term,) = RightSide(name, partial(spelled, columns=self.inputs()), ()).terms
                return self._named.get(frozenset(factor.text for factor in term), name)
        return name

    @cached_property
    def _named(self) -> dict[frozenset[str], str]:
        """The name of each term, by its factors. A stored text may be spelt in another way."""
        texts = {name: spelled(self.factors[name], self.inputs([name])).text for name in self.used}
        return {frozenset(map(texts.__getitem__, own)): name for name, own in self.terms.items()}

    def monomials(self) -> list[Monomial]:
        """Each term as a product of powers."""
        powers = {name: [*self.expression(name).powers.items()] for name in self.used}
        found = [Monomial() for _ in self.terms]
        for monomial, term in zip(found, self.terms.values(), strict=True):
            for factor, power in (pair for name in term for pair in powers[name]):
                monomial[factor] += power
        return found

    def only(self, terms: Iterable[str]) -> "Formula":
        return replace(self, terms={name: self.terms[name] for name in terms})

    def basis_columns(self, factor: str, is_full: bool) -> range | None:
        """The numbers of the columns of a polynomial or a spline; None for any other factor."""
        if not (one := self.expression(factor)).basis or not one.learner.width:
            return None
        first = 0 if is_full and one.learner.has_constant else 1
        return range(first, one.learner.width(self.learnt[one.basis]) + 1)

    def basis(self, factor: str, x: Floats) -> Floats:
        """All the columns of a polynomial or a spline, from the values of its argument."""
        one = self.expression(factor)
        return one.learner.apply(x, self.learnt[one.basis or ""])

    @property
    def unlearnt(self) -> list[str]:
        """The factors that have yet to learn something from the rows."""
        return [f for f in self.factors if self.expression(f).learners.keys() - self.learnt.keys()]

    def learning(self, table: Table) -> "Formula":
        """This formula with whatever it has yet to learn, from the columns of a table."""
        learnt: dict[str, Any] = dict(self.learnt)
        for factor in self.unlearnt:
            self.expression(factor).values(table.columns, learnt)
        texts = [name for name, column in table.columns.items() if column.seen is not None]
        return replace(self, learnt=learnt, texts=tuple(dict.fromkeys([*self.texts, *texts])))

    def column(self, factor: str, table: Table, strict: bool | Flags = True) -> Column:
        """One factor at each row. In ``strict`` rows it must have a value if its inputs do."""
        one = self.expression(factor)
        if one.column is not None and not one.basis:
            column = table.columns[one.column]
        else:
            column = Column(values := one.values(table.columns, dict(self.learnt)))
            if not (known := np.isfinite(values)).all():
                known |= np.logical_not(strict)
                for given in (table.columns[name] for name in one.inputs):
                    known |= np.isinf(given.values) | given.missing()
                if not known.all():
                    count = np.count_nonzero(~known)
                    raise refusal(
                        "data.formula_undefined", part=factor, row=known.argmin(), count=count
                    )
        is_coded = one.has_levels and column.seen is None
        return Column(*number_codes(column.values)) if is_coded else column

    def table(self, table: Table, strict: bool | Flags = True) -> Table:
        """The factors of the terms, as the columns of a table. A spline is still its argument."""
        columns = {factor: self.column(factor, table, strict) for factor in self.used}
        return Table(table.n_rows, self.used, columns=columns, index=table.index)

    def ordered(self, factor: str, levels: Sequence[Any], are_all: bool = True) -> tuple[Any, ...]:
        """The levels that ``C`` lists for a factor, or else these; with any baseline first.

        Unless they ``are_all``, a later block may have that.
        """
        one = self.expression(factor)
        levels = levels if one.listed is None else one.listed
        if one.baseline is not None and one.baseline not in levels:
            if are_all or one.listed:
                raise refusal(
                    "option.formula_baseline", part=factor, level=one.baseline, levels=levels
                )
            levels = (one.baseline, *levels)
        return tuple(sorted(levels, key=lambda level: level != one.baseline))


def _sides(text: str) -> tuple[str, str]:
    """What stands before ``~``, if anything, and after it."""
    bare = QUOTED.sub(lambda match: " " * len(match[0]), text)
    if bare.count("~") > 1:
        raise refusal("option.formula_shape", formula=text[:200])
    return text[: max(bare.find("~"), 0)].strip(), text[bare.find("~") + 1 :]


def parse(
    text: Any,
    columns: Sequence[str],
    intercept: bool,
    target: str | None = None,
    reserved: Collection[str] = (),
    excluded: Collection[str] = (),
) -> Formula:
    """The formula of a table with these ``columns``, of which ``target`` may be the response.

    Its ``.`` leaves out the response's columns and the ``reserved`` ones. The terms that read an
    ``excluded`` column are dropped, however they are written.
    """
    if not isinstance(text, str):
        raise refusal("option.text", argument="formula", got=f"{text!r:.80}")
    known, first_spelling = set(columns), dict[str, Factor]()

    def read(source: str) -> Factor:
        factor = spelled(source, known)
        for name in expression(factor.text).inputs.keys() - known:
            hint = nearest(name, columns)
            raise refusal("option.unknown_column", argument="formula", column=name, hint=hint)
        return first_spelling.setdefault(factor.text, factor)

    left, right = _sides(text)
    response = [read(left)] if left else []
    one = expression(response[0].text) if left else None
    explained = set(one.inputs if one else filter(None, [target]))
    outside = {*explained, *reserved, *excluded}
    side = RightSide(right, read, [name for name in columns if name not in outside])
    inputs = {f: expression(f.text).inputs.keys() for f in {f for own in side.terms for f in own}}
    barred = {factor for factor, own in inputs.items() if not own.isdisjoint(excluded)}
    kept = [term for term in side.terms if barred.isdisjoint(term)]
    if not kept or (one and (one.basis or one.has_levels)):
        raise refusal("option.formula_shape", formula=text[:200])
    used = dict.fromkeys(factor for term in kept for factor in term)
    # With some of its columns left out, as in "post - pre ~ pre", the response is still unknown.
    if explained and explained <= {name for factor in used for name in inputs[factor]}:
        raise refusal("option.formula_explains_itself", columns=sorted(explained))
    listed = [[factor.name for factor in term] for term in kept]
    names = [":".join(term) for term in listed]
    for given in (names, [factor.name for factor in (*response, *used)]):
        if len(set(given)) < len(given):
            column = Counter(given).most_common(1)[0][0]
            raise refusal("data.repeated_name", argument="formula", column=column)
    intercept &= side.intercept
    present = {*map(frozenset, listed), *[frozenset[str]()] * intercept}
    terms = {
        name: {factor: frozenset(term) - {factor} not in present for factor in term}
        for name, term in zip(names, listed, strict=True)
    }
    factors = dict([*response, *used])
    formula = Formula(text, intercept, response[0].name if left else None, factors, terms)
    if both := [name for own in factors.values() for name in expression(own).plain & formula.dates]:
        raise refusal("data.holds_dates", argument="X", columns=sorted(set(both)))
    return formula
