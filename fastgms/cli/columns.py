"""The columns of a regression's file: which has which role, and what the flags say of them."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl

from fastgms.errors import refusal
from fastgms.files.axes import days_since_first
from fastgms.files.dates import are_dates
from fastgms.files.loading import columns_of, local_dates, sound_blocks
from fastgms.files.table import Block, FileTable, check_one_role
from fastgms.notices import notice
from fastgms.tables.terms.formula import parse

_SIGNS = {"1": 1, "+1": 1, "+": 1, "-1": -1, "-": -1}
_LISTS = ("columns", "exclude", "categorical", "days", "absorb")


class RegressionColumns:
    """The ``targets``, the candidates' ``names``, and the column or None in each other role."""

    def __init__(self, table: FileTable, args: Namespace) -> None:
        self.table, self.args = table, args
        given = [args.target] if isinstance(args.target, str) else args.target or []
        self.targets = list(dict.fromkeys(table.find_all(given, "target")))
        self.by, self.weight, self.clusters, self.offset = (
            name and table.find(name, role)
            for role in ("by", "sample_weight", "clusters", "offset")
            for name in [getattr(args, role, None)]
        )
        for role, names in (("target", self.targets), ("sample_weight", [self.weight or ""])):
            check_one_role({"by": [self.by] if self.by else [], role: names})
        listed = {flag: table.find_all(getattr(args, flag), flag) for flag in _LISTS}
        self.absorbed, folds = listed["absorb"], getattr(args, "folds", None) or "0"
        self.folds = None if folds.isdecimal() else table.find(folds, "folds")
        out: set[str | None] = {*self.targets, *self.absorbed, *listed["exclude"]}
        out |= {self.weight, self.by, self.clusters, self.folds, self.offset}
        if table.row_labels is not None and table.row_labels not in out and not args.columns:
            table.options.tell(notice("file.row_labels_left_out", given=args.row_labels))
        index = [name for name in table.stored_index if name not in {*out, table.row_labels}]
        if index and not args.columns:
            table.options.tell(notice("file.index_left_out", columns=index))
        named = dict.fromkeys(listed["columns"] or table.variables)
        self.names = [name for name in named if name not in out]
        self.formula, self.responses = None, self.targets
        if args.formula is not None:  # its "." is the candidates, which become all that it reads
            others, target = set(table.names) - set(self.names), next(iter(self.targets), "")
            intercept = args.intercept or bool(self.absorbed)
            formula = parse(args.formula, table.names, intercept, target, others, listed["exclude"])
            self.formula, self.names = formula, list(formula.inputs(formula.factors))
            self.responses = [formula.response] if formula.response else self.targets
        if bool(self.targets) == bool(self.formula and self.formula.response):
            raise refusal("option.target_or_formula")
        if not self.names:
            raise refusal("option.no_candidates")
        self._set_kinds(listed["categorical"], listed["days"])
        args.messages.terms.roles = {} if self.targets[1:] else {"y": self.responses[0]}

    def _set_kinds(self, text: list[str], dates: list[str]) -> None:
        """Say how each column is read, and drop the library's doubts that a flag has answered."""
        check_one_role({"categorical": text, "days": dates})
        timed = [n for n in self.names if n in dates or (self.formula and n in self.formula.dates)]
        factors = map(self.formula.expression, self.formula.used) if self.formula else ()
        # As floats, long identifiers in C() would run together.
        kinds = {one.column: "stored" for one in factors if one.has_levels and one.column}
        kinds |= dict.fromkeys(text, "text") | dict.fromkeys(timed, "axis")
        labels = self.by, self.clusters, self.folds, *self.absorbed
        self.kinds = dict.fromkeys(filter(None, labels), "text")
        self.kinds |= {name: kinds.get(name, "either") for name in self.names}
        numbers = *self.targets, self.weight, self.offset
        self.kinds |= dict.fromkeys(filter(None, numbers), "number")
        if getattr(self.args, "family", None) == "binomial":
            self.kinds |= dict.fromkeys(self.targets, "either")
        self.dates, self.origins = local_dates(self.table, timed), dict[str, float]()
        for name in self.dates.keys() & dates:
            self.dates[name], self.origins[name] = days_since_first(self.table, self.dates[name])
        settle, kept = self.args.messages.settle, set(self.args.not_na)
        settle("data.row_counter_selected", lambda doubt: doubt["column"] in dates)
        settle("data.numbers_as_levels", lambda doubt: doubt["column"] in text)
        settle("data.missing_as_level", lambda doubt: kept.issuperset(doubt["words"]))
        settle("data.dates_as_levels", lambda _: True)  # `blocks` knows more spellings of them

    def options(self) -> dict[str, Any]:
        """The options that name columns, in the library's terms. It finds a formula's terms."""

        def find(names: list[str], flag: str) -> list[str]:
            return names if self.formula else self.table.find_all(names, flag)

        args, requires, signs = self.args, defaultdict[str, list[str]](list), dict[str, int]()
        for child, *parents in (find(names, "requires") for names in args.requires):
            requires[child] += parents
        for item in args.signs:
            name, _, sign = item.rpartition("=")
            if sign not in _SIGNS:
                raise refusal("option.sign_flag", got=item)
            signs |= dict.fromkeys(find([name], "signs"), _SIGNS[sign])
        found: dict[str, Any] = {"requires": requires, "signs": signs}
        for flag in ("groups", "at_most_one"):
            found[flag] = [find(names, flag) for names in getattr(args, flag)] or None
        for flag in {"force", "order"} & vars(args).keys():
            found[flag] = find(getattr(args, flag), flag) or None
        return found

    def blocks(self) -> Iterator[Block]:
        """A pass over the table, with its dates read, and those of ``--days`` as numbers."""
        start = 0
        for frame, places in sound_blocks(self.table, self.kinds):
            for name in () if start else self.names:
                is_text = self.kinds[name] != "text" and frame[name].dtype == pl.String
                if is_text and are_dates(frame[name].drop_nulls().unique().sort()):
                    self.table.options.tell(notice("data.dates_as_levels", column=name))
            counts = [days.slice(start, len(places)) for days in self.dates.values()]
            yield Block(frame.with_columns(counts) if counts else frame, places)
            start += len(places)

    def split(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Any, Any]:
        """Rows as X, y and the weights. Several targets are a frame."""
        y: Any = columns_of(frame, self.targets) if self.targets else None
        weight = frame[self.weight].to_numpy() if self.weight else None
        is_one = len(self.targets) == 1
        X = columns_of(frame, dict.fromkeys(filter(None, [*self.names, self.offset])))
        return X, y.to_series().alias("") if is_one else y, weight
