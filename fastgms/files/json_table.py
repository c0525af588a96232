"""JSON lines, and JSON documents that hold one table."""

import json
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fastgms.errors import refusal
from fastgms.files.header import named
from fastgms.files.held import HeldTable, Row, texts
from fastgms.files.lines import utf8_chunks
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.table import check_distinct, check_width
from fastgms.files.written import LAST_ROWS
from fastgms.notices import notice


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object, unless a key is repeated, which would lose a value."""
    if len(found := dict(pairs)) < len(pairs):
        check_distinct([key for key, _ in pairs])
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_distinct)


def _cells(record: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The names and cells of a row. ``{"a": {"b": 1}}`` has the column a.b, and a list 1, 2, ..."""
    values = record if isinstance(record, list) else [record]
    for key, value in record.items() if isinstance(record, dict) else enumerate(values, 1):
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            is_list = isinstance(value, list)
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False) if is_list else value


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _rows(table: dict[str, Any]) -> list[Any]:
    """The rows of an object of ``columns`` and ``data``, or of like columns; none for another."""
    if isinstance(table.get("columns"), list) and isinstance(table.get("data"), list):
        names = list(map(str, table["columns"]))
        rows, index = table["data"], table.get("index")
        rows = [r if type(r) is dict else _distinct([*zip(names, r, strict=True)]) for r in rows]
        return [{"": i} | row for i, row in zip(index, rows, strict=True)] if index else rows
    columns = list(table.values())
    if all(isinstance(c, list) and len(c) == len(columns[0]) and _is_flat(c) for c in columns):
        return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    if all(type(c) is dict and c.keys() == columns[0].keys() for c in columns):
        rows = [{"": i} | {name: c[i] for name, c in table.items()} for i in columns[0]]
        return rows if all(_is_flat(row.values()) for row in rows) else []
    return []


def _tables(value: Any, path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each table in a document as its rows, with the keys that lead to it."""
    if isinstance(value, list) and {dict, list} <= set(map(type, value)):
        for j, item in enumerate(value, 1):  # such as the details of a page, and its records
            yield from _tables(item, f"{path}.{j}") if isinstance(item, list) else ()
    elif isinstance(value, list) and not (path and _is_flat(value)):
        yield path[1:], value
    elif isinstance(value, dict) and (rows := _rows(value)):
        yield path[1:], rows
    elif isinstance(value, dict):
        for key, item in value.items():
            if key != "schema" or "data" not in value:  # which describes the data
                yield from _tables(item, f"{path}.{key}")


def _texts(source: Source, options: ReadOptions, by_line: bool) -> Iterator[bytes]:
    """Each line of the file, or else its whole text."""
    rest, most = bytearray(), source.budgets.json_bytes
    for chunk in utf8_chunks(source, options):
        rest += chunk
        if by_line and b"\n" in chunk:
            *lines, rest = rest.split(b"\n")
            yield from map(bytes, lines)
        if len(rest) > most:
            raise refusal("file.json_too_large", file=source.name, mebibytes=most >> 20)
    yield bytes(rest)


def json_table(source: Source, options: ReadOptions) -> HeldTable:
    """A row for each record, and a column for each key that any record has."""

    def parsed(text: bytes, line: int = 1) -> Any:
        try:
            return _DECODER.decode(text.decode().rstrip())
        except json.JSONDecodeError as error:
            where = {"line": line + error.lineno - 1, "character": error.colno}
            raise refusal("file.bad_json", file=source.name, reason=error.msg, **where) from None

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        lines = enumerate(_texts(source, options, True), 1)
        by_line = ((line, parsed(text, line)) for line, text in lines if text.strip())
        for place, record in by_line if has_lines else enumerate(tables[key], 1):
            yield place, _distinct(list(_cells(record)))

    def rows() -> Iterator[Row]:
        return ((at, list(map(record.get, keys))) for at, record in records() if skip < at <= end)

    filled, last = dict[str, bool](), deque[Any](maxlen=LAST_ROWS)
    with reading(source.name, "JSON file"):
        first = list(islice(filter(None, map(bytes.strip, _texts(source, options, True))), 2))
        has_lines = len(first) == 2 and first[0][-1] in b"]}" and first[1][0] in b"[{"
        if not has_lines:
            document = parsed(next(_texts(source, options, False)))
            tables = dict(_tables(document)) or {"": [document]}
            if (key := options.sheet or next(iter(tables))) not in tables:
                raise refusal("file.no_such_sheet", sheet=key, sheets=list(tables))
            if len(tables) > 1 and not options.sheet:
                raise refusal("file.several_tables", file=source.name, tables=list(tables))
            if key:
                options.tell(notice("file.member_read", member=key))
        for place, record in records():
            filled |= {n: cell is not None for n, cell in record.items() if not filled.get(n)}
            last.append((place, record))
            check_width(len(filled))
    # A null in place of an object is no column of its own.
    parents = {name[:dot] for name in filled for dot, c in enumerate(name) if c == "."}
    if not (keys := [name for name in filled if filled[name] or name not in parents]):
        raise refusal("file.no_rows")
    skip, end = options.skip_rows or 0, last[-1][0] - options.skip_footer
    table = HeldTable(source, options, named(keys, [], ",", options), rows)
    table.has_lines = has_lines
    table.check_end([*texts((at, [*map(r.get, keys)]) for at, r in last if at <= end)], end)
    return table
