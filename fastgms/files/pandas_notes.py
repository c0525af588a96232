"""What pandas notes beside the columns of a Parquet or Arrow file: its index, and its periods."""

import json
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import polars as pl

from fastgms.errors import refusal
from fastgms.files.codes import UNIX_EPOCH, months_since, seconds_since

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_SECONDS_IN = {"W": 604_800, "D": 86_400, "h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}
_FIRST_WEEK = datetime(1969, 12, 22)  # the start of week 0, among weeks that end on a Sunday


def pandas_notes(metadata: Mapping[str, str], schema: pl.Schema) -> tuple[Any, dict[str, str]]:
    """The levels of the index, and the frequency of each column of periods."""
    index, periods = [], {}
    with suppress(ValueError, TypeError, KeyError):
        for name, dtype in schema.items():  # where alone polars shows an Arrow file's periods
            if hasattr(dtype, "ext_name") and dtype.ext_name() == "pandas.period":
                periods[name] = json.loads(dtype.ext_metadata())["freq"]
        notes = json.loads(metadata["pandas"])
        index = list(notes["index_columns"])
        types = {column["field_name"]: str(column["numpy_type"]) for column in notes["columns"]}
        periods |= {n: t[len("period[") : -1] for n, t in types.items() if t.startswith("period[")}
    return index, periods


def period_starts(column: pl.Series, frequency: str) -> pl.Series:
    """When each period begins. pandas counts them from the one that ends in 1970."""
    counts = column if column.dtype.is_integer() else column.ext.storage()
    unit, _, last = frequency.lstrip("0123456789").partition("-")
    if unit in _MONTHS_IN:
        return months_since(1970, counts * _MONTHS_IN[unit] + _MONTHS.index(last or "DEC") - 11)
    if unit not in _SECONDS_IN:
        raise refusal("file.column_type", column=column.name, dtype=f"period[{frequency}]")
    origin = _FIRST_WEEK + timedelta(_WEEKDAYS.index(last)) if unit == "W" else UNIX_EPOCH
    return seconds_since(origin, counts * _SECONDS_IN[unit])
