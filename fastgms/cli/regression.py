"""The commands on a response and other columns: ``variables``, ``ordered`` and ``models``."""

import itertools
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.files.table import Block, FileTable
from fastgms.cli.loading import checked_blocks, columns_of, joined, load, table_of
from fastgms.cli.options import cluster, search_options
from fastgms.cli.output import fit_columns, report
from fastgms.variables.data.encoding import MAX_LEVELS, Encoding, check_levels


class _Columns:
    """The response, the candidates and the row weights of one table."""

    def __init__(self, table: FileTable, args: Namespace) -> None:
        self.table, self.args = table, args
        self.target = table.find(args.target, "--target")
        self.weight = args.sample_weight and table.find(args.sample_weight, "--sample-weight")
        out = {self.target, self.weight, *self.listed("exclude")}
        if table.row_labels is not None and table.row_labels not in out:
            table.options.tell("the column without a name is taken for row labels, and left out")
        chosen = self.listed("columns") or [n for n in table.names if n != table.row_labels]
        self.names = [name for name in dict.fromkeys(chosen) if name not in out]
        if not self.names:
            raise gms.InputError("no column is left to select from; see --delimiter and --exclude")
        text = self.listed("categorical")
        self.kinds = {name: "text" if name in text else "either" for name in self.names}
        self.kinds |= dict.fromkeys(filter(None, [self.target, self.weight]), "number")

    def listed(self, flag: str) -> list[str]:
        return self.table.find_all(getattr(self.args, flag), f"--{flag}")

    def blocks(self) -> Iterator[Block]:
        return checked_blocks(self.table, self.kinds, self.args.missing)

    def split(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Any, Any]:
        weight = frame[self.weight].to_numpy() if self.weight else None
        if weight is not None and np.isnan(weight).any():
            raise gms.InputError(f"column {self.weight!r} of weights has missing values")
        return columns_of(frame, self.names), frame[self.target].to_numpy(), weight

    def encoding(self, first: pl.DataFrame) -> Encoding:
        """Every block needs all the levels of the text columns, which takes a pass of its own."""
        text = {name: self.kinds[name] for name in self.names if first[name].dtype == pl.String}
        levels: dict[str, set[str]] = defaultdict(set)
        for block in self.table.blocks(text) if text else ():
            for name in text:
                levels[name].update(block.frame[name].drop_nulls().unique())
                if len(levels[name]) > MAX_LEVELS:
                    check_levels(name, len(levels[name]), np.inf)
        for name in text:
            check_levels(name, len(levels[name]), np.inf)
        found = {name: tuple(sorted(levels[name])) for name in text}
        return Encoding(tuple(self.names), found, self.args.intercept)

    def reduced(self, encoding: Encoding, blocks: Iterator[Block]) -> gms.Reduced:
        parts = (
            (encoding.apply(X), y, w) for X, y, w in (self.split(b.frame) for b in _ahead(blocks))
        )
        reduced = gms.reduce_rows(parts, missing=self.args.missing, n_jobs=self.args.n_jobs)
        return replace(reduced, encoding=encoding)

    def predictions(self, result: gms.VariablesResult) -> Iterator[list[tuple[str, Any]]]:
        for block in self.blocks():
            X, y, _ = self.split(block.frame)
            known, fitted = np.ones(len(y), bool), np.full(len(y), np.nan)
            for column in columns_of(X, result.variables).iter_columns():
                known &= (
                    (column.fill_nan(None) if column.dtype.is_float() else column)
                    .is_not_null()
                    .to_numpy()
                )
            fitted[known] = result.predict(X.filter(known))
            yield [(self.target, y), ("fitted", fitted), ("residual", y - fitted)]


def _ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Parse the next block while this one is reduced."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block


def _select(columns: _Columns, select: Callable[..., gms.VariablesResult], **options: Any) -> None:
    """A small table is held whole. A large one is reduced as it is read."""
    args, blocks, held, cells = columns.args, columns.blocks(), [], 0
    options |= {
        "intercept": args.intercept,
        "max_size": args.max_size,
        "force": columns.listed("force"),
    }
    options["groups"] = [columns.table.find_all(group, "--group") for group in args.group] or None
    for block in blocks:
        held.append(block)
        cells += block.frame.height * block.frame.width
        if cells > args.budgets.stream_from_cells:
            encoding = columns.encoding(held[0].frame)
            result = select(columns.reduced(encoding, itertools.chain(held, blocks)), **options)
            return report(result, args, columns.predictions(result))
    X, y, weight = columns.split(joined(held).frame)
    result = select(X, y, sample_weight=weight, missing=args.missing, **options)
    report(result, args, [[(columns.target, y), *fit_columns(result)]])


def variables(args: Namespace) -> None:
    options = search_options(args) | {
        flag: getattr(args, flag) for flag in ("weights", "method", "n_best", "patience")
    }
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        columns = _Columns(table, args)
        order = columns.listed("order") or None
        _select(columns, gms.select_variables, order=order, executor=client, **options)


def ordered(args: Namespace) -> None:
    options = search_options(args)
    with table_of(args, args.target) as table:
        _select(_Columns(table, args), gms.select_ordered, **options)


def models(args: Namespace) -> None:
    options = search_options(args)
    with table_of(args, args.target) as table:
        target = table.find(args.target, "--target")
        listed = [table.find_all(model, "--model") for model in args.model]
        if any(target in model for model in listed):
            raise gms.InputError(f"a --model holds the target, {target!r}")
        frame = load(
            table, dict.fromkeys([target, *itertools.chain(*listed)], "number"), None
        ).frame
    ones = np.ones((frame.height, int(args.intercept)))
    designs = [np.column_stack([ones, *(frame[name] for name in model)]) for model in listed]
    weights = args.model_weights or np.log(len(listed))
    result = gms.select_model(frame[target], designs, weights, **options)
    note = f"model {result.index} has the columns: {', '.join(listed[result.index]) or 'none'}"
    result = replace(result, notes=(*result.notes, note))
    report(result, args, [[(target, frame[target]), *fit_columns(result)]])
