"""The rows at the top of a written table: titles, names in one row or several, units, and data."""

import re
from collections import Counter
from itertools import accumulate

from fastgms.errors import refusal
from fastgms.files.cells import is_missing, is_value
from fastgms.files.options import ReadOptions
from fastgms.files.periods import is_header_of_periods
from fastgms.files.records import Record, filled
from fastgms.files.table import folded
from fastgms.files.units import has_unit, is_qualified, is_unit
from fastgms.notices import notice

_FULL_SHARE, _FULL_LEEWAY = 0.6, 0.3  # a row with this share of cells, less the leeway, is no title
_HEADER_WITHIN, _PERIODS_WITHIN = 100, 8  # rows; full ones
_TYPICAL_ROWS, _TYPICAL_COLUMNS = 40, 200  # looked at for what a row of data is like
_BRACKETED = re.compile(r"\(\D.*\)|\[\D.*\]")
# Besides units: what data loggers write there, formats of dates, and words for "no unit".
_LIKE_A_UNIT = re.compile(
    r"(?i)ts|rn|smp|avg|tot|volts?|deg [cf]|degrees?(_\w+)?|utc|gmt|units?|unitless|percent|counts?"
    r"|usd|eur|gbp|[$\u20ac\u00a3]|(yy|mm|dd|hh)[-/:. ymdhs]+|(second|minute|hour|day|year|meter)s"
)
_PROSE = re.compile(r'\?$|^\{"|(\S+ ){3}')  # a survey's question, or its export's note in JSON


def _describes(rows: list[list[str]], i: int, options: ReadOptions) -> bool:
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


def _or_left(left: str, own: str) -> str:
    return own or left


def _joined(rows: list[list[str]], line: int) -> list[str]:
    """Names from several rows, of which the last is on this line.

    A blank above a repeated name continues the word to its left, as a merged cell does. That is
    certain only if it gives each such name a word and tells them all apart.
    """
    *upper, names = rows
    width = len(names)
    counts = Counter(filter(None, names))
    repeated = [counts[name] > 1 for name in names]
    spread = [[row[0], *accumulate(row[1:], _or_left)] for row in upper]
    words = [[row[j] for row in (spread if repeated[j] else upper)] for j in range(width)]
    joined = [" ".join(filter(None, [*words[j], names[j]])) for j in range(width)]
    grouped = [j for j in range(width) if repeated[j]]
    is_clear = len({joined[j] for j in grouped if any(words[j])}) == len(grouped)
    if not is_clear and any(words[j] != [row[j] for row in upper] for j in grouped):
        raise refusal("file.header_groups", line=line)
    return joined


class FirstRows:
    """The first rows, and what the later of them show: a ``width``, and the ``valued`` columns.

    In ``rows`` a number with a unit, a flag or a limit is 0, so that it passes for a value. But
    "5 cm" may be a name, unless later cells of its column are like it, and so may "<5" at the top.
    """

    def __init__(self, sample: list[Record], options: ReadOptions) -> None:
        self.sample, self.options, self.rows = sample, options, [list(row) for _, row in sample]
        later = self.rows[len(sample) // 2 :][:_TYPICAL_ROWS]
        units = {j for row in later for j, c in enumerate(row[:_TYPICAL_COLUMNS]) if has_unit(c)}
        for i, row in enumerate(self.rows):
            for j, cell in enumerate(row[:_TYPICAL_COLUMNS]):
                if (j in units and has_unit(cell)) or (i and is_qualified(cell)):
                    row[j] = "0"
        self.width = max(1, sorted(map(filled, later))[len(later) // 2])
        seen = min(self.width, _TYPICAL_COLUMNS)
        counts = Counter(j for row in later for j, cell in enumerate(row[:seen]) if is_value(cell))
        self.valued = [j for j, count in counts.items() if 2 * count >= len(later)]

    def values(self, i: int) -> list[bool]:
        """Whether each cell that a row has in the valued columns is a number or a date."""
        cells = (self.rows[i][j] for j in self.valued if j < len(self.rows[i]))
        return [is_value(cell) for cell in cells if not is_missing(cell, self.options.na)]

    def is_full(self, i: int) -> bool:
        row, most = self.rows[i], max(1, _FULL_SHARE * self.width - _FULL_LEEWAY)
        return sum(map(bool, row)) >= (self.width if self.width <= 2 and row[0] else most)

    def is_data(self, i: int) -> bool:
        is_long = self.is_full(i) and filled(self.rows[i]) >= self.width - 1
        return is_long and set(self.values(i)) == {True}

    def header(self, expected: set[str], is_sure: bool) -> tuple[int | None, int]:
        """The row of names, and 0; or None, and the first row of data. ``is_sure``: it has one."""
        rows, first = self.rows, range(min(len(self.rows), _HEADER_WITHIN))
        full = list(filter(self.is_full, first)) or [0]
        for i in (i for i in full if expected and expected <= set(map(folded, rows[i]))):
            return i, 0
        for i in full[:_PERIODS_WITHIN]:
            if is_header_of_periods(rows[i], rows[i + 1 : i + 1 + _TYPICAL_ROWS]):
                return i, 0
            if self.is_data(i):
                break
        # A line of export details can look like data, so those start where such rows keep coming.
        looks = list(map(self.is_data, first))
        runs = (i for i in first if looks[i] and sum(looks[i : i + 4]) >= min(3, len(looks) - i))
        if (start := next(runs, None)) is None:
            return full[0], 0
        above = [i for i in full if i < start]
        wordy = [i for i in above if not any(self.values(i))]
        wordy = list(filter(self.values, wordy)) or wordy  # a row of data may have only gaps there
        names = [i for i in wordy if not _describes(rows, i, self.options)] or wordy[:1]
        if names or is_sure or (above and not looks[above[0]]):
            return (names or above[:1] or full[:1])[-1], 0
        return None, next(i for i in first if i == start or is_value(rows[i][0]))

    def whole_header(self, index: int, is_named: bool) -> tuple[int, list[str], int]:
        """The first line of the header that row ``index`` is in, its names, and the next row.

        If ``is_named``, the caller has used names of that row, so no others are joined to them.
        """
        (lines, rows), options = zip(*self.sample, strict=True), self.options

        def is_wordy(i: int) -> bool:
            return len(rows[i]) == len(rows[index]) and set(self.values(i)) == {False}

        top, end, first = index, index + 1, []
        while top and lines[top - 1] + 1 == lines[top] and is_wordy(top - 1):
            top -= 1
        while end + 1 < len(rows) and is_wordy(end):
            end += 1
        if end - 1 > index and filled(rows[end - 1]) == 1 < self.width and is_value(rows[end][0]):
            first = rows[end - 1][:1]  # pandas names its index on a row of its own, as in "Date,,"
            # One ticker under every price says nothing.
            levels = [row for row in rows[top : end - 1] if len(set(filter(None, row[1:]))) > 1]
        else:
            end, names = index + 1, list(filter(None, rows[index]))
            while end + 1 < len(rows) and _describes(self.rows, end, options):
                if not (is_wordy(end) or any(map(_BRACKETED.fullmatch, rows[end]))):
                    break
                options.tell(notice("file.units_skipped", line=lines[end]))
                end += 1
            top = top if len(set(names)) < len(names) and not is_named else index
            levels = list(rows[top : index + 1])
        names = levels[0] if levels else rows[top]
        if levels[1:] and not options.names:
            options.tell(notice("file.header_rows_joined", first=lines[top], last=lines[end - 1]))
            names = _joined(levels, lines[index])
        return lines[top], first + names[len(first) :], end
