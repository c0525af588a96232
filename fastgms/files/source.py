"""Bytes that can be read more than once: a file, standard input or a pipe, gzipped or not."""

import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from io import BufferedIOBase, TextIOBase
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

from fastgms.errors import InputError, refusal
from fastgms.files.budgets import DEFAULT_BUDGETS, ReadBudgets

UNPACKED_RATIO = 100  # past its allowance, compressed input may unpack to this many times its size
_BEST_GZIP_RATIO = 1032
_SUSPECT_RATIO = UNPACKED_RATIO / 4  # under the quickest compression
_START_BYTES = 4096  # that tell the format and the encoding
_COPY_BYTES = 1 << 24


def _to_line_end(file: BufferedIOBase, size: int) -> int:
    """The size of a read from here that ends at the first line feed past ``size``, if near."""
    start = file.tell()
    file.seek(start + size - 1)
    size += max(0, len(file.readline(size)) - 1)
    file.seek(start)
    return size


class Source:
    """The bytes of a file. It is a context manager, since a stream is copied to a temporary file.

    Windows deletes no file that is open or mapped, so no reader may keep one so past its end.
    """

    def __init__(
        self, file: Any, budgets: ReadBudgets = DEFAULT_BUDGETS, name: str | None = None
    ) -> None:
        """``file`` is a path or a binary stream, and ``name`` what messages call it."""
        is_path = isinstance(file, str | os.PathLike)
        if not is_path and (isinstance(file, TextIOBase) or not hasattr(file, "read")):
            raise refusal("option.file", got=f"{file!r:.80}")
        own = os.fsdecode(file) if is_path else getattr(file, "name", None)
        self.name = name or (own if isinstance(own, str) else "the file")
        self.budgets, self._cleanup = budgets, ExitStack()
        self._reading: WeakSet[BufferedIOBase] = WeakSet()  # a traceback can keep a reader waiting
        try:
            self.path = self._regular(os.fsdecode(file)) if is_path else self._spool(file)
            with self.path.open("rb") as opened:
                self.gzipped = opened.read(2) == b"\x1f\x8b"
            self.size = self.path.stat().st_size
        except BaseException as error:
            self._cleanup.close()
            if isinstance(error, OSError | EOFError | ValueError) and type(error) is not InputError:
                reason = getattr(error, "strerror", None) or error
                raise refusal("file.unreadable", file=self.name, reason=reason) from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for file in list(self._reading):
            file.close()
        self._cleanup.close()

    def _regular(self, name: str) -> Path:
        """A regular file with the content of this path: itself, or a copy if it is a pipe."""
        path = Path(name if os.path.lexists(name) else os.path.expanduser(name))
        if path.is_file():
            return path
        if path.is_char_device():
            raise refusal("file.not_a_table", file=self.name, device=True)
        with path.open("rb") as stream:
            return self._spool(stream)

    def _spool(self, stream: Any) -> Path:
        """A temporary copy of the rest of a stream."""
        with (copy := self._scratch()).open("wb") as file:
            shutil.copyfileobj(stream, file)
        return copy

    def _scratch(self) -> Path:
        # On Windows a virus scanner may hold the file, which is no reason to lose an answer.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder), "table")

    def derived(self, chunks: Iterable[bytes]) -> "Source":
        """A temporary source with this content and the same name."""
        with (path := self._scratch()).open("wb") as file:
            file.writelines(chunks)
        return self._cleanup.enter_context(Source(path, self.budgets, self.name))

    def chunks(self, size: int, to_line_end: bool = False) -> Iterator[bytes]:
        """The unpacked bytes. ``to_line_end`` stretches a chunk to a line feed, to spare copies."""
        total, stretch = 0, to_line_end and not self.gzipped
        try:
            with gzip.open(self.path) if self.gzipped else self.path.open("rb") as file:
                self._reading.add(file)
                while chunk := file.read(_to_line_end(file, size) if stretch else size):
                    total += len(chunk)
                    self.check_unpacked(total)
                    yield chunk
        except (OSError, EOFError, zlib.error) as error:
            raise refusal("file.unreadable", file=self.name, reason=error) from None

    def check_unpacked(self, unpacked: int) -> None:
        """Refuse compressed input that unpacks to far more than a real table would."""
        allowance = self.budgets.unpacked_allowance
        if unpacked > max(allowance, UNPACKED_RATIO * self.size):
            limits = {"mebibytes": allowance >> 20, "ratio": UNPACKED_RATIO}
            raise refusal("file.unpacks_too_large", file=self.name, **limits)

    def check_size(self) -> None:
        """If the start is suspiciously repetitive, meet the limit before parsing anything."""
        if self.gzipped and self.size * _BEST_GZIP_RATIO > self.budgets.unpacked_allowance:
            start = next(self.chunks(_COPY_BYTES), b"")
            if len(zlib.compress(start, 1)) * _SUSPECT_RATIO < len(start):
                for _ in self.chunks(_COPY_BYTES):
                    pass

    def start(self) -> bytes:
        return next(self.chunks(_START_BYTES), b"")

    def unpacked(self) -> Path:
        """The path of the content without gzip, for readers that need to seek."""
        return self.derived(self.chunks(_COPY_BYTES)).path if self.gzipped else self.path
