"""A formula as plain data: its terms, their factors, and what those have learnt from the rows.

formulaic parses the text and expands its operators. It evaluates nothing, and is not needed again.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.options import nearest
from fastgms.inputs.table import Column, Table
from fastgms.numerics.arrays import Floats
from fastgms.variables.terms.expression import QUOTED, Expression, expression

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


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

    def is_like(self, other: "Formula") -> bool:
        """Whether both make the same columns and the same response of the same rows."""
        return replace(self, text="") == replace(other, text="")

    def term_named(self, name: str) -> str:
        """The term that a name stands for, whatever its spaces and the order of its factors."""
        if name in self.terms:
            return name
        parts = sorted(_plainly(name).split(":"))
        return next((own for own in self.terms if sorted(_plainly(own).split(":")) == parts), name)

    def only(self, terms: Iterable[str]) -> "Formula":
        return replace(self, terms={name: self.terms[name] for name in terms})

    def width(self, factor: str) -> int | None:
        """The number of columns of a polynomial or a spline; None for any other factor."""
        one = self.expression(factor)
        return (
            one.learner.width(self.learnt[one.basis]) if one.basis and one.learner.width else None
        )

    def basis(self, factor: str, x: Floats) -> Floats:
        """The columns of a polynomial or a spline, from the values of its argument."""
        one = self.expression(factor)
        return one.learner.apply(x, self.learnt[one.basis or ""])

    def learning(self, table: Table) -> "Formula":
        """This formula with whatever it has yet to learn, from the columns of a table."""
        learnt: dict[str, Any] = dict(self.learnt)
        for one in map(self.expression, self.factors):
            if not learnt.keys() >= set(one.learners):
                one.values(table.columns, learnt)
        texts = [name for name, column in table.columns.items() if column.seen is not None]
        return replace(self, learnt=learnt, texts=tuple(dict.fromkeys([*self.texts, *texts])))

    def column(self, factor: str, table: Table, strict: bool = True) -> Column:
        """One factor at each row. If ``strict``, it must have a value wherever its inputs do."""
        one = self.expression(factor)
        if one.column is not None and not one.basis:
            column = table.columns[one.column]
        else:
            column = Column(values := one.values(table.columns, dict(self.learnt)))
            if strict and not (known := np.isfinite(values)).all():
                for given in (table.columns[name] for name in one.inputs):
                    known |= (
                        ~np.isfinite(given.values)
                        if given.seen is None
                        else given.places([None]) == 0
                    )
                if not known.all():
                    count = np.count_nonzero(~known)
                    raise refusal(
                        "data.formula_undefined", part=factor, row=known.argmin(), count=count
                    )
        return _with_levels(column) if one.has_levels and column.seen is None else column

    def table(self, table: Table, strict: bool = True) -> Table:
        """The factors of the terms, as the columns of a table. A spline is still its argument."""
        columns = {factor: self.column(factor, table, strict) for factor in self.used}
        return Table(table.n_rows, self.used, columns=columns, index=table.index)

    def ordered(self, factor: str, levels: Sequence[Any]) -> tuple[Any, ...]:
        """The levels that ``C`` lists for a factor, or else these; with any baseline first."""
        one = self.expression(factor)
        levels = levels if one.listed is None else one.listed
        if one.baseline is not None and one.baseline not in levels:
            raise refusal("option.formula_baseline", part=factor, level=one.baseline, levels=levels)
        return tuple(sorted(levels, key=lambda level: level != one.baseline))


def _with_levels(numbers: Column) -> Column:
    """A column with a level for each of its numbers."""
    distinct, codes = np.unique(numbers.values, return_inverse=True)
    seen = (
        None if v != v else int(v) if isinstance(v, float) and v.is_integer() else v
        for v in distinct.tolist()
    )
    return Column(codes, tuple(seen))


def _sides(text: str, columns: Sequence[str]) -> tuple[Any, Any]:
    """The terms on either side of ``~``, from formulaic."""
    import formulaic

    # R's I(x^2) is a power. Between terms the two signs mean the same.
    spelled = re.sub(rf"{QUOTED.pattern}|\^", lambda m: "**" if m[0] == "^" else m[0], text)
    try:
        context = {"__formulaic_variables_available__": list(columns)}
        parsed: Any = formulaic.Formula.from_spec(
            spelled if "~" in spelled else f"~ {spelled}", context=context
        )
    except Exception as error:  # its own errors, and those of Python's parser
        reason = _COLOUR.sub("", str(error)).partition("\n")[0].rstrip(".")
        raise refusal("option.formula_syntax", part=text[:200], reason=reason) from None
    left, right = getattr(parsed, "lhs", []), getattr(parsed, "rhs", parsed)
    terms = [*left, *right]
    if (
        not all(hasattr(term, "factors") for term in terms)
        or len(left) > 1
        or any(term.factors[1:] for term in left)
    ):
        raise refusal("option.formula_shape", formula=text[:200])
    return left, right


def parse(text: Any, columns: Sequence[str], reserved: Collection[str], intercept: bool) -> Formula:
    """The formula of a table with these ``columns``. Its ``.`` leaves out the ``reserved`` ones."""
    if not isinstance(text, str):
        raise refusal("option.text", argument="formula", got=f"{text!r:.80}")
    left, right = _sides(text, [name for name in columns if name not in reserved])
    intercept &= any(str(term) == "1" for term in right)
    right = [term for term in right if str(term) != "1"]
    factors = {
        factor.expr: f"Q({factor.expr!r})" if factor.eval_method.value == "lookup" else factor.expr
        for term in (*left, *right)
        for factor in term.factors
    }
    listed = [[factor.expr for factor in term.factors] for term in right]
    present = {*map(frozenset, listed), *[frozenset[str]()] * intercept}
    names = [":".join(term) for term in listed]
    terms = {
        name: {factor: frozenset(term) - {factor} not in present for factor in term}
        for name, term in zip(names, listed, strict=True)
    }
    if not terms:
        raise refusal("option.formula_shape", formula=text[:200])
    if len(terms) < len(names):
        raise refusal(
            "data.repeated_name", argument="formula", column=Counter(names).most_common(1)[0][0]
        )
    formula = Formula(text, intercept, left[0].factors[0].expr if left else None, factors, terms)
    for name in set(formula.inputs(factors)).difference(columns):
        raise refusal(
            "option.unknown_column", argument="formula", column=name, hint=nearest(name, columns)
        )
    if formula.response is not None and (
        formula.expression(formula.response).basis
        or formula.expression(formula.response).has_levels
    ):
        raise refusal("option.formula_shape", formula=text[:200])
    return formula


def _plainly(name: str) -> str:
    """A term's name without the differences that formulaic evens out."""
    return re.sub(r"[\s`]", "", name).replace("^", "**").replace('"', "'")
