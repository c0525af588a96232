"""Lines of text, split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from fastgms.errors import refusal

ONE_COLUMN = "\x1f"
COMMENT = re.compile(r"\s*#([\s#]|$)")

Record = tuple[int, list[str]]  # its first line, and its trimmed cells


def records(text: str, delimiter: str, first_line: int = 1, trim: bool = True) -> Iterator[Record]:
    """Every record, blank ones as no cells."""
    lines = text.split("\n")[:-1]
    if delimiter == " ":
        lines = [line.strip(" \t").replace("\t", " ") for line in lines]
    skip = trim or delimiter == " " or pads_quotes(text, delimiter)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=skip)
    line = first_line
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells] if trim else cells
            quoted_empty = cells == [""] and lines[reader.line_num - 1] == '""'
            yield line, cells if any(map(str.strip, cells)) or quoted_empty else []
            line = first_line + reader.line_num
    except csv.Error as error:
        raise refusal("file.open_quote", line=line, reason=error) from None


def pads_quotes(text: str, delimiter: str) -> bool:
    """Whether spaces stand before an opening quote, as in ``1, "a"``."""
    return ' "' in text and bool(re.search(f'(?m)(^|{re.escape(delimiter)}) +"', text))


def filled(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def usual_width(sample: list[Record]) -> tuple[int, float]:
    """The commonest number of cells in the later rows, and its share of them."""
    widths = Counter(len(cells) for _, cells in sample[len(sample) // 3 :])
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return width, widths[width] / max(widths.total(), 1)
