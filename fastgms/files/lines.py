"""From bytes in any usual encoding to UTF-8 blocks of whole lines."""

import codecs
import contextlib
import itertools
from collections.abc import Iterator

from fastgms.errors import refusal
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.notices import notice

MAX_LINE_BYTES = 1 << 25
FIRST_BLOCK_BYTES = 1 << 19
_FIRST_BLOCK_LINES = 200  # a first block with no more is too short to guess the layout from
_QUOTED_LINES = 1000  # looked back over for the start of a quoted cell
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "surrogateescape") for b in range(128, 256)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextLines:
    """A text file in blocks. Bytes that are not UTF-8 are cp1252, unless the encoding is known."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.tell, self.encoding = source, options.tell, options.encoding
        start = source.start()
        source.check_size()
        if self.encoding is not None:
            try:
                b"\n\0\0\0".decode(self.encoding, "ignore")
            except (LookupError, ValueError):
                raise refusal("option.encoding", encoding=self.encoding) from None
            return
        self.encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        if self.encoding is None and 3 * start.count(0) > len(start):
            even, odd = start[::2].count(0), start[1::2].count(0)
            if min(even, odd) * 4 > max(even, odd):
                raise refusal("file.not_a_table", file=source.name)
            self.encoding = "utf-16-le" if odd > even else "utf-16-be"
        if self.encoding:
            self.tell(notice("file.encoding_found", encoding=self.encoding))

    def _transcoded(self) -> Iterator[bytes]:
        """Chunks of the file, in UTF-8 if its encoding is known and otherwise as they are."""
        chunks = self.source.chunks(self.source.budgets.block_bytes, self.encoding is None)
        if self.encoding is None:
            yield from chunks
            return
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            yield from (decoder.decode(chunk).encode() for chunk in chunks)
            yield decoder.decode(b"", True).encode()
        except UnicodeError as error:
            raise refusal(
                "file.wrong_encoding", file=self.source.name, encoding=self.encoding, reason=error
            ) from None

    def _as_utf8(self, block: bytes) -> bytes:
        """A block in which each byte that is not valid UTF-8 has been read as cp1252."""
        if block.isascii():
            return block
        with contextlib.suppress(UnicodeDecodeError):
            block.decode()
            return block
        self.tell(notice("file.encoding_assumed"))
        try:
            return block.decode(errors="surrogateescape").translate(_CP1252).encode()
        except UnicodeEncodeError:
            raise refusal("file.wrong_encoding", file=self.source.name) from None

    def __iter__(self) -> Iterator[bytes]:
        """Blocks that end in a line feed, outside any quotes. The first is a small one."""
        rest, first = b"", True
        for chunk, following in itertools.pairwise(itertools.chain(self._transcoded(), [None])):
            rest += chunk or b""
            if first:
                rest = rest.removeprefix(codecs.BOM_UTF8)
            if b"\r" in rest:  # one at the very end may be half of a pair
                held = b"\r" * (following is not None and rest.endswith(b"\r"))
                rest = rest.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
            if (
                first
                and (end := _last_record_end(rest[:FIRST_BLOCK_BYTES]))
                and rest.count(b"\n", 0, end) > _FIRST_BLOCK_LINES
            ):
                yield self._as_utf8(rest[:end])
                rest, first = rest[end:], False
            if following is not None and (end := _last_record_end(rest)):
                yield self._as_utf8(rest[:end])
                rest, first = rest[end:], False
            if len(rest) - (rest.rfind(b"\n") + 1 if following is None else 0) >= MAX_LINE_BYTES:
                raise refusal(
                    "file.line_too_long", file=self.source.name, mebibytes=MAX_LINE_BYTES >> 20
                )
        if rest := rest.removesuffix(b"\x1a"):
            yield self._as_utf8(rest if rest.endswith(b"\n") else rest + b"\n")


def _last_record_end(data: bytes) -> int:
    """Just past the last line feed that follows an even number of quotes, if one is near."""
    end = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end) if b'"' in data else 0
    for _ in range(_QUOTED_LINES):
        if quotes % 2 == 0 or not end:
            return end
        before = data.rfind(b"\n", 0, end - 1) + 1
        end, quotes = before, quotes - data.count(b'"', before, end)
    return last  # a lone quote inside a cell, such as an inch mark
