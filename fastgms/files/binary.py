"""Parquet and Arrow files, folders of Parquet files, and NumPy arrays."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.options import ReadOptions
from fastgms.files.pandas_notes import pandas_notes, period_starts
from fastgms.files.source import Source, parquet_parts, reading
from fastgms.files.table import Block, FileTable
from fastgms.notices import notice
from fastgms.numerics.arrays import Array, Ints
from fastgms.tables.arrays import MAX_COLUMNS

_BLOCK_CELLS = 1 << 22
_PARQUET_BLOCK_CELLS = 2 * _BLOCK_CELLS
_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_DECIMAL_DIGITS = 38  # that polars holds
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_LOGGED_FOLDERS = ("_delta_log", ".hoodie", "metadata/version-hint.text")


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


class TypedTable(FileTable):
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


def _partition_column(name: str, texts: list[str | None]) -> pl.Series:
    """The values that folders such as ``year=2020`` give, as numbers or dates if all are such."""
    column = pl.Series(name, texts, pl.String).replace("__HIVE_DEFAULT_PARTITION__", None)
    dates = column.str.to_date("%Y-%m-%d", strict=False)
    for typed in (
        column.cast(pl.Int64, strict=False),
        column.cast(pl.Float64, strict=False),
        dates,
    ):
        if typed.cast(pl.String).equals(column):  # so 01234 stays text
            return typed
    return column


def _scan_folder(source: Source, options: ReadOptions) -> tuple[pl.LazyFrame, Path]:
    """The Parquet files of a folder, one below the other, and the first of them."""
    folder = source.path.absolute()
    if any((folder / log).exists() for log in _LOGGED_FOLDERS):
        raise refusal("file.folder_with_log", file=source.name)
    parts, others = parquet_parts(folder)
    if not parts:
        raise refusal("file.folder_without_parts", file=source.name)
    skipped = [path.relative_to(folder).as_posix() for path in others]
    options.tell(notice("file.folder_read", count=len(parts), skipped=skipped))
    inner = [path.relative_to(folder) for path in parts]
    pairs = ([name.partition("=") for name in path.parent.parts if "=" in name] for path in inner)
    keys = [{unquote(name): unquote(value) for name, _, value in found} for found in pairs]
    names = dict.fromkeys(name for key in keys for name in key)
    values = pl.DataFrame([_partition_column(n, [key.get(n) for key in keys]) for n in names])
    scans, kinds, order = [], dict[str, Any](), list[str]()
    for i, path in enumerate(parts):
        with reading(os.path.join(source.name, inner[i]), "Parquet file"):
            scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            own = scan.collect_schema()
        scan = scan.with_columns(
            pl.lit(column[i], column.dtype).alias(column.name)
            for column in values
            if column.name not in own
        )
        schema = scan.collect_schema()
        order = order or schema.names()
        odd = sorted(set(schema) ^ set(order))
        for name, dtype in schema.items():  # polars would join numbers and text as text
            kind = "number" if dtype.is_numeric() else dtype.base_type()
            if dtype != pl.Null and kinds.setdefault(name, kind) != kind:
                odd.append(name)
        if odd:
            raise refusal("file.parts_differ", file=inner[i], other=inner[0], column=odd[0])
        scans.append(scan.select(pl.nth([schema.names().index(name) for name in order])))
    return pl.concat(scans, how="vertical_relaxed"), parts[0]


class ColumnarTable(TypedTable):
    """A table that polars scans. ``what`` is "Parquet file", "Arrow file" or "Arrow stream"."""

    def __init__(self, source: Source, options: ReadOptions, what: str) -> None:
        super().__init__(options)
        self.name, self.what = source.name, what
        path = source.unpacked().absolute()  # which polars cannot take for a URL
        with reading(self.name, what), _any_zone():
            if source.is_folder:
                self.scan, path = _scan_folder(source, options)
            elif what == "Arrow stream":
                self.scan = pl.read_ipc_stream(path).lazy()
            elif what == "Parquet file":
                self.scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            else:  # older polars takes every such path for a pattern
                self.scan = pl.scan_ipc(glob.escape(str(path)), hive_partitioning=False)
            self.schema = schema = self.scan.collect_schema()
            self.height = self.scan.select(pl.len()).collect().item()
            index, self._periods = pandas_notes(path, what)
        self.names = schema.names()
        self.check_names(self.name)
        self.zones = {n: z for n, dtype in schema.items() if (z := getattr(dtype, "time_zone", ""))}
        unnamed = list(filter(_UNNAMED_INDEX.fullmatch, self.names))
        self.row_labels = next(iter(unnamed), None)
        self.stored_index = tuple(n for n in self.names if n in index or n in unnamed)

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Slices of the scan. Times lose their zone, which is kept in ``zones``."""
        for name in kinds:
            if (getattr(self.schema[name], "precision", 0) or 0) > _DECIMAL_DIGITS:
                raise refusal("file.wide_decimal", column=name)
        step = max(1, _PARQUET_BLOCK_CELLS // len(kinds))
        wanted = self.scan.select(pl.nth([self.names.index(name) for name in kinds]))
        for start in range(0, self.height, step):
            with reading(self.name, self.what), _any_zone():
                frame = wanted.slice(start, step).collect()
                frame = frame.with_columns(
                    column.to_physical().cast(pl.Datetime(column.dtype.time_unit))
                    for column in frame.iter_columns()
                    if isinstance(column.dtype, pl.Datetime)
                )
                frame = frame.with_columns(
                    period_starts(frame[name], self._periods[name])
                    for name in kinds.keys() & self._periods.keys()
                )
            yield self._typed(frame, kinds, start)


class ArrayTable(TypedTable):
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
        with reading(self.name, ".npy file", no_pickles=True):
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
