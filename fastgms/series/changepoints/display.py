"""The table of a change-point result's summary, and its picture."""

from typing import Any

import numpy as np

from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.report.series import MOST_MARKS, Extras, draw_series, use_log_axis
from fastgms.report.text import MOST_TABLE_ROWS, shorten, spell, text_table
from fastgms.series.changepoints import sizes
from fastgms.series.changepoints.prediction import without_season
from fastgms.series.changepoints.segmentation import Segmentation
from fastgms.series.results import outlier_lines

_MOST_COLUMNS = 6  # of numbers in the summary's table
_MOST_NAMED = 3  # of the columns that moved at a change


def _numbers(fit: Segmentation) -> tuple[tuple[str, ...], Floats]:
    """The columns of the summary's table that describe a segment's fit."""
    if fit.names:
        return fit.names, fit.means
    if fit.kind.has_spread:
        return ("mean", "spread"), np.column_stack([fit.means, sizes.spreads(fit)])
    if fit.covariates:
        return ("intercept", *fit.terms), fit.coef
    title = "mean less drift" if any(one.drift for one in fit.treatments) else "mean"
    return (title, *fit.terms), np.column_stack([fit.means, fit.coef[:, 1:]])


def model_line(fit: Segmentation, drifts: bool) -> str:
    """The line of the summary that says which model was fitted."""
    return notice(
        "part.series_model",
        measures=fit.kind.measures if fit.kind.has_spread else None,
        trend=fit.has_trend,
        drift=drifts,
        covariates=fit.covariates,
        rho=fit.rho or None,
        scale=None if fit.scale == "linear" else fit.scale,
        period=fit.period,
    ).text


def details(fit: Segmentation) -> list[str]:
    """The summary's table of segments, and its list of outliers."""
    names, numbers = _numbers(fit)
    likely = (map(spell, ends) for ends in fit.location_intervals()[:MOST_TABLE_ROWS])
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
        for s, values, start in zip(fit.segments(), numbers, starts, strict=False)
    ]
    header = ["from", "to", "rows", *names[:_MOST_COLUMNS], "gain", "start (95%)"]
    align = ">" * len(header)
    if (moved := sizes.moved(fit)).shape[1] > 1:
        parts, align = np.array(fit.parts), align + "<"
        header.append("moved")
        for row, flags in zip(rows, [np.zeros(len(parts), bool), *moved], strict=False):
            row.append(shorten(parts[flags], _MOST_NAMED))
    lines = text_table(header, rows, align, len(fit.means))
    if len(names) > _MOST_COLUMNS:
        lines.append(f"... and {len(names) - _MOST_COLUMNS} more columns, in to_dict() or --json")
    below = outlier_lines(fit.axis, fit.outliers)
    return lines + [""] * bool(below) + below


def draw(fit: Segmentation, ax: Any) -> None:
    """Draw the series and its fit, with the intervals unless there are too many changes."""
    x, fitted = fit.axis.values, fit.fitted
    likely = fit.intervals() if len(fit.changepoints) <= MOST_MARKS else None
    spread = None
    if fit.kind.has_spread:
        spread = sizes.spreads(fit)[fit.rank[fit.changepoints].searchsorted(fit.rank, "right")]
    if fit.scale == "log" and not fit.names:
        use_log_axis(ax, fitted + fit.residuals)
    outliers = [one.aside for one in fit.treatments] if fit.names else [fit.outliers]
    extras = Extras(outliers, without_season(fit.centre or fit), spread)
    draw_series(ax, x, fitted, fit.residuals, fit.changepoints, likely, extras, fit.names)
