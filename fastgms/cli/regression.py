"""The commands on a response and other columns."""

import itertools
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.audit import Audit, date_mend
from fastgms.cli.files.ahead import ahead
from fastgms.cli.files.dates import are_dates
from fastgms.cli.files.table import Block, FileTable
from fastgms.cli.loading import columns_of, day_counts, joined, load, table_of
from fastgms.cli.many import report_many
from fastgms.cli.options import cluster, search_options
from fastgms.cli.output import fit_columns, inert, publish, report, with_remarks
from fastgms.estimators.select import checked_options
from fastgms.variables.data.reduction import reduce_blocks


class _Columns:
    """The responses, the candidates, the row weights and the groups of one table."""

    def __init__(self, table: FileTable, args: Namespace) -> None:
        self.table, self.args = table, args
        given = [args.target] if isinstance(args.target, str) else args.target
        try:
            targets = [table.find(name, "--target") for name in given]
        except gms.InputError:
            if isinstance(args.target, str):
                raise
            targets = table.find_all(given, "--target")  # joined by commas
        self.targets = list(dict.fromkeys(targets))
        self.target = self.targets[0]
        self.by = getattr(args, "by", None) and table.find(args.by, "--by")
        self.is_many = bool(self.by or self.targets[1:])
        self.weight = args.sample_weight and table.find(args.sample_weight, "--sample-weight")
        if self.by in (*self.targets, self.weight or ""):
            raise gms.InputError(f"--by {self.by!r} is also a --target or the --sample-weight")
        out = {*self.targets, self.weight, self.by, *self.listed("exclude")}
        if table.row_labels is not None and table.row_labels not in out and not args.columns:
            what = "first column" if args.row_labels else "column without a name"
            table.options.tell(f"the {what} is taken for row labels, and left out")
        chosen = self.listed("columns") or [n for n in table.names if n != table.row_labels]
        self.names = [name for name in dict.fromkeys(chosen) if name not in out]
        if not self.names:
            raise gms.InputError("no column is left to select from; see --delimiter and --exclude")
        text, dates = self.listed("categorical"), self.listed("days")
        if both := [name for name in dates if name in text]:
            raise gms.InputError(f"column {both[0]!r} is given for both --categorical and --days")
        kinds = dict.fromkeys(text, "text") | dict.fromkeys(dates, "axis")
        self.kinds = {name: kinds.get(name, "either") for name in self.names}
        self.days = day_counts(table, [name for name in self.names if name in dates])
        self.kinds |= dict.fromkeys(filter(None, [*self.targets, self.weight]), "number")
        self.kinds |= {self.by: "text"} if self.by else {}
        args.wording.roles = {} if self.targets[1:] else {"y": self.target}

    def listed(self, flag: str) -> list[str]:
        return self.table.find_all(getattr(self.args, flag), f"--{flag}")

    def audit(self) -> Audit:
        """Among many models a gap costs only its own, which the library then reports."""
        missing = "drop" if self.is_many else self.args.missing
        return Audit(self.table, self.kinds, missing, weights=self.weight, key=self.by)

    def options(self) -> dict[str, Any]:
        """The keywords that every regression takes from its flags."""
        args = self.args
        options = {"intercept": args.intercept, "max_size": args.max_size}
        options["force"] = self.listed("force")
        if groups := getattr(args, "group", None):
            options["groups"] = [self.table.find_all(group, "--group") for group in groups]
            grouped = Counter(itertools.chain(*options["groups"]))
            if twice := [name for name, count in grouped.items() if count > 1]:
                raise gms.InputError(f"--group lists column {twice[0]!r} twice")
        return options

    def blocks(self, audit: Audit) -> Iterator[Block]:
        start = 0
        for frame, places in audit.blocks():
            counts = [days.slice(start, len(places)) for days in self.days.values()]
            yield Block(frame.with_columns(counts) if counts else frame, places)
            start += len(places)

    def split(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Any, Any]:
        weight = frame[self.weight].to_numpy() if self.weight else None
        return columns_of(frame, self.names), frame[self.target].to_numpy(), weight

    def review_levels(self, audit: Audit) -> None:
        """Warn of dates in any spelling, and spare the user doubts that a flag has answered."""
        settled = self.args.wording.settled
        settled += (f"the model uses a column that only counts the rows ({n!r})" for n in self.days)
        for name, levels in audit.levels.items():
            settled.append(f"column {name!r} holds dates")
            if kept := ", ".join(map(repr, sorted(levels.intersection(self.args.not_na)))):
                settled.append(f"column {name!r} has a level that looks like a gap ({kept})")
            if self.kinds[name] == "text":
                settled.append(f"column {name!r} holds numbers as text")
            elif are_dates(pl.Series(sorted(levels), dtype=pl.String)):
                self.table.options.warn(
                    f"column {name!r} holds dates, and each of the {len(levels):,} is taken for a "
                    f"level, which --categorical confirms; {date_mend(name)}"
                )

    def reduced(self, audit: Audit, blocks: Iterator[Block]) -> gms.Reduced:
        """Every block needs all the levels of the text columns, which takes a pass of its own."""
        if audit.levels:
            deque(blocks, maxlen=0)
            blocks = self.blocks(self.audit())
        levels = {name: tuple(sorted(found)) for name, found in audit.levels.items()}
        parts = (self.split(block.frame) for block in ahead(blocks))
        return reduce_blocks(
            parts, self.args.missing, self.args.n_jobs, levels, self.args.intercept
        )

    def predictions(self, result: gms.VariablesResult) -> Iterator[list[tuple[str, Any]]]:
        for block in self.blocks(self.audit()):
            X, y, _ = self.split(block.frame)
            fitted = result._predict(X, strict=False)
            yield [(self.target, y), ("fitted", fitted), ("residual", y - fitted)]


