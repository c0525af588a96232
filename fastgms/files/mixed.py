"""Rows in which each cell has a type of its own, as CSV for the text reader.

That reader then finds titles, headers, dates and missing values as in any text table.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from fastgms.files.cells import evidence_of, marks_of
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.notices import notice

_SAMPLE = 1000  # text cells of a column that decide its decimal mark
_CHUNK_CHARACTERS = 1 << 22
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class Number(str):
    """A cell that is stored as a number, spelled with a decimal point."""

    __slots__ = ()


Rows = Callable[[], Iterable[Sequence[str]]]  # which gives the same rows each time


def _decimal_marks(rows: Rows, options: ReadOptions) -> dict[int, str]:
    """By position, the mark of each column that has numbers written as text, such as 1,5."""
    texts: dict[int, list[str]] = defaultdict(list)
    typed: set[int] = set()
    for row in rows():
        for j, cell in enumerate(row):
            if isinstance(cell, Number):
                typed.add(j)
            elif ("," in cell or "." in cell) and len(texts[j]) < _SAMPLE and marks_of(cell):
                texts[j].append(cell)
    marks, whole = {}, evidence_of(cell for cells in texts.values() for cell in cells)
    for j, cells in texts.items():
        if cells:
            own = evidence_of(cells)
            marks[j] = own.mark or (None if whole.point and whole.comma else whole.mark) or "."
            # Stored numbers show nothing of the mark that the writer of the text uses.
            if j in typed and not own.mark and "," in (own.doubtful or ""):
                doubt = {"cell": own.doubtful, "position": j + 1, "comma": marks[j] == ","}
                options.tell(notice("file.text_among_numbers", **doubt))
    return marks


def as_text(
    source: Source, rows: Rows, options: ReadOptions, quote_all: bool = False
) -> tuple[Source, ReadOptions]:
    """A line for each row, in which a stored number can only be read as itself.

    Text is left as it is. Numbers take the decimal mark of the text in their column, and where
    both marks may be about, a fourth decimal keeps 1.234 from passing for thousands.
    """
    marks = {} if options.decimal else _decimal_marks(rows, options)
    usual = options.decimal or "."

    def spelled(j: int, cell: str) -> str:
        if not isinstance(cell, Number):
            return " ".join(cell.splitlines())
        padding = "0" if marks and _LIKE_THOUSANDS.fullmatch(cell) else ""
        return cell.replace(".", marks.get(j, usual)) + padding

    def chunks() -> Iterator[bytes]:
        text = io.StringIO()
        writer = csv.writer(
            text, lineterminator="\n", quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
        )
        for row in rows():
            writer.writerow([spelled(*cell) for cell in enumerate(row)] if any(row) else [])
            if text.tell() > _CHUNK_CHARACTERS:
                yield text.getvalue().encode(errors="backslashreplace")
                text.truncate(text.seek(0))
        yield text.getvalue().encode(errors="backslashreplace")

    return source.derived(chunks()), replace(options, delimiter=",", encoding=None)
