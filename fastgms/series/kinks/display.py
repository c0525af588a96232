"""The table of a kink result's summary, and its picture."""

from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.report.series import draw_broken_line, use_log_axis
from fastgms.report.text import shorten, text_table
from fastgms.series.kinks.broken_line import BrokenLine
from fastgms.series.kinks.lines import interpolate
from fastgms.series.kinks.positions import spelled
from fastgms.series.results import outlier_lines

_CURVE_POINTS = 200


def details(line: BrokenLine) -> list[str]:
    """The summary's table of pieces, with the covariates and the outliers below it."""
    (first, last), pieces, axis = line.likely().T, line.of_pieces(), line.axis
    form = "{:+.2f}%".format if line.is_log else "{:.6g}".format
    per = "change per year" if axis.is_dates else "change per unit"
    title, key = (per, "percent") if line.is_log else (axis.slope_name, "slope")
    widths, bounds = last - first, zip(pieces["low"], pieces["high"], strict=True)
    columns = {
        "from": spelled(line.edges[:-1], axis, line.map, np.append(np.inf, widths)),
        "value": [f"{value:.6g}" for value in line.scale.inverse(line.values[:-1])],
        title: list(map(form, pieces[key])),
        "(95%)": [f"{form(low)} to {form(high)}" for low, high in bounds],
    }
    if first.size:
        ends = spelled(first, axis, line.map, widths, -1), spelled(last, axis, line.map, widths, 1)
        columns["95% interval of the kink"] = ["", *map(" to ".join, zip(*ends, strict=True))]
    rows = zip(*columns.values(), strict=True)
    lines = text_table(list(columns), rows, ">>>><"[: len(columns)], len(line.slopes))
    below = []
    if line.is_log and first.size:
        whole = line.of_span(None, None, 0.95)
        average, low, high = (form(whole[name][0]) for name in ("percent", "low", "high"))
        below.append(f"Average {per}: {average} ({low} to {high})")
    if line.terms:
        pairs = zip(line.terms, line.coef, strict=True)
        below.append(f"Coefficients: {shorten([f'{name} {value:.6g}' for name, value in pairs])}")
    below += outlier_lines(axis, line.outliers)
    return lines + [""] * bool(below) + below


def draw(line: BrokenLine, ax: Any) -> None:
    """Draw the data, the line with its band, and each knot's interval.

    With covariates, the data and the line are shown as they would be at their means.
    """
    used, knots = line.used, line.edges[1:-1]
    y: Floats = line.fitted + line.residuals
    if (means := used.covariates.mean(axis=0)).size:
        alone = interpolate(line.map(line.axis), line.edges, line.values)
        y = line.scale.inverse(alone + means @ line.coef + line.residuals_on_scale())
    # Places that are even in x, and even among the rows, so that a log axis has enough too.
    ranks = np.linspace(0, len(used.u) - 1, _CURVE_POINTS)
    ends = [used.u[0], used.u[-1], *([] if line.pin is None else [line.pin])]
    even = np.linspace(min(ends), max(ends), _CURVE_POINTS)
    u = np.unique([*even, *np.interp(ranks, np.arange(len(used.u)), used.u), *knots])
    curve = line.values_at(u, np.tile(means, (len(u), 1)), 0.95, False)
    if line.is_log:
        use_log_axis(ax, y)
    marks = line.positions(np.column_stack([knots, line.likely()]).ravel()).reshape(-1, 3)
    draw_broken_line(ax, line.axis.values, y, line.outliers, (line.positions(u), curve), marks)
