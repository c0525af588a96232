"""Guessing a text table's separator from its first lines."""

import contextlib
import re
from collections.abc import Iterable

from fastgms.errors import InputError, refusal
from fastgms.files.cells import is_value, marks_of
from fastgms.files.header import Layout, layout_of
from fastgms.files.options import DELIMITERS, ReadOptions
from fastgms.files.records import COMMENT, ONE_COLUMN, Record, records, usual_width
from fastgms.files.table import check_width
from fastgms.files.units import has_unit
from fastgms.notices import notice

_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 100_000
_FEWEST_SAMPLE_ROWS = 8  # however wide they are
_FIRST_LINES = 200  # that are enough to guess from
_FEWEST_CHARACTERS, _MOST_CHARACTERS = 1 << 17, 1 << 24  # that are read for them
_ONE_COLUMN_SHARE = 0.9  # of the lines: if so many are values as they stand, nothing separates
_REGULAR_SHARE = 0.6  # of the rows: a separator that gives so many one width is accepted


def sampled(rows: Iterable[Record]) -> list[Record]:
    """The first records, of which there are fewer if they are wide."""
    found, room = [], _SAMPLE_CELLS
    for record in rows:
        found.append(record)
        room -= len(record[1])
        if len(found) >= (_SAMPLE_ROWS if room > 0 else _FEWEST_SAMPLE_ROWS):
            break
    return found


def _sample(text: str, delimiter: str) -> list[Record]:
    """The first records, less short notes below the last value, which may outnumber the rows."""
    rows = sampled(record for record in records(text, delimiter) if record[1])
    end = next((i for i in range(len(rows), 0, -1) if any(map(is_value, rows[i - 1][1]))), 0)
    width = len(rows[end - 1][1]) if end > 2 else 0
    is_table = all(len(cells) == width for _, cells in rows[end - 3 : end])
    return rows[:end] if is_table and all(len(cells) < width for _, cells in rows[end:]) else rows


def _is_one_column(text: str, delimiter: str) -> bool:
    """Whether the separator is really part of the values: decimal commas, or spaces in numbers."""
    lines = [cells[0] for _, cells in _sample(text, ONE_COLUMN)]
    if delimiter == " " and " " not in lines[0] and sum(map(has_unit, lines)) > len(lines) / 2:
        return True
    body = lines[max(1, len(lines) // 3) :]
    values = sum(map(is_value, body))
    if delimiter not in ", " or not body or values < _ONE_COLUMN_SHARE * len(body):
        return False
    names = [line for line in lines[: len(lines) - len(body)] if not is_value(line)]
    return (delimiter not in names[-1]) if names else not all(delimiter in line for line in body)


def _is_several_numbers(cell: str) -> bool:
    parts = cell.split()
    is_spaced = len(parts) > 1 and re.search(r"  |[.,]", cell) and not is_value(cell)
    return bool(is_spaced) and all(map(marks_of, parts))


def _delimiter(text: str) -> str:
    """Guess the separator. Rare ones go first, since commas and spaces also occur in cells."""
    shares: dict[str, float] = {}
    for delimiter in DELIMITERS.values():
        if delimiter in text or (delimiter == " " and "\t" in text):
            with contextlib.suppress(InputError):
                width, share = usual_width(_sample(text, delimiter))
                shares |= {delimiter: share} if width > 1 else {}
    enough = min(_REGULAR_SHARE, max(shares.values(), default=0))
    best = next((one for one, share in shares.items() if share >= enough), ONE_COLUMN)
    if best == "\t" and " " in shares:
        # Columns may be lined up with runs of tabs, or with tabs and spaces mixed.
        rows = [any(map(_is_several_numbers, cells)) for _, cells in _sample(text, "\t")]
        is_mixed = shares[" "] == 1 and 2 * sum(rows) > len(rows)
        best = " " if is_mixed or (shares[" "] > shares[best] and "\t\t" in text) else best
    return ONE_COLUMN if shares and _is_one_column(text, best) else best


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


def sniff(blocks: Iterable[bytes], name: str, options: ReadOptions) -> Layout:
    """Work out the layout from the first blocks of the file that is called ``name``."""
    text, skip = "", options.skip_rows or 0
    for block in blocks:
        text += block.decode()
        has_lines = text.count("\n") > skip + _FIRST_LINES
        if len(text) > (_FEWEST_CHARACTERS if has_lines else _MOST_CHARACTERS):
            break
    else:  # that is the whole file, whose footer would mislead the guesses
        text = text.rstrip("\n").rsplit("\n", options.skip_footer)[0] + "\n"
    declared = re.match(r'"?sep=(.)"?\n', text)
    skip, lines = max(skip, bool(declared)), text.split("\n")
    comments = _leading_comments(lines, skip)
    if options.header and options.skip_rows is not None:  # the header is the very next line
        comments = dict(list(comments.items())[:1])
    # Prose would mislead the guess, and a stray quote in it would swallow lines.
    skip = min(max(comments, default=skip), len(lines))
    text = "\n" * skip + "\n".join(lines[skip:])
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text))
    if len(delimiter) != 1 or delimiter in '"\n' or not delimiter.isascii():
        raise refusal("file.separator_unusable", separator=delimiter)
    if not (sample := _sample(text, delimiter)):
        raise refusal("file.empty", file=name)
    check_width(max(len(cells) for _, cells in sample))
    if options.delimiter is None and delimiter not in (",", ONE_COLUMN):
        word = {value: key for key, value in DELIMITERS.items()}.get(delimiter)
        options.tell(notice("file.separator_found", separator=delimiter, name=word))
    return layout_of(sample, options, delimiter, dict(enumerate(lines, 1)), comments)
