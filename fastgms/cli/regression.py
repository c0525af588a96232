"""The commands that fit a response to other columns, such as ``variables`` and ``subsets``."""

import itertools
from argparse import Namespace
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.levels import LevelAudit
from fastgms.cli.many import report_many
from fastgms.cli.options import cluster, search_options, table_of
from fastgms.cli.output import fit_columns, publish, report
from fastgms.errors import refusal
from fastgms.files.ahead import ahead
from fastgms.files.loading import columns_of, day_counts, joined, load
from fastgms.files.table import Block, FileTable, check_one_role
from fastgms.notices import notice
from fastgms.regression.model import score
from fastgms.result import noting
from fastgms.runtime.control import Control
from fastgms.tables.formulas import factors_of
from fastgms.tables.streams import reduce_blocks
from fastgms.tables.terms.formula import Formula, parse

_SIGNS = {"1": 1, "+1": 1, "+": 1, "-1": -1, "-": -1}


@dataclass
class _Passes:
    """Blocks that can be gone through again and again."""

    blocks: Callable[[], Iterator[Any]]

    def __iter__(self) -> Iterator[Any]:
        return self.blocks()


class _Columns:
    """The responses, the candidates, the row weights and the groups of one table."""

    def __init__(self, table: FileTable, args: Namespace) -> None:
        self.table, self.args = table, args
        given = [args.target] if isinstance(args.target, str) else args.target or []
        try:
            targets = [table.find(name, "target") for name in given]
        except gms.InputError:
            if isinstance(args.target, str):
                raise
            targets = table.find_all(given, "target")  # joined by commas
        self.targets = list(dict.fromkeys(targets))
        self.target = next(iter(self.targets), "")
        self.by = getattr(args, "by", None) and table.find(args.by, "by")
        self.is_many = bool(self.by or self.targets[1:])
        self.weight = args.sample_weight and table.find(args.sample_weight, "sample_weight")
        for role, names in (("target", self.targets), ("sample_weight", [self.weight])):
            check_one_role({"by": [self.by] if self.by else [], role: names})
        self.clusters = getattr(args, "clusters", None) and table.find(args.clusters, "clusters")
        self.is_dependent = bool(self.clusters) or getattr(args, "noise", "iid") != "iid"
        out = {*self.targets, self.weight, self.by, self.clusters, *self.listed("exclude")}
        if table.row_labels is not None and table.row_labels not in out and not args.columns:
            table.options.tell(notice("file.row_labels_left_out", given=args.row_labels))
        if (
            index := [n for n in table.stored_index if n not in {*out, table.row_labels}]
        ) and not args.columns:
            table.options.tell(notice("file.index_left_out", columns=index))
        chosen = self.listed("columns") or table.variables
        self.names = [name for name in dict.fromkeys(chosen) if name not in out]
        self.formula = self._formula()
        if not self.names:
            raise refusal("option.no_candidates")
        text, dates = self.listed("categorical"), self.listed("days")
        check_one_role({"categorical": text, "days": dates})
        kinds = dict.fromkeys(text, "text") | dict.fromkeys(dates, "axis")
        self.kinds = {name: kinds.get(name, "either") for name in self.names}
        self.days = day_counts(table, [name for name in self.names if name in dates])
        self.kinds |= dict.fromkeys(filter(None, [*self.targets, self.weight]), "number")
        self.kinds |= {
            name: "text" for name in (self.by, self.clusters) if name and name not in self.kinds
        }
        args.messages.terms.roles = {} if self.targets[1:] else {"y": self.target}
        for name in self.days:  # a trend is meant
            args.messages.settle("data.row_counter_selected", column=name)

    def _formula(self) -> Formula | None:
        """Any formula, whose ``.`` is the candidates. They are then the columns that it reads."""
        args, table = self.args, self.table
        for flag in ("formula", "save", "clusters", "inclusion", "noise"):
            if self.is_many and getattr(args, flag) not in (None, False, "iid"):
                raise refusal("option.one_model_only", argument=flag)
        if getattr(args, "save", None) and args.days:
            raise refusal("option.save_with_days")
        formula = None
        if getattr(args, "formula", None) is not None:
            others, excluded = set(table.names) - set(self.names), self.listed("exclude")
            formula = parse(
                args.formula, table.names, args.intercept, self.target, others, excluded
            )
            self.names = list(formula.inputs(formula.factors))
        if bool(self.targets) == bool(formula and formula.response):
            raise refusal("option.target_or_formula")
        self.target = (formula and formula.response) or self.target
        return formula

    def terms(self, names: list[str], flag: str) -> list[str]:
        """The candidates that a flag names. The library finds those of a formula."""
        return names if self.formula else self.table.find_all(names, flag)

    def _constraints(self) -> dict[str, Any]:
        """The keywords of the flags that bar some subsets."""
        args, requires, signs = self.args, defaultdict[str, list[str]](list), dict[str, int]()
        for child, *parents in (self.terms(names, "requires") for names in args.requires):
            requires[child] += parents
        for item in args.signs:
            name, _, sign = item.rpartition("=")
            if sign not in _SIGNS:
                raise refusal("option.sign_flag", got=item)
            signs |= dict.fromkeys(self.terms([name], "signs"), _SIGNS[sign])
        sets = [self.terms(names, "at_most_one") for names in args.at_most_one]
        return {"requires": requires, "at_most_one": sets, "signs": signs}

    def listed(self, flag: str) -> list[str]:
        """The columns that a flag lists."""
        return self.table.find_all(getattr(self.args, flag), flag)

    def audit(self) -> LevelAudit:
        """A new pass over the table. Among many models, a missing value costs only its own."""
        missing = "drop" if self.is_many else self.args.missing
        return LevelAudit(self.table, self.kinds, missing, self.weight, self.by or self.clusters)

    def options(self) -> dict[str, Any]:
        """The keywords that every regression takes from its flags."""
        args = self.args
        options = {"intercept": args.intercept, "max_size": args.max_size}
        options["force"] = self.terms(args.force, "force")
        options |= {"hierarchy": args.hierarchy} if hasattr(args, "hierarchy") else {}
        options |= self._constraints() if hasattr(args, "signs") else {}
        if groups := getattr(args, "group", None):
            options["groups"] = [self.terms(group, "group") for group in groups]
            grouped = Counter(itertools.chain(*options["groups"]))
            if twice := [name for name, count in grouped.items() if count > 1]:
                raise refusal("option.column_twice", argument="groups", column=twice[0])
        return options

    def blocks(self, audit: LevelAudit) -> Iterator[Block]:
        """The audited blocks, with numbers of days in the columns of ``--days``."""
        start = 0
        for frame, places in audit.blocks():
            counts = [days.slice(start, len(places)) for days in self.days.values()]
            yield Block(frame.with_columns(counts) if counts else frame, places)
            start += len(places)

    def split(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Any, Any]:
        """Rows as X, the first target and the weights."""
        weight = frame[self.weight].to_numpy() if self.weight else None
        return (
            columns_of(frame, self.names),
            frame[self.target].to_numpy() if self.targets else None,
            weight,
        )

    def response(self, X: pl.DataFrame, y: Any, result: gms.VariablesResult) -> Any:
        """The response at some rows, which a formula may have to work out."""
        formula = result.model.encoding and result.model.encoding.formula
        no_row = np.zeros(len(X))  # the fit has checked those that it used
        return factors_of(formula.only(()), X, y, no_row)[2] if formula else y

    def whole(self, audit: LevelAudit, blocks: Iterable[Block]) -> pl.DataFrame:
        """The blocks as one frame, whose rows the library's messages then name by their lines."""
        frame, places = joined(blocks)
        audit.review(self.args.messages)
        self.args.messages.terms.locate(places, self.table.has_lines)
        return frame

    def reduced(self, audit: LevelAudit, blocks: Iterator[Block]) -> gms.Reduced:
        """Reduce the rows as they are read. The levels of text columns take a pass of their own."""
        if self.formula:
            deque(blocks, maxlen=0)
            passes = _Passes(
                lambda: (self.split(b.frame) for b in ahead(self.blocks(self.audit())))
            )
            return reduce_blocks(passes, self.args.missing, self.args.n_jobs, formula=self.formula)
        if audit.levels:
            deque(blocks, maxlen=0)
            blocks = self.blocks(self.audit())
        levels = {name: tuple(sorted(found)) for name, found in audit.levels.items()}
        parts = (self.split(block.frame) for block in ahead(blocks))
        return reduce_blocks(
            parts, self.args.missing, self.args.n_jobs, levels, self.args.intercept
        )

    def predictions(self, result: gms.VariablesResult) -> Iterator[list[tuple[str, Any]]]:
        """The parts of ``--output`` for a table that was not held, from one more pass."""
        for block in self.blocks(self.audit()):
            X, y, _ = self.split(block.frame)
            y, fitted = self.response(X, y, result), score(result.model, X, "nan", "nan").values
            yield [(self.target, y), ("fitted", fitted), ("residual", y - fitted)]


