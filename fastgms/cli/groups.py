"""What the commands on series do with ``--by``, and how they print a table of effects."""

import json
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.errors import InputError
from fastgms.numerics.arrays import Ints
from fastgms.report.text import plain, printable, spell, text_table

_PLACES = ("last_before", "first_after", "start", "end")  # columns that hold values of x


class Group(NamedTuple):
    """A series that was fitted, and its rows of the table."""

    name: str
    rows: Ints
    result: Any


def labels_of(frame: pl.DataFrame, by: list[str]) -> pl.Series:
    """Each row's group, as the text of the columns ``by``."""
    labels = frame[by[0]]
    for name in by[1:]:
        labels += ", " + frame[name]
    return labels


def fitted_groups(labels: pl.Series, found: dict[str, Any], args: Namespace) -> list[Group]:
    """The groups that have a result, each with its rows of the table."""
    keys = pl.DataFrame({"key": labels}).with_row_index()
    members = dict(keys.group_by("key").agg("index").iter_rows())
    return [
        Group(name, np.array(members[name]), args.messages.annotated(result))
        for name, result in found.items()
        if not isinstance(result, InputError)
    ]


def print_summaries(title: str, groups: list[Group]) -> None:
    print("\n\n".join(f"{printable(f'{title} {g.name}')}\n{g.result.summary()}" for g in groups))


def cell(name: str, value: Any) -> str:
    """A value of this column of a table of effects, as text."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name.startswith("percent"):
        return f"{value:+.1f}%"
    return f"{value:.6g}" if isinstance(value, float) and name not in _PLACES else spell(value)


def print_table(table: pl.DataFrame, title: str, as_json: bool, empty: str = "") -> None:
    """Print a table of `collect_effects`. ``title`` names its groups, if it has any."""
    table = table.drop([] if title else ["group"]).with_columns(
        pl.col(pl.Duration).dt.total_nanoseconds() / 1e9
    )
    if as_json:
        return print(json.dumps(plain(table.to_dicts()), allow_nan=False))
    header = [title if name == "group" else name for name in table.columns]
    rows = ([cell(*item) for item in row.items()] for row in table.iter_rows(named=True))
    print("\n".join(text_table(header, rows, ">" * len(header))) or empty)
