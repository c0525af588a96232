"""Which line of a text table names the columns, and which column each name belongs to."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from fastgms.errors import InputError, refusal
from fastgms.files.cells import is_missing, is_value, marks_of
from fastgms.files.options import ReadOptions
from fastgms.files.periods import is_header_of_periods
from fastgms.files.records import COMMENT, Record, filled, records
from fastgms.files.stacked import is_units, whole_header
from fastgms.files.table import folded
from fastgms.files.units import has_unit, is_qualified
from fastgms.notices import Notice, notice

_FULL_SHARE, _FULL_LEEWAY = 0.6, 0.3  # a row with this share of cells, less the leeway, is no title
_HEADER_WITHIN, _PERIODS_WITHIN = 100, 8  # rows; full ones
_TYPICAL_ROWS, _TYPICAL_COLUMNS = 40, 200  # looked at for what a row of data is like
_TIME_NAME = re.compile(r"(?<![a-z])(date|time|day|week|month|quarter|year|period|t$|datum|fecha)")
_LABEL_NAME = re.compile(r"(?<![a-z])(id|index|name|label|key|row|no|nr)$")
_WIDE_SPACE = re.compile(r"[ \t]{2,}|\t")


class Header(NamedTuple):
    """A line that names the columns, which may be a comment."""

    line: int
    cells: list[str]
    comment: bool = False


class Naming(NamedTuple):
    """A name for each column of the data, and the one that only labels the rows."""

    names: list[str]
    row_labels: str | None = None
    unplaced: Notice | None = None  # why the header's names cannot be used


def _typical(sample: list[Record]) -> tuple[int, list[int]]:
    """The number of cells in a row of data, and the columns that hold numbers or dates."""
    body = [cells for _, cells in sample[len(sample) // 2 :]][:_TYPICAL_ROWS]
    width = max(1, sorted(map(filled, body))[len(body) // 2])
    return width, [
        j
        for j in range(min(width, _TYPICAL_COLUMNS))
        if 2 * sum(j < len(c) and is_value(c[j]) for c in body) >= len(body)
    ]


def _plainly(sample: list[Record]) -> list[Record]:
    """The rows with 0 for each number that has a unit, a flag or a limit, so that it is a value.

    "5 cm" may be a name, unless later cells of its column are like it, and so may "<5" at the top.
    """
    later = [cells[:_TYPICAL_COLUMNS] for _, cells in sample[len(sample) // 2 :][:_TYPICAL_ROWS]]
    measured = {j for cells in later for j, cell in enumerate(cells) if has_unit(cell)}

    def plain(i: int, j: int, cell: str) -> str:
        is_number = j < _TYPICAL_COLUMNS and (
            (j in measured and has_unit(cell)) or (i and is_qualified(cell))
        )
        return "0" if is_number else cell

    return [
        (line, [plain(i, *c) for c in enumerate(cells)]) for i, (line, cells) in enumerate(sample)
    ]


def _expected(options: ReadOptions) -> set[str]:
    return {folded(name) for name in options.expected if not marks_of(name)}


def _header_index(sample: list[Record], options: ReadOptions) -> tuple[int | None, int]:
    """Which row is the header, if any, and which is the first of the data."""
    if options.header is False or (options.header and options.skip_rows is not None):
        return (0, 1) if options.header else (None, 0)
    width, valued = _typical(sample)

    def is_full(cells: list[str]) -> bool:
        return sum(map(bool, cells)) >= (
            width if width <= 2 and cells[0] else max(1, _FULL_SHARE * width - _FULL_LEEWAY)
        )

    def is_data(cells: list[str]) -> bool:
        """Whether a row has numbers or dates wherever the later rows have them."""
        values = [
            cells[j] for j in valued if j < len(cells) and not is_missing(cells[j], options.na)
        ]
        return (
            is_full(cells)
            and bool(values)
            and all(map(is_value, values))
            and filled(cells) >= width - 1
        )

    rows = [cells for _, cells in sample]
    expected = _expected(options)
    full = [i for i, cells in enumerate(rows[:_HEADER_WITHIN]) if is_full(cells)] or [0]
    for i in full:
        if expected and expected <= set(map(folded, rows[i])):
            return i, i + 1
    for i in full[:_PERIODS_WITHIN]:
        if is_header_of_periods(rows[i], rows[i + 1 : i + 1 + _TYPICAL_ROWS]):
            return i, i + 1
        if is_data(rows[i]):
            break
    # A line of export details can look like data, so the data start where such rows keep coming.
    looks = [is_data(cells) for cells in rows[: _HEADER_WITHIN + 1]]
    start = next(
        (i for i, ok in enumerate(looks) if ok and sum(looks[i : i + 4]) >= min(3, len(looks) - i)),
        None,
    )
    above = [i for i in full if start is None or i < start]
    if start is None or options.header:
        index = full[0] if start is None or not above else above[-1]
        return index, index + 1
    pure = [i for i in above if not any(is_value(rows[i][j]) for j in valued if j < len(rows[i]))]
    pure = [i for i in pure if not is_units(rows[i], options)] or pure[:1]
    if pure or (above and not looks[above[0]]):
        index = pure[-1] if pure else above[0]
        return index, index + 1
    return None, next(i for i, cells in enumerate(rows) if i == start or is_value(cells[0]))


def _check_headerless(record: Record, options: ReadOptions) -> None:
    """Refuse to guess about a first row such as 0,1,2, which is pandas' default header."""
    line, cells = record
    if options.header is None and all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        steps = {int(b) - int(a) for a, b in itertools.pairwise(cells)}
        if steps == {1} and (len(cells) > 2 or cells[0] == "0"):
            raise refusal("file.header_or_data", line=line)


