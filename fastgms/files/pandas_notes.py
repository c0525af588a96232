"""What pandas notes beside the schema of a Parquet or Arrow file: its index, and its periods."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fastgms.errors import refusal

_START = b'{"index_columns":'
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_PLAIN_UNITS = {"M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
_FIRST_WEEK = -10  # days from 1970 to the start of week 0, among weeks that end on a Sunday


def pandas_notes(path: Path, what: str) -> tuple[list[Any], dict[str, str]]:
    """The levels of the index, and the frequency of each column of periods.

    polars does not give this metadata, so it is looked for in the bytes that hold the schema.
    """
    with path.open("rb") as file:
        # The schema's length follows a stream's first mark, and precedes a file's last.
        place = {"Arrow stream": 4, "Parquet file": -8, "Arrow file": -10}[what]
        at = file.seek(place, os.SEEK_SET if place > 0 else os.SEEK_END)
        length = int.from_bytes(file.read(4), "little")
        file.seek(at + 4 if place > 0 else at - length)
        text = _START + file.read(length).partition(_START)[2]
    with suppress(ValueError, TypeError, KeyError):
        notes = json.JSONDecoder().raw_decode(text.decode(errors="replace"))[0]
        types = {column["field_name"]: str(column["numpy_type"]) for column in notes["columns"]}
        periods = {n: t[len("period[") : -1] for n, t in types.items() if t.startswith("period[")}
        return list(notes["index_columns"]), periods
    return [], {}


def period_starts(column: pl.Series, frequency: str) -> pl.Series:
    """When each period begins. pandas counts them from the one that ends in 1970."""
    stored = column if column.dtype.is_integer() else column.ext.storage()
    counts = stored.fill_null(0).to_numpy()
    unit, _, last = frequency.lstrip("0123456789").partition("-")
    if unit in ("Y", "A", "Q"):
        counts, unit = counts * (3 if unit == "Q" else 12) + _MONTHS.index(last) - 11, "M"
    elif unit == "W":
        counts, unit = 7 * counts + _FIRST_WEEK + _WEEKDAYS.index(last), "D"
    if unit not in _PLAIN_UNITS:
        raise refusal("file.column_type", column=column.name, dtype=f"period[{frequency}]")
    starts = counts.astype(f"M8[{_PLAIN_UNITS[unit]}]").astype(
        "M8[D]" if unit in "MD" else "M8[ms]"
    )
    return pl.Series(
        column.name, np.where(stored.is_null().to_numpy(), np.datetime64("NaT"), starts)
    )
