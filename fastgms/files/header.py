"""Which rows of a written table are its title, its header and its data."""

import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from fastgms.errors import InputError, refusal
from fastgms.files.cells import is_missing, is_value, marks_of
from fastgms.files.naming import WIDE_SPACE, Header, Layout, name_columns
from fastgms.files.options import ReadOptions
from fastgms.files.periods import is_header_of_periods
from fastgms.files.records import COMMENT, Record, filled, records, usual_width
from fastgms.files.stacked import describes, whole_header
from fastgms.files.table import folded
from fastgms.files.units import has_unit, is_qualified
from fastgms.notices import notice

_FULL_SHARE, _FULL_LEEWAY = 0.6, 0.3  # a row with this share of cells, less the leeway, is no title
_HEADER_WITHIN, _PERIODS_WITHIN = 100, 8  # rows; full ones
_TYPICAL_ROWS, _TYPICAL_COLUMNS = 40, 200  # looked at for what a row of data is like


class _Rows:
    """The first rows, and what the later of them show: a ``width``, and the ``valued`` columns.

    In ``rows`` a number with a unit, a flag or a limit is 0, so that it passes for a value. But
    "5 cm" may be a name, unless later cells of its column are like it, and so may "<5" at the top.
    """

    def __init__(self, sample: list[Record], options: ReadOptions) -> None:
        self.options, self.rows = options, [list(cells) for _, cells in sample]
        later = self.rows[len(sample) // 2 :][:_TYPICAL_ROWS]
        units = {j for row in later for j, c in enumerate(row[:_TYPICAL_COLUMNS]) if has_unit(c)}
        for i, row in enumerate(self.rows):
            for j, cell in enumerate(row[:_TYPICAL_COLUMNS]):
                if (j in units and has_unit(cell)) or (i and is_qualified(cell)):
                    row[j] = "0"
        self.width = max(1, sorted(map(filled, later))[len(later) // 2])
        self.valued = [
            j
            for j in range(min(self.width, _TYPICAL_COLUMNS))
            if 2 * sum(j < len(row) and is_value(row[j]) for row in later) >= len(later)
        ]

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
        names = [i for i in wordy if not describes(rows, i, self.options)] or wordy[:1]
        if names or is_sure or (above and not looks[above[0]]):
            return (names or above[:1] or full[:1])[-1], 0
        return None, next(i for i in first if i == start or is_value(rows[i][0]))


def _as_header(line: int, cells: list[str], delimiter: str, width: int) -> Header:
    """A record as a header, less the ``#`` with which NumPy starts one."""
    if not cells or not COMMENT.match(cells[0]):
        return Header(line, cells)
    if first := cells[0].lstrip("#").strip():
        cells = [first, *cells[1:]]
    elif delimiter == " " or filled(cells) > width:  # otherwise "#" is itself a name
        cells = cells[1:]
    return Header(line, cells, comment=True)


def _offered(comments: Mapping[int, str], delimiter: str, width: int) -> Iterator[Header]:
    """The comments that may be a header, last first: not rules, nor data commented out."""
    for line in sorted(comments, reverse=True):
        with suppress(InputError):
            _, cells = next(records(comments[line] + "\n", delimiter))
            header = _as_header(line, cells, delimiter, width)
            cells = list(filter(None, header.cells))
            numbered = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
            if re.search(r"\w", comments[line]) and (numbered or not all(map(is_value, cells))):
                yield header


def _width(rows: list[Record]) -> int:
    """The usual number of cells, less columns at the end that are empty throughout."""
    return min(max(filled(cells) for _, cells in rows), usual_width(rows)[0])


def _find_header(
    sample: list[Record], options: ReadOptions, delimiter: str, comments: Mapping[int, str]
) -> tuple[Header | None, int]:
    """The header, if any, and the first row of the data. ``comments`` precede the sample."""
    if options.header is False:
        return None, 0
    expected = {folded(name) for name in options.expected if not marks_of(name)}
    rows, width, own = _Rows(sample, options), _width(sample), None
    is_sure = bool(options.header and not comments)
    is_first = is_sure and options.skip_rows is not None
    index, start = (0, 0) if is_first else rows.header(expected, is_sure)
    if index is not None:
        is_named = is_first or bool(expected and expected <= set(map(folded, sample[index][1])))
        top, names, start = whole_header(sample, index, rows.values, is_named, options)
        own = _as_header(sample[top][0], names, delimiter, width)
    offered = list(_offered(comments, delimiter, width))
    fitting = [header for header in offered if filled(header.cells) == width]
    for header in filter(None, [own, *fitting, *offered[:2]] if expected else ()):
        phrases = WIDE_SPACE.split(comments.get(header.line, "").lstrip("# "))
        if any(expected <= set(map(folded, names)) for names in (header.cells, phrases)):
            return header, start if header is own else 0
    if own is None and offered:
        misfit = abs(filled(offered[0].cells) - width)
        if not misfit or (start == 0 and misfit < width / 2):
            return offered[0], 0
    if own is None and options.header:
        return Header(*sample[start]), start + 1
    if own is None and not options.names:  # 0,1,2 is the header that pandas writes by default
        line, cells = sample[start]
        if all(cell.isdecimal() and len(cell) < 9 for cell in cells):
            steps = {int(b) - int(a) for a, b in itertools.pairwise(cells)}
            if steps == {1} and (len(cells) > 2 or cells[0] == "0"):
                raise refusal("file.header_or_data", line=line)
    return own, start


def layout_of(
    sample: list[Record],
    options: ReadOptions,
    delimiter: str,
    lines: Mapping[int, str] | None = None,
    comments: Mapping[int, str] | None = None,
) -> Layout:
    """The layout that the first records show. A text has ``lines``, and ``comments`` above them."""
    header, start = _find_header(sample, options, delimiter, comments or {})
    if not (data := sample[start:]):
        raise refusal("file.no_rows", header=True)
    top = data[0][0] if header is None else header.line
    if above := sum(line < top for line, _ in sample):
        options.tell(notice("file.title_skipped", count=above, line=top))
    return name_columns(header, data, _width(data), lines or {}, delimiter, options)
