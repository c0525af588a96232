"""Builds the result of a kink search: its fit in the caller's units, its scores and its notices."""

from collections.abc import Iterator

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.penalty.scores import relative_gap, scored
from fastgms.report.text import spell
from fastgms.runtime.control import Control, unproved_note
from fastgms.series.kinks.doubts import misfit_doubts, spike_doubts
from fastgms.series.kinks.grids import DataGrid
from fastgms.series.kinks.lines import interpolate
from fastgms.series.kinks.noise import best_fit
from fastgms.series.kinks.options import KinkOptions
from fastgms.series.kinks.positions import positions
from fastgms.series.kinks.problem import KinkFit, KinkJob
from fastgms.series.kinks.result import KinksResult
from fastgms.tables.series import CheckedSeries, check_perfect_fit


def _doubts(job: KinkJob, fit: KinkFit, exact: bool) -> Iterator[Notice]:
    """Remarks on the model, and doubts about the collection, the input and the fit."""
    options, incumbent, count = job.options, fit.incumbent, len(fit.spline.knots)
    grid, data = incumbent.grid, fit.data
    if job.scale.name != "linear":
        yield notice("model.on_scale", scale=job.scale.name)
    if job.serial or options.outliers or fit.aside.size:
        n_aside = len(fit.aside) if options.outliers or fit.aside.size else None
        yield notice("model.kink_noise_chosen", rho=data.rho if job.serial else None, count=n_aside)
    if job.n - 1 in fit.aside:
        yield notice("model.too_early_to_tell", place=spell(job.axis.labels(job.x[-1:])[0]))
    unbounded = options.max_kinks is options.n_kinks is None
    if unbounded and count == incumbent.max_kinks < job.most_kinks(grid, len(fit.aside)):
        yield notice("model.kinks_on_bound", count=count)
    if isinstance(grid, DataGrid) and grid.too_close:
        yield notice("data.kink_places_merged")
    if options.n_kinks is None:
        yield from incumbent.penalties.criterion.overfit_doubts(job.n, grid.index, count)
    yield from (*job.doubts, *job.series.doubts)
    if options.outliers is False or options.is_dyadic:
        yield from spike_doubts(data.rows, job.axis, grid.map)
    if not job.serial:
        limited = not exact or options.n_kinks is not None or count == options.max_kinks
        limited |= max(options.spacing) > 1
        yield from misfit_doubts(
            data.rows, fit.edges, fit.spline, job.axis, grid.map, limited, data.pin is None
        )


def find_kinks(series: CheckedSeries, options: KinkOptions, control: Control) -> KinksResult:
    """The result of `select_kinks` for a checked series. The caller issues its warnings."""
    series.check_spacing()
    job, fit = best_fit(KinkJob(series, options, control))
    incumbent, best, edges, data = fit.incumbent, fit.spline, fit.edges, fit.data
    grid, axis = incumbent.grid, job.axis
    exact = fit.is_exact
    gap = 0.0 if exact else relative_gap(fit.least, best.score)
    unproved = [] if exact else [unproved_note(fit.hindrance or control.cause(), gap)]

    heights, coef = best.values / job.size, data.coef * job.sizes / job.size
    is_whole = series.rows is None and not fit.aside.size
    centred = interpolate(grid.u if is_whole else grid.map(axis), edges, heights)
    if series.covariates is not None:
        centred += series.covariates.values @ coef
    fitted = job.scale.inverse(centred + job.centre)
    residuals = (
        (series.y - job.centre) - centred if job.scale.name == "linear" else series.y - fitted
    )
    if not best.rss:
        check_perfect_fit(series, residuals)
    with np.errstate(over="ignore"):
        rises = np.diff(heights) / np.diff(edges)
        slopes = rises / grid.map.width
    if np.isinf(slopes).any() or (rises.any() and not slopes.any()):
        raise refusal("data.kink_slopes_overflow")
    table, names = series.covariates or (None, ())
    return KinksResult(
        **scored(job.n, best.rss * job.unit, best.row, 0),
        penalty_name=incumbent.penalties.criterion.name,
        exact=exact,
        gap=gap,
        notices=(*series.notes, *unproved, *_doubts(job, fit, exact)),
        _fit=(fitted, residuals),
        knots=axis.labels(positions(best.knots, axis, grid.map)),
        slopes=slopes,
        level=best.level if len(best.knots) else 0,
        grid=grid.name,
        scale=job.scale.name,
        rho=data.rho,
        outliers=np.sort(series.used(np.arange(len(series.y)))[fit.aside]),
        coef=coef,
        # With covariates, the search's bounds hold only at one value of their coefficients.
        _by_dimension=None if coef.size else incumbent.by_dimension(),
        _axis=axis,
        _map=grid.map,
        _edges=edges,
        _values=heights + job.centre,
        _weights=None if job.given_weights is None else job.given_weights.copy(),
        _zero=job.scale.offset,
        _covariates=None if table is None else table.copy(),
        _terms=names or tuple(f"x{j}" for j in range(len(coef))),
        _pin=None if data.pin is None else data.pin[0],
    )
