"""Bytes that can be read more than once, from a file, a pipe or a stream, packed or not."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import TextIOBase
from pathlib import Path
from typing import IO, Any

from fastgms.errors import InputError, refusal
from fastgms.files.budgets import DEFAULT_BUDGETS, ReadBudgets

UNPACKED_RATIO = 100  # past its allowance, compressed input may unpack to this many times its size
_COPY_BYTES = 1 << 24


def is_panic(error: BaseException | None) -> bool:
    """Whether a library in Rust gave up. Each has its own class, which is no `Exception`."""
    return type(error).__name__ == "PanicException"


@contextmanager
def reading(name: str, what: str | None = None) -> Iterator[None]:
    """Turn the many errors of libraries into one `InputError`. ``what`` is the format, if known."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        if not (isinstance(error, Exception) or is_panic(error)):
            raise
        reason = str(getattr(error, "strerror", None) or error).partition("\n")[0][:200]
        no_room = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if what is None or no_room:
            raise refusal("file.unreadable", file=name, reason=reason, no_room=no_room) from None
        raise refusal("file.damaged", file=name, format=what, reason=reason) from None


def expanded(name: str) -> Path:
    """The path of a name, in which ~ is the home folder unless a file is called so."""
    return Path(name if os.path.lexists(name) else os.path.expanduser(name))


class Source:
    """A ``path`` with the plain content of a file or folder. Its copies last until the exit.

    Windows deletes no file that is open or mapped, so a reader enters its file in ``cleanup``.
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
        self.budgets, self.packed_size = budgets, float("inf")
        with ExitStack() as self.cleanup, reading(self.name):
            if is_path:
                self.path = expanded(os.fsdecode(file))
                if self.path.is_char_device() or not own:
                    raise refusal("file.not_a_table", file=repr(own))
            if not is_path or not (self.path.is_file() or self.path.is_dir()):
                self.replace(self.cleanup.enter_context(self.path.open("rb")) if is_path else file)
            self.packed_size = self.path.stat().st_size
            if self.path.is_file():
                self.unpack()
            self.cleanup = self.cleanup.pop_all()

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.cleanup.close()
        if is_panic(error):
            raise refusal("file.unreadable", file=self.name, reason=f"{error!s:.200}") from None

    def replace(self, stream: IO[bytes]) -> None:
        """Take a temporary copy of the rest of a stream for the content."""
        # On Windows a virus scanner may hold the file, which is no reason to lose an answer.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.path = Path(self.cleanup.enter_context(folder), "table")
        with self.path.open("wb") as copy:
            while chunk := stream.read(_COPY_BYTES):
                self.check_unpacked(copy.tell() + len(chunk))
                copy.write(chunk)

    def unpack(self) -> None:
        """Undo any gzip, bzip2, xz or zstd, so that the limit is met before anything is parsed."""
        from xopen import xopen

        # A file that is opened by its descriptor has no suffix to overrule the content.
        with self.path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
            if (unpacked := xopen(file, "rb", threads=0)) is not file:
                with unpacked:
                    self.replace(unpacked)

    def check_unpacked(self, unpacked: int) -> None:
        """Refuse compressed input that unpacks to far more than a real table would."""
        allowance = self.budgets.unpacked_allowance
        if unpacked > max(allowance, UNPACKED_RATIO * self.packed_size):
            limits = {"mebibytes": allowance >> 20, "ratio": UNPACKED_RATIO}
            raise refusal("file.unpacks_too_large", file=self.name, **limits)

    def check_held(self, cells: int) -> None:
        """Refuse a table that is too large for a format that is loaded whole."""
        if cells > self.budgets.held_cells:
            raise refusal("file.too_many_cells", most=self.budgets.held_cells, by_format=True)
