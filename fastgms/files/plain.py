"""Plain blocks of text, parsed by polars. In a long file the next one is begun early."""

import contextlib
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

import polars as pl

_MISSING = ["NA", "NaN", "nan", "N/A", "NULL", "null"]
_PLAIN_STARTS = b'0123456789+-."'


class Layout(NamedTuple):
    """How polars is to parse a block."""

    schema: dict[str, type[pl.DataType]]
    decimal_comma: bool
    texts: set[str]  # the wanted columns that are no numbers


class Begun(NamedTuple):
    """A block that another thread is parsing, under a layout that may prove wrong."""

    layout: Layout
    frame: Future[pl.DataFrame | None]


class PlainParser:
    """The quick path, which remembers the layout of the last block that fitted."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._has_missing_words = (
            False  # looking for them slows polars by a third, so it waits for one
        )
        self._usual: Layout | None = None

    def begin(self, block: bytes, pool: Executor) -> Begun | None:
        """Start on a block as if it were laid out like the last one that parsed."""
        layout = self._usual
        return Begun(layout, pool.submit(self._tried, block, layout)) if layout and block else None

    def parse(self, block: bytes, layout: Layout, begun: Begun | None) -> pl.DataFrame | None:
        """The block as a frame, or None if it does not fit the layout."""
        if begun and begun.layout == layout:
            frame = begun.frame.result()
        else:
            frame = self._tried(block, layout)
        self._usual = None if frame is None else layout
        return frame

    def _tried(self, block: bytes, layout: Layout) -> pl.DataFrame | None:
        with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return self._parsed(block, layout)
        return None

    def _parsed(self, block: bytes, layout: Layout) -> pl.DataFrame:
        """Parse a block or raise. Words such as NA become nulls only in columns of numbers."""
        schema, comma, texts = layout
        # Behind a line feed, since polars would take a start such as "x^" for compressed data.
        lead = b"" if block[0] in _PLAIN_STARTS else b"\n"
        parse = partial(
            pl.read_csv,
            lead + block,
            skip_lines=len(lead),
            has_header=False,
            separator=self._delimiter,
        )
        if not self._has_missing_words:
            with contextlib.suppress(pl.exceptions.ComputeError):
                return parse(schema=schema, decimal_comma=comma)
            self._has_missing_words = True
        frame = parse(schema=schema, null_values=_MISSING, decimal_comma=comma)
        if incomplete := [name for name in texts if frame[name].has_nulls()]:
            written = parse(schema=dict.fromkeys(schema, pl.String))  # "NA" may be a level
            frame = frame.with_columns(written[name] for name in incomplete)
        return frame
