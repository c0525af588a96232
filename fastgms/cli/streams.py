"""The standard streams, which may be closed, full, or the same file as one that a flag names."""

import contextlib
import io
import os
import stat
import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, TextIO

from fastgms.errors import refusal
from fastgms.files.folders import parquet_parts
from fastgms.files.source import expanded
from fastgms.files.writing import descriptor


class _Guarded:
    """A stream that is shut off by its first failed write. Only one with a ``name`` then raises."""

    def __init__(self, stream: TextIO, name: str | None) -> None:
        self._stream, self._name = stream, name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._stream, attribute)

    def write(self, text: str) -> int:
        with self._writing():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._writing():
            self._stream.flush()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # or the flush at exit would fail again
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._name and isinstance(error, BrokenPipeError):
                raise
            if self._name:
                reason = error.strerror or error
                raise refusal("file.unwritable", file=self._name, reason=reason) from None


def guarded_errors() -> contextlib.AbstractContextManager[Any]:
    """Within this, messages that cannot be shown are dropped, and cost no answer."""
    stream: Any = _Guarded(sys.stderr or io.StringIO(), None)
    return contextlib.redirect_stderr(stream)


@contextlib.contextmanager
def guarded_output() -> Iterator[None]:
    """Within this, standard output that is closed or cannot be written is an `InputError`."""
    if sys.stdout is None:
        raise refusal("file.stream_closed", stream="standard output")
    stream: Any = _Guarded(sys.stdout, "standard output")
    with contextlib.redirect_stdout(stream):
        try:
            yield
        finally:
            stream.flush()


def _identity(file: Any) -> Hashable:
    """What all names and streams of a regular file share. Pipes and devices have None."""
    is_name = isinstance(file, str | Path)
    try:
        found = os.stat(file if is_name else file.fileno())
    except (OSError, ValueError):  # a file that is yet to be written, or a stream in memory
        return os.path.normcase(os.path.realpath(file)) if is_name else None
    if not stat.S_ISREG(found.st_mode):
        return None
    if is_name and not found.st_ino:  # some network drives do not number their files
        return os.path.normcase(os.path.realpath(file))
    return found.st_dev, found.st_ino


def _inputs(name: str | None) -> list[Any]:
    """The files or the stream that FILE stands for."""
    if name == "-":
        if sys.stdin is None:
            raise refusal("file.stream_closed", stream="standard input")
        return [sys.stdin]
    if name is None:
        return []
    path = expanded(name)
    return parquet_parts(path)[0] if os.path.isdir(path) else [path]


def check_outputs(args: Namespace) -> None:
    """Refuse a destination that is in no folder, or is by any name the input or another output."""
    taken = set(map(_identity, _inputs(getattr(args, "file", None))))
    taken |= set(map(_identity, _inputs(getattr(args, "model_file", None))))
    printed = {_identity(sys.stdout), _identity(sys.stderr)}
    for flag in ("output", "plot", *["save", "report"] * (args.run[0] == "regression")):
        if (name := getattr(args, flag, None)) is None:
            continue
        own, number, path = _identity(name), descriptor(name), os.path.realpath(name)
        # A descriptor is written where it stands, but a named file is replaced.
        if own and (own in taken or (own in printed and number is None)):
            raise refusal("option.output_taken", argument=flag, file=name)
        if number is not None:
            try:
                os.write(number, b"")
            except OSError as error:
                raise refusal("file.unwritable", file=name, reason=error.strerror) from None
        elif os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            raise refusal("option.output_folder", argument=flag, file=name)
        taken.add(own)
