"""From a factor as people write it, in R's or Python's spelling, to the text of an `Expression`.

That text is plain Python in which every column is marked as one. It is what a model stores, so its
meaning depends neither on the columns of a later table nor on the spellings that are accepted here.
"""

import ast
import functools
import keyword
import re
from collections.abc import Collection
from typing import NamedTuple

from fastgms.errors import refusal
from fastgms.tables.terms.expression import QUOTED, UNREADABLE, expression

NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE]\d+)?")
_WORD = re.compile(
    rf"Q\(\s*(?P<quoted>{QUOTED.pattern})\s*\)|{QUOTED.pattern}|&&?|\|\|?|!(?!=)|\^"
    r"|(?<![\w.])(?P<name>\.?[^\W\d][\w.]*)(?=(?P<after>\s*(\(|=(?!=)))?)"
)
_PLACEHOLDER = re.compile(rf"{QUOTED.pattern}|\b_(\d+)\b")
# R's logical operators bind as these words do, more loosely than a comparison.
_OPERATORS = {"&": " and ", "|": " or ", "!": " not ", "^": "**"}
_FUNCTIONS = {"factor": "C", "as.factor": "C", "c": ""}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "pi": "np.pi", "np.pi": "np.pi"}
_FLAGS = {"T": "True", "F": "False"}  # only as the value of an option


class Factor(NamedTuple):
    """The ``name`` that results show, and the ``text`` that says what the factor is."""

    name: str
    text: str


def column_factor(column: str) -> Factor:
    return Factor(column, f"Q({column!r})")


class _Logic(ast.NodeTransformer):
    """Puts operators that work on whole columns in place of ``and``, ``or`` and ``not``."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return functools.reduce(
            lambda left, right: ast.BinOp(left, operator, right), map(self.visit, node.values)
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if not isinstance(node.op, ast.Not):
            return self.generic_visit(node)
        return ast.Compare(self.visit(node.operand), [ast.Eq()], [ast.Constant(0)])


def _word(match: re.Match[str], columns: Collection[str]) -> Factor:
    """How one name within a factor is shown, and what it means."""
    name = match["name"]
    if match["after"]:  # a function, or the name of an option
        plain = re.sub(r"^(np|numpy)\.", "", name)
        return Factor(name, _FUNCTIONS.get(plain, plain))
    if name in ("True", "False", "None"):
        return Factor(name, name)
    if name in _FLAGS and re.search(r"\w\s*=\s*$", match.string[: match.start()]):
        return Factor(name, _FLAGS[name])
    if name in _CONSTANTS and name not in columns:
        return Factor(name, _CONSTANTS[name])
    column = name or (ast.literal_eval(match["quoted"]) if match["quoted"] else match[0][1:-1])
    if column.isascii() and column.isidentifier() and not keyword.iskeyword(column):
        return Factor(name or f"`{column}`", column)
    text = column_factor(column).text if "`" in column else f"`{column}`"
    return Factor(name or text, text)


def spelled(source: str, columns: Collection[str]) -> Factor:
    """The checked factor of some text. A column hides a constant of the same name, as in R."""
    if re.fullmatch(r"[\w.]+", source := source.strip()) and not NUMBER.fullmatch(source):
        return column_factor(source)
    words: list[Factor] = []

    def hidden(match: re.Match[str]) -> str:
        """A placeholder for a name, which need not be one that Python could read."""
        if match[0][0] in "'\"&|!^":
            return _OPERATORS.get(match[0][0], match[0])
        words.append(_word(match, columns))
        return f"_{len(words) - 1}"

    try:
        python = _WORD.sub(hidden, source.removeprefix("{")[:-1] if source[0] == "{" else source)
        tidy = ast.unparse(_Logic().visit(ast.parse(f"({python})", mode="eval")))
    except UNREADABLE:
        raise refusal("option.formula_syntax", part=source[:200], reason=None) from None

    def filled(side: int) -> str:
        return _PLACEHOLDER.sub(lambda m: words[int(m[1])][side] if m[1] else m[0], tidy)

    one = expression(filled(1))
    is_column = one.column is not None and not one.has_levels
    return column_factor(str(one.column)) if is_column else Factor(filled(0), one.text)