def _as_header(line: int, cells: list[str], delimiter: str, width: int) -> Header:
    """A record as a header, less the ``#`` with which NumPy starts one."""
    if not cells or not COMMENT.match(cells[0]):
        return Header(line, cells)
    if first := cells[0].lstrip("#").strip():
        cells = [first, *cells[1:]]
    elif delimiter == " " or filled(cells) > width:  # otherwise "#" is itself a name
        cells = cells[1:]
    return Header(line, cells, comment=True)


def _offered(comments: dict[int, str], delimiter: str, width: int) -> Iterator[Header]:
    """The comments that may be a header, last first: not rules, nor data commented out."""
    for line, text in reversed(comments.items()):
        try:
            header = _as_header(line, next(records(text + "\n", delimiter))[1], delimiter, width)
        except InputError:
            continue
        cells = list(filter(None, header.cells))
        numbered = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
        if re.search(r"\w", text) and (numbered or not all(map(is_value, cells))):
            yield header


def find_header(
    sample: list[Record], comments: dict[int, str], delimiter: str, width: int, options: ReadOptions
) -> tuple[Header | None, int]:
    """The header, if any, and the first row of the data. ``comments`` precede the sample."""
    guessing = replace(options, header=None) if comments and options.header else options
    plain = _plainly(sample)
    index, start = _header_index(plain, guessing)
    if options.header is False:
        return None, start
    own, expected = None, _expected(options)
    if index is not None:
        is_named = bool(expected) and expected <= set(map(folded, sample[index][1]))
        is_named |= bool(options.header and options.skip_rows is not None)
        top, names, start = whole_header(sample, index, _typical(plain)[1], is_named, options)
        own = _as_header(sample[top][0], names, delimiter, width)
    offered = list(_offered(comments, delimiter, width))
    fitting = [header for header in offered if filled(header.cells) == width]
    if expected:
        for header in filter(None, [own, *fitting, *offered[:2]]):
            if expected <= {folded(cell) for cell in header.cells} or expected <= {
                folded(name)
                for name in _WIDE_SPACE.split(comments.get(header.line, "").lstrip("# "))
            }:
                return header, start if header is own else 0
    if own is None and offered:
        misfit = abs(filled(offered[0].cells) - width)
        if not misfit or (start == 0 and misfit < width / 2):
            return offered[0], 0
    if own is None and options.header:
        return Header(*sample[start]), start + 1
    if own is None and not options.names:
        _check_headerless(sample[start], options)
    return own, start


def _counts_rows(data: list[Record]) -> bool:
    return all(cells[0] == str(i + 1) for i, (_, cells) in enumerate(data))


def _may_be_labels(data: list[Record], quoted: bool) -> bool:
    labels = [cells[0] for _, cells in data]
    distinct = len(set(labels)) == len(labels)
    return distinct and (quoted or _counts_rows(data) or not any(map(marks_of, labels)))


