"""The ``changepoints`` command, on one series or on one for each group of rows."""

import json
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.changepoints.find import Found, find_changepoints
from fastgms.changepoints.options import ChangepointOptions
from fastgms.changepoints.problem import Run
from fastgms.cli.loading import columns_of, table_of
from fastgms.cli.options import search_options
from fastgms.cli.output import printed, report, save_panels, with_remarks, write_rows
from fastgms.cli.series import SeriesColumns, read_series
from fastgms.errors import warn
from fastgms.inputs.axis import Axis
from fastgms.inputs.series import as_series
from fastgms.numerics.arrays import Floats, Ints
from fastgms.penalty.criteria import Criterion
from fastgms.report.text import printable
from fastgms.runtime.control import Control
from fastgms.runtime.interpreter import SMALL_POINTS, small_job
from fastgms.runtime.threads import thread_map

_FLAGS = ("model", "outliers", "noise", "n_changes", "max_changes", "min_length", "min_share")
_MOST_WARNED = 5  # groups whose doubts are repeated on standard error


class _Group(NamedTuple):
    name: str
    rows: Ints
    result: gms.ChangepointsResult


def _find(
    data: SeriesColumns, rows: Ints | None, options: ChangepointOptions, missing: str, run: Run
) -> Found:
    frame = data.frame if rows is None else data.frame[rows]
    x = data.x[0] if data.x else None
    series = as_series(
        columns_of(frame, data.values)
        if len(data.values) > 1
        else frame[data.values[0]].to_numpy(),
        x if x is None or rows is None else Axis(x.values[rows], x.zone),
        missing,
        allow_columns=True,
        sample_weight=data.weights and frame[data.weights].to_numpy(),
        covariates=columns_of(frame, data.covariates) if data.covariates else None,
    )
    return find_changepoints(series, options, run)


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


def _each_group(
    data: SeriesColumns, by: str, options: ChangepointOptions, args: Namespace, control: Control
) -> list[_Group]:
    """A group that cannot be fitted, such as one of two rows, is left out with a warning."""
    keys = pl.DataFrame({"key": data.frame[by]}).with_row_index()
    parts = keys.group_by("key", maintain_order=True).agg("index")
    members = [rows.to_numpy().astype(np.int64) for rows in parts["index"]]
    run = Run(control, alone=len(members) == 1)

    def find(rows: Ints) -> Found | gms.InputError:
        try:
            return _find(data, rows, options, args.missing, run)
        except gms.InputError as error:
            return error

    with control, small_job(data.frame.height * len(data.values) <= SMALL_POINTS):
        outcomes = thread_map(find, members, control.n_threads, control.cancel)
    groups, left_out, doubted = [], [], []
    for name, rows, found in zip(map(str, parts["key"]), members, outcomes, strict=True):
        if isinstance(found, gms.InputError):
            left_out.append(f"{by} {name!r} was left out: {found}")
        else:
            groups.append(_Group(name, rows, with_remarks(found[0], args)))
            doubted += [f"{by} {name!r}: {doubt}" for doubt in args.wording.remarks(found[1])[:1]]
    if not groups:
        raise gms.InputError(f"no group can be fitted; {left_out[0]}")
    if (more := len(doubted) - _MOST_WARNED) > 0:
        doubted[_MOST_WARNED:] = [f"the notes of {more} more groups have doubts too"]
    warn(left_out + doubted)
    return groups


def changepoints(args: Namespace) -> None:
    search = search_options(args)
    flags = {flag: getattr(args, flag) for flag in _FLAGS}
    options = ChangepointOptions(Criterion(search["penalty"]), **flags)
    control = Control(search["time_limit"], search["n_jobs"], None)
    named = (*(args.column or ()), *args.x, *args.covariates, args.sample_weight, args.by)
    with table_of(args, *named) as table:
        data = read_series(args, table, args.column or [], labels=True)
    if data.by is None:
        with control:
            result, doubts = _find(data, None, options, args.missing, Run(control))
        warn(doubts)
        whole = [_Group("", np.arange(data.frame.height), result)]
        return report(
            result, args, [_written(data, whole, args)] if args.output else (), data.labels
        )
    groups = _each_group(data, data.by, options, args, control)
    if args.output:
        write_rows(args.output, [_written(data, groups, args)])
    if args.plot:
        save_panels([(f"{data.by} {g.name}", g.result) for g in groups], data.labels, args.plot)
    if args.json:
        listed = [
            {"group": name, **result.to_dict(), "file_rows": rows[result.changepoints].tolist()}
            for name, rows, result in groups
        ]
        print(json.dumps(listed, allow_nan=False))
    else:
        texts = (f"{printable(f'{data.by} {g.name}')}\n{printed(g.result)}" for g in groups)
        print("\n\n".join(texts))
