"""Which reader a file needs. The format is told from the content, not the name."""

import re
from dataclasses import replace

from fastgms.errors import refusal
from fastgms.files.archive import open_archive, unzipped
from fastgms.files.binary import ArrayTable, ColumnarTable
from fastgms.files.json_table import json_table
from fastgms.files.labelled import LabelledTable
from fastgms.files.layouts import transposed, unpivoted
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.files.table import FileTable
from fastgms.files.text import TextTable
from fastgms.files.workbook import workbook_table

_COLUMNAR = {
    b"PAR1": "Parquet file",
    b"ARROW1\0\0": "Arrow file",
    b"\xff\xff\xff\xff": "Arrow stream",
}
_LABELLED = {  # a pattern for the first bytes: pyreadstat's function, and the format
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": ("read_dta", "Stata file"),
    rb"\$FL[23]@\(#\)": ("read_sav", "SPSS file"),
    rb"(?s).{40}ASCII SPSS PORT FILE": ("read_por", "SPSS portable file"),
    rb"\x00{12}\xc2\xea\x81\x60": ("read_sas7bdat", "SAS file"),
    rb"HEADER RECORD\*{7}LIB": ("read_xport", "SAS transport file"),
}
# Narrow enough for a header such as [m],[s] to be text.
_JSON = re.compile(
    rb"(?:\s*+(?:#|//).*+)*+"  # comments, which it then refuses
    rb'\s*(\{\s*("|\}\s*$)|\[\s*([\[{]|\]\s*$|(-?\d[-+.\deE]*|null)\s*,\s*[-\d"n]))'
)
_UNSUPPORTED = {  # the code of the refusal, and the format
    b"\xd0\xcf\x11\xe0": ("file.old_workbook", "xls"),
    b"\xfd7zXZ": ("file.compression", "xz"),
    b"\x28\xb5\x2f\xfd": ("file.compression", "zstd"),
    b"BZh91AY&SY": ("file.compression", "bzip2"),
    b"%PDF-": ("file.pdf", "PDF"),
}


def open_table(source: Source, options: ReadOptions) -> FileTable:
    """The table in a file, with a row for each observation."""
    # What describes the names applies once the table has been turned.
    unnamed = replace(options, header=False, names=(), row_labels=False, expected=())
    reading = unnamed if options.transpose else options
    if source.is_folder:
        table: FileTable = ColumnarTable(source, reading, "Parquet file")
    else:
        table = _open_file(source, reading, in_zip=False)
    table = transposed(source, table, options) if options.transpose else table
    return table if options.unpivot is False else unpivoted(source, table, table.options)


def _open_zip(source: Source, options: ReadOptions, in_zip: bool) -> FileTable:
    """A workbook, or the table in an archive that is not itself in one."""
    source = source.derived(source.chunks(source.budgets.block_bytes)) if source.gzipped else source
    with open_archive(source) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return workbook_table(source, archive, options)
        if in_zip:
            raise refusal("file.zip_archive", file=source.name)
        member, is_named = unzipped(source, archive, options)
    return _open_file(member, replace(options, sheet=None) if is_named else options, in_zip=True)


def _open_file(source: Source, options: ReadOptions, in_zip: bool) -> FileTable:
    """The reader for the format that the first bytes show. Anything unknown is taken for text."""
    start = source.start()
    for magic, (code, what) in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise refusal(code, file=source.name, format=what)
    for magic, what in _COLUMNAR.items():
        if start.startswith(magic):
            return ColumnarTable(source, options, what)
    if start.startswith(b"\x93NUMPY"):
        return ArrayTable(source, options)
    for pattern, (reader, what) in _LABELLED.items():
        if re.match(pattern, start):
            return LabelledTable(source, options, reader, what)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_zip(source, options, in_zip)
    if _JSON.match(start.translate(None, b"\0\xef\xbb\xbf\xfe\xff")):  # in any form of Unicode
        return json_table(source, options)
    return TextTable(source, options)
