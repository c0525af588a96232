"""What ``changepoints`` and ``kinks`` share: one series or ``--by`` groups, and their output."""

import json
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.cli.output import publish, save_panels
from fastgms.cli.series import SeriesColumns
from fastgms.errors import InputError
from fastgms.files.loading import columns_of
from fastgms.files.writing import write_rows
from fastgms.numerics.arrays import Floats, Ints
from fastgms.report.text import plain, printable, spell, text_table

_OBSERVED = ("last_before", "first_after")  # columns that hold values of x, which are not rounded
_PLACE_DIGITS = 7  # of a knot: three decimals of a year


class Group(NamedTuple):
    """A series that was fitted, and its rows of the table."""

    name: str
    rows: Ints
    result: Any


def fit_groups(
    args: Namespace,
    data: SeriesColumns,
    one: Callable[..., Any],
    many: Callable[..., Any],
    options: dict[str, Any],
) -> list[Group]:
    """Fit the whole table with the selector ``one``, or the groups of ``--by`` with ``many``.

    A group that cannot be fitted is left out.
    """
    frame, values = data.frame, data.values
    y = columns_of(frame, values) if values[1:] else frame[values[0]].to_numpy()
    options = options | {
        "x": data.x[0] if data.x else None,
        "covariates": columns_of(frame, data.covariates) if data.covariates else None,
        "sample_weight": data.weights and frame[data.weights].to_numpy(),
    }
    if not data.by:
        return [Group("", np.arange(frame.height), args.messages.annotated(one(y, **options)))]
    labels = frame[data.by[0]]
    for name in data.by[1:]:
        labels += ", " + frame[name]
    keys = pl.DataFrame({"key": labels}).with_row_index()
    members = dict(keys.group_by("key").agg("index").iter_rows())
    return [
        Group(name, np.array(members[name]), args.messages.annotated(result))
        for name, result in many(y, by=labels, **options).items()
        if not isinstance(result, InputError)
    ]


def _written(
    data: SeriesColumns, groups: list[Group], flag_outliers: bool
) -> list[tuple[str, Any]]:
    """The columns of ``--output``. Rows of a group that was left out have no fit."""
    fits: Floats = np.full((2, data.frame.height, len(data.values)), np.nan)
    outlier = np.zeros(data.frame.height, np.int8)
    for _, rows, result in groups:
        fits[:, rows] = np.reshape([result.fitted, result.residuals], (2, len(rows), -1))
        outlier[rows[result.outliers]] = 1
    columns = data.written()
    for name, fitted, residual in zip(data.values, fits[0].T, fits[1].T, strict=True):
        suffix = f"_{name}" * (len(data.values) > 1)
        columns += [(f"fitted{suffix}", fitted), (f"residual{suffix}", residual)]
    return columns + [("outlier", outlier)] * flag_outliers


def publish_groups(
    args: Namespace,
    data: SeriesColumns,
    groups: list[Group],
    flag_outliers: bool,
    printer: Callable[[str, list[Group]], None] | None,
) -> None:
    """Write ``--output`` and ``--plot``. Print the results, or let ``printer`` do so."""
    title, rows = ", ".join(data.by), [_written(data, groups, flag_outliers)] if args.output else []
    if not data.by:
        return publish(
            groups[0].result, args, rows, data.labels, printer and partial(printer, title, groups)
        )
    if args.output:
        write_rows(args.output, rows)
    if args.plot:
        save_panels([(f"{title} {g.name}", g.result) for g in groups], data.labels, args.plot)
    if printer:
        printer(title, groups)
    elif args.json:
        listed = [{"group": g.name, **g.result.to_dict()} for g in groups]
        for item, (_, own, result) in zip(listed, groups, strict=True):
            if hasattr(result, "changepoints"):
                item["file_rows"] = own[result.changepoints].tolist()
        print(json.dumps(listed, allow_nan=False))
    else:
        texts = (f"{printable(f'{title} {g.name}')}\n{g.result.summary()}" for g in groups)
        print("\n\n".join(texts))


def cell(name: str, value: Any, is_percent: bool = False) -> str:
    """A value of this column of a table of effects, as text."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if is_percent or name.startswith("percent"):
        return f"{value:+.{1 + is_percent}f}%"
    if not isinstance(value, float) or name in _OBSERVED:
        return spell(value)
    return f"{value:.{_PLACE_DIGITS if name in ('start', 'end') else 6}g}"


def print_table(table: pl.DataFrame, title: str, as_json: bool, empty: str = "") -> None:
    """Print a table of `collect_effects`. ``title`` names its groups, if it has any."""
    table = table.drop([] if title else ["group"]).with_columns(
        pl.col(pl.Duration).dt.total_nanoseconds() / 1e9
    )
    if as_json:
        return print(json.dumps(plain(table.to_dicts()), allow_nan=False))
    header = [title if name == "group" else name for name in table.columns]
    is_rate = "percent" in table.columns and "change" not in table.columns
    percents = ("percent", "low", "high") * is_rate  # for a rate, the interval is of the percentage
    rows = (
        [cell(key, value, key in percents) for key, value in row.items()]
        for row in table.iter_rows(named=True)
    )
    print("\n".join(text_table(header, rows, ">" * len(header))) or empty)
