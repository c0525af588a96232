"""Guessing a text table's separator, header and width from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from fastgms.cli.files.cells import is_missing, is_value, marks_of
from fastgms.cli.files.table import ReadOptions, folded
from fastgms.errors import InputError
from fastgms.variables.data.rows import MAX_COLUMNS

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
ONE_COLUMN = "\x1f"
_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 100_000
_FEWEST_SAMPLE_ROWS = 8  # however wide they are
_ONE_COLUMN_SHARE = 0.9  # of the lines: if so many are values as they stand, nothing separates
_REGULAR_SHARE = 0.6  # of the rows: a separator that gives so many one width is accepted
_FULL_SHARE, _FULL_LEEWAY = 0.6, 0.3  # a row with this share of cells, less the leeway, is no title
_HEADER_WITHIN = 100  # rows
_TYPICAL_ROWS, _TYPICAL_COLUMNS = 40, 200  # looked at for what a row of data is like

Record = tuple[int, list[str]]  # its first line, and its trimmed cells


def records(text: str, delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """Every record, blank ones as no cells."""
    lines = text.split("\n")[:-1]
    if delimiter == " ":
        lines = [line.strip(" \t").replace("\t", " ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            quoted_gap = cells == [""] and lines[reader.line_num - 1] == '""'
            yield line, cells if any(cells) or quoted_gap else []
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line} cannot be split ({error}); is a quote left open?") from None


def filled(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    names: list[str]
    first_data_line: int
    sample: list[Record]  # of the data
    row_labels: str | None


def _sample(text: str, delimiter: str, skip: int) -> list[Record]:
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


def _is_one_column(text: str, delimiter: str, skip: int) -> bool:
    """Whether the separator is really part of the values: decimal commas, or spaces in numbers."""
    lines = [cells[0] for _, cells in _sample(text, ONE_COLUMN, skip)]
    body = lines[max(1, len(lines) // 3) :]
    if (
        delimiter not in ", "
        or not body
        or sum(map(is_value, body)) < _ONE_COLUMN_SHARE * len(body)
    ):
        return False
    names = [line for line in lines[: len(lines) - len(body)] if not is_value(line)]
    return (delimiter not in names[-1]) if names else not all(delimiter in line for line in body)


def _delimiter(text: str, skip: int) -> str:
    """The rarer separators go first, since commas and spaces also occur inside cells."""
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
    return ONE_COLUMN if _is_one_column(text, best, skip) else best


def _header_index(sample: list[Record], options: ReadOptions) -> tuple[int | None, int]:
    """Which row is the header, if any, and which is the first of the data."""
    if options.header is False or (options.header and options.skip_rows is not None):
        return (0, 1) if options.header else (None, 0)
    body = [cells for _, cells in sample[len(sample) // 2 :]][:_TYPICAL_ROWS]
    width = max(1, sorted(map(filled, body))[len(body) // 2])
    valued = [
        j
        for j in range(min(width, _TYPICAL_COLUMNS))
        if 2 * sum(j < len(c) and is_value(c[j]) for c in body) >= len(body)
    ]

    def is_full(cells: list[str]) -> bool:
        return sum(map(bool, cells)) >= (
            width if width <= 2 and cells[0] else max(1, _FULL_SHARE * width - _FULL_LEEWAY)
        )

    def is_data(cells: list[str]) -> bool:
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
    expected = {folded(name) for name in options.expected if not marks_of(name)}
    full = [i for i, cells in enumerate(rows[:_HEADER_WITHIN]) if is_full(cells)] or [0]
    for i in full:
        if expected and expected <= set(map(folded, rows[i])):
            return i, i + 1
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
    if pure or (above and not looks[above[0]]):
        index = pure[-1] if pure else above[0]
        return index, index + 1
    return None, next(i for i, cells in enumerate(rows) if i == start or is_value(cells[0]))


def _check_headerless(record: Record, options: ReadOptions) -> None:
    line, cells = record
    if options.header is None and all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        steps = {int(b) - int(a) for a, b in itertools.pairwise(cells)}
        if steps == {1} and (len(cells) > 2 or cells[0] == "0"):
            raise InputError(
                f"line {line} could be column names or data; pass --header or --no-header"
            )


def sniff(text: str, name: str, options: ReadOptions) -> Dialect:
    tell, skip = options.tell, options.skip_rows or 0
    declared = re.match(r'"?sep=(.)"?\n', text)
    skip = max(skip, 1) if declared else skip
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text, skip))
    if len(delimiter) != 1 or delimiter in '"\n' or not delimiter.isascii():
        raise InputError(f"the separator {delimiter!r} is not usable; pass --delimiter")
    sample = _sample(text, delimiter, skip)
    if not sample:
        raise InputError(f"{name} is empty")
    if max(len(cells) for _, cells in sample) > MAX_COLUMNS:
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} columns, which is the limit")
    if options.delimiter is None and delimiter not in (",", ONE_COLUMN):
        word = {value: key for key, value in DELIMITERS.items()}.get(delimiter, repr(delimiter))
        tell(f"the separator is the {word}")

    header, start = _header_index(sample, options)
    data = sample[start:]
    if not data:
        raise InputError(f"{name} has a header but no rows of data")
    if above := start if header is None else header:
        tell(f"skipping {above} line{'s' * (above > 1)} above line {sample[above][0]} as a title")
    reach = sorted(filled(cells) for _, cells in data)
    width = min(reach[-1], _usual_width(data)[0])
    if header is None:
        _check_headerless(data[0], options)
        if options.header is None:
            tell(f"there is no header, so the {width} columns go by their numbers, from 1")
        return Dialect(delimiter, [str(j + 1) for j in range(width)], data[0][0], data, None)

    names = sample[header][1].copy()
    if names[0].startswith("#") and (
        names[0][1:2] == " " or (names[0] == "#" and delimiter == " ")
    ):
        names[:1] = [] if names[0] == "#" else [names[0][1:].strip()]  # as NumPy writes a header
    names = names[: filled(names)]
    labels = [cells[0] for _, cells in data]
    if len(names) + 1 == reach[0] == reach[-1] and len(sample[header][1]) < reach[0]:
        counted = labels == [str(i + 1) for i in range(len(labels))]
        if counted or (len(set(labels)) == len(labels) and not any(map(marks_of, labels))):
            names.insert(0, "")  # as R writes row names
    if len(sample[header][1]) >= width > len(names):
        names += [""] * (width - len(names))
    row_labels = "column 1" if len(names) > 1 and not names[0] else None
    names = [own or f"column {j + 1}" for j, own in enumerate(names)]
    return Dialect(delimiter, names or ["column 1"], data[0][0], data, row_labels)