def _row_label_evidence(first_name: str, data: list[Record], quoted: bool, delimiter: str) -> str:
    """Whether a header that is one name short leaves out R's row labels: "yes", "maybe" or "no"."""
    dates = all(is_value(cells[0]) and not marks_of(cells[0]) for _, cells in data)
    numbers = [cell for _, cells in data for cell in cells[1:2] if marks_of(cell)]
    of_time, of_label = (names.search(folded(first_name)) for names in (_TIME_NAME, _LABEL_NAME))
    # The first name may suit the first column, and not the second.
    suits = (of_time and dates and numbers) or (of_label and not all(map(str.isdecimal, numbers)))
    if suits or not _may_be_labels(data, quoted):
        return "no"
    if quoted or (_counts_rows(data) and not of_time and not of_label):
        return "yes"
    return "no" if dates and delimiter in ",;" else "maybe"  # R's CSV has a name for every column


def _out_of_line(header: str, row: str) -> bool:
    """Whether, in columns that are lined up, two words of a header stand over one column."""
    words = [word.span() for word in re.finditer(r"[^\s#]\S*", header)]
    cells = [cell.span() for cell in re.finditer(r"\S+", row)]
    spaces = [after[0] - before[1] for before, after in itertools.pairwise(words)]
    if len(words) != len(cells) or 1 not in spaces or max(spaces) == 1 or "\t" in header + row:
        return False
    return not all(a < d and c < b for (a, b), (c, d) in zip(words, cells, strict=True))


def _numbered(width: int) -> list[str]:
    return [str(j + 1) for j in range(width)]


def _split_names(
    header: Header, text: str, row: str, width: int, options: ReadOptions
) -> list[str]:
    """The names of a header that spaces separate, where a name may have a space in it too."""
    names = header.cells
    if len(names) > width and '"' not in text:
        phrases = _WIDE_SPACE.split(text.strip().lstrip("# ") if header.comment else text.strip())
        return phrases if len(phrases) == width else names
    if len(names) == width and _out_of_line(text, row):
        options.tell(notice("file.names_out_of_line", line=header.line))
    return names


def _with_one_more(
    names: list[str], data: list[Record], quoted: bool, delimiter: str, options: ReadOptions
) -> list[str]:
    """A header that is one name short, filled up if it can be told at which end."""
    if options.row_labels is not None:
        return ["", *names] if options.row_labels else [*names, ""]
    evidence = _row_label_evidence(names[0], data, quoted, delimiter)
    if evidence == "maybe":
        options.tell(notice("file.row_labels_assumed", cell=data[0][1][0][:40], name=names[0]))
    elif evidence == "yes":
        options.tell(notice("file.row_labels_found"))
    return names if evidence == "no" else ["", *names]


def name_columns(
    header: Header | None,
    data: list[Record],
    width: int,
    lines: list[str],
    delimiter: str,
    options: ReadOptions,
) -> Naming:
    """Match the names to the columns, or number those if the header does not fit.

    ``width`` is that of the data, and ``lines`` are the first of the file.
    """
    if options.names or header is None:
        names = list(options.names) or _numbered(width)
        if not width <= len(names) <= max(len(cells) for _, cells in data):
            raise refusal("file.names_count", count=len(names), width=width)
        if options.header is None and not options.names:
            options.tell(notice("file.no_header", width=width))
        return Naming(names, names[0] if options.row_labels else None)

    text, row = lines[header.line - 1], lines[data[0][0] - 1]
    quoted = text.lstrip()[:1] == row.lstrip()[:1] == '"'
    names = _split_names(header, text, row, width, options) if delimiter == " " else header.cells
    names = names[: max(filled(names), width)]
    # If some rows fit the header, it is the others that are reported.
    if all(len(cells) != len(names) for _, cells in data):
        # R writes no comment, but a person who lines up columns may well skip a name.
        freehand = header.comment and delimiter == " " and options.row_labels is None
        if len(names) + 1 == width > 1 and not freehand:
            names = _with_one_more(names, data, quoted, delimiter, options)
        if len(names) < width or (header.comment and len(names) > len(data[0][1])):
            # A position is beyond doubt, unless the extra cells may be halves of numbers.
            may_be_missplit = not header.comment and not _may_be_labels(data, quoted)
            misfit = notice(
                "file.header_misfit",
                line=header.line,
                count=len(names),
                width=width,
                one_short=len(names) + 1 == width,
                may_be_missplit=may_be_missplit,
            )
            if may_be_missplit:
                raise InputError(misfit)
            options.tell(notice("file.columns_numbered", width=width))
            return Naming(_numbered(width), "1" if options.row_labels else None, misfit)
    names = names or [""]
    labelled = len(names) > 1 and not names[0] if options.row_labels is None else options.row_labels
    names = [own or f"column {j + 1}" for j, own in enumerate(names)]
    return Naming(names, names[0] if labelled else None)
