"""Headers of several rows: units or questions below the names, or groups above them."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import accumulate

from fastgms.errors import refusal
from fastgms.files.cells import is_missing, is_value
from fastgms.files.options import ReadOptions
from fastgms.files.records import Record, filled
from fastgms.files.units import is_unit
from fastgms.notices import notice

_BRACKETED = re.compile(r"\(\D.*\)|\[\D.*\]")
# Besides units: what data loggers write there, formats of dates, and words for "no unit".
_LIKE_A_UNIT = re.compile(
    r"(?i)ts|rn|smp|avg|tot|volts?|deg [cf]|degrees?(_\w+)?|utc|gmt|units?|unitless|percent|counts?"
    r"|usd|eur|gbp|[$\u20ac\u00a3]|(yy|mm|dd|hh)[-/:. ymdhs]+|(second|minute|hour|day|year|meter)s"
)
_PROSE = re.compile(r'\?$|^\{"|(\S+ ){3}')  # a survey's question, or its export's note in JSON


def describes(rows: list[list[str]], i: int, options: ReadOptions) -> bool:
    """Whether row ``i`` says more of the names above it: their units, or a survey's questions.

    A third of the words in a row of units may be unknown ones.
    """
    words = [cell for cell in rows[i] if not is_missing(cell, options.na)]
    units = [w for w in words if _BRACKETED.fullmatch(w) or _LIKE_A_UNIT.fullmatch(w) or is_unit(w)]
    if 3 * len(units) >= 2 * len(words) and not any(map(is_value, words)):
        return True
    above = rows[i - 1][: filled(rows[i])] if i else []
    is_named = len(set(filter(None, above))) == filled(rows[i]) == len(words) > 1
    is_prose = is_named and any(map(_PROSE.search, words))
    return is_prose and (not any(" " in name for name in above) or all(w[0] == "{" for w in words))


def _joined(rows: list[list[str]], line: int) -> list[str]:
    """Names from several rows, of which the last is on this line.

    A blank above a repeated name continues the word to its left, as a merged cell does. That is
    certain only if it gives each such name a word and tells them all apart.
    """
    width = max(map(filled, rows))
    *upper, names = ((row + [""] * width)[:width] for row in rows)
    counts = Counter(filter(None, names))
    repeated = [counts[name] > 1 for name in names]
    spread = [[row[0], *accumulate(row[1:], lambda left, own: own or left)] for row in upper]
    words = [[row[j] for row in (spread if repeated[j] else upper)] for j in range(width)]
    joined = [" ".join(filter(None, [*words[j], names[j]])) for j in range(width)]
    grouped = [j for j in range(width) if repeated[j]]
    is_clear = len({joined[j] for j in grouped if any(words[j])}) == len(grouped)
    if not is_clear and any(words[j] != [row[j] for row in upper] for j in grouped):
        raise refusal("file.header_groups", line=line)
    return joined


def whole_header(
    sample: list[Record],
    index: int,
    values: Callable[[int], list[bool]],
    is_named: bool,
    options: ReadOptions,
) -> tuple[int, list[str], int]:
    """The first row of the header that row ``index`` is in, its names, and the first row of data.

    ``values`` tells which of a row's cells in the columns of numbers and dates are such. If
    ``is_named``, the caller has used names of that row, so those above are not joined to them.
    """
    lines, rows = [line for line, _ in sample], [cells for _, cells in sample]
    names = list(filter(None, rows[index]))

    def is_wordy(i: int) -> bool:
        return len(rows[i]) == len(rows[index]) and set(values(i)) == {False}

    top, end = index, index + 1
    while top and lines[top - 1] + 1 == lines[top] and is_wordy(top - 1):
        top -= 1
    while end + 1 < len(rows) and is_wordy(end):
        end += 1
    last = rows[end - 1]
    # pandas names its index on a row of its own, as in "Date,,".
    if has_index := end - 1 > index and filled(last) == 1 < len(last) and is_value(rows[end][0]):
        # One ticker under every price says nothing.
        levels = [i for i in range(top, end - 1) if len(set(filter(None, rows[i][1:]))) > 1]
        levels = levels or [top]
    else:
        end = index + 1
        while end + 1 < len(rows) and describes(rows, end, options):
            if not (is_wordy(end) or any(map(_BRACKETED.fullmatch, rows[end]))):
                break
            options.tell(notice("file.units_skipped", line=lines[end]))
            end += 1
        top = top if len(set(names)) < len(names) and not is_named else index
        levels = list(range(top, index + 1))
    names = rows[levels[0]]
    if levels[1:] and not options.names:
        first, line = lines[levels[0]], lines[levels[-1]]
        options.tell(notice("file.header_rows_joined", first=first, last=line))
        names = _joined([rows[i] for i in levels], line)
    names = names + [""] * (len(rows[index]) - len(names))
    return top, [last[0], *names[1:]] if has_index else names, end
