"""Writers that never leave half a file, nor a cell that a spreadsheet would run."""

import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fastgms.errors import refusal

TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.f"
_MOST_LINKS = 40  # followed from one name, as by Linux
_CELLS_AT_ONCE = 1 << 20
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A spreadsheet whose separator is the semicolon starts a new cell after one, quoted or not.
_FORMULA = re.compile('(^|;)(?=[\\s"\ufeff\u200b]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_SUSPECT = r"^[^0-9A-Za-z]|[^ -:<-~]"  # all that `inert` may change, in a syntax that polars reads
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def descriptor(name: str) -> int | None:
    """The file descriptor that a name such as /dev/stdout or /dev/fd/3 stands for, if any."""
    for _ in range(_MOST_LINKS):
        folder, last = os.path.split(name)
        folder = os.path.realpath(folder)
        if re.fullmatch(rf"/(dev|proc/{os.getpid()}(/task/\d+)?)/fd/\d{{1,9}}", f"{folder}/{last}"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


@contextmanager
def atomically(name: str) -> Iterator[IO[bytes]]:
    """Open a file that appears whole or not at all.

    A pipe, a device or an open descriptor is written as it is, so that ``>>`` appends.
    """
    from boltons.fileutils import atomic_save

    path, number = Path(os.path.realpath(name)), descriptor(name)
    try:
        if number is not None or (os.path.lexists(path) and not path.is_file()):
            with open(name if number is None else os.dup(number), "wb") as stream:
                yield stream
            return
        draft = path.with_name(f".fastgms-{secrets.token_hex(6)}.tmp")
        try:
            with atomic_save(str(path), part_file=draft.name) as file:
                yield file
        finally:
            draft.unlink(missing_ok=True)  # which is left behind if the disk is full
    except OSError as error:
        if number == 1 and isinstance(error, BrokenPipeError):  # as after `| head`
            raise
        raise refusal("file.unwritable", file=name, reason=error.strerror or error) from None


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula. A number with a sign stays as it is."""
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)  # such as a tab
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def write_rows(name: str, parts: Iterable[list[tuple[str, Any]]]) -> None:
    """Write a CSV file part by part. Each part lists the names and values of the same columns."""
    with atomically(name) as file:
        write_csv(lambda text: file.write(text.encode()), parts)


def write_csv(write: Callable[[str], object], parts: Iterable[list[tuple[str, Any]]]) -> None:
    """`write_rows`, to a function that takes text."""
    import polars as pl

    def guarded(column: pl.Series) -> pl.Series:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return column
        column = column.cast(pl.String)
        texts = column.filter(column.str.contains(_SUSPECT)).unique()
        changes = {text: safe for text in texts if (safe := inert(text)) != text}
        return column.replace(changes) if changes else column

    for i, part in enumerate(parts):
        columns: dict[str, Any] = {}
        for label, values in reversed(part):  # a clash renames the caller's column, not ours
            label = inert(label)
            while label in columns:
                label += "_"
            columns[label] = values
        frame = pl.DataFrame(dict(reversed(columns.items())), nan_to_null=True)
        frame = pl.DataFrame([guarded(column) for column in frame])
        # Python does the writing, since polars' errors do not tell a full disk from the rest.
        if i == 0:
            write(frame.clear().write_csv(quote_style="always"))
        blank = '""' * (frame.width == 1)  # or a reader would skip the row as an empty line
        form: Any = {"include_header": False, "datetime_format": TIME_FORMAT, "null_value": blank}
        for rows in frame.iter_slices(1 + _CELLS_AT_ONCE // frame.width):
            write(rows.write_csv(None, **form))
