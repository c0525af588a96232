"""From bytes in any usual encoding to UTF-8 blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator

from fastgms.errors import refusal
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.notices import notice

MAX_LINE_BYTES = 1 << 25
_FIRST_BYTES = 1 << 19  # the first block is small, since guesses read it again
_QUOTED_LINES = 1000  # looked back over for the start of a quoted cell
# A table is mostly digits, from which a detector that may choose any encoding learns too little.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SHOWN_BYTES = 1 << 16  # to the detector


def _chunks(source: Source) -> Iterator[bytes]:
    """The bytes, cut after line feeds where those are near, which spares copies later."""
    size = min(_FIRST_BYTES, source.budgets.block_bytes)
    with reading(source.name), source.cleanup.enter_context(source.path.open("rb")) as file:
        while file.peek(1):
            start = file.tell()
            end = file.seek(start + size) + len(file.readline(size))
            file.seek(start)
            yield file.read(end - start)
            size = source.budgets.block_bytes
    yield b""  # which ends the decoding


def _encoding_of(chunk: bytes, options: ReadOptions) -> str | None:
    """The encoding that the first bytes beyond ASCII show, or None if there are no such bytes."""
    if chunk.isascii() and b"\0" not in chunk:
        return None
    import chardet

    first = next(re.finditer(rb"[\0\x80-\xff]", chunk)).start() // 1024 * 1024
    found = chardet.detect(chunk[first : first + _SHOWN_BYTES], include_encodings=_ENCODINGS)
    encoding = codecs.lookup(found["encoding"] or "utf-8").name
    if not encoding.startswith("utf-8"):
        options.tell(notice("file.encoding_found", encoding=encoding))
    return encoding


def utf8_chunks(source: Source, options: ReadOptions) -> Iterator[bytes]:
    """The text in UTF-8, with line feeds for line ends. A chunk that is so is not copied."""
    encoding, decoder = options.encoding, None
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for chunk in _chunks(source):
        if not decoder and (encoding := encoding or _encoding_of(chunk, options)):
            decoder = codecs.getincrementaldecoder(encoding)()
        is_rewritten = newlines.newlines or b"\r" in chunk or encoding not in (None, "utf-8")
        try:
            text = decoder.decode(chunk, not chunk) if decoder else ""
            if encoding == "cp1252" and not options.encoding:  # perhaps pasted beside UTF-8
                from ftfy.fixes import decode_inconsistent_utf8

                text = decode_inconsistent_utf8(text)
            if is_rewritten:
                chunk = newlines.decode(text if decoder else chunk.decode(), not chunk).encode()
        except UnicodeError as error:
            wrong = {"file": source.name, "encoding": encoding, "reason": error}
            raise refusal("file.wrong_encoding", **wrong) from None
        yield chunk.removeprefix(codecs.BOM_UTF8)


def line_blocks(source: Source, options: ReadOptions) -> Iterator[bytes]:
    """Blocks of UTF-8 that end in a line feed, outside any quotes."""
    rest = b""
    for chunk in utf8_chunks(source, options):
        rest += chunk
        end = _last_record_end(rest)
        if max(len(rest) - end, rest.find(b"\n")) >= MAX_LINE_BYTES:
            raise refusal("file.line_too_long", file=source.name, mebibytes=MAX_LINE_BYTES >> 20)
        if end:
            yield rest[:end]
            rest = rest[end:]
    if rest := rest.removesuffix(b"\x1a"):  # with which DOS ends a file
        yield rest.removesuffix(b"\n") + b"\n"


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
