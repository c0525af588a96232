"""Pictures of results. Each has a main panel and the criterion by dimension."""

from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Array, Floats
from fastgms.options import check_choice
from fastgms.penalty.scores import ByDimension
from fastgms.report.text import printable, seconds
from fastgms.runtime.extras import require

DATA, FIT, MARK = "0.65", "C0", "C3"
FIGURE = {"figsize": (11, 4.2), "layout": "constrained"}
_BINS = 1500  # about a pixel each


def label(text: str, most: int = 40) -> str:
    """Text that matplotlib shows as it is, and never as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 3] + "...").replace("$", r"\$")


def panels(figure: Any) -> Any:
    return figure.subplots(1, 2, width_ratios=(3, 2))


def axes_for(ax: Any, kind: str, kinds: tuple[str, ...] = ("fit", "criterion")) -> tuple[Any, Any]:
    """The Axes of the fit and of the criterion; None for a panel that is not wanted."""
    check_choice("kind", kind, kinds)
    require("matplotlib", "plot")
    if ax is None:
        figure = require("matplotlib.pyplot", "plot").figure(**FIGURE)
        ax = panels(figure) if kind == "fit" else figure.subplots()
    axes = list(np.ravel(ax))
    if len(axes) not in (1, 2) or not all(hasattr(one, "plot") for one in axes):
        raise refusal("option.axes")
    if len(axes) == 2:
        return axes[0], axes[1]
    return (axes[0], None) if kind == "fit" else (None, axes[0])


def extremes(values: Floats) -> Array:
    """Positions that draw the same picture as all: the lowest and highest of each bin."""
    size = len(values) // _BINS
    if size < 8:
        return np.arange(len(values))
    whole = len(values) // size * size
    bins, starts = values[:whole].reshape(-1, size), np.arange(0, whole, size)
    low = np.where(np.isnan(bins), np.inf, bins).argmin(axis=1)
    high = np.where(np.isnan(bins), -np.inf, bins).argmax(axis=1)
    rest = np.arange(whole - 1, len(values))
    return np.unique(np.concatenate([[0], starts + low, starts + high, rest]))


def draw_data(ax: Any, x: Array, y: Floats) -> None:
    """A long series is drawn as the band that its points fill."""
    shown = extremes(y)
    style = {"ls": "", "marker": ".", "ms": 4} if len(shown) == len(y) else {"lw": 0.8}
    ax.plot(x[shown], y[shown], color=DATA, label="data", **style)
    if x.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def legend_above(ax: Any) -> None:
    low, high = ax.get_ylim()
    is_log = ax.get_yscale() == "log"
    ax.set_ylim(low, high * (high / low) ** 0.12 if is_log else high + 0.12 * (high - low))
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.legend(entries.values(), entries, loc="upper right", ncols=len(entries))


def plotted_axis(ax: Any, x: Array) -> Array:
    """Where to draw the rows. Text only labels them."""
    if x.dtype.kind == "U":
        ax.xaxis.get_major_locator().set_params(integer=True, nbins=5)
        ax.xaxis.set_major_formatter(
            lambda row, _: label(x[int(row)], 12) if 0 <= row < len(x) else ""
        )
        return np.arange(len(x))
    if x.dtype.kind == "m":
        ax.set_xlabel("seconds")
        return seconds(x)
    return x


def draw_fit(
    ax: Any, x: Array, fitted: Floats, residuals: Floats, marks: Array | None = None
) -> None:
    """The data, the fit and vertical ``marks``. The rows may be in any order."""
    x, marks = plotted_axis(ax, x), None if marks is None else plotted_axis(ax, marks)
    if (x[1:] < x[:-1]).any():
        order = np.argsort(x, kind="stable")
        x, fitted, residuals = x[order], fitted[order], residuals[order]
    draw_data(ax, x, fitted + residuals)
    shown = extremes(fitted)
    ax.plot(x[shown], fitted[shown], color=FIT, lw=2, label="fit")
    if marks is not None and len(marks) <= 100:
        for mark in marks:
            ax.axvline(mark, color=MARK, lw=0.8, ls=":")
    legend_above(ax)


def draw_selected(ax: Any, y: Floats, support: Array) -> None:
    draw_data(ax, np.arange(len(y)), y)
    shown = support[extremes(y[support])]
    ax.plot(shown, y[shown], "o", ms=4, color=MARK, label="selected")
    ax.set_xlabel("row")
    legend_above(ax)


def draw_image(ax: Any, y: Floats, fitted: Floats) -> None:
    """The data and, to its right, the fit."""
    step = tuple(slice(None, None, 1 + length // 1000) for length in y.shape)
    y, fitted = y[step], fitted[step]
    margin = np.full((len(y), 1 + y.shape[1] // 30), np.nan)
    ax.figure.colorbar(ax.imshow(np.hstack([y, margin, fitted]), aspect="auto"), ax=ax)
    ax.set_xticks([y.shape[1] / 2, 1.5 * y.shape[1] + margin.shape[1]], ["data", "fit"])
    ax.set_yticks([])


def draw_against_fit(ax: Any, fitted: Floats, residuals: Floats) -> None:
    order = np.argsort(fitted, axis=None)
    fitted = fitted.ravel()[order]
    draw_fit(ax, fitted, fitted, residuals.ravel()[order])
    ax.set(xlabel="fitted value", ylabel="data")


def draw_criterion(
    ax: Any, known: ByDimension, selected: int, criterion: float, gap: float
) -> None:
    """The criterion by dimension: dots that models attain, and triangles for proved bounds."""
    shown = np.flatnonzero((known.dimension <= 2 * selected + 10) & (known.factor < np.inf))
    shown = shown[:: 1 + len(shown) // 500]
    dimension, factor = known.dimension[shown], known.factor[shown] * known.unit
    attained = known.rss[shown] * factor
    lower = np.where(known.lower[shown] < np.inf, known.lower[shown] * factor, attained)
    lower = np.maximum(lower, criterion * (1 - gap))
    unsettled = lower < attained * (1 - 1e-9)
    ax.plot(dimension, attained, "o", ms=4, color=FIT, label="attained")
    if unsettled.any():
        style = {"ms": 5, "mfc": "none", "color": "0.4", "label": "proved lower bound"}
        ax.plot(dimension[unsettled], lower[unsettled], "^", **style)
    ax.plot(selected, criterion, "*", ms=14, color=MARK, label="selected")
    # The first few dimensions can be far above the rest, and would flatten what matters.
    later = attained[(dimension > selected) & (attained < np.inf)]
    nearest = np.sort(attained[attained > criterion])[: min(3, len(attained) // 2)]
    if 0 < (rise := np.append(later, nearest).max(initial=0) - criterion) < np.inf:
        bottom = min(lower.min(), criterion)
        ax.set_ylim(bottom - 0.1 * rise, min(ax.get_ylim()[1], criterion + 2.5 * rise))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="dimension", ylabel="criterion", title="criterion by dimension")
    ax.legend()
