"""Which reader a file needs. The format is told from the content, not the name."""

import re
import zipfile
from dataclasses import replace

from fastgms.errors import refusal
from fastgms.files.archive import unzip
from fastgms.files.binary import ArrayTable, ColumnarTable
from fastgms.files.json_table import json_table
from fastgms.files.labelled import LabelledTable
from fastgms.files.layouts import transposed, unpivoted
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.table import FileTable
from fastgms.files.text import TextTable
from fastgms.files.workbook import check_extent, workbook_table

_START_BYTES = 4096
_FORMATS = (  # a pattern for the first bytes, the reader, and the name of the format
    (rb"PAR1", ColumnarTable, "Parquet file"),
    (rb"ARROW1\0\0", ColumnarTable, "Arrow file"),
    (rb"\xff{4}", ColumnarTable, "Arrow stream"),
    (rb"\x93NUMPY", ArrayTable, ".npy file of numbers (pickled objects are never loaded)"),
    (rb"\xd0\xcf\x11\xe0", workbook_table, "xls workbook without a password"),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", LabelledTable, "Stata file"),
    (rb"\$FL[23]@\(#\)", LabelledTable, "SPSS file"),
    (rb"(?s).{40}ASCII SPSS PORT FILE", LabelledTable, "SPSS portable file"),
    (rb"\x00{12}\xc2\xea\x81\x60", LabelledTable, "SAS file"),
    (rb"HEADER RECORD\*{7}LIB", LabelledTable, "SAS transport file"),
)
# Narrow enough for a header such as [m],[s] to be text.
_JSON = re.compile(
    rb"(?:\s*+(?:#|//).*+)*+"  # comments, which it then refuses
    rb'\s*(\{\s*("|\}\s*$)|\[\s*([\[{]|\]\s*$|(-?\d[-+.\deE]*|null)\s*,\s*[-\d"n]))'
)
_FENCED_JSON = re.compile(rb"(?m)^(```|~~~)+\w*\s+[\[{]")


def open_table(source: Source, options: ReadOptions) -> FileTable:
    """The table in a file, with a row for each observation."""
    # What describes the names applies once the table has been turned.
    unnamed = replace(options, header=False, names=(), row_labels=False, expected=())
    table = _opened(source, unnamed if options.transpose else options)
    table = transposed(table, options) if options.transpose else table
    return table if options.unpivot is False else unpivoted(table)


def _opened(source: Source, options: ReadOptions, in_zip: bool = False) -> FileTable:
    """The reader for the format that the first bytes show. Anything unknown is taken for text."""
    if source.path.is_dir():
        return ColumnarTable(source, options, "Parquet file")
    with reading(source.name), source.path.open("rb") as file:
        start = file.read(_START_BYTES)
    for pattern, reader, what in _FORMATS:
        if re.match(pattern, start):
            return reader(source, options, what)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with reading(source.name, "xlsx or zip file"), zipfile.ZipFile(source.path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                check_extent(source, archive)
            elif in_zip:
                raise refusal("file.zip_archive", file=source.name)
            elif unzip(source, archive, options):
                options = replace(options, sheet=None)
        if "xl/workbook.xml" in archive.namelist():
            return workbook_table(source, options, "xlsx workbook")
        return _opened(source, options, in_zip=True)
    start = start.translate(None, b"\0\xef\xbb\xbf\xfe\xff")  # in any form of Unicode
    if start.startswith(b"%PDF-"):
        raise refusal("file.not_a_table", file=source.name, pdf=True)
    if _FENCED_JSON.search(start):
        raise refusal("file.json_fenced", file=source.name)
    return json_table(source, options) if _JSON.match(start) else TextTable(source, options)
