"""The pictures of a series that is fitted in segments, or by a broken line."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.report.plots import FIT, MARK, draw_data, extremes, label, legend_above, plotted_axis

MOST_MARKS = 100
_MOST_COLUMNS = 12
_CROWDED = 0.02  # the share of an axis that half of the values must lie within, for a log scale
_CURVE_POINTS = 400


def _stacked(fitted: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Columns on one scale, each in a band of its own, the first on top."""
    fitted, y = fitted[:, :_MOST_COLUMNS], (fitted + residuals)[:, :_MOST_COLUMNS]
    low, high = np.nanquantile(y, [0.002, 0.998], axis=0)
    scale = 0.9 / np.where(high > low, high - low, 1.0)
    shift = -np.arange(y.shape[1]) - scale * (low + high) / 2
    return fitted * scale + shift, y * scale + shift


def draw_series(
    ax: Any,
    x: Array,
    fitted: Floats,
    residuals: Floats,
    changes: Ints,
    intervals: Ints | None,
    outliers: Ints,
    names: Sequence[str],
) -> None:
    """A series with its fit, changes and outliers; several columns are stacked.

    ``changes``, their ``intervals`` and the ``outliers`` are rows, in any order of ``x``.
    """
    x = plotted_axis(ax, x)
    order = np.argsort(x, kind="stable")
    place = np.argsort(order)
    if names:
        fitted, y = _stacked(fitted, residuals)
        ax.set_yticks(-np.arange(y.shape[1]), [label(name, 16) for name in names[: y.shape[1]]])
        if len(names) > y.shape[1]:
            ax.set_ylabel(f"the first {y.shape[1]} of {len(names)} columns")
    else:
        fitted, y = fitted[:, None], (fitted + residuals)[:, None]
    width = 1.0 if names else 1.8
    for data, fit in zip(y[order].T, fitted[order].T, strict=True):
        draw_data(ax, x[order], data)
        shown = extremes(fit)
        breaks = shown.searchsorted(place[changes]) if len(shown) == len(fit) else shown[:0]
        rows = np.insert(order[shown], breaks, changes[: len(breaks)])
        ax.plot(x[rows], np.insert(fit[shown], breaks, np.nan), color=FIT, lw=width, label="fit")
    if outliers.size:
        ax.plot(x[outliers], y[outliers, 0], "x", ms=5, color=MARK, label="outlier")
    if intervals is not None:
        for change, (first, last) in zip(changes, intervals, strict=True):
            ax.axvline(x[change], color=MARK, lw=0.8, ls=":")
            before = order[max(place[first] - 1, 0)]  # a change lies before the row that it starts
            ax.axvspan(x[before], x[last], color=MARK, alpha=0.15, lw=0, label="95% interval")
    legend_above(ax)


def _spans_decades(x: Array) -> bool:
    """Whether a linear axis would crowd most of the distinct values into one end, as with doses."""
    if x.dtype.kind not in "iuf" or x.min() < 0:
        return False
    distinct = np.unique(x)
    return len(distinct) > 4 and bool(np.median(distinct) < _CROWDED * distinct[-1])


def draw_broken_line(
    ax: Any,
    x: Array,
    fitted: Floats,
    residuals: Floats,
    corners: tuple[Array, Floats],
    intervals: Array,
) -> None:
    """``corners`` are the knots and the fit there. The rows may be in any order."""
    logarithmic, order = _spans_decades(x), np.argsort(x, kind="stable")
    x, knots, intervals = (plotted_axis(ax, part) for part in (x[order], corners[0], intervals))
    draw_data(ax, x, (fitted + residuals)[order])
    across = np.concatenate([x[:1], knots, x[-1:]])
    heights = np.concatenate([fitted[order[:1]], corners[1], fitted[order[-1:]]])
    if logarithmic:  # on which the pieces are curves
        least = float(x[x > 0][0])
        if x[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=least)
        dense = np.union1d(across, np.geomspace(least, float(x[-1]), _CURVE_POINTS))
        across, heights = dense, np.interp(dense, across, heights)
    ax.plot(across, heights, color=FIT, lw=2, label="fit")
    if len(knots) <= MOST_MARKS:
        for knot, (first, last) in zip(knots, intervals, strict=True):
            ax.axvline(knot, color=MARK, lw=0.8, ls=":")
            ax.axvspan(first, last, color=MARK, alpha=0.15, lw=0, label="95% interval")
    legend_above(ax)
