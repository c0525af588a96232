"""Parquet and Arrow files, NumPy arrays and workbooks."""

import csv
import glob
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import InputError, refusal
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.files.table import Block, FileTable
from fastgms.inputs.arrays import MAX_COLUMNS
from fastgms.inputs.options import nearest
from fastgms.notices import notice
from fastgms.numerics.arrays import Array, Ints
from fastgms.runtime.extras import require

MAX_SHEET_CELLS = 50_000_000
_BLOCK_CELLS = 1 << 22
_PARQUET_BLOCK_CELLS = 4 * _BLOCK_CELLS
_SCAN_BYTES, _SCAN_OVERLAP = 1 << 22, 64  # of a sheet; the overlap holds a whole cell address
_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})([0-9]{1,10})["']""")


@contextmanager
def _reading(name: str, what: str, no_pickles: bool = False) -> Iterator[None]:
    """Turn the many errors that libraries raise on a damaged file into one `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0][:200]
        raise refusal(
            "file.damaged", file=name, format=what, no_pickles=no_pickles, reason=reason
        ) from None


@contextmanager
def _any_zone() -> Iterator[None]:
    """Keep polars from refusing a whole file for one column with an offset such as +05:30."""
    before, os.environ[_ANY_ZONE] = os.environ.get(_ANY_ZONE), "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_ANY_ZONE]
        else:
            os.environ[_ANY_ZONE] = before


class _TypedTable(FileTable):
    """A table whose columns have types, so that no cell is parsed."""

    def _typed(self, frame: pl.DataFrame, kinds: dict[str, str], start: int) -> Block:
        return self._block(frame, kinds, np.arange(start + 1, start + 1 + frame.height))

    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """Cast a column to the type of its kind. Text is never taken for numbers."""
        name, dtype = column.name, column.dtype
        if kind == "stored":
            return column
        if dtype in (pl.Duration, pl.Time):
            self.options.tell(notice("file.times_as_seconds", column=name))
            per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}[getattr(dtype, "time_unit", "ns")]
            column, dtype = column.to_physical() / per_second, pl.Float64()
        numeric = dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)
        text, dates = dtype in (pl.String, pl.Categorical, pl.Enum), dtype in (pl.Date, pl.Datetime)
        if kind == "axis" and (dates or dtype.is_integer()):
            return column
        if numeric and kind != "text":
            return column.cast(pl.Float64)
        if (text or numeric or dates) and kind != "number":
            return column.cast(pl.String)
        holds = {"dates": dates, "text": text, "dtype": dtype}
        raise refusal("file.column_type", column=name, optional=kind == "either", **holds)


class ColumnarTable(_TypedTable):
    """A table that polars scans. ``what`` is "Parquet file", "Arrow file" or "Arrow stream"."""

    def __init__(self, source: Source, options: ReadOptions, what: str) -> None:
        super().__init__(options)
        self.name, self.what = source.name, what
        path = source.unpacked().absolute()  # which polars cannot take for a URL
        with _reading(self.name, what), _any_zone():
            if what == "Arrow stream":
                self.scan = pl.read_ipc_stream(path).lazy()
            elif what == "Parquet file":
                self.scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            else:  # older polars takes every such path for a pattern
                self.scan = pl.scan_ipc(glob.escape(str(path)), hive_partitioning=False)
            schema = self.scan.collect_schema()
            self.height = self.scan.select(pl.len()).collect().item()
        self.names = schema.names()
        self.check_names(self.name)
        self.zones = {n: z for n, dtype in schema.items() if (z := getattr(dtype, "time_zone", ""))}
        self.row_labels = next((n for n in self.names if n == "__index_level_0__"), None)

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Slices of the scan. Times lose their zone, which is kept in ``zones``."""
        step = max(1, _PARQUET_BLOCK_CELLS // len(kinds))
        wanted = self.scan.select(pl.nth([self.names.index(name) for name in kinds]))
        for start in range(0, self.height, step):
            with _reading(self.name, self.what), _any_zone():
                frame = wanted.slice(start, step).collect()
                frame = frame.with_columns(
                    column.to_physical().cast(pl.Datetime(column.dtype.time_unit))
                    for column in frame.iter_columns()
                    if isinstance(column.dtype, pl.Datetime)
                )
            yield self._typed(frame, kinds, start)


class ArrayTable(_TypedTable):
    """A ``.npy`` file. Columns go by their numbers from 1, or by the fields of its records."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(options)
        self.name, self.path = source.name, source.unpacked()
        self.shape, self.fields = attrgetter("shape", "dtype.names")(self._mapped())
        width = self.shape[1] if len(self.shape) == 2 else 1
        if width > MAX_COLUMNS:
            raise refusal("file.too_many_columns", file=self.name, most=MAX_COLUMNS)
        self.names = list(self.fields or (str(j + 1) for j in range(width)))
        self.check_names(self.name)

    @property
    def array(self) -> Array:
        return np.array(self._mapped())

    def _mapped(self) -> Array:
        """The file as a memory map, which must not be kept, even in a local name: see `Source`."""
        with _reading(self.name, ".npy file", no_pickles=True):
            return np.load(self.path, mmap_mode="r", allow_pickle=False)

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Copies of slices of the array, in types and a byte order that polars takes."""
        position = {name: j for j, name in enumerate(self.names)}
        if len(self.shape) not in ((1,) if self.fields else (1, 2)):
            raise refusal("file.array_shape", file=self.name, shape=self.shape)
        step = max(1, _BLOCK_CELLS // len(self.names))
        for start in range(0, self.shape[0], step):
            part = np.array(self._mapped()[start : start + step])
            columns = {
                name: part[name] if self.fields else part.reshape(len(part), -1)[:, position[name]]
                for name in kinds
            }
            for name, column in columns.items():
                if column.dtype.kind not in "biufUMm" or column.ndim != 1:
                    raise refusal("file.array_type", column=name, dtype=column.dtype)
                plain: Any = {"f": np.float64, "M": "M8[us]", "m": "m8[us]"}.get(column.dtype.kind)
                columns[name] = column.astype(plain or column.dtype.newbyteorder("="))
            yield self._typed(pl.DataFrame(columns), kinds, start)


def _exact(text: str | None, number: float | None) -> str:
    """A cell's text, unless that has rounded its number."""
    try:
        return repr(number) if number is not None and float(text or "") != number else text or ""
    except ValueError:
        return text or ""


def check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet that one far-off cell makes vast, since it is loaded as a dense block."""
    for part in archive.namelist():
        if part.startswith("xl/worksheets/") and part.endswith(".xml"):
            columns, rows, rest = {b"A"}, 1, b""
            with archive.open(part) as file:
                while chunk := file.read(_SCAN_BYTES):
                    found = _CELL.findall(rest + chunk)
                    columns.update(column for column, _ in found)
                    rows, rest = (
                        max([rows, *(int(row) for _, row in found)]),
                        chunk[-_SCAN_OVERLAP:],
                    )
            last = max(columns, key=lambda column: (len(column), column))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(last[::-1]))
            if rows * width > MAX_SHEET_CELLS:
                raise refusal(
                    "file.sheet_too_large",
                    file=name,
                    rows=rows,
                    columns=width,
                    most=MAX_SHEET_CELLS,
                )


def workbook_as_text(source: Source, options: ReadOptions) -> tuple[Source, ReadOptions]:
    """One sheet as CSV, a line for each row, so that titles and footers are handled alike."""
    path = source.unpacked()
    with _reading(source.name, "xlsx workbook"), zipfile.ZipFile(path) as archive:
        source.check_unpacked(sum(part.file_size for part in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise refusal("file.zip_archive", file=source.name)
        check_extent(archive, source.name)
    fastexcel = require("fastexcel", "excel")
    with _reading(source.name, "xlsx workbook"):
        book = fastexcel.read_excel(path.read_bytes())
        sheet = options.sheet or book.sheet_names[0]
        if sheet not in book.sheet_names:
            near = nearest(sheet, book.sheet_names)
            hint = near if near.code == "part.did_you_mean" else None
            raise refusal("file.no_such_sheet", sheet=sheet, hint=hint, sheets=book.sheet_names)
        if options.sheet is None and len(book.sheet_names) > 1:
            options.tell(notice("file.first_sheet", sheet=sheet))
        texts, numbers = (
            book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
    output = io.StringIO()
    for row in zip(texts.iter_rows(), numbers.iter_rows(), strict=True):
        cells = (_exact(*cell).removesuffix(" 00:00:00") for cell in zip(*row, strict=True))
        csv.writer(output, lineterminator="\n").writerow(" ".join(c.splitlines()) for c in cells)
    text = output.getvalue().replace('\n""\n', "\n\n").encode()
    return source.derived([text]), replace(options, delimiter=",", encoding=None)
