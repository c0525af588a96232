"""The table of a change-point result's summary, and its picture."""

from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.report.series import MOST_MARKS, Extras, draw_series, use_log_axis
from fastgms.report.text import MOST_TABLE_ROWS, shorten, spell, text_table
from fastgms.series.changepoints.prediction import without_season

_MOST_COLUMNS = 6  # of numbers in the summary's table
_MOST_NAMED = 3  # of the columns that moved at a change


def _numbers(result: Any) -> tuple[tuple[str, ...], Floats]:
    """The columns of the summary's table that describe a segment's fit."""
    if result._names:
        return result._names, result.means
    if result.model in ("spread", "distribution"):
        return ("mean", "spread"), np.column_stack([result.means, result.spreads])
    if result._terms[result._has_trend :]:
        return ("intercept", *result._terms), result.coef
    return ("mean", *result._terms), np.column_stack([result.means, result.coef[:, 1:]])


def details(result: Any) -> list[str]:
    """The summary's table of segments, and its list of outliers."""
    names, numbers = _numbers(result)
    likely = (map(spell, ends) for ends in result.location_intervals()[:MOST_TABLE_ROWS])
    starts = ["", *(" to ".join(dict.fromkeys(pair)) for pair in likely)]
    rows = [
        [
            spell(s["first"]),
            spell(s["last"]),
            str(s["stop"] - s["start"]),
            *(f"{value:.6g}" for value in values[:_MOST_COLUMNS]),
            "" if s["gain"] is None else f"{s['gain']:.4g}",
            start,
        ]
        for s, values, start in zip(result._segments(), numbers, starts, strict=False)
    ]
    header = ["from", "to", "rows", *names[:_MOST_COLUMNS], "gain", "start (95%)"]
    align = ">" * len(header)
    if (moved := result.moved).shape[1] > 1:
        parts, align = np.array(result._names or ("level", "spread")), align + "<"
        header.append("moved")
        for row, flags in zip(rows, [np.zeros(len(parts), bool), *moved], strict=False):
            row.append(shorten(parts[flags], _MOST_NAMED))
    lines = text_table(header, rows, align, len(result.means))
    if len(names) > _MOST_COLUMNS:
        lines.append(f"... and {len(names) - _MOST_COLUMNS} more columns, in to_dict() or --json")
    if result.outliers.size:
        places = [spell(x) for x in result._labels(result.outliers[:9])]
        lines += ["", f"Outliers at {shorten(places)}"]
    return lines


def draw(result: Any, ax: Any) -> None:
    """Draw the series and its fit, with the intervals unless there are too many changes."""
    n, fitted = len(result.fitted), result.fitted
    x = np.arange(n) if result._axis is None else result._axis.values
    likely = result.intervals() if len(result.changepoints) <= MOST_MARKS else None
    spread = None
    if result.model in ("spread", "distribution"):
        order = result._order()
        rank = np.arange(n) if order is None else np.argsort(order)
        spread = result.spreads[rank[result.changepoints].searchsorted(rank, "right")]
    if result.scale == "log" and not result._names:
        use_log_axis(ax, fitted + result.residuals)
    outliers = [one.aside for one in result._treatments] if result._names else [result.outliers]
    extras = Extras(outliers, without_season(result._centre or result), spread)
    draw_series(ax, x, fitted, result.residuals, result.changepoints, likely, extras, result._names)
