"""Guessing a text table's separator, header and width from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from fastgms.errors import InputError, refusal
from fastgms.files.cells import is_value, marks_of
from fastgms.files.header import Naming, find_header, name_columns
from fastgms.files.options import DELIMITERS, ReadOptions
from fastgms.files.records import COMMENT, ONE_COLUMN, Record, filled, records
from fastgms.files.units import has_unit
from fastgms.notices import notice
from fastgms.tables.arrays import MAX_COLUMNS

_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 100_000
_FEWEST_SAMPLE_ROWS = 8  # however wide they are
_ONE_COLUMN_SHARE = 0.9  # of the lines: if so many are values as they stand, nothing separates
_REGULAR_SHARE = 0.6  # of the rows: a separator that gives so many one width is accepted


@dataclass(frozen=True)
class Dialect:
    """The layout of a text table."""

    delimiter: str
    naming: Naming
    first_data_line: int
    sample: list[Record]  # of the data


def _sample(text: str, delimiter: str, skip: int) -> list[Record]:
    """The first records below line ``skip`` that are not blank."""
    found, room = [], _SAMPLE_CELLS
    for line, cells in records(text, delimiter):
        if cells and line > skip:
            found.append((line, cells))
            room -= len(cells)
            if len(found) >= _SAMPLE_ROWS or (room < 0 and len(found) >= _FEWEST_SAMPLE_ROWS):
                break
    return found


def _usual_width(sample: list[Record]) -> tuple[int, float]:
    """The commonest number of cells in the later rows, and its share of them."""
    body = sample[len(sample) // 3 :]
    widths = Counter(len(cells) for _, cells in body)
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return width, widths[width] / max(len(body), 1)


def _width(rows: list[Record]) -> int:
    """The usual number of cells, less columns at the end that are empty throughout."""
    return min(max(filled(cells) for _, cells in rows), _usual_width(rows)[0])


def _is_one_column(text: str, delimiter: str, skip: int) -> bool:
    """Whether the separator is really part of the values: decimal commas, or spaces in numbers."""
    lines = [cells[0] for _, cells in _sample(text, ONE_COLUMN, skip)]
    if delimiter == " " and " " not in lines[0] and sum(map(has_unit, lines)) > len(lines) / 2:
        return True
    body = lines[max(1, len(lines) // 3) :]
    if (
        delimiter not in ", "
        or not body
        or sum(map(is_value, body)) < _ONE_COLUMN_SHARE * len(body)
    ):
        return False
    names = [line for line in lines[: len(lines) - len(body)] if not is_value(line)]
    return (delimiter not in names[-1]) if names else not all(delimiter in line for line in body)


def _has_rows_in_cells(text: str, skip: int) -> bool:
    """Whether tabs leave several numbers in a cell, where any white space gives a regular table."""
    rows = _sample(text, "\t", skip)
    crowded = sum(
        any(
            re.search(r"  |[.,]", cell)
            and not is_value(cell)
            and sum(bool(marks_of(part)) for part in cell.split()) == len(cell.split()) > 1
            for cell in cells
        )
        for _, cells in rows
    )
    widths = {len(cells) for _, cells in _sample(text, " ", skip)}
    return 2 * crowded > len(rows) and len(widths) == 1


def _delimiter(text: str, skip: int) -> str:
    """Guess the separator. Rare ones go first, since commas and spaces also occur in cells."""
    shares = {}
    for delimiter in DELIMITERS.values():
        if delimiter in text or (delimiter == " " and "\t" in text):
            try:
                width, share = _usual_width(_sample(text, delimiter, skip))
            except InputError:
                continue
            if width > 1:
                shares[delimiter] = share
    if not shares:
        return ONE_COLUMN
    best = next(
        d for d, share in shares.items() if share >= min(_REGULAR_SHARE, max(shares.values()))
    )
    if best == "\t" and shares.get(" ", 0) > shares[best] and "\t\t" in text:
        best = " "  # columns lined up with runs of tabs
    elif best == "\t" and " " in shares and _has_rows_in_cells(text, skip):
        best = " "
    return ONE_COLUMN if _is_one_column(text, best, skip) else best


def _leading_comments(lines: list[str], skip: int) -> dict[int, str]:
    """The comments above the table, by line.

    ``#1`` or ``#id`` may be a cell, unless a plain comment follows it.
    """
    marked: dict[int, str] = {}
    found: dict[int, str] = {}
    for number, line in enumerate(lines[skip:], skip + 1):
        if COMMENT.match(line):
            found |= marked | {number: line}
            marked = {}
        elif line.lstrip().startswith("#"):
            marked[number] = line
        elif line.strip():
            return found
    return found if marked else {}


def sniff(text: str, name: str, options: ReadOptions) -> Dialect:
    """Work out the layout from ``text``, the first block of the file that is called ``name``."""
    tell, skip = options.tell, options.skip_rows or 0
    declared = re.match(r'"?sep=(.)"?\n', text)
    skip = max(skip, 1) if declared else skip
    lines = text.split("\n")
    comments = _leading_comments(lines, skip)
    if options.header and options.skip_rows is not None:  # the header is the very next line
        comments = dict(list(comments.items())[:1])
    # Prose would mislead the guess, and a stray quote in it would swallow lines.
    skip = max(comments, default=skip)
    text = "\n" * skip + "\n".join(lines[skip:])
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text, skip))
    if len(delimiter) != 1 or delimiter in '"\n' or not delimiter.isascii():
        raise refusal("file.separator_unusable", separator=delimiter)
    sample = _sample(text, delimiter, skip)
    if not sample:
        raise refusal("file.empty", file=name)
    if max(len(cells) for _, cells in sample) > MAX_COLUMNS:
        raise refusal("file.too_many_columns", file=name, most=MAX_COLUMNS)
    if options.delimiter is None and delimiter not in (",", ONE_COLUMN):
        word = {value: key for key, value in DELIMITERS.items()}.get(delimiter)
        tell(notice("file.separator_found", separator=delimiter, name=word))

    header, start = find_header(sample, comments, delimiter, _width(sample), options)
    data = sample[start:]
    if not data:
        raise refusal("file.no_rows", file=name)
    top = data[0][0] if header is None else header.line
    if above := sum(line < top for line, _ in sample):
        tell(notice("file.title_skipped", count=above, line=top))
    naming = name_columns(header, data, _width(data), lines, delimiter, options)
    if header is not None and header.comment and not (options.names or naming.unplaced):
        tell(notice("file.header_in_comment", line=top))
    return Dialect(delimiter, naming, data[0][0], data)
