"""The one table in a zip archive. The names of members are never used as paths."""

import re
import zipfile

from fastgms.errors import refusal
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.notices import notice

_HIDDEN = re.compile(r"(^|[/\\])(__MACOSX[/\\]|\.[^./\\]|~\$)|[/\\]$")
_TABLE = re.compile(
    r"(?i)\.(csv|tsv|tab|txt|dat|data|(nd)?json|jsonl|parquet|arrows?|feather|npy|xls[xm]?"
    r"|dta|z?sav|por|sas7bdat|xpt)(\.(gz|bz2|xz|zst))?$"
)
_ABOUT = re.compile(r"(?i)(read_?me|licen[cs]e|meta_?data|codebook|datapackage)[^/\\]*$")


def unzip(source: Source, archive: zipfile.ZipFile, options: ReadOptions) -> bool:
    """Make the only table the source's content, or the member that ``sheet`` names: then True."""
    files = [name for name in archive.namelist() if not _HIDDEN.search(name)]
    named = [name for name in files if options.sheet in (name, name.rpartition("/")[2])]
    tables = [name for name in files if len(files) == 1 or _TABLE.search(name)]
    tables = named or [name for name in tables if not _ABOUT.search(name)] or tables
    if not tables:
        raise refusal("file.zip_archive", file=source.name)
    if len(tables) > 1:
        raise refusal("file.several_tables", file=source.name, tables=tables)
    member = archive.getinfo(name := tables[0])
    if options.sheet and not named and not re.search(r"(?i)\.(xls[xm]?|json)$", name):
        raise refusal("file.no_such_sheet", sheet=options.sheet, sheets=files)
    # Python unpacks the other methods without a bound on memory.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise refusal("file.compression", file=source.name)
    options.tell(notice("file.member_read", member=name, others=[n for n in files if n != name]))
    source.check_unpacked(member.file_size)
    with archive.open(name) as stream:
        source.replace(stream)
    source.unpack()
    return bool(named)