def _select(columns: _Columns, select: Callable[..., Any], **options: Any) -> tuple[Any, Any]:
    """The result, and y unless the rows are gone: a large table is reduced as it is read."""
    args, audit = columns.args, columns.audit()
    blocks, held, cells = columns.blocks(audit), [], 0
    options |= columns.options()
    for block in blocks:
        held.append(block)
        cells += block.frame.height * block.frame.width
        if cells > args.budgets.stream_from_cells:
            reduced = columns.reduced(audit, itertools.chain(held, blocks))
            columns.review_levels(audit)
            return select(reduced, **options), None
    columns.review_levels(audit)
    X, y, weight = columns.split(joined(held).frame)
    return select(X, y, sample_weight=weight, missing=args.missing, **options), y


def _fit(columns: _Columns, select: Callable[..., gms.VariablesResult], **options: Any) -> None:
    result, y = _select(columns, select, **options)
    rows = (
        columns.predictions(result) if y is None else [[(columns.target, y), *fit_columns(result)]]
    )
    report(result, columns.args, rows)


def _fit_many(columns: _Columns, **options: Any) -> None:
    """A model for each target and group. The table is held whole."""
    args, audit, by = columns.args, columns.audit(), columns.by
    options |= columns.options() | {"missing": args.missing}
    frame, places = joined(columns.blocks(audit))
    columns.review_levels(audit)
    args.wording.place = lambda row: f"{columns.table.place} {places[row]}"
    X, y, weight = columns.split(frame)
    Y, labels = columns_of(frame, columns.targets), frame[by] if by else None
    found = gms.select_variables_many(
        X, Y if Y.width > 1 else y, by=labels, sample_weight=weight, **options
    )
    report_many(found if by else {None: found}, X, Y, labels, args)


def variables(args: Namespace) -> None:
    options = search_options(args) | {
        flag: getattr(args, flag)
        for flag in ("weights", "method", "n_best", "patience", "gap_tolerance")
    }
    with table_of(args, *args.target, args.by) as table, cluster(args.scheduler) as client:
        columns = _Columns(table, args)
        options |= {"order": columns.listed("order") or None, "executor": client}
        if columns.is_many:
            return _fit_many(columns, **options)
        _fit(columns, gms.select_variables, **options)


def subsets(args: Namespace) -> None:
    options = search_options(args) | {
        flag: getattr(args, flag) for flag in ("weights", "method", "patience", "gap_tolerance")
    }
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        models, _ = _select(_Columns(table, args), gms.best_subsets, executor=client, **options)
    models[:] = [with_remarks(model, args) for model in models]
    columns = models.table()
    columns["variables"] = [inert("; ".join(names)) for names in columns["variables"]]
    publish(models, args, [list(columns.items())])


def estimator(args: Namespace) -> None:
    options = search_options(args) | {
        flag: getattr(args, flag) for flag in ("methods", "l2_prices", "subset_time")
    }
    checked_options(args.methods, args.l2_prices, args.subset_time)  # before any reading
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        _fit(_Columns(table, args), gms.select_estimator, executor=client, **options)


def ordered(args: Namespace) -> None:
    options = search_options(args)
    with table_of(args, args.target) as table:
        _fit(_Columns(table, args), gms.select_ordered, **options)


def models(args: Namespace) -> None:
    options = search_options(args)
    with table_of(args, args.target) as table:
        target = table.find(args.target, "--target")
        listed = [table.find_all(model, "--model") for model in args.model]
        if any(target in model for model in listed):
            raise gms.InputError(f"a --model holds the target, {target!r}")
        kinds = dict.fromkeys([target, *itertools.chain(*listed)], "number")
        (frame, _), _ = load(table, kinds, None)
    args.wording.roles = {"y": target}
    ones = np.ones((frame.height, int(args.intercept)))
    designs = [np.column_stack([ones, *(frame[name] for name in model)]) for model in listed]
    weights = args.model_weights or np.log(len(listed))
    result = gms.select_model(frame[target], designs, weights, **options)
    note = f"model {result.index} has the columns: {', '.join(listed[result.index]) or 'none'}"
    result = replace(result, notes=(*result.notes, note))
    report(result, args, [[(target, frame[target]), *fit_columns(result)]])
