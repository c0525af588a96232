"""Levels of a text column that were probably not meant as levels."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fastgms.inputs.cells import DATES_MEND, listed
from fastgms.notices import Notice, notice
from fastgms.variables.data.encoding import GAP, LEAVE_OUT, is_identifier

# Not "None" or "Na", which are often real levels.
_GAP_WORDS = frozenset(
    {"", "?", "??", ".", "-", "--", "\\N", "NULL", "Null", "null"}
    | {"NA", "N/A", "n/a", "N.A.", "n.a.", "#N/A", "<NA>", "NaN", "NAN", "nan"}
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DATE = re.compile(
    r"(\d{4}([-/.])[01]?\d\2[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\3\d{4}|[0-3]?\d/[0-3]?\d/\d\d)"
    r"([T ]\d\d?:\d\d.*)?"
)
_MOST_SHOWN = 4


def _texts(levels: Sequence[Any]) -> list[str]:
    """The levels that are text and not like a gap, stripped."""
    texts = (level.strip() for level in levels if isinstance(level, str))
    return [text for text in texts if text not in _GAP_WORDS]


def are_dates(levels: Sequence[Any]) -> bool:
    texts = _texts(levels)
    return bool(texts) and all(map(_DATE.fullmatch, texts))


def are_numerals(levels: Sequence[Any]) -> bool:
    texts = _texts(levels)
    return bool(texts) and all(map(_NUMBER.fullmatch, texts))


def _shown(levels: Sequence[Any]) -> str:
    return listed([f"{level!r:.40}" for level in levels], _MOST_SHOWN)


def too_many_levels(levels: list[Any]) -> str:
    """The complaint about a column that cannot be a category."""
    if are_dates(levels):
        return f"holds dates; {DATES_MEND}"
    words = [level for level in levels if not _NUMBER.fullmatch(str(level).strip())]
    if 0 < 2 * len(words) < len(levels):
        return f"holds numbers and also text ({_shown(words)}); correct it, or make it a gap"
    kind = "holds text with" if isinstance(levels[0], str) else "is categorical with"
    return (
        f"{kind} {len(levels):,} different values, like an identifier; {LEAVE_OUT}, or convert it "
        "to numbers"
    )


def level_doubts(name: str, levels: Sequence[Any], n_rows: int, gap_level: bool) -> list[Notice]:
    """With ``gap_level``, one word for a gap is the level that the caller asked for."""
    values = [level for level in levels if level is not GAP]
    texts = [level for level in values if isinstance(level, str)]
    signs = {"-", "--"} if "+" in texts else set()
    gaps = [text for text in texts if text.strip() in _GAP_WORDS and text not in signs]
    about: dict[str, Any] = {"column": name, "count": len(values)}
    if are_dates(values):
        return [notice("data.dates_as_levels", **about)]
    if values and all(type(level) in (datetime.date, datetime.time) for level in values):
        return [notice("data.dates_as_levels", **about, or_times=True)]
    # Whole numbers alone are often codes.
    if are_numerals(values) and (gaps or any("." in text for text in texts)):
        return [notice("data.numbers_as_levels", **about, words=gaps)]
    doubts = []
    if is_identifier(len(values), n_rows):
        doubts.append(notice("data.many_levels", **about, n_rows=n_rows))
    if gaps and (not gap_level or len(gaps) + (GAP in levels) > 1):
        doubts.append(notice("data.missing_as_level", column=name, words=gaps))
    spellings = defaultdict(list)
    for text in texts:
        if text not in gaps:
            spellings["".join(text.split()).casefold()].append(text)
    if alike := [group for group in spellings.values() if len(group) > 1]:
        shown = [[text[:40] for text in group[:_MOST_SHOWN]] for group in alike]
        doubts.append(notice("data.levels_alike", column=name, spellings=shown))
    return doubts
