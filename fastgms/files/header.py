"""The header of a written table, which may be a comment, and the column that each name is for."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from fastgms.errors import InputError, refusal
from fastgms.files.cells import is_value, marks_of
from fastgms.files.first_rows import FirstRows
from fastgms.files.options import ReadOptions
from fastgms.files.records import COMMENT, Record, filled, records, usual_width
from fastgms.files.table import distinct_names, folded
from fastgms.notices import Notice, notice

_WIDE_SPACE = re.compile(r"[ \t]{2,}|\t")
_TIME_NAME = re.compile(r"(?<![a-z])(date|time|day|week|month|quarter|year|period|t$|datum|fecha)")
_LABEL_NAME = re.compile(r"(?<![a-z])(id|index|name|label|key|row|no|nr)$")


Lines = dict[int, str]  # by their numbers


class Header(NamedTuple):
    """A line that names the columns, which may be a comment."""

    line: int
    cells: list[str]
    comment: bool = False


class Layout(NamedTuple):
    """A name for each column of a written table, and the first rows of its data."""

    names: list[str]
    sample: list[Record]
    delimiter: str = ","
    row_labels: str | None = None  # the column that only labels the rows
    unplaced: Notice | None = None  # why the header's names cannot be used


def numbered(width: int) -> list[str]:
    return [str(j + 1) for j in range(width)]


def named(names: list[str], data: list[Record], delimiter: str, options: ReadOptions) -> Layout:
    """The layout with these names or those of the options, made distinct and none of them empty."""
    most = max([len(names), *(len(cells) for _, cells in data)])
    if options.names and not len(names) <= len(options.names) <= most:
        raise refusal("file.names_count", count=len(options.names), width=len(names))
    is_labelled = options.row_labels
    is_labelled = len(names) > 1 and not names[0] if is_labelled is None else is_labelled
    given = list(options.names) or [own or f"column {j + 1}" for j, own in enumerate(names)]
    names = given if options.names else distinct_names(given)
    if changed := [new for new, name in zip(names, given, strict=True) if new != name]:
        options.tell(notice("file.names_numbered", names=changed))
    return Layout(names, data, delimiter, names[0] if is_labelled else None)


def _as_header(line: int, cells: list[str], delimiter: str, width: int) -> Header:
    """A record as a header, less the ``#`` with which NumPy starts one."""
    if not cells or not COMMENT.match(cells[0]):
        return Header(line, cells)
    if first := cells[0].lstrip("#").strip():
        cells = [first, *cells[1:]]
    elif delimiter == " " or filled(cells) > width:  # otherwise "#" is itself a name
        cells = cells[1:]
    return Header(line, cells, comment=True)


def _offered(comments: Lines, delimiter: str, width: int) -> Iterator[Header]:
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
    sample: list[Record], options: ReadOptions, delimiter: str, comments: Lines
) -> tuple[Header | None, int]:
    """The header, if any, and the first row of the data. ``comments`` precede the sample."""
    if options.header is False:
        return None, 0
    expected = {folded(name) for name in options.expected if not marks_of(name)}
    rows, width, own = FirstRows(sample, options), _width(sample), None
    is_sure = bool(options.header and not comments)
    is_first = is_sure and options.skip_rows is not None
    index, start = (0, 0) if is_first else rows.header(expected, is_sure)
    if index is not None:
        is_named = is_first or bool(expected and expected <= set(map(folded, sample[index][1])))
        line, names, start = rows.whole_header(index, is_named)
        own = _as_header(line, names, delimiter, width)
    offered = list(_offered(comments, delimiter, width))
    fitting = [header for header in offered if filled(header.cells) == width]
    for header in filter(None, [own, *fitting, *offered[:2]] if expected else ()):
        phrases = _WIDE_SPACE.split(comments.get(header.line, "").lstrip("# "))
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


def _row_label_evidence(name: str, data: list[Record], quoted: bool, delimiter: str) -> str:
    """Whether the first column has R's row labels: "yes", "maybe", "no", or "never" by its cells.

    ``name`` is the first of a header that has too few.
    """
    labels = [cells[0] for _, cells in data]
    counts, has_numbers = labels == numbered(len(labels)), any(map(marks_of, labels))
    if len(set(labels)) < len(labels) or (has_numbers and not quoted and not counts):
        return "never"
    dates = not has_numbers and all(map(is_value, labels))
    numbers = [cell for _, cells in data for cell in cells[1:2] if marks_of(cell)]
    of_time, of_label = (names.search(folded(name)) for names in (_TIME_NAME, _LABEL_NAME))
    if (of_time and dates and numbers) or (of_label and not all(map(str.isdecimal, numbers))):
        return "no"  # the name suits the first column, and not the second
    if quoted or (counts and not of_time and not of_label):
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


def layout_of(
    sample: list[Record], options: ReadOptions, delimiter: str, lines: Lines, comments: Lines
) -> Layout:
    """The layout that the first records show. A text has ``lines``, and ``comments`` above them."""
    header, start = _find_header(sample, options, delimiter, comments)
    if not (data := sample[start:]):
        raise refusal("file.no_rows", header=True)
    top, width = data[0][0] if header is None else header.line, _width(data)
    if above := sum(line < top for line, _ in sample):
        options.tell(notice("file.title_skipped", count=above, line=top))
    if options.names or header is None:
        if options.header is None and not options.names:
            options.tell(notice("file.no_header", width=width))
        return named(numbered(width), data, delimiter, options)
    return _placed(header, Layout(numbered(width), data, delimiter), lines, options)


def _placed(header: Header, bare: Layout, lines: Lines, options: ReadOptions) -> Layout:
    """The numbered columns of ``bare`` with the header's names, if it is known which is which."""
    width, data, delimiter = len(bare.names), bare.sample, bare.delimiter
    names, text, row = header.cells, lines.get(header.line, ""), lines.get(data[0][0], "")
    if delimiter == " " and len(names) > width and '"' not in text:  # a name may have a space
        phrases = _WIDE_SPACE.split(text.strip().lstrip("# ") if header.comment else text.strip())
        names = phrases if len(phrases) == width else names
    elif delimiter == " " and len(names) == width and _out_of_line(text, row):
        options.tell(notice("file.names_out_of_line", line=header.line))
    names = names[: max(filled(names), width)] or [""]
    # If some rows fit the header, it is the others that are reported.
    is_long = header.comment and len(names) > len(data[0][1])
    if any(len(cells) == len(names) for _, cells in data) or not (len(names) < width or is_long):
        return named(names, data, delimiter, options)
    quoted, one_short = text.lstrip()[:1] == row.lstrip()[:1] == '"', len(names) + 1 == width
    evidence = _row_label_evidence(names[0], data, quoted, delimiter)
    if one_short and options.row_labels is not None:
        return named(["", *names] if options.row_labels else [*names, ""], data, delimiter, options)
    # R writes no comment, but a person who lines up columns may well skip a name.
    if one_short and evidence in ("yes", "maybe") and not (header.comment and delimiter == " "):
        if evidence == "maybe":
            options.tell(notice("file.row_labels_assumed", cell=data[0][1][0][:40], name=names[0]))
        return named(["", *names], data, delimiter, options)
    # A position is beyond doubt, unless the extra cells may be halves of numbers.
    may_be_missplit = evidence == "never" and not header.comment
    counts = {"line": header.line, "count": len(names), "width": width, "one_short": one_short}
    misfit = notice("file.header_misfit", may_be_missplit=may_be_missplit, **counts)
    if may_be_missplit:
        raise InputError(misfit)
    return named(numbered(width), data, delimiter, options)._replace(unplaced=misfit)
