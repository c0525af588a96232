"""Parquet and Arrow files, folders of Parquet files, and NumPy arrays."""

import glob
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.folders import parquet_parts
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.stored_dates import period_starts
from fastgms.files.table import Block, FileTable, check_width, counted_from
from fastgms.notices import notice
from fastgms.numerics.arrays import Array

_BLOCK_CELLS = 1 << 22
_PARQUET_BLOCK_CELLS = 2 * _BLOCK_CELLS
_TEXT_CELLS = 4  # a cell of text takes the memory of so many numbers, until it is coded
_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_DECIMAL_DIGITS = 38  # that polars holds
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


@contextmanager
def _any_zone() -> Iterator[None]:
    """Keep polars from refusing a whole file for one column with an offset such as +05:30."""
    was_unset = _ANY_ZONE not in os.environ
    os.environ.setdefault(_ANY_ZONE, "1")
    try:
        yield
    finally:
        if was_unset:
            os.environ.pop(_ANY_ZONE, None)


def _partition_column(name: str, texts: list[str | None]) -> pl.Series:
    """The values that folders such as ``year=2020`` give, as numbers or dates if all are such."""
    column = pl.Series(name, texts, pl.String).replace("__HIVE_DEFAULT_PARTITION__", None)
    typed = [column.cast(dtype, strict=False) for dtype in (pl.Int64, pl.Float64)]
    typed += [column.str.to_date("%Y-%m-%d", strict=False), column]
    return next(one for one in typed if one.cast(pl.String).equals(column))  # so 01234 stays text


def _scan_folder(source: Source, options: ReadOptions) -> tuple[pl.LazyFrame, Path]:
    """The Parquet files of a folder, one below the other, and the first of them."""
    parts, others = parquet_parts(folder := source.path.absolute())
    if not parts:
        raise refusal("file.folder_without_parts", file=source.name)
    skipped = [path.relative_to(folder).as_posix() for path in others]
    options.tell(notice("file.folder_read", count=len(parts), skipped=skipped))
    inner = [path.relative_to(folder) for path in parts]
    pairs = ([name.partition("=") for name in path.parent.parts if "=" in name] for path in inner)
    keys = [{unquote(name): unquote(value) for name, _, value in found} for found in pairs]
    names = dict.fromkeys(name for key in keys for name in key)
    values = [_partition_column(name, [key.get(name) for key in keys]) for name in names]
    scans, kinds = [], dict[str, Any]()
    for i, path in enumerate(parts):
        with reading(os.path.join(source.name, inner[i]), "Parquet file"):
            scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            own = scan.collect_schema()
        added = (pl.lit(c[i], c.dtype).alias(c.name) for c in values if c.name not in own)
        scans.append(scan.with_columns(added))
        schema = scans[i].collect_schema()
        odd = sorted(set(schema) ^ set(scans[0].collect_schema()))
        for name, dtype in schema.items():  # polars would join numbers and text as text
            kind = "number" if dtype.is_numeric() else dtype.base_type()
            if dtype != pl.Null and kinds.setdefault(name, kind) != kind:
                odd.append(name)
        if odd:
            raise refusal("file.parts_differ", file=inner[i], other=inner[0], column=odd[0])
    return pl.concat(scans, how="diagonal_relaxed"), parts[0]


def _pandas_notes(metadata: dict[str, str], schema: pl.Schema) -> tuple[Any, dict[str, str]]:
    """The levels of the index, and the frequency of each column of periods."""
    index, periods, dtypes = [], {}, dict[str, Any](schema)
    with suppress(ValueError, TypeError, KeyError):
        for name, dtype in dtypes.items():  # where alone polars shows an Arrow file's periods
            if hasattr(dtype, "ext_name") and dtype.ext_name() == "pandas.period":
                periods[name] = json.loads(dtype.ext_metadata())["freq"]
        notes = json.loads(metadata["pandas"])
        index = list(notes["index_columns"])
        types = {column["field_name"]: str(column["numpy_type"]) for column in notes["columns"]}
        periods |= {n: t[len("period[") : -1] for n, t in types.items() if t.startswith("period[")}
    return index, periods


