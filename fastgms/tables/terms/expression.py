"""One factor of a formula, such as ``log(area + 1)``, worked out without running any of its text.

Python only parses it. The tree may hold columns, numbers, arithmetic, comparisons and the functions
that are listed here, and is walked by this module.
"""

import ast
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, MutableMapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.numerics.arrays import Floats
from fastgms.tables.table import SECONDS_A_DAY, Column
from fastgms.tables.terms.bases import LEARNERS, Learner, Learnt

_OF_ONE = "abs arcsin arcsinh arctan cbrt ceil cos exp expm1 floor log log10 log1p log2"
_OF_ONE += " round sign sin sqrt square tan tanh"
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {  # each with its number of arguments
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    **{name: (getattr(np, name), 2) for name in ("maximum", "minimum", "power")},
    "clip": (np.clip, 3),
    "I": (np.positive, 1),
}
# Of a date's days since 1970, whose first was a Thursday.
_CALENDAR: dict[str, Callable[[Floats], Any]] = {
    "year": lambda days: 1970 + days.astype("M8[D]").astype("M8[Y]").astype(int),
    "month": lambda days: 1 + days.astype("M8[D]").astype("M8[M]").astype(int) % 12,
    "weekday": lambda days: 1 + (days + 3) % 7,
}
FUNCTIONS = sorted([*_FUNCTIONS, *LEARNERS, *_CALENDAR, "hour", "C", "Q"], key=str.lower)
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, Callable[..., Any]] = {  # these give 1 or 0, and NaN for a missing value
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
QUOTED = re.compile(r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
UNREADABLE = (SyntaxError, ValueError, TypeError, LookupError, OverflowError, RecursionError)
_BASELINE_CALLS = ("contr.treatment", "Treatment")
_BASELINE_OPTIONS = {"base", "reference"}

Step = Callable[[Mapping[str, Column], MutableMapping[str, Learnt]], Any]


def _name_of(call: ast.AST) -> str:
    """The function of a call, less NumPy's prefix; "" for what is no call."""
    is_call = isinstance(call, ast.Call)
    return re.sub(r"^(np|numpy)\.", "", ast.unparse(call.func)) if is_call else ""  # type: ignore[attr-defined]


def _of_date(part: str, name: str, columns: Mapping[str, Column], _: Any) -> Floats:
    """A part of the dates in a column, or for "days" the whole, with NaN where they are missing."""
    seconds = columns[name].values
    if part not in _CALENDAR:
        return seconds // 3600 % 24 if part == "hour" else seconds
    return np.where(np.isnan(seconds), np.nan, _CALENDAR[part](seconds // SECONDS_A_DAY))


class Expression:
    """A checked factor. It reads the columns ``inputs``, and ``learners`` are its calls that learn.

    If it is a polynomial or a spline, ``basis`` is that call, and its values are the argument's.
    If it is ``C(...)``, it ``has_levels``: any that are ``listed``, and perhaps a ``baseline``.
    ``powers`` has it as a product of powers, less any constant: ``I(a * b**2 / 10)`` has a and b.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.inputs: dict[str, None] = {}
        self.dates: set[str] = set()  # the inputs that it reads as dates
        self.plain: set[str] = set()  # and those that it reads as they are
        self.learners: dict[str, Learner] = {}
        self.basis: str | None = None
        self.listed: tuple[Any, ...] | None = None
        self.baseline: Any = None
        python = QUOTED.sub(lambda m: f"Q({m[0][1:-1]!r})" if m[0][0] == "`" else m[0], text)
        try:
            tree: Any = ast.parse(python.strip(), mode="eval").body
            self.constants = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)]
            self.has_levels = _name_of(tree) == "C"
            tree = self._read_levels(tree) if self.has_levels else tree
            self.column = self._column(tree)  # if it is no more than that
            self._step = self._compiled(tree, is_top=not self.has_levels)
            self.powers = Counter([text]) if self.has_levels else self._powers(tree)
        except InputError:
            raise
        except (*UNREADABLE, MemoryError):
            raise refusal("option.formula_syntax", part=text[:200], reason=None) from None

    def _read_levels(self, call: ast.Call) -> ast.AST:
        """Take the options of ``C``, and return its argument."""
        options: dict[Any, Any] = {keyword.arg: keyword.value for keyword in call.keywords}
        if call.args[1:] and options.setdefault("contrasts", call.args[1]) is not call.args[1]:
            raise refusal("option.formula_levels", part=self.text)
        if isinstance(options.get("levels"), ast.List | ast.Tuple):
            self.listed = tuple(dict.fromkeys(ast.literal_eval(options.pop("levels"))))
        coding: Any = options.pop("contrasts", None)
        keywords = getattr(coding, "keywords", [])
        if _name_of(coding) in _BASELINE_CALLS and {k.arg for k in keywords} <= _BASELINE_OPTIONS:
            (given,) = coding.args + [keyword.value for keyword in keywords]
            self.baseline, coding = ast.literal_eval(given), None
        if options or coding is not None or not 1 <= len(call.args) <= 2:
            raise refusal("option.formula_levels", part=self.text)
        return call.args[0]

    def _column(self, node: Any, is_date: bool = False) -> str | None:
        """The column that a node names, if that is all it does."""
        if isinstance(node, ast.Name):
            name = node.id
        elif _name_of(node) == "Q" and len(node.args) == 1 and not node.keywords:
            name = str(ast.literal_eval(node.args[0]))
        else:
            return None
        self.inputs[name] = None
        (self.dates if is_date else self.plain).add(name)
        return name

    def _powers(self, node: Any) -> Counter[str]:
        """The power of each factor of a checked node. A node that is no product is one factor."""
        kind, operands = _name_of(node), getattr(node, "args", [])
        if isinstance(node, ast.BinOp):
            kind = _ARITHMETIC.get(type(node.op), np.add).__name__
            operands = [node.left, node.right]
        number = getattr(operands[-1], "value", None) if operands else None
        exponent: Any = {"I": 1, "square": 2, "power": number}.get(kind)
        if kind == "multiply" or (kind == "divide" and isinstance(operands[1], ast.Constant)):
            return self._powers(operands[0]) + self._powers(operands[1])
        if isinstance(exponent, int | float) and exponent >= 1 and exponent % 1 == 0:
            return Counter({f: k * int(exponent) for f, k in self._powers(operands[0]).items()})
        if isinstance(node, ast.Constant | ast.Attribute):
            return Counter()
        column = self._column(node)
        return Counter([ast.unparse(node) if column is None else f"`{column}`"])

    def _numbers(self, columns: Mapping[str, Column], name: str) -> Floats:
        if columns[name].seen is not None:
            raise refusal("data.formula_needs_numbers", part=self.text, column=name)
        return columns[name].values.astype(np.float64, copy=False)

    def _compiled(self, node: Any, is_top: bool = False) -> Step:
        """A function that works a node out. Whatever is not listed is refused here."""
        if (own := self._column(node)) is not None:
            return lambda columns, _: self._numbers(columns, own)
        is_number = isinstance(node, ast.Constant) and isinstance(node.value, int | float)
        if is_number or (isinstance(node, ast.Attribute) and ast.unparse(node) == "np.pi"):
            if not math.isfinite(number := np.float64(node.value if is_number else np.pi)):
                raise OverflowError
            return lambda *_: number
        if isinstance(node, ast.Call):
            return self._call(node, is_top)
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            kind, operands = type(node.ops[0]), [node.left, node.comparators[0]]
            word, name = getattr(operands[1], "value", None), self._column(node.left)
            if isinstance(word, str) and name and kind in (ast.Eq, ast.NotEq):
                return lambda columns, _: self._is_word(columns, name, word, kind is ast.Eq)
        elif isinstance(node, ast.BinOp):
            kind, operands = type(node.op), [node.left, node.right]  # type: ignore[assignment]
        else:
            kind, operands = type(getattr(node, "op", None)), [getattr(node, "operand", None)]  # type: ignore[assignment,list-item]
        if kind not in _ARITHMETIC and kind not in _TESTS:
            raise refusal(
                "option.formula_not_allowed", part=ast.unparse(node)[:80], functions=FUNCTIONS
            )
        steps = list(map(self._compiled, operands))

        def operate(*given: Any) -> Any:
            values = [step(*given) for step in steps]
            if kind in _ARITHMETIC:
                return _ARITHMETIC[kind](*values)
            return np.where(
                np.isnan(values[0]) | np.isnan(values[1]), np.nan, _TESTS[kind](*values)
            )

        return operate

    def _is_word(self, columns: Mapping[str, Column], name: str, word: str, equal: bool) -> Floats:
        if (seen := columns[name].seen) is None:
            raise refusal("data.formula_needs_text", part=self.text, column=name)
        found = [np.nan if cell is None else (cell == word) == equal for cell in seen]
        return np.array(found, float)[columns[name].values]

    def _call(self, node: ast.Call, is_top: bool) -> Step:
        name, key = _name_of(node), ast.unparse(node)
        if name in _FUNCTIONS and len(node.args) == _FUNCTIONS[name][1] and not node.keywords:
            steps = list(map(self._compiled, node.args))
            return lambda *given: _FUNCTIONS[name][0](*(step(*given) for step in steps))
        inner: Step | None = None
        if name in (*_CALENDAR, "hour", "days"):
            is_simple = len(node.args) == 1 and not node.keywords
            if (date := self._column(node.args[0], is_date=True) if is_simple else None) is None:
                raise refusal("option.formula_date_call", part=key[:80])
            inner = partial(_of_date, name, date)
            if name != "days":  # which learns its first date
                return inner
        if name not in FUNCTIONS:
            raise refusal("option.formula_not_allowed", part=key[:80], functions=FUNCTIONS)
        if name not in LEARNERS or not node.args or (LEARNERS[name].width and not is_top):
            raise refusal(
                "option.formula_call",
                part=key[:80],
                is_nested=not is_top and name not in _FUNCTIONS,
            )
        learner, argument = LEARNERS[name], inner or self._compiled(node.args[0])
        options = list(map(ast.literal_eval, node.args[1:]))
        keywords = {str(k.arg): ast.literal_eval(k.value) for k in node.keywords}
        self.learners[key] = learner
        if learner.width:
            self.basis, self.learner = key, learner

        def step(columns: Mapping[str, Column], learnt: MutableMapping[str, Learnt]) -> Floats:
            x = argument(columns, learnt)
            if key not in learnt:
                try:
                    if not (finite := np.isfinite(x)).any():
                        raise ValueError("it has no values")
                    learnt[key] = tuple(map(float, learner.learn(x[finite], *options, **keywords)))
                    learner.check(learnt[key])
                except UNREADABLE as error:
                    reason = re.sub(r"^[\w<>]+\(\) ", "it ", str(error))
                    raise refusal("option.formula_syntax", part=key, reason=reason) from None
            return x if learner.width else learner.apply(x, learnt[key])

        return step

    def values(self, columns: Mapping[str, Column], learnt: MutableMapping[str, Learnt]) -> Floats:
        """The numbers at each row. What ``learnt`` lacks is learnt from these rows, and added."""
        with np.errstate(all="ignore"):
            return self._step(columns, learnt)


@lru_cache(maxsize=1 << 12)
def expression(text: str) -> Expression:
    """The checked expression of this text."""
    if not (found := Expression(text)).inputs:
        raise refusal("option.formula_constant", part=text)
    return found
