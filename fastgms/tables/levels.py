"""The levels that a fit gives to categorical columns, and those that were hardly meant as such."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.numerics.sparse import level_sums
from fastgms.numerics.tolerances import HUGE, TINY
from fastgms.tables.encoding import Levels, is_identifier
from fastgms.tables.table import Table
from fastgms.tables.terms.formula import Formula

# Not "None" or "Na", which are often real levels.
_MISSING_WORDS = frozenset(
    {"", "?", "??", ".", "-", "--", "\\N", "NULL", "Null", "null"}
    | {"NA", "N/A", "n/a", "N.A.", "n.a.", "#N/A", "<NA>", "NaN", "NAN", "nan"}
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DATE = re.compile(
    r"(\d{4}([-/.])[01]?\d\2[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\3\d{4}|[0-3]?\d/[0-3]?\d/\d\d)"
    r"([T ]\d\d?:\d\d.*)?"
)
_MOST_SHOWN = 4


def table_levels(
    table: Table,
    missing_is_level: bool,
    whole: bool,
    known: Levels | None,
    formula: Formula | None = None,
) -> tuple[dict[str, tuple[Any, ...]], dict[str, Notice]]:
    """The levels of each categorical column, and the problem of each column that cannot be used.

    A block of rows, which is not ``whole``, has the ``known`` levels of earlier ones and then its
    own, with all that its types declare. So its first level stays theirs.
    """
    levels, problems = {}, table.problems()
    for name, column in table.columns.items():
        if column.seen is None:
            continue
        found = column.levels(declared=not whole and known is None)
        if known and name in known:
            found = tuple(dict.fromkeys(one for one in (*known[name], *found) if one is not None))
        found = formula.ordered(name, found, whole) if formula else found
        if not found and not missing_is_level and whole:
            problems[name] = notice("data.empty_column", argument="X")
        elif formula and (strange := column.outside(found)):
            problems[name] = notice("data.unlisted_level", argument="X", cell=repr(strange[0])[:40])
        else:
            levels[name] = (*found, None) if missing_is_level else found
    return levels, problems


def level_totals(table: Table, levels: Levels, root: Floats | None) -> dict[str, dict[Any, float]]:
    """The weight of the rows at each level that some used row has. ``root`` is as in `Rows`."""
    weights = np.empty(0) if root is None else np.where(root > 0, (root**2).clip(TINY, HUGE), 0.0)
    totals = {}
    for name in levels:
        column = table.columns[name]
        sums = level_sums(column.values, weights, len(column.seen or ())).tolist()
        pairs = zip(column.seen or (), sums, strict=False)
        totals[name] = {cell: total for cell, total in pairs if total}
    return totals


def identifiers(
    levels: Levels, unused: Levels, n_rows: int, n_used: int, whole: bool
) -> dict[str, Notice]:
    """The problem of each column that has too many levels, for all the rows and for those in use.

    One that has too many only for the rows in use is left to a warning. A block of rows, which is
    not ``whole``, is held only to `MAX_LEVELS`, since more rows may follow.
    """
    problems = {}
    for name, listed in levels.items():
        values = [level for level in listed if level is not None]
        if is_identifier(len(values), n_rows if whole else np.inf):
            n_left = len(set(values).difference(unused[name]))
            if not whole or n_used < 3 or is_identifier(n_left, n_used):
                problems[name] = _too_many_levels(values)
    return problems


def _texts(levels: Sequence[Any]) -> list[str]:
    """The levels that are text and do not look like a missing value, stripped."""
    texts = (level.strip() for level in levels if isinstance(level, str))
    return [text for text in texts if text not in _MISSING_WORDS]


def _are_dates(levels: Sequence[Any]) -> bool:
    texts = _texts(levels)
    return bool(texts) and all(map(_DATE.fullmatch, texts))


def are_numerals(levels: Sequence[Any]) -> bool:
    """Whether the levels are numbers written as text, but for any words for a missing value."""
    texts = _texts(levels)
    return bool(texts) and all(map(_NUMBER.fullmatch, texts))


def _too_many_levels(levels: list[Any]) -> Notice:
    """Why a column with this many levels is no category: it has dates, numbers or identifiers."""
    if _are_dates(levels):
        return notice("data.holds_dates", argument="X")
    words = [level for level in levels if not _NUMBER.fullmatch(str(level).strip())]
    if 0 < 2 * len(words) < len(levels):
        return notice("data.text_among_numbers", argument="X", words=[str(w)[:40] for w in words])
    is_text = isinstance(levels[0], str)
    return notice("data.identifier", argument="X", count=len(levels), is_text=is_text)


def level_doubts(
    name: str, levels: Sequence[Any], n_rows: int, missing_is_level: bool
) -> list[Notice]:
    """Signs that a column's levels are dates, amounts, missing values or misspellings.

    ``missing_is_level`` is for ``missing="level"``, which lets one word for a missing value pass.
    """
    values = [level for level in levels if level is not None]
    texts = [level for level in values if isinstance(level, str)]
    signs = {"-", "--"} if "+" in texts else set()
    blanks = [text for text in texts if text.strip() in _MISSING_WORDS and text not in signs]
    about: dict[str, Any] = {"column": name, "count": len(values)}
    if _are_dates(values):
        return [notice("data.dates_as_levels", **about)]
    if values and all(type(level) in (datetime.date, datetime.time) for level in values):
        return [notice("data.dates_as_levels", **about, or_times=True)]
    # Whole numbers alone are often codes.
    if are_numerals(values) and (blanks or any("." in text for text in texts)):
        return [notice("data.numbers_as_levels", **about, words=blanks)]
    doubts = []
    if is_identifier(len(values), n_rows):
        doubts.append(notice("data.many_levels", **about, n_rows=n_rows))
    if blanks and (not missing_is_level or len(blanks) + (None in levels) > 1):
        doubts.append(notice("data.missing_as_level", column=name, words=blanks))
    spellings = defaultdict(list)
    for text in texts:
        if text not in blanks:
            spellings["".join(text.split()).casefold()].append(text)
    if alike := [group for group in spellings.values() if len(group) > 1]:
        shown = [[text[:40] for text in group[:_MOST_SHOWN]] for group in alike]
        doubts.append(notice("data.levels_alike", column=name, spellings=shown))
    return doubts
