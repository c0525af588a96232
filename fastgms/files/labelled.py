"""Stata, SPSS and SAS files, whose values may have labels and whose codes may mean "missing"."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import polars as pl

from fastgms.errors import refusal
from fastgms.files.binary import TypedTable
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.table import Block
from fastgms.notices import notice
from fastgms.runtime.extras import require

_BLOCK_CELLS = 1 << 22


class LabelledTable(TypedTable):
    """A file that pyreadstat's function ``reader`` loads, and that messages call ``what``."""

    def __init__(self, source: Source, options: ReadOptions, reader: str, what: str) -> None:
        super().__init__(options)
        read, path = getattr(require("pyreadstat", "stats"), reader), str(source.unpacked())
        given: dict[str, Any] = {"output_format": "dict"}
        if options.encoding and reader != "read_por":
            given["encoding"] = options.encoding
        most = source.budgets.held_cells
        with reading(source.name, what):
            # SPSS tells its missing codes only when it is asked to keep them.
            keep = {"user_missing": True} if reader == "read_sav" else {}
            about = read(path, metadataonly=True, **given, **keep)[1]
            self.names, rows = list(about.column_names), about.number_rows or 0
            self.check_names(source.name)
            source.check_unpacked(rows * sum(about.variable_storage_width.values()))
            limit = most // len(self.names)
            if rows > limit:
                raise refusal("file.too_large_to_load", file=source.name, most=most)
            columns, loaded = read(path, row_limit=limit + 1, **given)
            self.frame = pl.DataFrame(
                [pl.Series(name, list(columns.pop(name)), strict=False) for name in self.names]
            )
        if self.frame.height > limit:  # some files do not state their length
            raise refusal("file.too_large_to_load", file=source.name, most=most)
        self._labels, self._declared = loaded.variable_value_labels, about.missing_ranges

    def _cleaned(self, name: str) -> pl.Series:
        """A whole column with nulls for NaNs, empty text, and the values of ``na``."""
        column, na = self.frame[name], pl.Series(self.options.na, dtype=pl.String)
        if name in self._declared:
            self.options.tell(notice("file.declared_missing"))
        if column.dtype == pl.String:
            return column.set(column.is_in(["", *na]).fill_null(False), None)
        if not column.dtype.is_numeric():
            return column
        codes = na.cast(pl.Float64, strict=False).drop_nulls().to_list()
        codes += [code for code, text in self._labels.get(name, {}).items() if text in na]
        numbers = column.cast(pl.Float64)
        return column.set((numbers.is_nan() | numbers.is_in(codes)).fill_null(False), None)

    def _column(self, name: str, kind: str) -> pl.Series:
        """A whole column: its labels if each value has one, unless numbers are asked for."""
        column, labels = self._cleaned(name), self._labels.get(name)
        if not labels and not (kind == "text" and column.dtype.is_float()):
            return column
        values = column.drop_nulls().unique().sort().to_list()
        used = {value: labels[value] for value in values if value in (labels or ())}
        is_complete = bool(used) and len(used) == len(values)
        if kind == "text" or (is_complete and kind in ("either", "stored")):
            counts = Counter(used.values())
            texts = {v: f"{v:.15g}" if isinstance(v, float) else str(v) for v in values}
            texts |= {v: t if counts[t] == 1 else f"{t} ({texts[v]})" for v, t in used.items()}
            if used:
                self.options.tell(notice("file.value_labels_used", column=name))
            return column.replace_strict(texts, return_dtype=pl.String) if texts else column
        if used and column.dtype.is_numeric():
            codes = [notice("part.value_label", code=code, label=t) for code, t in used.items()]
            code = "file.codes_used" if is_complete else "file.some_values_labelled"
            self.options.tell(notice(code, column=name, codes=codes))
        return column

    def blocks(self, kinds: dict[str, str]) -> Iterator[Block]:
        """Slices of the loaded table."""
        frame = pl.DataFrame([self._column(name, kind) for name, kind in kinds.items()])
        step = max(1, _BLOCK_CELLS // len(kinds))
        for start in range(0, frame.height, step):
            yield self._typed(frame.slice(start, step), kinds, start)
