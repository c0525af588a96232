"""The pictures of a series that is fitted in segments, or by a broken line."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.report.plots import FIT, MARK, draw_data, extremes, label, legend_above, plotted_axis

MOST_MARKS = 100
_MOST_COLUMNS = 12
_CROWDED = 0.02  # the share of an axis that half of the values must lie within, for a log scale
_LOG_AXIS = 100  # the ratio of the largest value to the least, from which a log scale is drawn so


class Extras(NamedTuple):
    """What is drawn beside a fit. ``level`` is the fit less its season, if it has one."""

    outliers: Sequence[Ints]  # the rows of each column
    level: Floats | None = None
    spread: Floats | None = None


def _stacked(y: Floats, *fits: Floats) -> list[Floats]:
    """The columns of ``y`` and its fits on one scale, each in its own band, the first on top."""
    y = y[:, :_MOST_COLUMNS]
    low, high = np.nanquantile(y, [0.002, 0.998], axis=0)
    scale = 0.9 / np.where(high > low, high - low, 1.0)
    shift = -np.arange(y.shape[1]) - scale * (low + high) / 2
    return [part[:, :_MOST_COLUMNS] * scale + shift for part in (y, *fits)]


def _mark_outliers(ax: Any, x: Array, y: Floats, rows: Ints) -> None:
    if rows.size:
        ax.plot(x[rows], y[rows], "x", ms=5, color=MARK, label="outlier")


def _mark_place(ax: Any, place: Any, first: Any, last: Any) -> None:
    """A change or a knot, with its interval."""
    ax.axvline(place, color=MARK, lw=0.8, ls=":")
    ax.axvspan(first, last, color=MARK, alpha=0.15, lw=0, label="95% interval")


def draw_series(
    ax: Any,
    x: Array,
    fitted: Floats,
    residuals: Floats,
    changes: Ints,
    intervals: Ints | None,
    extras: Extras,
    names: Sequence[str],
) -> None:
    """A series with its fit, changes and outliers; several columns are stacked.

    ``changes`` and their ``intervals`` are rows, in any order of ``x``.
    """
    x = plotted_axis(ax, x)
    order = np.argsort(x, kind="stable")
    place, seasonal = np.argsort(order), extras.level is not None
    y: Floats = fitted + residuals
    level = fitted if extras.level is None else extras.level
    if names:
        y, fitted, level = _stacked(y, fitted, level)
        ax.set_yticks(-np.arange(y.shape[1]), [label(name, 16) for name in names[: y.shape[1]]])
        if len(names) > y.shape[1]:
            ax.set_ylabel(f"the first {y.shape[1]} of {len(names)} columns")
    else:
        y, fitted, level = y[:, None], fitted[:, None], level[:, None]
    style = {"color": FIT, "lw": 1.0 if names else 1.8, "label": "level" if seasonal else "fit"}
    for data, whole, fit in zip(y[order].T, fitted[order].T, level[order].T, strict=True):
        draw_data(ax, x[order], data)
        if seasonal:
            shown = extremes(whole)
            ax.plot(x[order[shown]], whole[shown], color=FIT, lw=0.6, alpha=0.4, label="fit")
        shown = extremes(fit)
        breaks = shown.searchsorted(place[changes]) if len(shown) == len(fit) else shown[:0]
        rows = np.insert(order[shown], breaks, changes[: len(breaks)])
        ax.plot(x[rows], np.insert(fit[shown], breaks, np.nan), **style)
    if extras.spread is not None:
        rows = order[np.union1d(extremes(fitted[order, 0]), extremes(extras.spread[order]))]
        band = fitted[rows, 0] + np.outer([-2, 2], extras.spread[rows])
        ax.fill_between(x[rows], *band, color=FIT, alpha=0.15, lw=0, label="2 spreads")
    for rows, data in zip(extras.outliers, y.T, strict=False):
        _mark_outliers(ax, x, data, rows)
    if intervals is not None:
        for change, (first, last) in zip(changes, intervals, strict=True):
            before = order[max(place[first] - 1, 0)]  # a change lies before the row that it starts
            _mark_place(ax, x[change], x[before], x[last])
    legend_above(ax)


def _spans_decades(x: Array) -> bool:
    """Whether a linear axis would crowd most of the distinct values into one end, as with doses."""
    if x.dtype.kind not in "iuf" or x.min() < 0:
        return False
    distinct = np.unique(x)
    return len(distinct) > 4 and bool(np.median(distinct) < _CROWDED * distinct[-1])


def use_log_axis(ax: Any, y: Floats) -> None:
    """Give a series that was fitted in logs such an axis too, if a linear one would crowd it."""
    if 0 < np.nanmin(y) < np.nanmax(y) / _LOG_AXIS:
        ax.set_yscale("log")


def draw_broken_line(
    ax: Any, x: Array, y: Floats, outliers: Ints, curve: tuple[Array, Floats], knots: Array
) -> None:
    """Rows in any order, and a ``curve``: its places, and rows (value, low, high) at those.

    ``knots`` has a row for each: its place, and the two ends of its interval.
    """
    logarithmic, order = _spans_decades(x), np.argsort(x, kind="stable")
    x, across, knots = (plotted_axis(ax, part) for part in (x, curve[0], knots))
    draw_data(ax, x[order], y[order])
    if logarithmic and across[0] > 0:
        ax.set_xscale("log")
    elif logarithmic:
        ax.set_xscale("symlog", linthresh=float(x[x > 0].min()))
    value, low, high = np.where(np.isfinite(curve[1]), curve[1], np.nan).T
    ax.plot(across, value, color=FIT, lw=2, label="fit")
    ax.fill_between(across, low, high, color=FIT, alpha=0.25, lw=0, label="95% band")
    _mark_outliers(ax, x, y, outliers)
    if len(knots) <= MOST_MARKS:
        for knot, first, last in knots:
            _mark_place(ax, knot, first, last)
    legend_above(ax)
