"""The table of a kink result's summary, and its picture."""

from typing import Any

import numpy as np

from fastgms.report.series import draw_broken_line, use_log_axis
from fastgms.report.text import shorten, spell, text_table
from fastgms.series.kinks import effects
from fastgms.series.kinks.lines import interpolate

_CURVE_POINTS = 200


def details(result: Any) -> list[str]:
    """The summary's table of pieces, with the covariates and the outliers below it."""
    first, last = result._likely().T
    widths, pieces, is_log = last - first, effects.of_pieces(result, 0.95), result.scale == "log"
    form = "{:+.2f}%".format if is_log else "{:.6g}".format
    per = "change per year" if result._axis.is_dates else "change per unit"
    columns = {
        "from": result._spelled(result._edges[:-1], np.append(np.inf, widths)),
        "value": [f"{value:.6g}" for value in result._scale.inverse(result._values[:-1])],
        per if is_log else result._axis.slope_name: list(
            map(form, pieces["percent" if is_log else "slope"])
        ),
        "(95%)": [
            f"{form(a)} to {form(b)}" for a, b in zip(pieces["low"], pieces["high"], strict=True)
        ],
    }
    if len(result.knots):
        ends = zip(
            result._spelled(first, widths, -1), result._spelled(last, widths, 1), strict=True
        )
        columns["95% interval of the kink"] = ["", *map(" to ".join, ends)]
    rows = zip(*columns.values(), strict=True)
    lines = text_table(list(columns), rows, ">>>><"[: len(columns)], len(result.slopes))
    below = []
    if is_log and len(result.knots):
        below.append("Average {}: {} ({} to {})".format(per, *map(form, result.average_change())))
    if result._terms:
        pairs = zip(result._terms, result.coef, strict=True)
        below.append(f"Coefficients: {shorten([f'{name} {value:.6g}' for name, value in pairs])}")
    if result.outliers.size:
        places = result._axis.labels(result._axis.values[result.outliers[:9]])
        below.append(f"Outliers at {shorten(list(map(spell, places)))}")
    return lines + [""] * bool(below) + below


def draw(result: Any, ax: Any) -> None:
    """Draw the data, the line with its band, and each knot's interval.

    With covariates, the data and the line are shown as they would be at their means.
    """
    used, y = effects.fitted_rows(result), result.fitted + result.residuals
    means = (
        np.empty(0) if result._covariates is None else result._covariates[used.rows].mean(axis=0)
    )
    if means.size:
        line = interpolate(result._map(result._axis), result._edges, result._values)
        y = result._scale.inverse(line + means @ result.coef + effects.residuals_on_scale(result))
    # Places that are even in x, and even among the rows, so that a log axis has enough too.
    ranks = np.linspace(0, len(used.u) - 1, _CURVE_POINTS)
    ends = [used.u[0], used.u[-1], *([] if result._pin is None else [result._pin])]
    even = np.linspace(min(ends), max(ends), _CURVE_POINTS)
    u = np.unique([*even, *np.interp(ranks, np.arange(len(used.u)), used.u), *result._edges[1:-1]])
    curve = effects.values_at(result, u, np.tile(means, (len(u), 1)), 0.95, False)
    if result.scale == "log":
        use_log_axis(ax, y)
    knots, likely = result._edges[1:-1], result._likely()
    marks = result._positions(np.column_stack([knots, likely]).ravel()).reshape(-1, 3)
    draw_broken_line(
        ax, result._axis.values, y, result.outliers, (result._positions(u), curve), marks
    )
