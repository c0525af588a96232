"""Writers that never leave half a file, nor a header that a spreadsheet would run."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fastgms.errors import refusal

TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.f"


@contextmanager
def atomically(name: str) -> Iterator[IO[bytes]]:
    """Open a file that appears whole or not at all. A pipe or a device is written as it is."""
    path = Path(name)
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                yield stream
            return
        path = path.resolve()
        draft = path.with_name(f".fastgms-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                if path.exists():
                    draft.chmod(path.stat().st_mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise refusal("file.unwritable", file=name, reason=error.strerror or error) from None


def inert(name: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    name = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)  # such as a tab
    return "'" + name if name.lstrip()[:1] in set("=+-@") else name


def write_rows(name: str, parts: Iterable[list[tuple[str, Any]]]) -> None:
    """Write a CSV file part by part. Each part lists the names and values of the same columns."""
    import polars as pl

    with atomically(name) as file:
        for i, part in enumerate(parts):
            columns: dict[str, Any] = {}
            for label, values in reversed(part):  # a clash renames the caller's column, not ours
                label = inert(label)
                while label in columns:
                    label += "_"
                columns[label] = values
            frame = pl.DataFrame(dict(reversed(columns.items())), nan_to_null=True)
            # Quoting the header guards it where the spreadsheet's separator is not the comma.
            if i == 0:
                frame.clear().write_csv(file, quote_style="always")
            frame.write_csv(file, include_header=False, datetime_format=TIME_FORMAT)
