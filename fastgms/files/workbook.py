"""One sheet of an xlsx workbook."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import polars as pl

from fastgms.errors import refusal
from fastgms.files.mixed import Number, as_text
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.text import TextTable
from fastgms.notices import notice
from fastgms.options import nearest
from fastgms.runtime.extras import require

_SCAN_BYTES, _SCAN_OVERLAP = 1 << 22, 64  # of a sheet; the overlap holds a whole cell address
_MOST_HOURS = 60 * 24  # then comes the 29 February 1900 that only spreadsheets have
_CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})([0-9]{1,10})["']""")


def _check_extent(archive: zipfile.ZipFile, source: Source) -> None:
    """Refuse a sheet that one far-off cell makes vast, since it is loaded as a dense block."""
    for part in archive.namelist():
        if part.startswith("xl/worksheets/") and part.endswith(".xml"):
            columns, rows, rest = {b"A"}, 1, b""
            with archive.open(part) as file:
                while chunk := file.read(_SCAN_BYTES):
                    found = _CELL.findall(rest + chunk)
                    columns.update(column for column, _ in found)
                    rows = max([rows, *(int(row) for _, row in found)])
                    rest = chunk[-_SCAN_OVERLAP:]
            last = max(columns, key=lambda column: (len(column), column))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(last[::-1]))
            if rows * width > (most := source.budgets.held_cells):
                raise refusal(
                    "file.sheet_too_large", file=source.name, rows=rows, columns=width, most=most
                )


def _chosen(book: Any, source: Source, options: ReadOptions) -> tuple[str, Any]:
    """The name and the texts of the sheet that is named, or of the first that shows any cells."""
    names = book.sheet_names
    if options.sheet and options.sheet not in names:
        near = nearest(options.sheet, names)
        hint = near if near.code == "part.did_you_mean" else None
        raise refusal("file.no_such_sheet", sheet=options.sheet, hint=hint, sheets=names)
    for i, name in enumerate([options.sheet] if options.sheet else names):
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if sheet.width and (options.sheet or sheet.visible == "visible"):
            if not options.sheet and len(names) > 1:
                options.tell(notice("file.first_sheet", sheet=name, skipped=names[:i]))
            return name, pl.DataFrame(list(map(_with_clocks, sheet.to_polars())))
    raise refusal("file.no_cells", file=source.name, sheet=options.sheet, sheets=names)


def _cell(text: str | None, number: float | None, truth: bool | None) -> str:
    """A cell from its three readings. Text may have a ``number``, but never a ``truth``."""
    if number is None or truth is None or text in (None, "true", "false"):
        return (text or "").removesuffix(" 00:00:00")
    return Number(text if float(text or "") == number else repr(number))  # the text may be rounded


def _with_clocks(column: pl.Series) -> pl.Series:
    """Times of day and durations as 26:30:00. They are stored as dates from 31 December 1899."""
    if not column.str.starts_with("1899-12-31 ").any():
        return column
    times = column.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    hours = (times - datetime(1899, 12, 31)).dt.total_hours()
    clocks = hours.cast(pl.String) + column.str.slice(len("1899-12-31 00"))
    return clocks.zip_with((hours < _MOST_HOURS).fill_null(False), column).alias(column.name)


def workbook_table(source: Source, archive: zipfile.ZipFile, options: ReadOptions) -> TextTable:
    """A sheet with a line for each row, so that titles and footers are handled as in text."""
    source.check_unpacked(sum(part.file_size for part in archive.infolist()))
    with reading(source.name, "xlsx workbook"):
        _check_extent(archive, source)
    fastexcel = require("fastexcel", "excel")
    with reading(source.name, "xlsx workbook"):
        book = fastexcel.read_excel(source.path.read_bytes())
        name, texts = _chosen(book, source, options)
        numbers, truths = (
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("float", "boolean")
        )

    def rows() -> Iterator[list[str]]:
        for row in zip(texts.iter_rows(), numbers.iter_rows(), truths.iter_rows(), strict=True):
            yield list(map(_cell, *row))

    return TextTable(*as_text(source, rows, options))
