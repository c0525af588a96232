"""The commands that fit a response to other columns, such as ``variables`` and ``subsets``."""

import dataclasses
import itertools
import json
import warnings
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.columns import RegressionColumns
from fastgms.cli.groups import Fit, fit_columns_of, gathered, members_of, publish_fits
from fastgms.cli.options import cluster, search_options, table_of
from fastgms.cli.output import fit_columns, publish, report
from fastgms.cli.page import shares_text, write_report
from fastgms.errors import refusal
from fastgms.files.ahead import ahead
from fastgms.files.loading import columns_of, joined, load
from fastgms.files.table import Block
from fastgms.files.writing import write_rows
from fastgms.notices import notice
from fastgms.regression import spec
from fastgms.regression.model import observed, score
from fastgms.regression.results.coefficients import share
from fastgms.report.text import shorten, text_table
from fastgms.result import noting
from fastgms.tables.arrays import check_finite
from fastgms.tables.formulas import factors_of
from fastgms.tables.streams import Blocks

# These name columns or a cluster, so they wait until the file is open.
_LATER = "force groups order requires at_most_one signs formula sample_weight clusters executor"
_LATER += " absorb folds offset"


@contextmanager
def _job(args: Namespace, kind: type[spec.Spec]) -> Iterator[tuple[RegressionColumns, Any]]:
    """The open table, and the options of a specification. Bad ones fail before any reading."""
    names = {field.name for field in dataclasses.fields(kind)} - set(_LATER.split())
    options = {name: value for name, value in vars(args).items() if name in names}
    kind(**(options := options | search_options(args)))
    given = [args.target] if isinstance(args.target, str) else args.target or ()
    with table_of(args, *given, getattr(args, "by", None)) as table, cluster(args.executor) as on:
        columns = RegressionColumns(table, args)
        if columns.offset:
            options["offset"] = columns.offset
        if folds := getattr(args, "folds", None):
            options["folds"] = columns.folds or int(folds)
        yield columns, options | columns.options() | {"executor": on}


class _Passes:
    """The table's blocks for the library, as often as it asks, with the lines of the latest.

    The first pass goes on from ``begun``.
    """

    def __init__(self, columns: RegressionColumns, begun: Iterator[Block]) -> None:
        self.columns, self.begun = columns, [begun]

    def __iter__(self) -> Iterator[Any]:
        for frame, places in ahead(self.begun.pop() if self.begun else self.columns.blocks()):
            self.places = places
            yield self.columns.split(frame)

    def selected(self, select: Callable[..., Any], options: Any) -> Any:
        args, table = self.columns.args, self.columns.table
        try:
            return select(Blocks(self), formula=self.columns.formula, **options)
        except gms.InputError as error:
            if error.code != "data.bad_block":
                raise
            table.tell_missing_words()
            args.messages.terms.locate(self.places, table.has_lines)
            ends = {"first_row": 0, "last_row": len(self.places) - 1}
            raise refusal("file.bad_rows", **ends, error=error.fields["error"]) from None


def _held(columns: RegressionColumns, most_cells: float) -> Any:
    """The whole table, whose rows messages then name by line; or if it is large, `_Passes`."""
    held, cells, blocks = deque[Block](), 0, columns.blocks()
    for block in blocks:
        held.append(block)
        if (cells := cells + block.frame.height * block.frame.width) > most_cells:
            released = (held.popleft() for _ in range(len(held)))
            return _Passes(columns, itertools.chain(released, blocks))
    frame, places = joined(held)
    columns.args.messages.terms.locate(places, columns.table.has_lines)
    return frame


def _call(select: Callable[..., Any], columns: RegressionColumns, frame: Any, options: Any) -> Any:
    X, y, weight = columns.split(frame)
    clusters = columns.clusters and frame[columns.clusters]
    if columns.folds:
        options = options | {"folds": frame[columns.folds]}
    if columns.absorbed:
        options = options | {"absorb": columns_of(frame, columns.absorbed)}
    return select(X, y, sample_weight=weight, clusters=clusters, formula=columns.formula, **options)


