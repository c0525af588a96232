"""The one table in a zip archive. The names of members are never used as paths."""

import re
import zipfile
from collections.abc import Iterator

from fastgms.errors import refusal
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.notices import notice

_CHUNK_BYTES = 1 << 22
_HIDDEN = re.compile(r"(^|[/\\])(__MACOSX[/\\]|\.[^./\\]|~\$)|[/\\]$")
_TABLE = re.compile(
    r"(?i)\.(csv|tsv|tab|txt|dat|data|(nd)?json|jsonl|parquet|arrows?|feather|npy|xls[xm]"
    r"|dta|z?sav|por|sas7bdat|xpt)(\.gz)?$"
)
_ABOUT = re.compile(r"(?i)(read_?me|licen[cs]e|meta_?data|codebook|datapackage)[^/\\]*$")


def open_archive(source: Source) -> zipfile.ZipFile:
    """Open a zip, unless it uses a method that Python unpacks without a bound on memory."""
    with reading(source.name, "xlsx workbook or zip archive"):
        archive = zipfile.ZipFile(source.path)
    for part in archive.infolist():
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            archive.close()
            method = {9: "Deflate64", 12: "bzip2", 14: "LZMA"}.get(part.compress_type)
            raise refusal("file.compression", file=source.name, format=method or "a rare method")
    return archive


def unzipped(source: Source, archive: zipfile.ZipFile, options: ReadOptions) -> tuple[Source, bool]:
    """The member that ``sheet`` names, or else the only table; and whether ``sheet`` named it."""
    files = [part for part in archive.infolist() if not _HIDDEN.search(part.filename)]
    named = [p for p in files if options.sheet in (p.filename, p.filename.rpartition("/")[2])]
    tables = [part for part in files if len(files) == 1 or _TABLE.search(part.filename)]
    tables = named or [part for part in tables if not _ABOUT.search(part.filename)] or tables
    if not tables:
        raise refusal("file.zip_archive", file=source.name)
    if len(tables) > 1:
        raise refusal("file.several_tables", file=source.name, tables=[p.filename for p in tables])
    member, others = tables[0], [part.filename for part in files if part is not tables[0]]
    if options.sheet and not named and not re.search(r"(?i)\.xls[xm]$", member.filename):
        raise refusal("file.no_such_sheet", sheet=options.sheet, sheets=[member.filename, *others])
    options.tell(notice("file.member_read", member=member.filename, others=others))
    source.check_unpacked(member.file_size)

    def chunks() -> Iterator[bytes]:
        with reading(source.name, "zip archive"), archive.open(member.filename) as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk

    return source.derived(chunks()), bool(named)
