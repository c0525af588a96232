"""One sheet of an xlsx or xls workbook."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from fastgms.errors import refusal
from fastgms.files.held import HeldTable, Row, sheet_table
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.notices import notice
from fastgms.runtime.extras import require

_SCAN_BYTES, _SCAN_OVERLAP = 1 << 22, 64  # of a sheet; the overlap holds a whole cell address
_DAY_ZERO = datetime(1899, 12, 31)  # a sheet has a time past 24 hours as a day after this one
_CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})([0-9]{1,10})["']""")


def check_extent(source: Source, archive: zipfile.ZipFile) -> None:
    """Refuse an xlsx file with a sheet that one far-off cell makes vast: it is loaded dense."""
    source.check_unpacked(sum(part.file_size for part in archive.infolist()))
    for part in archive.infolist():
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal("file.compression", file=source.name)
        if re.fullmatch(r"xl/worksheets/.*\.xml", part.filename):
            height, width, chunk = 1, 1, b""
            with archive.open(part) as file:
                while more := file.read(_SCAN_BYTES):
                    found = _CELL.findall(chunk := chunk[-_SCAN_OVERLAP:] + more)
                    height = max([height, *(int(row) for _, row in found)])
                    for letters in {column for column, _ in found}:
                        number = sum((c - 64) * 26**i for i, c in enumerate(letters[::-1]))
                        width = max(width, number)
                    source.check_held(height * width)


def _typed(cell: Any, is_duration: bool) -> Any:
    """A cell with None if it is empty, 3 for 3.0, and with ``is_duration`` a time as such."""
    if is_duration and isinstance(cell, date | time):
        moment = datetime.combine(_DAY_ZERO, cell) if isinstance(cell, time) else cell
        moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        return moment - _DAY_ZERO if moment.year <= 1900 else cell
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return int(cell) if is_whole else None if cell == "" else cell


def _rows(cells: list[list[Any]]) -> Iterator[list[Any]]:
    """Typed rows. Times of day are durations in a column that has durations or dates too."""
    kinds = ({*map(type, c)} & {date, datetime, time, timedelta} for c in zip(*cells, strict=True))
    durations = [len(found) > 1 and bool(found & {time, timedelta}) for found in kinds]
    return (list(map(_typed, row, durations)) for row in cells)


def workbook_table(source: Source, options: ReadOptions, what: str) -> HeldTable:
    """The sheet that is named, or the first that shows any cells."""
    calamine = require("python_calamine", "excel")
    with reading(source.name, what), source.path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        visible = calamine.SheetVisibleEnum.Visible
        shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        if options.sheet and options.sheet not in names:
            raise refusal("file.no_such_sheet", sheet=options.sheet, sheets=names)
        wanted = [options.sheet] if options.sheet else shown
        sheets = (book.get_sheet_by_name(name, load_merged_cells=False) for name in wanted)
        if (sheet := next((sheet for sheet in sheets if sheet.start), None)) is None:
            raise refusal("file.no_cells", file=source.name, sheet=options.sheet, sheets=names)
        rows: list[Row] = list(enumerate(_rows(sheet.to_python()), sheet.start[0] + 1))
    if not options.sheet and (others := [name for name in names if name != sheet.name]):
        options.tell(notice("file.member_read", member=sheet.name, others=others))
    return sheet_table(source, options, rows)
