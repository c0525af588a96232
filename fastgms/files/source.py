"""Bytes that can be read more than once: a file, standard input or a pipe, gzipped or not."""

import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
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


def is_panic(error: BaseException | None) -> bool:
    """Whether a library in Rust gave up. Each has its own class, which is no `Exception`."""
    return type(error).__name__ == "PanicException"


@contextmanager
def reading(name: str, what: str, no_pickles: bool = False) -> Iterator[None]:
    """Turn the many errors that libraries raise on a damaged file into one `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        if not (isinstance(error, Exception) or is_panic(error)):
            raise
        reason = str(error).partition("\n")[0][:200]
        raise refusal(
            "file.damaged", file=name, format=what, no_pickles=no_pickles, reason=reason
        ) from None


def parquet_parts(folder: Path) -> tuple[list[Path], list[Path]]:
    """The Parquet files under a folder, with part 2 before part 10, and the other files.

    Names that start with a dot or an underscore are the writer's own records, and in neither list.
    """

    def fail(error: OSError) -> None:
        raise error

    def order(path: Path) -> list[Any]:
        pieces = re.split("([0-9]+)", path.as_posix())
        return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]

    def is_shown(name: str) -> bool:
        return name[0] != "." and (name[0] != "_" or "=" in name)

    parts: list[Path] = []
    others: list[Path] = []
    try:
        for parent, folders, names in os.walk(folder, onerror=fail):
            folders[:] = filter(is_shown, folders)
            others += (path for name in folders if (path := Path(parent, name)).is_symlink())
            for path in (Path(parent, name) for name in names if is_shown(name)):
                is_part = path.suffix.lower() == ".parquet"
                if path.is_file() and not is_part:
                    with path.open("rb") as file:
                        is_part = file.read(4) == b"PAR1"
                (parts if is_part and not path.is_fifo() else others).append(path)
    except OSError as error:
        raise refusal("file.unreadable", file=error.filename, reason=error.strerror) from None
    return sorted(parts, key=order), sorted(others)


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
    A folder has a ``path`` and no bytes.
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
            self.is_folder, self.gzipped = self.path.is_dir(), False
            if not self.is_folder:
                with self.path.open("rb") as opened:
                    self.gzipped = opened.read(2) == b"\x1f\x8b"
            self.size = self.packed_size = self.path.stat().st_size
        except BaseException as error:
            self._cleanup.close()
            if isinstance(error, OSError | EOFError | ValueError) and type(error) is not InputError:
                reason = getattr(error, "strerror", None) or error
                raise refusal("file.unreadable", file=self.name, reason=reason) from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        for file in list(self._reading):
            file.close()
        self._cleanup.close()
        if is_panic(error):
            raise refusal("file.reader_failed", file=self.name, reason=f"{error!s:.200}") from None

    def _regular(self, name: str) -> Path:
        """A regular file or folder with this path's content: itself, or a copy of a pipe."""
        path = Path(name if os.path.lexists(name) else os.path.expanduser(name))
        if path.is_file() or (name and path.is_dir()):
            return path
        if path.is_char_device():
            raise refusal("file.not_a_table", file=self.name, device=True)
        with path.open("rb") as stream:
            return self._spool(stream)

    def _spool(self, stream: Any) -> Path:
        """A temporary copy of the rest of a stream."""
        return self._scratch(iter(lambda: stream.read(_COPY_BYTES) or b"", b""))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise refusal("file.no_temporary_copy", file=self.name, reason=reason) from None

    def _scratch(self, chunks: Iterable[bytes]) -> Path:
        """A temporary file with this content. It is closed, or Windows would not open it again."""
        with self._writing():
            # On Windows a virus scanner may hold the file, which is no reason to lose an answer.
            folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            (path := Path(self._cleanup.enter_context(folder), "table")).touch()
        for chunk in chunks:  # whose own errors are not those of the disk
            with self._writing(), path.open("ab") as file:
                file.write(chunk)
        return path

    def derived(self, chunks: Iterable[bytes]) -> "Source":
        """A temporary source with this content. It has this one's name and limit on unpacking."""

        def checked() -> Iterator[bytes]:
            total = 0
            for chunk in chunks:
                self.check_unpacked(total := total + len(chunk))
                yield chunk

        inner = Source(self._scratch(checked()), self.budgets, self.name)
        inner.packed_size = self.packed_size
        return self._cleanup.enter_context(inner)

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
        if unpacked > max(allowance, UNPACKED_RATIO * self.packed_size):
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
