"""The ``kinks`` command, on one series or on one for each group of rows."""

import contextlib
from argparse import Namespace
from functools import partial
from typing import Any

import polars as pl

import fastgms as gms
from fastgms.cli.groups import print_table
from fastgms.cli.options import search_options, table_of
from fastgms.cli.series import read_series
from fastgms.errors import refusal
from fastgms.penalty.criteria import Criterion
from fastgms.series.kinks.options import KinkOptions
from fastgms.series.kinks.result import line_of
from fastgms.tables.axis import as_axis

_FLAGS = ["grid", "n_kinks", "max_kinks", "max_level", "min_length", "free_knots", "scale", "noise"]
_FLAGS += ["outliers", "min_end_length"]


def _place(text: str, flag: str, zone: Any = None) -> Any:
    """A value of x: a number, or a date with its year first, which is in the ``zone`` of x."""
    with contextlib.suppress(ValueError):
        return float(text)
    if not (axis := as_axis([text], allow_text=True)).is_dates:
        raise refusal("option.place", argument=flag, got=text)
    if axis.zone is None and zone is not None:
        return axis.values.astype("M8[us]")[0].item().replace(tzinfo=zone)
    return axis.labels(axis.values)[0]


def _print_effects(args: Namespace, span: list[Any], title: str, results: dict[str, Any]) -> None:
    """One table of the pieces of all groups. Each is followed by its average over any ``span``."""
    table = gms.collect_effects(results)
    if span:
        lines = {name: line_of(result) for name, result in results.items()}
        averages = pl.concat(
            line.as_frame(line.of_span(span[0], span[1], 0.95)).select(
                pl.lit(name).alias("group"), pl.all()
            )
            for name, line in lines.items()
        )
        parts = {"piece": table, "average": averages}
        table = pl.concat(
            part.insert_column(1, pl.Series("of", [of] * len(part))) for of, part in parts.items()
        )
        places = {name: i for i, name in enumerate(results)}
        table = table.sort(pl.col("group").replace_strict(places), maintain_order=True)
    print_table(
        table if args.json or args.scale == "log" else table.drop("percent"), title, args.json
    )


def kinks(args: Namespace) -> None:
    """Find the bends of one series, or with ``--by`` those of each group of rows."""
    flags = {flag: getattr(args, flag) for flag in _FLAGS}
    options = search_options(args) | flags | {"missing": args.missing}
    KinkOptions(Criterion(options["penalty"]), **flags)  # bad values fail before any reading
    named = (args.column, *args.x, *args.covariates, args.sample_weight, args.standard_errors)
    with table_of(args, *named, args.by) as table:
        values = [] if args.column is None else [table.find(args.column, "column")]
        data = read_series(args, table, values)
    zone = data.x[0].zone if data.x else None
    span = [_place(text, "average", zone) for text in args.average or ()]
    if args.through:
        x, y = args.through
        options["through"] = _place(x, "through", zone), _place(y, "through")
    fits = data.fit(args, gms.select_kinks, gms.select_kinks_many, options)
    as_table = args.effects or span or (data.by and not args.json)
    printer = partial(_print_effects, args, span) if as_table else None
    has_outliers = any(fit.result and fit.result.outliers.size for fit in fits)
    data.publish(args, fits, args.outliers or has_outliers, printer)
