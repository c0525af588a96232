"""Values and tables as text, and as JSON types."""

import datetime
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Array

MOST_TABLE_ROWS = 50


def seconds(durations: Any) -> Any:
    return durations / np.timedelta64(1, "s")


def plain(value: Any) -> Any:
    """Dates become ISO text, and durations seconds."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "m":
            value = seconds(value)
        is_date = value.dtype.kind == "M"
        value = (np.datetime_as_string(np.asarray(value), "auto") if is_date else value).tolist()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """``text`` with control codes spelled out, so that a column name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def spell(value: Any) -> str:
    """A position or a date, without needless digits."""
    unit, value = " s" * isinstance(value, np.timedelta64), plain(value)
    return f"{value:.12g}{unit}" if isinstance(value, float) else str(value)


def shorten(items: Sequence[Any] | Array, most: int = 8) -> str:
    return ", ".join(printable(str(item)) for item in items[:most]) + ", ..." * (len(items) > most)


class TableLine(str):
    """A line of a table, which keeps its cells and their sides for a page."""

    cells: list[tuple[str, str]]


class Summary(str):
    """Some lines as one text, which keeps them for a page."""

    lines: list[str]

    def __reduce__(self) -> Any:
        return str, (str(self),)


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], align: str, total: int | None = None
) -> list[str]:
    """Padded lines; ``align`` has one ``<`` or ``>`` for each column.

    Given the ``total`` number of rows, a long table is cut short.
    """
    shown = itertools.islice(rows, None if total is None else MOST_TABLE_ROWS)
    cells = [list(map(printable, row)) for row in (header, *shown)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines: list[Any] = []
    for row in cells:
        padded = (f"{c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True))
        lines.append(line := TableLine("  ".join(padded).rstrip()))
        line.cells = list(zip(row, align, strict=True))
    if total is not None and total > MOST_TABLE_ROWS:
        lines.append(f"... and {total - MOST_TABLE_ROWS} more rows, in to_dict() or --json")
    return lines if len(lines) > 1 else []
