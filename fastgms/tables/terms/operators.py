"""The right side of a formula: the terms that its operators make of its factors.

From the loosest to the tightest, the operators are ``+ -``, ``* / %in%``, ``:`` and ``**``.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from fastgms.errors import InputError, refusal
from fastgms.tables.terms.expression import QUOTED
from fastgms.tables.terms.spelling import NUMBER, Factor, column_factor

MOST_TERMS = 200_000
_MOST_PRODUCTS = 10 * MOST_TERMS  # that one operator may try, since most may be repeats
_TOKEN = re.compile(r"\s*(`[^`]*`|[\w.]+(\s*\()?|\*\*|%in%|\S)")
_BRACKET = re.compile(rf"{QUOTED.pattern}|[(\[{{}}\])]")
_CLOSING = {"(": ")", "[": "]"}

# The factors of each term in the order that they were written, by the set of their texts.
Terms = dict[frozenset[str], tuple[Factor, ...]]


def _tokens(text: str) -> Iterator[str]:
    """Operators, brackets and factors. A call, or an expression in braces, is one token."""
    end = 0
    while match := _TOKEN.match(text, end):
        end, depth = match.end(), int(bool(match[2]) or match[1] == "{")
        while depth and (bracket := _BRACKET.search(text, end)):
            end, depth = bracket.end(), depth + (bracket[0] in "([{") - (bracket[0] in ")]}")
        yield text[match.start(1) : end]


def _joined(*parts: Iterable[tuple[frozenset[str], tuple[Factor, ...]]]) -> Terms:
    """These terms, each as it was first written."""
    terms: Terms = {}
    for key, factors in itertools.chain(*parts):
        terms.setdefault(key, factors)
        if len(terms) > MOST_TERMS:
            raise refusal("option.formula_too_large", most=MOST_TERMS)
    return terms


def _products(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise refusal("option.formula_too_large", most=MOST_TERMS)
    return _joined(
        (a | b, first + tuple([factor for factor in second if factor.text not in a]))
        for a, first in left.items()
        for b, second in right.items()
    )


def _whole(terms: Terms) -> Terms:
    """The one term that is the product of all these."""
    factors = {factor.text: factor for term in terms.values() for factor in term}
    return {frozenset(factors): tuple(factors.values())}


class RightSide:
    """Reads a right side into its ``terms``, by rising order, and whether it has an ``intercept``.

    ``read`` makes a factor of its text, and ``everything`` has the columns that a dot stands for.
    """

    def __init__(self, text: str, read: Callable[[str], Factor], everything: Sequence[str]) -> None:
        self._text, self._read, self._everything = text.strip(), read, everything
        self._tokens, self._at, self.intercept = [*_tokens(text), ""], 0, True
        try:
            self.terms = sorted(self._sum(is_outermost=True).values(), key=len)
        except RecursionError:
            raise self._mistake("it has too many brackets") from None
        if token := self._next():
            raise self._mistake(f"{token!r} is out of place")

    def _mistake(self, reason: str) -> InputError:
        return refusal("option.formula_syntax", part=self._text[:200], reason=reason)

    def _next(self) -> str:
        self._at += 1
        return self._tokens[min(self._at, len(self._tokens)) - 1]

    def _take(self, *wanted: str) -> str:
        """The next token if it is one of these; otherwise "", and the token stays."""
        return self._next() if self._tokens[self._at] in wanted else ""

    def _sum(self, is_outermost: bool = False) -> Terms:
        terms: Terms = {}
        while True:
            adds = True
            while sign := self._take("+", "-"):
                adds ^= sign == "-"
            stands_alone = self._tokens[self._at + 1 : self._at + 2] in (["+"], ["-"], [""])
            if is_outermost and stands_alone and (constant := self._take("0", "1")):
                self.intercept = adds == (constant == "1")
            elif adds:
                terms |= {key: own for key, own in self._product().items() if key not in terms}
            else:
                for key in self._product():
                    terms.pop(key, None)
            if self._tokens[self._at] not in ("+", "-"):
                return _joined(terms.items())

    def _product(self) -> Terms:
        start, terms = self._at, self._interaction()
        while operator := self._take("*", "/", "%in%"):
            other = self._interaction()
            self._refuse_a_square(start, terms, other)
            if operator == "*":
                terms = _joined(terms.items(), other.items(), _products(terms, other).items())
            else:
                outer, inner = (terms, other) if operator == "/" else (other, terms)
                terms = _joined(outer.items(), _products(_whole(outer), inner).items())
        return terms

    def _interaction(self) -> Terms:
        start, terms = self._at, self._power()
        while self._take(":"):
            self._refuse_a_square(start, terms, other := self._power())
            terms = _products(terms, other)
        return terms

    def _power(self) -> Terms:
        start, terms = self._at, self._operand()
        while self._take("**", "^"):
            is_bracketed, order = self._take("("), self._next()
            if not order.isdecimal() or not float(order) or (is_bracketed and self._next() != ")"):
                raise self._mistake("a power of terms is a whole number, and I() holds any other")
            self._refuse_a_square(start, terms, terms)
            base = newest = terms
            for _ in range(int(min(float(order), len(base))) - 1):
                newest = {k: own for k, own in _products(newest, base).items() if k not in terms}
                terms = _joined(terms.items(), newest.items())
        return terms

    def _refuse_a_square(self, start: int, left: Terms, right: Terms) -> None:
        """A term crossed with itself is that term again, which is never what ``x**2`` means."""
        written = self._tokens[start : self._at]
        if len(left) == 1 and left.keys() == right.keys() and "." not in written:
            raise refusal("option.formula_power", part="".join(written)[:80])

    def _operand(self) -> Terms:
        if (token := self._next()) in _CLOSING:
            terms = self._sum()
            if self._next() != _CLOSING[token]:
                raise self._mistake(f"{token!r} is not closed")
            return terms
        if NUMBER.fullmatch(token):
            raise refusal("option.formula_constant", part=token)
        if not re.match(r"[\w.`{]", token):
            raise self._mistake(f"{token!r} is out of place" if token else "it ends too soon")
        factors = map(column_factor, self._everything) if token == "." else [self._read(token)]
        return {frozenset([factor.text]): (factor,) for factor in factors}
