"""Lines of text, split into cells."""

import csv
import re
from collections.abc import Iterator

from fastgms.errors import refusal

ONE_COLUMN = "\x1f"
COMMENT = re.compile(r"\s*#([\s#]|$)")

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
            quoted_empty = cells == [""] and lines[reader.line_num - 1] == '""'
            yield line, cells if any(cells) or quoted_empty else []
            line = first_line + reader.line_num
    except csv.Error as error:
        raise refusal("file.open_quote", line=line, reason=error) from None


def filled(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count
