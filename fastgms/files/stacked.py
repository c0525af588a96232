"""Headers of several rows: units below the names, or the levels of pandas' columns."""

import re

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


def is_units(cells: list[str], options: ReadOptions) -> bool:
    """Whether a row has only units and missing values. A third of its words may be unknown ones."""
    words = [cell for cell in cells if not is_missing(cell, options.na)]
    if any(map(is_value, words)):
        return False
    units = sum(
        bool(_BRACKETED.fullmatch(w) or _LIKE_A_UNIT.fullmatch(w)) or is_unit(w) for w in words
    )
    return 3 * units >= 2 * len(words)


def _names_the_index(cells: list[str], valued: list[int], below: list[str]) -> bool:
    """Whether a row is the one on which pandas names the index, as in ``Date,,``."""
    return (
        len(cells) > 1
        and filled(cells) == 1
        and not is_value(cells[0])
        and 0 in valued
        and is_value(below[0])
    )


def _joined(rows: list[list[str]], width: int) -> list[str]:
    """Names from several rows. A blank in an upper row continues the cell to its left."""
    rows = [(row + [""] * width)[:width] for row in rows]
    for row in rows[:-1]:
        for j in range(2, width):
            row[j] = row[j] or row[j - 1]
    return [" ".join(filter(None, column)) for column in zip(*rows, strict=True)]


def whole_header(
    sample: list[Record], index: int, valued: list[int], is_named: bool, options: ReadOptions
) -> tuple[int, list[str], int]:
    """The first row of the header that row ``index`` is in, its names, and the first row of data.

    ``valued`` are the columns that hold numbers or dates. If ``is_named``, the caller has used
    names of that row, so those above are not joined to them.
    """
    lines, rows = [line for line, _ in sample], [cells for _, cells in sample]
    width = len(rows[index])

    def is_wordy(i: int) -> bool:
        """Whether a row has words, and no value, over the columns of values."""
        cells = [rows[i][j] for j in valued if j < len(rows[i])]
        cells = [cell for cell in cells if not is_missing(cell, options.na)]
        return len(rows[i]) == width and bool(cells) and not any(map(is_value, cells))

    top, end, index_name = index, index + 1, None
    while top and lines[top - 1] + 1 == lines[top] and is_wordy(top - 1):
        top -= 1
    while end + 1 < len(rows) and is_wordy(end):
        end += 1
    if end - 1 > index and _names_the_index(rows[end - 1], valued, rows[end]):
        index_name = rows[end - 1][0]
        options.tell(notice("file.index_named", line=lines[end - 1], name=index_name))
        # One ticker under every price says nothing.
        levels = [i for i in range(top, end - 1) if len(set(filter(None, rows[i][1:]))) > 1] or [
            top
        ]
    else:
        end = index + 1
        while (
            end + 1 < len(rows)
            and is_units(rows[end], options)
            and (is_wordy(end) or any(map(_BRACKETED.fullmatch, rows[end])))
        ):
            options.tell(notice("file.units_skipped", line=lines[end]))
            end += 1
        repeats = len(set(filter(None, rows[index]))) < sum(map(bool, rows[index]))
        levels = list(range(top, index + 1)) if repeats and not is_named else [index]
    if levels[1:]:
        options.tell(
            notice("file.header_rows_joined", first=lines[levels[0]], last=lines[levels[-1]])
        )
    names = _joined([rows[i] for i in levels], max(filled(rows[i]) for i in levels))
    names += [""] * (width - len(names))
    return top if index_name else levels[0], [index_name or names[0], *names[1:]], end