class ColumnarTable(FileTable):
    """A table that polars scans. ``what`` is "Parquet file", "Arrow file" or "Arrow stream"."""

    def __init__(self, source: Source, options: ReadOptions, what: str) -> None:
        path, self.what = source.path.absolute(), what  # which polars cannot take for a URL
        with reading(source.name, what), _any_zone():
            if path.is_dir():
                self.scan, path = _scan_folder(source, options)
            elif what == "Arrow stream":
                self.scan = pl.read_ipc_stream(path).lazy()
            elif what == "Parquet file":
                self.scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            else:  # older polars takes every such path for a pattern
                self.scan = pl.scan_ipc(glob.escape(str(path)), hive_partitioning=False)
            self.schema: Any = (schema := self.scan.collect_schema())
            self.height = self.scan.select(pl.len()).collect().item()
            metadata = pl.read_parquet_metadata(path) if what == "Parquet file" else {}
        super().__init__(source, options, schema.names())
        index, self._periods = _pandas_notes(metadata, schema)
        self.zones = {n: z for n, dtype in schema.items() if (z := getattr(dtype, "time_zone", ""))}
        self.row_labels = next(filter(_UNNAMED_INDEX.fullmatch, self.names), None)
        self.stored_index = tuple(n for n in schema if n in index or _UNNAMED_INDEX.fullmatch(n))

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Slices of the scan. Times lose their zone, which is kept in ``zones``."""
        for name in kinds:
            if (getattr(self.schema[name], "precision", 0) or 0) > _DECIMAL_DIGITS:
                raise refusal("file.wide_decimal", column=name)
        cells = sum(_TEXT_CELLS if self.schema[name] == pl.String else 1 for name in kinds)
        step = max(1, _PARQUET_BLOCK_CELLS // cells)
        wanted = self.scan.select(pl.nth([j for j, n in enumerate(self.names) if n in kinds]))
        for start in range(0, self.height, step):
            with reading(self.source.name, self.what), _any_zone():
                frame = wanted.slice(start, step).collect()
                for name in kinds.keys() & self.zones.keys():
                    naive = pl.Datetime(self.schema[name].time_unit)
                    frame = frame.with_columns(frame[name].to_physical().cast(naive))
                for name in kinds.keys() & self._periods.keys():
                    frame = frame.with_columns(period_starts(frame[name], self._periods[name]))
            yield counted_from(start, frame)


class ArrayTable(FileTable):
    """A ``.npy`` file. Columns go by their numbers from 1, or by the fields of its records."""

    def __init__(self, source: Source, options: ReadOptions, what: str) -> None:
        self.source, self.what = source, what
        self.shape, self.fields = self._mapped().shape, self._mapped().dtype.names
        check_width(width := self.shape[1] if len(self.shape) == 2 else 1)
        super().__init__(source, options, list(self.fields or map(str, range(1, width + 1))))

    @property
    def array(self) -> Array:
        return np.array(self._mapped())

    def _mapped(self) -> Array:
        """The file as a memory map, which must not be kept, even in a local name: see `Source`."""
        with reading(self.source.name, self.what):
            return np.load(self.source.path, mmap_mode="r", allow_pickle=False)

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Copies of slices of the array, in types and a byte order that polars takes."""
        if len(self.shape) not in ((1,) if self.fields else (1, 2)):
            raise refusal("file.array_shape", file=self.source.name, shape=self.shape)
        step = max(1, _BLOCK_CELLS // len(self.names))
        for start in range(0, self.shape[0], step):
            part, columns = np.array(self._mapped()[start : start + step]), {}
            part = part if self.fields else part.reshape(len(part), -1)
            for name in kinds:
                column = part[name] if self.fields else part[:, int(name) - 1]
                if column.dtype.kind not in "biufUMm" or column.ndim != 1:
                    raise refusal("file.column_type", column=name, dtype=column.dtype)
                plain: Any = {"f": np.float64, "M": "M8[us]", "m": "m8[us]"}.get(column.dtype.kind)
                columns[name] = column.astype(plain or column.dtype.newbyteorder("="))
            yield counted_from(start, pl.DataFrame(columns))
