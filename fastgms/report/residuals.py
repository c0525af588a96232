"""Residuals against the fit and against the row, readable at any number of rows."""

from typing import Any

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.report.plots import DATA, FIT, MARK, axes_for

_MOST_DOTS = 3000  # more are drawn as a density
_MOST_BINS, _BIN_ROWS = 40, 30
_MARKED = 20  # of the largest residuals, which a density would hide
_SAMPLE = 200_000


def _draw(ax: Any, x: Floats, residuals: Floats, name: str) -> None:
    """The residuals against ``x``, with their median and central 90% in bins of equal count."""
    known = np.isfinite(residuals)
    x, residuals = x[known], residuals[known]
    if len(x) <= _MOST_DOTS:
        ax.plot(x, residuals, ".", ms=4, color=DATA)
    else:
        counts, across, up = np.histogram2d(x, residuals, (150, 90))
        shades = np.ma.log(counts.T)
        low, high = -0.35 * shades.max() - 1, 1.3 * shades.max()
        ax.pcolormesh(across, up, shades, cmap="Greys", vmin=low, vmax=high, rasterized=True)
        far = np.argpartition(-np.abs(residuals), _MARKED)[:_MARKED]
        ax.plot(x[far], residuals[far], ".", ms=4, color=MARK, label=f"largest {_MARKED}")
        ax.use_sticky_edges = False
    ax.axhline(0, color="black", lw=0.8)
    step = 1 + len(x) // _SAMPLE
    order = step * np.argsort(x[::step], kind="stable")
    if (count := min(_MOST_BINS, len(order) // _BIN_ROWS)) > 1 and np.ptp(x):
        bins = np.array_split(order, count)
        middles = [np.median(x[rows]) for rows in bins]
        quantiles = [np.quantile(residuals[rows], [0.05, 0.5, 0.95]) for rows in bins]
        low, median, high = np.transpose(quantiles)
        ax.plot(middles, median, color=FIT, lw=2, label="median")
        ax.plot(middles, low, "--", color=FIT, label="5% and 95%")
        ax.plot(middles, high, "--", color=FIT)
        ax.legend(loc="upper right", ncols=3, fontsize="small")
    ax.set(xlabel=name, ylabel="residual", title=f"residuals by {name}")


def draw_calibration(ax: Any, fitted: Floats, residuals: Floats) -> None:
    """The mean response against the mean fit, in bins of equal count, with two standard errors."""
    known = np.flatnonzero(np.isfinite(residuals))
    bins = np.array_split(known[fitted[known].argsort()], np.clip(len(known) // 50, 3, 20))
    mean, off, error = np.transpose(
        [(fitted[b].mean(), residuals[b].mean(), residuals[b].std() / len(b) ** 0.5) for b in bins]
    )
    ax.axline((mean[0], mean[0]), slope=1, color=DATA, label="perfect calibration")
    ax.errorbar(mean, mean + off, 2 * error, fmt="o", color=FIT, label="rows of like predictions")
    ax.set(xlabel="predicted", ylabel="observed")
    ax.legend()


def plot_residuals(ax: Any, fitted: Floats, residuals: Floats) -> Any:
    """Draw against the fit, and on a second Axes against the row. Returns the first."""
    by_fit, by_row = axes_for(ax, "fit")
    _draw(by_fit, fitted.ravel(), residuals.ravel(), "fitted value")
    if by_row is not None:
        rows = np.arange(residuals.size) // (residuals.size // len(residuals))
        _draw(by_row, rows.astype(float), residuals.ravel(), "row")
    return by_fit