def _select(
    select: Callable[..., Any], columns: RegressionColumns, options: Any
) -> tuple[Any, Any]:
    """The result, and the table unless it is large: that is reduced as it is read."""
    needs_rows = columns.clusters or columns.absorbed or options["noise"] != "iid"
    needs_rows = needs_rows or "folds" in options or getattr(columns.args, "report", None)
    frame = _held(columns, np.inf if needs_rows else columns.args.budgets.stream_from_cells)
    if isinstance(frame, _Passes):
        return frame.selected(select, options), None
    return _call(select, columns, frame, options), frame


def _fitted(columns: RegressionColumns, frame: pl.DataFrame, name: str, result: Any) -> list[Any]:
    """The response ``name``, the fit and the residuals at some rows."""
    X, encoding = columns.split(frame)[0], result.model.encoding
    if columns.targets:
        y: Any = frame[name]
    else:  # no row is checked again
        y = factors_of(encoding.formula.only(()), X, None, np.zeros(len(X)), words=True)[2]
    y = observed(y, getattr(result, "event", None))
    if hasattr(result, "fitted"):
        return [y, result.fitted, result.residuals]
    return [y, fitted := score(result.model, X, "nan", "nan").values, y - fitted]


def _save(columns: RegressionColumns, result: Any) -> None:
    if path := columns.args.save:
        encoding = dataclasses.replace(result.model.encoding, origins=columns.origins)
        model = dataclasses.replace(result.model, encoding=encoding)
        dataclasses.replace(result, model=model).save(path)


def _held_out(columns: RegressionColumns, frame: Any, options: Any, size: int) -> Any:
    """For a report, the best models up to this size with their holdout errors, if they have any."""
    kept = {name: value for name, value in options.items() if name not in ("order", "n_best")}
    with suppress(gms.InputError), warnings.catch_warnings(action="ignore"):  # the fit has warned
        return _call(gms.best_subsets, columns, frame, kept | {"folds": 5, "max_size": size})


def _fit(select: Callable[..., Any], columns: RegressionColumns, options: Any) -> None:
    """Select one model, and report it."""
    args, (name,) = columns.args, columns.responses
    result, held = _select(select, columns, options)
    _save(columns, noted := args.messages.annotated(result))
    if getattr(args, "report", None):
        size = len(result.variables) - len(options["force"] or ())
        write_report(args.report, name, noted, _held_out(columns, held, options, size))
    frames = (block.frame for block in columns.blocks()) if held is None else [held]
    parts = (_fitted(columns, frame, name, result) for frame in frames)
    report(result, args, ([*zip((name, "fitted", "residual"), p, strict=True)] for p in parts))


def _overview(fit: Fit) -> list[str]:
    """The cells of a model's line in the table that comes first."""
    if (result := fit.result) is None:
        return [fit.title, "", "", "not fitted", "", ""]
    proof = "proved" if result.exact else f"gap {100 * result.gap:.3g}%"
    r2, names = "" if np.isnan(result.r2) else share(result.r2), result.variables
    return [fit.title, str(result.n_samples), r2, proof, str(len(names)), shorten(names)]


