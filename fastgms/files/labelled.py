"""Stata, SPSS and SAS files, whose values may have labels and whose codes may mean "missing"."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import refusal
from fastgms.files.cells import missing_to_null, without_codes
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source, reading
from fastgms.files.stored_dates import with_format
from fastgms.files.table import Block, FileTable, counted_from
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints
from fastgms.runtime.extras import require

_READERS = {
    "Stata file": "read_dta",
    "SPSS file": "read_sav",
    "SPSS portable file": "read_por",
    "SAS file": "read_sas7bdat",
    "SAS transport file": "read_xport",
}


def _spelled(code: Any) -> str:
    return f"{code:.15g}" if isinstance(code, float) else str(code)


class LabelledTable(FileTable):
    """A file that pyreadstat loads whole, and that messages call ``what``."""

    def __init__(self, source: Source, options: ReadOptions, what: str) -> None:
        read, path = getattr(require("pyreadstat", "stats"), _READERS[what]), str(source.path)
        given: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
        if options.encoding and what != "SPSS portable file":
            given["encoding"] = options.encoding
        with reading(source.name, what):
            about = read(path, metadataonly=True, **given)[1]
            super().__init__(source, options, list(about.column_names))
            rows, width = about.number_rows or 0, len(self.names)
            source.check_unpacked(rows * sum(about.variable_storage_width.values()))
            source.check_held(rows * width)
            columns, about = read(path, row_limit=source.budgets.held_cells // width + 1, **given)
            loaded = (pl.Series(name, list(columns.pop(name)), strict=False) for name in self.names)
            self._frame = pl.DataFrame(loaded)
        source.check_held(self._frame.height * width)  # some files do not state their length
        self._labels, self._formats = about.variable_value_labels, about.original_variable_types
        self._program = what.split()[0]

    def frames(self, kinds: dict[str, str]) -> Iterator[Block]:
        """The whole table as one block, since a column's labels are judged by all its values."""
        if self._frame.height:
            yield counted_from(0, self._frame)

    def convert(self, column: pl.Series, kind: str, places: Ints) -> pl.Series:
        """A column as its labels if each value has one, unless numbers are asked for."""
        name, options, labels = column.name, self.options, self._labels.get(column.name, {})
        na = [*options.na, *(_spelled(code) for code, text in labels.items() if text in options.na)]
        is_text = column.dtype == pl.String
        column = column.replace("", None) if is_text else missing_to_null(column, ())
        if kind == "written" and labels:
            return column
        column = without_codes(column, na)
        values = column.drop_nulls().unique().sort().to_list() if labels or kind == "text" else []
        used = {value: labels[value] for value in values if value in labels}
        is_complete = bool(used) and len(used) == len(values)
        if not used and column.dtype.is_numeric():
            column = with_format(column, self._formats.get(name) or "", self._program)
        is_levels = kind == "text" or (is_complete and kind in ("either", "stored"))
        if values and is_levels and not column.dtype.is_temporal():
            counts, texts = Counter(used.values()), {value: _spelled(value) for value in values}
            texts |= {v: t if counts[t] == 1 else f"{t} ({texts[v]})" for v, t in used.items()}
            return column.replace_strict(texts, return_dtype=pl.String)
        # A label on a number may say that it is none, unless all are the even steps of a scale.
        if used and not is_text and not (is_complete and len(set(np.diff(values))) < 2):
            codes = [
                notice("part.value_label", code=code, label=label)
                for code, label in used.items()
                if {label, _spelled(code)}.isdisjoint(options.not_na)
            ]
            if codes:
                raise refusal("file.some_values_labelled", column=name, codes=codes)
            column = with_format(column, self._formats.get(name) or "", self._program)
        return super().convert(column, kind, places)