def _select(columns: _Columns, select: Callable[..., Any], **options: Any) -> tuple[Any, Any]:
    """The result, and X and y unless they are gone: a large table is reduced as it is read."""
    args, audit = columns.args, columns.audit()
    blocks, held, cells = columns.blocks(audit), [], 0
    options |= columns.options()
    for block in blocks:
        held.append(block)
        cells += block.frame.height * block.frame.width
        if cells > args.budgets.stream_from_cells and not columns.is_dependent:
            reduced = columns.reduced(audit, itertools.chain(held, blocks))
            audit.review(args.messages)
            return select(reduced, **options), None
    X, y, weight = columns.split(frame := columns.whole(audit, held))
    if columns.is_dependent:
        options |= {"noise": args.noise, "clusters": columns.clusters and frame[columns.clusters]}
    options |= {"formula": columns.formula} if columns.formula else {}
    return select(X, y, sample_weight=weight, missing=args.missing, **options), (X, y)


def _fit(columns: _Columns, select: Callable[..., Any], **options: Any) -> None:
    """Select one model, and report it."""
    result, held = _select(columns, select, **options)
    if columns.args.save:
        columns.args.messages.annotated(result).save(columns.args.save)
    rows: Any = columns.predictions(result)
    if held is not None:
        rows = [
            [(columns.target, columns.response(held[0], held[1], result)), *fit_columns(result)]
        ]
    report(result, columns.args, rows)