def _fit_many(columns: RegressionColumns, options: Any) -> None:
    """A model for each target and group. The table is held whole."""
    args, names, by = columns.args, columns.responses, columns.by
    for flag in filter(vars(args).get, ("save", "inclusion", "report")):
        raise refusal("option.one_model_only", argument=flag)
    frame = _held(columns, np.inf)
    select = partial(gms.select_variables_many, by=frame[by] if by else None)
    found, fits = _call(select, columns, frame, options), []
    members = members_of(frame[by]) if by else {None: np.arange(frame.height)}
    for group, own in (found if by else {None: found}).items():
        where = [f"{by} {'(missing)' if group is None else group}"] * bool(by)
        for name, one in zip(names, own if names[1:] else [own], strict=True):
            result = None if isinstance(one, gms.InputError) else args.messages.annotated(one)
            keys = {"target": name} | ({"group": group} if by else {})
            title = ", ".join([name] * bool(names[1:]) + where)
            fits.append(Fit(title, keys, members[group], [name], result))

    def written() -> list[tuple[str, Any]]:
        parts = gathered(
            fits, frame.height, lambda f: _fitted(columns, frame[f.rows], f.names[0], f.result)
        )
        given = [(name, frame[name]) for name in filter(None, [by, *columns.targets])]
        made = [] if columns.targets else [(name, own[0]) for name, own in parts.items()]
        return given + made + fit_columns_of(names, parts, frame.height)

    if not args.json:
        header = ["model", "n", "R-squared", "search", "size", "variables"]
        print("\n".join(text_table(header, map(_overview, fits), "<>><><")), end="\n\n")
    publish_fits(args, fits, written)


def variables(args: Namespace) -> None:
    """Select the variables of one regression, or of one for each target and group."""
    with _job(args, spec.SelectSpec) as (columns, options):
        if columns.by or columns.targets[1:]:
            return _fit_many(columns, options)
        _fit(gms.select_variables, columns, options)


def subsets(args: Namespace) -> None:
    """List the best variables of each size."""
    with _job(args, spec.SizesSpec) as job:
        models, _ = _select(gms.best_subsets, *job)
    models[:] = [args.messages.annotated(model) for model in models]
    columns, chosen = models.table(), models.smallest_within(args.within or 0.0)
    _save(job[0], chosen)
    columns["variables"] = ["; ".join(names) for names in columns["variables"]]
    publish(models, args, [list(columns.items())])
    if args.within is not None and not args.json:
        print(f"\nThe smallest model within {100 * args.within:g}% of the best\n{chosen.summary()}")


def importance(args: Namespace) -> None:
    with _job(args, spec.ImportanceSpec) as job:
        shares, _ = _select(gms.importance, *job)
    if args.output:
        write_rows(args.output, [list(shares.to_dict().items())])
    total = f"The variables explain {shares['share'].sum():.2%} of the variation"
    print(
        json.dumps(shares.to_dicts()) if args.json else "\n".join([total, "", *shares_text(shares)])
    )


def average(args: Namespace) -> None:
    with _job(args, spec.AverageSpec) as job:
        _fit(gms.average_models, *job)


def estimator(args: Namespace) -> None:
    with _job(args, spec.EstimatorSpec) as job:
        _fit(gms.select_estimator, *job)


def ordered(args: Namespace) -> None:
    with _job(args, spec.PenalisedSpec) as job:
        _fit(gms.select_ordered, *job)


def models(args: Namespace) -> None:
    """Select among the models of ``--model``, which by default have equal weights."""
    options = search_options(args)
    with table_of(args, args.target) as table:
        target = table.find(args.target, "target")
        listed = [table.find_all(model, "model") for model in args.model]
        if any(target in model for model in listed):
            raise refusal("option.target_in_model", column=target)
        kinds = dict.fromkeys([target, *itertools.chain(*listed)], "number")
        (frame, places), _ = load(table, kinds)
    args.messages.terms.locate(places, table.has_lines)
    args.messages.terms.roles = {"y": target}
    check_finite(frame.to_numpy(), "X", frame.columns)  # which names the column, and not a model
    ones = np.ones((frame.height, int(args.intercept)))
    designs = [np.column_stack([ones, *(frame[name] for name in model)]) for model in listed]
    weights = args.model_weights or np.log(len(listed))
    result = gms.select_model(frame[target], designs, weights, **options)
    note = notice("model.listed_columns", index=result.index, columns=listed[result.index])
    result = noting(result, [note])
    report(result, args, [[(target, frame[target]), *fit_columns(result)]])
