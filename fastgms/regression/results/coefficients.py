"""A selection's coefficients for people: as the rows of a table, and as the bars of a plot."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.regression.model import LinearModel
from fastgms.report.coefficients import Term
from fastgms.subsets.design import Design
from fastgms.subsets.posterior.shares import Shares

_MOST_COLUMNS = 2  # of a spline or a product, that are listed unasked


def share(value: float) -> str:
    """Four decimals, or as many as tell a close fit from a perfect one."""
    places = 2 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{round(value, places) + 0.0:.{min(places, 15)}f}"


def change(before: tuple[str, ...], now: tuple[str, ...]) -> list[str]:
    """The steps from one model's variables to another's, such as "+age"."""
    added = [f"+{name}" for name in now if name not in before]
    return added + [f"-{name}" for name in before if name not in now]


def coefficient_rows(
    result: Any, columns: Ints, levels: bool = False, ratio: Any = None
) -> Iterator[list[str]]:
    """Of a `VariablesResult`. A factor is one row, unless its ``levels`` are asked for.

    With ``ratio``, a last cell has that function of the coefficient.
    """

    def cells(*values: float) -> list[str]:
        shown = [values, *([map(ratio, values)] if ratio else [])]
        return [" to ".join(f"{v:.{4 if values[1:] else 6}g}" for v in own) for own in shown]

    blank = [""] * bool(ratio)
    if result.has_intercept:
        is_unknown = math.isnan(result.intercept)
        yield ["(intercept)", *(["unknown"] if is_unknown else cells(result.intercept))]
    encoding, names = result.model.encoding, dict(zip(result.support, result.names, strict=True))
    for owner, run in itertools.groupby(columns, lambda j: encoding.owner[j] if encoding else j):
        own, source = list(run), encoding and encoding.sources[owner]
        mark = " (forced)" * (own[0] in result.forced)
        baseline = source and encoding.baseline_name(source)
        if own[1:] and source in encoding.levels and not levels:
            values = np.append(result.coef[own], [0.0] * bool(baseline))
            yield [f"{source} ({len(values)} levels){mark}", *cells(values.min(), values.max())]
        elif own[_MOST_COLUMNS:] and not levels:
            yield [f"{source}{mark}", f"{len(own)} columns", *blank]
        else:
            yield from [[f"{baseline} (baseline)", *cells(0)]] * bool(baseline and levels)
            for j in own:
                shown = ["aliased", *blank] if j in result.aliased else cells(result.coef[j])
                yield [names[j] + mark, *shown]


def importance_table(design: Design, shares: Shares) -> Any:
    """The frame of `importance`. A column that can add nothing has zeros."""
    import polars as pl

    groups = [*np.split(design.members, design.starts[1:-1])[: design.n_terms]]
    constant = np.unique(design.labels[design.constant])
    groups += [np.flatnonzero(design.labels == j) for j in constant]
    names = pl.Series([", ".join(design.mention(own)) for own in groups], dtype=pl.String)
    columns = {name: np.pad(own, (0, len(constant))) for name, own in shares._asdict().items()}
    table = pl.DataFrame({"variable": names, **columns})
    return table.sort("share", descending=True, maintain_order=True)


class Spreads(NamedTuple):
    """What makes coefficients comparable: the standard deviations of the parts of a fit."""

    columns: Floats
    labels: Ints  # the first column of each column's group
    groups: Floats  # of the part of the fit that each group of several columns makes

    def terms(self, model: LinearModel) -> dict[int, Term]:
        """The selected columns and groups, each under its first column."""
        counts, terms = np.bincount(self.labels), {}
        grouped = dict(zip(np.flatnonzero(counts > 1).tolist(), self.groups, strict=True))
        for j, name in zip(model.support.tolist(), model.names, strict=True):
            if (first := int(self.labels[j])) not in grouped:
                terms[j] = Term(name, model.coef[j] * self.columns[j], False)
            elif first not in terms:
                terms[first] = Term(self._group_name(model, first, name), grouped[first], True)
        return terms

    def _group_name(self, model: LinearModel, first: int, selected: str) -> str:
        columns, encoding = np.flatnonzero(self.labels == first), model.encoding
        if encoding is None:
            return f"{selected} and {len(columns) - 1} more"
        source, *others = (encoding.sources[j] for j in np.unique(encoding.owner[columns]))
        if others:
            return f"{source} and {len(others)} more"
        if source not in encoding.levels:
            return f"{source} ({len(columns)} columns)"
        return f"{source} ({len(encoding.levels[source])} levels)"
