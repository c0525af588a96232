"""The files of a folder that holds one Parquet table."""

import os
import re
from pathlib import Path
from typing import Any

from fastgms.errors import refusal
from fastgms.files.source import reading

# What Delta, Hudi and Iceberg keep beside files whose rows may since have been deleted.
_LOGS = ("_delta_log", ".hoodie", "metadata/*.metadata.json*")


def _fail(error: OSError) -> None:
    raise error


def _is_shown(name: str) -> bool:
    """Names that start with a dot or an underscore are the writer's own records."""
    return name[0] != "." and (name[0] != "_" or "=" in name)


def _in_order(path: Path) -> list[Any]:
    """A key by which part 2 comes before part 10."""
    pieces = re.split("([0-9]+)", path.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]


def parquet_parts(folder: Path) -> tuple[list[Path], list[Path]]:
    """The Parquet files under a folder, and the other files. A table with a log is an error."""
    parts: list[Path] = []
    others: list[Path] = []
    with reading(str(folder)):
        for parent, folders, names in os.walk(folder, onerror=_fail):
            folders[:] = filter(_is_shown, folders)
            others += (path for name in folders if (path := Path(parent, name)).is_symlink())
            for path in (Path(parent, name) for name in names if _is_shown(name)):
                is_part = path.suffix.lower() == ".parquet" and not path.is_fifo()
                if path.is_file() and not is_part:
                    with path.open("rb") as file:
                        is_part = file.read(4) == b"PAR1"
                (parts if is_part else others).append(path)
    homes = {part.parent.resolve() for part in parts}
    above = homes.union(*(home.parents for home in homes))
    if any(any(parent.glob(log)) for parent in above for log in _LOGS):
        raise refusal("file.folder_with_log", file=str(folder))
    return sorted(parts, key=_in_order), sorted(others)
