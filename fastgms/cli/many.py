"""What ``fastgms variables`` prints and writes for several targets or groups."""

import json
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.output import save_panels
from fastgms.files.writing import write_rows
from fastgms.regression.model import score
from fastgms.regression.results.coefficients import share
from fastgms.report.text import printable, shorten, text_table


class _Model(NamedTuple):
    """One target in one group. The ``result`` is None if it could not be fitted."""

    target: str
    group: str | None
    title: str
    result: gms.VariablesResult | None


def _written(
    models: list[_Model], X: pl.DataFrame, Y: pl.DataFrame, by: pl.Series | None
) -> list[tuple[str, Any]]:
    """The columns of ``--output``. Rows without a model have no fit."""
    fits = {target: np.full(Y.height, np.nan) for target in Y.columns}
    members: dict[str | None, Any] = {None: slice(None)}
    if by is not None:
        keys = pl.DataFrame({"key": by}).with_row_index()
        members = dict(keys.group_by("key").agg("index").iter_rows())
    for target, group, _, result in models:
        if result is not None:
            rows = members[group]
            fitted = (
                result.fitted
                if hasattr(result, "fitted")
                else score(result.model, X[rows], "nan", "nan").values
            )
            fits[target][rows] = fitted
    columns: list[tuple[str, Any]] = [] if by is None else [(by.name, by)]
    columns += [(y.name, y) for y in Y]
    for target, fitted in fits.items():
        suffix = f"_{target}" * (Y.width > 1)
        residual = Y[target].to_numpy() - fitted
        columns += [(f"fitted{suffix}", fitted), (f"residual{suffix}", residual)]
    return columns


def _overview(result: gms.VariablesResult | None) -> list[str]:
    """The cells of a model's line in the table that comes first."""
    if result is None:
        return ["", "", "not fitted", "", ""]
    proof = "proved" if result.exact else f"gap {100 * result.gap:.3g}%"
    r2, variables = "" if np.isnan(result.r2) else share(result.r2), result.variables
    return [str(result.n_samples), r2, proof, str(len(variables)), shorten(variables)]


def report_many(
    found: dict[str | None, Any],
    X: pl.DataFrame,
    Y: pl.DataFrame,
    by: pl.Series | None,
    args: Namespace,
) -> None:
    """Print and write many models.

    ``found`` has, for each group, the outcome of each column of ``Y``, or of its only one.
    """
    models = []
    for group, outcomes in found.items():
        where = [] if by is None else [f"{by.name} {'(missing)' if group is None else group}"]
        for target, outcome in zip(Y.columns, outcomes if Y.width > 1 else [outcomes], strict=True):
            result = (
                None if isinstance(outcome, gms.InputError) else args.messages.annotated(outcome)
            )
            title = ", ".join([target] * (Y.width > 1) + where)
            models.append(_Model(target, group, title, result))
    fitted = [(model, model.result) for model in models if model.result is not None]
    if args.output:
        write_rows(args.output, [_written(models, X, Y, by)])
    if args.plot:
        save_panels([(model.title, result) for model, result in fitted], (None, None), args.plot)
    if args.json:
        listed = [
            {"target": model.target, **({} if by is None else {"group": model.group})} | r.to_dict()
            for model, r in fitted
        ]
        print(json.dumps(listed, allow_nan=False))
    else:
        header = ["model", "n", "R-squared", "search", "size", "variables"]
        table = text_table(header, ([m.title, *_overview(m.result)] for m in models), "<>><><")
        texts = (f"{printable(model.title)}\n{result.summary()}" for model, result in fitted)
        print("\n".join(table), *texts, sep="\n\n")