def _fit_many(columns: _Columns, **options: Any) -> None:
    """A model for each target and group. The table is held whole."""
    args, audit, by = columns.args, columns.audit(), columns.by
    options |= columns.options() | {"missing": args.missing}
    frame = columns.whole(audit, columns.blocks(audit))
    X, y, weight = columns.split(frame)
    Y, labels = columns_of(frame, columns.targets), frame[by] if by else None
    found: Any = gms.select_variables_many(
        X, Y if Y.width > 1 else y, by=labels, sample_weight=weight, **options
    )
    report_many(found if by else {None: found}, X, Y, labels, args)


def variables(args: Namespace) -> None:
    """Select the variables of one regression, or of one for each target and group."""
    options = search_options(args) | {
        flag: getattr(args, flag)
        for flag in ("weights", "method", "n_best", "patience", "gap_tolerance")
    }
    with table_of(args, *(args.target or ()), args.by) as table, cluster(args.scheduler) as client:
        columns = _Columns(table, args)
        options |= {"order": columns.terms(args.order, "order") or None, "executor": client}
        if columns.is_many:
            return _fit_many(columns, **options)
        _fit(columns, gms.select_variables, **options)


def subsets(args: Namespace) -> None:
    """List the best variables of each size."""
    options = search_options(args) | {
        flag: getattr(args, flag) for flag in ("weights", "method", "patience", "gap_tolerance")
    }
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        models, _ = _select(_Columns(table, args), gms.best_subsets, executor=client, **options)
    models[:] = [args.messages.annotated(model) for model in models]
    columns = models.table()
    columns["variables"] = ["; ".join(names) for names in columns["variables"]]
    publish(models, args, [list(columns.items())])


def average(args: Namespace) -> None:
    Control(args.time_limit, args.n_jobs, None)  # bad values fail before any reading
    options = {
        flag: getattr(args, flag)
        for flag in ("prior", "g", "method", "seed", "time_limit", "n_jobs")
    }
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        _fit(_Columns(table, args), gms.average_models, executor=client, **options)


def estimator(args: Namespace) -> None:
    options = search_options(args) | {
        flag: getattr(args, flag) for flag in ("methods", "l2_prices", "subset_time")
    }
    with table_of(args, args.target) as table, cluster(args.scheduler) as client:
        _fit(_Columns(table, args), gms.select_estimator, executor=client, **options)


def ordered(args: Namespace) -> None:
    options = search_options(args)
    with table_of(args, args.target) as table:
        _fit(_Columns(table, args), gms.select_ordered, **options)


def models(args: Namespace) -> None:
    """Select among the models of ``--model``, which by default have equal weights."""
    options = search_options(args)
    with table_of(args, args.target) as table:
        target = table.find(args.target, "target")
        listed = [table.find_all(model, "model") for model in args.model]
        if any(target in model for model in listed):
            raise refusal("option.target_in_model", column=target)
        kinds = dict.fromkeys([target, *itertools.chain(*listed)], "number")
        (frame, _), _ = load(table, kinds, None)
    args.messages.terms.roles = {"y": target}
    ones = np.ones((frame.height, int(args.intercept)))
    designs = [np.column_stack([ones, *(frame[name] for name in model)]) for model in listed]
    weights = args.model_weights or np.log(len(listed))
    result = gms.select_model(frame[target], designs, weights, **options)
    note = notice("model.listed_columns", index=result.index, columns=listed[result.index])
    result = noting(result, [note])
    report(result, args, [[(target, frame[target]), *fit_columns(result)]])
