"""The ``changepoints`` command, on one series or on one for each group of rows."""

import json
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import fastgms as gms
from fastgms.changepoints.options import ChangepointOptions
from fastgms.cli import alarm
from fastgms.cli.groups import Group, cell, fitted_groups, labels_of, print_summaries, print_table
from fastgms.cli.messages import say
from fastgms.cli.options import search_options, table_of
from fastgms.cli.output import publish, save_panels
from fastgms.cli.series import SeriesColumns, read_series
from fastgms.files.loading import columns_of
from fastgms.files.writing import write_rows
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.penalty.criteria import Criterion

_FLAGS = ["model", "scale", "period", "outliers", "noise", "n_changes", "max_changes"]
_FLAGS += ["min_length", "min_share", "min_effect"]
# The notes without which a table of effects would pass for the whole story.
_BESIDE_TABLE = (
    "model.changes_set_aside",
    "model.small_changes_dropped",
    "model.too_early_to_tell",
)


def _arguments(data: SeriesColumns) -> tuple[Any, dict[str, Any]]:
    """The library's ``y``, and its other arguments that hold columns."""
    frame, values = data.frame, data.values
    return columns_of(frame, values) if values[1:] else frame[values[0]].to_numpy(), {
        "x": data.x[0] if data.x else None,
        "covariates": columns_of(frame, data.covariates) if data.covariates else None,
        "sample_weight": data.weights and frame[data.weights].to_numpy(),
    }


def _written(data: SeriesColumns, groups: list[Group], args: Namespace) -> list[tuple[str, Any]]:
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
    return columns + [("outlier", outlier)] * (args.outliers or args.model not in ("mean", "trend"))


def _print_effects(args: Namespace, title: str, groups: list[Group]) -> None:
    """One table of all the changes, largest percentage first. ``title`` names the groups."""
    for name, _, result in groups:
        for one in result.notices:
            if one.code in _BESIDE_TABLE:
                say(f"{title} {name}: " * bool(title) + one.text)
    table = gms.collect_effects({name: result for name, _, result in groups})
    print_table(table, title, args.json, "no change")


def _alarm(args: Namespace, title: str, groups: list[Group]) -> int:
    """Name each change that ``--fail-on`` is about, and return the exit status."""
    status, window = 0, alarm.check_recent(args.recent, args.fail_on)
    for name, _, result in groups if args.fail_on else ():
        for row in alarm.wrong_changes(result, args.fail_on, window):
            size = "change" if row["percent"] is None else "percent"
            text = notice(
                "model.recent_change",
                subject=" ".join(
                    filter(None, (title, name, row.get("column") or row.get("measure")))
                ),
                size=cell(size, row[size]),
                **{key: cell(key, row[key]) for key in ("last_before", "first_after")},
            ).text
            say(text)
            status = alarm.STATUS
    return status


def changepoints(args: Namespace) -> int:
    """Find the changes of one series, or with ``--by`` those of each group of rows."""
    flags = {flag: getattr(args, flag) for flag in _FLAGS}
    options = search_options(args) | flags | {"missing": args.missing}
    ChangepointOptions(Criterion(options["penalty"]), **flags)  # bad values fail before any reading
    alarm.check_recent(args.recent, args.fail_on)
    named = (*(args.column or ()), *args.x, *args.covariates, args.sample_weight, args.by)
    with table_of(args, *named) as table:
        data = read_series(args, table, args.column or [], labels=True)
    y, columns = _arguments(data)
    if not data.by:
        result = args.messages.annotated(gms.select_changepoints(y, **columns, **options))
        whole = [Group("", np.arange(data.frame.height), result)]
        rows = [_written(data, whole, args)] if args.output else ()
        printer = partial(_print_effects, args, "", whole) if args.effects else None
        publish(result, args, rows, data.labels, printer)
        return _alarm(args, "", whole)
    labels, title = labels_of(data.frame, data.by), ", ".join(data.by)
    found = gms.select_changepoints_many(y, by=labels, **columns, **options)
    groups = fitted_groups(labels, found, args)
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
        print_summaries(title, groups)
    return _alarm(args, title, groups)
