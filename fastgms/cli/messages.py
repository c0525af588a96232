"""What the command says on standard error, and the notices that it gives a result."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from fastgms.cli.terms import FlagTerms
from fastgms.notices import Notice, notice
from fastgms.report.text import printable

if TYPE_CHECKING:
    from fastgms.result import Result

Kind = TypeVar("Kind", bound="Result")
_MOST_PROBLEMS = 100


def say(message: str, *items: str) -> None:
    """Print a message on standard error, and each item on a line below it."""
    lines = [f"fastgms: {message}", *(f"  - {item}" for item in items)]
    print("\n".join(map(printable, lines)), file=sys.stderr)


class Messages:
    """The notices of one run, in the command's ``terms``."""

    def __init__(self, terms: FlagTerms) -> None:
        self.terms = terms
        self._told: dict[Notice, Notice] = {}  # by the reader, each with its form in these terms
        self._settled: dict[str, Callable[[dict[str, Any]], bool]] = {}

    def tell(self, one: Notice) -> None:
        """Print an assumption or a doubt about the file, once."""
        if one not in self._told:
            self._told[one] = one._in_terms(self.terms)
            say("warning: " * (one.level == "warning") + self._told[one].text)

    def settle(self, code: str, is_answered: Callable[[dict[str, Any]], bool]) -> None:
        """Drop the library's notices of this code whose fields show that a flag has answered."""
        self._settled[code] = is_answered

    def _is_open(self, one: Notice) -> bool:
        doubt = one.fields.get("doubt", one)  # a summary of many models passes one on
        return not (doubt.code in self._settled and self._settled[doubt.code](doubt.fields))

    def show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Print a warning unless it is settled. This stands in for `warnings.showwarning`."""
        one = getattr(message, "notice", None)
        if one is None or self._is_open(one):
            say(f"warning: {one._render(self.terms) if one else message}")

    def show_error(self, error: Exception) -> None:
        """Print an error. If it reports several problems, each gets a line."""
        one, items = getattr(error, "notice", None), []
        if one and one.code == "data.several_problems":
            items, count = list(one.fields["problems"][:_MOST_PROBLEMS]), one.fields["count"]
            if count > len(items):
                items.append(notice("part.problems_not_shown", count=count - len(items)))
            one = notice("part.table_problems", count=count)
        first = one._render(self.terms) if one else error
        say(f"error: {first}", *(item._render(self.terms) for item in items))

    def annotated(self, result: Kind) -> Kind:
        """A result with the doubts about the file, and its own notices in the command's terms."""
        doubts = [one for one in self._told.values() if one.level == "warning"]
        own = [one._in_terms(self.terms) for one in result.notices if self._is_open(one)]
        return replace(result, notices=tuple(doubts + own))
