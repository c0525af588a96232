"""The ``changepoints`` command, on one series or on one for each group of rows."""

import json
from argparse import Namespace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.changepoints.options import ChangepointOptions
from fastgms.cli.messages import say
from fastgms.cli.options import search_options, table_of
from fastgms.cli.output import publish, save_panels
from fastgms.cli.series import SeriesColumns, read_series
from fastgms.files.loading import columns_of
from fastgms.files.writing import write_rows
from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.criteria import Criterion
from fastgms.report.text import plain, printable, spell, text_table

_FLAGS = ("model", "outliers", "noise", "n_changes", "max_changes", "min_length", "min_share")


class _Group(NamedTuple):
    """A series that was fitted, and its rows of the table."""

    name: str
    rows: Ints
    result: gms.ChangepointsResult


def _arguments(data: SeriesColumns) -> tuple[Any, dict[str, Any]]:
    """The library's ``y``, and its other arguments that hold columns."""
    frame, values = data.frame, data.values
    return columns_of(frame, values) if values[1:] else frame[values[0]].to_numpy(), {
        "x": data.x[0] if data.x else None,
        "covariates": columns_of(frame, data.covariates) if data.covariates else None,
        "sample_weight": data.weights and frame[data.weights].to_numpy(),
    }


def _written(data: SeriesColumns, groups: list[_Group], args: Namespace) -> list[tuple[str, Any]]:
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
    return columns + [("outlier", outlier)] * (args.outliers or args.model == "auto")


def _fitted_groups(labels: pl.Series, found: dict[str, Any], args: Namespace) -> list[_Group]:
    """The groups that have a result, each with its rows of the table."""
    keys = pl.DataFrame({"key": labels}).with_row_index()
    members = dict(keys.group_by("key").agg("index").iter_rows())
    return [
        _Group(name, np.array(members[name]), args.messages.annotated(result))
        for name, result in found.items()
        if not isinstance(result, gms.InputError)
    ]


def _cell(name: str, value: Any) -> str:
    if value is None:
        return ""
    if name == "percent":
        return f"{value:+.1f}%"
    is_size = isinstance(value, float) and name not in ("last_before", "first_after")
    return f"{value:.6g}" if is_size else spell(value)


def _print_effects(args: Namespace, title: str, groups: list[_Group]) -> None:
    """One table of all the changes, largest percentage first. ``title`` names the groups."""
    for name, _, result in groups:  # the table alone would hide that it is not the whole story
        for one in result.notices:
            if one.code == "model.changes_set_aside":
                say(f"{title} {name}: " * bool(title) + one.text)
    tables = (
        result.effects().select(pl.lit(name).alias("group"), pl.all()) for name, _, result in groups
    )
    table = pl.concat(tables, how="diagonal")  # only those with a trend have slopes
    # Changes without a percentage come first, since nothing says that they are small.
    table = table.sort(pl.col("percent", "change").abs(), descending=True, maintain_order=True)
    table = table.drop([] if title else ["group"]).with_columns(
        pl.col(pl.Duration).dt.total_nanoseconds() / 1e9
    )
    if args.json:
        return print(json.dumps(plain(table.to_dicts()), allow_nan=False))
    header = [title if name == "group" else name for name in table.columns]
    rows = ([_cell(*item) for item in row.items()] for row in table.iter_rows(named=True))
    print("\n".join(text_table(header, rows, ">" * len(header))) or "no change")


def changepoints(args: Namespace) -> None:
    """Find the changes of one series, or with ``--by`` those of each group of rows."""
    flags = {flag: getattr(args, flag) for flag in _FLAGS}
    options = search_options(args) | flags | {"missing": args.missing}
    ChangepointOptions(Criterion(options["penalty"]), **flags)  # bad values fail before any reading
    named = (*(args.column or ()), *args.x, *args.covariates, args.sample_weight, args.by)
    with table_of(args, *named) as table:
        data = read_series(args, table, args.column or [], labels=True)
    y, columns = _arguments(data)
    if not data.by:
        result = args.messages.annotated(gms.select_changepoints(y, **columns, **options))
        whole = [_Group("", np.arange(data.frame.height), result)]
        rows = [_written(data, whole, args)] if args.output else ()
        printer = partial(_print_effects, args, "", whole) if args.effects else None
        return publish(result, args, rows, data.labels, printer)
    labels, title = data.frame[data.by[0]], ", ".join(data.by)
    for name in data.by[1:]:
        labels += ", " + data.frame[name]
    found = gms.select_changepoints_many(y, by=labels, **columns, **options)
    groups = _fitted_groups(labels, found, args)
    if args.output:
        write_rows(args.output, [_written(data, groups, args)])
    if args.plot:
        save_panels([(f"{title} {g.name}", g.result) for g in groups], data.labels, args.plot)
    if args.effects:
        _print_effects(args, title, groups)
    elif args.json:
        listed = [
            {"group": name, **result.to_dict(), "file_rows": rows[result.changepoints].tolist()}
            for name, rows, result in groups
        ]
        print(json.dumps(listed, allow_nan=False))
    else:
        texts = (f"{printable(f'{title} {g.name}')}\n{g.result.summary()}" for g in groups)
        print("\n\n".join(texts))
