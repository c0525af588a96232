"""Which reader a file needs. The format is told from the content, not the name."""

from fastgms.errors import refusal
from fastgms.files.binary import ArrayTable, ColumnarTable, workbook_as_text
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.files.table import FileTable
from fastgms.files.text import TextTable

_COLUMNAR = {
    b"PAR1": "Parquet file",
    b"ARROW1\0\0": "Arrow file",
    b"\xff\xff\xff\xff": "Arrow stream",
}
_UNSUPPORTED = {  # the code of the refusal, and the format
    b"\xd0\xcf\x11\xe0": ("file.old_workbook", "xls"),
    b"\xfd7zXZ": ("file.compression", "xz"),
    b"\x28\xb5\x2f\xfd": ("file.compression", "zstd"),
    b"%PDF-": ("file.pdf", "PDF"),
}


def open_table(source: Source, options: ReadOptions) -> FileTable:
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
    if start.startswith(b"PK\x03\x04"):
        return TextTable(*workbook_as_text(source, options))
    return TextTable(source, options)
