"""A selection's coefficients for people: as the rows of a table, and as the bars of a plot."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats, Ints
from fastgms.regression.model import LinearModel
from fastgms.report.coefficients import Term


def share(value: float) -> str:
    """Four decimals, or as many as tell a close fit from a perfect one."""
    places = 2 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{round(value, places) + 0.0:.{min(places, 15)}f}"


def change(before: tuple[str, ...], now: tuple[str, ...]) -> list[str]:
    """The steps from one model's variables to another's, such as "+age"."""
    added = [f"+{name}" for name in now if name not in before]
    return added + [f"-{name}" for name in before if name not in now]


def coefficient_rows(result: Any, columns: Ints) -> Iterator[list[str]]:
    """Of a `VariablesResult`. The dummies of a column come after its baseline level."""
    if result.has_intercept:
        is_known = not math.isnan(result.intercept)
        yield ["(intercept)", f"{result.intercept:.6g}" if is_known else "unknown"]
    encoding, names, last = result.model.encoding, result.names, None
    for j in columns:
        source = encoding and encoding.sources[encoding.owner[j]]
        if encoding and source and source != last and (name := encoding.baseline_name(source)):
            yield [f"{name} (baseline)", "0"]
        name, last = names[result.support.searchsorted(j)], source
        value = "aliased" if j in result.aliased else f"{result.coef[j]:.6g}"
        yield [name + " (forced)" * (j in result.forced), value]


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
