"""JSON lines, and JSON documents that hold one table."""

import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from fastgms.errors import refusal
from fastgms.files.mixed import Number, as_text
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.text import TextTable
from fastgms.notices import notice
from fastgms.tables.arrays import MAX_COLUMNS

_BLANK = object()  # stands for a blank line, which keeps the later ones at their numbers


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object, unless a key is repeated, which would lose a value."""
    if len(found := dict(pairs)) < len(pairs):
        ((name, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise refusal("file.repeated_name", column=name)
    return found


_DECODER = json.JSONDecoder(
    object_pairs_hook=_distinct, parse_float=Number, parse_int=Number, parse_constant=str
)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _cells(record: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """The names and cells of a row. ``{"a": {"b": 1}}`` has the column a.b, and a list 1, 2, ..."""
    if not isinstance(record, dict):
        values = record if isinstance(record, list) else [record]
        record = {str(j): value for j, value in enumerate(values, 1)}
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _text(value)


def _tables(value: Any, path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each table in a document as its rows, with the keys that lead to it."""
    if isinstance(value, list):
        if len({type(item) for item in value if isinstance(item, dict | list)}) > 1:
            for j, item in enumerate(value, 1):  # such as the details of a page, and its records
                yield from _tables(item, f"{path}.{j}") if isinstance(item, list) else ()
        elif not path or any(isinstance(item, dict | list) for item in value):
            yield path[1:], value
    elif isinstance(value, dict) and value:
        if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            yield path[1:], _split_rows(value)
        elif rows := _column_rows(value):
            yield path[1:], rows
        else:
            for key, item in value.items():
                if key != "schema" or "data" not in value:  # which describes the data
                    yield from _tables(item, f"{path}.{key}")


def _split_rows(table: dict[str, Any]) -> list[Any]:
    """The rows of a table that lists its ``columns``, its ``data`` and perhaps an ``index``."""
    names = [_text(name) for name in table["columns"]]
    rows = [
        row if isinstance(row, dict) else _distinct(list(zip(names, row, strict=True)))
        for row in table["data"]
    ]
    if "index" not in table:
        return rows
    return [{"": label} | row for label, row in zip(table["index"], rows, strict=True)]


def _column_rows(table: dict[str, Any]) -> list[Any]:
    """The rows of an object of columns: lists of one length, or objects with the same keys."""
    columns: list[Any] = list(table.values())
    first, keyed = columns[0], isinstance(columns[0], dict)
    if (
        not isinstance(first, dict | list)
        or len(set(map(type, columns))) > 1
        or any(
            (column.keys() != columns[0].keys() if keyed else len(column) != len(first))
            or any(isinstance(cell, dict | list) for cell in (column.values() if keyed else column))
            for column in columns
        )
    ):
        return []
    keys: Any = first if keyed else range(len(first))
    return [({"": k} if keyed else {}) | {n: c[k] for n, c in table.items()} for k in keys]


def _records(source: Source, options: ReadOptions) -> tuple[Callable[[], Iterable[Any]], bool]:
    """What gives the records, any number of times, and whether each is a line."""
    path, most = source.unpacked(), source.budgets.json_bytes
    encoding = options.encoding or json.detect_encoding(source.start())

    def pieces(whole: bool) -> Iterator[str]:
        try:
            with path.open(encoding=encoding) as file:
                while text := (file.read if whole else file.readline)(most + 1):
                    if len(text) > most:
                        raise refusal("file.json_too_large", file=source.name, mebibytes=most >> 20)
                    yield text.removeprefix("\ufeff")
        except UnicodeError as error:
            wrong = {"encoding": encoding, "reason": error}
            raise refusal("file.wrong_encoding", file=source.name, **wrong) from None
        except LookupError:
            raise refusal("option.encoding", encoding=encoding) from None

    def parsed(text: str, line: int = 1) -> Any:
        try:
            return _DECODER.decode(text.rstrip())
        except json.JSONDecodeError as error:
            where = {"line": line + error.lineno - 1, "character": error.colno}
            raise refusal("file.bad_json", file=source.name, reason=error.msg, **where) from None

    def lines() -> Iterator[Any]:
        for line, text in enumerate(pieces(False), 1):
            yield parsed(text, line) if text.strip() else _BLANK

    first = [text.strip() for text in itertools.islice(filter(str.strip, pieces(False)), 2)]
    if len(first) == 2 and first[0][-1] in "]}" and first[1][0] in "[{":
        return lines, True
    document = parsed("".join(pieces(True)))
    tables = dict(_tables(document)) or {"": [document]}
    if options.sheet and options.sheet not in tables:
        raise refusal("file.no_such_sheet", sheet=options.sheet, sheets=list(tables))
    if len(tables) > 1 and not options.sheet:
        raise refusal("file.several_tables", file=source.name, tables=list(tables))
    if key := options.sheet or next(iter(tables)):
        options.tell(notice("file.member_read", member=key))
    return lambda: tables[key], False


def json_table(source: Source, options: ReadOptions) -> TextTable:
    """A row for each record, and a column for each key that any record has."""
    filled: dict[str, bool] = {}
    with reading(source.name, "JSON file"):
        records, has_lines = _records(source, options)
        for record in records():
            for name, cell in _distinct([] if record is _BLANK else list(_cells(record))).items():
                filled[name] = filled.get(name) or bool(cell)
            if len(filled) > MAX_COLUMNS:
                raise refusal("file.too_many_columns", file=source.name, most=MAX_COLUMNS)
    # A null in place of an object is no column of its own.
    parents = {name[:dot] for name in filled for dot, c in enumerate(name) if c == "."}
    keys = [name for name in filled if filled[name] or name not in parents]
    if not keys:
        raise refusal("file.no_rows")

    def rows() -> Iterator[list[str]]:
        for record in records():
            cells = {} if record is _BLANK else dict(_cells(record))
            row = [cells.get(key, "") for key in keys]
            # The text reader would skip a record of nulls as a blank line.
            yield row if record is _BLANK or any(map(str.strip, row)) else ["null"] * len(keys)

    text, options = as_text(source, rows, options, quote_all=True)
    names = options.names or tuple(key or f"column {j}" for j, key in enumerate(keys, 1))
    labelled = not keys[0] if options.row_labels is None else options.row_labels
    table = TextTable(text, replace(options, names=names, header=False, row_labels=labelled))
    table.has_lines = has_lines
    return table
